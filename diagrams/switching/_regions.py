"""The checks that every switching case makes in each of its regions."""

from collections.abc import Iterator, Mapping

from loopwright.diagrams.checks import Check, claim, derived

SETTLED = 1e-4
"""How close a region's end comes to its steady state, as a share of the value (or of 1, if that is more)."""


def region(
    name: str, values: Mapping[str, float], set_by: Mapping[str, str], balances: Mapping[str, float]
) -> Iterator[Check]:
    """Check a region's settled `values`.

    `set_by` gives, for a selector's output, the candidate that it must pass on. `balances` gives the steady state
    that follows from the balances with those constraints active.
    """
    for output, candidate in set_by.items():
        yield claim(f"{name}: {candidate} sets {output}", values[output] == values[candidate])
    for signal, expected in balances.items():
        yield derived(f"{name}: {signal}", values[signal], expected, SETTLED * max(abs(expected), 1))
