"""Subset simulation (Au and Beck 2001), also called multilevel splitting.

A rare event, that a score exceeds a high level, is a sequence of common ones:

    P(S > L_k) = P(S > L_1) · P(S > L_2 | S > L_1) ··· P(S > L_k | S > L_(k−1)).

A population of trials is kept above each level in turn. Those that pass the next level are counted,
copied to replace the others, and then moved apart by a Markov chain that keeps them above it.

A trial here is an array of independent normal variates z. The chain proposes √(1 − β²)·z + β·ξ with
new variates ξ, which leaves their distribution as it was in any number of dimensions. This is the
preconditioned Crank–Nicolson move (Cotter et al. 2013). It is accepted if the score stays above the
level.

A pilot run chooses the levels and the steps β. With those fixed, the estimates are unbiased for a
population of any size.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from harness.arrays import Array, Block, Indices
from harness.kernels.draws import fill_normal
from harness.kernels.jit import kernel

Score = Callable[[Block], Array]
"""From (parts, trials, size) normal variates to (trials,) scores."""

_PASSING = 0.5  # the share of a population that is meant to pass each level
_MOVES = 5  # at each level
_ACCEPTED = 0.35  # the share of moves that the step is tuned to keep
_PATIENCE = 4  # further rounds of moves, for a population whose scores are all equal


class Levels(NamedTuple):
    """What a pilot run chose for one statistic. Each list has an entry for each level."""

    scores: list[float]
    """Rising."""
    probabilities: list[float]
    """The pilot's estimate of the chance of exceeding each."""
    steps: list[float]
    """β, for the moves above each."""


class Population:
    """Trials from the noise's distribution, given that their scores are above some level."""

    def __init__(self, rng: Generator, score: Score, shape: tuple[int, int, int]) -> None:
        """Start with independent trials, of the shape (parts, trials, size)."""
        self._rng, self._score = rng, score
        self.normals = self._new_normals(shape)
        self.scores = score(self.normals)

    def _new_normals(self, shape: tuple[int, ...]) -> Block:
        fill_normal(self._rng, normals := np.empty(shape))
        return normals

    def keep_above(self, level: float) -> float:
        """Replace the trials that fail by copies of those that pass. Returns the share of those."""
        passing = np.flatnonzero(self.scores > level)
        if passing.size:
            failing = np.flatnonzero(self.scores <= level)
            copied: Indices = np.resize(self._rng.permutation(passing), failing.size)
            self.normals[:, failing] = self.normals[:, copied]
            self.scores[failing] = self.scores[copied]
        return passing.size / self.scores.size

    def move(self, level: float, step: float) -> float:
        """One step of every trial's Markov chain. Returns the share that was accepted."""
        proposed = self._new_normals(self.normals.shape)
        _mix(proposed, step, self.normals, math.sqrt(1 - step * step))
        scores = self._score(proposed)
        accepted = np.flatnonzero(scores > level)
        self.normals[:, accepted], self.scores[accepted] = proposed[:, accepted], scores[accepted]
        return accepted.size / scores.size


@kernel
def _mix(new: Block, step: float, old: Block, kept: float) -> None:
    x, z = new.ravel(), old.ravel()
    for j in range(x.size):
        x[j] = step * x[j] + kept * z[j]


def _next_level(scores: Array) -> float | None:
    """The score that about `_PASSING` of these exceed, or None if all are equal."""
    values, counts = np.unique(scores, return_counts=True)
    if values.size < 2:
        return None
    passing = 1 - counts.cumsum()[:-1] / scores.size
    return float(values[abs(np.log(passing / _PASSING)).argmin()])


def choose_levels(population: Population, depth: float) -> Levels:
    """The pilot run, from independent trials down to the probability `depth`.

    It ends sooner if no trial can be found with a higher score than the rest.
    """
    levels, probability, step, level = Levels([], [], []), 1.0, 0.9, -math.inf
    most = 3 * math.ceil(math.log(depth) / math.log(_PASSING))

    def move_and_tune() -> None:
        nonlocal step
        for _ in range(_MOVES):
            step = min(step * math.exp(population.move(level, step) - _ACCEPTED), 1.0)

    while probability > depth and len(levels.scores) < most:
        for _ in range(_PATIENCE):
            if (higher := _next_level(population.scores)) is not None:
                break
            move_and_tune()
        else:
            break
        level = higher
        probability *= population.keep_above(level)
        move_and_tune()
        for column, value in zip(levels, (level, probability, step), strict=True):
            column.append(value)
    return levels


def climb(population: Population, levels: Levels) -> Iterator[float]:
    """Take independent trials through the levels.

    At each it yields an unbiased estimate of the chance of exceeding it, while `population` is a
    sample of the trials that do. Once no trial passes a level, the estimates are zero.
    """
    probability = 1.0
    for level, step in zip(levels.scores, levels.steps, strict=True):
        probability *= population.keep_above(level)
        for _ in range(_MOVES if probability else 0):
            population.move(level, step)
        yield probability
