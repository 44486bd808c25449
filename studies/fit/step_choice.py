"""Choose how to fit a simple model to a test, and what to fit along with it.

A free start can also mimic what the model lacks, such as a second lag, and then spoils the gain. So a better fit is not
reason enough: the output must move before the input does, or further steps must determine the gain.
"""

from typing import NamedTuple

import numpy as np

from .estimation import RESOLUTION, Estimate, descend, grid_guesses, misfit_of, regress, spread_of, with_own_noise
from .noise import NoiseLikelihood, NoiseModel
from .step_models import ModelName, Record, Structure
from .valve_search import with_valve

MIN_ROWS_FOR_CHOICES = 20
SIGNIFICANT = 12.0  # a likelihood ratio that two superfluous parameters reach by chance once in 400 fits
MISSED = 40.0  # the same for six, with room for an imperfect model of the noise
CLOSE_FIT, FAIR_FIT = 0.01, 0.05  # shares of the output's variance that a plain fit leaves
NOT_AT_REST_NOTE = "The output was not at rest at the start, so its own movement was fitted too (see --at-rest)."
NO_DRIFT_NOTE = "The fit and its intervals assume that the output did not drift at first (see --not-at-rest)."


class Start(NamedTuple):
    """What is known of how the test began. `at_rest=None` lets the data decide."""

    at_rest: bool | None
    is_input_known: bool


class Choice(NamedTuple):
    estimate: Estimate
    weighted: Estimate
    """The best fit with a model of the noise, which may be the same."""
    peers: list[Estimate]
    """Other fits that may as well be the right one."""
    richer: list[Estimate]
    """A lag in place of an integrator, if that is significantly better. A tuning must be stable on it too."""
    curved: Estimate | None
    """A fit whose gain changes along the input's range, if that is significantly better."""
    is_lacking: bool = False
    """The residuals hold a response to the input that the model cannot give."""
    has_rival_sign: bool = False
    checks: tuple[Estimate, ...] = ()
    """A fair plain fit. It may be biased, but errs in other ways, so a tuning must be stable on it as well."""


def plain_fit(model: ModelName, record: Record, start: Start) -> Estimate:
    """By plain least squares."""

    def fitted(is_moving: bool) -> Estimate:
        structure = Structure(model, is_moving)
        guess = grid_guesses(structure, record, None)[0]
        if is_moving and not start.is_input_known and model != "integrating":
            is_told_apart = _is_repeated(record, guess) or record.first_move > 2 * guess["theta"]
            structure = structure._replace(fits_before=is_told_apart)
        return descend(structure, record, guess, None)

    if start.at_rest is not None or len(record.y.t) < MIN_ROWS_FOR_CHOICES:
        return fitted(start.at_rest is False)
    resting, moving = fitted(False), fitted(True)
    if not (is_better(moving, resting) and _is_shown(moving, resting)):
        return resting
    matters = max(abs(moving["k"]), 0.5)  # scaled, a gain that matters is near 1
    return moving if spread_of(moving).half_widths["k"] < matters / 4 else resting


def _is_shown(moving: Estimate, resting: Estimate) -> bool:
    return _is_repeated(moving.record, resting.params) or _moves_first(moving)


def _is_repeated(record: Record, params: dict[str, float]) -> bool:
    tau = params.get("tau", np.inf)
    return bool(record.u.t[-1] - record.first_move > params["theta"] + (tau if tau < np.inf else 0.0))


def is_better(found: Estimate, other: Estimate) -> bool:
    """Whether one plain fit beats another by more than chance, allowing for the autocorrelation of the residuals."""
    residuals, independent = found.residuals, len(found.residuals)
    covariances = np.fft.irfft(abs(np.fft.rfft(residuals, 2 * len(residuals))) ** 2)[: len(residuals)]
    if covariances[0] > 0:
        independent /= 2 * covariances[: np.argmax(np.r_[covariances, 0] <= 0)].sum() / covariances[0] - 1
    return _likelihood_ratio(found.rms, other.rms, independent) > SIGNIFICANT


def _moves_first(moving: Estimate) -> bool:
    """Whether the fit beats a constant before the input's first move."""
    t, y = moving.record.y
    early = t <= moving.record.first_move
    if early.sum() < 4:
        return False
    rms = np.sqrt(np.mean(moving.residuals[early] ** 2))
    return _likelihood_ratio(rms, y[early].std(), early.sum()) > SIGNIFICANT / 2


def _likelihood_ratio(rms: float, other_rms: float, count: float) -> float:
    return float(2 * count * np.log(max(other_rms, RESOLUTION) / max(rms, RESOLUTION)))


def choose(plain: Estimate, start: Start, is_closed: bool) -> Choice:
    """Go on from a plain fit: model the noise, and try what else may explain the residuals."""
    if len(plain.residuals) < MIN_ROWS_FOR_CHOICES:
        return Choice(plain, plain, [], [], None)
    linear, opposite = _weighted_fits(plain, start, is_closed)
    choice = _explained_further(linear, is_closed)
    best = choice.estimate
    is_simple = not (is_closed or best.structure.valve or best.structure.model == "integrating")
    if is_simple and (other := _if_plain_stands(plain, choice)):
        return other
    is_rivalled = opposite and opposite["k"] * best["k"] < 0 and _score(opposite) < _score(best) + SIGNIFICANT
    is_fair = is_closed and plain.rms**2 < FAIR_FIT * plain.record.y.values.var() and 0.5 < plain["k"] / best["k"] < 2
    return choice._replace(has_rival_sign=bool(is_rivalled), checks=(plain,) if is_fair else ())


def _explained_further(linear: Estimate, is_closed: bool) -> Choice:
    """Try a valve, a gain that varies, and more dynamics on a linear fit."""
    curved = _extended(linear, linear.structure._replace(is_curved=True), [linear.params])
    parallel = linear.structure._replace(is_flexible=True)
    flexible = _refined(regress(parallel, linear.record, linear.params, linear.noise), linear)
    sticky, is_sure = _valve(linear, curved, flexible, is_closed)
    if sticky and is_sure:
        best = _with_details(with_own_noise(_refitted(sticky, sticky.structure._replace(is_detailed=False))), sticky)
        bent = best if best.structure.is_curved else None
        return Choice(best, best, _longer_dead_time(best), _levelling_off(best), bent)
    peers = [sticky] if sticky else []
    bent = curved if curved.misfit < linear.misfit - 2 * SIGNIFICANT else None
    is_lacking = flexible.misfit < min(map(misfit_of, [linear, curved, *peers])) - MISSED
    return Choice(linear, linear, peers + _longer_dead_time(linear), _levelling_off(linear), bent, is_lacking)


def _if_plain_stands(plain: Estimate, choice: Choice) -> Choice | None:
    """Where a model is only close, the plain fit is the one that an engineer would draw."""
    left, weighted = plain.rms**2 / plain.record.y.values.var(), choice.weighted
    if left < FAIR_FIT and _is_repeated(plain.record, plain.params) and not _is_determined(weighted):
        return Choice(plain, plain, [], [], None)  # a smooth drift could explain it all, but hardly at each step
    is_misled = choice.is_lacking and plain.rms < weighted.rms / 1.5 and plain["k"] * weighted["k"] > 0
    if is_misled or (left < CLOSE_FIT and _agree(plain, weighted)):
        return choice._replace(estimate=plain, peers=[weighted, *choice.peers])
    return None


def _valve(linear: Estimate, curved: Estimate, flexible: Estimate, is_closed: bool) -> tuple[Estimate | None, bool]:
    """A valve must beat the other reasons for a misfit: more dynamics, or a gain that varies or has a direction."""
    rival, record = min(curved.misfit, flexible.misfit + SIGNIFICANT), linear.record
    if not is_closed:
        rival = min(rival, _extended(linear, linear.structure._replace(is_lopsided=True), [linear.params]).misfit)
    sticky, is_sure = with_valve(linear, rival)
    if not is_sure and curved.misfit < linear.misfit - 2 * SIGNIFICANT:
        both, is_sure = with_valve(curved, min(rival, sticky.misfit if sticky else rival) - SIGNIFICANT)
        sticky = both if is_sure else sticky
    # What a controller did within a long gap between rows is not known, and a band can stand in for it.
    has_gaps = is_closed and np.mean(np.diff(record.y.t) > 1.9 * record.spacing) > 0.1
    return sticky, is_sure and not has_gaps


def _levelling_off(best: Estimate) -> list[Estimate]:
    """A lag in place of an integrator, if that is significantly better."""
    if best.structure.model != "integrating":
        return []
    structure = best.structure._replace(model=ModelName.FOPTD)
    guesses = {"tau": best.record.span / 4}, grid_guesses(structure, best.record, best.noise)[0]
    lagging = _extended(best, structure, [best.params | guess for guess in guesses])
    return [lagging] if lagging.misfit < best.misfit - SIGNIFICANT else []


def _is_determined(estimate: Estimate) -> bool:
    return spread_of(estimate).half_widths["k"] < abs(estimate["k"])


def _agree(plain: Estimate, weighted: Estimate) -> bool:
    if weighted.structure.is_moving != plain.structure.is_moving or not 0.5 < weighted["k"] / plain["k"] < 2:
        return False
    delay, other = (fit["theta"] + fit["tau"] * fit.params.get("balance", 0.0) / 8 for fit in (plain, weighted))
    return delay + plain.record.spacing > other / 2


def _weighted_fits(plain: Estimate, start: Start, is_closed: bool) -> tuple[Estimate, Estimate | None]:
    """The best fit by prediction errors, and the best one with the other sign."""
    structure, record = plain.structure, plain.record
    is_level = structure.model == "integrating"
    if start.at_rest is None and (is_closed or is_level):  # a level is seldom in balance, nor is a loop ever at rest
        structure = structure._replace(is_moving=True)
    # A plain fit may have explained a drift by the input. The output's own spectrum gives a start that has not.
    alone = NoiseLikelihood(record.y.values - record.y.values.mean(), np.ones((len(record.y.t), 1))).best()
    found = [with_own_noise(descend(structure, record, plain.params, None))]
    found += _from_grid(structure, record, alone, found)
    best = min(found, key=_score)
    others = [other for other in found if other["k"] * best["k"] < 0]
    if start.at_rest is None and not is_closed:
        best = _with_best_start(best, plain, start)
    best = _with_details(_with_best_dead_time(best), plain)
    # The wrong sign may have led only for want of a second lag or an inverse response.
    if others and (plain["k"] * best["k"] < 0 or min(map(_score, others)) < _score(best) + 10 * SIGNIFICANT):
        best, opposite = sorted([best, _with_details(min(others, key=_score), plain)], key=_score)
        return best, opposite
    return best, None


def _other_valleys(estimate: Estimate, shifts: tuple[float, ...]) -> list[Estimate]:
    """Fits from dead times some rows away. The misfit has a corner at each row, and often a minimum between two."""
    thetas = {max(estimate["theta"] + rows * estimate.record.spacing, 0.0) for rows in shifts}
    guesses = [estimate.params | {"theta": theta} for theta in sorted(thetas)]
    return [descend(estimate.structure, estimate.record, guess, estimate.noise) for guess in guesses]


def _with_best_dead_time(estimate: Estimate) -> Estimate:
    found = min(_other_valleys(estimate, (-2, -1, 1, 2, 4)), key=misfit_of)
    return with_own_noise(found if found.misfit < estimate.misfit else estimate)


def _longer_dead_time(best: Estimate) -> list[Estimate]:
    """The fit with the longest dead time that is hardly worse, if that lies beyond the interval."""
    beyond = best["theta"] + max(spread_of(best).half_widths["theta"], best.record.spacing / 2)
    close = [one for one in _other_valleys(best, (1, 2, 3.5, 5, 8)) if one.misfit < best.misfit + 0.75 * SIGNIFICANT]
    others = [one for one in close if one["theta"] > beyond and one["k"] * best["k"] > 0]
    return sorted(others, key=lambda one: one["theta"])[-1:]


def _score(estimate: Estimate) -> float:
    """The misfit, and a price for a long dead time, which had many places in which to meet the noise by chance."""
    return estimate.misfit + 3 * np.log1p(estimate["theta"] / estimate.record.spacing)


def _from_grid(structure: Structure, record: Record, noise: NoiseModel, known: list[Estimate]) -> list[Estimate]:
    found = [descend(structure, record, guess, noise) for guess in grid_guesses(structure, record, noise)]
    is_new = lambda one: all(
        one["k"] * other["k"] < 0 or abs(one["theta"] - other["theta"]) > record.spacing for other in known
    )
    return [with_own_noise(estimate, 3 if estimate is found[0] else 1) for estimate in found if is_new(estimate)]


def _with_best_start(best: Estimate, plain: Estimate, start: Start) -> Estimate:
    if best.structure.model == "integrating":
        resting = with_own_noise(_refitted(best, best.structure._replace(is_moving=False)), 1)
        if plain["k"] * best["k"] < 0 and not _is_shown(best, plain):  # a lag, taken for a drift that was undone
            return with_own_noise(plain)
        is_cheap = spread_of(best).half_widths["k"] < abs(best["k"]) / 4
        return best if is_cheap or best.misfit < resting.misfit - SIGNIFICANT else resting
    if best.structure.is_moving:
        return best
    is_told_apart = _is_repeated(best.record, best.params) or best.record.first_move > 2 * best["theta"]
    structure = best.structure._replace(is_moving=True, fits_before=is_told_apart and not start.is_input_known)
    moving = _extended(best, structure, [best.params])
    return moving if moving.misfit < best.misfit - 2 * SIGNIFICANT and _is_shown(moving, best) else best


def _refitted(estimate: Estimate, structure: Structure) -> Estimate:
    return descend(structure, estimate.record, estimate.params, estimate.noise)


def _extended(base: Estimate, structure: Structure, guesses: list[dict[str, float]]) -> Estimate:
    """A fit of another structure."""
    return _refined(min((descend(structure, base.record, guess, base.noise) for guess in guesses), key=misfit_of), base)


def _refined(found: Estimate, base: Estimate) -> Estimate:
    """A noise model of its own is worth the time only for a fit that is better under that of the base."""
    return with_own_noise(found) if found.misfit < base.misfit - len(found.params) + len(base.params) - 2 else found


def _with_details(simple: Estimate, other: Estimate) -> Estimate:
    """With a further lag and an inverse response, if they are significant. `other` gives a second start."""
    longer = simple["theta"] + simple.record.spacing
    guesses = [simple.params | {"theta": longer}, simple.params | other.params | {"inverse_share": 0.5}]
    found = _extended(simple, simple.structure._replace(is_detailed=True), guesses)
    if found["theta"] > simple.record.longest_dead_time / 2:  # an inverse response whose turn is not in the record
        return simple
    if found.misfit < simple.misfit - 1:  # it may only have found a better valley
        simple = min(simple, with_own_noise(_refitted(found, simple.structure), 1), key=misfit_of)
    return found if found.misfit < simple.misfit - 0.75 * SIGNIFICANT else simple
