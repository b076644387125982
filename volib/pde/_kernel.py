"""One time step on the whole grid. Rows are variances; inner loops run along a row."""

import functools
from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

from volib import _jit
from volib._types import Array

kernel = functools.partial(_jit.kernel, fused=True)


@numba.njit(inline="always")
def _eliminate(
    state: Array, weights: NDArray[np.float32], lower: float, i: Any, j: Any, k: Any
) -> None:
    """Interpolate node j of row i from the four nodes at k, and subtract the row before."""
    one, two, three = np.uint64(1), np.uint64(2), np.uint64(3)
    old = i + two
    b = state[old, k + one]
    value = b - lower * state[i, j] + weights[i, 0, j] * (state[old, k] - b)
    value += weights[i, 1, j] * (state[old, k + two] - b)
    state[i + one, j] = value + weights[i, 2, j] * (state[old, k + three] - b)


@kernel
def step(
    state: Array,
    runs: NDArray[np.uint64],
    first_run: NDArray[np.uint64],
    stencil: NDArray[np.uint32],
    weights: NDArray[np.float32],
    factors: Array,
    source: Array,
    solution: Array,
) -> None:
    """Advance `state[2:]`, which holds (1 + ΔL/2) F, by one step. `state[0]` must be zero.

    Each row is moved along its characteristic; then (1 − ΔL/2) F = moved + `source` is solved with
    the ready LU `factors`. F goes to `solution`. An empty `source` or `solution` is skipped.
    The forward sweep writes each row one place up, and the backward sweep one place down again,
    so neither needs a copy. Unsigned indices spare numba its check for negative ones.
    """
    one, two = np.uint64(1), np.uint64(2)
    rows, size = np.uint64(factors.shape[1]), np.uint64(state.shape[1])
    for i in range(rows):
        new, lower = i + one, factors[0, i]
        for r in range(first_run[i], first_run[new]):
            start, count, sliding = runs[r, 0], runs[r, 1], runs[r, 2]
            if sliding:
                foot = np.uint64(stencil[i, start])
                for n in range(count):
                    _eliminate(state, weights, lower, i, start + n, foot + n)
            else:
                for j in range(start, start + count):
                    _eliminate(state, weights, lower, i, j, np.uint64(stencil[i, j]))
        if source.size:
            for j in range(size):
                state[new, j] += source[i, j]
    solved = np.zeros(state.shape[1])
    # With a counter in place of this array, LLVM tests all rows at once for overlap, finds some,
    # and does not vectorise.
    for i in np.arange(factors.shape[1])[::-1].astype(np.uint64):
        lower, inverse, upper = factors[0, i], factors[1, i], factors[2, i]
        for j in range(size):
            swept = state[i + one, j]
            solved[j] = value = (swept - upper * solved[j]) * inverse
            # (1 + ΔL/2) F is 2F less the right-hand side, which the forward sweep gives back.
            state[i + two, j] = 2 * value - swept - lower * state[i, j]
        if solution.size:
            for j in range(size):
                solution[i, j] = solved[j]
