"""The pilot, which chooses the runs of subset simulation and their levels. Its seeds are fixed.

A black box is followed in every stratum, and gives trials from every level. A built-in statistic
has proposals that are made for it, so it is followed only as often and as deep as those leave
something to find.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from harness.arrays import Array
from harness.searches.core.subset_simulation.balance import subset_odds
from harness.searches.core.subset_simulation.population import Levels, choose_levels
from harness.searches.core.subset_simulation.strata import Run, Strata

SOME_REPLICATES = 1 / 8
"""The share of the replicates that make a run to which the proposals leave little."""

_BEYOND = 3  # the levels go to this many times less than the depth
_BLACK_BOX_MOVES, _BUILT_IN_MOVES = 5, 3
_MOST_GLITCHES = 2  # in a stratum that a built-in statistic is followed in
_WEIGHED = 16  # trials of each level, from which to judge the proposals

_NEGLIGIBLE, _LITTLE, _MUCH = 0.01, 0.1, 0.3
"""Shares of a false-alarm probability that are left to subset simulation. Under the first a level
gives no trials. Above the second it gives more, as the square root of its share. Above the third
its run is made in every replicate."""


def black_box_runs(
    strata: Strata, statistics: Sequence[int], depth: float, count: int
) -> Iterator[Run]:
    """The runs for these statistics, from populations of `count` trials."""
    for statistic in statistics:
        for stratum, chance in enumerate(strata.chances.tolist()):
            if (own_depth := depth / chance / _BEYOND) < 1:
                population = strata.population(np.random.default_rng(0), statistic, stratum, count)
                levels = choose_levels(population, own_depth, _BLACK_BOX_MOVES)
                return_periods = [1 / probability / chance for probability in levels.probabilities]
                yield Run(statistic, stratum, levels, return_periods, [1.0] * len(return_periods))


def _levels_and_weights(
    strata: Strata, statistic: int, stratum: int, depth: float, count: int
) -> tuple[Levels, Array]:
    """The levels, and the proposal's (levels, trials) weights for some trials above each."""
    rng, weights = np.random.default_rng(0), []
    population = strata.population(rng, statistic, stratum, count)

    def weigh_some() -> None:
        chosen = rng.choice(count, min(_WEIGHED, count), replace=False)
        normals = [each[:, chosen] for each in population.normals]
        weights.append(strata.weighted(stratum, normals).weights)

    own_depth = depth / strata.chances[stratum] / _BEYOND
    return choose_levels(population, own_depth, _BUILT_IN_MOVES, weigh_some), np.array(weights)


def _probabilities_at(levels: Levels, scores: Sequence[float]) -> Array:
    """The chance of exceeding these scores in a stratum, which is taken as 0 beyond its levels."""
    logs = np.interp(scores, levels.scores, np.log(levels.probabilities), right=-np.inf)
    return np.exp(logs)


def built_in_runs(
    strata: Strata, statistics: Sequence[int], depth: float, count: int
) -> Iterator[Run]:
    """The runs that these statistics need, from populations of `count` trials."""
    for statistic in statistics:
        pilots = {
            stratum: _levels_and_weights(strata, statistic, stratum, depth, count)
            for stratum in range(min(_MOST_GLITCHES + 1, strata.chances.size))
        }
        pilots = {stratum: pilot for stratum, pilot in pilots.items() if pilot[0].scores}
        for stratum, (levels, weights) in pilots.items():
            alarms = sum(
                strata.chances[other] * _probabilities_at(theirs, levels.scores)
                for other, (theirs, _) in pilots.items()
            )
            return_periods = 1 / np.maximum(alarms, depth / _BEYOND)
            odds = subset_odds(return_periods[:, None], 1 / weights)
            own_part = strata.chances[stratum] * np.array(levels.probabilities) * return_periods
            left = own_part * (odds / (1 + odds)).mean(axis=1)
            if left.max() > _NEGLIGIBLE:
                return_periods[: np.argmax(left > _NEGLIGIBLE)] = 0
                share = float(np.clip(left.max() / _MUCH, SOME_REPLICATES, 1))
                allocations = np.sqrt(np.maximum(left, _LITTLE) / share) * (return_periods > 0)
                yield Run(
                    statistic, stratum, levels, return_periods.tolist(), allocations.tolist(), share
                )
