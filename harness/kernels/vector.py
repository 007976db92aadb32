"""Elementary operations in forms that the compiler turns into vector instructions."""

import math
from typing import Any

import numba
import numpy as np
from numba.extending import intrinsic

from harness.kernels.jit import Array, allocating, helper, inline, kernel

_LOG2_E = 1 / math.log(2)
# 2^r on [−1/2, 1/2], highest power first, with a relative error of 6e-11.
_POWERS = tuple(
    np.polynomial.Chebyshev.interpolate(np.exp2, 7, domain=[-0.5, 0.5])
    .convert(kind=np.polynomial.Polynomial)
    .coef[::-1]
)
# Adding this leaves a whole number, with the exponent's bias, in the low bits of a float.
_SHIFT = 2.0**52 + 1023


def _reinterpret(target: Any) -> Any:
    def typed(context: Any, value: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.bitcast(arguments[0], context.get_value_type(target))

        return target(value), emit

    return intrinsic(typed)


bits_of = _reinterpret(numba.int64)
_float_of = _reinterpret(numba.float64)


@inline
def decay(t: float) -> float:
    """e^t for t ≤ 0, levelling off at 2^−1000. libm's exp is scalar and would stall the loop."""
    x = max(t * _LOG2_E, -1000.0)
    whole = np.rint(x)
    r = x - whole
    c = _POWERS
    value = (((c[0] * r + c[1]) * r + c[2]) * r + c[3]) * r + c[4]
    value = ((value * r + c[5]) * r + c[6]) * r + c[7]
    return value * _float_of(bits_of(whole + _SHIFT) << 52)


@inline
def clamp(value: float, low: float, high: float) -> float:
    """The point of [low, high] nearest to `value`."""
    return min(max(value, low), high)


@helper
def log_add(first: float, second: float) -> float:
    """ln(e^first + e^second)."""
    top = max(first, second)
    return top if math.isinf(top) else top + math.log1p(math.exp(-abs(first - second)))


@inline
def dot(first: Array, second: Array) -> float:
    """Σ first·second, without BLAS and its threads."""
    total = 0.0
    for j in range(first.size):
        total += first[j] * second[j]
    return total


@kernel
def row_products(first: Array, second: Array) -> Array:
    """The dot product of each row of `first` with the same row of `second`."""
    out = np.empty(len(first))
    for i in range(len(first)):
        out[i] = dot(first[i], second[i])
    return out


@kernel
def project(data: Array, templates: Array) -> Array:
    """(parts, trials, M) data on (parts, members, M) templates: a (trials, members) array."""
    out = np.zeros((data.shape[1], templates.shape[1]))
    for part in range(len(data)):
        for member in range(templates.shape[1]):
            for i in range(data.shape[1]):
                out[i, member] += dot(data[part, i], templates[part, member])
    return out


@kernel
def add_scaled(data: Array, templates: Array, amplitudes: Array) -> None:
    """Add amplitudes[i] times template i (or the only template) to trial i, in place."""
    for part in range(len(data)):
        for i in range(data.shape[1]):
            row, template, amplitude = data[part, i], templates[part, 0], amplitudes[i]
            if templates.shape[1] > 1:
                template = templates[part, i]
            for j in range(row.size):
                row[j] += amplitude * template[j]


@allocating
def middle_value(values: Array) -> float:
    """The median of non-negative numbers (the upper one when their count is even).

    Counting the values under a guess vectorises, which partitioning does not. A few counts
    narrow the range down to a handful of values.
    """
    rank = values.size // 2
    low, high, under_low, under_high = 0.0, np.inf, 0, values.size
    guess = max(values.sum() / values.size, 1e-300)
    for _ in range(40):
        under = 0
        for j in range(values.size):
            under += values[j] < guess
        if under <= rank:
            low, under_low = guess, under
        else:
            high, under_high = guess, under
        if under_high - under_low <= 8:
            break
        guess = 2 * low if math.isinf(high) else (low + high) / 2
    kept = np.empty(under_high - under_low + 1)
    count = 0
    for value in values:
        kept[count] = value
        count += (value >= low) & (value < high)
    # Step up through the distinct values until the rank is passed.
    passed, median = under_low, -1.0
    while passed <= rank and median < np.inf:
        following, ties = np.inf, 0
        for value in kept[:count]:
            if median < value < following:
                following, ties = value, 0
            ties += value == following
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
