"""One detector and a known waveform: x = n + snr·σ·ŝ (section III)."""

import functools

import numpy as np
from numpy.random import Generator

from harness.arrays import Array
from harness.errors import InputError
from harness.experiments.base import BLOCK_VALUES, SampledExperiment, Strength
from harness.experiments.setup import Entry, Setup
from harness.kernels.vector import add_scaled
from harness.recordings.recorded import Filtered
from harness.searches.waveform import WaveformSearch
from harness.signals.bank import Bank, Unknowns
from harness.signals.base import MAX_SAMPLES, Sampling, Waveform
from harness.signals.spaces import FrequencyBins, Space, TimeSamples
from harness.spectra.base import Spectrum

_LITTLE = 0.25  # of a template's power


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
    unknowns: Unknowns, sampling: Sampling, spectrum: Spectrum | None, filtered: Filtered | None
) -> Bank:
    return Bank(
        unknowns, sampling, _space(sampling, spectrum), *filtered.colour() if filtered else ()
    )


class WaveformExperiment(SampledExperiment):
    def __init__(self, setup: Setup, waveform: Waveform) -> None:
        super().__init__(setup)
        samples = setup.sampling.samples
        if samples > MAX_SAMPLES:
            raise InputError(f"samples is {samples:,}, and the limit is {MAX_SAMPLES:,}. Lower it.")
        self.noise = setup.noises[0]
        unknowns = setup.unknowns or Unknowns((waveform,))
        self.bank = _bank(unknowns, setup.sampling, setup.spectrum, next(iter(self.filtered), None))
        self.space = self.bank.space
        self.block_trials = min(max(BLOCK_VALUES // max(samples, self.bank.size), 1), 1024)
        self.scorers = self._for_each_statistic(
            lambda entry: entry.statistic.for_waveform(self.search(entry))
        )

    def search(self, entry: Entry) -> WaveformSearch:
        if not entry.known and self.space.parts * self.space.size < 4:
            raise InputError("known = false needs at least 4 samples to measure. Raise samples.")
        told = (self.setup.prior, entry.assumed[0], entry.known)
        return WaveformSearch(self.bank, *told, self.noise.sigma)

    @property
    def effort(self) -> int:
        return (self.space.samples + 256) * min(self.bank.size, 256)

    @property
    def template(self) -> Array:
        """The bank's first member as a time series of unit norm."""
        series = self.space.leave(self.bank.shapes[:, :1])[0]
        series = series / abs(series).max()
        return series / np.linalg.norm(series)

    @property
    def block_shape(self) -> tuple[int, ...]:
        return self.space.parts, self.block_trials, self.space.size

    def cautions(self) -> list[str]:
        if self.bank.inside > _LITTLE:
            return super().cautions()
        leakage = (
            f"Only {self.bank.inside:.2%} of a template's power is inside band, and that part is "
            "scaled up to the whole snr. Check the signal's frequencies, or widen band."
        )
        return [leakage, *super().cautions()]

    def add_signals(self, rng: Generator, block: Array, snr: Strength | Array) -> None:
        self.inject(rng, block, self._strengths(rng, snr, block.shape[1]))

    def random_members(self, rng: Generator, count: int) -> Array:
        """A signal of SNR 1 for each trial: a member of the bank, or the only one."""
        chosen = (
            rng.integers(self.bank.size, size=count) if self.bank.size > 1 else np.zeros(1, int)
        )
        members = self.bank.members(chosen) if self.bank.size > 1 else self.bank.shapes
        return members if self.bank.spread is None else members * self.bank.spread[chosen, None]

    def inject(self, rng: Generator, block: Array, strengths: Array) -> None:
        """Add a signal to each trial."""
        add_scaled(block, self.random_members(rng, strengths.size), strengths)

    def enter(self, data: Array) -> Array:
        return self.space.enter(data / self.noise.sigma)

    def leave(self, block: Array) -> Array:
        return self.space.leave(block) * self.noise.sigma
