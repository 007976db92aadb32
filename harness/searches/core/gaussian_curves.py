"""The matched filter's ROC curve in Gaussian noise, in closed form.

Each curve is the false-dismissal probability of a signal with this `snr`, at each false-alarm
probability in `alarms`. A `two_sided` test counts either sign of the filter's output.
"""

import numpy as np
from scipy.special import gammainccinv, gammaincinv, ndtr, ndtri, stdtrit

from harness.arrays import Array


def chi_square_nodes(dof: float, count: int, reach: float = 8.5) -> tuple[Array, Array]:
    """Values and weights that average over a χ² variate, at even steps of its normal quantile."""
    z = np.linspace(-reach, reach, count)
    values = np.where(z < 0, gammaincinv(dof / 2, ndtr(z)), gammainccinv(dof / 2, ndtr(-z)))
    weights = np.exp(-z * z / 2)
    return 2 * values, weights / weights.sum()


def _below(threshold: Array, snr: float, two_sided: bool) -> Array:
    below = ndtr(threshold - snr)
    return below - ndtr(-threshold - snr) if two_sided else below


def known_variance(snr: float, alarms: Array, two_sided: bool) -> Array:
    """The z-test: the matched filter is a unit normal variate with the mean `snr`.

    See section III.A of Allen et al. (arXiv gr-qc/0205015).
    """
    return _below(-ndtri(alarms / 2 if two_sided else alarms), snr, two_sided)


def unknown_variance(snr: float, alarms: Array, two_sided: bool, count: int) -> Array:
    """The t-test: over the scale of `count` samples, it follows a noncentral t distribution.

    That has count − 1 degrees of freedom. See section III.B of Allen et al. (arXiv gr-qc/0205015).
    """
    squares, weights = chi_square_nodes(count - 1, 2001)
    thresholds = -stdtrit(count - 1, alarms / 2 if two_sided else alarms)
    return _below(np.outer(thresholds, np.sqrt(squares / (count - 1))), snr, two_sided) @ weights
