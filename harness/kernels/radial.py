"""Loops over samples, for any noise density that depends only on a sample's magnitude.

A sample u has one part (a time sample) or two (a frequency bin's real and imaginary parts), and q =
|u|² is its squared magnitude. A density is written e^(−f). Its score function, or influence
function, is ψ = f′: the locally optimal statistic correlates ψ(u) with the template.

As in robust statistics (Huber 1964), ψ is given by its weight function w(q), with ψ(u) = w(q)·u.
Compiled code takes a density as a `NamedTuple` with the members of `Density`.

Several functions take a trial and a template as three arrays of equal length: `s` is the template,
`x` is the data's part along it, and `across` is the square of the data's other part, or None for
time samples.
"""

import math
from typing import Any, Protocol

import numpy as np

from harness.arrays import Array
from harness.kernels.jit import helper, inline, kernel, method

_CHUNK = 256  # terms multiplied together before a logarithm is taken


class Influence(Protocol):
    """An influence function ψ, which a linear statistic applies to each sample."""

    def weight(self, q: float) -> float:
        """The weight function ψ(u)/u, at the squared magnitude q."""


def _least_terms(density: Any, q: float) -> tuple[float, float]:
    """`terms` of a lower bound on f. A density may have a quicker `least_terms` of its own."""
    return density.terms(q)


def _psi(influence: Any, u: float) -> float:
    """ψ(u) for a sample of one part. An influence function may have a quicker `psi` of its own."""
    return influence.weight(u * u) * u


class Density(Influence, Protocol):
    """A noise density e^(−f), with f = quadratic·q/2 + added + power·ln(factor) up to a constant.

    `quadratic` and `power` are constants, either of which may be zero, and `terms` gives the rest.
    The quadratic part is summed in closed form, which keeps a huge outlier from drowning the other
    samples in rounding error. Factors are multiplied together, which saves a logarithm for each
    sample. f less its quadratic part must not decrease as q grows.
    """

    @property
    def quadratic(self) -> float: ...

    @property
    def power(self) -> float: ...

    def terms(self, q: float) -> tuple[float, float]:
        """(added, factor), where the factor never passes from one side of 1 to the other."""

    def weight_slope(self, q: float) -> float:
        """2 dw/dq. The second derivative of f along a part u is then weight + weight_slope·u²."""


for _name in ("weight", "terms", "weight_slope"):
    method(_name, getattr(Density, _name), inlined=True)
method("least_terms", _least_terms, inlined=True)
method("psi", _psi, inlined=True)


@inline
def _size(along: float, across: Array | None, j: int) -> float:
    return along * along if across is None else along * along + across[j]


@inline
def _part(across: Array | None, start: int) -> Array | None:
    if across is None:
        return None
    return across[start : start + _CHUNK]


@inline
def _terms(
    density: Any, x: Array, across: Array | None, s: Array, j: int, low: float, high: float | None
) -> tuple[float, float]:
    if high is None:
        return density.terms(_size(x[j] - low * s[j], across, j))
    first, last = x[j] - low * s[j], x[j] - high * s[j]
    return density.least_terms(_size(max(max(min(first, last), -max(first, last)), 0.0), across, j))


@inline
def _chunk(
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
    """The sum of f(x − εs) over a trial's samples, without f's quadratic part.

    Parameters
    ----------
    density
        The noise's.
    x, across, s
        (samples,) the trial and the template, as this module's description says.
    low
        The signal's strength ε.
    high
        If given, each sample takes its own best ε from low to high, which bounds the sum from
        below.
    """
    total, held = 0.0, 1.0
    for start in range(0, x.size, _CHUNK):
        xs, ss, rest = x[start : start + _CHUNK], s[start : start + _CHUNK], _part(across, start)
        added, product = _chunk(density, xs, rest, ss, low, high)
        if not 1e-290 < product < 1e290:
            product = 1.0
            for j in range(xs.size):
                added += density.power * math.log(_terms(density, xs, rest, ss, j, low, high)[1])
        total, held = _gather(density, total + added, held, product)
    return total + density.power * math.log(held)


@helper
def misfit_of_squares(density: Density, squares: Array) -> float:
    """`misfit`, given the squared magnitudes of the residuals."""
    total, held = 0.0, 1.0
    for start in range(0, squares.size, _CHUNK):
        chunk, added, product = squares[start : start + _CHUNK], 0.0, 1.0
        for j in range(chunk.size):
            term, factor = density.terms(chunk[j])
            added, product = added + term, product * factor
        if not 1e-290 < product < 1e290:
            product = 1.0
            for j in range(chunk.size):
                added += density.power * math.log(density.terms(chunk[j])[1])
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
    """The locally optimal statistic a = Σ ψ(x) s, which is the slope of ℓ at zero strength."""
    total = 0.0
    for j in range(x.size):
        if across is None:
            total += density.psi(x[j]) * s[j]
        else:
            total += density.weight(x[j] * x[j] + across[j]) * x[j] * s[j]
    return total


@helper
def at_origin(density: Any, x: Array, across: Array | None, s: Array) -> tuple[float, float, float]:
    """`misfit` at zero, `slope` and Σ x s, in one pass that shares the density's costly part."""
    total = gradient = matched = 0.0
    for start in range(0, x.size, _CHUNK):
        xs, ss, rest = x[start : start + _CHUNK], s[start : start + _CHUNK], _part(across, start)
        product = 1.0
        for j in range(xs.size):
            q = _size(xs[j], rest, j)
            term, factor = density.terms(q)
            total, product, matched = total + term, product * factor, matched + xs[j] * ss[j]
            gradient += (density.psi(xs[j]) if across is None else density.weight(q) * xs[j]) * ss[
                j
            ]
        total += density.power * math.log(product) if 1e-290 < product < 1e290 else np.inf
    if total == np.inf:
        total = misfit(density, x, across, s, 0.0, None)
    return total, gradient, matched


@helper
def curvature(density: Density, x: Array, across: Array | None, s: Array) -> float:
    """2b = Σ ψ′(x) s², which is minus the second derivative of ℓ at zero strength."""
    total = 0.0
    for j in range(x.size):
        q = _size(x[j], across, j)
        total += (density.weight(q) + density.weight_slope(q) * x[j] * x[j]) * s[j] * s[j]
    return total


@kernel
def apply_psi(influence: Any, data: Array) -> Array:
    """ψ(u) for every sample of a (parts, trials, samples) array. For a clip, the clipped data."""
    out = np.empty_like(data)
    x, new_x = data[0].ravel(), out[0].ravel()
    if len(data) == 1:
        for j in range(x.size):
            new_x[j] = influence.psi(x[j])
    else:
        y, new_y = data[1].ravel(), out[1].ravel()
        for j in range(x.size):
            weight = influence.weight(x[j] * x[j] + y[j] * y[j])
            new_x[j], new_y[j] = weight * x[j], weight * y[j]
    return out


@kernel
def correlate_psi(influence: Influence, data: Array, template: Array) -> Array:
    """Each trial's Σ ψ(u)·ŝ, in a single pass.

    Parameters
    ----------
    influence
        The function ψ.
    data
        (parts, trials, samples).
    template
        (parts, samples).
    """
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
def auto_terms(density: Density, rows: Array) -> Array:
    """A detector's auto-correlation term: the mean of ψ² − ψ′ in each (trials, samples) row."""
    out = np.empty(len(rows))
    for i in range(len(rows)):
        x, total = rows[i], 0.0
        for j in range(x.size):
            q = x[j] * x[j]
            weight = density.weight(q)
            total += (weight * weight - density.weight_slope(q)) * q - weight
        out[i] = total / x.size
    return out


@kernel
def minus_log_density(density: Density, squares: Array) -> Array:
    """f at each of these squared magnitudes, up to a constant."""
    out = np.empty(squares.size)
    for j in range(squares.size):
        added, factor = density.terms(squares[j])
        out[j] = density.quadratic * squares[j] / 2 + added + density.power * math.log(factor)
    return out
