"""A background in detectors that are apart, or whose noise is coloured, over many segments."""

import numpy as np
from numpy.random import Generator

from harness.arrays import Array
from harness.errors import InputError
from harness.experiments.background import draw_moments
from harness.experiments.banks import Medium
from harness.experiments.base import BLOCK_VALUES, Experiment, SampledExperiment, Strength
from harness.experiments.glitching import Glitching
from harness.experiments.setup import Entry, Setup
from harness.kernels.draws import fill_normal
from harness.kernels.pairs import add_background
from harness.noise.base import Family, Noise
from harness.recordings.recorded import Filtered
from harness.searches.background import PairScorer
from harness.searches.spectral import SpectralSearch, from_segments, mean_products, to_segments
from harness.signals.base import MAX_SAMPLES, Sampling
from harness.signals.spaces import FrequencyBins
from harness.signals.stochastic import Stochastic
from harness.spectra.base import Spectrum
from harness.spectra.power_law import PowerLaw
from harness.statistics.base import Scorer

_FEWEST = 8  # values from which a level can be measured at all


def _whitening(
    segment: Sampling, noise: Noise, spectrum: Spectrum | None
) -> tuple[FrequencyBins, Array]:
    """A detector's bins, and ln of what turns a strain's spectrum into a variance in them."""
    space = Medium(segment, spectrum or PowerLaw(exponent=0.0), None).space
    assert isinstance(space, FrequencyBins)
    passed = np.full(space.size, -2 * np.log(noise.sigma))
    if isinstance(noise, Filtered):
        colour, bins = noise.colour(), segment.bins
        space = FrequencyBins(segment.samples, bins, np.sqrt(colour.powers(segment.samples)[bins]))
        passed = colour.log_gains(segment.samples)[bins]
    return space, passed + np.log(segment.rate / 2) - 2 * np.log(space.colour)


class SampledSpectra(SampledExperiment):
    """Blocks are those of `kernels.pairs`, whitened and in units of each detector's sigma."""

    def __init__(self, setup: Setup, signal: Stochastic) -> None:
        super().__init__(setup)
        self.segments, segment = setup.segments, setup.segment
        self.spectral_index = signal.spectral_index or 0.0
        if signal.detectors and not segment.sample_rate:
            raise InputError("signal.detectors needs a sample_rate, in Hz. Add one, such as 256.")
        spectra = setup.spectrum, setup.second_spectrum
        found = [_whitening(segment, *each) for each in zip(setup.noises, spectra, strict=True)]
        self.spaces, frequencies = [space for space, _ in found], segment.frequencies[segment.bins]
        logs = np.array([log for _, log in found]) + np.log(signal.power(frequencies))
        top, gamma = logs.mean(axis=0).max(), signal.overlap(frequencies)
        if not abs(logs[0] - logs[1]).max() < 200:
            raise InputError(
                "the two detectors' spectra differ by more than 1e86. Check that both are in the "
                "same units, and noise.second.sigma."
            )
        a = np.exp(logs - top)
        norm = np.sqrt(2 * self.segments * (gamma**2 * a[0] * a[1]).sum())
        a /= norm
        self.shape = np.array([*a, gamma * np.sqrt(a[0] * a[1]), (1 - gamma**2) * a[0] * a[1]])
        self.omega = float(np.exp(-top) / norm) if segment.sample_rate else None
        self._factors = np.sqrt(a[[0, 1, 1]]) * [gamma**0, gamma, np.sqrt(1 - gamma**2)]

        self.values = frequencies.size * self.segments
        self.block_trials = min(max(BLOCK_VALUES // (4 * self.values), 1), 1024)
        self.glitching = [
            Glitching(glitches, Medium(setup.sampling, spectrum, None), where)
            for (where, glitches), spectrum in zip(setup.glitch_tables, spectra, strict=True)
        ]
        self.pair_scorers = self._for_each_statistic(
            lambda entry: entry.statistic.for_spectra(self.search(entry))
        )
        self.scorers = [self._on_bins(scorer) for scorer in self.pair_scorers]

    def _on_bins(self, scorer: PairScorer) -> Scorer:
        if not scorer.from_moments:
            return scorer.score
        return lambda block: scorer.score(mean_products(block, self.segments))

    def search(self, entry: Entry) -> SpectralSearch:
        if not entry.known and self.values < _FEWEST:
            raise InputError(
                f"known = false needs at least {_FEWEST} bins in all to measure. Raise segments."
            )
        return SpectralSearch(
            **self.setup.told(entry),
            space=self.spaces[0],
            true_shape=self.shape,
            spectral_index=self.spectral_index,
        )

    def cautions(self) -> list[str]:
        return [text for each in self.glitching for text in each.cautions()] + super().cautions()

    @property
    def effort(self) -> int:
        return 16 * (self.values + 256)

    def require_short(self) -> None:
        """Refuse a trial that is too long to be held bin by bin."""
        if self.setup.sampling.samples > MAX_SAMPLES:
            raise InputError(
                f"segments × samples is {self.setup.sampling.samples:,}, and bin by bin the limit "
                f"is {MAX_SAMPLES:,}. Longer trials need Gaussian noise, and only the statistics "
                "that need each bin's sums: cross_correlation, locally_optimal and bayes_factor."
            )

    @property
    def block_shape(self) -> tuple[int, ...]:
        return 4, self.block_trials, self.values

    def draw(self, rng: Generator, snr: Strength | Array | None) -> Array:
        block = super().draw(rng, snr)
        for glitching, space, parts in zip(
            self.glitching, self.spaces, np.split(block, 2), strict=True
        ):
            for trial, series in glitching.series(rng, self.block_trials):
                segments = series.reshape(self.segments, -1)
                hit = np.flatnonzero(segments.any(axis=1))
                own = parts[:, trial].reshape(2, space.size, self.segments)
                own[:, :, hit] += space.from_whitened(segments[hit]).swapaxes(1, 2)
        return block

    def add_signals(self, rng: Generator, block: Array, snr: Strength | Array) -> None:
        normals = np.empty(block.shape)
        fill_normal(rng, normals)
        sizes = np.sqrt(self._strengths(rng, snr, block.shape[1]))
        add_background(block, normals, self._factors.repeat(self.segments, axis=1), sizes)

    def enter(self, data: Array) -> Array:
        parts = [
            from_segments(
                space.enter(data[:, k].reshape(-1, space.samples) / noise.sigma), len(data)
            )
            for k, (noise, space) in enumerate(zip(self.setup.noises, self.spaces, strict=True))
        ]
        return np.concatenate(parts)

    def from_recording(self, samples: Array) -> Array:
        return self.enter(samples.swapaxes(0, 1))

    def leave(self, block: Array) -> Array:
        series = [
            space.leave(to_segments(space, parts)).reshape(block.shape[1], -1) * noise.sigma
            for noise, space, parts in zip(
                self.setup.noises, self.spaces, np.split(block, 2), strict=True
            )
        ]
        return np.stack(series, axis=1)


class WishartSpectra(Experiment):
    """The same trials as `mean_products` drawn from their law, at one segment's cost."""

    def __init__(self, sampled: SampledSpectra) -> None:
        super().__init__(sampled.setup)
        self.sampled, self.omega = sampled, sampled.omega
        self.block_trials = min(max(BLOCK_VALUES // (4 * sampled.spaces[0].size), 1), 1024)
        self.scorers = [scorer.score for scorer in sampled.pair_scorers]

    @property
    def effort(self) -> int:
        return 16 * (self.sampled.spaces[0].size + 16)

    def search(self, entry: Entry) -> SpectralSearch:
        return self.sampled.search(entry)

    def draw(self, rng: Generator, snr: Strength | Array | None) -> Array:
        strengths = self._strengths(rng, snr or 0.0, self.block_trials)
        covariance = 2 * self.sampled.shape[:3, None] * strengths[:, None]
        covariance[:2] += 2
        count, size = 2 * self.sampled.segments, covariance[0].size
        return draw_moments(rng, covariance.reshape(3, -1), count, size).reshape(covariance.shape)

    def enter(self, data: Array) -> Array:
        self.sampled.require_short()
        return mean_products(self.sampled.enter(data), self.sampled.segments)

    def simulate(self, rng: Generator, snr: Strength | None) -> Array:
        self.sampled.require_short()
        return self.sampled.simulate(rng, snr)


def spectral_experiment(setup: Setup, signal: Stochastic) -> Experiment:
    """The quicker of the two that applies."""
    told = [noise for entry in setup.entries for noise in entry.assumed]
    if any(noise.users_code for noise in (*setup.noises, *told)):
        raise InputError(
            "your own noise does not apply to a background that is sought bin by bin. Use a "
            "built-in model, or remove signal.detectors, signal.spectral_index and band."
        )
    if signal.duty_cycle < 1:
        raise InputError(
            "signal.duty_cycle needs a white background in one place. Remove it, or remove "
            "signal.detectors, signal.spectral_index, noise.spectrum and band."
        )
    sampled = SampledSpectra(setup, signal)
    gaussian = all(isinstance(noise, Family) and noise.is_gaussian for noise in setup.noises)
    from_sums = all(scorer.from_moments for scorer in sampled.pair_scorers)
    if gaussian and from_sums and setup.segments > 1 and not setup.has_glitches:
        return WishartSpectra(sampled)
    sampled.require_short()
    return sampled
