"""The Bayes factor of a background in frequency bins, when each narrow band's PSD is unknown.

The background's own power counts as a part of those PSDs, so only the covariance κ = t·c is left to
show it. A band's two PSDs have a prior that is flat in their logarithms θ. At each strength t they
are fitted by Newton's method, and marginalised by Laplace's approximation.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from harness.arrays import Array, BinnedMoments, Indices
from harness.kernels.branch_and_bound import (
    SINGLE_PEAK,
    UNBOUNDED,
    LikelihoodHints,
    solve,
    workspace,
)
from harness.kernels.jit import helper, inline, kernel
from harness.kernels.panels import PriorDensity
from harness.kernels.vector import clamp, decay, logarithm

Terms = tuple[float, float, float, float, float, float]
"""A log likelihood, its two slopes in θ, and its curvatures in the order 11, 12, 22."""

# Rows of what is kept for each band.
_FIRST, _SECOND, _NULL, _COHERENCE, _LARGEST, _DRIFT = range(6)


@inline
def _gaussian(x: float, y: float, z: float, square: float) -> tuple:
    """From |u₁|²/v₁, |u₂|²/v₂, κu₁·u₂/v₁v₂ and κ²/v₁v₂.

    Returns 1/(1 − square), then `Terms` with only the exponent in place of the log likelihood.
    """
    i = 1 / (1 - square)
    j, a, b = i * square, x / 2 - z, y / 2 - z
    q = a + y / 2
    g1, g2 = i * (j * q + a - 1), i * (j * q + b - 1)
    h12 = i * (z - j * (i * q + b)) - j * g1
    return i, -i * q, g1, g2, -j * g1 - i * i * (j * q + a), h12, -j * g2 - i * i * (j * q + b)


@helper
def _from_sums(xx: Array, yy: Array, xy: Array, c: Array, p1: float, p2: float, t: float) -> Terms:
    """For one segment with a band's mean products, and the precisions p = e^(−θ)."""
    value = g1 = g2 = h11 = h12 = h22 = 0.0
    for j in range(c.size):
        scaled = t * c[j] * p1 * p2
        part = _gaussian(xx[j] * p1, yy[j] * p2, scaled * xy[j], scaled * t * c[j])
        value += part[1] + 2 - math.log1p(-scaled * t * c[j])
        g1, g2 = g1 + part[2], g2 + part[3]
        h11, h12, h22 = h11 + part[4], h12 + part[5], h22 + part[6]
    return value, g1, g2, h11, h12, h22


@inline
def _scaled(x: float, y: float, z: float, square: float, s1: float, s2: float) -> tuple:
    return _gaussian(x * s1, y * s2, z * (s1 * s2), square * (s1 * s2))


@inline
def _added(sums: Terms, part: tuple, chance: float, top: float) -> Terms:
    share, g1, g2 = chance * part[0] * decay(part[1] - top), part[2], part[3]
    return (
        sums[0] + share,
        sums[1] + share * g1,
        sums[2] + share * g2,
        sums[3] + share * (part[4] + g1 * g1),
        sums[4] + share * (part[5] + g1 * g2),
        sums[5] + share * (part[6] + g2 * g2),
    )


@helper
def _from_mixtures(
    xx: Array, yy: Array, xy: Array, c: Array, p1: float, p2: float, t: float, tails: Array
) -> Terms:
    """`Terms` for a band's products in every segment, each a sum of four Gaussians."""
    s1, s2 = 1 / tails[1], 1 / tails[3]
    core1, tail1, core2, tail2 = 1 - tails[0], tails[0] * s1, 1 - tails[2], tails[2] * s2
    value = g1 = g2 = h11 = h12 = h22 = 0.0
    for j in range(c.size):
        scaled = t * c[j] * p1 * p2
        x, y, z, square = xx[j] * p1, yy[j] * p2, scaled * xy[j], scaled * t * c[j]
        a, b = _gaussian(x, y, z, square), _scaled(x, y, z, square, 1.0, s2)
        d, e = _scaled(x, y, z, square, s1, 1.0), _scaled(x, y, z, square, s1, s2)
        top = max(max(a[1], b[1]), max(d[1], e[1]))
        sums = _added((1e-300, 0.0, 0.0, 0.0, 0.0, 0.0), a, core1 * core2, top)
        sums = _added(sums, b, core1 * tail2, top)
        sums = _added(sums, d, tail1 * core2, top)
        sums = _added(sums, e, tail1 * tail2, top)
        share = 1 / sums[0]
        own1, own2 = sums[1] * share, sums[2] * share
        value += top + logarithm(sums[0])
        g1, g2 = g1 + own1, g2 + own2
        h11 += sums[3] * share - own1 * own1
        h12 += sums[4] * share - own1 * own2
        h22 += sums[5] * share - own2 * own2
    return value, g1, g2, h11, h12, h22


@helper
def _terms(trial: Any, tails: Array | None, band: int, one: float, two: float, t: float) -> Terms:
    """At θ = (one, two), counted from the band's estimated PSDs."""
    own, kept = slice(trial.edges[band], trial.edges[band + 1]), trial.kept
    p1, p2 = math.exp(-one) / kept[_FIRST, band], math.exp(-two) / kept[_SECOND, band]
    if t * kept[_LARGEST, band] * math.exp(-(one + two) / 2) > 1 - 1e-12:
        return -np.inf, 0.0, 0.0, 0.0, 0.0, 0.0
    xx, yy, xy, c = trial.xx[own], trial.yy[own], trial.xy[own], trial.c[own]
    if tails is None:
        f = _from_sums(xx, yy, xy, c, p1, p2, t)
    else:
        f = _from_mixtures(xx, yy, xy, c, p1, p2, t, tails)
    n = trial.repeats
    return n * (f[0] - c.size * (one + two)), n * f[1], n * f[2], n * f[3], n * f[4], n * f[5]


@helper
def _laplace(
    trial: Any, band: int, one: float, two: float, t: float, near: float
) -> tuple[float, float, float]:
    """ln of the integral over θ, and its peak, which is sought until a step is under `near`."""
    f, estimate = _terms(trial, trial.tails, band, one, two, t), np.nan
    for _ in range(100):
        a, b, d = -f[3], -f[4], -f[5]
        lowest = (a + d) / 2 - math.sqrt((a - d) ** 2 / 4 + b * b)
        if not lowest > 0.01:
            a, d = a + 1 - 2 * lowest, d + 1 - 2 * lowest
        determinant = a * d - b * b
        s1, s2 = (d * f[1] - b * f[2]) / determinant, (a * f[2] - b * f[1]) / determinant
        size = max(abs(s1), abs(s2))
        # Along the last step each curvature falls as e^(−θ), or nearly so.
        estimate = f[0] + (s1 * f[1] + s2 * f[2] + s1 + s2 - math.log(determinant)) / 2
        if not size > near:
            return estimate, one + s1, two + s2
        length, before = min(1.0, 1 / size), f[0]
        estimate = f[0] - math.log(determinant) / 2
        for _ in range(30):
            f = _terms(trial, trial.tails, band, one + length * s1, two + length * s2, t)
            if f[0] >= before - 1e-3 - 1e-9 * abs(before):
                break
            length /= 2
        one, two = one + length * s1, two + length * s2
    return estimate, one, two


class UnknownPsds(NamedTuple):
    """One trial's ℓ, with the PSDs marginalised. `unknown_psds` describes its arrays."""

    xx: Array
    yy: Array
    xy: Array
    c: Array
    edges: Indices
    repeats: float  # the segments that each product stands for
    tails: Any
    near: float
    kept: Array

    def at(self, e: float) -> float:
        if e < 1e-9:
            return 0.0
        total, kept = 0.0, self.kept
        for band in range(self.edges.size - 1):
            # Where the peak would be in Gaussian noise, and how far from that it was last time.
            alpha, r = e * kept[_LARGEST, band], kept[_COHERENCE, band]
            psd = 1 - r + alpha
            for _ in range(3):
                psd = 1 + (alpha - r) * 2 * psd * alpha / (psd * psd + alpha * alpha)
                psd = max(psd, alpha + (1 - r) / 2)
            guess, room = math.log(psd), min(math.log(psd / (alpha + 1e-300)) / 2, 0.3)
            one = guess + clamp(kept[_DRIFT, band] * e, -room, room)
            two = guess + clamp(kept[_DRIFT + 1, band] * e, -room, room)
            value, one, two = _laplace(self, band, one, two, e, self.near)
            kept[_DRIFT, band], kept[_DRIFT + 1, band] = (one - guess) / e, (two - guess) / e
            total += value - kept[_NULL, band]
        return total


@helper
def _start(trial: Any, band: int) -> tuple[float, float]:
    """Fit a band with no background. Returns its parts of ℓ's slope and curvature there."""
    kept, own = trial.kept, slice(trial.edges[band], trial.edges[band + 1])
    kept[_NULL, band], one, two = _laplace(trial, band, 0.0, 0.0, 0.0, 1e-5)
    c, squares, largest = trial.c[own], 0.0, 1e-300
    for j in range(c.size):
        squares, largest = squares + c[j] * c[j], max(largest, abs(c[j]))
    width = math.sqrt(kept[_FIRST, band] * kept[_SECOND, band])
    probe, information = 1e-3 * width / largest, 2 * trial.repeats * squares / width**2
    ahead = _terms(trial, trial.tails, band, one, two, probe)[0]
    behind = _terms(trial, trial.tails, band, one, two, -probe)[0]
    slope = (ahead - behind) / (2 * probe)
    kept[_LARGEST, band] = largest / width
    coherence = slope * kept[_LARGEST, band] / (information + 1e-300)
    kept[_COHERENCE, band] = clamp(coherence, -0.9999, 0.9999)
    return slope, information


@kernel
def unknown_psds(
    products: BinnedMoments,
    c: Array,
    edges: Indices,
    psds: Array,
    repeats: float,
    tails: Array | None,
    prior: PriorDensity,
) -> Array:
    """(trials,) ln Λ.

    Parameters
    ----------
    products
        (3, trials, columns) values of |u₁|², |u₂|² and u₁·u₂.
    c
        (columns,) the background's cross-spectrum at an SNR of 1.
    edges
        Of the bands, in columns.
    psds
        (2, trials, bands) estimates from each detector by itself.
    repeats
        The number of segments that a column is the mean of.
    tails
        Each detector's probability and variance of outliers, or None for Gaussian noise.
    prior
        On the strength.
    """
    out, scratch = np.empty(products.shape[1]), workspace()
    near, tolerance = (1e-6, 1e-4) if tails is None else (2e-3, 3e-3)
    for i in range(out.size):
        kept = np.zeros((_DRIFT + 2, edges.size - 1))
        for band in range(edges.size - 1):
            kept[_FIRST, band], kept[_SECOND, band] = psds[0, i, band], psds[1, i, band]
        x, y, z = products[0, i], products[1, i], products[2, i]
        trial = UnknownPsds(x, y, z, c, edges, repeats, tails, near, kept)
        slope = information = 0.0
        for band in range(edges.size - 1):
            own = _start(trial, band)
            slope, information = slope + own[0], information + own[1]
        reach = 6 / math.sqrt(information)
        hints = LikelihoodHints(slope, information, SINGLE_PEAK, UNBOUNDED, reach, tolerance, False)
        out[i] = solve(trial, hints, prior, False, scratch)
    return out
