"""The proposal for glitches in separate trials, which is learned by the cross-entropy method.

Which glitches matter depends on the statistic. In the cross-entropy method (Rubinstein and Kroese
2004), each round of a short simulation fits new components to the trials that scored highest in the
last. Its seed is fixed. Lone glitches are learned first, and then clusters. The weights are exact
however well that goes. A run learns once, in its pilot, and stores the result.
"""

import json
from collections.abc import Iterator

import numpy as np
from numpy.random import Generator

from harness.arrays import Indices
from harness.searches.waveform.experiment import WaveformExperiment
from harness.searches.waveform.proposals.added_glitches import AddedGlitches
from harness.searches.waveform.proposals.base import NoiseProposal
from harness.searches.waveform.proposals.glitch_components import (
    BroadComponent,
    GlitchComponent,
    KernelDensityComponent,
)
from harness.searches.waveform.proposals.glitch_mixture import GlitchMixture, Round
from harness.waiting import activity

_CLUSTERED = (0.12, 0.55)  # of the added glitches, where clusters make no false alarms and all
_BROAD = (0.15, 0.35)  # of lone glitches and of those in clusters, once there are other components
_KEPT = 0.6  # of a component's weight, at each later round
_MATTERS = 0.05  # of a false alarm
_ROUNDS, _CLUSTER_ROUNDS, _TRIALS, _BEST = 6, 3, 1500, 50
_ALONE, _IN_CLUSTERS = range(2)


class GlitchProposal(GlitchMixture):
    """Its components are kernel density estimates, each with one mean shift."""

    def __init__(self, experiment: WaveformExperiment, quiet: NoiseProposal, depth: float) -> None:
        """Start with broad components. `quiet` is the proposal for the same setup without
        glitches."""
        super().__init__(adder := AddedGlitches(experiment, depth), quiet, depth)
        adder.components = [
            BroadComponent(each, (a, 0.0)) for each in adder.processes for a in (0, 2)
        ]
        self._broad = len(adder.components)
        adder.shares = np.full((2, self._broad), 1 / self._broad)
        self._learned: tuple[dict[int, dict[int, float]], ...] = ({}, {})
        """For lone glitches and for clusters: by statistic, the weight of each of its
        components."""

    def trained(self, learned: bytes | None) -> "GlitchProposal":
        proposal = GlitchProposal(self.experiment, self.quiet, self.depth)
        if learned is None:
            proposal._train()
        elif learned:
            proposal._restore(**json.loads(learned))
        return proposal

    def learned(self) -> bytes:
        adder = self.adder
        components = [
            (adder.processes.index(each.process), each.centres.tolist(), each.mean_shift)
            for each in adder.components
            if isinstance(each, KernelDensityComponent)
        ]
        found = {
            "components": components,
            "shares": adder.shares.tolist(),
            "clustered": self.clustered,
        }
        return json.dumps(found).encode()

    def _restore(self, components: list[list], shares: list[list[float]], clustered: float) -> None:
        self.adder.components += [
            KernelDensityComponent(
                self.adder.processes[number], np.array(centres), tuple(mean_shift)
            )
            for number, centres, mean_shift in components
        ]
        self.adder.shares, self.clustered = np.array(shares), clustered

    @activity("learning which glitches make false alarms")
    def _train(self) -> None:
        rng, everything = np.random.default_rng(0), list(range(len(self.experiment.scorers)))
        waiting = everything
        for _ in range(_ROUNDS):
            if waiting:
                waiting = self._learn_lone_glitches(
                    self._round(rng, waiting, _TRIALS, 0.0), waiting, rng
                )
        if self.adder.clusters.means.size:
            self.clustered = _CLUSTERED[1]
            for _ in range(_CLUSTER_ROUNDS):
                if not self._learn_clusters(
                    self._round(rng, everything, _TRIALS, self.clustered), rng
                ):
                    break

    def _components_for(
        self, found: Round, order: Indices, loudest: int, rng: Generator
    ) -> Iterator[tuple[GlitchComponent, float]]:
        """For each class, a component like the added glitches of the first trials in this order."""
        for process in self.adder.processes:
            # A class that is behind keeps a place, in case it is only slower to learn.
            own = np.array([k for k in order if found.added[k][0] is process], int)
            count = int(np.isin(order[:loudest], own).sum())
            best = own[: max(count, _BEST // 2)]
            if best.size:
                chances = found.masses[best] ** 0.5
                chosen = rng.choice(best, _BEST, p=chances / chances.sum())
                points, mean_shifts = (
                    np.array([found.added[k][j] for k in chosen]) for j in (1, 2)
                )
                yield (
                    KernelDensityComponent(process, points, tuple(mean_shifts.mean(axis=0))),
                    0.2 + count / loudest,
                )

    def _adopt(self, new: list[tuple[GlitchComponent, float]], use: int, statistic: int) -> None:
        """Give a statistic's new components a share of the lone glitches or of the clusters.

        Every statistic has an equal share in all. Within it the earlier components keep less, since
        the deeper ones serve the larger false alarms too.
        """
        adder, learned = self.adder, self._learned[use]
        earlier = {k: _KEPT * weight for k, weight in learned.get(statistic, {}).items()}
        learned[statistic] = earlier | {k: w for k, (_, w) in enumerate(new, len(adder.components))}
        adder.components += [component for component, _ in new]
        adder.shares = np.pad(adder.shares, ((0, 0), (0, len(new))))
        adder.shares[use, : self._broad] = _BROAD[use] / self._broad
        for weights in learned.values():
            scale = (1 - _BROAD[use]) / len(learned) / sum(weights.values())
            adder.shares[use, list(weights)] = scale * np.array([*weights.values()])

    def _learn_lone_glitches(self, found: Round, waiting: list[int], rng: Generator) -> list[int]:
        """Returns the statistics whose loudest trials have yet to reach the depth."""
        short = []
        for statistic, row in zip(waiting, found.scores, strict=True):
            order = np.argsort(-row, kind="stable")
            alarms = found.masses[order].cumsum()
            if alarms[_BEST] >= self.depth:
                short.append(statistic)
            loudest = max(int(np.searchsorted(alarms, self.depth)), _BEST)
            self._adopt([*self._components_for(found, order, loudest, rng)], _ALONE, statistic)
        return short

    def _learn_clusters(self, found: Round, rng: Generator) -> bool:
        """Add components for the parents of the loudest clusters. Returns whether any matter."""
        needed = 0.0
        for statistic, row in enumerate(found.scores):
            order = np.argsort(-row, kind="stable")
            loudest = max(int(np.searchsorted(found.masses[order].cumsum(), self.depth)), _BEST)
            masses, several = found.masses[order[:loudest]], found.counts[order] > 1
            share = masses @ several[:loudest] / masses.sum()
            needed = max(needed, share)
            if share > _MATTERS:
                count = max(int(several[:loudest].sum()), _BEST)
                components = self._components_for(found, order[several], count, rng)
                self._adopt([*components], _IN_CLUSTERS, statistic)
        self.clustered = float(np.interp(needed, [0, 1], _CLUSTERED))
        return needed > _MATTERS
