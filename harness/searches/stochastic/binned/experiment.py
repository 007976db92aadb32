"""Trials of two detectors in the frequency domain, with a background, over many segments."""

import numpy as np
from numpy.random import Generator

from harness.arrays import (
    Array,
    BinnedBlock,
    BinnedMoments,
    RecordedBlock,
    TimeSeries,
    WhitenedTrials,
)
from harness.errors import InputError
from harness.kernels.draws import fill_normal
from harness.models.detector import Detector, whitened_space
from harness.models.injections import Injections, Sources
from harness.models.recordings.recorded import Filtered
from harness.models.sampling import MAX_SAMPLES, Sampling
from harness.models.signals.stochastic import Stochastic
from harness.models.sites import overlap
from harness.models.spaces import FrequencyBins, in_single_precision
from harness.models.spectra.base import Psd
from harness.models.spectra.power_law import PowerLaw
from harness.searches.core.experiment import (
    Trials,
    trials_in_a_block,
)
from harness.searches.core.setup import Entry, Setup
from harness.searches.stochastic.assumptions import PairScorer
from harness.searches.stochastic.binned.assumptions import (
    BinnedAssumptions,
    end_to_end,
    from_segments,
    mean_products,
    to_segments,
)
from harness.searches.stochastic.binned.products import add_background
from harness.searches.stochastic.binned.statistic import BinnedStatistic
from harness.searches.stochastic.experiment import PairExperiment, WishartExperiment
from harness.searches.stochastic.wishart import draw_moments


def frequency_bins(psd: Psd | None, segment: Sampling) -> FrequencyBins:
    """A segment's bins, whitened by this PSD. White noise has a flat one."""
    space = whitened_space(segment, psd or PowerLaw(exponent=0.0))
    assert isinstance(space, FrequencyBins)
    return space


def _whitening(detector: Detector, segment: Sampling) -> tuple[FrequencyBins, Array]:
    """A detector's bins, and ln of the factor that turns a strain PSD into a variance in each."""
    noise, space = detector.noise, frequency_bins(detector.psd, segment)
    passed = np.full(space.size, -2 * np.log(noise.sigma))
    if isinstance(noise, Filtered):
        colour, bins = noise.colour(), segment.bins
        space = FrequencyBins(segment.samples, bins, np.sqrt(colour.powers(segment.samples)[bins]))
        passed = colour.log_gains(segment.samples)[bins]
    return space, passed + np.log(segment.rate / 2) - 2 * np.log(space.colour)


class BinnedExperiment(PairExperiment):
    """Its blocks are `BinnedBlock`s, whitened and in units of each detector's sigma.

    Attributes
    ----------
    covariance
        (4, bins): a₁, a₂, c and a₁a₂ − c² at an SNR of 1, as `assumptions` defines them.
    """

    stored_name = "SampledSpectra"

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        signal = setup.signal
        assert isinstance(signal, Stochastic)
        self.segments, segment = setup.segments, setup.segment
        self.spectral_index = signal.spectral_index or 0.0
        found = [_whitening(detector, segment) for detector in setup.detectors]
        self.spaces, frequencies = [space for space, _ in found], segment.frequencies[segment.bins]
        logs = np.array([log for _, log in found]) + np.log(signal.power(frequencies))
        one, two = (detector.site for detector in setup.detectors)
        gamma = overlap(one, two, frequencies) if one and two else np.ones(frequencies.size)
        top = logs.mean(axis=0).max()
        if not abs(logs[0] - logs[1]).max() < 200:
            raise InputError(
                "the two detectors' PSDs differ by more than 1e86. Check that both are in the "
                "same units, and noise.second.sigma."
            )
        a = np.exp(logs - top)
        norm = np.sqrt(2 * self.segments * (gamma**2 * a[0] * a[1]).sum())
        a /= norm
        self.covariance = np.array([*a, gamma * np.sqrt(a[0] * a[1]), (1 - gamma**2) * a[0] * a[1]])
        self.omega = float(np.exp(-top) / norm) if segment.sample_rate else None
        """The background's Ω(25 Hz) at an SNR of 1."""
        self._factors = np.sqrt(a[[0, 1, 1]]) * [np.ones_like(gamma), gamma, np.sqrt(1 - gamma**2)]

        self.values = frequencies.size * self.segments
        self.block_trials = trials_in_a_block(4 * self.values)
        self._make_glitches_and_scorers(lambda block: mean_products(block, self.segments))

    def assumptions(self, entry: Entry) -> BinnedAssumptions:
        """What this statistic assumes of the signal and the noise."""
        return BinnedAssumptions(
            **self._pair_assumptions(entry),
            space=self.spaces[0],
            true_covariance=self.covariance,
            spectral_index=self.spectral_index,
        )

    def _scorer(self, entry: Entry) -> PairScorer:
        assert isinstance(entry.statistic, BinnedStatistic)
        return entry.statistic.for_binned_background(self.assumptions(entry))

    @property
    def effort(self) -> int:
        return 16 * (self.values + 256)

    def require_short(self) -> None:
        """Refuse a trial that is too long for every segment's bins to be held."""
        if self.setup.sampling.samples > MAX_SAMPLES:
            raise InputError(
                f"segments × samples is {self.setup.sampling.samples:,}, and the limit "
                f"is {MAX_SAMPLES:,}. Longer trials need Gaussian noise, and only the statistics "
                "that need each bin's sums: cross_correlation, locally_optimal and bayes_factor."
            )

    @property
    def block_shape(self) -> tuple[int, ...]:
        return 4, self.block_trials, self.values

    def draw(
        self,
        rng: Generator,
        injections: Injections | None = None,
        recorded: RecordedBlock | None = None,
    ) -> Trials:
        block = self.stationary_noise(rng, recorded)
        sources = self._inject(rng, block, injections) if injections else None
        counts = np.zeros(block.shape[1], np.int64)
        for injector, space, parts in zip(
            self.glitch_injectors, self.spaces, np.split(block, 2), strict=True
        ):
            for (_, events), rows in injector.series(rng, counts):
                for trial, series in zip(events.trials.tolist(), rows, strict=True):
                    segments = series.reshape(self.segments, -1)
                    hit = np.flatnonzero(segments.any(axis=1))
                    own = parts[:, trial].reshape(2, space.size, self.segments)
                    own[:, :, hit] += space.from_whitened(segments[hit]).swapaxes(1, 2)
        return Trials(block, sources, counts)

    def whitened(self, block: BinnedBlock) -> WhitenedTrials:
        space = self.spaces[0]
        return in_single_precision(end_to_end(space, block) / space.series_scale)

    def _inject(self, rng: Generator, block: BinnedBlock, injections: Injections) -> Sources:
        normals = np.empty(block.shape)
        fill_normal(rng, normals)
        sources = injections.draw(rng, block.shape[1])
        factors = self._factors.repeat(self.segments, axis=1)
        add_background(block, normals, factors, np.sqrt(sources.snr))
        return sources

    def from_time_series(self, data: TimeSeries) -> BinnedBlock:
        parts = [
            from_segments(
                space.from_time_series(data[:, k].reshape(-1, space.samples) / noise.sigma),
                len(data),
            )
            for k, (noise, space) in enumerate(zip(self.setup.noises, self.spaces, strict=True))
        ]
        return np.concatenate(parts)

    def from_recording(self, recorded: RecordedBlock) -> BinnedBlock:
        return self.from_time_series(recorded.swapaxes(0, 1))

    def to_time_series(self, block: BinnedBlock) -> TimeSeries:
        series = [
            space.to_time_series(to_segments(space, parts)).reshape(block.shape[1], -1)
            * noise.sigma
            for noise, space, parts in zip(
                self.setup.noises, self.spaces, np.split(block, 2), strict=True
            )
        ]
        return np.stack(series, axis=1)


class BinnedWishartExperiment(WishartExperiment):
    """The same trials as `BinnedMoments` from their Wishart distribution, at one segment's cost."""

    stored_name = "WishartSpectra"

    def __init__(self, sampled: BinnedExperiment) -> None:
        super().__init__(sampled)
        self._full = sampled
        self.block_trials = trials_in_a_block(4 * sampled.spaces[0].size)

    @property
    def effort(self) -> int:
        return 16 * (self._full.spaces[0].size + 16)

    def draw(
        self,
        rng: Generator,
        injections: Injections | None = None,
        recorded: RecordedBlock | None = None,
    ) -> Trials:
        sources = injections.draw(rng, self.block_trials) if injections else None
        snrs = sources.snr if sources else np.zeros(self.block_trials)
        covariance = 2 * self._full.covariance[:3, None] * snrs[:, None]
        covariance[:2] += 2
        count, size = 2 * self._full.segments, covariance[0].size
        block = draw_moments(rng, covariance.reshape(3, -1), count, size)
        return Trials(block.reshape(covariance.shape), sources)

    def from_time_series(self, data: TimeSeries) -> BinnedMoments:
        self._full.require_short()
        return mean_products(self._full.from_time_series(data), self._full.segments)
