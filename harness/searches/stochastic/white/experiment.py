"""Trials of two detectors with a common white background s: x₁ = n₁ + s, x₂ = n₂ + s.

This is section IV of Allen et al. (arXiv gr-qc/0205015). The SNR is √N times the variance of s,
over σ₁σ₂.
"""

import math

import numpy as np
from numpy.random import Generator

from harness.arrays import Array, Moments, PairBlock, RecordedBlock, TimeSeries, WhitenedTrials
from harness.errors import InputError
from harness.models.injections import Injections, Sources
from harness.models.noise.gaussian import Gaussian
from harness.models.recordings.recorded import Filtered
from harness.models.sampling import MAX_SAMPLES
from harness.models.signals.stochastic import Stochastic
from harness.models.spaces import in_single_precision
from harness.searches.core.experiment import (
    Trials,
    trials_in_a_block,
)
from harness.searches.core.setup import Entry, Setup
from harness.searches.stochastic.assumptions import PairScorer
from harness.searches.stochastic.experiment import PairExperiment, WishartExperiment
from harness.searches.stochastic.white.assumptions import WhiteAssumptions, moments
from harness.searches.stochastic.white.statistic import WhiteStatistic
from harness.searches.stochastic.wishart import draw_moments


class WhiteExperiment(PairExperiment):
    """Its blocks are `PairBlock`s, in units of each detector's sigma."""

    stored_name = "SampledBackground"

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        assert isinstance(setup.signal, Stochastic)
        self.samples, self.duty_cycle = setup.sampling.samples, setup.signal.duty_cycle
        self.filtered = tuple(noise for noise in setup.noises if isinstance(noise, Filtered))
        self.ratio = self.sigmas[1] / self.sigmas[0]
        self.block_trials = trials_in_a_block(2 * self.samples)
        self.independent = self.samples / self._redundancy()
        self._make_glitches_and_scorers(moments)

    def _redundancy(self) -> float:
        """By how much filtering has raised the variance of the mean of x₁x₂."""
        if not self.filtered:
            return 1.0
        lags = min(self.samples, *(noise.colour().correlation.size for noise in self.filtered))
        one, two = (noise.colour().correlation[:lags] for noise in self.filtered)
        return float(2 * (one * two) @ (1 - np.arange(lags) / self.samples) - 1)

    def assumptions(self, entry: Entry) -> WhiteAssumptions:
        """What this statistic assumes of the signal and the noise."""
        return WhiteAssumptions(
            **self._pair_assumptions(entry),
            samples=self.samples,
            duty_cycle=self.duty_cycle,
        )

    def _scorer(self, entry: Entry) -> PairScorer:
        assert isinstance(entry.statistic, WhiteStatistic)
        return entry.statistic.for_white_background(self.assumptions(entry))

    @property
    def effort(self) -> int:
        return 8 * (self.samples + 256)

    def variances(self, snrs: Array) -> Array:
        """The variance of a background with each of these SNRs, in units of σ₁σ₂."""
        return snrs / math.sqrt(self.independent)

    def _in_band(self, white: Array) -> Array:
        """The part inside a recording's band, with the same variance."""
        bins, spectrum = self.setup.sampling.bins, np.fft.rfft(white)
        spectrum[..., : bins.start] = spectrum[..., bins.stop :] = 0
        gain = math.sqrt(self.samples / 2 / max(bins.stop - bins.start, 1))
        return np.fft.irfft(spectrum, self.samples) * gain

    def require_short(self) -> None:
        """Refuse a trial that is too long to be held sample by sample."""
        if self.samples > MAX_SAMPLES:
            length = "segments × samples" if self.setup.segments > 1 else "samples"
            raise InputError(
                f"{length} is {self.samples:,}, and sample by sample the limit is {MAX_SAMPLES:,}. "
                "Longer trials need a steady background, Gaussian noise, and only the statistics "
                "that depend on the covariance alone: "
                "cross_correlation, locally_optimal and bayes_factor."
            )

    @property
    def block_shape(self) -> tuple[int, ...]:
        return 2, self.block_trials, self.samples

    def _inject(self, rng: Generator, block: PairBlock, injections: Injections) -> Sources:
        common = np.empty(block[:1].shape)
        Gaussian().draw(rng, common)
        if self.duty_cycle < 1:
            common *= (rng.random(common.shape) < self.duty_cycle) * self.duty_cycle**-0.5
        if self.filtered:
            common = self._in_band(common)
        sources = injections.draw(rng, block.shape[1])
        common *= np.sqrt(self.variances(sources.snr) * self.ratio)[:, None]
        block[:1] += common
        common /= self.ratio
        block[1:] += common
        return sources

    def draw(
        self,
        rng: Generator,
        injections: Injections | None = None,
        recorded: RecordedBlock | None = None,
    ) -> Trials:
        block = self.stationary_noise(rng, recorded)
        sources = self._inject(rng, block, injections) if injections else None
        counts = [
            each.add(rng, block[k : k + 1])[0] for k, each in enumerate(self.glitch_injectors)
        ]
        return Trials(block, sources, sum(counts))

    def whitened(self, block: PairBlock) -> WhitenedTrials:
        return in_single_precision(np.ascontiguousarray(block.transpose(1, 0, 2)))

    def draw_covariant(self, rng: Generator, covariance: Moments) -> PairBlock:
        """Gaussian samples whose true moments are these, in the layout of `moments`."""
        one, two, cross = covariance[:, :, None]
        x, y = block = self.draw(rng).block
        y *= np.sqrt(two - cross * cross / one)
        y += cross / np.sqrt(one) * x
        x *= np.sqrt(one)
        return block

    def from_time_series(self, data: TimeSeries) -> PairBlock:
        return np.ascontiguousarray((data / np.array(self.sigmas)[:, None]).transpose(1, 0, 2))

    def to_time_series(self, block: PairBlock) -> TimeSeries:
        return block.transpose(1, 0, 2) * np.array(self.sigmas)[:, None]


class WhiteWishartExperiment(WishartExperiment):
    """The same trials as `Moments` from their Wishart distribution, at a cost that is free of N.

    It applies when the data is Gaussian and the moments are all that the statistics need.
    """

    stored_name = "WishartBackground"
    block_trials = 4096

    def __init__(self, sampled: WhiteExperiment) -> None:
        super().__init__(sampled)
        self._full = sampled

    @property
    def effort(self) -> int:
        return 256

    def draw(
        self,
        rng: Generator,
        injections: Injections | None = None,
        recorded: RecordedBlock | None = None,
    ) -> Trials:
        sources, snrs = None, np.zeros(1)
        if injections:
            sources = injections.draw(rng, self.block_trials)
            # Where the SNR is fixed, one covariance matrix serves the whole block.
            snrs = sources.snr if injections.fixed_snr is None else sources.snr[:1]
        common, ratio = self._full.variances(snrs), self._full.ratio
        covariance = np.array([1 + common * ratio, 1 + common / ratio, common])
        return Trials(self.draw_covariant(rng, covariance), sources)

    def draw_covariant(self, rng: Generator, covariance: Moments) -> Moments:
        return draw_moments(rng, covariance, self._full.samples, self.block_trials)

    def from_time_series(self, data: TimeSeries) -> Moments:
        return moments(self._full.from_time_series(data))
