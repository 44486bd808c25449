"""Control structures, ready to wire: each function returns a `Subsystem`."""

from .combustion import cross_limiting
from .extending import extending_vpc, split_parallel, split_range
from .inventory_control import bidirectional
from .overrides import Constraint, override, selector_chain
from .ratio_control import dual_ratio, ratio

__all__: list[str] = [
    "Constraint",
    "bidirectional",
    "cross_limiting",
    "dual_ratio",
    "extending_vpc",
    "override",
    "ratio",
    "selector_chain",
    "split_parallel",
    "split_range",
]
