"""Selectors: the least, the greatest or the middle one of several signals."""

from loopwright.blocks.core.block import VariadicInput
from loopwright.blocks.core.model import Model
from loopwright.blocks.core.terms import Term, bind, fold
from loopwright.blocks.ops import Value, maximum, minimum, where


def _index_if_equal(later: Value, candidate: Value, chosen: Value, index: Value) -> Value:
    return where(candidate == chosen, index, later)


class Selector(VariadicInput):
    """A block that passes on one of its inputs; `active` is its index, the first one's in a tie."""

    def choice(self, m: Model, candidates: list[str]) -> Term:
        """The term for the chosen value."""
        raise NotImplementedError

    def define(self, m: Model) -> None:
        candidates = m.each("u")
        m.output("y", self.choice(m, candidates))
        active: Term = len(candidates) - 1
        for index in reversed(range(len(candidates) - 1)):
            active = bind(_index_if_equal, active, candidates[index], "y", index)
        m.output("active", active)


class Min(Selector):
    """y = min(u[0], u[1], …); `active` is the index of the chosen input, the first one's in a tie.

    Wire `y` to the `track` of each controller that feeds it, so that those not chosen do not wind up.

    >>> d["u"] = b.Min()(d["u_flow"], d["u_pressure"])
    """

    def choice(self, m: Model, candidates: list[str]) -> Term:
        return fold(minimum, candidates)


class Max(Selector):
    """y = max(u[0], u[1], …); `active` is the index of the chosen input, the first one's in a tie.

    >>> d["u"] = b.Max()(d["u_flow"], 0.1)
    """

    def choice(self, m: Model, candidates: list[str]) -> Term:
        return fold(maximum, candidates)


class Mid(Selector):
    """y = the median of the inputs, the lower middle one of an even number; `active` is its index.

    >>> d["T"] = b.Mid()(d["T1"], d["T2"], d["T3"])
    """

    def choice(self, m: Model, candidates: list[str]) -> Term:
        rest = list(candidates)
        for round_ in range(len(rest) // 2):  # each round drops the largest
            largest = rest[0]
            for i, other in enumerate(rest[1:]):
                rest[i] = m.let(f"low.{round_}.{i}", bind(minimum, largest, other))
                largest = m.let(f"high.{round_}.{i}", bind(maximum, largest, other))
            rest.pop()
        return fold(maximum, rest)
