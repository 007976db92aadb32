"""Medians by counting, which vectorises where partitioning does not."""

import math

import numpy as np

from harness.arrays import Array
from harness.kernels.jit import allocating, helper, kernel
from harness.kernels.vector import beyond, clamp, count_under

_HANDFUL = 16


@helper
def _bracket(values: Array, rank: int) -> tuple[float, float, int]:
    """A range that holds the value of this rank and few others, and how many lie under it."""
    low, high, under_low, under_high = 0.0, np.inf, 0, values.size
    guess = max(values.sum() / values.size / 2, 1e-300)
    for _ in range(40):
        under = count_under(values, guess)
        if under <= rank:
            low, under_low = guess, under
        else:
            high, under_high = guess, under
        if under_high - under_low <= _HANDFUL:
            break
        # Aim a little past the rank, on the side whose end is further off, to bring that end in.
        wanted = rank + (4 if under_high - rank > rank - under_low else -4)
        if math.isinf(high):
            guess = low * min((wanted / max(under_low, 1)) ** 2 * 1.1, 4.0)
        else:
            share = clamp((wanted - under_low) / (under_high - under_low), 0.03, 0.97)
            guess = (math.sqrt(low) + share * (math.sqrt(high) - math.sqrt(low))) ** 2
    return low, high, under_low


@allocating
def middle_value(values: Array) -> float:
    """The median of non-negative numbers (the upper one when their count is even)."""
    rank = values.size // 2
    low, high, passed = _bracket(values, rank)
    inside, places = np.empty(values.size), np.empty(values.size, np.uint32)
    for j in range(values.size):
        inside[j] = (values[j] >= low) & (values[j] < high)
    count, median = beyond(inside, 0.0, places), -1.0
    # Step up through the distinct values until the rank is passed.
    while passed <= rank and median < np.inf:
        following, ties = np.inf, 0
        for j in places[:count]:
            if median < values[j] < following:
                following, ties = values[j], 0
            ties += values[j] == following
        passed, median = passed + ties, following
    return median


@kernel
def median_squares(data: Array) -> Array:
    """For (parts, trials, M) data, each trial's median squared sample size."""
    out = np.empty(data.shape[1])
    squares = np.empty(data.shape[2])
    for i in range(out.size):
        first, last, both = data[0, i], data[-1, i], len(data) - 1.0
        for j in range(squares.size):
            squares[j] = first[j] * first[j] + both * last[j] * last[j]
        out[i] = middle_value(squares)
    return out
