"""Normal numbers by the Box-Muller transform, in arithmetic that the compiler vectorises.

NumPy's own normals cost more than a whole Heston step, and library calls to log, sin and cos do
not vectorise. The series here are good to 1e-13, and round alike on every CPU.
"""

import math

import numpy as np

from volib._jit import kernel
from volib._types import Array

_ATANH = tuple(1 / n for n in range(15, 0, -2))
_SINE = tuple((-1) ** (n // 2) / math.factorial(n) for n in range(13, 0, -2))
_COSINE = tuple((-1) ** (n // 2) / math.factorial(n) for n in range(14, -1, -2))
_ROOT_HALF_BITS = 0x3FE6A09E667F3BCD


@kernel
def _series(x: float, coefficients: tuple[float, ...]) -> float:
    total = coefficients[0]
    for n in range(1, len(coefficients)):
        total = total * x + coefficients[n]
    return total


@kernel
def box_muller(first: Array, second: Array) -> None:
    """Turn two flat arrays of uniform numbers in [0, 1) into independent normals, in place."""
    for i in range(first.size):
        # Write 1 − u as 2^exponent × mantissa, with the mantissa between √½ and √2.
        bits = np.float64(1.0 - first[i]).view(np.int64)
        exponent = (bits - _ROOT_HALF_BITS) >> 52
        mantissa = np.int64(bits - (exponent << 52)).view(np.float64)
        y = (mantissa - 1) / (mantissa + 1)
        first[i] = -2 * math.log(2) * np.int32(exponent) - 4 * y * _series(y * y, _ATANH)
    for i in range(first.size):
        # Take a quarter of the angle, and double it twice.
        angle = (second[i] - 0.5) * (math.pi / 2)
        sine, cosine = angle * _series(angle * angle, _SINE), _series(angle * angle, _COSINE)
        sine, cosine = 2 * sine * cosine, 1 - 2 * sine * sine
        radius = math.sqrt(abs(first[i]))
        first[i], second[i] = radius * (1 - 2 * sine * sine), radius * (2 * sine * cosine)


def normals(random: np.random.Generator, shape: tuple[int, ...]) -> Array:
    """Return independent standard normal numbers."""
    size = math.prod(shape)
    pairs = random.random((2, (size + 1) // 2))
    box_muller(pairs[0], pairs[1])
    return pairs.reshape(-1)[:size].reshape(shape)
