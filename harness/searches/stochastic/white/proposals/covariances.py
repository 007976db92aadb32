"""For a background in Gaussian noise: the two detectors drawn with other covariances."""

import math
from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from harness.arrays import Array
from harness.searches.core.proposal import Proposal, climb
from harness.searches.stochastic.white.assumptions import moments
from harness.searches.stochastic.white.experiment import SampledBackground, WishartBackground

Ladder = Callable[[float], tuple[float, float, float]]


def _loud_product(t: float) -> tuple[float, float, float]:
    """The exponential tilt along the mean of x₁x₂."""
    variance = (1 + math.sqrt(1 + 4 * t * t)) / 2
    return variance, variance, t


def _correlated(imbalance: float) -> Ladder:
    """Only the correlation coefficient changes, between detectors that are a little unequal."""
    return lambda t: (math.exp(imbalance), math.exp(-imbalance), math.tanh(t))


def _background(ratio: float) -> Ladder:
    """A true background, seen by detectors whose widths have this ratio."""
    return lambda t: (1 + t * ratio, 1 + t / ratio, t)


class Covariances(Proposal):
    def __init__(self, experiment: SampledBackground | WishartBackground, depth: float) -> None:
        self.experiment, setup = experiment, experiment.setup
        self.count = setup.sampling.samples
        true = setup.noises[1].sigma / setup.noises[0].sigma
        ladders: list[tuple[Ladder, float]] = [(_loud_product, 1e4)]
        # Correlation ties the two variances together, more than a false alarm's are.
        ladders += [(_correlated(k / math.sqrt(self.count)), 15.0) for k in (-2, -0.7, 0.7, 2)]
        ladders += [
            (_background(ratio * ratio / true), 1e4) for ratio in self.depends_on(experiment)
        ]
        rows = [rung for ladder, limit in ladders for rung in self._rungs(ladder, depth, limit)]
        self.shares = np.ones(len(rows))
        self.covariances = np.array([*rows, (1.0, 1.0, 0.0)]).T

    @staticmethod
    def depends_on(experiment: SampledBackground | WishartBackground) -> list[float]:
        return sorted({e.assumed[1].sigma / e.assumed[0].sigma for e in experiment.setup.entries})

    def _rungs(self, ladder: Ladder, depth: float, limit: float) -> list[tuple[float, ...]]:
        def divergence(t: float) -> float:
            one, two, cross = ladder(t)
            return self.count / 2 * (one + two - 2 - math.log(one * two - cross * cross))

        return [ladder(t) for t in climb(divergence, depth, limit)]

    def draw(self, rng: Generator) -> Array:
        chosen = self.pick(rng, self.experiment.block_trials)
        return self.experiment.draw_covariant(rng, self.covariances[:, chosen])

    def log_ratios(self, block: Array) -> Array:
        xx, yy, xy = (moments(block) if block.ndim == 3 else block)[:, :, None]
        one, two, cross = self.covariances[:, :-1]
        determinant = one * two - cross * cross
        misfit = (two * xx + one * yy - 2 * cross * xy) / determinant - xx - yy
        return -self.count / 2 * (np.log(determinant) + misfit)
