"""One statistic's false dismissal as a function of false alarm, with its uncertainty."""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import betaincinv

from harness.experiments.sources import GROUPS
from harness.kernels.jit import Array
from harness.simulation.tally import Tally
from harness.simulation.thresholds import Thresholds

MIN_EVENTS = 20
"""The fewest noise trials above a threshold for its false alarm to count as measured."""

MIN_WEIGHTED_EVENTS = 100
MAX_WEIGHT_SHARE = 0.05
"""Weights understate their own scatter when a few dominate, so weighted trials need more."""

_WIDEST_CELL = 10.0  # ratio of the false alarms at neighbouring thresholds
_Z = 1.959964


def false_alarm_grid(low: float, high: float = 1.0) -> Array:
    """Ten values a decade between these, with the powers of ten exact."""
    steps = range(
        math.ceil(10 * math.log10(low) - 1e-6), math.floor(10 * math.log10(high) + 1e-6) + 1
    )
    return np.array([float(f"{10 ** (step / 10):.6g}") for step in steps if step < 0])


@functools.lru_cache(maxsize=4)
def _resampling(replicates: int) -> Array:
    """How often each group is drawn. All curves use the same draws, which pairs them."""
    rng = np.random.default_rng(0)
    return rng.multinomial(GROUPS, np.full(GROUPS, 1 / GROUPS), replicates).astype(float)


def _from_the_top(cells: Array) -> Array:
    """Sums over the cells above each threshold: first of all cells, last of none."""
    sums = np.cumsum(cells[..., ::-1], axis=-1)[..., ::-1]
    return np.concatenate([sums, np.zeros_like(sums[..., :1])], axis=-1)


class Band(NamedTuple):
    value: Array
    low: Array
    high: Array


class Curve:
    """Column j of its arrays is the j-th threshold, with −∞ and +∞ added at the ends."""

    def __init__(
        self, thresholds: Thresholds, noise: Tally, signal: Tally, k: int, overlap: float = 0.0
    ) -> None:
        """For a recording, `overlap` is how many trials share each stretch of it."""
        self.tied, self.dependent = bool(thresholds.tied[k]), overlap > 0
        self._overlap = max(overlap, 1.0)
        self.noise_trials, self.signal_trials = noise.trials, signal.trials
        self.weighted = noise.squares is not None
        # Beyond the cell after the loudest noise trial, the curve holds nothing more.
        used = min(np.flatnonzero(noise.sums[k].any(axis=0)).max() + 3, noise.sums.shape[2] + 1)
        self._thresholds = np.concatenate([[-np.inf], thresholds.values[k], [np.inf]])[:used]
        self._noise = _from_the_top(noise.sums[k])[:, :used]
        self._noise[:, 0] = noise.sizes
        self._signal = _from_the_top(signal.sums[k])[:, :used]
        self._alarm = _rates(self._noise.sum(axis=0))
        self._detection = _rates(self._signal.sum(axis=0))

        # What one noise trial typically adds to the count above each threshold.
        self._unit = self._largest = np.ones(used)
        if noise.squares is not None and noise.largest is not None:
            above = np.maximum(self._noise.sum(axis=0), 1e-300)
            self._unit = _from_the_top(noise.squares[k])[:used] / above
            self._largest = np.append(np.maximum.accumulate(noise.largest[k, ::-1])[::-1], 0)[:used]

    def _columns(self, alarms: Array) -> NDArray[np.intp]:
        """The lowest threshold whose false alarm is no larger. The one before it brackets."""
        columns = np.searchsorted(-self._alarm, -alarms * (1 + 1e-12))
        return np.maximum(columns, 1)

    def false_dismissal(self, alarms: Array) -> Array:
        column = self._columns(alarms)
        x, y = self._alarm, self._detection
        return 1 - _between(alarms, x[column - 1], x[column], y[column - 1], y[column], self.tied)

    def threshold(self, alarms: Array) -> Array:
        """A trial is a detection when its score exceeds this. For a tie, the tied score."""
        column = self._columns(alarms)
        low, high = self._thresholds[column - 1], self._thresholds[column]
        ends = np.isfinite(low) & np.isfinite(high)
        nearest = np.where(np.isfinite(high), high, low)
        x0, x1 = self._alarm[column - 1], np.maximum(self._alarm[column], 1e-300)
        with np.errstate(all="ignore"):
            t = np.log(x0 / alarms) / np.log(x0 / x1)
            return np.where(ends & (not self.tied), low + t * (high - low), nearest)

    def events(self, alarms: Array) -> Array:
        """The effective number of noise trials above each threshold."""
        return (
            alarms * self.noise_trials / np.maximum(self._unit[self._columns(alarms) - 1], 1e-300)
        )

    def _obstacles(self, alarms: Array) -> dict[str, NDArray[np.bool_]]:
        column = self._columns(alarms)
        wide = self._alarm[column - 1] > _WIDEST_CELL * self._alarm[column]
        events = self.events(alarms) / self._inflation(self._noise, alarms)
        found = {"events": events * (1 + 1e-9) < self._events_needed}
        if self.weighted:
            share = self._largest[column - 1] / (alarms * self.noise_trials)
            found["weight"] = share > MAX_WEIGHT_SHARE
        found["cell"] = wide & (self.weighted or not self.tied)
        return found

    @property
    def _events_needed(self) -> int:
        return MIN_WEIGHTED_EVENTS if self.weighted else MIN_EVENTS

    @functools.cached_property
    def _first_failure(self) -> tuple[float, str]:
        """Once one false alarm is in doubt, so are all the smaller ones."""
        grid = false_alarm_grid(1e-40 if self.weighted else 1 / self.noise_trials / 2)[::-1]
        obstacles = self._obstacles(grid)
        first = int(np.any(list(obstacles.values()), axis=0).argmax())
        return grid[first], next(name for name, found in obstacles.items() if found[first])

    def resolved(self, alarms: Array) -> NDArray[np.bool_]:
        """Whether the trials can be trusted at each false alarm."""
        blocked = np.any(list(self._obstacles(alarms).values()), axis=0)
        return ~blocked & (alarms > self._first_failure[0])

    def why_unresolved(self, alarm: float) -> str:
        """The reason that the curve stops short of this false alarm, with the remedy."""
        edge, cause = self._first_failure
        if cause == "cell":
            return f"the scores change too abruptly near false alarm {edge:.2g} to go further"
        if self.dependent:
            return f"the data has too few independent false alarms to go down to {edge:.2g}"
        if not self.weighted:
            return (
                f"false alarm {alarm:.3g} needs about {math.ceil(MIN_EVENTS / alarm):,} noise "
                f"trials, and there are {self.noise_trials:,}"
            )
        if cause == "weight":
            return f"at false alarm {edge:.2g} one trial has {MAX_WEIGHT_SHARE:.0%} of the weight"
        return (
            f"at false alarm {edge:.2g} the effective sample size falls below {MIN_WEIGHTED_EVENTS}"
        )

    def _inflation(self, counts: Array, alarms: Array) -> Array:
        """How much more the groups scatter than independent trials would, for a recording."""
        if not self.dependent:
            return np.ones(alarms.size)
        above, sizes = counts[:, self._columns(alarms)], counts[:, :1]
        rate = above.sum(axis=0) / sizes.sum()
        scatter = np.square(above - sizes * rate).sum(axis=0) * GROUPS / (GROUPS - 1)
        measured = scatter / np.maximum(sizes.sum() * rate * (1 - rate), 1e-300)
        # Events in only a few groups cannot show their scatter, so the worst is supposed.
        witnesses = np.minimum((above > 0).sum(axis=0), (above < sizes).sum(axis=0))
        return np.maximum(measured, np.where(witnesses < 5, self._overlap, 1.0))

    def band(self, alarms: Array) -> Band:
        """A 95% interval at each false alarm, from two errors added in quadrature.

        One is in counting dismissals (a Jeffreys interval). The other is in the threshold, and is
        read off the curve at the ends of the false alarm's own interval.
        """
        value = self.false_dismissal(alarms)
        trials = self.signal_trials / self._inflation(self._signal, alarms)
        missed, found = value * trials, (1 - value) * trials
        low, high = (betaincinv(missed + 0.5, found + 0.5, level) for level in (0.025, 0.975))
        none_seen = 0.025 ** (1 / trials)
        low = np.where(missed < 1.5, 0.0, np.minimum(low, none_seen))
        high = np.where(found < 1.5, 1.0, np.maximum(high, 1 - none_seen))

        variance = np.maximum(1 / self.events(alarms) - 1 / self.noise_trials, 0.0)
        shift = _Z * np.sqrt(variance * self._inflation(self._noise, alarms))
        below = value - self.false_dismissal(np.minimum(alarms * (1 + shift), 1.0))
        above = self.false_dismissal(alarms * np.maximum(1 - shift, 1e-9)) - value
        return Band(
            value,
            np.maximum(value - np.hypot(value - low, below), 0.0),
            np.minimum(value + np.hypot(high - value, above), 1.0),
        )

    def granularity(self, alarms: Array) -> Array:
        """How far one more signal trial and one more noise trial could move the curve."""
        slope = self.false_dismissal(alarms * 0.75) - self.false_dismissal(
            np.minimum(alarms * 1.25, 1)
        )
        return np.hypot(self._overlap / self.signal_trials, 2 * slope / self.events(alarms))

    def replicates(self, alarms: Array, count: int = 1000) -> Array:
        """(count, alarms) false dismissals from resampled groups."""
        reach = self._columns(np.array([alarms.max() * 3, alarms.min() / 10]))
        columns = np.r_[0, reach[0] : reach[1] + 1, self._alarm.size - 1]
        draws = _resampling(count)
        x, y = (_rates(draws @ counts[:, columns]) for counts in (self._noise, self._signal))
        # One search serves every replicate once their falling rows are laid end to end.
        offsets = 1000.0 * np.arange(count)[:, None]
        keys = offsets - np.log(np.maximum(x, 1e-300))
        place = np.searchsorted(keys.ravel(), offsets - np.log(alarms) - 1e-9)
        place = np.maximum(place, columns.size * np.arange(count)[:, None] + 1)
        x, y = x.ravel(), y.ravel()
        return 1 - _between(alarms, x[place - 1], x[place], y[place - 1], y[place], self.tied)

    def area(self) -> float:
        """The area under detection against false alarm."""
        return float(-np.trapezoid(self._detection, self._alarm))


def _rates(above: Array) -> Array:
    """Counts above each threshold as fractions of the first column, which counts every trial."""
    return np.minimum(above / np.maximum(above[..., :1], 1e-300), 1.0)


def _between(x: Array, x0: Array, x1: Array, y0: Array, y1: Array, tied: bool) -> Array:
    """Detection between two thresholds.

    Across tied scores it is a straight line, which a randomised test attains. Otherwise a power
    law follows a smooth curve more closely, and is still exact on the chance line.
    """
    with np.errstate(all="ignore"):
        straight = y1 + (y0 - y1) * np.clip((x - x1) / np.maximum(x0 - x1, 1e-300), 0, 1)
        if tied:
            return straight
        curved = y1 * (y0 / y1) ** np.clip(np.log(x / x1) / np.log(x0 / x1), 0, 1)
    return np.where((x1 > 0) & (y1 > 0) & (x0 > x1), curved, straight)
