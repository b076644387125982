"""One time step on the whole grid. Rows are variances; inner loops run along a row and vectorise."""

import functools

import numpy as np
from numpy.typing import NDArray

from volib import _jit
from volib._types import Array

kernel = functools.partial(_jit.kernel, fused=True)


@kernel
def step(
    state: Array,
    runs: NDArray[np.uint64],
    first_run: NDArray[np.uint64],
    weights: NDArray[np.float32],
    factors: Array,
    source: Array,
    solution: Array,
) -> None:
    """Advance `state`, which holds (1 + ΔL/2) F, by one step.

    Each row is moved along its characteristic; then (1 − ΔL/2) F = moved + `source` is solved with
    the ready LU `factors`. F goes to `solution`. An empty `source` or `solution` is skipped.
    """
    rows, size = state.shape
    work = np.zeros(size)
    one, two, three = np.uint64(1), np.uint64(2), np.uint64(3)
    for i in range(rows):
        row, w0, w2, w3 = state[i], weights[i, 0], weights[i, 1], weights[i, 2]
        for r in range(first_run[i], first_run[i + 1]):
            start, count, foot, moving = runs[r, 0], runs[r, 1], runs[r, 2], runs[r, 3]
            if moving:
                for n in range(count):
                    j, k = start + n, foot + n
                    b = row[k + one]
                    work[j] = (b + w0[j] * (row[k] - b) + w2[j] * (row[k + two] - b)) + w3[j] * (
                        row[k + three] - b
                    )
            else:
                b = row[foot + one]
                d0, d2, d3 = row[foot] - b, row[foot + two] - b, row[foot + three] - b
                for n in range(count):
                    j = start + n
                    work[j] = b + w0[j] * d0 + w2[j] * d2 + w3[j] * d3
        if source.size:
            extra = source[i]
            for m in range(size):
                work[m] += extra[m]
        lower, above = factors[0, i], state[max(i - 1, 0)]
        if i == 0:
            row[:] = work
        else:
            for m in range(size):
                row[m] = work[m] - lower * above[m]
    for i in range(rows - 1, -1, -1):
        row, lower, inverse, upper = state[i], factors[0, i], factors[1, i], factors[2, i]
        above = state[i - 1] if i else np.zeros(size)
        for m in range(size):
            work[m] = (row[m] - upper * work[m]) * inverse
            # (1 + ΔL/2) F is 2F less the right-hand side, which the forward sweep gives back.
            row[m] = 2 * work[m] - row[m] - lower * above[m]
        if solution.size:
            out = solution[i]
            for m in range(size):
                out[m] = work[m]
