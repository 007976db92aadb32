"""Weighted trials of noise from importance sampling and subset simulation together.

Importance sampling uses the search's own proposal. It is precise where a statistic's false alarms
are of the kinds that it was made for, and it knows of rare outliers and glitches. Subset simulation
follows the statistic's own scores, whatever they respond to. `balance.py` joins the two.

Two kinds of statistic need both. One is a black box, such as the user's own, of whose false alarms
nothing is known; it gets `large_samples.py` too. The other is a built-in statistic at a false-alarm
rate far under that of the glitches.

The trials of one run of subset simulation depend on each other. So a run is short, and is repeated
many times. A repetition of all the runs is a *replicate*. Its trials share a bootstrap group, and
the scatter between the groups gives the error. A run to which the proposals leave little is made in
only some replicates, and counts for more there.
"""

import functools
import json
from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from harness.arrays import Array, Block, Indices, Mask
from harness.searches.core.experiment import SampledExperiment
from harness.searches.core.proposal import IndependentSampler, Sampler, Weighted
from harness.searches.core.setup import Setup
from harness.searches.core.subset_simulation.balance import subset_odds
from harness.searches.core.subset_simulation.large_samples import LargeSamples
from harness.searches.core.subset_simulation.pilot import (
    SOME_REPLICATES,
    black_box_runs,
    built_in_runs,
)
from harness.searches.core.subset_simulation.population import Levels
from harness.searches.core.subset_simulation.strata import Run, Strata
from harness.tallies.tally import GROUPS
from harness.waiting import activity

_CYCLE, _SECOND, _SUBSET = 8, 3, 7
"""One trial in eight is from subset simulation. If there is a black box a second has a large
sample, and otherwise it is from subset simulation too."""

_REPLICATE = 512  # trials
_MOST_VALUES = 1 << 24  # in a replicate
_BLACK_BOX_PILOT, _BUILT_IN_PILOT = 4, 2
"""The size of a pilot's population, over that of a replicate's."""

_RARE_OUTLIER = 1 / 100
"""A factor on the return period of a trial with a rare outlier, which a run may never draw."""

_LITTLE_LEFT = 0.05
"""If the mean of 1 − h is under this in each half of the black boxes' tails, their runs are made in
only some replicates."""


def trials_in_a_replicate(setup: Setup) -> int:
    """The trials in one independent repeat: a power of two, and fewer if trials are very long."""
    fitting = _MOST_VALUES // (setup.sampling.samples * len(setup.detectors))
    return min(max(1 << max(fitting.bit_length() - 1, 0), 4 * _CYCLE), _REPLICATE)


def _are_from_subsets(numbers: Indices, setup: Setup) -> Mask:
    return np.isin(numbers % _CYCLE, [_SUBSET] if setup.black_boxes else [_SECOND, _SUBSET])


def bootstrap_groups(numbers: Indices, setup: Setup) -> Indices:
    """The group of each of these trials. The independent ones go to the groups in turn."""
    is_dependent = _are_from_subsets(numbers, setup)
    return numbers // np.where(is_dependent, trials_in_a_replicate(setup), _CYCLE) % GROUPS


class SubsetSampler(Sampler):
    """Its block is one replicate. It has `runs` once it is trained."""

    def __init__(
        self,
        experiment: SampledExperiment,
        proposal: IndependentSampler,
        depth: float,
        built_in: Sequence[int],
        runs: Sequence[Run] = (),
    ) -> None:
        """`built_in` has the numbers of the statistics to follow, besides the black boxes."""
        self.experiment, self.proposal, self.depth = experiment, proposal, depth
        self._black_boxes, self._built_in = experiment.setup.black_boxes, built_in
        self.runs, self._strata = list(runs), Strata(experiment, proposal, depth)
        numbers = np.arange(trials_in_a_replicate(experiment.setup))
        self._from_subsets = _are_from_subsets(numbers, experiment.setup)
        self._with_large_sample = (numbers % _CYCLE == _SECOND) & ~self._from_subsets
        self._population = numbers.size // _CYCLE

    @functools.cached_property
    def _large_samples(self) -> LargeSamples:
        return LargeSamples(self._strata.transforms, self.depth)

    def _with(self, proposal: IndependentSampler, runs: Sequence[Run] = ()) -> "SubsetSampler":
        return SubsetSampler(self.experiment, proposal, self.depth, self._built_in, runs)

    def _black_box_runs(self) -> list[Run]:
        if not self._black_boxes:
            return []
        count = _BLACK_BOX_PILOT * self._population
        runs = list(black_box_runs(self._strata, self._black_boxes, self.depth, count))
        drawn, _ = self._strata.draw(np.random.default_rng(1), runs, count, count)
        _, climbed, odds = self._densities(drawn, runs)
        halves = np.array_split((odds / (1 + odds))[np.argsort(climbed)], 2)
        if max(half.mean() for half in halves) < _LITTLE_LEFT:
            return [run._replace(share=SOME_REPLICATES) for run in runs]
        return runs

    @activity("choosing the levels of subset simulation")
    def _train(self) -> "SubsetSampler":
        trained, count = self._with(self.proposal.trained(None)), _BUILT_IN_PILOT * self._population
        trained.runs = trained._black_box_runs()
        trained.runs += built_in_runs(trained._strata, self._built_in, self.depth, count)
        return trained

    def trained(self, learned: bytes | None) -> "SubsetSampler":
        if learned is None:
            return self._train()
        inner, rows = json.loads(learned) if learned else ("", [])
        runs = [Run(k, stratum, Levels(*levels), *rest) for k, stratum, levels, *rest in rows]
        return self._with(self.proposal.trained(inner.encode()), runs)

    def learned(self) -> bytes:
        return json.dumps([self.proposal.learned().decode(), self.runs]).encode()

    def _from_proposal(self, rng: Generator, count: int) -> Weighted:
        parts = []
        while count:
            parts.append(self.proposal.sample_with_glitches(rng, slice(count)))
            count -= parts[-1].weights.size
        return Weighted.joined(parts)

    def _densities(self, trials: Weighted, runs: list[Run]) -> tuple[Array, Array, Array]:
        """For each trial: those of importance sampling and of subset simulation, and (1 − h)/h.

        A density is over the true one, and is multiplied by the share of trials that it draws.
        """
        block, weights, glitches, _ = trials
        climbed, return_period = self._strata.ratios(runs, block, glitches)
        importance = (_CYCLE - 2) / weights / _CYCLE
        if self._black_boxes:
            moved, has_rare_outlier = self._large_samples.ratios(block)
            # A large sample never comes with a glitch, and so is denser among the trials without.
            moved = moved * (glitches == 0) / self._strata.chances[0]
            importance += moved / _CYCLE
            return_period = return_period * np.where(has_rare_outlier, _RARE_OUTLIER, 1)
        return (
            importance,
            climbed * self._from_subsets.mean(),
            subset_odds(return_period, importance),
        )

    def sample(self, rng: Generator, wanted: slice) -> tuple[Block, Array]:
        return self.sample_with_glitches(rng, wanted)[:2]

    def sample_with_glitches(self, rng: Generator, wanted: slice) -> Weighted:
        own, large = self._from_subsets, self._with_large_sample
        parts = [self._from_proposal(rng, int((~own & ~large).sum()))]
        if self._black_boxes:
            noise = self._large_samples.apply(rng, self._strata.noise(rng, self._population))
            parts.append(self.proposal.weigh_given(noise, []))
        subsets, factor = self._strata.draw(rng, self.runs, self._population, int(own.sum()))
        # Each kind of trial goes to its own places in the cycle.
        places = np.argsort(large + 2 * own, kind="stable")
        drawn = Weighted.joined([*parts, subsets]).taken(np.argsort(places))
        importance, climbed, odds = self._densities(drawn, self.runs)
        weights = 1 / importance
        weights[own] = factor * odds[own] / np.maximum(climbed[own], 1e-100)
        return drawn._replace(weights=weights / (1 + odds)).taken(np.arange(own.size)[wanted])
