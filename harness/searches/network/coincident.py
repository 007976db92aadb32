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
from harness.searches.network.triggers import trigger_finder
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
        self._finders = [
            trigger_finder(entry.statistic, own, network.threshold, bool(usual))
            for own in assumed.detectors
        ]

    def triggers(self, block: NetworkBlock) -> list[Triggers]:
        """Each detector's."""
        parts = np.split(block, len(self._finders))
        found = [find(data) for find, data in zip(self._finders, parts, strict=True)]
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
        return self.from_triggers(self.triggers(block), block.shape[1])
