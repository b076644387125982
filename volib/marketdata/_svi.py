"""Fit Gatheral's SVI smile to the implied volatilities of one expiry."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import least_squares

from volib import _checks
from volib._types import Array, Values, unwrap

#: Lee's moment formula bounds the slope of total variance in log-strike by 2. At that bound the
#: variance swap is infinite, so the fit stays well inside it.
MAX_SLOPE = 1.0
#: One quote for each parameter.
MIN_QUOTES = 5
#: Where the density is held positive, in at-the-money standard deviations from the forward.
_GRID = np.sinh(np.linspace(-4.5, 4.5, 121))


@dataclass(frozen=True)
class Svi:
    """A smile whose total variance is a hyperbola in the log-strike k = log(K / forward).

    Its lowest value is `floor`. The asymptotes have the slopes `-left` and `right` and meet at
    k = `centre`, and the corner between them is rounded over about `width`.
    """

    forward: float
    maturity: float
    floor: float
    left: float
    right: float
    centre: float
    width: float

    def __call__(self, strikes: ArrayLike) -> Values:
        """Return the Black volatilities at `strikes`."""
        k = np.log(_checks.array("strikes", strikes, above=0)) - np.log(self.forward)
        return unwrap(np.sqrt(self._total_variance(k)[0] / self.maturity))

    def _total_variance(self, k: Array) -> tuple[Array, Array, Array]:
        """Return w and its first two derivatives."""
        x = k - self.centre
        root = np.hypot(x, self.width)
        mean, tilt = (self.right + self.left) / 2, (self.right - self.left) / 2
        rise = tilt * x + mean * root - self.width * np.sqrt(self.left * self.right)
        return self.floor + rise, tilt + mean * x / root, mean * self.width**2 / root**3

    def _density_ratio(self, k: Array) -> Array:
        """Return Gatheral and Jacquier's g(k), which is negative where a butterfly is."""
        w, slope, bend = self._total_variance(k)
        return (1 - k * slope / (2 * w)) ** 2 - slope**2 / 4 * (1 / w + 1 / 4) + bend / 2


def fit(forward: float, maturity: float, strikes: Array, mids: Array, spreads: Array) -> Svi:
    """Fit the volatilities `mids`, trusting each in inverse proportion to its spread."""
    k = np.log(strikes / forward)
    level = np.median(mids[np.argsort(np.abs(k))[:3]])
    deviation = level * np.sqrt(maturity)
    tolerance = np.hypot(spreads / 2, 0.005 * mids)
    scale = np.array([deviation**2, *[deviation] * 4])

    def smile(x: Array) -> Svi:
        return Svi(forward, maturity, *(x * scale).tolist())

    def residuals(x: Array) -> Array:
        trial = smile(x)
        misfit = (np.sqrt(trial._total_variance(k)[0] / maturity) - mids) / tolerance
        # A square root that grows slowly, so that a stale quote cannot drag the curve along.
        misfit = misfit / (1 + misfit**2 / 4) ** 0.25
        arbitrage = np.minimum(trial._density_ratio(deviation * _GRID) - 0.01, 0)
        # Where the quotes leave the shape open, prefer a corner near the money and flat wings.
        shape = np.array([x[1], x[2], x[3], np.log(x[4])])
        return np.concatenate([misfit, 30 * np.sqrt(len(k)) * arbitrage, 0.3 * shape])

    steepest = MAX_SLOPE / deviation
    bounds = [0.01, 1e-6, 1e-6, -10, 0.05], [10, steepest, steepest, 10, 20]
    start = np.clip([0.8, 0.4, 0.2, 0.0, 1.0], *bounds)
    return smile(least_squares(residuals, start, bounds=bounds, ftol=1e-6, max_nfev=200).x)
