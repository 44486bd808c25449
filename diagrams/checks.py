"""What a diagram file claims about its run. `loopwright reproduce` and the tests use the same checks."""

from typing import NamedTuple

__all__ = ["Check", "claim", "compared", "derived", "published"]

BASES = {
    "published": "Against numbers that the source prints",
    "derived": "Against a balance, a closed form or an independent solver",
    "assumed": "Resting on our assumptions",
}


class Check(NamedTuple):
    """Our value beside the expected one. Without a tolerance, it is shown for comparison and cannot fail."""

    label: str
    ours: float
    expected: float
    tolerance: float | None
    basis: str

    @property
    def holds(self) -> bool:
        return self.tolerance is None or bool(abs(self.ours - self.expected) <= self.tolerance)


def published(label: str, ours: float, expected: float, tolerance: float) -> Check:
    """Against a number that the source prints."""
    return Check(label, float(ours), float(expected), float(tolerance), "published")


def derived(label: str, ours: float, expected: float, tolerance: float) -> Check:
    """Against a balance, a closed form or an independent solver."""
    return Check(label, float(ours), float(expected), float(tolerance), "derived")


def compared(label: str, ours: float, printed: float) -> Check:
    """Beside a published number that cannot be matched, since it depends on something that the source leaves out."""
    return Check(label, float(ours), float(printed), None, "assumed")


def claim(statement: str, is_true: object) -> Check:
    """A statement of the source's that has no number, tested on our model."""
    return Check(statement, bool(is_true), True, 0.0, "assumed")
