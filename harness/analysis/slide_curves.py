"""A ROC curve whose false alarms were counted in time slides."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from harness.analysis.curves import Curve, Interval
from harness.analysis.gaps import ERROR_RATE, simultaneous_level
from harness.analysis.intervals import RULE_OF_THREE
from harness.analysis.resolution import MIN_EVENTS
from harness.analysis.slide_rates import SlideTail, as_tally
from harness.arrays import Array, Indices, Mask
from harness.models.population import Population
from harness.rates import PROBABILITIES, AlarmUnit
from harness.tallies.slides import SlideCounts
from harness.tallies.tally import Tally
from harness.tallies.thresholds import Thresholds

FOR_A_RATE, FOR_A_VERDICT = 10, 30
"""The events over a threshold must be this many times what one more loud glitch would add."""
DOMINATES = 0.2
"""The share of the events from which one block of time is named."""


class SlideCurve(Curve):
    """A false alarm is resolved if N²/V ≥ 20 and N ≥ 10 W, as `slide_rates` has them."""

    noise: SlideTail

    def __init__(
        self,
        thresholds: Thresholds,
        slides: SlideCounts,
        signal: Tally,
        k: int,
        overlap: float,
        population: Population | None,
        sites: Sequence[str],
    ) -> None:
        """The arguments are those of `Curve`, and the names of the two detectors."""
        pairs = as_tally(slides.table())
        pairs = replace(pairs, sums=np.broadcast_to(pairs.sums, (k + 1, *pairs.sums.shape[1:])))
        super().__init__(thresholds, pairs, signal, k, overlap, population, continuous=True)
        self.noise, self.sites = SlideTail(slides, self._thresholds.size, overlap), sites

    def events(self, alarms: Array) -> Array:
        return self.noise.effective_events(self.columns(alarms) - 1)

    def _in_bursts(self, alarms: Array) -> Array:
        """N/W: the events over a threshold, in units of what one more loud glitch would add."""
        return alarms * self.noise.trials / self.noise.from_one_burst[self.columns(alarms) - 1]

    def _obstacles(self, alarms: Array) -> dict[str, Mask]:
        found = super()._obstacles(alarms)
        return found | {"one glitch": self._in_bursts(alarms) < FOR_A_RATE}

    def supports_verdict(self, alarms: Array) -> Mask:
        return self.resolved(alarms) & (self._in_bursts(alarms) >= FOR_A_VERDICT)

    def _shifted(self, alarms: Array, z: float) -> Array:
        column = self.columns(alarms) - 1
        ends = self.noise.interval(column, z) / np.maximum(self.noise.rate[column], 1e-300)
        return np.clip(alarms / np.maximum(ends, 1e-9), 1e-9 * alarms, 1.0)

    def skewness_allowance(self, alarms: Array) -> Array:
        """Slides fix the threshold well, so a gap may rest on a few injections that only one of the
        statistics finds. A Poisson count's upper limit lies (z² + 2)/3 beyond the normal one, which
        is about 3 at the level that a whole range needs."""
        return RULE_OF_THREE * self.signal.step(self.columns(alarms))

    def threshold_at(self, columns: Indices) -> Array:
        return self._thresholds[columns]

    def column_under(self, scores: Array) -> Indices:
        """The index of the highest threshold that each score exceeds."""
        return np.minimum(
            np.searchsorted(self._thresholds, scores) - 1, self._thresholds.size - 1
        ).clip(0)

    def false_alarms(self, columns: Indices) -> Interval:
        """The false alarms at these thresholds, with simultaneous 95% intervals."""
        replicates = self.noise.replicates(np.r_[0, columns], 1000)[:, 1:]
        level = simultaneous_level(np.sqrt(replicates), ERROR_RATE, self.noise.groups)
        return Interval(self.noise.rate[columns], *self.noise.interval(columns, level))

    def dominant_stretch(self, column: int) -> str | None:
        """Words for a block of a recording that makes much of the events over a threshold."""
        detector, (start, end, peak), share = self.noise.dominant(column)
        if not self.dependent or share < DOMINATES:
            return None
        return (
            f"{share:.0%} of the events come from {self.sites[detector]} from {start:.0f} to "
            f"{end:.0f} s, whose loudest trigger is at {peak:.2f} s"
        )

    def why_unresolved(self, alarm: float, unit: AlarmUnit = PROBABILITIES) -> str:
        (edge, cause), at = self._first_failure, np.array([alarm])
        if alarm > self._highest or cause == "cell":
            return super().why_unresolved(alarm, unit)
        if self.resolved(at)[0]:
            return (
                f"at {unit.name(alarm)} one more loud glitch could add "
                f"{1 / self._in_bursts(at)[0]:.1%} to the events of the time slides, and a verdict "
                f"needs under {1 / FOR_A_VERDICT:.1%}"
            )
        why = (
            f"one more loud glitch could add {1 / FOR_A_RATE:.0%} to the events of the time slides"
        )
        if cause == "events":
            why = f"the time slides have the precision of under {MIN_EVENTS} independent events"
        stretch = self.dominant_stretch(
            int(self.columns(np.array([max(alarm, 0.5 / self.noise.trials)]))[0]) - 1
        )
        return f"at {unit.name(edge)} {why}" + (
            f". At {unit.name(alarm)}, {stretch}" if stretch else ""
        )

    def remedy(self, alarm: float, unit: AlarmUnit) -> str:
        if alarm > self._highest:
            return super().remedy(alarm, unit)
        more = "Use more data" if self.dependent else "Raise trials"
        return f"{more}, raise network.threshold, or narrow the check's false_alarm."
