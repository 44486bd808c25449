"""What the integrator needs of the machine that it runs on.

A kernel is made by running the integrator once on values that emit instructions. So its control flow is written with
`for`: `for _ in run.when(mask)` is an `if`, taken if the mask holds in any lane. The other lanes then run along, so
whatever outlasts such a block is set under the mask. That is why a run's numbers do not depend on its neighbours.
"""

import abc
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

from loopwright.solvers.adaptive import records as r
from loopwright.solvers.adaptive.control import Control
from loopwright.solvers.adaptive.records import Group, Lane, LaneBank, Mask, SlotRecord

_Record = TypeVar("_Record", bound=SlotRecord)


class Batch(abc.ABC):
    """Some runs, one in each lane. Integers, such as indices, are common to all of them."""

    w: LaneBank

    @abc.abstractmethod
    def setting(self, place: int) -> int:
        """An entry of the control array."""

    @abc.abstractmethod
    def index(self, array: Control, place: int) -> int:
        """An entry of an integer array that the control array names."""

    @abc.abstractmethod
    def number(self, value: float) -> Lane:
        """A number or an integer in every lane."""

    @abc.abstractmethod
    def where(self, test: Mask, yes: float, no: float) -> Lane: ...

    @abc.abstractmethod
    def apply(self, primitive: str, *operands: float) -> Lane: ...

    @abc.abstractmethod
    def rough_power(self, base: Lane, exponent: Lane) -> Lane:
        """A power to within 7 %, from straight lines between the powers of two. It is all that a step size needs."""

    @abc.abstractmethod
    def range(self, start: int, stop: int) -> Iterable[int]: ...

    @abc.abstractmethod
    def when(self, mask: Mask | bool) -> Iterable[None]:
        """Once, if the mask holds in any lane."""

    @abc.abstractmethod
    def whilst(self, condition: Callable[[], Mask]) -> Iterable[None]:
        """For as long as the condition holds in any lane."""

    @abc.abstractmethod
    def one_by_one(self, mask: Mask) -> "Iterable[Batch]":
        """Each lane of a mask, as a batch of its own. For a few lanes that beats gathering for all."""

    @abc.abstractmethod
    def call(self, procedure: "Callable[[Batch], None]") -> None:
        """Run a procedure that is used in several places, and compiled once."""

    @abc.abstractmethod
    def section(self, name: Control) -> None:
        """Run a section of the diagram's program."""

    @abc.abstractmethod
    def load_history(self, place: Lane, offset: int) -> Lane: ...

    @abc.abstractmethod
    def store_history(self, place: Lane, values: list[Lane], mask: Mask) -> None: ...

    @abc.abstractmethod
    def store_trace(self, row: Lane, column: int, value: Lane, mask: Mask) -> None: ...

    @abc.abstractmethod
    def store_final(self, column: int, value: Lane, mask: Mask) -> None: ...

    @abc.abstractmethod
    def may_go_on(self) -> bool:
        """Count one round against the budget, and say whether some is left and nobody has asked to stop."""

    @abc.abstractmethod
    def choose_delay(self, delay: r.DelayRecord) -> None:
        """Pass a delay to the procedure that is called next."""

    def chosen_delay(self) -> r.DelayRecord:
        return r.DelayRecord(self.w, self.setting(Control.CHOSEN_DELAY))

    @property
    def solver(self) -> r.Solver:
        return r.Solver(self.w, 0)

    def count(self, group: Group) -> int:
        return self.setting(Control.GROUPS + 2 * group.number + 1)

    def record(self, group: Group, kind: type[_Record], number: int) -> _Record:
        return kind(self.w, self.setting(Control.GROUPS + 2 * group.number) + number * kind.size)

    def each(self, group: Group, kind: type[_Record]) -> Iterator[_Record]:
        for number in self.range(0, self.count(group)):
            yield self.record(group, kind, number)

    def states(self) -> Iterator[r.StateRecord]:
        return self.each(r.STATES, r.StateRecord)

    def margins(self) -> Iterator[r.Margin]:
        return self.each(r.MARGINS, r.Margin)

    def delays(self) -> Iterator[r.DelayRecord]:
        return self.each(r.DELAYS, r.DelayRecord)

    def has(self, *groups: Group) -> Mask:
        """Whether the diagram has any record of these groups."""
        return self.number(sum(map(self.count, groups))) > 0.0

    def minimum(self, a: float, b: float) -> Lane:
        """The smaller one, or `a` if either is NaN."""
        return self.where(self.number(b) < a, b, a)

    def maximum(self, a: float, b: float) -> Lane:
        """The larger one, or `a` if either is NaN."""
        return self.where(self.number(b) > a, b, a)

    def finite_or_zero(self, value: Lane) -> Lane:
        return self.where(abs(value) < float("inf"), value, 0.0)

    def update(self, record: SlotRecord, mask: Mask, **fields: float) -> None:
        """Set some numbers of a record in the lanes of a mask."""
        for name, value in fields.items():
            setattr(record, name, self.where(mask, value, getattr(record, name)))

    def take_over(self, group: Group, mask: Mask) -> None:
        """Give discrete values the new ones that the equations wrote."""
        for discrete in self.each(group, r.Discrete):
            self.update(discrete, mask, value=discrete.new)

    def fail(self, mask: Mask, status: r.Status, culprit: float = 0.0) -> None:
        """Stop the runs of a mask."""
        s = self.solver
        self.update(s, mask & s.is_active, status=float(status), culprit=culprit)
        s.is_active = s.is_active & (s.status == 0.0)


def combined(weights: Iterable[float], values: SlotRecord | list[Lane]) -> Lane:
    """Σ weights[i] · values[i]."""
    first, *rest = (weight * values[i] for i, weight in enumerate(weights) if weight)
    return sum(rest, first)
