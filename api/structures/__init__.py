"""Control structures, ready to wire: each function returns a `Subsystem`."""

from .extending import extending_vpc, split_parallel, split_range
from .overrides import Constraint, override, selector_chain

__all__: list[str] = ["Constraint", "extending_vpc", "override", "selector_chain", "split_parallel", "split_range"]
