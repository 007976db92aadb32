"""The proposal for a white background in Gaussian noise: Gaussians with other covariances.

A family maps its parameter to the two variances and the covariance.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from harness.arrays import Array, Block
from harness.searches.core.proposal import Proposal, parameters_to_depth
from harness.searches.stochastic.white.assumptions import moments
from harness.searches.stochastic.white.experiment import WhiteExperiment, WhiteWishartExperiment

ProposalFamily = Callable[[float], tuple[float, float, float]]


def _loud_product(t: float) -> tuple[float, float, float]:
    """The exponential tilt along the mean of x₁x₂."""
    variance = (1 + math.sqrt(1 + 4 * t * t)) / 2
    return variance, variance, t


def _correlated(imbalance: float) -> ProposalFamily:
    """Only the correlation coefficient changes, between detectors that are a little unequal."""
    return lambda t: (math.exp(imbalance), math.exp(-imbalance), math.tanh(t))


def _background(ratio: float) -> ProposalFamily:
    """A true background, seen by detectors whose sigmas have this ratio."""
    return lambda t: (1 + t * ratio, 1 + t / ratio, t)


class CovarianceProposal(Proposal):
    """Each column of `covariances` is a component, but for the last, which is the noise."""

    def __init__(self, experiment: WhiteExperiment | WhiteWishartExperiment, depth: float) -> None:
        self.experiment, setup = experiment, experiment.setup
        self.count = setup.sampling.samples
        true = setup.noises[1].sigma / setup.noises[0].sigma
        proposal_families: list[tuple[ProposalFamily, float]] = [(_loud_product, 1e4)]
        # Correlation ties the two variances together, more than a false alarm's are.
        proposal_families += [
            (_correlated(k / math.sqrt(self.count)), 15.0) for k in (-2, -0.7, 0.7, 2)
        ]
        proposal_families += [
            (_background(ratio * ratio / true), 1e4) for ratio in self.depends_on(experiment)
        ]
        rows = [
            component
            for family, limit in proposal_families
            for component in self._components(family, depth, limit)
        ]
        self.shares = np.ones(len(rows))
        self.covariances = np.array([*rows, (1.0, 1.0, 0.0)]).T

    @staticmethod
    def depends_on(experiment: WhiteExperiment | WhiteWishartExperiment) -> list[float]:
        return sorted({e.assumed[1].sigma / e.assumed[0].sigma for e in experiment.setup.entries})

    def _components(
        self, family: ProposalFamily, depth: float, limit: float
    ) -> list[tuple[float, ...]]:
        def divergence(t: float) -> float:
            one, two, cross = family(t)
            return self.count / 2 * (one + two - 2 - math.log(one * two - cross * cross))

        return [family(t) for t in parameters_to_depth(divergence, depth, limit)]

    def draw(self, rng: Generator) -> Block:
        chosen = self.pick(rng, self.experiment.block_trials)
        return self.experiment.draw_covariant(rng, self.covariances[:, chosen])

    def log_ratios(self, block: Block) -> Array:
        xx, yy, xy = (moments(block) if block.ndim == 3 else block)[:, :, None]
        one, two, cross = self.covariances[:, :-1]
        determinant = one * two - cross * cross
        misfit = (two * xx + one * yy - 2 * cross * xy) / determinant - xx - yy
        return -self.count / 2 * (np.log(determinant) + misfit)
