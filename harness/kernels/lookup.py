"""A smooth function of one number, read from a table where that number is ordinary."""

import functools
from collections.abc import Callable, Hashable

import numpy as np

from harness.arrays import Array
from harness.kernels.jit import kernel

EDGE = 32
"""The size of the largest number in a table."""

_STEPS = 64  # in one standard deviation


@functools.lru_cache(maxsize=32)
def _table(function: Callable[..., Array], *settings: Hashable) -> Array:
    """For each step, the coefficients of the cubic through the four nearest values."""
    edge = EDGE * _STEPS
    values = function(np.arange(-edge - 1, edge + 3) / _STEPS, *settings)
    windows = np.lib.stride_tricks.sliding_window_view(values, 4)
    return windows @ np.linalg.inv(np.vander([-1, 0, 1, 2], increasing=True)).T


@kernel
def _look_up(values: Array, table: Array, out: Array) -> int:
    """Interpolate, and count the values that are beyond the table."""
    beyond = 0
    for i in range(values.size):
        inside = abs(values[i]) < EDGE
        place = (values[i] + EDGE) * _STEPS if inside else 0.0
        k = np.uint32(place)
        t = place - k
        out[i] = table[k, 0] + t * (table[k, 1] + t * (table[k, 2] + t * table[k, 3]))
        beyond += not inside
    return beyond


def tabulated(function: Callable[..., Array], values: Array, *settings: Hashable) -> Array:
    """`function(values, *settings)`, for values that have about unit variance under noise."""
    out = np.empty(values.size)
    if _look_up(values, _table(function, *settings), out):
        loud = ~(abs(values) < EDGE)
        out[loud] = function(values[loud], *settings)
    return out
