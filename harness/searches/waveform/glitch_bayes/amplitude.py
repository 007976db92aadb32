"""The integral over a glitch's SNR and phase, at one waveform and time.

The glitch is b₀g₀ + b₁g₁, where g₀ and g₁ are its waveform at the phases 0 and π/2. With y their
inner products with the data, and M the Gram matrix of their parts inside the data,

    ℓ(b) = b·y − ½ bᵀMb.

The direction of b is the phase, which is uniform. The SNR is √(bᵀWb), for the Gram matrix W of the
whole waveforms. `sums` always holds the eight numbers y, M and W, in that order.
"""

import math
from typing import NamedTuple

import numpy as np

from harness.arrays import Array
from harness.kernels.jit import helper, inline
from harness.kernels.vector import LOG2_E, circle, clamp, halving, log_sum

_NODES, _WEIGHTS = map(np.ascontiguousarray, np.polynomial.legendre.leggauss(8))
_LOGS = np.log(_WEIGHTS)
_DEPTH = 14.5  # twice the fall in ℓ at the ends of the range of SNRs
_PANEL, _MOST_PANELS = 1.2, 8  # the width in ln SNR of one Gauss–Legendre rule, and their number
_ANGLES, _MOST_ANGLES = 8, 96
_WIDTHS = 4.5  # standard deviations of the phase on each side

MOST_POINTS = _MOST_ANGLES * _MOST_PANELS * _NODES.size


class SnrLaw(NamedTuple):
    """ln p(ln ρ) = log_norm − slope·ln ρ, between two SNRs. If those are equal it is certain."""

    low: float
    high: float
    slope: float
    log_norm: float

    @staticmethod
    def of(low: float, high: float, slope: float) -> "SnrLaw":
        span = max(math.log(high / low), 1e-300)
        mass = -math.expm1(-slope * span) / slope if slope * span > 1e-12 else span
        return SnrLaw(low, high, slope, slope * math.log(low) - math.log(mass))


@inline
def _form(sums: Array, first: int, u: float, v: float) -> float:
    """The quadratic form whose matrix starts at this entry of `sums`."""
    return sums[first] * u * u + 2 * sums[first + 1] * u * v + sums[first + 2] * v * v


@inline
def log_likelihood(sums: Array, u: float, v: float) -> float:
    return u * sums[0] + v * sums[1] - _form(sums, 2, u, v) / 2


@helper
def best_amplitude(sums: Array, law: SnrLaw) -> tuple[float, float, float]:
    """The least-squares b, scaled into the range of SNRs, and the factor that did so."""
    ridge = 1e-7 * (sums[2] + sums[4]) + 1e-9
    m00, m01, m11 = abs(sums[2]) + ridge, sums[3], abs(sums[4]) + ridge
    determinant = max(m00 * m11 - m01 * m01, ridge * ridge)
    u = (m11 * sums[0] - m01 * sums[1]) / determinant + 1e-100
    v = (m00 * sums[1] - m01 * sums[0]) / determinant
    snr = math.sqrt(max(_form(sums, 5, u, v), 1e-250))
    factor = clamp(snr, law.low, law.high) / snr
    return factor * u, factor * v, factor


@helper
def _angles(sums: Array, law: SnrLaw) -> tuple[float, float, int]:
    """The middle and the width of the range of phases, in turns, and the number of points."""
    u, v, factor = best_amplitude(sums, law)
    trace, square = abs(sums[2] + sums[4]) + 1e-9, u * u + v * v
    determinant = max(sums[2] * sums[4] - sums[3] ** 2, 1e-30)
    precision = square * square * determinant / max(_form(sums, 2, u, v), 1e-30) / factor
    half, middle = _WIDTHS / math.sqrt(precision), math.atan2(v, u) / (2 * math.pi)
    # Where one quadrature is much weaker, a limit on the SNR can move the peak far from b.
    if half < (math.pi if determinant > 0.2 * trace * trace else 0.4 * (factor == 1)):
        return middle, half / math.pi, _ANGLES
    uneven = math.sqrt(max(trace * trace - 4 * determinant, 0.0))
    sharpness = square * (trace / factor + 2 * uneven)
    return middle, 1.0, int(clamp(5 * math.sqrt(sharpness), 1.0 * _ANGLES, 1.0 * _MOST_ANGLES))


@helper
def fill_rule(sums: Array, law: SnrLaw, out: Array) -> int:
    """A quadrature rule for the prior on b, which covers the peak of the likelihood.

    The rows of `out` get b₀, b₁ and ln of each point's weight. Returns the number of points.
    """
    middle, width, angles = _angles(sums, law)
    count, log_step = 0, math.log(width / angles)
    for k in range(angles):
        u, v = circle(middle + width * ((k + 0.5) / angles - 0.5))
        scale = 1 / math.sqrt(max(_form(sums, 5, u, v), 1e-30))
        u, v = u * scale, v * scale
        if law.high < law.low * (1 + 1e-9):
            out[0, count], out[1, count], out[2, count] = law.low * u, law.low * v, log_step
            count += 1
            continue
        along, norm = u * sums[0] + v * sums[1], max(_form(sums, 2, u, v), 1e-12)
        peak = (along - (law.slope + 1) / clamp(along / norm, max(law.low, 3.0), 1e300)) / norm
        centre = clamp(peak, law.low, law.high)
        outside, reach = abs(centre - peak), _DEPTH / norm
        half = max(reach / (math.sqrt(outside * outside + reach) + outside), 1e-9 * centre)
        start = math.log(max(centre - half, law.low))
        span = math.log(min(centre + half, law.high)) - start
        panels = min(1 + int(span / _PANEL), _MOST_PANELS)
        step = span / panels
        base = log_step + math.log(step / 2) + law.log_norm
        for panel in range(panels):
            us, vs, logs = out[0][count:], out[1][count:], out[2][count:]
            for j in range(_NODES.size):
                log_snr = start + step * (panel + (1 + _NODES[j]) / 2)
                snr = halving(log_snr * LOG2_E)
                us[j], vs[j], logs[j] = snr * u, snr * v, base + _LOGS[j] - law.slope * log_snr
            count += _NODES.size
    return count


@helper
def log_marginal(sums: Array, law: SnrLaw, scratch: Array) -> float:
    """ln of the mean of e^ℓ over the SNR and the phase. `scratch` is (3, `MOST_POINTS`)."""
    logs = scratch[2][: fill_rule(sums, law, scratch)]
    us, vs = scratch[0], scratch[1]
    for j in range(logs.size):
        logs[j] += log_likelihood(sums, us[j], vs[j])
    return log_sum(logs)
