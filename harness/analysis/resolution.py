"""Which false alarms the trials resolve, and why a curve ends where it does.

A false alarm is resolved if enough independent noise trials lie above its threshold. One that is
not gets no row in any table, and no verdict rests on it.
"""

import functools
import math

import numpy as np

from harness.analysis.interpolation import InterpolatedCurve, false_alarm_grid
from harness.arrays import Array, Mask
from harness.rates import PROBABILITIES, AlarmUnit, name_span
from harness.tallies.tally import Tally
from harness.tallies.thresholds import Thresholds
from harness.tallies.untargeted import UntargetedEvent

MIN_EVENTS = 20
"""The fewest noise trials above a threshold for its false alarm to count as measured."""

MIN_WEIGHTED_EVENTS = 100
MAX_WEIGHT_SHARE = 0.05
"""Importance weights understate their own scatter when a few dominate, so they need more trials."""

_WIDEST_CELL = 10.0  # ratio of the false alarms at neighbouring thresholds


class ResolvedCurve(InterpolatedCurve):
    """A curve that knows where it ends. Its arguments are described in `Curve`."""

    def __init__(
        self,
        thresholds: Thresholds,
        noise: Tally,
        signal: Tally,
        k: int,
        overlap: float,
        untargeted: UntargetedEvent | None,
        continuous: bool,
    ) -> None:
        super().__init__(thresholds, noise, signal, k, overlap)
        self._untargeted, self._continuous = untargeted, continuous

    def _obstacles(self, alarms: Array) -> dict[str, Mask]:
        """For each rule, the false alarms at which it is broken."""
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
        """The largest false alarm that is unresolved, and why. So are all the smaller ones."""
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
