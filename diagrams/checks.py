"""What a diagram file claims about its run. `loopwright reproduce` and the tests use the same checks."""

from typing import NamedTuple, SupportsFloat

__all__ = ["Check", "assumed", "claim", "compared", "derived", "published"]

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


def published(label: str, ours: SupportsFloat, expected: SupportsFloat, tolerance: SupportsFloat) -> Check:
    """Check a result against a number that the source prints.

    Args:
        label: what the number is, with its unit.
        ours, expected: the simulated value, and the source's.
        tolerance: the largest absolute difference that passes.

    Returns:
        A `Check`.

    Example:
        >>> from loopwright.diagrams.checks import published
        >>> published("IAE [°C min]", ours=12.31, expected=12.3, tolerance=0.05).holds
        True
    """
    return Check(label, float(ours), float(expected), float(tolerance), "published")


def derived(label: str, ours: SupportsFloat, expected: SupportsFloat, tolerance: SupportsFloat) -> Check:
    """Check a result against a balance, a closed form or an independent solver.

    Args:
        label, ours, expected, tolerance: as for `published`.

    Returns:
        A `Check`.

    Example:
        >>> from loopwright.diagrams.checks import derived
        >>> derived("y after one time constant", ours=0.6, expected=1 - np.exp(-1), tolerance=0.001).holds
        False
    """
    return Check(label, float(ours), float(expected), float(tolerance), "derived")


def assumed(label: str, ours: SupportsFloat, expected: SupportsFloat, tolerance: SupportsFloat) -> Check:
    """Check a result that rests on an input which the source leaves out, or a setting against the one that it prints.

    Args:
        label, ours, expected, tolerance: as for `published`.

    Returns:
        A `Check`.

    Example:
        >>> from loopwright.diagrams.checks import assumed
        >>> assumed("Energy cost over an inferred 15 h [$]", ours=43.147, expected=43.15, tolerance=0.005).holds
        True
    """
    return Check(label, float(ours), float(expected), float(tolerance), "assumed")


def compared(label: str, ours: SupportsFloat, printed: SupportsFloat) -> Check:
    """Show a result beside a published number that depends on something that the source leaves out.

    Args:
        label: what the number is, with its unit.
        ours, printed: the simulated value, and the source's.

    Returns:
        A `Check` that cannot fail.

    Example:
        >>> from loopwright.diagrams.checks import compared
        >>> compared("Energy cost [$]", ours=41.2, printed=39.8).holds
        True
    """
    return Check(label, float(ours), float(printed), None, "assumed")


def claim(statement: str, is_true: object) -> Check:
    """Check a statement of the source's that has no number.

    Args:
        statement: what the source says.
        is_true: whether it holds for our model.

    Returns:
        A `Check`.

    Example:
        >>> from loopwright.diagrams.checks import claim
        >>> claim("The valve never closes", np.min([0.4, 0.2]) > 0).holds
        True
    """
    return Check(statement, bool(is_true), True, 0.0, "assumed")
