"""The exact ROC curve of frequency-domain cross-correlation in Gaussian noise.

That statistic is a quadratic form, and so a weighted sum of χ² variates.
"""

import numpy as np
from scipy.special import ndtr, ndtri

from harness.arrays import Array

_FEWEST = 50  # equal terms that the sum is worth, for the saddle point to be good to 1e-4
_GRID = np.linspace(-14, 14, 2800)


def _quantiles(weights: Array, dof: float) -> tuple[Array, Array]:
    """Values of Σ weight·χ², and the normal variates that are as often exceeded.

    This is Barndorff-Nielsen's saddle-point formula.
    """
    width, rows = np.sqrt(2 * dof * weights @ weights), []
    reach = 0.499 / abs(weights).max()
    for tilt in reach * np.tanh(_GRID / width / reach):
        x = 2 * tilt * weights
        y = x / (1 - x)
        # y − ln(1 + y), which rounding would swamp for the small y of a long run.
        rest = np.where(abs(y) < 1e-3, y * y * (1 / 2 - y * (1 / 3 - y / 4)), y - np.log1p(y))
        w, u = np.sqrt(dof * rest.sum()), np.sqrt(dof / 2 * y @ y)
        rows.append((dof * weights @ y, np.sign(tilt) * (w + np.log(u / w) / w)))
    offsets, normals = np.transpose(rows)
    return offsets, normals


def filtered_product(snr: float, alarms: Array, covariance: Array, segments: int) -> Array:
    """The false-dismissal probabilities of Σ c u₁·u₂, or NaN if the sum has too few terms.

    Parameters
    ----------
    snr, alarms
        The background's SNR, and (count,) false-alarm probabilities.
    covariance
        (4, bins), as `BinnedExperiment` has it.
    segments
        Their number in a trial.
    """
    (a1, a2, c, _), dof = covariance, 2 * segments
    if dof * (c @ c) ** 2 < _FEWEST * (c**4).sum():
        return np.full(alarms.size, np.nan)
    widths = np.sqrt((1 + snr * a1) * (1 + snr * a2))
    offsets, normals = _quantiles(np.append(c, -c) / 2, dof)
    thresholds = np.interp(-ndtri(alarms), normals, offsets, np.nan, np.nan)
    offsets, normals = _quantiles(
        np.append(c * (snr * c + widths), c * (snr * c - widths)) / 2, dof
    )
    return ndtr(np.interp(thresholds - snr, offsets, normals))
