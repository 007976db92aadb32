"""The proposal for noise with glitches, which is learned by the cross-entropy method.

A rare false alarm takes a glitch of just the wrong kind, and a favourable fluctuation of the noise
under it. So most trials get added glitches, and a shift in the noise's mean. The rest come from the
proposal for the same noise without glitches.

Which glitches matter depends on the statistic. In the cross-entropy method (Rubinstein and Kroese
2004), each round of a short simulation fits new components to the trials that scored highest in the
last. Its seed is fixed. Lone glitches are learned first, and then clusters. The weights are exact
however well that goes. A run learns once, in its pilot, and stores the result.

A mean shift makes no outliers, and a false alarm may take a glitch and an outlier together. So in
non-Gaussian noise some trials have both the added glitches and the other proposal's noise.
"""

import json
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from harness.arrays import Array, Indices, SeriesBlock
from harness.models.glitches.process import ClassEvents, GlitchProcess, add_events
from harness.searches.core.proposal import IndependentSampler, Weighted
from harness.searches.waveform.experiment import WaveformExperiment
from harness.searches.waveform.proposals.added_glitches import AddedGlitches, Drawn
from harness.searches.waveform.proposals.base import NoiseProposal
from harness.searches.waveform.proposals.glitch_components import (
    BroadComponent,
    GlitchComponent,
    KernelDensityComponent,
)
from harness.waiting import activity

_ADDED = 0.75  # of the trials
_CLUSTERED = (0.12, 0.55)  # of those, where clusters make none of the false alarms and where all
_WITH_OUTLIERS = 0.4  # of them, in non-Gaussian noise, take their noise from the other proposal
_BROAD = (0.15, 0.35)  # of lone glitches and of those in clusters, once there are other components
_KEPT = 0.6  # of a component's weight, at each later round
_MATTERS = 0.05  # of a false alarm
_ROUNDS, _CLUSTER_ROUNDS, _TRIALS, _BEST = 6, 3, 1500, 50
_VALUES = 1 << 16
_ALONE, _IN_CLUSTERS = range(2)


class _Round(NamedTuple):
    """Trials that all have added glitches."""

    scores: Array  # (statistics, trials)
    masses: Array  # each trial's part of a false alarm
    added: list[tuple[GlitchProcess, Array, Array]]
    counts: Indices


class GlitchProposal(IndependentSampler):
    """A mixture of trials with added glitches, and trials from a proposal for the noise alone."""

    def __init__(self, experiment: WaveformExperiment, quiet: NoiseProposal, depth: float) -> None:
        """Start with broad components. `quiet` is the proposal for the same setup without
        glitches."""
        self.experiment, self.quiet, self.depth = experiment, quiet, depth
        self.adder = adder = AddedGlitches(experiment, depth)
        adder.components = [
            BroadComponent(each, (a, 0.0)) for each in adder.processes for a in (0, 2)
        ]
        self._broad = len(adder.components)
        adder.shares = np.full((2, self._broad), 1 / self._broad)
        self._learned: tuple[dict[int, dict[int, float]], ...] = ({}, {})
        """For lone glitches and for clusters: by statistic, the weight of each of its
        components."""
        self.clustered = 0.0
        """The share of the added glitches that are the parents of clusters."""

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
                waiting = self._learn_lone_glitches(self._round(rng, waiting), waiting, rng)
        if self.adder.clusters.means.size:
            self.clustered = _CLUSTERED[1]
            for _ in range(_CLUSTER_ROUNDS):
                if not self._learn_clusters(self._round(rng, everything), rng):
                    break

    def _round(self, rng: Generator, statistics: list[int]) -> _Round:
        space, step = self.experiment.space, self.experiment.block_trials
        scores, ratios, added, counts = [], [], [], []
        in_clusters = rng.random(_TRIALS) < self.clustered
        parts = -(-_TRIALS // max(_VALUES // space.samples, step))
        for clustered in np.array_split(in_clusters, parts):
            block = np.empty((space.parts, clustered.size, space.size))
            self.adder.noise.draw(rng, block)
            every = np.full(clustered.size, True)
            drawn = self.adder.draw(rng, block, every, clustered, every)
            block += drawn.glitches
            for k in range(0, clustered.size, step):
                own = np.ascontiguousarray(block[:, k : k + step])
                scores.append(self.experiment.try_scoring(own, statistics))
            ratios.append(self._ratios(drawn)[0])
            added += [drawn.added[k] for k in range(clustered.size)]
            counts.append(drawn.counts)
        masses = 1 / np.hstack(ratios) / _TRIALS
        return _Round(np.hstack(scores), masses, added, np.hstack(counts))

    def _ratios(self, drawn: Drawn) -> Array:
        """(2, trials): the density with added glitches over the true one, with mean shifts and
        without."""
        return (1 - self.clustered) * drawn.alone + self.clustered * drawn.clustered

    def _components_for(
        self, found: _Round, order: Indices, loudest: int, rng: Generator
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

    def _learn_lone_glitches(self, found: _Round, waiting: list[int], rng: Generator) -> list[int]:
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

    def _learn_clusters(self, found: _Round, rng: Generator) -> bool:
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

    @property
    def glitch_processes(self) -> list[GlitchProcess]:
        return self.adder.processes

    def glitch_block(self, events: Sequence[ClassEvents], trials: int) -> SeriesBlock:
        space = self.experiment.space
        block = np.zeros((space.parts, trials, space.size))
        for process, own in events:
            for part in process.in_parts(own):
                add_events(block, part, space.from_whitened(process.series(part)))
        return block

    @property
    def _with_outliers(self) -> float:
        return 0.0 if self.adder.noise.is_gaussian else _WITH_OUTLIERS

    def _weighted(self, noise: SeriesBlock, drawn: Drawn, wanted: slice) -> Weighted:
        noise, both = np.ascontiguousarray(noise[:, wanted]), self._with_outliers
        quiet = 1 / self.quiet.weigh(noise) if noise.size else np.empty(0)
        with_shift, without = self._ratios(drawn)[:, wanted]
        added = (1 - both) * with_shift + both * np.minimum(without, 1e100) * np.minimum(
            quiet, 1e200
        )
        weights = 1 / (_ADDED * added + (1 - _ADDED) * quiet)
        return Weighted(noise + drawn.glitches[:, wanted], weights, drawn.counts[wanted])

    def weigh_given(self, noise: SeriesBlock, events: Sequence[ClassEvents]) -> Weighted:
        return self._weighted(noise, self.adder.given(noise, events), slice(None))

    def sample(self, rng: Generator, wanted: slice) -> tuple[Array, Array]:
        return self.sample_with_glitches(rng, wanted)[:2]

    def sample_with_glitches(self, rng: Generator, wanted: slice) -> Weighted:
        noise = self.quiet.experiment.draw(rng).block
        count: int = noise.shape[1]
        uniform = rng.random(count)
        adding = uniform < _ADDED
        shifted = adding & (rng.random(count) >= self._with_outliers)
        if not shifted.all():
            noise[:, ~shifted] = self.quiet.from_noise(
                rng, np.ascontiguousarray(noise[:, ~shifted])
            )
        drawn = self.adder.draw(rng, noise, adding, uniform < _ADDED * self.clustered, shifted)
        return self._weighted(noise, drawn, wanted)
