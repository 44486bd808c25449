"""From a step test in a trend to a simple model with its uncertainty."""

import dataclasses
from collections.abc import Mapping

import numpy as np

from loopwright.blocks.errors import DiagramError
from loopwright.data import Trend

from .fitting import POOR_R2
from .problem import Series
from .result import Fit
from .step_choice import LONGEST_LAG, fit_record, is_better
from .step_models import ModelName, Record

MIN_ROWS, MIN_ROWS_AFTER_MOVE = 8, 5
EARLY_STEP_NOTE = (
    "The output moves in the same row as the input, so each step is taken to have come just after the row before."
    " The dead time may be up to one row shorter."
)
ACCEPT_HINT = "To use the fit as it is, pass --accept-poor-fit."


@dataclasses.dataclass
class StepFit:
    """A model in the file's units. `values` has k, tau and theta, and for two lags tau2; tau is 0 for an integrator."""

    model: ModelName
    values: dict[str, float]
    intervals: dict[str, tuple[float, float]]
    undetermined: list[str]
    u0: float
    y0: float
    """With `u0`, a point at which the model rests."""
    at_rest: bool
    explained: float
    """The share of the output's variance that the input explains, beyond an offset and a start that is not at rest."""
    u: Series
    y: Series
    residuals: np.ndarray
    spacing: float
    notes: list[str]

    @property
    def rms(self) -> float:
        return float(np.sqrt(np.mean(self.residuals**2)))


def fit_step_test(
    trend: Trend,
    u_name: str,
    y_name: str,
    model: ModelName,
    input_before: float | None,
    at_rest: bool | None,
    accept: bool,
) -> StepFit:
    """Fit a model to two columns. `at_rest=None` lets the data decide; `accept` passes a poor fit."""
    u, y = Series(*trend.series(u_name)), Series(*trend.series(y_name))
    if input_before is not None:
        u, at_rest = Series(np.r_[0.0, u.t], np.r_[input_before, u.values]), at_rest is not False
    record = _checked_record(u, y, u_name, y_name)
    u_range, y_range = np.ptp(u.values), np.ptp(y.values)
    found, notes = fit_record(model, record, at_rest, input_before is None)
    if found["theta"] < record.spacing / 10:  # the output may move in the very row that shows the step
        moved = np.r_[0, np.flatnonzero(np.diff(u.values))]
        early = record._replace(u=Series(u.t[moved], record.u.values))
        other, other_notes = fit_record(model, early, at_rest, input_before is None)
        if is_better(other, found):
            record, found, notes = early, other, [*other_notes, EARLY_STEP_NOTE]
    k, free, before = found["k"], found.params.get("free", 0.0), found.params.get("before", 0.0)
    u0, y0 = (
        (-free / k if k else 0.0, found["y0"]) if model == "integrating" else (0.0, found["y0"] + free - k * before)
    )
    gain = y_range / u_range / (record.span if model == "integrating" else 1.0)
    values = {"k": k * gain, "tau": found.params.get("tau", 0.0), "theta": found["theta"]}
    intervals = {name: found.intervals[name] for name in values if name in found.params}
    intervals["k"] = intervals["k"][0] * gain, intervals["k"][1] * gain
    if model == "second-order":
        _split_lags(found, values, intervals, notes)
    if 0 < values["tau"] < record.spacing / 2:  # the response falls between two rows, where nothing shows its shape
        intervals["tau"] = 0.0, max(intervals["tau"][1], record.spacing)
        intervals["theta"] = max(values["theta"] - record.spacing, 0.0), values["theta"] + record.spacing
    result = StepFit(
        model,
        values,
        intervals,
        _undetermined(found, record, values, intervals),
        u0=float(u.values[0] + u0 * u_range),
        y0=float(y.values[0] + y0 * y_range),
        at_rest="free" not in found.params,
        explained=_explained(found, record),
        u=u,
        y=y,
        residuals=found.residuals["y"] * y_range,
        spacing=record.spacing,
        notes=notes,
    )
    fault = _fault(result, record, u_name, y_name)
    problems = [fault] if fault else []
    if 10 * len(np.unique(y.values)) < len(np.unique(u.values)):
        problems.append("The output moves in steps and the input does not: are --input and --output swapped?")
    if fault and not accept:
        raise DiagramError(" ".join([*problems, ACCEPT_HINT]))
    notes += problems + _cautions(result, found, record)
    return result


def _checked_record(u: Series, y: Series, u_name: str, y_name: str) -> Record:
    if u_name == y_name:
        raise DiagramError(f"--input and --output are both {u_name!r}. The input is what was stepped.")
    if (rows := len(np.unique(y.t))) < MIN_ROWS:
        raise DiagramError(
            f"Too few rows: the output {y_name!r} has values at {rows} times, and a fit needs {MIN_ROWS}."
            " Export a longer period, or sample faster."
        )
    if not len(u.t):
        raise DiagramError(f"The input {u_name!r} has no good value. Choose another column with --input.")
    moves = np.flatnonzero(np.diff(u.values)) + 1
    if not len(moves):
        raise DiagramError(
            f"The input {u_name!r} never moves: it is {u.values[0]:g} throughout. Export a period with a step, or"
            " choose another column with --input. If the step came at the very first row, give the value before it with"
            " --input-before."
        )
    if not np.ptp(y.values):
        raise DiagramError(
            f"The output {y_name!r} never moves: it is {y.values[0]:g} throughout. Make a larger step or export a"
            " longer period, or choose another column with --output."
        )
    first_move = float(u.t[moves[0]])
    if (rows := len(np.unique(y.t[y.t > first_move]))) < MIN_ROWS_AFTER_MOVE:
        raise DiagramError(
            f"Too few rows: the input {u_name!r} first moves at t = {first_move:g}, and only {rows} values of"
            f" {y_name!r} follow, where a fit needs {MIN_ROWS_AFTER_MOVE}. Export a period that holds the response."
        )
    kept = np.r_[0, moves]
    return Record(
        Series(u.t[kept], (u.values[kept] - u.values[0]) / np.ptp(u.values)),
        Series(y.t, (y.values - y.values[0]) / np.ptp(y.values)),
        float(np.median(np.diff(np.unique(y.t)))),
    )


def _split_lags(
    found: Fit, values: dict[str, float], intervals: dict[str, tuple[float, float]], notes: list[str]
) -> None:
    """Turn the sum of the lags and their balance into the longer and the shorter lag."""

    def lags(params: Mapping[str, float | np.ndarray]) -> list[float | np.ndarray]:
        return [params["tau"] * (1 + side * np.sqrt(1 - params["balance"])) / 2 for side in (1, -1)]

    values["tau"], values["tau2"] = map(float, lags(found.params))
    total = intervals["tau"]
    intervals["tau"], intervals["tau2"] = (total[0] / 2, total[1]), (0.0, total[1] / 2)
    if found.std["balance"] < 1 and found.std["tau"] < found["tau"]:
        for name, drawn in zip(("tau", "tau2"), lags(found.sample(20_000, names=["tau", "balance"])), strict=True):
            lo, hi = np.percentile(drawn, [2.5, 97.5])
            # Equal lags and a missing lag lie on the edge of what is drawn, where percentiles would leave them out.
            edges = [lags({"tau": found["tau"], "balance": end})[name == "tau2"] for end in found.intervals["balance"]]
            intervals[name] = float(min(lo, *edges)), float(max(hi, *edges))
    if found["balance"] > 1 - 1e-4:
        notes.append("The two lags came out equal. If the response oscillates, fit a SecondOrder block with lw.fit.")


def _undetermined(
    found: Fit, record: Record, values: dict[str, float], intervals: dict[str, tuple[float, float]]
) -> list[str]:
    """The parameters whose interval is wide: for the dead time and a second lag, relative to the whole response."""
    slowest = max(values["tau"], values["theta"], 2 * record.spacing)
    sizes = {"k": abs(values["k"]), "tau": values["tau"], "tau2": slowest, "theta": slowest}
    is_at_longest_lag = found.params.get("tau", 0) > 0.99 * LONGEST_LAG * record.span
    return [
        name
        for name, (lo, hi) in intervals.items()
        if not max(hi - values[name], values[name] - lo) < sizes[name] or (is_at_longest_lag and name in ("k", "tau"))
    ]


def _explained(found: Fit, record: Record) -> float:
    t, y = record.y
    shapes = [np.ones(len(t))]
    if "free" in found.params:
        shapes.append(np.exp(-t / found["tau"]) if "tau" in found.params else t / record.span)
    left = y - np.column_stack(shapes) @ np.linalg.lstsq(np.column_stack(shapes), y)[0]
    return max(0.0, 1 - found.rms["y"] ** 2 / max(float(np.mean(left**2)), 1e-12))


def _fault(result: StepFit, record: Record, u_name: str, y_name: str) -> str:
    """Why the fit should not be used for tuning, or nothing."""
    if result.explained < POOR_R2:
        cure = "try another --model" if result.model == "integrating" else "for a level try --model integrating"
        return (
            f"The fit explains little: the input {u_name!r} accounts for {result.explained:.0%} of the variance of the"
            f" output {y_name!r}. Check --input and --output; {cure}; or repeat the test with larger steps."
        )
    if "k" in result.undetermined and result.values["tau"] > record.span / 2:
        return (
            f"The data do not determine the gain and the time constant, since {y_name!r} does not level off."
            " Use --model integrating, or export a longer period."
        )
    if "k" in result.undetermined:
        lo, hi = result.intervals["k"]
        cure = "Repeat the test with more steps" + ("." if result.at_rest else ", or pass --at-rest if it began so.")
        return f"The data do not determine the gain, nor even its sign: it lies between {lo:.3g} and {hi:.3g}. {cure}"
    return ""


def _cautions(result: StepFit, found: Fit, record: Record) -> list[str]:
    notes = []
    if loose := [name for name in result.undetermined if name != "k"]:
        cure = "Sample faster" if 0 < result.values["tau"] < 2 * record.spacing else "Test with more or larger steps"
        notes.append(f"The data do not determine {' and '.join(loose)}. {cure}.")
    if POOR_R2 <= result.explained < 0.9:
        notes.append(f"The input explains only {result.explained:.0%} of the output's variance. Look at the plot.")
    moves = np.diff(result.u.values)
    gap = float(np.average(np.diff(result.u.t), weights=(moves / abs(moves).max()) ** 2))
    if EARLY_STEP_NOTE not in result.notes and gap > max(result.values["theta"], result.values["tau"] / 10) / 4:
        notes.append(
            "The input is taken as held until the row that shows its new value. If it really changed between rows,"
            f" the dead time is longer, by up to {gap:.3g}."
        )
    dt = found.diagram.dt
    assert isinstance(dt, float)
    if dt > max(1.5 * record.spacing, result.values["tau"] / 5) and "tau" in found.params:
        notes.append(f"The record is so long that it was simulated in steps of {dt:.3g}. Export only the test.")
    return notes
