"""Subset simulation of some statistics, stratified by a trial's number of glitches.

A Markov chain seldom comes upon a rare glitch. So trials with none, with one, with two and so on
each have runs of their own, for as long as one more glitch is rare. The last stratum has all the
rest.
"""

import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.special import pdtrc

from harness.arrays import Array, Block, Indices
from harness.kernels.draws import fill_normal
from harness.models.noise.base import Family
from harness.searches.core.experiment import SampledExperiment
from harness.searches.core.proposal import IndependentSampler, Weighted
from harness.searches.core.subset_simulation.glitch_scores import GlitchScores
from harness.searches.core.subset_simulation.normal_scores import NormalScores
from harness.searches.core.subset_simulation.population import (
    Levels,
    Population,
    Term,
    climb,
)

_SPARE = 3  # times the trials that a level is expected to give, which are kept for it
_RARE = 0.05  # the chance of one more glitch, under which such trials are a stratum of their own
_NEGLIGIBLE = 1e-3  # of the depth


class Run(NamedTuple):
    """One statistic's subset simulation in one stratum.

    Attributes
    ----------
    statistic, stratum
        The statistic's number, and the fewest glitches that a trial of the stratum has.
    levels
        Their probabilities are conditional on the stratum.
    return_periods
        For each level, 1 over its false-alarm probability, or 0 if no trials are taken from it.
    allocations
        For each level, how many trials are taken from it, relative to other levels and runs.
    share
        The chance that a replicate makes this run.
    """

    statistic: int
    stratum: int
    levels: Levels
    return_periods: list[float]
    allocations: list[float]
    share: float = 1.0


def _mean_allocation(runs: list[Run]) -> float:
    """That of all the levels in a replicate."""
    return sum(run.share * sum(run.allocations) for run in runs)


class _Sample(NamedTuple):
    """Some trials above one level, as each term's variates, and the level's part of a replicate."""

    stratum: int
    normals: list[Array]
    mass: float


class Strata:
    """Draws trials by subset simulation, and says how densely it draws any trial."""

    def __init__(
        self, experiment: SampledExperiment, proposal: IndependentSampler, depth: float
    ) -> None:
        """`proposal` knows the glitches, and gives each trial the weight that it would have had."""
        self.experiment, self.proposal = experiment, proposal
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
        noises = [noise for noise in self.experiment.setup.noises if isinstance(noise, Family)]
        return [NormalScores(noise, self._rows // len(noises), self._size) for noise in noises]

    @functools.cached_property
    def _glitches(self) -> dict[int, GlitchScores]:
        """For each stratum but the first."""
        processes, last = self.proposal.glitch_processes, self.chances.size - 1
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

    def population(self, rng: Generator, statistic: int, stratum: int, count: int) -> Population:
        """Independent trials of a stratum, which this statistic scores."""

        def score(block: Block) -> Array:
            return self.experiment.score(block, only=[statistic])[0]

        def glitches_from(normals: Array) -> Block:
            events = self._glitches[stratum].events_from(normals[0])
            return self.proposal.glitch_block(events, count)

        terms = [Term(self._rows, self._size, self._noise_from)]
        if stratum:
            terms.append(Term(1, self._glitches[stratum].size, glitches_from, is_uneven=True))
        return Population(rng, terms, score, count)

    def weighted(self, stratum: int, normals: list[Array]) -> Weighted:
        """The trials that have these variates, with the weights that the proposal gives them."""
        noise, *glitches = (np.ascontiguousarray(each) for each in normals)
        events = self._glitches[stratum].events_from(glitches[0][0]) if stratum else []
        return self.proposal.weigh_given(self._noise_from(noise), events)

    def _samples(self, rng: Generator, run: Run, size: int, kept: float) -> Iterator[_Sample]:
        """Make a run. A level keeps `kept` trials for each unit of its allocation."""
        population = self.population(rng, run.statistic, run.stratum, size)
        for found, expected, allocation in zip(
            climb(population, run.levels), run.levels.probabilities, run.allocations, strict=True
        ):
            if mass := allocation * found / expected:
                chosen = rng.choice(size, min(math.ceil(kept * allocation), size), replace=False)
                yield _Sample(run.stratum, [each[:, chosen] for each in population.normals], mass)

    def draw(
        self, rng: Generator, runs: list[Run], size: int, count: int
    ) -> tuple[Weighted, float]:
        """Make one replicate's runs with populations of this `size`, and take `count` trials.

        A level gives trials in proportion to its allocation, times its probability as the run found
        it over the pilot's. So all the trials have one factor on their weights, which is returned.
        """
        uniform = rng.random()
        made = [run for run in runs if uniform < run.share]
        kept = _SPARE * count / max(sum(sum(run.allocations) for run in made), 1e-300)
        samples = [sample for run in made for sample in self._samples(rng, run, size, kept)]
        if not samples:
            return self.proposal.weigh_given(self.noise(rng, count), []), 0.0
        # Systematic sampling gives every level its share as nearly as can be.
        ends = np.cumsum([sample.mass for sample in samples])
        chosen = np.searchsorted(ends[:-1], (np.arange(count) + rng.random()) * ends[-1] / count)
        taken: dict[int, list[list[Array]]] = {}
        for k, number in zip(*np.unique(chosen, return_counts=True), strict=True):
            stratum, normals, _ = samples[k]
            own = [each.take(range(number), axis=1, mode="wrap") for each in normals]
            taken.setdefault(stratum, []).append(own)
        parts = [
            self.weighted(stratum, [np.hstack(term) for term in zip(*own, strict=True)])
            for stratum, own in taken.items()
        ]
        order = rng.permutation(count)  # so that any first trials are a fair sample
        return Weighted.joined(parts).taken(order), ends[-1] / _mean_allocation(runs)

    def ratios(self, runs: list[Run], block: Block, glitches: Indices) -> tuple[Array, Array]:
        """For each trial: the density of `draw` over the true one, as the pilot has it, and the
        greatest of the `Run.return_periods` among the levels that it passes."""
        sums, return_period = np.zeros((2, block.shape[1]))
        strata = np.minimum(glitches, self.chances.size - 1)
        statistics = sorted({run.statistic for run in runs})
        scores = dict(zip(statistics, self.experiment.score(block, only=statistics), strict=True))
        for run in runs:
            passed = np.searchsorted(run.levels.scores, scores[run.statistic])
            passed *= strata == run.stratum
            chances = np.array(run.levels.probabilities) * self.chances[run.stratum]
            sums += np.append(0, run.share * np.array(run.allocations) / chances).cumsum()[passed]
            return_period = np.maximum(return_period, np.append(0, run.return_periods)[passed])
        return sums / max(_mean_allocation(runs), 1e-300), return_period
