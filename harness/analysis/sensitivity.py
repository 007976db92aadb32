"""From a sweep over SNR: the SNR that each statistic needs, and the volume that it reaches."""

import numpy as np
from scipy.special import ndtri

from harness.kernels.jit import Array

COLUMNS = [
    f"{name}{end}"
    for name in ("snr_50", "snr_90", "relative_volume")
    for end in ("", "_low", "_high")
]


def _needed(snrs: Array, dismissals: Array, detection: float) -> Array:
    """Where detection first reaches a level, along the first axis; ∓∞ beyond the sweep's ends.

    The interpolation is linear in the normal quantile, which is exact for Gaussian scores.
    """
    height = ndtri(np.clip(1 - dismissals, 1e-6, 1 - 1e-6)) - ndtri(detection)
    reached = height >= 0
    k = np.maximum(reached.argmax(axis=0), 1)
    before, after = (np.take_along_axis(height, index[None], axis=0)[0] for index in (k - 1, k))
    crossing = snrs[k - 1] - before * (snrs[k] - snrs[k - 1]) / np.maximum(after - before, 1e-300)
    return np.where(reached[0], -np.inf, np.where(reached.any(axis=0), crossing, np.inf))


def _interval(values: Array) -> list[Array]:
    """The estimate and its 95% interval, or NaN for what the sweep does not bracket."""
    ranked = np.sort(values[:, 1:], axis=1)
    edge = round(0.02 * ranked.shape[1])  # not 0.025: the spread is measured from 64 groups
    columns = values[:, 0], ranked[:, edge], ranked[:, -1 - edge]
    return [np.where(np.isfinite(column), column, np.nan) for column in columns]


def sensitivity(snrs: Array, dismissals: Array) -> Array:
    """A row of `COLUMNS` for each statistic.

    `dismissals` is (snrs, statistics, 1 + replicates): the estimate, then the bootstrap's. Volume
    goes as the inverse cube of the SNR for 50% detection.
    """
    with np.errstate(all="ignore"):
        half, most = _needed(snrs, dismissals, 0.5), _needed(snrs, dismissals, 0.9)
        best = half[half[:, 0].argmin()]
        volume = np.where(np.isfinite(half), (best / half) ** 3, np.nan)
    return np.array([*_interval(half), *_interval(most), *_interval(volume)]).T
