"""The Bayes factor of a background in frequency bins, when the noise's PSD is known.

At the strength t a background adds t·[[a₁, c], [c, a₂]] to the covariance of each part of a
whitened bin. `covariance` has the rows a₁, a₂, c and a₁a₂ − c², and `products` has |u₁|², |u₂|² and
u₁·u₂.
"""

import math
from typing import NamedTuple

import numpy as np

from harness.arrays import Array, BinnedMoments
from harness.kernels.branch_and_bound import workspace
from harness.kernels.jit import helper, inline, kernel
from harness.kernels.panels import PriorDensity
from harness.kernels.vector import clamp, decay, logarithm
from harness.searches.stochastic.log_scale import integrate, slope_from_probe

_CHUNK = 256  # terms multiplied together before a logarithm is taken


@helper
def _along_axes(variances: Array, gains: Array, low: float, high: float) -> float:
    """ℓ for one segment, if each axis takes its own best strength between two."""
    total = 0.0
    for start in range(0, gains.size, _CHUNK):
        own, gain, product = variances[start : start + _CHUNK], gains[start : start + _CHUNK], 1.0
        for j in range(gain.size):
            rise = clamp(own[j] - 1, gain[j] * low, gain[j] * high)
            total += own[j] * rise / (1 + rise)
            product *= 1 + rise
        if product < 1e290:
            total -= math.log(product)
        else:
            for j in range(gain.size):
                total -= math.log1p(clamp(own[j] - 1, gain[j] * low, gain[j] * high))
    return total


class GaussianKnownPsds(NamedTuple):
    """In Gaussian noise a bin has two axes, along each of which a variance rises by gain·t."""

    variances: Array
    gains: Array
    segments: float

    def at(self, e: float) -> float:
        return self.segments * _along_axes(self.variances, self.gains, e, e)

    def ceiling(self, low: float, high: float) -> float:
        return self.segments * _along_axes(self.variances, self.gains, low, min(high, 1e100))


@kernel
def _over_axes(variances: Array, gains: Array, segments: float, prior: PriorDensity) -> Array:
    out, scratch = np.empty(len(variances)), workspace()
    gain, information = gains.max(), segments * (gains * gains).sum()
    for i in range(out.size):
        trial = GaussianKnownPsds(variances[i], gains, segments)
        guess = slope_from_probe(trial, information), information, 3e-5
        out[i] = integrate(trial, gain, 2 * segments * gains.size, guess, prior, scratch)
    return out


def gaussian_known_psds(
    sums: BinnedMoments, covariance: Array, segments: int, prior: PriorDensity
) -> Array:
    """(trials,) ln Λ in Gaussian noise, from each bin's mean products over the segments."""
    (xx, yy, xy), (a1, a2, c, determinant) = sums, covariance
    angle, larger = np.arctan2(2 * c, a1 - a2), (a1 + a2) / 2 + np.hypot((a1 - a2) / 2, c)
    middle, split = (xx + yy) / 4, (xx - yy) * (np.cos(angle) / 4) + xy * (np.sin(angle) / 2)
    gains = np.append(larger, determinant / np.maximum(larger, 1e-300))
    variances = np.hstack([middle + split, middle - split])[:, gains > 0]
    return _over_axes(np.ascontiguousarray(variances), gains[gains > 0], float(segments), prior)


@inline
def _component(
    r1: float, r2: float, rises: tuple, xx: float, yy: float, xy: float
) -> tuple[float, float]:
    """One over the determinant, and the exponent, for noise variances of r1 and r2."""
    a1, a2, c, both = rises
    inverse = 1 / (r1 * r2 + r1 * a2 + r2 * a1 + both)
    return inverse, (c * xy - ((r2 + a2) * xx + (r1 + a1) * yy) / 2) * inverse


@helper
def _log_likelihood(
    x: Array, y: Array, z: Array, covariance: Array, tails: Array, t: float
) -> float:
    p, r1, q, r2 = tails[0], tails[1], tails[2], tails[3]
    a1, a2, c, determinant, total = covariance[0], covariance[1], covariance[2], covariance[3], 0.0
    for j in range(x.size):
        rises = t * a1[j], t * a2[j], t * c[j], t * t * determinant[j]
        h0, e0 = _component(1.0, 1.0, rises, x[j], y[j], z[j])
        h1, e1 = _component(1.0, r2, rises, x[j], y[j], z[j])
        h2, e2 = _component(r1, 1.0, rises, x[j], y[j], z[j])
        h3, e3 = _component(r1, r2, rises, x[j], y[j], z[j])
        top = max(max(e0, e1), max(e2, e3))
        core = (1 - q) * h0 * decay(e0 - top) + q * h1 * decay(e1 - top)
        tail = (1 - q) * h2 * decay(e2 - top) + q * h3 * decay(e3 - top)
        total += top + logarithm((1 - p) * core + p * tail + 1e-300)
    return total


class MixtureKnownPsds(NamedTuple):
    """Each bin of each segment is a sum of four Gaussians. `covariance` has a column for each."""

    xx: Array
    yy: Array
    xy: Array
    covariance: Array
    tails: Array  # each detector's tail probability and variance
    segments: int
    at_zero: float

    def at(self, e: float) -> float:
        if e < 1e-9:
            return 0.0
        return (
            _log_likelihood(self.xx, self.yy, self.xy, self.covariance, self.tails, e)
            - self.at_zero
        )

    def ceiling(self, low: float, high: float) -> float:
        """As if all data sat at the peak of its density, which only falls with the strength."""
        tails, covariance, total = self.tails, self.covariance, 0.0
        for j in range(0, self.xx.size, self.segments):
            rises = (
                low * covariance[0, j],
                low * covariance[1, j],
                0.0,
                low * low * covariance[3, j],
            )
            height = 1e-300
            for k in range(4):
                p, r1 = (tails[0], tails[1]) if k & 1 else (1 - tails[0], 1.0)
                q, r2 = (tails[2], tails[3]) if k & 2 else (1 - tails[2], 1.0)
                height += p * q * _component(r1, r2, rises, 0.0, 0.0, 0.0)[0]
            total += math.log(height)
        return self.segments * total - self.at_zero


@kernel
def mixture_known_psds(
    products: BinnedMoments,
    covariance: Array,
    tails: Array,
    segments: int,
    information: float,
    prior: PriorDensity,
) -> Array:
    """(trials,) ln Λ in Gaussian mixtures. As in the time domain, ℓ may peak twice.

    Parameters
    ----------
    products, covariance
        (3, trials, columns) and (4, columns), with a column for each segment of each bin.
    tails
        Each detector's probability and variance of outliers.
    segments
        Their number in a trial.
    information
        The expected curvature of ℓ in the strength.
    prior
        On the strength.
    """
    out, scratch = np.empty(products.shape[1]), workspace()
    gain, count = (covariance[0] + covariance[1]).max(), 4.0 * covariance.shape[1]
    for i in range(out.size):
        x, y, z = products[0, i], products[1, i], products[2, i]
        null = _log_likelihood(x, y, z, covariance, tails, 0.0)
        trial = MixtureKnownPsds(x, y, z, covariance, tails, segments, null)
        guess = slope_from_probe(trial, information), information, 1e-4
        out[i] = integrate(trial, gain, count, guess, prior, scratch)
    return out
