"""Why a fitted simple model should be refused, and what its user should know."""

import numpy as np

from .estimation import Estimate
from .fitting import POOR_R2
from .intervals import influence_of_rows
from .noise import NoiseLikelihood
from .problem import Series
from .step_choice import Choice
from .step_models import dynamics_of, regressors, response, valve_of
from .step_result import LinearPlant, StepFit, plant_of

UNEQUAL = 1.25  # the ratio of two gains that is worth a remark
LIKELY_VALVE = 25.0  # a likelihood ratio
TEST_TO_MAKE = (
    "Put the loop in manual and step the input up and down, or leave it in automatic and step the setpoint up and down,"
    " each time until the output has answered."
)


def fault(result: StepFit, choice: Choice, u_name: str, y_name: str) -> str:
    """Why the fit should not be used for tuning, or nothing."""
    lo, hi = result.intervals["k"]
    if result.explained < POOR_R2 and not _stands_out_of_drift(result, choice.estimate):
        cure = "try another --model" if result.model == "integrating" else "for a level try --model integrating"
        return (
            f"The fit explains little: the input {u_name!r} accounts for {result.explained:.0%} of the variance of the"
            f" output {y_name!r}. Check --input and --output; {cure}; if the log starts at a step, give --input-before;"
            " or repeat the test with larger steps."
        )
    if "k" in result.undetermined and result.values["tau"] > choice.estimate.record.span / 4:
        return (
            f"The data do not determine the gain and the time constant, since {y_name!r} does not level off."
            " Use --model integrating, or export a longer period."
        )
    if "k" in result.undetermined:
        cure = "Repeat the test with more steps" + ("." if result.at_rest else ", or pass --at-rest if it began so.")
        return f"The data do not determine the gain, nor even its sign: it lies between {lo:.3g} and {hi:.3g}. {cure}"
    for lagging in choice.richer:
        if lagging["k"] * choice.estimate["k"] < 0 or lagging["tau"] < min(
            4 * lagging["theta"], lagging.record.span / 10
        ):
            return f"The output {y_name!r} levels off after a step, so it does not integrate. Use --model foptd."
    if choice.has_rival_sign:
        return (
            "The data do not determine the sign of the gain: the other sign fits as well with another dead time, as it"
            " does when the input repeats itself. Test with steps of unequal lengths, from rest."
        )
    return ""


def _stands_out_of_drift(result: StepFit, estimate: Estimate) -> bool:
    """Whether the response is clear, and it is only a slow drift that outweighs it."""
    lo, hi = result.intervals["k"]
    answer = estimate["k"] * regressors(estimate.structure, estimate.params, estimate.record)["k"]
    return hi - lo < abs(result.values["k"]) and bool(answer.std() > 3 * estimate.innovations.std())


def cautions(result: StepFit, choice: Choice) -> list[str]:
    notes, estimate = [], choice.estimate
    if valve := result.valve:
        slip = f", and then slips by {valve.jump:.3g}" if valve.kind == "stick-slip" else ""
        notes.append(
            f"The valve has {'backlash' if valve.kind == 'backlash' else 'stiction'}: it does not follow within a band"
            f" of {valve.band:.3g}{slip}. The plant is fitted behind it, and the margins leave it out. With integral"
            " action the loop may cycle whatever its tuning: see the diagram file, and have the valve serviced."
        )
    elif any(other.structure.valve and other.misfit < choice.weighted.misfit - LIKELY_VALVE for other in choice.peers):
        notes.append(
            "The valve may have backlash or stiction, and the intervals allow for that. To find out, make small steps"
            " up and down in manual."
        )
    if abs(estimate.params.get("before", 0.0)) > abs(estimate["k"]) / 10:
        notes.append("The log seems to start at a step. If so, give the input before it with --input-before.")
    if estimate.structure.is_detailed:
        notes.append("A further lag or an inverse response was fitted too, and counts in the values by the half rule.")
    if result.model == "second-order" and estimate["balance"] > 1 - 1e-4:
        notes.append("The two lags came out equal. If the response oscillates, fit a SecondOrder block with lw.fit.")
    if loose := [name for name in result.undetermined if name != "k"]:
        cure = "Sample faster" if 0 < result.values["tau"] < 2 * result.spacing else "Test with more or larger steps"
        notes.append(f"The data do not determine {' and '.join(loose)}. {cure}.")
    if choice.is_lacking and result.rms > 2 * result.noise and result.rms > 0.03 * result.y.values.std():
        notes.append("The model misses part of the response to the input. Look at the plot, and try another --model.")
    elif result.exceeds_noise:
        cause = "the output levels off (try --model foptd)" if choice.richer else "the model lacks something"
        notes.append(
            f"The residuals are {result.rms / max(result.noise, result.rms / 1000):.0f} times the noise, so a load"
            f" drifted or {cause}. Look at the plot."
        )
    elif POOR_R2 <= result.explained < 0.9:
        notes.append(f"The input explains only {result.explained:.0%} of the output's variance. Look at the plot.")
    return notes


def unequal_gains(result: StepFit, choice: Choice, is_stepped: bool) -> tuple[list[str], list[LinearPlant]]:
    """Notes on moves that met different gains, and the plant with the largest of each."""
    estimate, record, notes, plants = choice.weighted, choice.weighted.record, [], []
    plant = plant_of(estimate, result.u, result.y)
    compared: dict[tuple[str, str], np.ndarray | None] = {}
    levels = record.u.values
    if choice.curved and np.any(abs(levels - levels.min() - 0.5) < 0.3):
        gains = choice.curved["k"] + 2 * choice.curved["curve"] * np.array([-0.25, 0.25])
        compared["in the lower half of the input's range", "in the upper half"] = gains
    if is_stepped and estimate.noise:
        moves = np.diff(record.travel(valve_of(estimate.structure, estimate.params)), prepend=0.0)
        middle = np.sqrt(abs(moves).max() * abs(moves[moves != 0]).min(initial=1.0))
        compared["for steps up", "for steps down"] = _gains_apart(estimate, moves, moves > 0)
        compared["for small steps", "for large ones"] = _gains_apart(estimate, moves, abs(moves) < 0.9 * middle)
    for (first, second), scaled in compared.items():
        if scaled is not None and abs(scaled).max() > UNEQUAL * (scaled * np.sign(estimate["k"])).min():
            one, other = scaled * plant.k / estimate["k"]
            notes.append(f"The gain is {one:.3g} {first} and {other:.3g} {second}, so k is only a mean.")
            plants.append(plant._replace(k=float(np.copysign(max(abs(one), abs(other)), plant.k))))
    return notes, plants


def _gains_apart(estimate: Estimate, moves: np.ndarray, is_first: np.ndarray) -> np.ndarray | None:
    """The gains for some moves and for the others, if they differ significantly."""
    if not (moves[is_first].any() and moves[~is_first].any() and estimate.noise):
        return None
    record, noise, dynamics = estimate.record, estimate.noise, dynamics_of(estimate.structure, estimate.params)
    extra = response(dynamics, Series(record.u.t, np.cumsum(moves * is_first)), record)
    slopes = np.column_stack([extra, *regressors(estimate.structure, estimate.params, record).values()])
    influence, is_unresolved = influence_of_rows(noise.whiten(slopes))
    influence = noise.whiten(influence[::-1])[::-1]
    factors = influence.T @ record.y.values
    if is_unresolved[0] or abs(factors[0]) < (1 - 1 / UNEQUAL) * abs(factors[1]):
        return None
    reach = (
        NoiseLikelihood(record.y.values - slopes @ factors, slopes).uncertainty(influence, noise, 0.999).half_widths[0]
    )
    return np.array([factors[1] + factors[0], factors[1]]) if abs(factors[0]) > reach else None
