"""Popcorn in known noise: a common signal of variance v, in a share ξ of the samples.

After Drasco and Flanagan, arXiv gr-qc/0210032. In Gaussian noise all that matters is the square q
of the detectors' best combination, whose variance a burst raises from 1 to 1 + g:

    ℓ = Σ ln[1 − ξ + ξ exp(q g / 2(1 + g)) / √(1 + g)]
"""

import math
from typing import NamedTuple

import numpy as np

from harness.arrays import Array, PairBlock
from harness.kernels.branch_and_bound import workspace
from harness.kernels.jit import allocating, helper, inline, kernel
from harness.kernels.panels import PriorDensity
from harness.kernels.vector import decay, logarithm
from harness.searches.stochastic.log_scale import integrate, slope_from_probe
from harness.searches.stochastic.white.likelihoods.mixture_pair import components, mixed

_USUAL = 9.0  # the largest q that is not kept by itself
_ORDER = 24
_NODES = np.cos(np.pi * (np.arange(_ORDER) + 0.5) / _ORDER)
_WEIGHTS = np.ascontiguousarray(
    np.linalg.inv(np.polynomial.chebyshev.chebvander(_NODES, _ORDER - 1))
)


@allocating
def condensed(squares: Array) -> tuple[Array, Array]:
    """A few values of q, and weights that give every term of ℓ the same sum as the data does.

    A term is analytic within 2π of the real line, so a short Chebyshev series holds it to 1e-11
    for the usual values, and only the data's sums of those polynomials are needed.
    """
    if squares.size <= 4 * _ORDER:
        return squares.copy(), np.ones(squares.size)
    x, now, before = np.empty(256), np.empty(256), np.empty(256)
    weights, rare = np.zeros(_ORDER + squares.size), 0
    for start in range(0, squares.size, x.size):
        q = squares[start : start + x.size]
        for j in range(q.size):
            x[j] = min(q[j], _USUAL) * (2 / _USUAL) - 1
            now[j] = 1.0 if q[j] <= _USUAL else 0.0
            before[j] = now[j] * x[j]
        for degree in range(_ORDER):
            total = 0.0
            for j in range(q.size):
                total += now[j]
                now[j], before[j] = 2 * x[j] * now[j] - before[j], now[j]
            for k in range(_ORDER):
                weights[k] += total * _WEIGHTS[degree, k]
    values = np.empty(weights.size)
    for k in range(_ORDER):
        values[k] = (_NODES[k] + 1) * _USUAL / 2
    for value in squares:
        if value > _USUAL:
            values[_ORDER + rare], weights[_ORDER + rare] = value, 1.0
            rare += 1
    return values[: _ORDER + rare], weights[: _ORDER + rare]


@helper
def log_likelihood(q: Array, weights: Array, duty: float, scale: float, g: float) -> float:
    """ℓ, with `scale` in place of g/2(1 + g)."""
    total, offset, rest = 0.0, math.log(duty) - math.log1p(g) / 2, math.log1p(-duty)
    for j in range(q.size):
        burst = scale * q[j] + offset
        total += weights[j] * (max(burst, rest) + math.log1p(math.exp(-abs(burst - rest))))
    return total


class GaussianPopcorn(NamedTuple):
    """One trial's ℓ in Gaussian noise, from the values and weights that `condensed` gives."""

    q: Array
    weights: Array
    duty: float
    gain: float  # g/t

    def at(self, e: float) -> float:
        g = self.gain * e
        return log_likelihood(self.q, self.weights, self.duty, g / (2 + 2 * g), g)

    def ceiling(self, low: float, high: float) -> float:
        return log_likelihood(self.q, self.weights, self.duty, 0.5, self.gain * low)


@kernel
def gaussian_popcorn(squares: Array, duty: float, size: float, prior: PriorDensity) -> Array:
    """(trials,) ln Λ in Gaussian noise.

    Parameters
    ----------
    squares
        (trials, samples) values of q.
    duty
        The duty cycle ξ.
    size
        σ₁/σ₂ + σ₂/σ₁.
    prior
        On the strength.
    """
    out, scratch, count = np.empty(len(squares)), workspace(), float(squares.shape[1])
    gain, information = size / (duty * math.sqrt(count)), size * size / 2
    for i in range(out.size):
        q, weights = condensed(squares[i])
        trial = GaussianPopcorn(q, weights, duty, gain)
        guess = slope_from_probe(trial, information), information, 3e-5
        out[i] = integrate(trial, gain, count, guess, prior, scratch)
    return out


@inline
def _log_density(parts: tuple, x: float, y: float) -> float:
    top, relative = mixed(parts, x, y)
    return top + logarithm(relative)


class MixturePopcorn(NamedTuple):
    """Data is scaled as for `mixture_pair`, and `null` holds each pair's log density in noise."""

    x: Array
    y: Array
    null: Array
    noise: Array
    duty: float
    variance: float  # v/t

    def at(self, e: float) -> float:
        parts, total = components(self.noise, e * self.variance), 0.0
        x = self.x
        y = self.y
        null = self.null
        chance = math.log(self.duty)
        rest = math.log1p(-self.duty)
        for j in range(x.size):
            top, relative = mixed(parts, x[j], y[j])
            burst = top - null[j] + chance
            lesser = decay(-abs(burst - rest))
            both = relative + lesser if burst > rest else relative * lesser + 1
            total += max(burst, rest) + logarithm(both)
        return total

    def ceiling(self, low: float, high: float) -> float:
        """As if every burst sat at the peak of its density, which only falls with the strength."""
        peak = _log_density(components(self.noise, low * self.variance), 0.0, 0.0)
        null, chance, rest, total = self.null, math.log(self.duty), math.log1p(-self.duty), 0.0
        for j in range(null.size):
            burst = peak - null[j] + chance
            total += max(burst, rest) + logarithm(1 + decay(-abs(burst - rest)))
        return total


@kernel
def mixture_popcorn(
    data: PairBlock, noise: Array, duty: float, information: float, prior: PriorDensity
) -> Array:
    """(trials,) ln Λ in mixture noise. `duty` is ξ, and the rest is as for `known_mixtures`."""
    out, scratch, count = np.empty(data.shape[1]), workspace(), float(data.shape[2])
    variance, quiet = 1 / (duty * math.sqrt(count)), components(noise, 0.0)
    gain, null = (math.exp(-noise[0]) + math.exp(-noise[3])) * variance, np.empty(data.shape[2])
    for i in range(out.size):
        x, y = data[0, i], data[1, i]
        for j in range(x.size):
            null[j] = _log_density(quiet, x[j], y[j])
        trial = MixturePopcorn(x, y, null, noise, duty, variance)
        guess = slope_from_probe(trial, information), information, 1e-4
        out[i] = integrate(trial, gain, count, guess, prior, scratch)
    return out
