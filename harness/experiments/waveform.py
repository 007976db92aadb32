"""One detector and a known waveform: x = n + snr·σ·ŝ (section III)."""

import numpy as np
from numpy.random import Generator

from harness.arrays import Array
from harness.errors import InputError
from harness.experiments.banks import medium_of, report, shared_bank
from harness.experiments.base import BLOCK_VALUES, SampledExperiment, Strength
from harness.experiments.glitching import Glitching
from harness.experiments.rate_limits import short_span
from harness.experiments.setup import Entry, Setup
from harness.kernels.vector import add_scaled
from harness.noise.base import Family, Noise
from harness.searches.waveform import WaveformSearch
from harness.signals.base import Waveform
from harness.signals.unknowns import Unknowns

_LITTLE = 0.25  # of a template's power


class WaveformExperiment(SampledExperiment):
    def __init__(self, setup: Setup, waveform: Waveform) -> None:
        super().__init__(setup)
        self.noise, self.unknowns = setup.noises[0], setup.unknowns or Unknowns((waveform,))
        self.medium = medium_of(setup.sampling, setup.spectrum, self.noise)
        self.bank = shared_bank(self.medium, self.unknowns)
        self.space, self.glitching = self.bank.space, Glitching(setup.glitches, self.medium)
        self._require_whole_runs(self.noise, "noise")
        self.prior = setup.prior.holding(positive=False) if self.bank.any_phase else setup.prior
        """Where any phase will do, so will either sign."""
        largest = max(setup.sampling.samples, self.bank.size)
        self.block_trials = min(max(BLOCK_VALUES // largest, 1), 1024)
        self.scorers = self._for_each_statistic(
            lambda entry: entry.statistic.for_waveform(self.search(entry))
        )

    def _require_whole_runs(self, noise: Noise, where: str) -> None:
        length, samples = noise.run_length if isinstance(noise, Family) else 1, self.space.samples
        if length > 1 and self.space.parts == 2:
            raise InputError(
                f"{where}.tail_length does not apply to coloured noise, whose outliers strike "
                "frequency bins. Remove it, and use [[noise.glitches]] for what lasts in time."
            )
        if samples % length:
            raise InputError(
                f"{where}.tail_length is {length:,}, and a trial must hold whole runs. Make "
                f"samples a multiple of it, such as {samples + -samples % length}."
            )

    def search(self, entry: Entry) -> WaveformSearch:
        self._require_whole_runs(entry.assumed[0], "assume")
        if not entry.known and self.space.parts * self.space.size < 4:
            raise InputError("known = false needs at least 4 samples to measure. Raise samples.")
        told = (self.prior, entry.assumed[0], entry.known)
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

    def notes(self) -> list[str]:
        of_bank = self.setup.unknowns and report(self.medium, self.unknowns, self.prior.positive)
        return [*(of_bank or ()), *super().notes()]

    def cautions(self) -> list[str]:
        found = self.glitching.cautions()
        if text := short_span(self.bank, self.unknowns):
            found.append(text)
        if self.bank.inside > _LITTLE:
            return found + super().cautions()
        leakage = (
            f"Only {self.bank.inside:.2%} of a template's power is inside band, and that part is "
            "scaled up to the whole snr. Check the signal's frequencies, or widen band."
        )
        return [leakage, *found, *super().cautions()]

    def draw(self, rng: Generator, snr: Strength | Array | None) -> Array:
        block = super().draw(rng, snr)
        self.glitching.add(rng, block)
        return block

    def add_signals(self, rng: Generator, block: Array, snr: Strength | Array) -> None:
        strengths = self._strengths(rng, snr, block.shape[1])
        if self.unknowns.between:
            add_scaled(block, self.medium.between(self.unknowns, rng, strengths.size), strengths)
        else:
            self.inject(rng, block, strengths)

    def inject(self, rng: Generator, block: Array, strengths: Array) -> None:
        """Add a member of the bank to each trial."""
        add_scaled(block, self.bank.draw(rng, strengths.size), strengths)

    def enter(self, data: Array) -> Array:
        return self.space.enter(data / self.noise.sigma)

    def leave(self, block: Array) -> Array:
        return self.space.leave(block) * self.noise.sigma
