"""Copies of blocks and of their parameters, which later changes do not reach."""

import copy
from typing import TypeVar, cast

import numpy as np

from loopwright.blocks.core.block import Block

_Value = TypeVar("_Value")
PLAIN_TYPES = {float, int, np.float64, str, bool, type(None)}


def shallow_copy(block: Block) -> Block:
    """A copy whose parameters can be replaced."""
    twin = object.__new__(type(block))
    vars(twin).update(vars(block))
    return twin


def snapshot(value: _Value) -> _Value:
    """A value with copies of its blocks, lists, dicts and arrays. Functions and other objects stay the same ones."""
    return cast(_Value, _detached(value, {}))


def _detached(value: object, twins: dict[int, Block]) -> object:
    if type(value) in PLAIN_TYPES:
        return value
    if type(value) is list or type(value) is tuple:
        return type(value)(_detached(item, twins) for item in value)
    if type(value) is dict:
        return {key: _detached(item, twins) for key, item in value.items()}
    if isinstance(value, np.ndarray | dict) or type(value).__name__ == "Series":
        return copy.copy(value) if isinstance(value, dict) else cast(np.ndarray, value).copy()
    if not isinstance(value, Block):
        return value
    if id(value) not in twins:  # blocks may refer to each other
        twins[id(value)] = twin = shallow_copy(value)
        changeable = [(name, item) for name, item in vars(value).items() if type(item) not in PLAIN_TYPES]
        vars(twin).update({name: _detached(item, twins) for name, item in changeable})
    return twins[id(value)]
