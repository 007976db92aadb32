"""Clustering in time: of triggers that lie close together, only the loudest counts.

This is the usual way in which a search counts one event for one cause, as in PyCBC (arXiv
1508.02357). A statistic's triggers are a series, with its value at each arrival time of a grid, or
−∞ where it has none.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from harness.arrays import Array, Indices, Mask, TriggerSeries
from harness.kernels.jit import helper, kernel
from harness.models.event_rules import EventRules
from harness.models.sampling import Sampling


@helper
def _count_over(values: NDArray, level: float, or_equal: bool) -> int:
    count = 0
    for j in range(values.size):
        count += values[j] >= level if or_equal else values[j] > level
    return count


@helper
def _peak_in(row: NDArray, start: int, stop: int, radius: int) -> int:
    """The place of the largest value from `start` to `stop`, if it is the largest within `radius`
    of itself, and otherwise −1. Of equal values the earliest wins."""
    part, at, top = row[start:stop], 0, row[start]
    for j in range(part.size):
        if part[j] > top:
            at, top = j, part[j]
    at += start
    if top == -np.inf or _count_over(row[max(at - radius, 0) : start], top, True):
        return -1
    return -1 if _count_over(row[stop : at + radius + 1], top, False) else at


@kernel
def peaks_over(series: NDArray, radius: int, least: float) -> tuple[Indices, Indices]:
    """Those of `peaks` that are at least as large as `least`."""
    count = series.shape[1]
    # A block of radius + 1 columns can hold only one, which is that block's largest value.
    found, total = np.empty((2, len(series) * (count // (radius + 1) + 1)), np.int64), 0
    for i in range(len(series)):
        for start in range(0, count, radius + 1):
            stop = min(start + radius + 1, count)
            if least == -np.inf or _count_over(series[i, start:stop], least, True):
                found[0, total], found[1, total] = i, _peak_in(series[i], start, stop, radius)
                total += found[1, total] >= 0
    return found[0, :total].copy(), found[1, :total].copy()


def peaks(series: NDArray, radius: int) -> tuple[Indices, Indices]:
    """The rows and columns of the values that are the largest within `radius` columns."""
    return peaks_over(series, radius, -np.inf)


@kernel
def _loudest_peaks(series: TriggerSeries, radius: int, starts: Indices, stops: Indices) -> Array:
    out = np.full(len(series), -np.inf)
    for i, row in enumerate(series):
        for start in range(starts[i], stops[i], radius + 1):
            at = _peak_in(row, start, min(start + radius + 1, stops[i]), radius)
            if at >= 0:
                out[i] = max(out[i], row[at])
    return out


@dataclass(frozen=True)
class Clustering:
    """The grid of arrival times at which triggers are sought, and the choice of a trial's event.

    A delay is an arrival time in samples from the trial's start. The grid runs into both margins.

    Attributes
    ----------
    sampling
        That of the whole stretch.
    step
        The samples between arrival times.
    """

    rules: EventRules
    sampling: Sampling
    step: int

    def _steps(self, seconds: float) -> int:
        return int(seconds * self.sampling.rate / self.step + 1e-9)

    @property
    def radius(self) -> int:
        """`cluster`, in steps. Two neighbouring arrival times are never separate events."""
        return max(self._steps(self.rules.cluster), 1)

    @property
    def window_radius(self) -> int:
        """The steps on each side of a trigger over which a Bayes factor is summed."""
        return min(self._steps(self.rules.found_within), self.radius)

    @property
    def _lead(self) -> int:
        """The columns before the trial's first, and after its last."""
        return self.radius + self._steps(2 * self.rules.found_within)

    @property
    def columns(self) -> int:
        assert self.sampling.trial
        return self.sampling.trial.length // self.step + 2 * self._lead

    @property
    def delays(self) -> Indices:
        """Of each column."""
        return (np.arange(self.columns) - self._lead) * self.step

    def may_count(self, delays: Indices) -> Mask:
        """Whether a trigger at each delay is in the trial, or could find an injection that is."""
        assert self.sampling.trial
        near = self.rules.found_within * self.sampling.rate + 1e-9
        return (delays >= -near) & (delays < self.sampling.trial.length + near)

    def from_times(self, scores: Array, times: Array) -> TriggerSeries:
        """From (trials, triggers) scores, and their times in seconds from the stretch's start."""
        assert self.sampling.trial
        delays = np.where(scores > -np.inf, times, 0) * self.sampling.rate
        columns = np.rint((delays - self.sampling.trial.start) / self.step).astype(int) + self._lead
        trials, own = np.nonzero((columns >= 0) & (columns < self.columns))
        series = self.from_triggers(len(scores), trials, columns[trials, own], scores[trials, own])
        series[np.isnan(scores).any(axis=1)] = np.nan
        return series

    def from_triggers(
        self, count: int, trials: Indices, columns: Indices, values: Array
    ) -> TriggerSeries:
        """The series of `count` trials, from each trigger's trial, column and value."""
        series = np.full((count, self.columns), -np.inf)
        np.maximum.at(series, (trials, columns), values)
        return series

    def loudest(self, series: TriggerSeries, injected: Indices | None = None) -> Array:
        """(trials,) the loudest trigger that survives clustering, or −∞ if there is none.

        It must lie in the trial or, given the (trials,) delays of injections, near the injection.
        One just inside a margin then counts too, as it would in continuous data.
        """
        if injected is None:
            starts = np.full(len(series), self._lead)
            stops = self.columns - starts
        else:
            near = self.rules.found_within * self.sampling.rate + 1e-9
            starts = np.searchsorted(self.delays, injected - near)
            stops = np.searchsorted(self.delays, injected + near, "right")
        found = _loudest_peaks(np.ascontiguousarray(series), self.radius, starts, stops)
        return np.where(np.isnan(series.max(axis=1)), np.nan, found)
