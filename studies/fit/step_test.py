"""From a plant test in a trend, in manual or in automatic, to a simple model with its uncertainty."""

import dataclasses
from typing import NamedTuple

import numpy as np

from loopwright.blocks.errors import DiagramError
from loopwright.data import Trend

from . import feedback
from .estimation import Estimate
from .problem import Series
from .safe_tuning import ACCEPT_HINT
from .step_choice import (
    MIN_ROWS_FOR_CHOICES,
    NO_DRIFT_NOTE,
    NOT_AT_REST_NOTE,
    Choice,
    Start,
    choose,
    is_better,
    plain_fit,
)
from .step_models import ModelName, Record
from .step_result import StepFit, in_file_units, plant_of
from .step_verdict import TEST_TO_MAKE, cautions, fault, unequal_gains

MIN_ROWS, MIN_ROWS_AFTER_MOVE, MOST_ROWS = 8, 5, 8000
EARLY_STEP_NOTE = (
    "The output moves in the same row as the input, so each step is taken to have come just after the row before."
    " The dead time may be up to one row shorter."
)
SWAPPED_NOTE = "The output moves in steps and the input does not: are --input and --output swapped?"
COMPRESSED_NOTE = (
    "The output looks compressed or coarsely rounded. That can hide feedback, and then the gain may be far off;"
    " the intervals are too narrow in any case. Export the raw values, and fit again."
)
OPEN_LOOP_HINT = "If the loop was in manual throughout, pass --open-loop."


class _Signs(NamedTuple):
    """What the signals show before any fit."""

    action: float
    """Above 0 if a controller raised the input with the output, below 0 if it lowered it; 0 if none shows."""
    follows_setpoint: bool
    is_kicked: bool
    is_stepped: bool


def fit_step_test(
    trend: Trend,
    u_name: str,
    y_name: str,
    model: ModelName,
    input_before: float | None,
    at_rest: bool | None,
    accept: bool,
    *,
    setpoint: str | None = None,
    open_loop: bool = False,
) -> StepFit:
    """Fit a model to two columns.

    `at_rest=None` lets the data decide, and `accept` passes a poor fit. `setpoint` names that column, which is
    otherwise looked for. `open_loop` vouches that no controller set the input.
    """
    u, y = Series(*trend.series(u_name)), Series(*trend.series(y_name))
    if input_before is not None:
        u, at_rest = Series(np.r_[0.0, u.t], np.r_[input_before, u.values]), at_rest is not False
    _check_signals(u, y, u_name, y_name)
    sp_name = None if open_loop else _setpoint_name(trend, setpoint, u_name, y_name)
    signs = _signs(u, y, Series(*trend.series(sp_name)) if sp_name else None)
    is_closed = not open_loop and bool(signs.action or signs.follows_setpoint)
    start, made = Start(at_rest, input_before is not None), u
    if not is_closed:
        made = u._replace(values=feedback.without_jitter(u.values))
        plain, is_early = _open_loop_fit(model, made, y, start)
        is_closed = not (open_loop or _is_swapped(u, y)) and _looks_like_a_controller(plain, model, made, y, start)
    if is_closed:
        if not (signs.follows_setpoint or signs.is_kicked):
            raise DiagramError(_unexcited(u_name, y_name, sp_name))
        if len(y.t) < MIN_ROWS_FOR_CHOICES:
            raise DiagramError(
                f"Too few rows: the loop was under feedback, where a fit needs {MIN_ROWS_FOR_CHOICES} values of the"
                f" output {y_name!r}. Export a longer period, or sample faster."
            )
        plain, is_early, made = plain_fit(model, _record(u, y), start), False, u
    choice = choose(plain, start, is_closed)
    if is_early and choice.weighted["theta"] > 1.5 * plain.record.spacing:  # a drift had hidden the dead time
        choice, is_early = choose(plain_fit(model, _record(made, y), start), start, False), False
    result = in_file_units(choice.estimate, choice.peers, made, y, is_closed)
    result.u, result.setpoint = u, sp_name if is_closed else None
    if is_closed and signs.action * result.values["k"] > 0:
        raise DiagramError(
            f"The input {u_name!r} follows the output {y_name!r}, so the loop was under feedback, and the fit has the"
            f" sign of the controller's inverse. {TEST_TO_MAKE} Make the steps larger, and log faster. {OPEN_LOOP_HINT}"
        )
    _judge(result, choice, signs, u_name, y_name, accept)
    _add_notes(result, choice, made, is_early, is_asked=at_rest is not None, is_named=setpoint is not None)
    if not open_loop and (is_closed or not feedback.is_stepped(u.values)) and feedback.is_compressed(y.values):
        result.notes.append(COMPRESSED_NOTE)
    if open_loop and signs.action:
        result.notes.append(
            f"{u_name!r} carries the noise of {y_name!r}. If a controller put it there, this fit is wrong."
        )
    if result.exceeds_noise and (others := _other_steps(trend, u_name, y_name, sp_name)):
        result.notes.append(f"{others} moved in steps too. To fit several inputs at once, use lw.fit.")
    return result


def _other_steps(trend: Trend, *used: str | None) -> str:
    columns = {name: trend.series(name)[1] for name in trend.columns if name not in used}
    counts = {name: np.count_nonzero(np.diff(values)) for name, values in columns.items()}
    return " and ".join([repr(name) for name, count in counts.items() if 0 < count <= feedback.FEW_STEPS][:3])


def _setpoint_name(trend: Trend, given: str | None, u_name: str, y_name: str) -> str | None:
    if given is None:
        return feedback.obvious_setpoint(trend, u_name, y_name)
    name = trend.name(given)
    if name in (u_name, y_name):
        raise DiagramError(f"--setpoint is {name!r}, which is the input or the output. Give the setpoint's own column.")
    if not len(trend.series(name)[0]):
        raise DiagramError(f"The setpoint {name!r} has no good value. Choose another column, or leave --setpoint out.")
    return name


def _signs(u: Series, y: Series, setpoint: Series | None) -> _Signs:
    op = feedback.held_at(u, y.t)
    action = feedback.noise_passed_on(op, y.values) or feedback.noise_passed_on(u.values, feedback.held_at(y, u.t))
    is_stepped = not action and feedback.is_stepped(feedback.without_jitter(op))
    follows = setpoint is not None and feedback.follows_setpoint(feedback.held_at(setpoint, y.t), y.values)
    return _Signs(action, follows and not is_stepped, feedback.is_kicked(y.t, op, y.values), is_stepped)


def _open_loop_fit(model: ModelName, u: Series, y: Series, start: Start) -> tuple[Estimate, bool]:
    """The plain fit, and whether it takes each step to have come just after the row before."""
    found = plain_fit(model, _record(u, y), start)
    # The output may move in the very row that shows the step.
    if found["theta"] < found.record.spacing / 10 or found.rms > 0.7 * found.record.y.values.std():
        moved = np.r_[0, np.flatnonzero(np.diff(u.values))]
        early = dataclasses.replace(found.record, u=Series(u.t[moved], found.record.u.values))
        if is_better(other := plain_fit(model, early, start), found):
            return other, True
    return found, False


def _looks_like_a_controller(plain: Estimate, model: ModelName, u: Series, y: Series, start: Start) -> bool:
    """The law is compared with the better of this model and a lag, so that a wrong model is not taken for feedback."""
    t, values = plain.record.y

    def loses(fit: Estimate) -> bool:
        lag = (fit["theta"] + fit.params.get("tau", np.inf)) / fit.record.spacing
        return feedback.obeys_control_law(t, feedback.held_at(u, t), values, fit.residuals, lag)

    if model != "integrating":
        return loses(plain)
    lagging = _open_loop_fit(ModelName.FOPTD, u, y, start)[0]
    return loses(min(plain, lagging, key=lambda fit: fit.rms))


def _unexcited(u_name: str, y_name: str, sp_name: str | None) -> str:
    setpoint = f"The setpoint {sp_name!r} does not move enough" if sp_name else "No move of a setpoint shows"
    column = "" if sp_name else " If the setpoint did move, export it too and name it with --setpoint."
    return (
        f"The input {u_name!r} follows the output {y_name!r}, so the loop was under feedback. {setpoint}, and then the"
        f" data show the controller and not the plant: a fit would have the wrong sign. {TEST_TO_MAKE}{column}"
        f" {OPEN_LOOP_HINT}"
    )


def _is_swapped(u: Series, y: Series) -> bool:
    return 10 * len(np.unique(y.values)) < len(np.unique(u.values)) and len(np.flatnonzero(np.diff(y.values))) <= 4


def _judge(result: StepFit, choice: Choice, signs: _Signs, u_name: str, y_name: str, accept: bool) -> None:
    """Refuse a poor fit, or else record what a tuning must allow for."""
    looks_swapped = 10 * len(np.unique(result.y.values)) < len(np.unique(result.u.values))
    if reason := fault(result, choice, u_name, y_name):
        result.faults.append(reason)
        if looks_swapped:
            result.faults.append(SWAPPED_NOTE)
        elif result.closed_loop or not signs.is_stepped:
            result.faults.append(
                f"The loop {'was' if result.closed_loop else 'may have been'} under feedback. {TEST_TO_MAKE}"
            )
        if not accept:
            raise DiagramError(" ".join([*result.faults, ACCEPT_HINT]))
    result.notes, plants = unequal_gains(result, choice, signs.is_stepped)
    result.notes += [SWAPPED_NOTE] * (_is_swapped(result.u, result.y) and not reason)
    others = *choice.peers, *choice.richer, *choice.checks
    result.alternatives = [*(plant_of(other, result.u, result.y) for other in others), *plants]


def _add_notes(result: StepFit, choice: Choice, made: Series, is_early: bool, is_asked: bool, is_named: bool) -> None:
    notes = []
    if result.closed_loop:
        column = f" The column {result.setpoint!r} is taken as the setpoint (see --setpoint)."
        notes.append(
            "The loop was under feedback, so the plant is identified in closed loop, with a model of the disturbances."
            + column * bool(result.setpoint and not is_named)
        )
    elif not (is_asked or result.at_rest or result.model == "integrating"):
        notes.append(NOT_AT_REST_NOTE)
    elif not is_asked and result.at_rest and result.model == "integrating":
        notes.append(NO_DRIFT_NOTE)
    notes += [EARLY_STEP_NOTE] * is_early + cautions(result, choice) + result.notes
    gap = 0.0 if is_early else _gap_before_moves(made, result.spacing)
    if result.closed_loop:  # a controller moves all the time, so on average by half a row before the log does
        lo, hi = result.intervals["theta"]
        result.intervals["theta"], gap = (lo, hi + gap / 2), gap / 2
    elif gap > max(result.values["theta"], result.values["tau"] / 10) / 4:
        notes.append(
            "The input is taken as held until the row that shows its new value. If it really changed between rows,"
            f" the dead time is longer, by up to {gap:.3g}."
        )
    result.notes, result.unseen_delay = notes, gap


def _gap_before_moves(u: Series, spacing: float) -> float:
    moves = np.diff(u.values)
    gap = float(np.average(np.diff(u.t), weights=(moves / abs(moves).max()) ** 2))
    is_logged_on_change = len(moves) <= feedback.FEW_STEPS and np.count_nonzero(moves) >= len(moves) - 1
    return min(gap, spacing) if is_logged_on_change else gap


def _check_signals(u: Series, y: Series, u_name: str, y_name: str) -> None:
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


def _record(u: Series, y: Series) -> Record:
    """The test in scaled units. Of a very long one it keeps every few rows, and more of those after large moves."""
    changes = np.flatnonzero(np.diff(u.values)) + 1
    moves, rows = np.r_[0, changes], np.arange(0, len(y.t), -(-len(y.t) // MOST_ROWS))
    if len(rows) < len(y.t) and len(changes) <= 100:
        after = np.unique(np.geomspace(1, 20 * rows[1], 30).astype(int)) - 1
        rows = np.union1d(rows, (np.searchsorted(y.t, u.t[changes])[:, None] + after).clip(max=len(y.t) - 1))
    times = y.t if len(changes) <= 100 else y.t[rows]
    return Record(
        Series(u.t[moves], (u.values[moves] - u.values[0]) / np.ptp(u.values)),
        Series(y.t[rows], (y.values[rows] - y.values[0]) / np.ptp(y.values)),
        float(np.median(np.diff(np.unique(times)))),
    )
