"""One statistic's ROC curve, with a confidence interval at each false-alarm probability.

The curve is the false-dismissal probability as a function of the false-alarm probability. Both are
counted at fixed thresholds, and interpolated between them. `interpolation.py` does that,
and `resolution.py` says how far the counts can be trusted.
"""

import copy
from typing import NamedTuple

import numpy as np

from harness.analysis.interpolation import between
from harness.analysis.intervals import RULE_OF_THREE, Z95, count_interval, heavier_unseen, widened
from harness.analysis.resolution import ResolvedCurve
from harness.analysis.tails import Tail, from_the_top
from harness.analysis.weak_sources import WeakSources, weak_sources
from harness.arrays import Array, Indices
from harness.models.population import Population
from harness.tallies.tally import Tally
from harness.tallies.thresholds import Thresholds
from harness.tallies.untargeted import UntargetedEvent

_RARE_THRESHOLD = 2.5 * Z95
"""The rarest error of a threshold that intervals are `widened` for, in standard deviations. It is
exceeded once in two million times, which is a choice."""

_CHANCE_MARGIN = 2
"""A population's weakest sources may be found this many times as often as noise alone is. It is not
derived, and the truth study measures the coverage that it gives."""


class Interval(NamedTuple):
    """Estimates, and the ends of their confidence intervals."""

    value: Array
    low: Array
    high: Array


class Curve(ResolvedCurve):
    """A ROC curve with its confidence intervals."""

    def __init__(
        self,
        thresholds: Thresholds,
        noise: Tally,
        signal: Tally,
        k: int,
        overlap: float = 0.0,
        population: Population | None = None,
        untargeted: UntargetedEvent | None = None,
        continuous: bool = False,
    ) -> None:
        """Make the curve from counts.

        Parameters
        ----------
        thresholds, noise, signal
            The thresholds, and the tallies of the two hypotheses.
        k
            The statistic's number in them.
        overlap
            For a recording, how many trials share each stretch of it.
        population
            That of the signals, if they have one.
        untargeted
            Any kind of false alarm that importance sampling does not aim at.
        continuous
            Whether the trials are of continuous data or of a network. Some then have no event, so
            even the lowest threshold has a false alarm under 1, and the curve ends there.
        """
        super().__init__(thresholds, noise, signal, k, overlap, untargeted, continuous)
        self.population = population
        self.counts_by_snr = None if signal.by_snr is None else signal.by_snr[k]
        self._by_snr = None if self.counts_by_snr is None else from_the_top(self.counts_by_snr)

    def among(self, counts: Array) -> "Curve":
        """The curve of a subset of the signals, given their counts in each cell."""
        part, empty = copy.copy(self), np.empty(0)
        sizes = np.array([counts.sum()], np.int64)
        tally = Tally(sizes=sizes, sums=counts[None, None], head=empty, seconds=empty)
        part.population = None
        part.signal = Tail(tally, 0, self._thresholds.size, self.signal.overlap)
        return part

    def reweighted(self, signal: Tally, k: int) -> "Curve":
        """The curve of the same signals with other weights, from statistic k of this tally."""
        other = copy.copy(self)
        other.signal = Tail(signal, k, self._thresholds.size, self.signal.overlap)
        return other

    def _shifted(self, alarms: Array, z: float) -> Array:
        """The false alarms, (higher, lower), at which the counts may put the true threshold.

        They are z binomial standard deviations to either side. The Cornish–Fisher expansion adds
        (z² − 1)(1 − 2α)/6n for the skewness of n trials, which is kept under half of the shift.
        """
        trials = self.noise.effective_trials(alarms, self.columns(alarms) - 1)
        shift, skew = z * np.sqrt(alarms * (1 - alarms) / trials), (z * z - 1) / 6 / trials
        ends = alarms + np.outer([1, -1], shift) + np.minimum(skew * (1 - 2 * alarms), shift / 2)
        return np.clip(ends, 1e-9 * alarms, 1.0)

    def by_chance(self, alarms: Array) -> Array:
        """The share of weighted signals that may be found by chance without any trial showing it.

        The weakest sources weigh most, and are found about as often as noise is.
        """
        if not self.signal.weighted:
            return np.zeros(alarms.size)
        heaviest = self.signal.largest_step(np.zeros(1, int))
        return np.minimum(_CHANCE_MARGIN * alarms, RULE_OF_THREE * heaviest)

    def weak_sources(self, alarms: Array) -> WeakSources:
        """What a population's weakest sources may add, unseen. For other signals that is zero."""
        if self.population is None or self._by_snr is None:
            return WeakSources(np.empty((0, alarms.size)), 0 * alarms, 0 * alarms)
        column, (x0, x1, _, _) = self.columns(alarms), self.cell(alarms)
        cells = [x0, x1, self._by_snr[:, column - 1], self._by_snr[:, column]]
        found = between(alarms, cells, np.array(True))
        return weak_sources(self.population, self._by_snr[:, 0], found, alarms)

    def false_dismissal_interval(self, alarms: Array) -> Interval:
        """The false dismissal, with a 95% interval at each false alarm."""
        found = self.found(alarms)
        return Interval(1 - found.value, 1 - found.high, 1 - found.low)

    def _counting_error(self, value: Array, column: Indices, weak: WeakSources) -> Array:
        """How far (up, down) the share found may be off at a fixed threshold."""
        low, high = count_interval(value, self.signal.effective_trials(value, column))
        up, down = abs(high - value), abs(low - value)
        if self.signal.weighted:
            step, heaviest = self.signal.step(column), self.signal.largest_step(0 * column)
            up = np.hypot(up, heavier_unseen(value, step, heaviest))
        return np.array([np.hypot(up, Z95 * np.sqrt(weak.variance)), down])

    def found(self, alarms: Array) -> Interval:
        """The detection probability at each false-alarm probability, with a 95% interval.

        Each side of the interval adds three errors in quadrature:

        - the binomial error in counting the signals above a fixed threshold;
        - the threshold's own error, from counting the noise. It is read off the curve at the ends
          of the false alarm's interval, which is the delta method without its linearisation;
        - the error of interpolating between two thresholds.

        On a recording the signals are added to the noise trials' own data. The first two errors
        then have a correlation r, and the variance of their difference is a² + b² − 2rab.
        """
        value, column = self.detection(alarms), self.columns(alarms)
        weak = self.weak_sources(alarms)
        # Each of these errors has two rows: up, and then down.
        counting = self._counting_error(value, column, weak)
        usual, rare = (self._shifted(alarms, z) for z in (Z95, _RARE_THRESHOLD))
        threshold, rare_threshold = (abs(self.detection(ends) - value) for ends in (usual, rare))
        interpolation = np.maximum(self._outward_error(usual), self.interpolation_error(alarms))
        cross = -2 * self.noise.correlation(self.signal, column) * counting * threshold
        half = np.sqrt(np.maximum(counting**2 + threshold**2 + cross, 0.0) + interpolation**2)

        worst = rare_threshold + self._outward_error(rare)
        up, down = widened(half, worst)
        # Both terms are for weak sources that no injection found, so only the larger counts. What
        # the model expects of them is a bias and not a scatter, and so adds linearly.
        up = np.maximum(np.hypot(up, self.by_chance(alarms)), up + weak.missing)
        return Interval(value, np.maximum(value - down, 0.0), np.minimum(value + up, 1.0))

    def _outward_error(self, ends: Array) -> Array:
        """The interpolation error in detection: up at the higher end, and down at the lower."""
        higher, lower = self.interpolation_error(ends).swapaxes(0, 1)
        return np.array([higher[0], lower[1]])

    def granularity(self, alarms: Array) -> Array:
        """How far one more signal trial and one more noise trial could move the curve."""
        column = self.columns(alarms)
        slope = self.detection(np.minimum(alarms * 1.25, 1)) - self.detection(alarms * 0.75)
        one_signal = max(self.signal.overlap, 1.0) * self.signal.step(column)
        return np.hypot(one_signal, 2 * slope * self.noise.step(column - 1) / alarms)

    def skewness_allowance(self, alarms: Array) -> Array:
        """What is added to the half-width of a gap's interval for the skewness of small counts."""
        return np.zeros(alarms.size)

    def replicates(self, alarms: Array, count: int = 1000) -> Array:
        """(count, alarms) detections from resampled groups."""
        reach = self.columns(np.array([alarms.max() * 3, alarms.min() / 10]))
        columns = np.r_[0, reach[0] : reach[1] + 1, self._thresholds.size - 1]
        x, y = (tail.replicates(columns, count) for tail in (self.noise, self.signal))
        # One search serves every replicate once their falling rows are laid end to end.
        offsets = 1000.0 * np.arange(count)[:, None]
        keys = offsets - np.log(np.maximum(x, 1e-300))
        place = np.searchsorted(keys.ravel(), offsets - np.log(alarms) - 1e-9)
        place = np.maximum(place, columns.size * np.arange(count)[:, None] + 1)
        x, y = x.ravel(), y.ravel()
        straight = self.tied | self._single[columns[place % columns.size]]
        return between(alarms, [x[place - 1], x[place], y[place - 1], y[place]], straight)
