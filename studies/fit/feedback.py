"""Signs that an input was set by a controller from the output, and that something else moved it too.

Under feedback alone, the data show the controller and not the plant: a fit finds the controller's inverse, whose gain
has the wrong sign. The arguments here are the values of signals in the same rows.
"""

import re

import numpy as np

from loopwright.data import Trend

from .problem import Series

JUMP = 7.0  # times the usual change from row to row
FEW_STEPS = 12
LAW_DELAYS = range(3)  # in rows, from the output to the input
MOST_ROWS = 50_000
SETPOINT_NAME = re.compile(
    r"(?<![a-z])(?:[wrl]?spt?|sv|setp(?:oin|n)?t?|set[ _.-]?(?:point|pt|value)|set|ref(?:erence)?|target|soll(?:wert)?"
    r"|consigne|consigna|b[öø]r(?:värde|verdi)|settpunkt)(?![a-z])|^[wr]$|уставка|задание|设定|設定",
    re.IGNORECASE,
)


def held_at(signal: Series, t: np.ndarray) -> np.ndarray:
    return signal.values[np.maximum(np.searchsorted(signal.t, t, side="right") - 1, 0)]


def jumps_in(values: np.ndarray) -> np.ndarray:
    """The rows whose change stands out from the signal's other changes."""
    changes = abs(np.diff(values, prepend=values[0]))
    return changes > JUMP * np.quantile(changes[changes > 0], 0.4) / 0.52 if changes.any() else changes > 0


def without_jitter(values: np.ndarray) -> np.ndarray:
    """Steps or a smooth signal that were read back with white noise, as they were made; any other as it is."""
    changes = np.diff(values)
    scale = np.quantile(abs(changes[changes != 0]), 0.25) / 0.32 if changes.any() else 0.0
    hold = np.r_[0, np.cumsum(abs(changes) > 5 * scale)]
    steps = (np.bincount(hold, values) / np.bincount(hold))[hold]
    jitter = values - steps
    is_white = jitter[1:] @ jitter[:-1] < 0.3 * (jitter @ jitter)
    if is_white and hold[-1] and jitter.var() < 0.05 * values.var():
        return steps
    return _smoothed(values) if np.mean(changes != 0) > 0.8 and not jumps_in(values).any() else values


def _smoothed(values: np.ndarray) -> np.ndarray:
    """By local cubics, over the window that generalised cross-validation picks, unless that is the shortest."""
    from scipy.signal import savgol_coeffs, savgol_filter

    tried = {width: savgol_filter(values, width, 3) for width in (5, 9, 15, 25, 41, 65) if width < len(values) / 4}
    score = lambda width: np.var(values - tried[width]) / (1 - savgol_coeffs(width, 3)[width // 2]) ** 2
    width = min(tried, key=score, default=5)
    return tried[width] if width > 5 and np.var(values - tried[width]) < 0.05 * values.var() else values


def is_stepped(u: np.ndarray) -> bool:
    """Whether the input was moved as in a test: by a few steps, by large ones, or between a few levels."""
    moves = abs(np.diff(u)[np.diff(u) != 0])
    if len(moves) <= min(FEW_STEPS, len(u) // 3) or len(np.unique(u)) <= 3:
        return True
    return len(moves) < len(u) / 2 and bool(np.median(moves) > np.ptp(u) / 6)


def noise_passed_on(u: np.ndarray, y: np.ndarray) -> float:
    """The correlation of the input's surprises with the output's, at once or just before; 0 unless it is beyond doubt.

    A controller passes the noise of its measurement on, and the sign is that of its action. Jumps are left out, since
    a fast plant answers a step in the same row. Each quarter is tried too, for a loop that was partly in manual.
    """
    from scipy.ndimage import maximum_filter1d, uniform_filter1d

    if len(np.unique(u)) <= 3 or not np.ptp(y):
        return 0.0
    u, y = u[-MOST_ROWS:], y[-MOST_ROWS:]
    order = int(np.clip(len(u) // 25, 1, 8))
    is_busy = uniform_filter1d((np.diff(u, prepend=u[0]) != 0) * 1.0, 7) > 0.5
    is_usable = is_busy & ~maximum_filter1d(jumps_in(u), 5, origin=2) & (np.arange(len(u)) > order)
    best = 0.0, 0.0
    for part in (np.arange(len(u)), *np.array_split(np.arange(len(u)), 4)):
        rows = part[is_usable[part]]
        if len(rows) < 3 * order + 10:
            continue
        of_u, of_y = _surprises(u, [u], rows, order), _surprises(y, [y, u], rows, order)
        for delay in LAW_DELAYS:
            best = max(best, _significance(of_u[delay:], of_y[: len(rows) - delay], 2 * order + 3))
    return best[1] if best[0] > 5.5 else 0.0


def _surprises(signal: np.ndarray, sources: list[np.ndarray], rows: np.ndarray, order: int) -> np.ndarray:
    """What the earlier rows of the sources do not predict of a signal, with its outliers cut back."""
    past = [source[rows - lag] for source in sources for lag in range(1, order + 1)]
    columns = np.column_stack([*past, signal[rows]])
    columns = (columns - columns.mean(axis=0)) / np.maximum(columns.std(axis=0), 1e-300)
    errors = columns[:, -1] - columns[:, :-1] @ np.linalg.lstsq(columns[:, :-1], columns[:, -1])[0]
    limit = 2 * np.quantile(abs(errors), 0.75)
    return np.clip(errors, -limit, limit) if limit > 1e-9 else 0 * errors


def _significance(a: np.ndarray, b: np.ndarray, fitted: int) -> tuple[float, float]:
    """A correlation that is large enough to matter, after its size in standard deviations by Bartlett's formula."""
    if not (a.std() and b.std()):
        return 0.0, 0.0
    a, b = (a - a.mean()) / a.std(), (b - b.mean()) / b.std()
    correlation = float(np.clip(np.mean(a * b), -0.9999, 0.9999))
    shared = sum(np.mean(a[lag:] * a[:-lag]) * np.mean(b[lag:] * b[:-lag]) for lag in range(1, min(40, len(a) // 3)))
    independent = max(len(a) - fitted, 1) / max(1 + 2 * shared, 1)
    return float(np.arctanh(abs(correlation)) * np.sqrt(independent) * (abs(correlation) > 0.3)), correlation


def obeys_control_law(t: np.ndarray, u: np.ndarray, y: np.ndarray, residuals: np.ndarray, lag: float) -> bool:
    """Whether a PI law explains the input from the output, and a fitted plant does not do the reverse far better.

    This still shows where a historian has smoothed the noise away. `lag` is the plant's lag and dead time, in rows.
    """
    is_held = np.mean(np.diff(u) != 0) < 0.5 or is_stepped(u)
    is_deliberate = is_held and not _looks_compressed(u)
    by_law, by_plant = _left_by_law(t, u, y), _slow_share(residuals, y)
    if (
        by_law > (0.3 if lag >= 2 else 0.7)
        or (is_held and _jumps_with(u, y) and (is_deliberate or lag < 3))
        or _is_sine(t, u)
    ):
        return False
    if not is_held and _corners(t, u, 0.01 * np.ptp(u), 6) < 6 and (by_plant < 0.01 or _starts_with_a_hold(u)):
        return False
    if lag < 2 and len(np.unique(u)) > 3:  # the two move together, which says nothing of cause and effect
        return True
    return by_law < by_plant * (0.5 if is_deliberate or by_law > 0.2 else 20 if is_held else 8)


def _looks_compressed(u: np.ndarray) -> bool:
    """Whether it has steps of one size at very uneven times, as a dead band or rounding makes of a smooth signal."""
    rows = np.flatnonzero(np.diff(u))
    if len(rows) <= 4 or len(np.unique(u)) <= 3:
        return False
    (small, large), (short, long) = (np.quantile(x, [0.15, 0.85]) for x in (abs(np.diff(u))[rows], np.diff(rows)))
    return not is_stepped(u) or bool(large < min(1.5 * small, np.ptp(u) / 3.5) and long > 2 * short)


def is_compressed(y: np.ndarray) -> bool:
    """Whether most rows of a measurement repeat the one before, or lie on a line with their neighbours."""
    bends = abs(np.diff(y, 2))
    return bool(np.mean(np.diff(y) == 0) > 0.5 or np.median(bends) < 0.02 * np.quantile(bends, 0.99))


def _starts_with_a_hold(u: np.ndarray) -> bool:
    return bool(np.ptp(u[: max(len(u) // 20, 3)]) < 0.01 * np.ptp(u))


def _is_sine(t: np.ndarray, u: np.ndarray) -> bool:
    """Whether the input, once it moves, is a purer sine of two or more periods than any loop's own cycle is."""
    from scipy.optimize import minimize_scalar

    is_moving = np.cumsum(abs(u - u[0]) > 0.05 * np.ptp(u)) > 0
    t, u = (t[is_moving] - t[is_moving][0]) / max(np.ptp(t[is_moving]), 1e-300), u[is_moving] - u[is_moving].mean()

    def left(periods: float) -> float:
        waves = np.column_stack([np.ones(len(t)), np.sin(2 * np.pi * periods * t), np.cos(2 * np.pi * periods * t)])
        return float(np.var(u - waves @ np.linalg.lstsq(waves, u)[0]))

    peak = abs(np.fft.rfft(np.interp(np.linspace(0, 1, len(t)), t, u), 4 * len(t))).argmax() / 4
    return bool(peak >= 1.5 and minimize_scalar(left, bounds=(peak - 0.5, peak + 0.5)).fun < 0.002 * u.var())


def _corners(t: np.ndarray, u: np.ndarray, tolerance: float, most: int) -> int:
    """How many corners, up to `most`, a chain of ramps needs to stay within a tolerance of the input."""
    kept = [0, len(t) - 1]
    while len(kept) - 2 < most and (errors := abs(u - np.interp(t, t[kept], u[kept]))).max() > tolerance:
        kept = sorted([*kept, int(errors.argmax())])
    return len(kept) - 2


def _jumps_with(u: np.ndarray, y: np.ndarray) -> bool:
    """Whether there are too few steps for a controller's, or the output leaps at them as that of a fast plant does."""
    is_move = np.diff(u) != 0
    if is_move.sum() <= 4:
        return True
    changes, is_after = abs(np.diff(y)), np.r_[False, is_move[:-1]] & ~is_move
    at_moves = (changes + np.r_[(changes * is_after)[1:], 0])[is_move]
    between = changes[~is_move & ~is_after]
    least = changes[changes > 0].min() if is_move.sum() > FEW_STEPS and len(np.unique(u)) > 3 else 0.0
    return not len(between) or bool(np.median(at_moves) > 4 * max(np.sqrt(np.mean(between**2)), least))


def _left_by_law(t: np.ndarray, u: np.ndarray, y: np.ndarray) -> float:
    """The share of the input's variance that no PI law explains, whose two actions must have one sign."""
    return min(_left_by_prompt_law(t[delay:], u[delay:], y[: len(y) - delay] - y.mean()) for delay in LAW_DELAYS)


def _left_by_prompt_law(t: np.ndarray, u: np.ndarray, y: np.ndarray) -> float:
    from scipy.optimize import nnls

    actions = np.column_stack([y, np.r_[0.0, np.cumsum(y[:-1] * np.diff(t))], u])
    line = np.column_stack([np.ones(len(t)), (t - t[0]) / np.ptp(t)])  # the bias, and the integral of the setpoint
    actions -= line @ np.linalg.lstsq(line, actions)[0]
    target, actions = actions[:, 2], actions[:, :2] / np.maximum(np.linalg.norm(actions[:, :2], axis=0), 1e-300)
    if target.var() < 1e-3 * u.var() or not u.var():
        return 1.0
    return min(_slow_share(target - sign * actions @ nnls(sign * actions, target)[0], target) for sign in (1, -1))


def _slow_share(left: np.ndarray, signal: np.ndarray) -> float:
    """The share of a signal's variance that is left, with a tenth of the weight for what is white."""
    return float(max(np.mean(left[1:] * left[:-1]), np.mean(left**2) / 10) / signal.var())


def is_kicked(t: np.ndarray, u: np.ndarray, y: np.ndarray) -> bool:
    """Whether the input made a large jump while the output was calm: a move in manual, or a new setpoint."""
    from scipy.ndimage import maximum_filter1d

    of_u, of_y = abs(np.diff(u, prepend=u[0])), abs(np.diff(y, prepend=y[0]))
    is_large = jumps_in(u) & (of_u > np.ptp(u) / 5)
    # A controller that answers a jump of the output moves in the same proportion as it does otherwise.
    ratio = of_u[~is_large].sum() / max(of_y[~is_large].sum(), 1e-300)
    return (
        bool(np.any(is_large & (of_u > 4 * ratio * maximum_filter1d(of_y, 3, origin=1))))
        and _left_by_law(t, u, y) > 0.12
    )


def follows_setpoint(setpoint: np.ndarray, y: np.ndarray) -> bool:
    """Whether moves of the setpoint account for much of the output's movement."""
    from scipy.signal import lfilter

    if noise_passed_on(setpoint, y) or np.mean(setpoint == y) > 0.1 < np.mean(np.diff(setpoint) != 0):
        setpoint = np.cumsum(np.diff(setpoint, prepend=0) * jumps_in(setpoint))  # it tracks the output in manual
    if not np.ptp(setpoint):
        return False
    moved, poles = (setpoint - setpoint[0]) / np.ptp(setpoint), np.exp(-1 / np.geomspace(0.5, len(y) / 10, 4))
    shapes = np.column_stack([np.ones(len(y)), *(lfilter([1 - pole], [1, -pole], moved) for pole in poles)])
    factors = np.linalg.lstsq(shapes, y - y.mean())[0]
    fitted = shapes @ factors
    return bool(fitted.var() > 0.4 * y.var() and 0.2 < np.ptp(fitted) / np.ptp(setpoint) < 3 and factors[1:].sum() > 0)


def obvious_setpoint(trend: Trend, u_name: str, y_name: str) -> str | None:
    """The column that is named like a setpoint and lies nearest the output, unless it is far from it."""
    y, distances = Series(*trend.series(y_name)), {}
    for name in trend.columns:
        words = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
        if name not in (u_name, y_name) and (SETPOINT_NAME.search(words) or re.search(r"^[A-Z]sp$", name)):
            column = Series(*trend.series(name))
            if len(column.t):
                distances[name] = float(np.median(abs(held_at(column, y.t) - y.values)))
    near = [name for name, distance in distances.items() if distance < 3 * np.ptp(y.values)]
    return min(near, key=distances.__getitem__, default=None)
