"""Fit a simple model to a step test, and choose between a start at rest and one that is not.

A free start can also mimic what the model lacks, such as a second lag, and then spoils the gain. So a better fit is not
reason enough: the output must move before the input does, or further steps must determine the gain.
"""

import numpy as np

from .fitting import fit
from .result import Fit
from .step_models import ModelName, Record, best_guesses, model_diagram

MIN_ROWS_TO_TEST_REST = 20
SIGNIFICANT = 12.0  # a likelihood ratio that two superfluous parameters reach by chance once in 400 fits
LONGEST_LAG = 100  # in lengths of the record
RESOLUTION = 1e-5  # of the output's range; below it lies the error of the simulation


def fit_record(model: ModelName, record: Record, at_rest: bool | None, fits_before: bool) -> tuple[Fit, list[str]]:
    """The fit of `model_diagram`, and notes on it. `fits_before`: the input before the record is not known."""
    diagram = model_diagram(model, record)
    guesses = best_guesses(diagram, record)
    response_time = guesses[0]["theta"] + (guesses[0]["tau"] if "tau" in diagram else 0.0)
    is_repeated = record.u.t[-1] - record.first_move > response_time

    def fitted(is_moving: bool) -> Fit:
        guess, longest = guesses[is_moving], record.longest_dead_time
        params: dict[str, float | tuple[float, ...]] = {"k": guess["k"], "y0": guess["y0"]}
        params["theta"] = 0, min(max(guess["theta"], record.spacing / 2), longest), longest
        if "tau" in diagram:
            params["tau"] = record.spacing / 20, guess["tau"], LONGEST_LAG * record.span
        if "balance" in diagram:
            params["balance"] = 1e-4, 0.5, 1
        if is_moving:
            params["free"] = guess["free"]
            if "balance" in diagram:
                params["free_slope"] = 0.0
            if fits_before and "tau" in diagram and (is_repeated or record.first_move > 2 * guess["theta"]):
                params["before"] = 0.0
        return fit(diagram, params, {"y": record.y}, starts=0)

    if at_rest is not None or len(record.y.t) < MIN_ROWS_TO_TEST_REST:
        return fitted(at_rest is False), []
    resting, moving = fitted(False), fitted(True)
    if not is_better(moving, resting):
        if model != "integrating":
            return resting, []
        if moving.std["k"] < abs(moving["k"]) / 40:  # a level is seldom in balance, so allow for that where it is cheap
            return moving, []
        return resting, ["The fit and its intervals assume that the output did not drift at first (see --not-at-rest)."]
    is_sure = moving.std["k"] < max(abs(moving["k"]), 0.5) / 8  # scaled, a gain that matters is near 1
    if is_sure and (is_repeated or _moves_first(moving, record)):
        return moving, ["The output was not at rest at the start, so its own movement was fitted too (see --at-rest)."]
    return resting, [
        "The model misses part of the response: look at the plot. Try another --model, or --not-at-rest if the output"
        " was still moving at the start."
    ]


def is_better(found: Fit, other: Fit) -> bool:
    """Whether one fit beats another by more than chance, allowing for the autocorrelation of the residuals."""
    residuals, independent = found.residuals["y"], len(found.residuals["y"])
    covariances = np.fft.irfft(abs(np.fft.rfft(residuals, 2 * len(residuals))) ** 2)[: len(residuals)]
    if covariances[0] > 0:
        independent /= 2 * covariances[: np.argmax(np.r_[covariances, 0] <= 0)].sum() / covariances[0] - 1
    return _likelihood_ratio(found.rms["y"], other.rms["y"], independent) > SIGNIFICANT


def _moves_first(moving: Fit, record: Record) -> bool:
    """Whether the fit beats a constant before the input's first move."""
    early = record.y.t <= record.first_move
    if early.sum() < 4:
        return False
    rms = np.sqrt(np.mean(moving.residuals["y"][early] ** 2))
    return _likelihood_ratio(rms, record.y.values[early].std(), early.sum()) > SIGNIFICANT / 2


def _likelihood_ratio(rms: float, other_rms: float, count: float) -> float:
    return float(2 * count * np.log(max(other_rms, RESOLUTION) / max(rms, RESOLUTION)))
