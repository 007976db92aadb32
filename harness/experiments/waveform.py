"""One detector and a known waveform: x = n + snr·σ·ŝ (section III)."""

import functools

import numpy as np
from numpy.random import Generator

from harness.errors import InputError
from harness.experiments.base import BLOCK_VALUES, MAX_SAMPLES, Experiment, Strength
from harness.experiments.setup import Entry, Setup
from harness.kernels.jit import Array
from harness.kernels.vector import add_scaled
from harness.noise.spectra import Spectrum
from harness.signals.bank import Bank, Unknowns
from harness.signals.base import Sampling, Waveform
from harness.signals.spaces import FrequencyBins, Space, TimeSamples
from harness.statistics.waveform_search import WaveformSearch


def _space(sampling: Sampling, spectrum: Spectrum | None) -> Space:
    if spectrum is None:
        return TimeSamples(sampling.samples)
    if spectrum.physical:
        sampling.require_physical(f"noise.spectrum.model = {spectrum.name}")
    frequencies = sampling.frequencies[sampling.bins]
    if frequencies.size < 2:
        raise InputError("band holds fewer than two frequency bins. Widen it, or raise samples.")
    colour = np.sqrt(spectrum.power(frequencies, sampling.rate) * sampling.rate / 2)
    return FrequencyBins(sampling.samples, sampling.bins, colour)


# The points of a sweep mostly share their templates.
@functools.lru_cache(maxsize=2)
def _bank(unknowns: Unknowns, sampling: Sampling, spectrum: Spectrum | None) -> Bank:
    return Bank(unknowns, sampling, _space(sampling, spectrum))


class WaveformExperiment(Experiment):
    def __init__(self, setup: Setup, waveform: Waveform) -> None:
        super().__init__(setup)
        samples = setup.sampling.samples
        if samples > MAX_SAMPLES:
            raise InputError(f"samples is {samples:,}, and the limit is {MAX_SAMPLES:,}. Lower it.")
        self.noise = setup.noises[0]
        self.bank = _bank(setup.unknowns or Unknowns((waveform,)), setup.sampling, setup.spectrum)
        self.space = self.bank.space
        self.block_trials = min(max(BLOCK_VALUES // max(samples, self.bank.size), 1), 1024)
        self.scorers = self._for_each_statistic(
            lambda entry: entry.statistic.for_waveform(self.search(entry))
        )

    def search(self, entry: Entry) -> WaveformSearch:
        """What this statistic is told."""
        if not entry.known and self.space.parts * self.space.size < 4:
            raise InputError("known = false needs at least 4 samples to measure. Raise samples.")
        prior = self.setup.prior
        return WaveformSearch(self.bank, prior, entry.assumed[0], entry.known, self.noise.sigma)

    @property
    def effort(self) -> int:
        return (self.space.samples + 256) * min(self.bank.size, 256)

    @property
    def template(self) -> Array:
        """The bank's first member as a time series of unit norm."""
        series = self.space.leave(self.bank.shapes[:, :1])[0]
        series = series / abs(series).max()
        return series / np.linalg.norm(series)

    def draw(self, rng: Generator, snr: Strength | None, first: int = 0) -> Array:
        block = np.empty((self.space.parts, self.block_trials, self.space.size))
        self.noise.draw(rng, block)
        if snr is not None:
            self.inject(rng, block, self._strengths(rng, snr, self.block_trials))
        return block

    def inject(self, rng: Generator, block: Array, strengths: Array) -> None:
        """Add to each trial a member of the bank, chosen at random."""
        templates = self.bank.shapes
        if self.bank.size > 1:
            templates = self.bank.members(rng.integers(self.bank.size, size=strengths.size))
        add_scaled(block, templates, strengths)

    def enter(self, data: Array) -> Array:
        if data.ndim != 2 or data.shape[1] != self.space.samples:
            raise InputError(
                f"data has the shape {data.shape}, and this scenario needs "
                f"(trials, {self.space.samples})."
            )
        return self.space.enter(data / self.noise.sigma)

    def simulate(self, rng: Generator, snr: Strength | None) -> Array:
        return self.space.leave(self.draw(rng, snr)) * self.noise.sigma
