"""Elementary functions in single precision, in forms that become vector instructions."""

import math

import numba
import numpy as np
from numpy.typing import NDArray

from harness.kernels.jit import inline, strict
from harness.kernels.vector import fit_polynomial, polynomial, reinterpret

F = np.float32
"""A constant without it would turn a whole expression into double precision."""

Singles = NDArray[F]

_ROOT_HALF = F(0.5**0.5).view(np.int32)
_ATANH = tuple(map(F, fit_polynomial(lambda w: 2 * np.arctanh(w**0.5) / w**0.5, 3, 0, 0.0295)))
_SINE = tuple(map(F, fit_polynomial(lambda w: np.sin(2 * np.pi * w**0.5) / w**0.5, 4, 0, 1 / 16)))
# Taylor's series has no error at zero, where a fitted one's would add up over many small terms.
_POWER = tuple(F(math.log(2) ** k / math.factorial(k)) for k in range(6, -1, -1))
_POWER_LESS_ONE = _POWER[:-1]

_bits_of, _single_of = reinterpret(numba.int32), reinterpret(numba.float32)


@inline
def power_of_two(t: F) -> F:
    """2^t for t ≤ 100, levelling off at 2^−60."""
    x = max(t, F(-60))
    whole = np.rint(x)
    return _single_of(np.int32(_bits_of(polynomial(_POWER, x - whole)) + (np.int32(whole) << 23)))


@strict
def power_less_one(t: F) -> F:
    """2^t − 1 for t from 0 to 100, with all its digits where t is small."""
    whole = np.rint(t)
    scale, rest = _single_of(np.int32((np.int32(whole) + 127) << 23)), t - whole
    return scale * (rest * polynomial(_POWER_LESS_ONE, rest)) + (scale - F(1))


@strict
def minus_log(coarse: F, fine: F) -> F:
    """−ln(coarse + fine). They are added once 1 is off, so a small result keeps its digits."""
    power = np.int32(np.int32(_bits_of(coarse + fine) - _ROOT_HALF) >> 23)
    scale = _single_of(np.int32((127 - power) << 23))
    over_one = (coarse * scale - F(1)) + fine * scale
    z = over_one / (over_one + F(2))
    return F(power) * F(-math.log(2)) - z * polynomial(_ATANH, z * z)


@strict
def sine(turn: F) -> F:
    """Of up to a quarter of a turn either way."""
    return turn * polynomial(_SINE, turn * turn)
