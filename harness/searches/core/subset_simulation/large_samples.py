"""A proposal that moves one sample of a trial far out, wherever in the trial that sample is.

The proposals for a template move only the samples that the template is sensitive to. A statistic of
the user's may respond to any, and a rare outlier is something that subset simulation, with its
small steps, would seldom come upon.

The chance u that a sample exceeds its own magnitude is uniform in noise. Here one sample's ln u is
drawn uniformly instead. So the density over the noise's is the mean of 1/(u·range) over the
samples.
"""

import math

import numpy as np
from numpy.random import Generator

from harness.arrays import Array, Block, Mask
from harness.models.noise.base import COMMON_OUTLIERS
from harness.searches.core.subset_simulation.normal_scores import NormalScores


class LargeSamples:
    """For blocks whose first axis runs over the detectors, and then over each one's parts."""

    def __init__(self, transforms: list[NormalScores], depth: float) -> None:
        self._transforms = transforms
        self._outlier_chances = [each.noise.outlier_chance() for each in transforms]
        self._highest = 1 / transforms[0].units
        self._lowest = self._highest * depth / 100
        self._range = math.log(self._highest / self._lowest)

    def apply(self, rng: Generator, block: Block) -> Block:
        """Turn trials of noise into draws from the proposal, in place."""
        detectors = rng.integers(len(self._transforms), size=block.shape[1])
        tails = self._lowest * np.exp(self._range * rng.random(block.shape[1]))
        for k, parts in enumerate(np.split(block, len(self._transforms))):
            own = np.ascontiguousarray(parts[:, detectors == k])
            self._transforms[k].move_one_unit(rng, own, tails[detectors == k])
            parts[:, detectors == k] = own
        return block

    def ratios(self, block: Block) -> tuple[Array, Mask]:
        """(trials,) its density over the noise's, and whether each trial holds a rare outlier."""
        sums, rare = np.zeros(block.shape[1]), np.zeros(block.shape[1], bool)
        by_detector = np.split(block, len(self._transforms))
        for transform, chance, parts in zip(
            self._transforms, self._outlier_chances, by_detector, strict=True
        ):
            squares = transform.squares(parts)
            least = transform.magnitudes(np.array([self._highest]))[0]
            trials, units = np.nonzero(squares >= least * least)
            tails = transform.tails(np.sqrt(squares[trials, units]))
            np.add.at(sums, trials, (tails >= self._lowest) / tails / transform.units)
            if chance * transform.units < COMMON_OUTLIERS:
                rare[trials[tails < 2 * chance]] = True
        return sums / (self._range * len(self._transforms)), rare
