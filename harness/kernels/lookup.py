"""A smooth function of one number, read from a table where that number is ordinary."""

import functools
from collections.abc import Callable, Hashable

import numpy as np

from harness.kernels.jit import Array, kernel

_EDGE = 32
_STEPS = 64  # in one standard deviation


@functools.lru_cache(maxsize=32)
def _table(function: Callable[..., Array], *settings: Hashable) -> Array:
    edge = _EDGE * _STEPS + 2
    return function(np.arange(-edge, edge + 1) / _STEPS, *settings)


@kernel
def _look_up(values: Array, table: Array) -> Array:
    """Cubic interpolation in the table, and NaN beyond it."""
    out = np.full(values.size, np.nan)
    for i, z in enumerate(values):
        if abs(z) < _EDGE:
            place = (z + _EDGE) * _STEPS + 2
            k = min(int(place), table.size - 3)
            t = place - k
            inner = ((t - 1) * table[k] - t * table[k + 1]) * (t + 1) * (t - 2) / 2
            outer = ((t + 1) * table[k + 2] - (t - 2) * table[k - 1]) * t * (t - 1) / 6
            out[i] = inner + outer
    return out


def tabulated(function: Callable[..., Array], values: Array, *settings: Hashable) -> Array:
    """`function(values, *settings)`, for values that have about unit width under noise."""
    out = _look_up(values, _table(function, *settings))
    loud = np.isnan(out)
    if loud.any():
        out[loud] = function(values[loud], *settings)
    return out
