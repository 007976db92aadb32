"""ROC curves of a white background in Gaussian noise, in closed form.

Each function gives the false-dismissal probability at each false-alarm probability in `alarms`.
`count` is the number N of samples, and `ratio` is the detectors' σ₂/σ₁. Section numbers are those
of Allen et al. (arXiv gr-qc/0205015).
"""

import math

import numpy as np
from scipy.special import gammaincc, gammainccinv, ndtr, ndtri

from harness.arrays import Array
from harness.searches.core.gaussian_curves import chi_square_nodes, unknown_variance


def with_auto_correlation(snr: float, alarms: Array, count: int, ratio: float) -> Array:
    """The variance along the background's direction is a scaled χ² (section IV.A)."""
    rise = 1 + snr / math.sqrt(count) * (ratio + 1 / ratio)
    return 1 - gammaincc(count / 2, gammainccinv(count / 2, alarms) / rise)


def _covariance(snr: float, count: int, ratio: float) -> tuple[float, float]:
    """The product of the detectors' standard deviations, and their covariance."""
    e = snr / math.sqrt(count)
    return math.sqrt((1 + e * ratio) * (1 + e / ratio)), e


def mean_product(snr: float, alarms: Array, count: int, ratio: float) -> Array:
    """Given χ² = Σx₁², the sum of x₁x₂ is Gaussian (section IV.A)."""
    squares, weights = chi_square_nodes(count, 801, 20.0)
    lengths = np.sqrt(squares)
    low, high = np.full(alarms.size, -20 * lengths[-1]), np.full(alarms.size, 20 * lengths[-1])
    for _ in range(50):
        middle = (low + high) / 2
        under = ndtr(-middle[:, None] / lengths) @ weights > alarms
        low, high = np.where(under, middle, low), np.where(under, high, middle)
    widths, e = _covariance(snr, count, ratio)
    return ndtr((low[:, None] - e * squares) / (math.sqrt(widths**2 - e * e) * lengths)) @ weights


def correlation_coefficient(snr: float, alarms: Array, count: int, ratio: float) -> Array:
    """Given Σx₁² it follows a noncentral t (section IV.B)."""
    widths, e = _covariance(snr, count, ratio)
    squares, weights = chi_square_nodes(count, 41, 6.0)
    shifts = e * np.sqrt(squares / (widths**2 - e * e))
    return weights @ [unknown_variance(shift, alarms, False, count) for shift in shifts]


def loudest_sample(snr: float, alarms: Array, count: int, ratio: float, duty: float) -> Array:
    """No sample of the first detector may pass the threshold, with a burst or without."""
    each = -np.expm1(np.log1p(-alarms) / count)
    width = math.sqrt(1 + snr * ratio / (duty * math.sqrt(count)))
    passing = duty * 2 * ndtr(ndtri(each / 2) / width) + (1 - duty) * each
    return np.exp(count * np.log1p(-passing))
