"""Try backlash and stiction on a fitted plant, and keep the one that explains the data, if one does."""

import itertools

import numpy as np

from .estimation import Estimate, descend, misfit_of, regress, with_own_noise
from .valves import ValveKind

BANDS = np.geomspace(0.004, 0.45, 16)  # half-widths, as shares of the input's range
NEEDED = 20.0  # the likelihood ratio for a valve, which has two parameters but many places to put them
PER_COMPLEXITY = 5.0  # and more for each kind after backlash


def with_valve(linear: Estimate, rival: float) -> tuple[Estimate | None, bool]:
    """The best valve if there is a sign of one, and whether it is sure. `rival` is another explanation's misfit."""
    found: list[tuple[float, Estimate]] = []
    chances = 2 * np.log(len(linear.record.u.t) / 8).clip(min=0)  # each move is a place where a slip may meet the noise
    for complexity, kind in enumerate(ValveKind):
        trial = _fitted(kind, min([linear, *(estimate for _, estimate in found)], key=misfit_of))
        if trial.misfit < linear.misfit - NEEDED / 4:
            trial = with_own_noise(trial)
            trial = with_own_noise(_fitted(kind, trial), 1) if kind != "backlash" else trial
            found.append((trial.misfit + complexity * PER_COMPLEXITY + bool(complexity) * chances, trial))
    score, best = min(found, key=lambda pair: pair[0], default=(np.inf, linear))
    # In a long or very clean record, any two parameters take a significant bite out of what the model lacks.
    needed = max(NEEDED, 0.03 * len(linear.residuals))
    if score > min(linear.misfit - needed / 2, rival + NEEDED / 4):
        return None, False
    return best, score < min(linear.misfit - needed, rival - NEEDED / 4)


def _fitted(kind: ValveKind, start: Estimate) -> Estimate:
    """A band passes for a longer lag or dead time, so a few bands get a search of their own."""
    structure, record, noise = start.structure._replace(valve=kind), start.record, start.noise

    def at(static: float, share: float, offset: float) -> Estimate:
        return regress(
            structure, record, start.params | {"static": static, "moving": share * static, "offset": offset}, noise
        )

    shares = {"backlash": [1.0], "stiction": [0.0], "stick-slip": [0.25, 0.6]}[kind]
    offsets = (0.0, -0.9, 0.9) if kind == "backlash" else (0.0,)
    parts = [itertools.product(bands.tolist(), shares, offsets) for bands in np.split(BANDS, [7, 10, 13])]
    seeds = sorted((min((at(*point) for point in part), key=misfit_of) for part in parts), key=misfit_of)
    seeds = [start, seeds[0]] if start.structure.valve == kind else seeds[: 4 if kind == "backlash" else 2]
    best = min((descend(structure, record, seed.params, noise) for seed in seeds), key=misfit_of)
    if kind == "backlash":
        return best
    scanned = _scan(best, max(best["static"], best.params.get("moving", 0.0)) * np.geomspace(0.7, 1.45, 25))
    return descend(structure, record, min(best, *scanned, key=misfit_of).params, noise)


def _scan(estimate: Estimate, statics: np.ndarray) -> list[Estimate]:
    """With other breakaways, from the same first position."""
    start = estimate["offset"] * estimate["static"]
    changes = [{"static": static, "offset": float(np.clip(start / static, -1, 1))} for static in statics.tolist()]
    return [
        regress(estimate.structure, estimate.record, estimate.params | change, estimate.noise) for change in changes
    ]


def breakaway_range(estimate: Estimate) -> tuple[float, float, float]:
    """The breakaway, and the least and most that fit as well. Steps show only that it lies between two of them."""
    ratios = np.geomspace(0.01, 3, 40)
    statics = estimate["static"] * np.exp(np.r_[-ratios[::-1], 0, ratios])
    misfits = np.array([other.misfit for other in _scan(estimate, statics)])
    fitting = np.flatnonzero(misfits < estimate.misfit + 8)
    lo, hi = statics[max(fitting[0] - 1, 0)], statics[min(fitting[-1] + 1, len(statics) - 1)]
    lo = max(lo, estimate.params.get("moving", 0.0))
    (middle,) = _scan(estimate, np.array([(lo + hi) / 2]))
    return (
        max((middle if middle.misfit < estimate.misfit + 0.5 else estimate)["static"], float(lo)),
        float(lo),
        float(hi),
    )
