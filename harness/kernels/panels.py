"""One panel of an integral over the signal's strength: tracing ℓ on it, then summing it.

ℓ(ε) costs a pass over the data, but it is smooth, so a few Chebyshev nodes fix it on a whole grid.
The integrand e^ℓ·p(ε) is then summed on that grid, which is cheap.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from harness.arrays import Array
from harness.kernels.jit import helper
from harness.kernels.vector import decay

FINE = 256
"""The most cells that a panel's grid may have."""

_CELLS = 64
_ORDER = 32
_SPARE = 64  # where the work array is free, past the values at the nodes
_NODES = -np.cos(np.pi * np.arange(_ORDER + 1) / _ORDER)
_HERMITE_NODES, _HERMITE_WEIGHTS = map(np.ascontiguousarray, np.polynomial.hermite_e.hermegauss(5))


def _coefficients(order: int) -> NDArray:
    """The matrix that turns the values at this order's nodes into a Chebyshev series."""
    return np.linalg.inv(np.polynomial.chebyshev.chebvander(_NODES[:: _ORDER // order], order))


def _by_level(rows: Callable[[int], NDArray]) -> Array:
    """[level, k]: what node k of each order adds to each of these linear functions of a series."""
    tables = [(rows(order) @ _coefficients(order)).T for order in (8, 16, 32)]
    return np.ascontiguousarray([np.pad(t, ((0, _ORDER + 1 - len(t)), (0, 0))) for t in tables])


_TOP_THREE = _by_level(lambda order: np.eye(order + 1)[-3:])
_ON_GRID = _by_level(
    lambda order: np.polynomial.chebyshev.chebvander(np.linspace(-1, 1, _CELLS + 1)[:-1], order)
)


class PriorDensity(NamedTuple):
    """A prior on the strength, in the form that compiled code takes.

        ln p(ε) = log_norm − precision·ε²/2 − power·ln|ε|

    It holds for low ≤ ε ≤ high, and for −ε too if `two_sided`. It is zero elsewhere.
    """

    low: float
    high: float
    two_sided: bool
    precision: float
    power: int
    log_norm: float


@helper
def _series_error(values: Array, level: int) -> float:
    """An estimate from the last coefficients. The third guards against two being small by luck."""
    order, table, middle = 8 << level, _TOP_THREE[level], values[_ORDER // 2]
    third = second = last = 0.0
    for k in range(order + 1):
        value = values[k * (_ORDER // order)] - middle
        third += value * table[k, 0]
        second += value * table[k, 1]
        last += value * table[k, 2]
    return 0.05 * abs(third) + 0.3 * abs(second) + 0.5 * abs(last)


@helper
def _interpolate(values: Array, level: int, grid: Array) -> None:
    """Fill the grid from the nodes of one level."""
    order, table, middle = 8 << level, _ON_GRID[level], values[_ORDER // 2]
    for j in range(_CELLS):
        grid[j] = 0.0
    for k in range(order + 1):
        value, row = values[k * (_ORDER // order)] - middle, table[k]
        for j in range(row.size):
            grid[j] += value * row[j]
    for j in range(_CELLS):
        grid[j] += middle
    grid[_CELLS] = values[_ORDER]


def trace_smooth(
    likelihood: Any, low: float, high: float, tolerance: float, grid: Array, work: Array
) -> tuple[int, bool]:
    """Fill a grid with ℓ at even steps, by Chebyshev interpolation of order 8, 16 or 32.

    Parameters
    ----------
    likelihood
        Has the method `at_each`.
    low, high
        The panel's ends.
    tolerance
        The error in ℓ that is allowed.
    grid, work
        (FINE + 1,) for the result, and scratch space.

    Returns
    -------
    The number of cells in the grid, and whether the tolerance was met.
    """
    accurate = False
    for level in range(3):
        # Each level's new nodes lie between those of the levels before it.
        first, step, count = ((0, 4, 9), (2, 4, 8), (1, 2, 16))[level]
        strengths, values = work[_SPARE : _SPARE + count], work[2 * _SPARE :]
        for k in range(count):
            strengths[k] = (low + high + (high - low) * _NODES[first + k * step]) / 2
        likelihood.at_each(strengths, values)
        for k in range(count):
            work[first + k * step] = values[k]
        rounding = 1e-11 * abs(work[_ORDER // 2])
        accurate = _series_error(work, level) <= tolerance + rounding
        if accurate or level == 2:
            _interpolate(work, level, grid)
            break
    return _CELLS, accurate


@helper
def gauss_hermite(
    likelihood: Any, centre: float, width: float, prior: PriorDensity, work: Array
) -> tuple[bool, float, float, float]:
    """Five-point Gauss–Hermite quadrature of a peak that is nearly Gaussian.

    Parameters
    ----------
    likelihood, prior
        The integrand's two factors.
    centre, width
        The expected Gaussian's mean and standard deviation.
    work
        Scratch space. `work[2]` is left with the log of the integrand at the centre.

    Returns
    -------
    Whether the peak is near enough to that Gaussian, ln of the integral, and the slope and
    curvature (per standard deviation) that the log of the integrand has beyond the Gaussian's.
    """
    strengths = work[_SPARE : _SPARE + 5]
    for k in range(5):
        strengths[k] = centre + width * _HERMITE_NODES[k]
    likelihood.at_each(strengths, work)
    for k in range(5):
        work[k] += (_HERMITE_NODES[k] ** 2 - prior.precision * strengths[k] ** 2) / 2
    total = first = second = third = fourth = 0.0
    for k in range(5):
        z, rest = _HERMITE_NODES[k], work[k] - work[2]
        total += _HERMITE_WEIGHTS[k] * math.exp(rest)
        share = _HERMITE_WEIGHTS[k] * rest / math.sqrt(2 * math.pi)
        first += share * z
        second += share * (z * z - 1)
        third += share * z * (z * z - 3)
        fourth += share * (z * z * (z * z - 6) + 3)
    near = abs(first) < 0.5 and abs(second) < 0.14 and abs(third) < 0.03 and abs(fourth) < 0.015
    return near, work[2] + prior.log_norm + math.log(total * width), first, second


@helper
def add_log_prior(grid: Array, cells: int, low: float, high: float, precision: float) -> int:
    """Add the prior's Gaussian factor to ℓ on the grid. Returns the index of the top."""
    step = (high - low) / cells
    for j in range(cells + 1):
        grid[j] -= precision * (low + j * step) ** 2 / 2
    top, best = 0, grid[0]
    for j in range(1, cells + 1):
        if grid[j] > best:
            top, best = j, grid[j]
    return top


@helper
def log_area(
    grid: Array, cells: int, top: float, low: float, high: float, prior: PriorDensity
) -> tuple[float, float]:
    """ln ∫ over a grid from `add_log_prior` by Boole's rule, and the relative error of Simpson's
    rule."""
    step = (high - low) / cells
    for j in range(cells + 1):
        grid[j] = decay(grid[j] - top)
    if prior.power:
        # Steps that do not resolve the power law would leave both rules wrong alike.
        if 2 * prior.power * step > min(abs(low), abs(high)):
            return top, np.inf
        for _ in range(prior.power):
            for j in range(cells + 1):
                grid[j] /= abs(low + j * step)
    odd, even, fourth = 0.0, 0.0, (grid[cells] - grid[0]) / 2
    for j in range(0, cells, 4):
        fourth += grid[j]
        odd += grid[j + 1] + grid[j + 3]
        even += grid[j + 2]
    fine = (4 * odd + 2 * even + 2 * fourth) / 3
    correction = (fine - (8 * even + 4 * fourth) / 3) / 15
    return top + prior.log_norm + math.log((fine + correction) * step), abs(correction) / fine
