"""Weighted trials of noise for a scenario that has a statistic of the user's own.

Nothing is known of what makes such a statistic's false alarms, so they are sought in two ways.
Importance sampling uses the search's own proposal and `large_samples.py`. It is precise where the
statistic is like a built-in one, and it knows of rare outliers and glitches. Subset simulation
follows the statistic's own scores, whatever they respond to.

The two are joined by multiple importance sampling (Veach and Guibas 1995). A trial x counts with
the share h(x) if importance sampling drew it, and with 1 − h(x) if subset simulation did. That is
unbiased for any h. Here h is near 1 wherever the proposals draw such trials often enough to be the
more precise of the two, and near 0 elsewhere. Subset simulation runs in noise without glitches, so
h is 1 for a trial that has one.

The trials of one run of subset simulation depend on each other. So a run is short, a *replicate*,
and is repeated many times. Its trials share a bootstrap group, and the scatter between the groups
gives the error.
"""

import functools
import json

import numpy as np
from numpy.random import Generator

from harness.arrays import Array, Block, Indices, Mask
from harness.kernels.draws import fill_normal
from harness.models.noise.base import Family
from harness.searches.core.black_box.large_samples import LargeSamples
from harness.searches.core.black_box.normal_scores import NormalScores
from harness.searches.core.black_box.subset_simulation import (
    Levels,
    Population,
    choose_levels,
    climb,
)
from harness.searches.core.experiment import SampledExperiment
from harness.searches.core.proposal import IndependentSampler, Sampler
from harness.searches.core.setup import Setup
from harness.tallies.tally import GROUPS
from harness.waiting import activity

_CYCLE, _LARGE_SAMPLE, _SUBSET = 8, 3, 7
"""Of every eight trials, one has a large sample and one is from subset simulation."""

_REPLICATE = 512  # trials
_MOST_VALUES = 1 << 24  # in a replicate
_PILOT_POPULATIONS = 4
_BEYOND = 3  # the levels go to this many times less than the depth

_CROSSOVER = 1 / 400
"""h is a half where the proposals draw trials as rare as x in this share of their draws. Subset
simulation takes about 400 trials for each independent false alarm, so both are then as precise."""
_RARE_OUTLIER = 1 / 100
"""A factor on that for a trial with a rare outlier, which subset simulation may never draw."""


def trials_in_a_replicate(setup: Setup) -> int:
    """A power of two. Very long trials have fewer, to fit in memory."""
    fitting = _MOST_VALUES // (setup.sampling.samples * len(setup.detectors))
    return min(max(1 << max(fitting.bit_length() - 1, 0), 4 * _CYCLE), _REPLICATE)


def bootstrap_groups(numbers: Indices, replicate_trials: int) -> Indices:
    """Of the trials with these numbers. The independent ones go to the groups in turn."""
    is_dependent = numbers % _CYCLE == _SUBSET
    return numbers // np.where(is_dependent, replicate_trials, _CYCLE) % GROUPS


class BlackBoxSampler(Sampler):
    """Its block is one replicate.

    Attributes
    ----------
    levels
        By the number of each of the user's statistics, those of its subset simulation.
    """

    def __init__(
        self,
        experiment: SampledExperiment,
        proposal: IndependentSampler,
        depth: float,
        levels: dict[int, Levels] | None = None,
    ) -> None:
        self.experiment, self.proposal, self.depth = experiment, proposal, depth
        self.levels, setup = levels or {}, experiment.setup
        self._trials = trials_in_a_replicate(setup)
        self._rows, _, self._size = experiment.block_shape

    @functools.cached_property
    def _transforms(self) -> list[NormalScores]:
        noises = [noise for noise in self.experiment.setup.noises if isinstance(noise, Family)]
        return [NormalScores(noise, self._rows // len(noises), self._size) for noise in noises]

    @functools.cached_property
    def _large_samples(self) -> LargeSamples:
        return LargeSamples(self._transforms, self.depth)

    def _noise_from(self, normals: Block) -> Block:
        if len(self._transforms) == 1:
            return self._transforms[0].noise_from(normals)
        pairs = zip(self._transforms, np.split(normals, len(self._transforms)), strict=True)
        return np.concatenate([transform.noise_from(parts) for transform, parts in pairs])

    def _population(self, rng: Generator, statistic: int, count: int) -> Population:
        def score(normals: Block) -> Array:
            return self.experiment.score(self._noise_from(normals), only=[statistic])[0]

        return Population(rng, score, (self._rows, count, self._size))

    @activity("following your statistics' scores into their tails")
    def _choose_levels(self) -> dict[int, Levels]:
        count, entries = _PILOT_POPULATIONS * self._trials // _CYCLE, self.experiment.setup.entries
        theirs = [k for k, entry in enumerate(entries) if entry.statistic.users_code]
        populations = (self._population(np.random.default_rng(0), k, count) for k in theirs)
        found = (choose_levels(each, self.depth / _BEYOND) for each in populations)
        return dict(zip(theirs, found, strict=True))

    def trained(self, learned: bytes | None) -> "BlackBoxSampler":
        if learned is None:
            proposal, levels = self.proposal.trained(None), self._choose_levels()
        else:
            stored = json.loads(learned or "{}")
            proposal = self.proposal.trained(stored.get("proposal", "").encode())
            levels = {k: Levels(*each) for k, each in stored.get("levels", [])}
        return BlackBoxSampler(self.experiment, proposal, self.depth, levels)

    def learned(self) -> bytes:
        found = {"proposal": self.proposal.learned().decode(), "levels": [*self.levels.items()]}
        return json.dumps(found).encode()

    def _from_subsets(self, rng: Generator, count: int) -> tuple[Block, Array]:
        """Trials from one run for each statistic, each from a level that is chosen at random.

        Each comes with its run's estimate of that level's probability, over the pilot's.
        """
        block, factors = np.empty((self._rows, count, self._size)), np.zeros(count)
        total = sum(len(levels.scores) for levels in self.levels.values())
        if not total:
            return self._noise(rng, count), factors
        # Systematic sampling gives every level its share as nearly as can be.
        chosen = rng.permutation(((np.arange(count) + rng.random()) * total / count).astype(int))
        number = 0
        for statistic, levels in self.levels.items():
            population = self._population(rng, statistic, count)
            for found, expected in zip(
                climb(population, levels), levels.probabilities, strict=True
            ):
                own = np.flatnonzero(chosen == number)
                block[:, own] = population.normals[:, rng.choice(count, own.size, replace=False)]
                factors[own], number = found / expected, number + 1
        return self._noise_from(block), factors

    def _noise(self, rng: Generator, count: int) -> Block:
        fill_normal(rng, normals := np.empty((self._rows, count, self._size)))
        return self._noise_from(normals)

    def _from_proposal(self, rng: Generator, count: int) -> tuple[Block, Array, Mask]:
        parts, left = [], count
        while left:
            parts.append(self.proposal.sample_with_glitches(rng, slice(left)))
            left -= parts[-1][1].size
        blocks, weights, has_glitch = zip(*parts, strict=True)
        return np.concatenate(blocks, axis=1), np.hstack(weights), np.hstack(has_glitch)

    def _subset_ratios(self, block: Block) -> tuple[Array, Array]:
        """For each trial: the density of `_from_subsets` over the noise's, as the pilot has it,
        and how rare the highest level that it passes is, as 1/probability."""
        scores = self.experiment.score(block, only=[*self.levels])
        sums, rarity, total = np.zeros(block.shape[1]), np.zeros(block.shape[1]), 0
        for row, levels in zip(scores, self.levels.values(), strict=True):
            passed = np.searchsorted(levels.scores, row)
            inverses = np.append(0, 1 / np.array(levels.probabilities))
            sums += inverses.cumsum()[passed]
            rarity, total = np.maximum(rarity, inverses[passed]), total + len(levels.scores)
        return sums / max(total, 1), rarity

    def sample(self, rng: Generator, wanted: slice) -> tuple[Block, Array]:
        kinds, count = np.arange(self._trials) % _CYCLE, self._trials // _CYCLE
        large, subset = kinds == _LARGE_SAMPLE, kinds == _SUBSET
        usual = ~(large | subset)
        block = np.empty((self._rows, self._trials, self._size))
        weights, factors = np.empty(self._trials), np.zeros(self._trials)
        has_glitch = np.zeros(self._trials, bool)
        block[:, usual], weights[usual], has_glitch[usual] = self._from_proposal(rng, usual.sum())
        block[:, large] = self._large_samples.apply(rng, self._noise(rng, count))
        block[:, subset], factors[subset] = self._from_subsets(rng, count)
        weights[~usual] = self.proposal.weigh(np.ascontiguousarray(block[:, ~usual]))

        # These are densities over the noise's, each times the share of trials that it draws. The
        # last two never draw a glitch, and so are denser among the trials that have none.
        without_glitches = ~has_glitch / max(self.proposal.chance_of_no_glitch, 1e-200)
        moved, has_rare_outlier = self._large_samples.ratios(block)
        importance = (_CYCLE - 2) / _CYCLE / weights + without_glitches * moved / _CYCLE
        climbed, rarity = self._subset_ratios(block)
        climbed = without_glitches * climbed / _CYCLE

        crossover = _CROSSOVER * np.where(has_rare_outlier, _RARE_OUTLIER, 1)
        odds = np.minimum(crossover * without_glitches * rarity / importance, 1e100) ** 2
        from_subsets = factors * odds / np.maximum(climbed, 1e-300)
        weights = np.where(subset, from_subsets, 1 / importance) / (1 + odds)
        return np.ascontiguousarray(block[:, wanted]), weights[wanted]
