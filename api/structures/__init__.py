"""Control structures, ready to wire: each function returns a `Subsystem`."""

from .overrides import Constraint, override, selector_chain

__all__: list[str] = ["Constraint", "override", "selector_chain"]
