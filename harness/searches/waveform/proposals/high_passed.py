"""The proposal for statistics whose templates differ, because some have been high-passed.

Noise that is shifted along the whole of a template seldom makes a false alarm for a part of it. So
each cutoff frequency has a proposal of its own, and those are mixed in equal shares.
"""

from typing import Any

import numpy as np
from numpy.random import Generator

from harness.arrays import Array, SeriesBlock
from harness.searches.waveform.proposals.base import NoiseProposal


class MixedProposal(NoiseProposal):
    """Its components are those of all its `parts`."""

    def __init__(self, parts: list[NoiseProposal]) -> None:
        self.parts, self.experiment = parts, parts[0].experiment
        self.shares = np.concatenate([part.shares / part.shares.sum() for part in parts])

    @staticmethod
    def depends_on(experiment: Any) -> list[float]:
        return sorted({entry.statistic.cutoff for entry in experiment.setup.entries})

    def from_noise(self, rng: Generator, block: SeriesBlock) -> SeriesBlock:
        chosen = rng.integers(len(self.parts), size=block.shape[1])
        for k in np.unique(chosen):
            own = np.ascontiguousarray(block[:, chosen == k])
            block[:, chosen == k] = self.parts[k].from_noise(rng, own)
        return block

    def log_ratios(self, block: SeriesBlock) -> Array:
        return np.hstack([part.log_ratios(block) for part in self.parts])
