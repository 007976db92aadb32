"""The proposal for a network: one detector leads, and the others follow its triggers.

A network's false alarm needs a loud trigger in one detector and, most often, a partner for it in
another. So a random detector, the *leader*, is drawn from the proposal that it would have alone,
which knows its glitches and its outliers. A statistic is chosen at random, and then one of that
statistic's triggers in the leader, as a target. Each other detector is then one of:

- noise, as it is;
- a draw from its own proposal, whatever the target is;
- noise with a mean shift or with a glitch that is aimed at the target, as in `partners.py`.

The density of the leader's data, times that of the others' given it, is exact. Any detector may
have been the leader, so a trial's weight uses the mean over all of them.
"""

import copy
import functools
import itertools
import json
import math
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.random import Generator

from harness.arrays import Array, Indices, Mask, NetworkBlock, SeriesBlock, Triggers
from harness.models.glitches.process import ClassEvents, Events, GlitchProcess
from harness.models.noise.base import Family
from harness.searches.core.proposal import IndependentSampler, Weighted, z_levels
from harness.searches.core.setup import Entry
from harness.searches.network.coincident import coincidence_windows
from harness.searches.network.experiment import NetworkExperiment
from harness.searches.network.proposals.partners import MeanShifts, NearbyGlitches
from harness.searches.network.templates import ComplexTemplates
from harness.searches.network.triggers import trigger_finder
from harness.tallies.untargeted import NOISE_SHARE

_UNCHANGED, _OWN, _SHIFTED, _WITH_GLITCH = range(4)
_SHARES = np.array([[0.1, 0.1, 0.8, 0.0], [0.1, 0.1, 0.6, 0.2]])
"""Of those four, for a detector without glitches and for one with."""
_TARGETS = 12  # the loudest of a statistic's triggers in a trial
_PREFERENCE = 8  # the power of its value, in proportion to which a target is chosen
_COHERENT_TARGET = 3.0  # the least value of a target, for a statistic that has no threshold


def _chances(triggers: Triggers) -> tuple[Triggers, Array]:
    """The triggers that may be targets, in the order of their trials, and each one's chance."""
    triggers = triggers[np.lexsort((-triggers["value"], triggers["trial"]))]
    firsts = np.searchsorted(triggers["trial"], triggers["trial"])
    values = triggers["value"].astype(float).clip(1e-30)
    odds = (values / values[firsts]) ** _PREFERENCE
    kept = np.arange(triggers.size) - firsts < _TARGETS
    triggers, odds = triggers[kept], odds[kept]
    return triggers, odds / np.bincount(triggers["trial"], odds)[triggers["trial"]]


def _of_trials(events: Sequence[ClassEvents], trials: Indices) -> list[ClassEvents]:
    """From glitches whose trials were numbered by their place among these."""
    return [(process, Events(trials[own], points)) for process, (own, points) in events]


class _Detector:
    """What the proposal needs of one detector."""

    def __init__(
        self,
        experiment: NetworkExperiment,
        number: int,
        entries: Sequence[Entry],
        own: IndependentSampler,
        depth: float,
    ) -> None:
        single, threshold = experiment.singles[number], experiment.network.threshold
        assert isinstance(single.noise, Family)
        self.proposal, self.processes = own, own.glitch_processes
        self.shares = _SHARES[int(bool(self.processes))]
        self._events = experiment.clustering
        self._finders = [
            trigger_finder(
                entry.statistic,
                experiment.assumptions(entry).detectors[number],
                threshold if entry.is_coincident else _COHERENT_TARGET,
            )
            for entry in entries
        ]
        # A partner is no louder than the leader, so it has at most half of the squared SNR.
        loudest = max(z_levels(depth / single.bank.size)[-1] / math.sqrt(2), min(threshold, 30))

        @functools.cache
        def shifts(cutoff: float) -> MeanShifts:
            assert isinstance(single.noise, Family)
            return MeanShifts(
                ComplexTemplates(single.bank.high_passed(cutoff)), single.noise, loudest
            )

        self.shifts = [shifts(entry.statistic.cutoff) for entry in entries]
        """For each statistic."""
        self.glitches = NearbyGlitches(experiment.signals.templates[number], self.processes)

    def data(self, noise: SeriesBlock, events: Sequence[ClassEvents]) -> SeriesBlock:
        return noise + self.proposal.glitch_block(events, noise.shape[1]) if events else noise

    def targets(self, data: SeriesBlock, statistic: int) -> tuple[Triggers, Array]:
        """As `_chances` gives them. In continuous data, those deep in a margin are left out."""
        triggers = self._finders[statistic](data)
        if self._events and (trial := self._events.sampling.trial):
            reach = self._events.rules.found_within * self._events.sampling.rate
            triggers = triggers[
                abs(triggers["time"] - trial.length / 2) <= trial.length / 2 + reach
            ]
        return _chances(triggers)


class NetworkProposal(IndependentSampler):
    """One trial in eight is of the true noise in every detector, which bounds the weights."""

    def __init__(
        self,
        experiment: NetworkExperiment,
        entries: Sequence[Entry],
        leaders: Sequence[IndependentSampler],
        depth: float,
    ) -> None:
        """`leaders` has each detector's own proposal, for the statistics `entries`."""
        self.experiment, self._entries, self._leaders, self._depth = (
            experiment,
            entries,
            leaders,
            depth,
        )
        self._windows = coincidence_windows(experiment.setup)
        self._detectors = [
            _Detector(experiment, k, entries, own, depth) for k, own in enumerate(leaders)
        ]
        # Detectors that are alike share a proposal, so copies tell their glitches apart.
        self._owners = {
            copy.copy(process): (k, process)
            for k, detector in enumerate(self._detectors)
            for process in detector.processes
        }

    def trained(self, learned: bytes | None) -> "NetworkProposal":
        distinct = list(dict.fromkeys(self._leaders))
        parts = (
            [text.encode() for text in json.loads(learned)]
            if learned
            else [learned] * len(distinct)
        )
        trained = {own: own.trained(part) for own, part in zip(distinct, parts, strict=True)}
        leaders = [trained[own] for own in self._leaders]
        return NetworkProposal(self.experiment, self._entries, leaders, self._depth)

    def learned(self) -> bytes:
        return json.dumps([own.learned().decode() for own in dict.fromkeys(self._leaders)]).encode()

    @property
    def glitch_processes(self) -> list[GlitchProcess]:
        return list(self._owners)

    def _by_detector(self, events: Sequence[ClassEvents]) -> list[list[ClassEvents]]:
        found: list[list[ClassEvents]] = [[] for _ in self._detectors]
        for process, own in events:
            detector, original = self._owners[process]
            found[detector].append((original, own))
        return found

    def glitch_block(self, events: Sequence[ClassEvents], trials: int) -> NetworkBlock:
        parts, _, size = self.experiment.singles[0].block_shape
        pairs = zip(self._detectors, self._by_detector(events), strict=True)
        return np.concatenate(
            [each.data(np.zeros((parts, trials, size)), own) for each, own in pairs]
        )

    def _window(self, one: int, two: int) -> int:
        return self._windows[min(one, two), max(one, two)]

    def _unaimed(
        self, rng: Generator, number: int, noise: SeriesBlock, own: Mask
    ) -> list[ClassEvents]:
        """Draw the trials `own` from a detector's proposal, and give the rest their true glitches."""
        detector, others = self._detectors[number], np.flatnonzero(~own)
        events = _of_trials(
            [(each, each.draw(rng, others.size)) for each in detector.processes], others
        )
        if own.any():
            part = np.ascontiguousarray(noise[:, own])
            events += _of_trials(detector.proposal.change(rng, part), np.flatnonzero(own))
            noise[:, own] = part
        return events

    def _chosen_targets(
        self, rng: Generator, leader: int, data: SeriesBlock, leads: Mask
    ) -> Iterator[tuple[int, Triggers]]:
        """For each statistic, one target in each of the leader's trials that chose it and has any."""
        statistics = rng.integers(len(self._entries), size=leads.size)
        for statistic in np.unique(statistics[leads]).tolist():
            trials = np.flatnonzero(leads & (statistics == statistic))
            targets, chances = self._detectors[leader].targets(
                np.ascontiguousarray(data[:, trials]), statistic
            )
            count = np.unique(targets["trial"]).size  # each of whose chances add up to 1
            marks = np.arange(count) + rng.random(count).clip(1e-9, 1 - 1e-9)
            targets = targets[np.searchsorted(chances.cumsum(), marks)]
            targets["trial"] = trials[targets["trial"]]
            yield statistic, targets

    def _draw(self, rng: Generator, block: NetworkBlock) -> list[list[ClassEvents]]:
        """Change a block of noise in place, and return each detector's glitches."""
        count, noises = block.shape[1], self.experiment.by_detector(block)
        leaders = np.where(
            rng.random(count) < NOISE_SHARE, -1, rng.integers(len(noises), size=count)
        )
        roles = np.array([rng.choice(4, count, p=each.shares) for each in self._detectors])
        roles[:, leaders < 0] = _UNCHANGED
        roles[leaders == np.arange(len(noises))[:, None]] = _OWN
        events = [self._unaimed(rng, k, noise, roles[k] == _OWN) for k, noise in enumerate(noises)]
        data = [each.data(noises[k], events[k]) for k, each in enumerate(self._detectors)]
        for leader in range(len(noises)):
            for statistic, targets in self._chosen_targets(
                rng, leader, data[leader], leaders == leader
            ):
                for k, other in enumerate(self._detectors):
                    role = roles[k, targets["trial"]]
                    if (role == _SHIFTED).any():
                        other.shifts[statistic].apply(
                            rng, noises[k], targets[role == _SHIFTED], self._window(leader, k)
                        )
                    if (role == _WITH_GLITCH).any():
                        events[k] += other.glitches.draw(rng, targets[role == _WITH_GLITCH])
        return events

    def _weighted(self, block: NetworkBlock, events: list[list[ClassEvents]]) -> Weighted:
        count, noises, statistics = (
            block.shape[1],
            self.experiment.by_detector(block),
            len(self._entries),
        )
        alone = [
            each.proposal.weigh_given(noises[k], events[k]) for k, each in enumerate(self._detectors)
        ]
        own_ratios, total = [1 / each.weights.clip(1e-90) for each in alone], np.zeros(count)
        for leader, statistic in itertools.product(range(len(noises)), range(statistics)):
            targets, chances = self._detectors[leader].targets(alone[leader].block, statistic)
            trials = targets["trial"]
            with_target, without = chances, np.bincount(trials, minlength=count) == 0
            for k, other in enumerate(self._detectors):
                if k != leader:
                    shares = other.shares
                    unaimed = shares[_UNCHANGED] + shares[_OWN] * own_ratios[k]
                    shifted = other.shifts[statistic].ratios(
                        noises[k], targets, self._window(leader, k)
                    )
                    aimed = shares[_SHIFTED] * shifted + shares[
                        _WITH_GLITCH
                    ] * other.glitches.ratios(events[k], targets)
                    with_target = with_target * (unaimed[trials] + aimed)
                    without = without * (unaimed + shares[_SHIFTED:].sum())
            total += own_ratios[leader] * (np.bincount(trials, with_target, count) + without)
        weights = 1 / (NOISE_SHARE + (1 - NOISE_SHARE) * total / (len(noises) * statistics))
        data, _, glitches, causes = zip(*alone, strict=True)
        return Weighted(
            np.concatenate(data),
            weights,
            np.sum(glitches, axis=0),
            self.experiment.joint_causes(causes),
        )

    def weigh_given(self, noise: NetworkBlock, events: Sequence[ClassEvents]) -> Weighted:
        return self._weighted(noise, self._by_detector(events))

    def sample_with_glitches(self, rng: Generator, wanted: slice) -> Weighted:
        block = self.experiment.stationary_noise(rng, None)
        events, trials = self._draw(rng, block), np.arange(block.shape[1])
        if not trials[wanted].size:
            return Weighted.quiet(block[:, wanted], np.empty(0))
        weighted = self._weighted(block, events)
        return weighted if trials[wanted].size == trials.size else weighted.taken(trials[wanted])

    def sample(self, rng: Generator, wanted: slice) -> tuple[NetworkBlock, Array]:
        return self.sample_with_glitches(rng, wanted)[:2]
