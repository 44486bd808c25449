"""The noise of a measured signal: all in it that the inputs did not cause.

It is the sum of white noise, noise with an exponential correlation, a drift, and a drift behind a lag, which is what a
wandering load makes of a plant's output. A drift that never returns is a random walk. Time is counted in rows.
"""

import functools
from typing import NamedTuple

import numpy as np

from .intervals import SINGULAR, Uncertainty, mixture

SEARCH_STEPS = (3.0, 1.2, 0.4)
DRAWS, STEPS_PER_DRAW = 70, 9
# Each part of a shape alone; then less white noise, a longer lag and a longer drift with all else kept as it looks.
DIRECTIONS = np.vstack([np.eye(6), [1, 1, 1, 0, 0, 0], [0, 0, 1.5, 0, 1, 0], [0, 1, 1, 0, 0, 1]])


class NoiseModel:
    """A filter that makes the noise from white innovations.

    `shape` has six logarithms: the variances that the three coloured parts reach within the record, over that of the
    white one; the correlation time; the lag; and the time in which the drifts return.
    """

    def __init__(self, shape: np.ndarray, rows: int) -> None:
        self.shape, self.rows = shape, rows
        coloured, drift, load, correlation_time, lag, drift_time = np.exp(shape).tolist()
        c, a, p = np.exp([-1 / correlation_time, -1 / lag, -1 / drift_time]).tolist()
        per_row = 1 / rows + 2 / drift_time
        coloured, drift = coloured * (1 - c * c), drift * per_row
        load *= per_row * (1 + 3 * (lag / rows) ** 2 + lag / drift_time)
        # The spectrum is a ratio of cubics in w = |1 − q|², whose roots stay apart when those in q crowd around 1.
        of_c, of_a, of_p = (np.array([pole, (1 - pole) ** 2]) for pole in (c, a, p))
        spectrum = np.convolve(of_p, of_c)
        spectrum[1:] += coloured * of_p + drift * of_c
        spectrum = np.convolve(spectrum, of_a)
        spectrum[2:] += load * of_a[1] * of_c
        half = np.roots(spectrum).astype(complex) / 2
        zeros = 1 - half + np.sqrt(half * (half - 2))
        zeros = np.where(abs(zeros) > 1, 1 / zeros, zeros)
        lone, first, second = zeros[np.argsort(abs(zeros.imag))]
        self._sections = [
            ([1.0, -p], [1.0, -lone.real]),
            ([1.0, -a - c, a * c], [1.0, -(first + second).real, (first * second).real]),
        ]

    def whiten(self, columns: np.ndarray) -> np.ndarray:
        """What could not be predicted of each row from the rows before it."""
        from scipy.signal import lfilter

        for poles, zeros in self._sections:
            columns = lfilter(poles, zeros, columns, axis=0)
        return columns

    def colour(self, columns: np.ndarray) -> np.ndarray:
        """The inverse of `whiten`."""
        from scipy.signal import lfilter

        for poles, zeros in self._sections:
            columns = lfilter(zeros, poles, columns, axis=0)
        return columns


class NoiseDraw(NamedTuple):
    """A noise that the residuals allow, with the variance of its innovations."""

    model: NoiseModel
    variance: float


class NoiseLikelihood:
    """The restricted likelihood of noise models, which allows for the drift that the fit itself absorbed."""

    def __init__(self, residuals: np.ndarray, slopes: np.ndarray) -> None:
        from scipy.linalg import orth

        absorbed = orth(slopes / np.maximum(np.linalg.norm(slopes, axis=0), 1e-300), SINGULAR)
        self.rows, self.freedom = len(residuals), max(len(residuals) - absorbed.shape[1], 1)
        self._size = float(np.sqrt(np.mean(residuals**2)))
        self._columns = np.column_stack([absorbed, residuals / (self._size or 1.0)])
        self._is_empty = not self._size > 0 or self.rows <= absorbed.shape[1]
        unseen = 0.01 / self.rows  # a drift so small is lost even in the mean of the white noise
        self._lo = np.log([1e-3, unseen, unseen, 0.5, 1.0, 1.0])
        self._hi = np.log([1e6, 1e9, 1e11, max(self.rows / 4, 1.0), 3.0 * self.rows, 1e3 * self.rows])

    def _misfit(self, shape: np.ndarray) -> tuple[float, NoiseDraw]:
        """−2 log likelihood, up to a constant."""
        model = NoiseModel(shape, self.rows)
        if self._is_empty:
            return 0.0, NoiseDraw(model, self._size**2)
        pivots = np.maximum(np.diag(np.linalg.qr(model.whiten(self._columns), mode="r")) ** 2, 1e-300)
        misfit = np.log(pivots[:-1]).sum() + self.freedom * np.log(pivots[-1])
        return float(misfit), NoiseDraw(model, float(pivots[-1]) / self.freedom * self._size**2)

    def best(self, start: NoiseModel | None = None) -> NoiseModel:
        """The most likely model, by a pattern search."""
        misfit = functools.cache(lambda *shape: self._misfit(np.array(shape))[0])
        starts = [start.shape] if start else []
        times = [(10.0, 3.0 * self.rows), (self.rows, 3.0 * self.rows), (10.0, 20.0)]
        for coloured, drift, load in [(0, 0, 0), (1, 0, 0), (0, 30, 0), (1, 3, 30), (1, 3, 1e4), (100, 100, 1e6)]:
            sizes = np.maximum([coloured, drift, load], 1e-300)
            starts += [np.log([*sizes, 4.0, *pair]) for pair in times[: 3 if load else 1]]
        shape = min((np.clip(shape, self._lo, self._hi) for shape in starts), key=lambda shape: misfit(*shape))
        for step in SEARCH_STEPS * 2 if start is None else SEARCH_STEPS:
            for direction in np.vstack([DIRECTIONS, -DIRECTIONS]):
                while misfit(*(trial := np.clip(shape + step * direction, self._lo, self._hi))) < misfit(*shape) - 0.05:
                    shape = trial
        return NoiseModel(shape, self.rows)

    def uncertainty(self, influence: np.ndarray, start: NoiseModel, confidence: float) -> Uncertainty:
        """Of estimates that each row moves by its `influence`, over all the models that the residuals allow."""
        covariances = []
        for model, variance in self._draws(start):
            per_innovation = model.colour(influence[::-1])
            covariances.append(variance * per_innovation.T @ per_innovation)
        return mixture(np.array(covariances), np.full(DRAWS, 1 / DRAWS), self.freedom, confidence)

    def _draws(self, start: NoiseModel) -> list[NoiseDraw]:
        """Models in proportion to their likelihood, by Metropolis's method. The same residuals give the same draws."""
        random, found = np.random.default_rng(0), []

        def posterior(shape: np.ndarray) -> tuple[float, NoiseDraw]:
            # A load that is about as large as the white noise does not show, and yet spoils the estimates. So below
            # that size its standard deviation is uniform, and not its logarithm.
            misfit, draw = self._misfit(shape)
            return misfit - min(shape[2], 2.0), draw

        misfit, draw = posterior(self.best(start).shape)
        for step in range(DRAWS * STEPS_PER_DRAW):
            shape = (
                draw.model.shape + DIRECTIONS[step % len(DIRECTIONS)] * random.normal() * 0.5 * 12 ** random.random()
            )
            threshold = misfit + 2 * random.exponential()
            if np.all((self._lo <= shape) & (shape <= self._hi)) and (trial := posterior(shape))[0] < threshold:
                misfit, draw = trial
            found.append(draw)
        return found[STEPS_PER_DRAW - 1 :: STEPS_PER_DRAW]
