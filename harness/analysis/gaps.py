"""The gap between two ROC curves of the same trials, with simultaneous confidence intervals.

They hold over a whole range of false-alarm probabilities at once. They come from a paired bootstrap
with the maximum-t method, so the noise that two statistics share cancels.
"""

import math

import numpy as np
from scipy.special import ndtr, ndtri, stdtrit

from harness.analysis.curves import Curve, Interval
from harness.analysis.tails import Tail
from harness.arrays import Array

ERROR_RATE = 0.05


def _resamples(error_rate: float) -> int:
    return 1000 if error_rate >= ERROR_RATE else 4000


def simultaneous_level(replicates: Array, error_rate: float, groups: int) -> float:
    """The standard deviations that an interval must reach, to hold for every column of the
    (replicates, columns) at once: a quantile of the largest studentised deviation."""
    deviations = replicates - replicates.mean(axis=0)
    largest = (abs(deviations) / np.maximum(deviations.std(axis=0), 1e-12)).max(axis=1)
    factor = min(max(np.quantile(largest, 1 - error_rate), -ndtri(error_rate / 2)), 6.0)
    # The spread is itself measured, from few groups.
    return -stdtrit(groups - 1, ndtr(-factor))


def _reach(replicates: Array, error_rate: float, tail: Tail) -> Array:
    """Half-widths, from a paired bootstrap."""
    level = simultaneous_level(replicates, error_rate, tail.groups)
    return level * math.sqrt(tail.scatter_factor) * replicates.std(axis=0)


def _margins(
    first: Curve, second: Curve, alarms: Array, error_rate: float, ratio: Array, unit: Array
) -> Array:
    """How far (down, up) the detections (first − ratio·second)/unit may be from their estimate."""
    one, two = (curve.replicates(alarms, _resamples(error_rate)) for curve in (first, second))
    reach = _reach((one - ratio * two) / unit, error_rate, first.signal)
    # Resampling cannot show a disagreement that no trial happened to have.
    grain = np.maximum(first.granularity(alarms), ratio * second.granularity(alarms))
    unseen = np.hypot(math.log(error_rate) * grain, (1 - ratio) * first.by_chance(alarms))
    weak = first.weak_sources(alarms).missing - ratio * second.weak_sources(alarms).missing
    unseen = np.hypot(unseen, weak)
    # Curves with the very same counts on both sides of a cell err alike inside it.
    apart = (first.cell(alarms) != second.cell(alarms)).any(axis=0)
    interpolation_error = apart * (
        first.interpolation_error(alarms)[::-1] + ratio * second.interpolation_error(alarms)
    )
    skewness = np.maximum(
        first.skewness_allowance(alarms), ratio * second.skewness_allowance(alarms)
    )
    return np.hypot(reach, np.hypot(unseen, interpolation_error) / unit) + skewness / unit


def dismissal_gap(first: Curve, second: Curve, alarms: Array, error_rate: float) -> Interval:
    """The first curve's false-dismissal probability less the second's.

    Parameters
    ----------
    first, second
        Curves from the same trials.
    alarms
        (count,) false-alarm probabilities.
    error_rate
        The chance that the true gap lies outside its interval at any of them.
    """
    gap, ones = second.detection(alarms) - first.detection(alarms), np.ones(alarms.size)
    up, down = _margins(first, second, alarms, error_rate, ones, ones)
    return Interval(gap, np.maximum(gap - down, -1), np.minimum(gap + up, 1))


def volume_gap(first: Curve, second: Curve, alarms: Array, error_rate: float) -> Interval:
    """V₁/V₂ − 1 for the curves' sensitive volumes. The arguments are those of `dismissal_gap`."""
    unit = second.detection(alarms)
    ratio = first.detection(alarms) / unit
    down, up = _margins(first, second, alarms, error_rate, ratio, unit)
    return Interval(ratio - 1, np.maximum(ratio - down, 0) - 1, ratio + up - 1)
