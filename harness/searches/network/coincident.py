"""A statistic for one detector, made into one for a network by the coincidence of its triggers."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from harness.arrays import Array, Indices, NetworkBlock, Triggers
from harness.errors import InputError
from harness.searches.core.setup import Entry, Setup
from harness.searches.network.assumptions import NetworkAssumptions
from harness.searches.network.coincidence import CoincidenceTest, Pair
from harness.searches.network.consistency import Consistency
from harness.searches.network.templates import ComplexTemplates
from harness.searches.network.triggers import TriggerSearch, trigger_search
from harness.searches.waveform.conditioned import Conditioned


def coincidence_windows(setup: Setup) -> dict[Pair, int]:
    """For each pair of detectors, the largest lag in samples. With known times it is 0."""
    network, sampling = setup.network, setup.sampling
    assert network
    assert setup.parameter_space
    pairs = itertools.combinations(range(len(network.detectors)), 2)
    # Half of a trial that wraps around reaches all of it.
    most = sampling.samples if setup.parameter_space.reach else (sampling.samples - 1) // 2
    most = most if setup.parameter_space.time_step else 0
    return {p: min(math.floor(network.window(*p) * sampling.rate + 1e-9), most) for p in pairs}


class CoincidentScorer:
    """Scores a trial by its loudest coincidence, or by −∞ if it has none."""

    def __init__(
        self,
        setup: Setup,
        entry: Entry,
        assumed: NetworkAssumptions,
        usual: tuple[Sequence[ComplexTemplates], Array] | None,
    ) -> None:
        """For "consistency", `usual` has each detector's templates and their (waveforms, detectors)
        σ. They are a recording's mean ones, so that triggers of any two times can be compared."""
        network, space, windows = setup.network, setup.parameter_space, coincidence_windows(setup)
        assert network and space and entry.combination
        self._assumed, consistency = assumed, {}
        if usual:
            inner = (
                entry.statistic.statistic
                if isinstance(entry.statistic, Conditioned)
                else entry.statistic
            )
            if inner.users_code:
                raise InputError(
                    'combine = "consistency" needs the phase of a trigger, which a function of '
                    'your own does not give. Use "quadrature", or per = "trial".'
                )
            templates, sigmas = usual
            for (one, two), window in windows.items():
                sites, ratios = (
                    (assumed.sites[one], assumed.sites[two]),
                    sigmas[:, two] / sigmas[:, one],
                )
                consistency[one, two] = Consistency(
                    sites, templates[one], ratios, space.time_step, window
                )
        self.test = CoincidenceTest(
            windows=windows,
            period=None if space.reach else setup.sampling.samples,
            waveforms=len(space.waveforms),
            cap=entry.combination.cap,
            consistency=consistency,
        )
        self._starts = [
            trigger_search(entry.statistic, own, network.threshold, bool(usual))
            for own in assumed.detectors
        ]

    def _searches(self, block: NetworkBlock) -> list[TriggerSearch]:
        parts = np.split(block, len(self._starts))
        return [start(data) for start, data in zip(self._starts, parts, strict=True)]

    def triggers(self, block: NetworkBlock) -> list[Triggers]:
        """All of each detector's."""
        found = [search.triggers() for search in self._searches(block)]
        for detector, own in enumerate(found):
            own["detector"] = detector
        return found

    def from_triggers(self, triggers: list[Triggers], count: int) -> Array:
        """The scores of `count` trials or, in continuous data, their `TriggerSeries`."""
        found, events = list(self.test.at_zero_lag(triggers)), self._assumed.events
        first = np.concatenate([each.members[0] for each in found])
        values = np.concatenate([each.values for each in found])
        if events:
            columns: Indices = (first["time"] - events.delays[0]) // events.step
            return events.from_triggers(count, first["trial"], columns, values)
        scores = np.full(count, -np.inf)
        np.maximum.at(scores, first["trial"], values)
        return scores

    def __call__(self, block: NetworkBlock) -> Array:
        """The same as from all the triggers, but passing over those that cannot coincide."""
        searches, count = self._searches(block), block.shape[1]
        found = [search.candidates(None) for search in searches[:-1]]
        wanted = np.zeros((count, self.test.waveforms), bool)
        for own in found:
            wanted[own["trial"], own["waveform"]] = True
        found.append(searches[-1].candidates(wanted))
        if any(search.finish for search in searches):
            pairs = zip(searches, self.test.with_partners(found), strict=True)
            found = [search.finish(own) if search.finish else own for search, own in pairs]
        return self.from_triggers(found, count)
