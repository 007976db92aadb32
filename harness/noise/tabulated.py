"""A user's log density as a table of cubics, which kernels can evaluate like any family's."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from harness.arrays import Array
from harness.errors import InputError
from harness.kernels.jit import inline
from harness.kernels.search import SINGLE_PEAK
from harness.kernels.vector import bits_of

# Pieces are 1/128 of an octave of size + 1/4, so a piece's number is that float's leading bits.
_OFFSET = 0.25
_FIRST = (1023 - 2) * 128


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

    def bend(self, q: float) -> float:
        size = max(math.sqrt(q), 1e-8)
        _, first, second = _piece(self.pieces, size)
        return (second - first / size) / (size * size)


def tabulate(log_density: Callable[[Array], Array]) -> tuple[TabulatedDensity, float]:
    """The density, and the largest f″ or `SINGLE_PEAK`."""
    from scipy.interpolate import CubicSpline

    sizes = np.outer(2.0 ** np.arange(-2, 40), 1 + np.arange(128) / 128).ravel() - _OFFSET
    with np.errstate(all="ignore"):
        f, mirrored = -log_density(sizes.copy()), -log_density(-sizes)
    # Far enough out a log density may underflow, and a straight line then takes over.
    finite = np.isfinite(f) & np.isfinite(mirrored)
    count = sizes.size if finite.all() else int(finite.argmin())
    sizes, f, mirrored = sizes[:count], f[:count], mirrored[:count]
    problem = None
    if count < 128 or (count < finite.size and f[-1] - f[0] < 25):
        problem = "is not above zero everywhere"
    elif not np.allclose(f, mirrored, rtol=1e-6, atol=1e-6):
        problem = "is not symmetric about zero"
    elif (np.diff(f) < -1e-9 * (1 + abs(f[1:]))).any():
        problem = "has more than one peak"
    if problem:
        raise InputError(
            f"the density {problem}, so the built-in statistics cannot use it. Tell them a "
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
