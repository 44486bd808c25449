"""Control structures, ready to wire: each function returns a `Subsystem`."""

from .cascade_control import cascade
from .combustion import cross_limiting
from .extending import extending_vpc, split_parallel
from .inventory_control import bidirectional
from .midranging import ffmrc, midranging_vpc
from .model_based import decoupling, feedforward, setpoint_feedforward, smith_predictor, transformed_input
from .overrides import Constraint, override, selector_chain
from .ratio_control import dual_ratio, ratio
from .split_range_control import split_range

__all__: list[str] = [
    "Constraint",
    "bidirectional",
    "cascade",
    "cross_limiting",
    "decoupling",
    "dual_ratio",
    "extending_vpc",
    "feedforward",
    "ffmrc",
    "midranging_vpc",
    "override",
    "ratio",
    "selector_chain",
    "setpoint_feedforward",
    "smith_predictor",
    "split_parallel",
    "split_range",
    "transformed_input",
]
