"""Reading a ROC curve between the thresholds at which its trials were counted.

`alarms` is always an array of false-alarm probabilities, and a cell is the range of scores between
two neighbouring thresholds.
"""

import math

import numpy as np

from harness.analysis.tails import Tail
from harness.arrays import Array, Indices, Mask
from harness.tallies.tally import Tally
from harness.tallies.thresholds import TIE, Thresholds


def false_alarm_grid(low: float, high: float = 1.0) -> Array:
    """Ten values a decade between these, with the powers of ten exact."""
    steps = range(
        math.ceil(10 * math.log10(low) - 1e-6), math.floor(10 * math.log10(high) + 1e-6) + 1
    )
    return np.array([float(f"{10 ** (step / 10):.6g}") for step in steps if step < 0])


def between(x: Array, cell: Array | list[Array], straight: Mask) -> Array:
    """Interpolate the detection probability between two thresholds.

    Across tied scores it is a straight line, which a randomised test attains. Otherwise a power law
    follows a smooth curve more closely, and is still exact on the chance line.

    Parameters
    ----------
    x
        The false-alarm probabilities.
    cell
        For each: the false alarms at the lower and the higher threshold, and then the detections.
    straight
        Where to use the straight line.
    """
    x0, x1, y0, y1 = cell
    with np.errstate(all="ignore"):
        line = y1 + (y0 - y1) * np.clip((x - x1) / np.maximum(x0 - x1, 1e-300), 0, 1)
        curved = y1 * (y0 / y1) ** np.clip(np.log(x / x1) / np.log(x0 / x1), 0, 1)
    return np.where((x1 > 0) & (y1 > 0) & (x0 > x1) & ~straight, curved, line)


def interpolation_bounds(place: Array, ratio: Array) -> Array:
    """How far (down, up) a rising curve from 0 to 1 can be from a line that has reached `place`.

    Its slope is within `ratio` of the line's. An infinite ratio allows anything from 0 to 1.
    """
    ratio, rest = np.clip(np.nan_to_num(ratio, nan=np.inf), 1, 1e12), 1 - place
    down = place - np.maximum(place / ratio, 1 - rest * ratio)
    return np.maximum([down, np.minimum(place * ratio, 1 - rest / ratio) - place], 0.0)


class InterpolatedCurve:
    """Statistic k's curve, without confidence intervals.

    Column j of its arrays is the j-th threshold, with −∞ and +∞ added at the ends.
    """

    def __init__(
        self, thresholds: Thresholds, noise: Tally, signal: Tally, k: int, overlap: float
    ) -> None:
        self.tied, self.dependent = bool(thresholds.tied[k]), overlap > 0
        # Beyond the cell after the loudest noise trial, the curve holds nothing more.
        used = min(np.flatnonzero(noise.sums[k].any(axis=0)).max() + 3, noise.sums.shape[2] + 1)
        self._thresholds = np.concatenate([[-np.inf], thresholds.values[k], [np.inf]])[:used]
        self.noise = Tail(noise, k, used, overlap, thresholds.grouped)
        self.signal = Tail(signal, k, used, overlap)
        # Whether the cell under each threshold holds a single score, which may be zero.
        low, high = self._thresholds[:-1], self._thresholds[1:]
        at_zero = np.isclose(low, -high, rtol=1e-3, atol=0) & np.isfinite(low)
        self._single = np.r_[False, np.isclose(low, high, rtol=100 * TIE, atol=0) | at_zero]

    def columns(self, alarms: Array) -> Indices:
        """For each false alarm, the index of the lowest threshold that does not exceed it."""
        return np.maximum(np.searchsorted(-self.noise.rate, -alarms * (1 + 1e-12)), 1)

    def cell(self, alarms: Array) -> Array:
        """The false alarms, then the detections, at the thresholds on either side."""
        column, x, y = self.columns(alarms), self.noise.rate, self.signal.rate
        return np.array([x[column - 1], x[column], y[column - 1], y[column]])

    def detection(self, alarms: Array) -> Array:
        straight = self.tied | self._single[self.columns(alarms)]
        return between(alarms, self.cell(alarms), straight)

    def false_dismissal(self, alarms: Array) -> Array:
        return 1 - self.detection(alarms)

    def threshold(self, alarms: Array) -> Array:
        """A trial is a detection when its score exceeds this. For a tie, the tied score."""
        column = self.columns(alarms)
        low, high = self._thresholds[column - 1], self._thresholds[column]
        ends = np.isfinite(low) & np.isfinite(high)
        nearest = np.where(np.isfinite(high), high, low)
        x0, x1 = self.noise.rate[column - 1], np.maximum(self.noise.rate[column], 1e-300)
        with np.errstate(all="ignore"):
            t = np.log(x0 / alarms) / np.log(x0 / x1)
            return np.where(ends & (not self.tied), low + t * (high - low), nearest)

    def events(self, alarms: Array) -> Array:
        """The effective number of independent noise trials above each threshold."""
        column = self.columns(alarms)
        return alarms / self.noise.step(column - 1) / self.noise.inflation(column)

    def interpolation_error(self, alarms: Array) -> Array:
        """How far (down, up) the false dismissal may be from its interpolation inside a cell.

        The counts say nothing of a cell's inside. Its slope is taken to vary as much as it differs
        from its neighbours', which is little on a smooth curve, and without limit at a knee.
        """
        x0, x1, y0, y1 = self.cell(alarms)
        with np.errstate(all="ignore"):
            reach = np.clip(x0 / x1, 1.02, 1e3)
            outer = np.minimum(x0 * reach, 1.0)
            own = np.log(y0 / y1) / np.log(x0 / x1)
            before = np.log(self.detection(outer) / y0) / np.log(outer / x0)
            after = np.log(y1 / self.detection(x1 / reach)) / np.log(reach)
            slopes = np.array([np.where(x0 < 0.99, before, own), after])
            ratio = np.maximum(slopes / own, own / slopes).max(axis=0)
            place = np.clip(np.nan_to_num((y0 - self.detection(alarms)) / (y0 - y1)), 0, 1)
        return interpolation_bounds(place, ratio) * (y0 - y1) * ~self._single[self.columns(alarms)]

    def area(self) -> float:
        """The area under detection against false alarm."""
        return float(-np.trapezoid(self.signal.rate, self.noise.rate))
