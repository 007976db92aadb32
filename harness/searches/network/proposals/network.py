"""The proposal for a network: one detector leads, and the others follow its triggers.

A network's false alarm needs a loud trigger in one detector and, most often, a partner for it in
another. So a random detector, the *leader*, is drawn from the proposal that it would have alone, or
gets one more glitch. A statistic is chosen too. Each other detector then takes one of that
statistic's triggers in the leader as its target, and gets a mean shift or a glitch there.
`detector.py` lists these components, and among glitches `shares.py` learns how often to use each.

The density of the leader's data, times that of the others' given it, is exact.
"""

import copy
import json
from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from harness.arrays import Array, Indices, NetworkBlock, Triggers
from harness.models.glitches.process import ClassEvents, GlitchProcess
from harness.searches.core.proposal import IndependentSampler, Weighted
from harness.searches.core.setup import Entry
from harness.searches.network.coincident import coincidence_windows
from harness.searches.network.experiment import NetworkExperiment
from harness.searches.network.proposals.detector import OWN, UNCHANGED, DetectorProposal
from harness.searches.network.proposals.shares import (
    Table,
    importance_weights,
    importances,
    improved,
)
from harness.tallies.untargeted import NOISE_SHARE
from harness.waiting import activity

_ROUNDS, _TRIALS = 5, 2500


def _choose(rng: Generator, shares: Array) -> Indices:
    """A column for each row of shares."""
    return (shares.cumsum(axis=1)[:, :-1] < rng.random((len(shares), 1))).sum(axis=1)


def _one_a_trial(rng: Generator, targets: Triggers, chances: Array) -> Triggers:
    count = np.unique(targets["trial"]).size  # each of whose chances add up to 1
    marks = np.arange(count) + rng.random(count).clip(1e-9, 1 - 1e-9)
    return targets[np.searchsorted(chances.cumsum(), marks)]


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
            DetectorProposal(experiment, k, entries, own, depth) for k, own in enumerate(leaders)
        ]
        self._shares = [self._first_shares(k) for k in range(len(leaders))]
        # Detectors that are alike share a proposal, so copies tell their glitches apart.
        self._owners = {
            copy.copy(process): (k, process)
            for k, detector in enumerate(self._detectors)
            for process in detector.processes
        }

    def _others(self, leader: int) -> list[tuple[int, DetectorProposal, int]]:
        """Each partner, after its number and before the largest lag between the two."""
        others = [k for k in range(len(self._detectors)) if k != leader]
        return [
            (k, self._detectors[k], self._windows[min(k, leader), max(k, leader)]) for k in others
        ]

    def _first_shares(self, leader: int) -> Table:
        shares = np.tile(
            self._detectors[leader].as_leader / len(self._entries), (len(self._entries), 1)
        )
        return Table(
            shares,
            tuple(
                np.tile(each.as_partner, (*shares.shape, 1)) for _, each, _ in self._others(leader)
            ),
        )

    @activity("learning which coincidences make false alarms")
    def _learn_shares(self) -> None:
        rng, first, every = (
            np.random.default_rng(0),
            self._shares,
            range(len(self.experiment.scorers)),
        )
        scores, weights, ratios = [], [], []
        for _ in range(_ROUNDS):
            for _ in range(0, _TRIALS, self.experiment.block_trials):
                block = self.experiment.stationary_noise(rng, None)
                trials, own = self._weighted(block, self._draw(rng, block))
                scores.append(self.experiment.try_scoring(trials.block, every))
                weights.append(trials.weights)
                ratios.append(own)
            masses = np.hstack(weights) * importances(
                np.hstack(scores), np.hstack(weights), self._depth
            )
            if masses.any():
                pooled = [
                    Table.joined(each).of_trials(masses > 0) for each in zip(*ratios, strict=True)
                ]
                alike = len(set(self._leaders)) == 1
                self._shares = improved(self._shares, first, pooled, masses[masses > 0], alike)

    def trained(self, learned: bytes | None) -> "NetworkProposal":
        distinct, tables = list(dict.fromkeys(self._leaders)), None
        parts = [learned] * len(distinct)
        if learned:
            texts, tables = json.loads(learned)
            parts = [text.encode() for text in texts]
        trained = {own: own.trained(part) for own, part in zip(distinct, parts, strict=True)}
        proposal = NetworkProposal(
            self.experiment, self._entries, [trained[own] for own in self._leaders], self._depth
        )
        if tables:
            proposal._shares = [
                Table(np.array(first), tuple(map(np.array, rest))) for first, *rest in tables
            ]
        elif learned is None and self.glitch_processes:
            proposal._learn_shares()
        return proposal

    def learned(self) -> bytes:
        texts = [own.learned().decode() for own in dict.fromkeys(self._leaders)]
        tables = [[each.tolist() for each in (own.leader, *own.partners)] for own in self._shares]
        return json.dumps([texts, tables]).encode()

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

    def _components(self, rng: Generator, count: int) -> tuple[Indices, Indices, Indices]:
        """Each trial's statistic, and its (detectors, trials) components as the leader, or −1, and
        as a partner."""
        shape = len(self._detectors), count
        leaders = np.where(rng.random(count) < NOISE_SHARE, -1, rng.integers(shape[0], size=count))
        statistics, leading, following = (
            np.zeros(count, np.int64),
            np.full(shape, -1),
            np.full(shape, UNCHANGED),
        )
        for leader, shares in enumerate(self._shares):
            trials = np.flatnonzero(leaders == leader)
            chosen = rng.choice(shares.leader.size, trials.size, p=shares.leader.ravel())
            statistics[trials], leading[leader, trials] = given = np.divmod(
                chosen, shares.leader.shape[1]
            )
            for (k, _, _), own in zip(self._others(leader), shares.partners, strict=True):
                following[k, trials] = _choose(rng, own[given])
        return statistics, leading, following

    def _draw(self, rng: Generator, block: NetworkBlock) -> list[list[ClassEvents]]:
        """Change a block of noise in place, and return each detector's glitches."""
        noises = self.experiment.by_detector(block)
        statistics, leading, following = self._components(rng, block.shape[1])
        events = [
            each.draw_unaimed(rng, noises[k], leading[k], following[k] == OWN)
            for k, each in enumerate(self._detectors)
        ]
        data = [each.data(noises[k], events[k]) for k, each in enumerate(self._detectors)]
        for leader, detector in enumerate(self._detectors):
            for statistic in np.unique(statistics[leading[leader] >= 0]).tolist():
                trials = np.flatnonzero((leading[leader] >= 0) & (statistics == statistic))
                targets, chances = detector.targets(
                    np.ascontiguousarray(data[leader][:, trials]), statistic
                )
                targets["trial"] = trials[targets["trial"]]
                for k, other, window in self._others(leader):
                    own = _one_a_trial(rng, targets, chances)
                    events[k] += other.aim(
                        rng, noises[k], statistic, own, following[k, own["trial"]], window
                    )
        return events

    def _weighted(
        self, block: NetworkBlock, events: list[list[ClassEvents]]
    ) -> tuple[Weighted, list[Table]]:
        """The trials, and each component's density there over the true one."""
        noises, ratios = self.experiment.by_detector(block), []
        alone = [
            each.own.weigh_given(noises[k], events[k]) for k, each in enumerate(self._detectors)
        ]
        own = [1 / each.weights.clip(1e-90) for each in alone]
        for leader, detector in enumerate(self._detectors):
            targets = [detector.targets(alone[leader].block, k) for k in range(len(self._entries))]
            partners = (
                other.ratios_as_partner(noises[k], events[k], own[k], targets, window)
                for k, other, window in self._others(leader)
            )
            ratios.append(
                Table(detector.ratios_as_leader(events[leader], own[leader]), tuple(partners))
            )
        data, _, glitches, causes = zip(*alone, strict=True)
        weights, joint = (
            importance_weights(self._shares, ratios),
            self.experiment.joint_causes(causes),
        )
        return Weighted(np.concatenate(data), weights, np.sum(glitches, axis=0), joint), ratios

    def weigh_given(self, noise: NetworkBlock, events: Sequence[ClassEvents]) -> Weighted:
        return self._weighted(noise, self._by_detector(events))[0]

    def sample_with_glitches(self, rng: Generator, wanted: slice) -> Weighted:
        block = self.experiment.stationary_noise(rng, None)
        events, trials = self._draw(rng, block), np.arange(block.shape[1])
        if not trials[wanted].size:
            return Weighted.quiet(block[:, wanted], np.empty(0))
        weighted, _ = self._weighted(block, events)
        return weighted if trials[wanted].size == trials.size else weighted.taken(trials[wanted])

    def sample(self, rng: Generator, wanted: slice) -> tuple[NetworkBlock, Array]:
        return self.sample_with_glitches(rng, wanted)[:2]
