"""Subset simulation (Au and Beck 2001), also called multilevel splitting.

A rare event, that a score exceeds a high level, is a sequence of common ones:

    P(S > L_k) = P(S > L_1) · P(S > L_2 | S > L_1) ··· P(S > L_k | S > L_(k−1)).

A population of trials is kept above each level in turn. Those that pass the next level are counted,
copied to replace the others, and then moved apart by a Markov chain that keeps them above it.

A trial here is a function of independent normal variates z. The chain proposes √(1 − β²)·z + β·ξ
with new variates ξ, which leaves their distribution as it was in any number of dimensions. This is
the preconditioned Crank–Nicolson move (Cotter et al. 2013). It is accepted if the score stays above
the level.

A pilot run chooses the levels and the steps β. With those fixed, the estimates are unbiased for a
population of any size.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from harness.arrays import Array, Block
from harness.kernels.draws import fill_normal
from harness.kernels.jit import kernel

_PASSING = 0.5  # the share of a population that is meant to pass each level
_ACCEPTED = 0.35  # the share of moves that the step is tuned to keep
_PATIENCE = 4  # further rounds of moves, for a population whose scores are all equal
_STEP_RANGE = 4.0  # in the logarithm, of the steps of a term whose variates are unlike


class Term(NamedTuple):
    """One of the things that add up to a trial, such as its noise. They are moved in turn.

    Attributes
    ----------
    rows, size
        Its variates have the shape (rows, trials, size).
    block_from
        From those to what it adds to the trials.
    is_uneven
        Whether a score is far more sensitive to some of its variates than to others, as to a
        glitch's time. Each variate then gets a step of a random size.
    """

    rows: int
    size: int
    block_from: Callable[[Array], Block]
    is_uneven: bool = False


class Levels(NamedTuple):
    """What a pilot run chose for one statistic. Each list has an entry for each level."""

    scores: list[float]
    """Rising."""
    probabilities: list[float]
    """The pilot's estimate of the chance of exceeding each."""
    steps: list[list[float]]
    """Each term's β, for the moves above that level."""
    moves: int
    """The steps that each term takes at each level."""


@kernel
def _mix(new: Array, step: float, old: Array) -> None:
    x, z, kept = new.ravel(), old.ravel(), math.sqrt(1 - step * step)
    for j in range(x.size):
        x[j] = step * x[j] + kept * z[j]


class Population:
    """Trials from their true distribution, given that their scores are above some level.

    Attributes
    ----------
    normals
        Each term's variates.
    """

    def __init__(
        self, rng: Generator, terms: Sequence[Term], score: Callable[[Block], Array], count: int
    ) -> None:
        """Start with `count` independent trials."""
        self._rng, self.terms, self._score = rng, terms, score
        self.normals = [self._new_normals((term.rows, count, term.size)) for term in terms]
        blocks = [term.block_from(z) for term, z in zip(terms, self.normals, strict=True)]
        self.scores = score(sum(blocks[1:], blocks[0]))
        # While one term moves, the others are as they were. A single term has no need of that.
        self._blocks = [block.copy() for block in blocks] if len(terms) > 1 else []

    def _new_normals(self, shape: tuple[int, ...]) -> Array:
        fill_normal(self._rng, normals := np.empty(shape))
        return normals

    def keep_above(self, level: float) -> float:
        """Replace the trials that fail by copies of those that pass. Returns the share of those."""
        passing = np.flatnonzero(self.scores > level)
        if passing.size:
            failing = np.flatnonzero(self.scores <= level)
            copied = np.resize(self._rng.permutation(passing), failing.size)
            for array in (*self.normals, *self._blocks, self.scores[None]):
                array[:, failing] = array[:, copied]
        return passing.size / self.scores.size

    def move(self, k: int, level: float, step: float) -> float:
        """One step of term k in every trial. Returns the share that was accepted."""
        normals, term = self.normals[k], self.terms[k]
        proposed = self._new_normals(normals.shape)
        if term.is_uneven:
            steps = step * np.exp(-_STEP_RANGE * self._rng.random(normals.shape))
            proposed = steps * proposed + np.sqrt(1 - steps * steps) * normals
        else:
            _mix(proposed, step, normals)
        block = term.block_from(proposed)
        scores = self._score(sum((b for j, b in enumerate(self._blocks) if j != k), block))
        accepted = np.flatnonzero(scores > level)
        normals[:, accepted], self.scores[accepted] = proposed[:, accepted], scores[accepted]
        if self._blocks:
            self._blocks[k][:, accepted] = block[:, accepted]
        return accepted.size / scores.size


def _next_level(scores: Array) -> float | None:
    """The score that about `_PASSING` of these exceed, or None if all are equal."""
    values, counts = np.unique(scores, return_counts=True)
    if values.size < 2:
        return None
    passing = 1 - counts.cumsum()[:-1] / scores.size
    return float(values[abs(np.log(passing / _PASSING)).argmin()])


def choose_levels(
    population: Population,
    depth: float,
    moves: int,
    at_each_level: Callable[[], None] | None = None,
) -> Levels:
    """The pilot run. It ends early if no trial can be found with a higher score than the rest.

    Parameters
    ----------
    population
        Independent trials.
    depth
        The probability at which to end.
    moves
        As in `Levels`.
    at_each_level
        Is called while the population is a sample of the trials above a level.
    """
    levels, probability, level = Levels([], [], [], moves), 1.0, -math.inf
    steps, most = [0.9] * len(population.terms), 3 * math.log(depth) / math.log(_PASSING)

    def move_and_tune() -> None:
        for _ in range(moves):
            for k, step in enumerate(steps):
                steps[k] = min(step * math.exp(population.move(k, level, step) - _ACCEPTED), 1.0)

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
        levels.scores.append(level)
        levels.probabilities.append(probability)
        levels.steps.append(steps.copy())
        if at_each_level:
            at_each_level()
    return levels


def climb(population: Population, levels: Levels) -> Iterator[float]:
    """Take independent trials through the levels.

    At each it yields an unbiased estimate of the chance of exceeding it, while `population` is a
    sample of the trials that do. Once no trial passes a level, the estimates are zero.
    """
    probability = 1.0
    for level, steps in zip(levels.scores, levels.steps, strict=True):
        probability *= population.keep_above(level)
        for _ in range(levels.moves if probability else 0):
            for k, step in enumerate(steps):
                population.move(k, level, step)
        yield probability
