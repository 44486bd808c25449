"""How often `fit` is wrong, refuses, or covers the truth, on seeded families of known plants; and how often
the intervals of `lw.fit` cover it.

python benchmarks/fit_study.py [FIRST_SEED [TESTS_PER_FAMILY]]
"""

import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
from known_plants import FAMILIES, PlantTest, known_test
from scipy.signal import lfilter

import loopwright as lw
from loopwright.studies.fit.intervals import uncertainty
from loopwright.studies.fit.safe_tuning import design
from loopwright.studies.fit.step_models import ModelName
from loopwright.studies.fit.step_result import StepFit
from loopwright.studies.fit.step_test import fit_step_test


class Outcome(NamedTuple):
    refusal: str = ""
    found: StepFit | None = None
    has_wrong_sign: bool = False
    is_unstable: bool = False
    covers: tuple[bool, ...] = ()
    """Whether the intervals of k, tau and theta hold the truth. A second lag counts by the half rule."""


def outcome(test: PlantTest, file: Path) -> Outcome:
    """What the command makes of a test, with no option but --model integrating for a level."""
    columns = test.run()
    np.savetxt(file, np.column_stack(list(columns.values())), "%.4f", ",", header=",".join(columns), comments="")
    model = ModelName.FOPTD if test.tau else ModelName.INTEGRATING
    try:
        found = fit_step_test(lw.read_trend(file), "OP", "PV", model, None, None, False)
        settings = design(found, None, False).settings
    except lw.DiagramError as error:
        return Outcome(str(error))
    truth = {"k": test.k, "tau": test.tau + test.tau2 / 2, "theta": test.theta + test.tau2 / 2}
    ranges = {"tau": (0.0, 0.0)} | found.intervals
    covers = tuple(bool(ranges[name][0] <= value <= ranges[name][1]) for name, value in truth.items())
    is_stable = test.is_stable_under(settings.kc, settings.ti, settings.td)
    return Outcome("", found, found.values["k"] * test.k < 0, not is_stable, covers)


def table_row(family: str, tests: list[PlantTest], outcomes: list[Outcome]) -> str:
    tuned = [(test, one, one.found) for test, one in zip(tests, outcomes, strict=True) if one.found]
    cells: list[object] = [family, len(outcomes) - len(tuned)]
    cells += [sum(one.has_wrong_sign for one in outcomes), sum(one.is_unstable for one in outcomes)]
    cells.append(sum(found.valve is not None for *_, found in tuned))
    errors = [found.values["k"] / test.k - 1 for test, _, found in tuned]
    cells.append(f"{100 * np.median(errors):+.1f} %" if tuned else "")
    for i, name in enumerate(("k", "tau", "theta")):
        covered = [one.covers[i] for _, one, found in tuned if name in found.intervals]
        cells.append(f"{100 * np.mean(covered):.0f} %" if covered else "")
    return f"| {' | '.join(map(str, cells))} |"


def print_coverage(seed: int, count: int = 200, rows: int = 300) -> None:
    """For the gain of a lag of 30 rows after one step, with the model linearised at the truth."""
    random, t = np.random.default_rng(seed), np.arange(float(rows))
    since = np.maximum(t - 35, 0) / 30
    slopes = np.column_stack([-np.expm1(-since), since * np.exp(-since), np.exp(-since) * (since > 0), np.ones(rows)])
    white = lambda: random.normal(size=rows)
    drift = lambda carried: lfilter([1], [1, -carried], random.normal(size=2 * rows))[rows:]
    noises = {
        "white": white,
        "correlated, 0.9 from row to row": lambda: drift(0.9),
        "white, plus a drift with 0.97": lambda: white() + 0.3 * drift(0.97),
        "white, plus a random walk": lambda: white() + 0.1 * np.cumsum(white()),
        "white, plus a random walk behind the lag": lambda: (
            white() + lfilter([0.01], [1, -29 / 30], np.cumsum(white()))
        ),
    }
    print("| noise | these intervals | textbook | width |\n|---|---|---|---|")
    for name, draw in noises.items():
        found = []
        for noise in (draw() for _ in range(count)):
            error = np.linalg.lstsq(slopes, noise)[0]
            left = noise - slopes @ error
            textbook = 1.97 * np.sqrt(left @ left / (rows - 4) * np.linalg.inv(slopes.T @ slopes)[0, 0])
            found.append((error[0], uncertainty([t], [left], [slopes], 0.95).half_widths[0], textbook))
        errors, ours, textbook = np.array(found).T
        shares = " | ".join(f"{100 * np.mean(abs(errors) < reach):.0f} %" for reach in (ours, textbook))
        print(f"| {name} | {shares} | {np.median(ours) / 1.96 / errors.std():.1f} |")


def main(first_seed: int = 1000, count: int = 40) -> None:
    print("| family | refused | wrong sign | unstable | valve found | median error of k | k | τ | θ |")
    print("|---" * 9 + "|")
    with tempfile.TemporaryDirectory() as folder:
        for family in FAMILIES:
            tests = [known_test(family, seed) for seed in range(first_seed, first_seed + count)]
            print(table_row(family, tests, [outcome(test, Path(folder, "test.csv")) for test in tests]), flush=True)
    print()
    print_coverage(first_seed)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
