"""Subset simulation of each black-box statistic, stratified by a trial's number of glitches.

A Markov chain seldom comes upon a rare glitch. So trials with none, with one, with two and so on
each have runs of their own, for as long as one more glitch is rare. The last stratum has all the
rest.
"""

import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.special import pdtrc

from harness.arrays import Array, Block, Indices
from harness.kernels.draws import fill_normal
from harness.models.noise.base import Family
from harness.searches.core.black_box.glitch_scores import GlitchScores
from harness.searches.core.black_box.normal_scores import NormalScores
from harness.searches.core.black_box.subset_simulation import (
    Levels,
    Population,
    Term,
    choose_levels,
    climb,
)
from harness.searches.core.experiment import SampledExperiment
from harness.searches.core.proposal import IndependentSampler, Weighted

_BEYOND = 3  # the levels go to this many times less than the depth
_RARE = 0.05  # the chance of one more glitch, under which such trials are a stratum of their own
_NEGLIGIBLE = 1e-3  # of the depth


class Run(NamedTuple):
    """The number of a statistic, the fewest glitches in a stratum, and the levels for those.

    Their probabilities are conditional on the stratum.
    """

    statistic: int
    stratum: int
    levels: Levels


class Strata:
    """Draws trials by subset simulation, and says how densely it draws any trial."""

    def __init__(
        self, experiment: SampledExperiment, proposal: IndependentSampler, depth: float
    ) -> None:
        """`proposal` knows the glitches, and gives each trial the weight that it would have had."""
        self._experiment, self._proposal, self._depth = experiment, proposal, depth
        self._rows, _, self._size = experiment.block_shape
        mean = sum(process.mean for process in proposal.glitch_processes)
        at_least = np.append(1, pdtrc(np.arange(int(2 * mean) + 200), mean))
        self._most = max(int(np.argmax(at_least < _NEGLIGIBLE * depth)) - 1, 1)
        last = int(mean > 0)
        while 0 < last < self._most and at_least[last + 1] < _RARE * at_least[last]:
            last += 1
        self.chances = np.append(-np.diff(at_least[: last + 1]), at_least[last])
        """Of each stratum."""
        self.chances[0] = max(np.exp(-mean), 1e-200)

    @functools.cached_property
    def transforms(self) -> list[NormalScores]:
        noises = [noise for noise in self._experiment.setup.noises if isinstance(noise, Family)]
        return [NormalScores(noise, self._rows // len(noises), self._size) for noise in noises]

    @functools.cached_property
    def _glitches(self) -> dict[int, GlitchScores]:
        """For each stratum but the first."""
        processes, last = self._proposal.glitch_processes, self.chances.size - 1
        return {
            k: GlitchScores(processes, k, self._most if k == last else k)
            for k in range(1, last + 1)
        }

    def _noise_from(self, normals: Block) -> Block:
        if len(self.transforms) == 1:
            return self.transforms[0].noise_from(normals)
        pairs = zip(self.transforms, np.split(normals, len(self.transforms)), strict=True)
        return np.concatenate([transform.noise_from(parts) for transform, parts in pairs])

    def noise(self, rng: Generator, count: int) -> Block:
        """Ordinary trials without glitches."""
        fill_normal(rng, normals := np.empty((self._rows, count, self._size)))
        return self._noise_from(normals)

    def _population(self, rng: Generator, statistic: int, stratum: int, count: int) -> Population:
        def score(block: Block) -> Array:
            return self._experiment.score(block, only=[statistic])[0]

        def glitches_from(normals: Array) -> Block:
            events = self._glitches[stratum].events_from(normals[0])
            return self._proposal.glitch_block(events, count)

        terms = [Term(self._rows, self._size, self._noise_from)]
        if stratum:
            terms.append(Term(1, self._glitches[stratum].size, glitches_from, is_uneven=True))
        return Population(rng, terms, score, count)

    def pilot(self, count: int) -> Iterator[Run]:
        """Choose the levels, with populations of `count` trials. Its seed is fixed."""
        for statistic in self._experiment.setup.black_boxes:
            for stratum, chance in enumerate(self.chances.tolist()):
                if (depth := self._depth / chance / _BEYOND) < 1:
                    population = self._population(
                        np.random.default_rng(0), statistic, stratum, count
                    )
                    yield Run(statistic, stratum, choose_levels(population, depth))

    def _weighted(self, stratum: int, normals: list[Array]) -> Weighted:
        noise, *glitches = (np.ascontiguousarray(each) for each in normals)
        events = self._glitches[stratum].events_from(glitches[0][0]) if stratum else []
        return self._proposal.weigh_given(self._noise_from(noise), events)

    def draw(self, rng: Generator, runs: list[Run], count: int) -> tuple[Weighted, Array]:
        """Make each run once, and take `count` trials from levels that are chosen at random.

        Each trial comes with its run's estimate of that level's probability, over the pilot's.
        """
        total = sum(len(run.levels.scores) for run in runs)
        if not total:
            return self._proposal.weigh_given(self.noise(rng, count), []), np.zeros(count)
        # Systematic sampling gives every level its share as nearly as can be.
        chosen = ((np.arange(count) + rng.random()) * total / count).astype(int)
        wanted = iter(np.bincount(chosen.clip(max=total - 1), minlength=total).tolist())
        parts, factors = [], []
        for statistic, stratum, levels in runs:
            population, taken = self._population(rng, statistic, stratum, count), []
            for found, expected in zip(
                climb(population, levels), levels.probabilities, strict=True
            ):
                for trial in rng.choice(count, next(wanted), replace=False):
                    taken.append([each[:, trial].copy() for each in population.normals])
                    factors.append(found / expected)
            if taken:
                by_term = zip(*taken, strict=True)
                parts.append(self._weighted(stratum, [np.stack(each, axis=1) for each in by_term]))
        order = rng.permutation(count)  # so that any first trials are a fair sample
        return Weighted.joined(parts).taken(order), np.array(factors)[order]

    def ratios(self, runs: list[Run], block: Block, glitches: Indices) -> tuple[Array, Array]:
        """For each trial: the density of `draw` over the true one, as the pilot has it, and how
        rare the highest level that it passes is, as 1/probability."""
        sums, rarity = np.zeros((2, block.shape[1]))
        strata = np.minimum(glitches, self.chances.size - 1)
        statistics = sorted({run.statistic for run in runs})
        scores = dict(zip(statistics, self._experiment.score(block, only=statistics), strict=True))
        for statistic, stratum, levels in runs:
            passed = np.searchsorted(levels.scores, scores[statistic]) * (strata == stratum)
            inverses = np.append(0, 1 / np.array(levels.probabilities) / self.chances[stratum])
            sums += inverses.cumsum()[passed]
            rarity = np.maximum(rarity, inverses[passed])
        return sums / max(sum(len(run.levels.scores) for run in runs), 1), rarity
