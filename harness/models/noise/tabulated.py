"""A user's log density as a table of cubics, which kernels can evaluate like any family's."""

import math
import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from harness.arrays import Array
from harness.errors import InputError
from harness.kernels.branch_and_bound import SINGLE_PEAK
from harness.kernels.jit import inline
from harness.kernels.vector import bits_of

# Pieces are 1/128 of an octave of size + 1/4, so a piece's number is that float's leading bits.
_OFFSET = 0.25
_PER_OCTAVE = 128
_FIRST = (1023 - 2) * _PER_OCTAVE
_MIRRORED = 8  # one size in so many is tried with the other sign too
_ROUNDED_SIZES = 16
_NEGLIGIBLE = 12.0  # in f


@inline
def _piece(pieces: Array, size: float) -> tuple[float, float, float]:
    """f, f′ and f″."""
    k = min((bits_of(size + _OFFSET) >> 45) - _FIRST, len(pieces) - 1)
    t, a, b, c = size - pieces[k, 4], pieces[k, 0], pieces[k, 1], pieces[k, 2]
    return ((a * t + b) * t + c) * t + pieces[k, 3], (3 * a * t + 2 * b) * t + c, 6 * a * t + 2 * b


class TabulatedDensity(NamedTuple):
    pieces: Array  # rows of four coefficients, then where the piece starts
    quadratic: float = 0.0
    power: float = 0.0

    def terms(self, q: float) -> tuple[float, float]:
        return _piece(self.pieces, math.sqrt(q))[0], 1.0

    def weight(self, q: float) -> float:
        size = max(math.sqrt(q), 1e-8)
        return _piece(self.pieces, size)[1] / size

    def weight_slope(self, q: float) -> float:
        size = max(math.sqrt(q), 1e-8)
        _, first, second = _piece(self.pieces, size)
        return (second - first / size) / (size * size)


def _evaluate(log_density: Callable[[Array], Array], sizes: Array) -> Array:
    """f at these sizes. A density that is found by numerical integration may warn in its tails."""
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        return -log_density(sizes.copy())


def _falls(f: Array) -> bool:
    return bool((np.diff(f) < -1e-9 * (1 + abs(f[1:]))).any())


def _without_plateau(f: Array) -> Array:
    """Fill in a peak that is flat over the first few sizes only, as SciPy's stable laws are.

    SciPy rounds sizes near zero to zero, which would leave a step in f. A parabola takes its place.
    """
    flat = int(np.argmax(f != f[0]))
    if 1 < flat <= _ROUNDED_SIZES:
        return np.r_[f[0] + (f[flat] - f[0]) * (np.arange(flat) / flat) ** 2, f[flat:]]
    return f


def _with_power_law_tail(sizes: Array, f: Array) -> Array:
    """Continue a power law from where the values turn to numerical noise, if that is far out.

    Under a power law f rises by equal steps from each octave to the next. Noise shows as a step
    that differs from the one before it, where the density is already negligible.
    """
    octaves = np.arange(0, f.size, _PER_OCTAVE)
    with np.errstate(invalid="ignore"):
        rises = f[_PER_OCTAVE:] - f[:-_PER_OCTAVE]
        for start in octaves[2:-2]:
            before, usual = rises[start - 2 * _PER_OCTAVE], rises[start - _PER_OCTAVE]
            steady = f[start] - f[0] > _NEGLIGIBLE and abs(before / usual - 1) < 1e-3
            erratic = not (abs(rises[start - _PER_OCTAVE : start + 1] / usual - 1) < 1e-3).all()
            if steady and erratic:
                beyond = f[start] + usual * np.log2(sizes[start:] / sizes[start])
                return np.r_[f[:start], beyond]
    return f


def tabulate(log_density: Callable[[Array], Array]) -> tuple[TabulatedDensity, float]:
    """The density, and the largest f″ or `SINGLE_PEAK`."""
    from scipy.interpolate import CubicSpline

    steps = 1 + np.arange(_PER_OCTAVE) / _PER_OCTAVE
    sizes = np.outer(2.0 ** np.arange(-2, 40), steps).ravel() - _OFFSET
    given, mirrored = _evaluate(log_density, sizes), _evaluate(log_density, -sizes[::_MIRRORED])
    f = _without_plateau(given)
    if _falls(f[np.isfinite(f)]):
        f = _with_power_law_tail(sizes, f)
    # Far enough out a log density may underflow, and a straight line then takes over.
    finite = np.isfinite(f)
    count = sizes.size if finite.all() else int(finite.argmin())
    compared = ((f == given) & (np.arange(f.size) < count))[::_MIRRORED]
    symmetric = np.allclose(f[::_MIRRORED][compared], mirrored[compared], rtol=1e-5, atol=1e-6)
    sizes, f = sizes[:count], f[:count]
    problem = None
    if count < _PER_OCTAVE or (count < finite.size and f[-1] - f[0] < 25):
        problem = "is not above zero everywhere"
    elif not symmetric:
        problem = "is not symmetric about zero"
    elif _falls(f):
        problem = "has more than one peak"
    if problem:
        raise InputError(
            f"the density {problem}, so the built-in statistics cannot use it. Have them assume a "
            'family instead, such as [assume] with model = "student_t".'
        )
    slopes = np.diff(f) / np.diff(sizes)
    cusp = slopes[0] > 0.6 * slopes[1] > 0
    start = "not-a-knot" if cusp else (1, 0.0)
    spline = CubicSpline(sizes, f - f[0], bc_type=(start, "natural"))
    line = [0.0, 0.0, slopes[-1], f[-1] - f[0]]
    pieces = np.column_stack([np.vstack([spline.c.T, line]), sizes])
    if (np.diff(slopes) > -1e-7 * abs(slopes[1:])).all():
        return TabulatedDensity(pieces), SINGLE_PEAK
    return TabulatedDensity(pieces), float(max(spline(sizes, 2).max(), 100 * slopes[0] * cusp))
