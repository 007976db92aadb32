"""Each detector's own proposal, for the trials in which it has the loudest trigger."""

import functools
import math
from collections.abc import Hashable
from dataclasses import replace

from harness.kernels.radial import Influence
from harness.models.noise.base import Family
from harness.searches.core.proposal import IndependentSampler, Proposal
from harness.searches.core.setup import Entry, Setup
from harness.searches.core.statistic import Scorer
from harness.searches.network.coincident import coincidence_windows
from harness.searches.network.experiment import single_setup
from harness.searches.waveform.assumptions import WaveformAssumptions
from harness.searches.waveform.conditioned import Conditioned
from harness.searches.waveform.proposals.mean_shifts import MeanShiftProposal
from harness.searches.waveform.proposals.untargeted import untargeted_events
from harness.searches.waveform.search import FAR_UNDER_GLITCHES, WaveformSearch
from harness.searches.waveform.statistic import Linear, WaveformStatistic
from harness.tallies.untargeted import HARMLESS, UntargetedEvent

_SHALLOWEST = 1e-3
_GLITCH_SECONDS = 0.1  # around a glitch, in which it may make a trigger


class _ScoreTest(Linear):
    """Σ ψ(u)·ŝ for the assumed noise: what a coherent statistic takes from one detector."""

    name = "score_test"

    def influence(self, noise: Family, parts: int) -> Influence:
        return noise.density(parts)

    def for_waveform(self, assumed: WaveformAssumptions) -> Scorer:
        return lambda block: assumed.filtered(assumed.score_function(block))


def _in_one_detector(entry: Entry) -> Entry:
    """A statistic with triggers, whose false alarms in one detector are part of this one's."""
    statistic = entry.statistic
    if not entry.is_coincident:
        own: WaveformStatistic = _ScoreTest()
        if isinstance(statistic, Conditioned):
            own = statistic.holding(statistic=own)
        statistic = own
    return replace(entry, statistic=statistic, legend=None)


class _SingleSearch(WaveformSearch):
    def _choose_proposal(self) -> type[Proposal]:
        """Mean shifts are the quickest, and serve a network's bank, which has any phase."""
        if all(noise.is_gaussian for noise in self.setup.families or ()) and self.setup.all_known:
            return MeanShiftProposal
        return super()._choose_proposal()


class Leaders:
    """The searches of a network's detectors, each by itself.

    Attributes
    ----------
    entries
        Their distinct statistics.
    """

    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        distinct: dict[Hashable, Entry] = {}
        for entry in map(_in_one_detector, setup.entries):
            distinct.setdefault(
                (entry.statistic, entry.assumed, entry.known, entry.is_coincident), entry
            )
        self.entries: list[Entry] = list(distinct.values())

    @functools.cached_property
    def searches(self) -> list[WaveformSearch]:
        search, setup = functools.cache(_SingleSearch), self._setup
        return [search(single_setup(setup, k, self.entries)) for k in range(len(setup.detectors))]

    @property
    def _partner_chance(self) -> float:
        """Roughly the chance that one detector's trigger finds a partner in another."""
        setup = self._setup
        assert setup.network
        if not all(noise.is_gaussian for noise in setup.families or ()):
            return 1.0
        lags = 2 * max(coincidence_windows(setup).values()) + 1
        glitches = sum(glitch.rate for each in setup.detectors for glitch in each.glitches)
        return min(
            lags * math.exp(-(setup.network.threshold**2) / 2) + _GLITCH_SECONDS * glitches, 1.0
        )

    def proposals(self, depth: float) -> list[IndependentSampler]:
        """For a network that must reach `depth`. A coincidence is far rarer than its loudest
        trigger, but a coherent statistic can have a false alarm in one detector alone."""
        if all(entry.is_coincident for entry in self.entries):
            depth /= max(self._partner_chance, 1e-100)
        made = {
            search: search.own_proposal(min(depth, _SHALLOWEST)) for search in set(self.searches)
        }
        return [made[search] for search in self.searches]

    def untargeted_events(self) -> dict[str, UntargetedEvent]:
        """Those of any one detector. Among glitches, also the false alarms for which that detector
        alone would need subset simulation."""
        found: dict[str, list[UntargetedEvent]] = {}
        for entry in self._setup.entries:
            for k in range(len(self._setup.detectors)):
                alone = single_setup(self._setup, k, [_in_one_detector(entry)])
                events = list(untargeted_events(alone).values())
                if entry.is_coincident and alone.has_glitches:
                    floor = FAR_UNDER_GLITCHES * alone.glitch_chance * self._partner_chance
                    events.append(
                        UntargetedEvent("a glitch and unusual noise under it", HARMLESS * floor)
                    )
                found[entry.label] = found.get(entry.label, []) + events
        return {
            label: max(own, key=lambda each: each.chance) for label, own in found.items() if own
        }
