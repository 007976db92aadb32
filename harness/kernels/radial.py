"""Loops over samples, for any density that depends only on a sample's size.

A sample u has one component (white noise) or two (a frequency bin), and q = |u|². A density
e^(−f) is a NamedTuple with the members of `Density`. Data has the shape (parts, trials, M).
"""

import math
from typing import Any, Protocol

import numpy as np

from harness.arrays import Array
from harness.kernels.jit import helper, inline, kernel, method

_RUN = 256  # terms multiplied together before a logarithm is taken


class Influence(Protocol):
    """What a linear statistic does to a sample: it correlates weight(q)·u with the template."""

    def weight(self, q: float) -> float:
        """For a density, the factor that turns u into the gradient of f."""


def _least_terms(density: Any, q: float) -> tuple[float, float]:
    """`terms`, or a density's own quicker `least_terms` of an f that is nowhere higher."""
    return density.terms(q)


def _response(influence: Any, u: float) -> float:
    """weight·u for one-part samples. An influence may have a quicker `response` of its own."""
    return influence.weight(u * u) * u


class Density(Influence, Protocol):
    """f(u) = quadratic·q/2 + added + power·ln(factor), up to a constant.

    The quadratic part is summed in closed form, which keeps a huge outlier from drowning the
    other samples in rounding error. The rest must not decrease with q.
    """

    @property
    def quadratic(self) -> float: ...

    @property
    def power(self) -> float: ...

    def terms(self, q: float) -> tuple[float, float]:
        """(added, factor), where the factor never passes from one side of 1 to the other."""

    def bend(self, q: float) -> float:
        """2 d(weight)/dq, so that f″ along a component u is weight + bend·u²."""


for _name in ("weight", "terms", "bend"):
    method(_name, getattr(Density, _name), inlined=True)
method("least_terms", _least_terms, inlined=True)
method("response", _response, inlined=True)


@inline
def _size(along: float, across: Array | None, j: int) -> float:
    return along * along if across is None else along * along + across[j]


@inline
def _part(across: Array | None, start: int) -> Array | None:
    if across is None:
        return None
    return across[start : start + _RUN]


@inline
def _terms(
    density: Any, x: Array, across: Array | None, s: Array, j: int, low: float, high: float | None
) -> tuple[float, float]:
    if high is None:
        return density.terms(_size(x[j] - low * s[j], across, j))
    first, last = x[j] - low * s[j], x[j] - high * s[j]
    return density.least_terms(_size(max(max(min(first, last), -max(first, last)), 0.0), across, j))


@inline
def _run(
    density: Any, x: Array, across: Array | None, s: Array, low: float, high: float | None
) -> tuple[float, float]:
    added, product = 0.0, 1.0
    for j in range(x.size):
        term, factor = _terms(density, x, across, s, j, low, high)
        added += term
        product *= factor
    return added, product


@helper
def misfit(
    density: Density, x: Array, across: Array | None, s: Array, low: float, high: float | None
) -> float:
    """Σ f(x − εs) without its quadratic part, at ε = low.

    With `high`, each sample takes its own best ε in [low, high], which bounds the sum from below.
    `across` holds the squared component that the template does not touch.
    """
    total, held = 0.0, 1.0
    for start in range(0, x.size, _RUN):
        xs, ss, rest = x[start : start + _RUN], s[start : start + _RUN], _part(across, start)
        added, product = _run(density, xs, rest, ss, low, high)
        if not 1e-290 < product < 1e290:
            product = 1.0
            for j in range(xs.size):
                added += density.power * math.log(_terms(density, xs, rest, ss, j, low, high)[1])
        total, held = _gather(density, total + added, held, product)
    return total + density.power * math.log(held)


@helper
def _gather(density: Any, total: float, held: float, product: float) -> tuple[float, float]:
    """Hold on to products while they fit in one. libm's log is scalar, and would dominate."""
    if 1e-290 < held * product < 1e290:
        return total, held * product
    return total + density.power * math.log(held), product


@helper
def slope(density: Any, x: Array, across: Array | None, s: Array) -> float:
    """a = Σ f′(x) s."""
    total = 0.0
    for j in range(x.size):
        if across is None:
            total += density.response(x[j]) * s[j]
        else:
            total += density.weight(x[j] * x[j] + across[j]) * x[j] * s[j]
    return total


@helper
def at_origin(density: Any, x: Array, across: Array | None, s: Array) -> tuple[float, float, float]:
    """`misfit` at zero, `slope` and Σ x s, in one pass that shares the density's costly part."""
    total = gradient = matched = 0.0
    for start in range(0, x.size, _RUN):
        xs, ss, rest = x[start : start + _RUN], s[start : start + _RUN], _part(across, start)
        product = 1.0
        for j in range(xs.size):
            q = _size(xs[j], rest, j)
            term, factor = density.terms(q)
            total, product, matched = total + term, product * factor, matched + xs[j] * ss[j]
            gradient += (
                density.response(xs[j]) if across is None else density.weight(q) * xs[j]
            ) * ss[j]
        total += density.power * math.log(product) if 1e-290 < product < 1e290 else np.inf
    if total == np.inf:
        total = misfit(density, x, across, s, 0.0, None)
    return total, gradient, matched


@helper
def curvature(density: Density, x: Array, across: Array | None, s: Array) -> float:
    """2b = Σ f″(x) s²."""
    total = 0.0
    for j in range(x.size):
        q = _size(x[j], across, j)
        total += (density.weight(q) + density.bend(q) * x[j] * x[j]) * s[j] * s[j]
    return total


@kernel
def soften(influence: Any, data: Array) -> Array:
    """weight(q)·u for every sample: f′ for a density, or the clipped data for a clip."""
    out = np.empty_like(data)
    x, new_x = data[0].ravel(), out[0].ravel()
    if len(data) == 1:
        for j in range(x.size):
            new_x[j] = influence.response(x[j])
    else:
        y, new_y = data[1].ravel(), out[1].ravel()
        for j in range(x.size):
            weight = influence.weight(x[j] * x[j] + y[j] * y[j])
            new_x[j], new_y[j] = weight * x[j], weight * y[j]
    return out


@kernel
def soften_and_project(influence: Influence, data: Array, template: Array) -> Array:
    """The dot product of each softened trial with one (parts, M) template, in a single pass."""
    out, s, t = np.empty(data.shape[1]), template[0], template[-1]
    for i in range(out.size):
        x, y, total = data[0, i], data[-1, i], 0.0
        if len(data) == 1:
            total = slope(influence, x, None, s)
        else:
            for j in range(x.size):
                total += influence.weight(x[j] * x[j] + y[j] * y[j]) * (x[j] * s[j] + y[j] * t[j])
        out[i] = total
    return out


@kernel
def self_terms(density: Density, rows: Array) -> Array:
    """The mean of f′² − f″ over each row of one-component samples."""
    out = np.empty(len(rows))
    for i in range(len(rows)):
        x, total = rows[i], 0.0
        for j in range(x.size):
            q = x[j] * x[j]
            weight = density.weight(q)
            total += (weight * weight - density.bend(q)) * q - weight
        out[i] = total / x.size
    return out


@kernel
def penalty(density: Density, squares: Array) -> Array:
    """f at each of the squared sizes, up to a constant."""
    out = np.empty(squares.size)
    for j in range(squares.size):
        added, factor = density.terms(squares[j])
        out[j] = density.quadratic * squares[j] / 2 + added + density.power * math.log(factor)
    return out
