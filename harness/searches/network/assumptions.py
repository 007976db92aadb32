"""What a statistic assumes when it uses a network's detectors together."""

from dataclasses import dataclass

import numpy as np

from harness.arrays import Array, NetworkBlock, SeriesBlock, WhitenedTrials
from harness.models.sites import Site
from harness.models.trial_context import TrialContext
from harness.searches.waveform.assumptions import WaveformAssumptions
from harness.searches.waveform.events.clustering import Clustering


@dataclass(frozen=True)
class NetworkAssumptions:
    """Each detector's own assumptions, and what joins them.

    Attributes
    ----------
    sigmas
        (waveforms, detectors): each waveform's relative SNR in each detector, face-on and overhead.
    context
        The context that a user's function gets.
    time_step
        The samples between arrival times. With None they are known, and nothing is delayed.
    """

    detectors: tuple[WaveformAssumptions, ...]
    sites: tuple[Site, ...]
    sigmas: Array
    context: TrialContext
    time_step: int | None

    @property
    def events(self) -> Clustering | None:
        """In a search of continuous data, how triggers are clustered."""
        return self.detectors[0].events

    def by_detector(self, block: NetworkBlock) -> list[tuple[WaveformAssumptions, SeriesBlock]]:
        return list(zip(self.detectors, np.split(block, len(self.sites)), strict=True))

    def whitened_trials(self, block: NetworkBlock) -> WhitenedTrials:
        parts = [own.bank.whitened_trials(data) for own, data in self.by_detector(block)]
        return np.concatenate(parts, axis=1)
