"""What the proposals for a waveform's stationary noise share."""

from abc import abstractmethod

from numpy.random import Generator

from harness.arrays import SeriesBlock
from harness.models.glitches.process import ClassEvents
from harness.searches.core.proposal import Proposal


class NoiseProposal(Proposal):
    """A proposal whose trials are made by changing trials of noise."""

    @abstractmethod
    def from_noise(self, rng: Generator, block: SeriesBlock) -> SeriesBlock:
        """Turn any number of trials of noise into draws from the proposal, in place."""

    def change(self, rng: Generator, noise: SeriesBlock) -> list[ClassEvents]:
        noise[:] = self.from_noise(rng, noise)
        return []

    def draw(self, rng: Generator) -> SeriesBlock:
        return self.from_noise(rng, self.experiment.draw(rng).block)
