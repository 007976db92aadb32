"""Drawing a template's amplitude from near its posterior, in Gaussian noise of unit variance.

For the filter's output z, the posterior of the amplitude a is the prior times exp(Re(a*z) −
|a|²/2). Its size and its phase are drawn from logistic distributions, which have wider tails than
that, and quantiles in closed form. So evenly spread points of the unit square become evenly spread
draws.
"""

import math

import numpy as np

from harness.arrays import Array
from harness.kernels.jit import helper, inline, kernel
from harness.kernels.panels import PriorDensity
from harness.kernels.vector import LOG2_E, clamp, halving, logarithm, rotated

_BROAD = 0.25  # of the draws follow a prior that rises towards zero


@inline
def _expit(x: float) -> float:
    return 1 / (1 + halving(min(-x * LOG2_E, 1000.0)))


@inline
def _logistic(share: float, first: float, last: float) -> tuple[float, float]:
    """A quantile of the standard logistic distribution, and the density there.

    The distribution is cut to the range between its quantiles `first` and `last`.
    """
    level = first + clamp(share, 1e-12, 1 - 1e-12) * (last - first)
    return logarithm(level / (1 - level)), level * (1 - level) / (last - first)


@inline
def _near(peak: float, prior: PriorDensity) -> tuple[float, float, float, float]:
    """The centre and the scale for |a| near this peak, and the levels at the prior's two ends."""
    sharpness = 1 + prior.precision
    centre = clamp(peak / sharpness, prior.low, prior.high)
    scale = 0.7 / (math.sqrt(sharpness) + abs(peak - centre * sharpness) / 2)
    scale = min(scale, 100 * (prior.high - prior.low))
    return (
        centre,
        scale,
        _expit((prior.low - centre) / scale),
        _expit((prior.high - centre) / scale),
    )


@helper
def _draw_sizes(
    shares: Array, peaks: Array, prior: PriorDensity, sizes: Array, densities: Array
) -> None:
    for k in range(shares.size):
        centre, scale, first, last = _near(peaks[k], prior)
        quantile, density = _logistic(shares[k], first, last)
        sizes[k] = clamp(centre + scale * quantile, prior.low, prior.high)
        densities[k] = density / scale


@helper
def _draw_log_sizes(
    shares: Array, peaks: Array, prior: PriorDensity, sizes: Array, densities: Array
) -> None:
    """The same for a prior that is a power of |a|. The densities are divided by that power."""
    top = min(prior.high, max(3.0, 2 * prior.low))
    span = math.log(top / prior.low)
    for k in range(shares.size):
        centre, scale, first, last = _near(peaks[k], prior)
        size = centre + scale * _logistic((shares[k] - _BROAD) / (1 - _BROAD), first, last)[0]
        if shares[k] < _BROAD:
            size = prior.low * halving(span * LOG2_E * shares[k] / _BROAD)
        sizes[k] = size = clamp(size, prior.low, prior.high)
        level = _expit((size - centre) / scale)
        near = size * level * (1 - level) / scale / (last - first)
        densities[k] = (1 - _BROAD) * near + _BROAD / span * (size <= top)
    for _ in range(prior.power - 1):
        for k in range(shares.size):
            densities[k] *= sizes[k]


@kernel
def draw_amplitudes(
    shares: Array, z: Array, prior: PriorDensity, any_phase: bool
) -> tuple[Array, Array, Array]:
    """Turn points of the unit square into amplitudes.

    Parameters
    ----------
    shares
        (2, points), for the size and for the phase or sign.
    z
        (2, points): the real and imaginary parts of the filter's output.
    prior
        On the size. Every phase, or either sign that it allows, is equally likely.
    any_phase
        Whether the amplitude is complex.

    Returns
    -------
    (2, points) parts of the amplitudes, ln of the prior's density over theirs up to a constant, and
    the ℓ of each.
    """
    count, x, y = z.shape[1], z[0], z[1]
    peaks, sizes, densities = np.empty(count), np.empty(count), np.empty(count)
    for k in range(count):
        peaks[k] = math.sqrt(x[k] * x[k] + y[k] * y[k]) if prior.two_sided else x[k]
    if prior.power:
        _draw_log_sizes(shares[0], peaks, prior, sizes, densities)
    else:
        _draw_sizes(shares[0], peaks, prior, sizes, densities)
    amplitudes, second = np.zeros((2, count)), shares[1]
    u, v = amplitudes[0], amplitudes[1]
    if any_phase:
        for k in range(count):
            scale = 0.75 / math.sqrt(sizes[k] * peaks[k] + 1e-6)
            first = _expit(-math.pi / scale)
            quantile, density = _logistic(second[k], first, 1 - first)
            along = (x[k] / peaks[k], y[k] / peaks[k]) if peaks[k] > 0 else (1.0, 0.0)
            u[k], v[k] = rotated(along[0], along[1], quantile * scale / (2 * math.pi))
            densities[k] *= density / scale
    else:
        for k in range(count):
            chance = clamp(_expit(sizes[k] * x[k]), 0.02, 0.98) if prior.two_sided else 1.0
            u[k] = 1.0 if second[k] < chance else -1.0
            densities[k] *= chance if second[k] < chance else 1 - chance
    log_ratios, logs = np.empty(count), np.empty(count)
    for k in range(count):
        u[k], v[k], square = u[k] * sizes[k], v[k] * sizes[k], sizes[k] * sizes[k]
        log_ratios[k] = -prior.precision * square / 2 - logarithm(densities[k])
        logs[k] = u[k] * x[k] + v[k] * y[k] - square / 2
    return amplitudes, log_ratios, logs
