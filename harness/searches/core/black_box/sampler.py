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
gives the error.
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


def trials_in_a_replicate(setup: Setup) -> int:
    """A power of two. Very long trials have fewer, to fit in memory."""
    fitting = _MOST_VALUES // (setup.sampling.samples * len(setup.detectors))
    return min(max(1 << max(fitting.bit_length() - 1, 0), 4 * _CYCLE), _REPLICATE)


def bootstrap_groups(numbers: Indices, replicate_trials: int) -> Indices:
    """Of the trials with these numbers. The independent ones go to the groups in turn."""
    is_dependent = numbers % _CYCLE == _SUBSET
    return numbers // np.where(is_dependent, replicate_trials, _CYCLE) % GROUPS


class BlackBoxSampler(Sampler):
    """Its block is one replicate. Once it is trained, `runs` has the levels of each run."""

    def __init__(
        self,
        experiment: SampledExperiment,
        proposal: IndependentSampler,
        depth: float,
        runs: list[Run] | None = None,
    ) -> None:
        self.experiment, self.proposal, self.depth = experiment, proposal, depth
        self.runs, self._strata = runs or [], Strata(experiment, proposal, depth)
        self._trials = trials_in_a_replicate(experiment.setup)

    @functools.cached_property
    def _large_samples(self) -> LargeSamples:
        return LargeSamples(self._strata.transforms, self.depth)

    def trained(self, learned: bytes | None) -> "BlackBoxSampler":
        if learned is None:
            proposal = self.proposal.trained(None)
            with activity("following the statistics' scores into their tails"):
                runs = list(self._strata.pilot(_PILOT_POPULATIONS * self._trials // _CYCLE))
        else:
            stored = json.loads(learned or "{}")
            proposal = self.proposal.trained(stored.get("proposal", "").encode())
            runs = [Run(k, stratum, Levels(*each)) for k, stratum, each in stored.get("runs", [])]
        return BlackBoxSampler(self.experiment, proposal, self.depth, runs)

    def learned(self) -> bytes:
        return json.dumps(
            {"proposal": self.proposal.learned().decode(), "runs": self.runs}
        ).encode()

    def _from_proposal(self, rng: Generator, count: int) -> Weighted:
        parts = []
        while count:
            parts.append(self.proposal.sample_with_glitches(rng, slice(count)))
            count -= parts[-1].weights.size
        return Weighted.joined(parts)

    def sample(self, rng: Generator, wanted: slice) -> tuple[Block, Array]:
        kinds, count = np.arange(self._trials) % _CYCLE, self._trials // _CYCLE
        usual = self._from_proposal(rng, self._trials - 2 * count)
        large = self._large_samples.apply(rng, self._strata.noise(rng, count))
        subsets, factors = self._strata.draw(rng, self.runs, count)
        # Each kind of trial goes to its own places in the cycle.
        places = np.argsort((kinds == _LARGE_SAMPLE) + 2 * (kinds == _SUBSET), kind="stable")
        drawn = Weighted.joined([usual, self.proposal.weigh_given(large, []), subsets])
        block, weights, glitches = drawn.taken(np.argsort(places))

        # These are densities over the true one, each times the share of trials that it draws. A
        # large sample never comes with a glitch, and so is denser among the trials that have none.
        moved, has_rare_outlier = self._large_samples.ratios(block)
        moved = moved * (glitches == 0) / self._strata.chances[0]
        importance = ((_CYCLE - 2) / weights + moved) / _CYCLE
        climbed, rarity = self._strata.ratios(self.runs, block, glitches)

        crossover = _CROSSOVER * np.where(has_rare_outlier, _RARE_OUTLIER, 1)
        odds = np.minimum(crossover * rarity / importance, 1e100) ** 2  # (1 − h)/h
        weights, own = 1 / importance, kinds == _SUBSET
        weights[own] = factors * odds[own] / np.maximum(climbed[own] / _CYCLE, 1e-100)
        return np.ascontiguousarray(block[:, wanted]), (weights / (1 + odds))[wanted]
