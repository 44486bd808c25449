"""Blocks that hold material: their base class, the balance of one vessel, and the tank."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from .block import Block
from .model import Model
from .ops import Value, maximum, minimum, where
from .parameters import Number, param
from .terms import Term, bind


class Inventory(Block):
    """The base of a block that holds material. `inventories` names the outputs that show how much, one per vessel."""

    inventories: ClassVar[Sequence[str]] = ("level",)


def _delivered(demand: Value, holdup: Value, per_step: Value) -> Value:
    return maximum(minimum(demand, holdup * per_step), 0.0)


def _spilled(inflow: Value, outflow: Value, holdup: Value, size: Value, per_step: Value) -> Value:
    return maximum(inflow - outflow - (size - holdup) * per_step, 0.0)


def _net(inflow: Value, outflow: Value, overflow: Value, holdup: Value) -> Value:
    return where((inflow < 0.0) & (holdup < 0.0), np.nan, inflow - outflow - overflow)


def _share(part: Value, whole: Value) -> Value:
    return part / maximum(whole, 1e-300)


def define_flows(m: Model, vessel: str, size: Term, holdup: Term, inflow: Term, demand: Term) -> None:
    """Define `<vessel>.level` in %, and the `.outflow` and `.overflow` that keep the holdup within 0…size.

    No more leaves in a step than the vessel holds. The outflow thus has no feedthrough from the inflow, and a recycle
    makes no algebraic loop.
    """
    m.let(f"{vessel}.level", bind(product, 100.0, bind(_share, holdup, size)))
    outflow = m.let(f"{vessel}.outflow", bind(_delivered, demand, holdup, 1 / m.dt))
    m.let(f"{vessel}.overflow", bind(_spilled, inflow, outflow, holdup, size, 1 / m.dt))


def product(a: Value, b: Value) -> Value:
    return a * b


class Tank(Inventory):
    """d(holdup)/dt = inflow − outflow − overflow, and level = 100 % · holdup / volume, from `level0`.

    `outflow` is the `demand` (the flow that the pump or valve after it would pass) as far as the tank can deliver it,
    so wire the next unit to `outflow`. A full tank spills through `overflow`. A negative demand delivers nothing, and
    a negative inflow that empties the tank fails the run.
    """

    volume: Number = param(above=0)
    level0: Number = param(50.0, at_least=0, at_most=100)
    inputs = ("inflow", "demand")

    def define(self, m: Model) -> None:
        define_flows(m, "tank", "volume", "holdup", "inflow", "demand")
        rate = bind(_net, "inflow", "tank.outflow", "tank.overflow", "holdup")
        m.state("holdup", self.volume * self.level0 / 100, rate)
        for name in ("level", "outflow", "overflow"):
            m.output(name, f"tank.{name}")
        m.output("holdup")
