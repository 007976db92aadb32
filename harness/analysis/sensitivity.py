"""From a sweep over SNR: the SNR that each statistic needs, and the volume that it reaches.

Detection is interpolated in its normal quantile, which is exact for Gaussian scores. The intervals
hold the error of doing so, judged from the neighbouring slopes as for a curve's cells.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from harness.analysis.interpolation import interpolation_bounds
from harness.arrays import Array

COLUMNS = [
    f"{name}{end}"
    for name in ("snr_50", "snr_90", "relative_volume")
    for end in ("", "_low", "_high")
]

_FEWEST = 10  # trials, found and missed, for a point's quantile to count as measured
_EDGE = 0.02  # not 0.025: the spread is measured from 64 groups


class Needed(NamedTuple):
    """The SNR at which detection first reaches a level."""

    values: Array
    """The estimate, then the bootstrap's. They are NaN if the sweep does not resolve it."""
    interpolation_error: Array
    """How far (down, up) the interpolation may be off."""
    bracket: tuple[float, float] | None = None
    """If one of the points on either side finds or misses nearly everything, their SNRs."""


def _crossing(snrs: Array, height: Array) -> Array:
    """Where each column first reaches zero; ∓∞ beyond the sweep's ends."""
    reached = height >= 0
    k = np.maximum(reached.argmax(axis=0), 1)
    before, after = (np.take_along_axis(height, index[None], axis=0)[0] for index in (k - 1, k))
    crossing = snrs[k - 1] - before * (snrs[k] - snrs[k - 1]) / np.maximum(after - before, 1e-300)
    return np.where(reached[0], -np.inf, np.where(reached.any(axis=0), crossing, np.inf))


def _needed(snrs: Array, dismissals: Array, trials: Array, alarm: float, level: float) -> Needed:
    """`dismissals` is (snrs, 1 + replicates)."""
    floor = 0.1 / trials[:, None]
    height = ndtri(np.clip(1 - dismissals, floor, 1 - floor)) - ndtri(level)
    values, k = _crossing(snrs, height), int(np.argmax(height[:, 0] >= 0))
    unknown = Needed(np.full(values.size, np.nan), np.zeros(2))
    if not np.isfinite(values[0]):
        return unknown
    measured = np.minimum(dismissals[:, 0], 1 - dismissals[:, 0]) * trials >= _FEWEST
    x, y = snrs, height[:, 0]
    if snrs[0] > 0:  # with no signal, detection is the false alarm
        x, y = np.r_[0, x], np.r_[ndtri(alarm) - ndtri(level), y]
        measured, k = np.r_[True, measured], k + 1
    if not measured[k - 1 : k + 1].all():
        return unknown._replace(bracket=(x[k - 1], x[k]))
    lower, higher = np.flatnonzero(measured[: k - 1]), k + 1 + np.flatnonzero(measured[k + 1 :])
    pairs = [(j, k - 1) for j in lower[-1:]] + [(k, j) for j in higher[:1]]
    own, *others = ((y[b] - y[a]) / (x[b] - x[a]) for a, b in [(k - 1, k), *pairs])
    ratio = max((max(s / own, own / s) if s > 0 else np.inf for s in others), default=np.inf)
    width = x[k] - x[k - 1]
    return Needed(
        values, width * interpolation_bounds((values[0] - x[k - 1]) / width, np.array(ratio))
    )


def _interval(values: Array, interpolation_error: Array) -> list[float]:
    """The estimate and its 95% interval, or NaN for what the sweep does not bracket."""
    low, high = np.sort(values[1:])[[round(_EDGE * values.size), -1 - round(_EDGE * values.size)]]
    value = values[0]
    ends = (
        value - np.hypot(value - low, interpolation_error[0]),
        value + np.hypot(high - value, interpolation_error[1]),
    )
    return [float(x) if np.isfinite(x) else np.nan for x in (value, *ends)]


def sensitivity(
    snrs: Array, dismissals: Array, trials: Array, alarm: float
) -> tuple[list[list[float]], list[tuple[float, float]]]:
    """The SNRs for 50% and 90% detection, and the volume, which goes as the inverse cube of the
    first.

    Parameters
    ----------
    snrs, trials
        (points,) the swept SNRs in rising order, and the signal trials at each.
    dismissals
        (points, statistics, 1 + replicates): the estimate, then the bootstrap's.
    alarm
        The false-alarm probability at which those were read.

    Returns
    -------
    A row of `COLUMNS` for each statistic, and the steps of the sweep that are too long.
    """
    with np.errstate(all="ignore"):
        halves, mosts = (
            [_needed(snrs, own, trials, alarm, level) for own in dismissals.swapaxes(0, 1)]
            for level in (0.5, 0.9)
        )
        # If one statistic's SNR is unknown it may be the best, unless it never gets that far.
        weak = dismissals[:, :, 0].min(axis=0) > 0.5
        known = [half for half, never in zip(halves, weak, strict=True) if not never] or halves
        best = known[int(np.argmin([half.values[0] for half in known]))]
        rows = []
        for half, most in zip(halves, mosts, strict=True):
            volume = (best.values / half.values) ** 3
            # Curves of one shape have the same error, so only the difference counts, doubled.
            shares = [each.interpolation_error / each.values[0] for each in (best, half)]
            interpolation_error = np.minimum(np.max(shares), 2 * abs(shares[0] - shares[1]).max())
            rows.append(
                _interval(half.values, half.interpolation_error)
                + _interval(most.values, most.interpolation_error)
                + _interval(volume, np.full(2, 3 * volume[0] * interpolation_error))
            )
    return rows, sorted({each.bracket for each in (*halves, *mosts) if each.bracket})
