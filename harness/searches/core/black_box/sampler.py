"""Weighted trials of noise for a scenario that has a black-box statistic, such as the user's own.

Nothing is known of what makes such a statistic's false alarms, so they are sought in two ways.
Importance sampling uses the search's own proposal and `large_samples.py`. It is precise where the
statistic is like a built-in one, and it knows of rare outliers and glitches. Subset simulation
follows the statistic's own scores, whatever they respond to.

The two are joined by multiple importance sampling (Veach and Guibas 1995). A trial x counts with
the share h(x) if importance sampling drew it, and with 1 − h(x) if subset simulation did. That is
unbiased for any h. Here h is near 1 wherever the proposals draw such trials often enough to be the
more precise of the two, and near 0 elsewhere.

The trials of one run of subset simulation depend on each other. So a run is short, a *replicate*,
and is repeated many times. Its trials share a bootstrap group, and the scatter between the groups
gives the error. If the pilot finds that the proposals leave next to nothing to subset simulation,
only some replicates have it, and those count for more.
"""

import functools
import json

import numpy as np
from numpy.random import Generator

from harness.arrays import Array, Block, Indices
from harness.searches.core.black_box.large_samples import LargeSamples
from harness.searches.core.black_box.strata import Run, Strata
from harness.searches.core.black_box.subset_simulation import Levels
from harness.searches.core.experiment import SampledExperiment
from harness.searches.core.proposal import IndependentSampler, Sampler, Weighted
from harness.searches.core.setup import Setup
from harness.tallies.tally import GROUPS
from harness.waiting import activity

_CYCLE, _LARGE_SAMPLE, _SUBSET = 8, 3, 7
"""Of every eight trials, one has a large sample and one is from subset simulation."""

_REPLICATE = 512  # trials
_MOST_VALUES = 1 << 24  # in a replicate
_PILOT_POPULATIONS = 4

_CROSSOVER = 1 / 400
"""h is a half where the proposals draw trials as rare as x in this share of their draws. Subset
simulation takes about 400 trials for each independent false alarm, so both are then as precise."""
_RARE_OUTLIER = 1 / 100
"""A factor on that for a trial with a rare outlier, which subset simulation may never draw."""

_LITTLE_LEFT, _SOME_REPLICATES = 0.05, 1 / 8
"""If the mean of 1 − h is under the first in each half of the tail, the second is the share of the
replicates that have subset simulation."""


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

    Once it is trained, `runs` has the levels of each run of subset simulation, and `share` is the
    chance that a replicate has those.
    """

    def __init__(
        self,
        experiment: SampledExperiment,
        proposal: IndependentSampler,
        depth: float,
        runs: list[Run] | None = None,
        share: float = 1.0,
    ) -> None:
        self.experiment, self.proposal, self.depth = experiment, proposal, depth
        self.runs, self._strata = runs or [], Strata(experiment, proposal, depth)
        self.share, self._trials = share, trials_in_a_replicate(experiment.setup)

    @functools.cached_property
    def _large_samples(self) -> LargeSamples:
        return LargeSamples(self._strata.transforms, self.depth)

    @activity("following the statistics' scores into their tails")
    def _train(self) -> "BlackBoxSampler":
        proposal, count = self.proposal.trained(None), self._trials // _CYCLE
        runs = list(self._strata.pilot(_PILOT_POPULATIONS * count))
        trained = BlackBoxSampler(self.experiment, proposal, self.depth, runs)
        drawn, _ = trained._strata.draw(np.random.default_rng(1), runs, _PILOT_POPULATIONS * count)
        _, climbed, odds = trained._densities(drawn)
        halves = np.array_split((odds / (1 + odds))[np.argsort(climbed)], 2)
        if max(half.mean() for half in halves) < _LITTLE_LEFT:
            trained.share = _SOME_REPLICATES
        return trained

    def trained(self, learned: bytes | None) -> "BlackBoxSampler":
        if learned is None:
            return self._train()
        inner, runs, share = json.loads(learned) if learned else ("", [], 1.0)
        runs = [Run(statistic, stratum, Levels(*levels)) for statistic, stratum, levels in runs]
        proposal = self.proposal.trained(inner.encode())
        return BlackBoxSampler(self.experiment, proposal, self.depth, runs, share)

    def learned(self) -> bytes:
        return json.dumps([self.proposal.learned().decode(), self.runs, self.share]).encode()

    def _from_proposal(self, rng: Generator, count: int) -> Weighted:
        parts = []
        while count:
            parts.append(self.proposal.sample_with_glitches(rng, slice(count)))
            count -= parts[-1].weights.size
        return Weighted.joined(parts)

    def _densities(self, trials: Weighted) -> tuple[Array, Array, Array]:
        """For each trial: those of importance sampling and of subset simulation, and (1 − h)/h.

        A density is over the true one, and is multiplied by the share of trials that it draws.
        """
        block, weights, glitches, _ = trials
        moved, has_rare_outlier = self._large_samples.ratios(block)
        # A large sample never comes with a glitch, and so is denser among the trials without.
        moved = moved * (glitches == 0) / self._strata.chances[0]
        importance = ((_CYCLE - 2) / weights + moved) / _CYCLE
        climbed, rarity = self._strata.ratios(self.runs, block, glitches)
        crossover = _CROSSOVER * np.where(has_rare_outlier, _RARE_OUTLIER, 1)
        odds = np.minimum(crossover * rarity / importance, 1e100) ** 2
        return importance, self.share * climbed / _CYCLE, odds

    def sample(self, rng: Generator, wanted: slice) -> tuple[Block, Array]:
        return self.sample_with_glitches(rng, wanted)[:2]

    def sample_with_glitches(self, rng: Generator, wanted: slice) -> Weighted:
        kinds, count = np.arange(self._trials) % _CYCLE, self._trials // _CYCLE
        usual = self._from_proposal(rng, self._trials - 2 * count)
        large = self._large_samples.apply(rng, self._strata.noise(rng, count))
        subsets, factors = self._strata.draw(
            rng, self.runs if rng.random() < self.share else [], count
        )
        # Each kind of trial goes to its own places in the cycle.
        places = np.argsort((kinds == _LARGE_SAMPLE) + 2 * (kinds == _SUBSET), kind="stable")
        drawn = Weighted.joined([usual, self.proposal.weigh_given(large, []), subsets])
        drawn = drawn.taken(np.argsort(places))
        importance, climbed, odds = self._densities(drawn)
        weights, own = 1 / importance, kinds == _SUBSET
        weights[own] = factors * odds[own] / np.maximum(climbed[own], 1e-100)
        return drawn._replace(weights=weights / (1 + odds)).taken(np.arange(self._trials)[wanted])
