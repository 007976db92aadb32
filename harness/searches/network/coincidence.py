"""Coincidences of the detectors' triggers, and their ranking.

Two triggers coincide if they share a waveform, and differ in time by no more than the light's
travel time plus `network.pad`. With three detectors any two make a coincidence, and so do all
three. Its value is √Σρ², over its triggers' values ρ, each of which may be capped. "consistency"
adds 2 ln p to the sum, for its first trigger with each other one. Its time is its first trigger's.
"""

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from harness.arrays import Array, Indices, Triggers
from harness.searches.network.consistency import Consistency

Pair = tuple[int, int]
"""The numbers of two detectors, in rising order."""


class Coincidences(NamedTuple):
    """Some that are of the same detectors. `members` has each one's trigger in every detector."""

    members: tuple[Triggers, ...]
    values: Array


class TimeOrdered:
    """One detector's triggers, sorted so that those near any time are found by bisection."""

    def __init__(self, triggers: Triggers, keys: Indices, window: int, period: int | None) -> None:
        """Triggers are compared only with those of equal `keys`. Times may wrap around `period`."""
        self._window, rows, times = (
            window,
            np.arange(triggers.size),
            triggers["time"].astype(np.int64),
        )
        if period:
            early, late = np.flatnonzero(times < window), np.flatnonzero(times >= period - window)
            rows = np.concatenate([rows, early, late])
            times = np.concatenate([times, times[early] + period, times[late] - period])
        places = self._places(keys[rows], times)
        order = np.argsort(places, kind="stable")
        self._rows, self._sorted = rows[order], places[order]

    @staticmethod
    def _places(keys: Indices, times: Indices) -> Indices:
        return (keys << 26) + times  # far more room than the longest trial and its window take

    def _ranges(self, triggers: Triggers, keys: Indices) -> tuple[Indices, Indices, Indices]:
        places = self._places(keys, triggers["time"])
        starts = np.searchsorted(self._sorted, places - self._window)
        return (
            places,
            starts,
            np.searchsorted(self._sorted, places + self._window, "right") - starts,
        )

    def counts(self, triggers: Triggers, keys: Indices) -> Indices:
        """How many are within the window of each of another detector's triggers."""
        return self._ranges(triggers, keys)[2]

    def matches(self, triggers: Triggers, keys: Indices) -> tuple[Indices, Indices, Indices]:
        """Each such pair: its row in `triggers`, its row in these, and how much later that is."""
        places, starts, counts = self._ranges(triggers, keys)
        theirs = np.repeat(np.arange(triggers.size), counts)
        ours = np.arange(theirs.size) + np.repeat(starts - counts.cumsum() + counts, counts)
        return theirs, self._rows[ours], self._sorted[ours] - places[theirs]


@dataclass(frozen=True, kw_only=True)
class CoincidenceTest:
    """The rules of one statistic.

    Attributes
    ----------
    windows
        For each pair of detectors, the largest lag in samples.
    period
        The length of a trial, if its times wrap around.
    waveforms
        The number in the bank.
    consistency
        For each pair of detectors, or empty for the quadrature sum.
    """

    windows: Mapping[Pair, int]
    period: int | None
    waveforms: int
    cap: float | None
    consistency: Mapping[Pair, Consistency]

    def squares(self, values: Array) -> Array:
        """What triggers with these values add to the sum."""
        return np.square(np.minimum(values, self.cap or np.inf, dtype=float))

    def ranked(
        self, detectors: tuple[int, ...], members: tuple[Triggers, ...], *lags: Indices
    ) -> Coincidences:
        """Given the triggers of these detectors, and the lag of each after the first."""
        total = np.sum([self.squares(each["value"]) for each in members], axis=0)
        for other, triggers, lag in zip(detectors[1:], members[1:], lags, strict=True):
            if self.consistency:
                total += 2 * self.consistency[detectors[0], other](members[0], triggers, lag)
        return Coincidences(members, np.copysign(np.sqrt(abs(total)), total))

    def keys(self, triggers: Triggers, owners: Indices) -> Indices:
        """Equal for triggers of one waveform and one owner, such as a trial."""
        return owners.astype(np.int64) * self.waveforms + triggers["waveform"]

    def _matches(
        self, first: Triggers, second: Triggers, pair: Pair
    ) -> tuple[Indices, Indices, Indices]:
        ordered = TimeOrdered(
            second, self.keys(second, second["trial"]), self.windows[pair], self.period
        )
        return ordered.matches(first, self.keys(first, first["trial"]))

    def with_partners(self, triggers: list[Triggers]) -> list[Triggers]:
        """Those of each detector's triggers that coincide with any other at zero lag."""
        kept = [np.zeros(own.size, bool) for own in triggers]
        for one, two in itertools.combinations(range(len(triggers)), 2):
            ones, twos, _ = self._matches(triggers[one], triggers[two], (one, two))
            kept[one][ones], kept[two][twos] = True, True
        return [own[rows] for own, rows in zip(triggers, kept, strict=True)]

    def at_zero_lag(self, triggers: list[Triggers]) -> Iterator[Coincidences]:
        """Those within each trial, from each detector's triggers."""
        for pair in itertools.combinations(range(len(triggers)), 2):
            first, second = (triggers[k] for k in pair)
            ones, twos, lags = self._matches(first, second, pair)
            yield self.ranked(pair, (first[ones], second[twos]), lags)
            if pair == (0, 1) and len(triggers) == 3:
                rows, threes, later = self._matches(first[ones], triggers[2], (0, 2))
                near = abs(later - lags[rows]) <= self.windows[1, 2]
                rows, threes = rows[near], threes[near]
                members = first[ones[rows]], second[twos[rows]], triggers[2][threes]
                yield self.ranked((0, 1, 2), members, lags[rows], later[near])
