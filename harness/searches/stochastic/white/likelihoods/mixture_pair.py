"""The Bayes factor of a white background when each detector's noise is a known Gaussian mixture.

Each pair of samples is a mixture of four bivariate Gaussians, since either detector's sample may be
an outlier or not. Data is scaled so that the background has the same variance e in both. See
section IV.C of Allen et al. (arXiv gr-qc/0205015).
"""

import math
from typing import NamedTuple

import numpy as np

from harness.arrays import Array, PairBlock
from harness.kernels.branch_and_bound import workspace
from harness.kernels.jit import helper, inline, kernel
from harness.kernels.panels import PriorDensity
from harness.kernels.vector import decay
from harness.searches.stochastic.log_scale import integrate, slope_from_probe

_CHUNK = 256  # pairs multiplied together before a logarithm is taken

Component = tuple[float, float, float, float]


@helper
def _component(noise: Array, a: np.int64, b: np.int64, e: float) -> Component:
    first, second = math.exp(noise[a]), math.exp(noise[3 + b])
    determinant = first * second + e * (first + second)
    log_weight = a * noise[2] + b * noise[5]
    log_weight -= math.log1p(math.exp(noise[2])) + math.log1p(math.exp(noise[5]))
    half = 0.5 / determinant
    return log_weight - math.log(determinant) / 2, second * half, first * half, e * half


@helper
def components(noise: Array, e: float) -> tuple[Component, Component, Component, Component]:
    """For each, (c, p, q, r) of its log density c − p·x² − q·y² − r·(x − y)².

    `noise` holds, for one detector and then the other: the log variances of the Gaussian component
    and of the outliers, and the log odds of an outlier.
    """
    zero, one = np.int64(0), np.int64(1)
    return (
        _component(noise, zero, zero, e),
        _component(noise, zero, one, e),
        _component(noise, one, zero, e),
        _component(noise, one, one, e),
    )


@inline
def log_density(part: Component, x: float, y: float) -> float:
    return part[0] - part[1] * x * x - part[2] * y * y - part[3] * (x - y) * (x - y)


@inline
def mixed(parts: tuple, x: float, y: float) -> tuple[float, float]:
    """The largest component's log density, and the sum of all four densities relative to it."""
    a, b = log_density(parts[0], x, y), log_density(parts[1], x, y)
    c, d = log_density(parts[2], x, y), log_density(parts[3], x, y)
    one, two = max(a, b), max(c, d)
    top = max(one, two)
    return top, 1 + decay(min(a, b) - top) + decay(min(c, d) - top) + decay(min(one, two) - top)


@helper
def _log_likelihood(x: Array, y: Array, noise: Array, e: float) -> float:
    parts, total = components(noise, e), 0.0
    for start in range(0, x.size, _CHUNK):
        xs, ys = x[start : start + _CHUNK], y[start : start + _CHUNK]
        tops, product = 0.0, 1.0
        for j in range(xs.size):
            top, relative = mixed(parts, xs[j], ys[j])
            tops += top
            product *= relative
        total += tops + math.log(product)
    return total


class KnownMixtures(NamedTuple):
    """One trial's ℓ, from the samples x and y of the two detectors."""

    x: Array
    y: Array
    noise: Array
    at_zero: float

    def at(self, e: float) -> float:
        if e < 1e-9:
            return 0.0
        variance = e / math.sqrt(self.x.size)
        return _log_likelihood(self.x, self.y, self.noise, variance) - self.at_zero

    def ceiling(self, low: float, high: float) -> float:
        """As if every pair sat at the peak of its density, which only falls with the strength."""
        parts, total = components(self.noise, low / math.sqrt(self.x.size)), 0.0
        for part in parts:
            total += math.exp(part[0])
        return self.x.size * math.log(total) - self.at_zero


@kernel
def known_mixtures(data: PairBlock, noise: Array, information: float, prior: PriorDensity) -> Array:
    """(trials,) ln Λ. ℓ may peak twice, since a background can pass for the outliers.

    Parameters
    ----------
    data
        (2, trials, samples).
    noise
        (6,) parameters, as `components` takes them.
    information
        The expected curvature of ℓ in the strength.
    prior
        On the strength.
    """
    out, scratch, count = np.empty(data.shape[1]), workspace(), float(data.shape[2])
    gain = (math.exp(-noise[0]) + math.exp(-noise[3])) / math.sqrt(count)
    for i in range(out.size):
        x, y = data[0, i], data[1, i]
        pair = KnownMixtures(x, y, noise, _log_likelihood(x, y, noise, 0.0))
        guess = slope_from_probe(pair, information), information, 3e-5
        out[i] = integrate(pair, gain, count, guess, prior, scratch)
    return out
