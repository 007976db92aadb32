"""One detector and a known waveform: x = n + snr·σ·ŝ (section III)."""

import functools

import numpy as np
from numpy.random import Generator

from harness.arrays import Array
from harness.errors import InputError
from harness.experiments.base import BLOCK_VALUES, MAX_SAMPLES, Experiment, Strength
from harness.experiments.setup import Entry, Setup
from harness.kernels.vector import add_scaled
from harness.recordings.recorded import Recorded
from harness.searches.waveform import WaveformSearch
from harness.signals.bank import Bank, Unknowns
from harness.signals.base import Sampling, Waveform
from harness.signals.spaces import FrequencyBins, Space, TimeSamples
from harness.spectra.base import Spectrum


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
def _bank(
    unknowns: Unknowns, sampling: Sampling, spectrum: Spectrum | None, recorded: Recorded | None
) -> Bank:
    response = recorded.response(sampling.frequencies) if recorded else None
    return Bank(unknowns, sampling, _space(sampling, spectrum), response)


class WaveformExperiment(Experiment):
    def __init__(self, setup: Setup, waveform: Waveform) -> None:
        super().__init__(setup)
        samples = setup.sampling.samples
        if samples > MAX_SAMPLES:
            raise InputError(f"samples is {samples:,}, and the limit is {MAX_SAMPLES:,}. Lower it.")
        self.noise = setup.noises[0]
        unknowns = setup.unknowns or Unknowns((waveform,))
        recorded = self.noise if isinstance(self.noise, Recorded) else None
        self.bank = _bank(unknowns, setup.sampling, setup.spectrum, recorded)
        self.space = self.bank.space
        self.block_trials = min(max(BLOCK_VALUES // max(samples, self.bank.size), 1), 1024)
        self.scorers = self._for_each_statistic(
            lambda entry: entry.statistic.for_waveform(self.search(entry))
        )

    def search(self, entry: Entry) -> WaveformSearch:
        if not entry.known and self.space.parts * self.space.size < 4:
            raise InputError("known = false needs at least 4 samples to measure. Raise samples.")
        told = (self.setup.prior, entry.assumed[0], entry.known)
        return WaveformSearch(self.bank, *told, self.noise.sigma, self.source.occupancy)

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
        self.source.fill(rng, block, first)
        if snr is not None:
            strengths = self._strengths(rng, snr, self.block_trials)
            self.inject(rng, block, strengths / self.source.occupancy**0.5)
        return block

    def random_members(self, rng: Generator, count: int) -> Array:
        """A member of the bank for each trial, or the only one."""
        if self.bank.size == 1:
            return self.bank.shapes
        return self.bank.members(rng.integers(self.bank.size, size=count))

    def inject(self, rng: Generator, block: Array, strengths: Array) -> None:
        """Add a signal to each trial."""
        add_scaled(block, self.random_members(rng, strengths.size), strengths)

    def enter(self, data: Array) -> Array:
        return self.space.enter(data / self.noise.sigma)

    def simulate(self, rng: Generator, snr: Strength | None, first: int) -> Array:
        return self.space.leave(self.draw(rng, snr, first)) * self.noise.sigma
