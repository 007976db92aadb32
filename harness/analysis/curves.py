"""One statistic's ROC curve, with a confidence interval at each false-alarm probability.

The curve is the false-dismissal probability as a function of the false-alarm probability. Both are
counted at fixed thresholds, and interpolated between them. `alarms` is always an array of
false-alarm probabilities, and a cell is the range of scores between two neighbouring thresholds.
"""

import copy
import functools
import math
from typing import NamedTuple

import numpy as np

from harness.analysis.intervals import RULE_OF_THREE, Z95, count_interval, heavier_unseen, widened
from harness.analysis.tails import Tail, from_the_top
from harness.analysis.weak_sources import WeakSources, weak_sources
from harness.arrays import Array, Indices, Mask
from harness.models.population import Population
from harness.rates import PROBABILITIES, AlarmUnit, name_span
from harness.tallies.tally import Tally
from harness.tallies.thresholds import TIE, Thresholds
from harness.tallies.untargeted import UntargetedEvent

MIN_EVENTS = 20
"""The fewest noise trials above a threshold for its false alarm to count as measured."""

MIN_WEIGHTED_EVENTS = 100
MAX_WEIGHT_SHARE = 0.05
"""Importance weights understate their own scatter when a few dominate, so they need more trials."""

_WIDEST_CELL = 10.0  # ratio of the false alarms at neighbouring thresholds

_RARE_THRESHOLD = 2.5 * Z95
"""The rarest error of a threshold that intervals are `widened` for, in standard deviations. It is
exceeded once in two million times, which is a choice."""

_CHANCE_MARGIN = 2
"""A population's weakest sources may be found this many times as often as noise alone is. It is not
derived, and the truth study measures the coverage that it gives."""


def false_alarm_grid(low: float, high: float = 1.0) -> Array:
    """Ten values a decade between these, with the powers of ten exact."""
    steps = range(
        math.ceil(10 * math.log10(low) - 1e-6), math.floor(10 * math.log10(high) + 1e-6) + 1
    )
    return np.array([float(f"{10 ** (step / 10):.6g}") for step in steps if step < 0])


class Interval(NamedTuple):
    """Estimates, and the ends of their confidence intervals."""

    value: Array
    low: Array
    high: Array


def interpolation_bounds(place: Array, ratio: Array) -> Array:
    """How far (down, up) a rising curve from 0 to 1 can be from a line that has reached `place`.

    Its slope is within `ratio` of the line's. An infinite ratio allows anything from 0 to 1.
    """
    ratio, rest = np.clip(np.nan_to_num(ratio, nan=np.inf), 1, 1e12), 1 - place
    down = place - np.maximum(place / ratio, 1 - rest * ratio)
    return np.maximum([down, np.minimum(place * ratio, 1 - rest / ratio) - place], 0.0)


class Curve:
    """Column j of its arrays is the j-th threshold, with −∞ and +∞ added at the ends."""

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
        self._continuous = continuous
        self.population, self._untargeted = population, untargeted
        self.counts_by_snr = None if signal.by_snr is None else signal.by_snr[k]
        self._by_snr = None if self.counts_by_snr is None else from_the_top(self.counts_by_snr)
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

    def among(self, counts: Array) -> "Curve":
        """With only some of the signals, of which these are the counts in each cell."""
        part, empty = copy.copy(self), np.empty(0)
        sizes = np.array([counts.sum()], np.int64)
        tally = Tally(sizes=sizes, sums=counts[None, None], head=empty, seconds=empty)
        part.population = None
        part.signal = Tail(tally, 0, self._thresholds.size, self.signal.overlap)
        return part

    def reweighted(self, signal: Tally, k: int) -> "Curve":
        """With other weights for the same signals, as statistic k of this tally has them."""
        other = copy.copy(self)
        other.signal = Tail(signal, k, self._thresholds.size, self.signal.overlap)
        return other

    def columns(self, alarms: Array) -> Indices:
        """The lowest threshold whose false alarm is no larger. The one before it brackets."""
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

    def _obstacles(self, alarms: Array) -> dict[str, Mask]:
        column, rate = self.columns(alarms), self.noise.rate
        needed = MIN_WEIGHTED_EVENTS if self.noise.weighted else MIN_EVENTS
        events = self.events(alarms) * (1 + 1e-9)
        found = {"events": events < needed}
        if self.noise.grouped:  # The weights need their usual number, and the groups fewer.
            found = {
                "events": events * self.noise.inflation(column) < needed,
                "replicates": events < MIN_EVENTS,
            }
        if self.noise.weighted:
            found["weight"] = self.noise.largest_step(column - 1) > MAX_WEIGHT_SHARE * alarms
        if self._untargeted:
            found["untargeted"] = alarms < self._untargeted.floor(self.noise.trials)
        found["cell"] = (rate[column - 1] > _WIDEST_CELL * rate[column]) & ~self._single[column]
        return found

    @functools.cached_property
    def _first_failure(self) -> tuple[float, str]:
        """Once one false alarm is in doubt, so are all the smaller ones."""
        grid = false_alarm_grid(1e-40 if self.noise.weighted else 1 / self.noise.trials / 2)[::-1]
        grid = grid[grid <= self._highest]
        obstacles = self._obstacles(grid)
        blocked = np.any(list(obstacles.values()), axis=0)
        if not blocked.any():
            return 0.0, "events"
        first = int(blocked.argmax())
        return grid[first], next(name for name, found in obstacles.items() if found[first])

    def resolved(self, alarms: Array) -> Mask:
        """Whether the trials can be trusted at each false alarm."""
        blocked = np.any(list(self._obstacles(alarms).values()), axis=0)
        return ~blocked & (alarms > self._first_failure[0]) & (alarms <= self._highest)

    def supports_verdict(self, alarms: Array) -> Mask:
        """Whether a check may rest on each false alarm."""
        return self.resolved(alarms)

    def remedy(self, alarm: float, unit: AlarmUnit) -> str:
        """What would let a check reach a false alarm that is unresolved."""
        if alarm > self._highest:
            return "Narrow the check's false_alarm or, in a network, lower network.threshold."
        if self.dependent:
            return "Use more data, or narrow the check's false_alarm."
        if self.noise.weighted or alarm >= 1e-4:
            return "Raise trials, or narrow the check's false_alarm."
        value = f'"{unit.heading(alarm).replace(",", "")}"' if unit.unit else f"{alarm:.3g}"
        return f"Set min_false_alarm = {value}."

    @property
    def _highest(self) -> float:
        return float(self.noise.rate[1]) if self._continuous else 1.0

    def why_unresolved(self, alarm: float, unit: AlarmUnit = PROBABILITIES) -> str:
        """The reason that the curve stops short of this false alarm."""
        edge, cause = self._first_failure
        if alarm > self._highest:
            if not self._highest:
                return "no trial of noise has an event at all"
            most = unit.name(self._highest)
            return f"even the lowest threshold has only {most}, as few trials have an event"
        if cause == "cell":
            return f"the scores change too abruptly near {unit.name(edge)} to go further"
        if cause == "replicates":
            return f"at {unit.name(edge)} the runs of subset simulation scatter too widely"
        if cause == "untargeted" and self._untargeted:
            return (
                "importance sampling does not seek false alarms that take "
                f"{self._untargeted.what}, which could matter under "
                f"{unit.name(self._untargeted.floor(self.noise.trials))}"
            )
        asked = (
            f"a false-alarm rate of {unit.rate(alarm)}" if unit.unit else f"false alarm {alarm:.3g}"
        )
        if self.dependent and unit.duration:
            have = self.noise.trials / self.noise.overlap * unit.duration
            needed = max(MIN_EVENTS / alarm * unit.duration, have * edge / alarm)
            return (
                f"{asked} would take about {name_span(needed)} of data. These "
                f"{name_span(have)} have too few independent false alarms to go down to "
                f"{unit.name(edge)}"
            )
        if not self.noise.weighted:
            return (
                f"{asked} needs about {math.ceil(MIN_EVENTS / alarm):,} noise "
                f"trials, and there are {self.noise.trials:,}"
            )
        if cause == "weight":
            return f"at {unit.name(edge)} one trial has {MAX_WEIGHT_SHARE:.0%} of the weight"
        return f"at {unit.name(edge)} the effective sample size falls below {MIN_WEIGHTED_EVENTS}"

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
        # the model expects of them is a shortfall and not a scatter, and so adds linearly.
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

    def area(self) -> float:
        """The area under detection against false alarm."""
        return float(-np.trapezoid(self.signal.rate, self.noise.rate))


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
