"""Elementary operations in forms that the compiler turns into vector instructions."""

import math
from collections.abc import Callable
from typing import Any, TypeVar

import numba
import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros
from numba.extending import intrinsic
from numpy.typing import NDArray
from scipy.special import i0e

from harness.arrays import Array
from harness.kernels.jit import helper, inline, kernel, strict

LOG2_E = 1 / math.log(2)

_Real = TypeVar("_Real", float, np.float32)


def fit_polynomial(
    function: Callable[[Array], Array], degree: int, low: float, high: float
) -> tuple:
    """The coefficients of a polynomial close to the best one, highest power first."""
    nodes = low + (high - low) * (1 + np.polynomial.chebyshev.chebpts1(degree + 1)) / 2
    return tuple(np.linalg.solve(np.vander(nodes), function(nodes)))


# Their errors are 3e-9 for the power, 5e-9 for the Bessel function, and under 1e-9 for the rest.
_POWER = fit_polynomial(np.exp2, 6, -0.5, 0.5)
_ATANH = fit_polynomial(lambda w: 2 * np.arctanh(w**0.5) / w**0.5, 4, 0, 0.0295)
_COSINE = fit_polynomial(lambda w: np.cos(2 * np.pi * w**0.5), 7, 0, 0.25)
_SINE = fit_polynomial(lambda w: np.sin(2 * np.pi * w**0.5) / w**0.5, 7, 0, 0.25)
_BESSEL = fit_polynomial(lambda w: i0e(8 / (w + 1) - 4) / ((w + 1) / 2) ** 0.5, 20, -1, 1)
_BESSEL_EVEN, _BESSEL_ODD = _BESSEL[::2], _BESSEL[1::2]
# Adding this leaves a whole number in the low bits of a float.
_SHIFT = 2.0**52
_BIAS = 1023
_ROOT_HALF = int(np.float64(0.5**0.5).view(np.int64))


def reinterpret(target: Any) -> Any:
    def typed(context: Any, value: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.bitcast(arguments[0], context.get_value_type(target))

        return target(value), emit

    return intrinsic(typed)


bits_of = reinterpret(numba.int64)
_float_of = reinterpret(numba.float64)


@inline
def polynomial(coefficients: tuple, x: Any) -> Any:
    """In the precision of its arguments."""
    value = coefficients[0]
    for coefficient in coefficients[1:]:
        value = value * x + coefficient
    return value


@strict
def as_float(whole: Any) -> float:
    """A whole number from 0 to 2^52, converted in a way that AVX2 has instructions for."""
    return _float_of(whole | ((_BIAS + 52) << 52)) - _SHIFT


@inline
def halving(t: float) -> float:
    """2^t for t ≤ 1000, levelling off at 2^−1000. libm's is scalar and would stall the loop."""
    x = max(t, -1000.0)
    whole = np.rint(x)
    return polynomial(_POWER, x - whole) * _float_of(bits_of(whole + (_SHIFT + _BIAS)) << 52)


@inline
def decay(t: float) -> float:
    """e^t for t ≤ 0."""
    return halving(t * LOG2_E)


@inline
def logarithm(x: float) -> float:
    """ln x for a positive x that is not denormal."""
    exponent = np.int64(np.uint64(bits_of(x) - _ROOT_HALF + (_BIAS << 52)) >> np.uint64(52))
    near_one = _float_of(bits_of(x) - ((exponent - _BIAS) << 52))
    z = (near_one - 1) / (near_one + 1)
    return z * polynomial(_ATANH, z * z) + (as_float(exponent) - _BIAS) / LOG2_E


@inline
def scaled_bessel(x: float) -> float:
    """e^−x I₀(x), for x ≥ 0."""
    t = 4 / (4 + x)
    w = 2 * t - 1
    # The compiler would not unroll one loop over so many coefficients.
    return math.sqrt(t) * (polynomial(_BESSEL_EVEN, w * w) + w * polynomial(_BESSEL_ODD, w * w))


@inline
def circle(turns: float) -> tuple[float, float]:
    """The cosine and sine of an angle that is given in turns."""
    turn = turns - np.rint(turns)
    return polynomial(_COSINE, turn * turn), turn * polynomial(_SINE, turn * turn)


@inline
def rotated(real: float, imaginary: float, turns: float) -> tuple[float, float]:
    """The parts of a complex number times e^(2πi·turns)."""
    cosine, sine = circle(turns)
    return real * cosine - imaginary * sine, real * sine + imaginary * cosine


@inline
def delay_in_turns(first_bin: int, shift: int, samples: int) -> tuple[float, float]:
    """The phase that a delay takes from one frequency bin, and how that grows from bin to bin."""
    return first_bin * shift % samples / samples, shift / samples


@helper
def beyond(values: NDArray, level: _Real, out: NDArray[np.uint32]) -> int:
    """List in `out` where values exceed a level, and return how many do.

    Tests are gathered 64 to a word, which spares the processor branches that it cannot predict.
    """
    count = 0
    for start in range(0, values.size, 64):
        run, word = values[start : start + 64], np.uint64(0)
        for j in range(run.size):
            word |= np.uint64(run[j] > level) << np.uint64(j)
        while word:
            out[count] = start + np.int64(trailing_zeros(word))
            count += 1
            word &= word - np.uint64(1)
    return count


@inline
def count_under(values: Array, level: float) -> int:
    """How many values are below a level. For short arrays this beats a binary search."""
    count = 0
    for j in range(values.size):
        count += values[j] < level
    return count


@inline
def clamp(value: _Real, low: _Real, high: _Real) -> _Real:
    """The point of [low, high] nearest to `value`."""
    return min(max(value, low), high)


@helper
def log_add(first: float, second: float) -> float:
    """ln(e^first + e^second)."""
    top = max(first, second)
    return top if math.isinf(top) else top + math.log1p(math.exp(-abs(first - second)))


@helper
def log_sum(logs: Array) -> float:
    """ln Σ e^logs."""
    top, total = -np.inf, 0.0
    for j in range(logs.size):
        top = max(top, logs[j])
    if top == -np.inf:
        return top
    for j in range(logs.size):
        total += decay(max(logs[j] - top, -500.0))
    return top + math.log(total)


@kernel
def log_total(logs: Array) -> float:
    """`log_sum`, for Python. SciPy's function costs many times more for so few values."""
    return log_sum(logs)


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
def energies(data: Array) -> Array:
    """For (parts, trials, M) data, each trial's sum of squares."""
    out = np.zeros(data.shape[1])
    for part in range(len(data)):
        for i in range(out.size):
            out[i] += dot(data[part, i], data[part, i])
    return out


@kernel
def squared_sizes(z: NDArray) -> Array:
    """|z|² in double precision, for a table of complex numbers in either."""
    out = np.empty(z.shape)
    for i in range(len(z)):
        row, squares = z[i], out[i]
        for j in range(row.size):
            squares[j] = np.float64(row[j].real) ** 2 + np.float64(row[j].imag) ** 2
    return out


@kernel
def project(data: Array, templates: Array) -> Array:
    """(parts, trials, M) data on (parts, templates, M) templates: a (trials, templates) array."""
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
