"""Many European options at once: the trapezoid rule on Lewis's (2001) line Re z = 1/2.

With k = log(K/F) and step 2π/L, Poisson's summation formula says what the rule computes: the sum
over all n of exp(−|k + nL|/2), which is known, less the time values at k + nL over √(FK). A
Chernoff bound picks the period L that leaves only n = 0.
"""

import math
from typing import NamedTuple

import numpy as np

from volib._types import Array, ComplexArray
from volib.models import Model

_DISTANCES = 0.5 + 2.0 ** np.arange(-3, 12, 0.5)
_POWERS = 0.5 + np.append(_DISTANCES, -_DISTANCES)
_FREQUENCIES = 2.0 ** np.arange(1, 16, 0.25)
_MAX_NODES = 2**14


class Plan(NamedTuple):
    """A trapezoid rule with `rows` × `columns` nodes."""

    period: float
    rows: int
    columns: int

    @property
    def nodes(self) -> ComplexArray:
        return 0.5 + (2j * math.pi / self.period) * np.arange(self.rows * self.columns)

    def transform(self, k: Array, moments: ComplexArray) -> Array:
        """Apply the rule to E[(S/F)^z] at the nodes. Leading axes of `moments` are kept."""
        z = self.nodes
        terms = moments * ((2 / self.period) / (0.25 + z.imag**2))
        terms[..., 0] /= 2
        # exp(−iuk) factors into a coarse and a fine part, and each is a running product.
        angle = (-2j * math.pi / self.period) * k
        fine, coarse = _powers(angle, self.columns), _powers(angle * self.columns, self.rows)
        inner = terms.reshape(*terms.shape[:-1], self.rows, self.columns) @ fine
        return (inner * coarse).real.sum(axis=-2)

    def time_values(self, k: Array, moments: ComplexArray) -> Array:
        """Return the time values over √(FK)."""
        x = np.abs(k)
        images = (np.exp(-x / 2) + np.exp((x - self.period) / 2)) / -math.expm1(-self.period / 2)
        return images - self.transform(k, moments)


def _powers(exponent: ComplexArray, count: int) -> ComplexArray:
    powers = np.empty((count, exponent.size), dtype=complex)
    powers[0], powers[1:] = 1, np.exp(exponent)
    return np.multiply.accumulate(powers, out=powers)


def plan(model: Model, time: float, k: Array, tolerance: float) -> Plan | None:
    """Return a rule that is good to `tolerance`, or None if it would need too many nodes."""
    powers = _POWERS[model.has_moment(_POWERS, time)]
    calls = np.count_nonzero(powers > 1)
    if calls in (0, powers.size):
        return None
    with np.errstate(over="ignore", invalid="ignore"):  # Too high a moment is of no use anyway.
        logs = model.log_moment(np.append(powers, 0.5 + 1j * _FREQUENCIES), time).real
    distance = np.abs(powers - 0.5)
    widths = (logs[: powers.size] - np.log(tolerance * distance)) / distance
    up, down = np.fmin.reduce(widths[:calls]), np.fmin.reduce(widths[calls:])
    low, high = k.min(), k.max()
    period = max(up - low, down + high, 1.01 * high, -1.01 * low, 0.1)
    matters = np.flatnonzero(logs[powers.size :] > np.log(tolerance * 3 * _FREQUENCIES))
    last = matters[-1] + 1 if matters.size else 0
    if last == _FREQUENCIES.size:
        return None
    count = _FREQUENCIES[last] * period / (2 * math.pi) + 1
    if not count < _MAX_NODES:
        return None
    columns = math.ceil(math.sqrt(count))
    return Plan(period, math.ceil(count / columns), columns)
