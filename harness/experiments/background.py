"""Two detectors and a common white background: x₁ = n₁ + s, x₂ = n₂ + s (section IV)."""

import math

import numpy as np
from numpy.random import Generator

from harness.arrays import Array
from harness.errors import InputError
from harness.experiments.banks import Medium
from harness.experiments.base import BLOCK_VALUES, Experiment, SampledExperiment, Strength
from harness.experiments.glitching import Glitching
from harness.experiments.setup import Entry, Setup
from harness.kernels.draws import fill_chi_square, fill_normal
from harness.kernels.jit import kernel
from harness.noise.base import Family
from harness.noise.gaussian import Gaussian
from harness.searches.background import BackgroundSearch, PairScorer, moments
from harness.signals.base import MAX_SAMPLES
from harness.signals.stochastic import Stochastic
from harness.statistics.base import Scorer


def _on_samples(scorer: PairScorer) -> Scorer:
    if not scorer.from_moments:
        return scorer.score
    return lambda samples: scorer.score(moments(samples))


class SampledBackground(SampledExperiment):
    """Blocks are (2, trials, N) samples, in units of each detector's sigma."""

    def __init__(self, setup: Setup, signal: Stochastic) -> None:
        super().__init__(setup)
        self.samples, self.duty_cycle = setup.sampling.samples, signal.duty_cycle
        if self.samples < 4:
            raise InputError("samples must be at least 4 for a stochastic signal. Raise it.")
        self.sigmas = (setup.noises[0].sigma, setup.noises[1].sigma)
        self.ratio = self.sigmas[1] / self.sigmas[0]
        self.block_trials = min(max(BLOCK_VALUES // (2 * self.samples), 1), 1024)
        self.independent = self.samples / self._redundancy()
        self.glitching = [
            Glitching(glitches, Medium(setup.sampling, None, None), where)
            for where, glitches in setup.glitch_tables
        ]
        if signal.spectral_index and (rate := setup.sampling.sample_rate):
            power = 2 / rate * math.prod(self.sigmas) / math.sqrt(self.samples)
            self.omega = power / float(signal.power(np.ones(1))[0])
        self.pair_scorers = self._for_each_statistic(
            lambda entry: entry.statistic.for_background(self.search(entry))
        )
        self.scorers = [_on_samples(scorer) for scorer in self.pair_scorers]

    def _redundancy(self) -> float:
        """By how much filtering has raised the variance of the mean of x₁x₂."""
        if not self.filtered:
            return 1.0
        lags = min(self.samples, *(noise.colour().correlation.size for noise in self.filtered))
        one, two = (noise.colour().correlation[:lags] for noise in self.filtered)
        return float(2 * (one * two) @ (1 - np.arange(lags) / self.samples) - 1)

    def search(self, entry: Entry) -> BackgroundSearch:
        told = self.setup.told(entry)
        return BackgroundSearch(**told, samples=self.samples, duty_cycle=self.duty_cycle)

    def cautions(self) -> list[str]:
        return [text for each in self.glitching for text in each.cautions()] + super().cautions()

    @property
    def is_gaussian(self) -> bool:
        """Whether the noise and the background both are."""
        steady = self.duty_cycle == 1 and not self.setup.has_glitches
        return steady and all(isinstance(n, Family) and n.is_gaussian for n in self.setup.noises)

    @property
    def effort(self) -> int:
        return 8 * (self.samples + 256)

    def variances(self, rng: Generator, snr: Strength | Array, count: int) -> Array:
        """The background's variance in units of σ₁σ₂."""
        return self._strengths(rng, snr, count) / math.sqrt(self.independent)

    def _in_band(self, white: Array) -> Array:
        """The part inside a recording's band, with the same variance."""
        bins, spectrum = self.setup.sampling.bins, np.fft.rfft(white)
        spectrum[..., : bins.start] = spectrum[..., bins.stop :] = 0
        gain = math.sqrt(self.samples / 2 / max(bins.stop - bins.start, 1))
        return np.fft.irfft(spectrum, self.samples) * gain

    def require_short(self) -> None:
        """Refuse a trial that is too long to be held sample by sample."""
        if self.samples > MAX_SAMPLES:
            raise InputError(
                f"{'segments × ' * (self.setup.segments > 1)}samples is {self.samples:,}, and "
                f"sample by sample the limit is {MAX_SAMPLES:,}. Longer trials need a steady "
                "background, Gaussian noise, and only the statistics that depend on the "
                "covariance alone: cross_correlation, locally_optimal and bayes_factor."
            )

    @property
    def block_shape(self) -> tuple[int, ...]:
        return 2, self.block_trials, self.samples

    def add_signals(self, rng: Generator, block: Array, snr: Strength | Array) -> None:
        common = np.empty(block[:1].shape)
        Gaussian().draw(rng, common)
        if self.duty_cycle < 1:
            common *= (rng.random(common.shape) < self.duty_cycle) * self.duty_cycle**-0.5
        if self.filtered:
            common = self._in_band(common)
        common *= np.sqrt(self.variances(rng, snr, block.shape[1]) * self.ratio)[:, None]
        block[:1] += common
        common /= self.ratio
        block[1:] += common

    def draw(self, rng: Generator, snr: Strength | Array | None) -> Array:
        block = super().draw(rng, snr)
        for k, glitching in enumerate(self.glitching):
            glitching.add(rng, block[k : k + 1])
        return block

    def draw_covariant(self, rng: Generator, covariance: Array) -> Array:
        """Gaussian samples whose true moments are these, in the layout of `moments`."""
        one, two, cross = covariance[:, :, None]
        x, y = block = self.draw(rng, None)
        y *= np.sqrt(two - cross * cross / one)
        y += cross / np.sqrt(one) * x
        x *= np.sqrt(one)
        return block

    def enter(self, data: Array) -> Array:
        return np.ascontiguousarray((data / np.array(self.sigmas)[:, None]).transpose(1, 0, 2))

    def leave(self, block: Array) -> Array:
        return block.transpose(1, 0, 2) * np.array(self.sigmas)[:, None]


@kernel
def _bartlett(block: Array, covariance: Array, count: float) -> None:
    """Turn rows of χ²(N), χ²(N − 1) and normal variates into moments: Bartlett's decomposition."""
    one = tilt = rest = 0.0
    for i in range(block.shape[1]):
        if i < covariance.shape[1]:
            one, two, cross = covariance[0, i], covariance[1, i], covariance[2, i]
            tilt, rest = cross / one, math.sqrt(two - cross * cross / one)
        x = math.sqrt(one * block[0, i])
        y, across = tilt * x + rest * block[2, i], rest * rest * block[1, i]
        block[0, i], block[1, i], block[2, i] = (
            x * x / count,
            (y * y + across) / count,
            x * y / count,
        )


def draw_moments(rng: Generator, covariance: Array, count: int, size: int) -> Array:
    """(3, size) moments of `count` pairs, for true ones of that layout or one column of them."""
    block = np.empty((3, size))
    fill_chi_square(rng, count, block[0])
    fill_chi_square(rng, count - 1, block[1])
    fill_normal(rng, block[2])
    _bartlett(block, np.ascontiguousarray(covariance), float(count))
    return block


class WishartBackground(Experiment):
    """The same trials as (3, trials) moments drawn from their Wishart law, at any N's cost.

    It holds when the noise is Gaussian and the moments are all that the statistics need.
    """

    block_trials = 4096

    def __init__(self, sampled: SampledBackground) -> None:
        super().__init__(sampled.setup)
        self.sampled, self.omega = sampled, sampled.omega
        self.scorers = [scorer.score for scorer in sampled.pair_scorers]

    @property
    def effort(self) -> int:
        return 256

    def search(self, entry: Entry) -> BackgroundSearch:
        return self.sampled.search(entry)

    def draw(self, rng: Generator, snr: Strength | Array | None) -> Array:
        count = self.block_trials if isinstance(snr, str) else 1
        e = self.sampled.variances(rng, snr or 0.0, count)
        ratio = self.sampled.ratio
        return self.draw_covariant(rng, np.array([1 + e * ratio, 1 + e / ratio, e]))

    def draw_covariant(self, rng: Generator, covariance: Array) -> Array:
        return draw_moments(rng, covariance, self.sampled.samples, self.block_trials)

    def enter(self, data: Array) -> Array:
        return moments(self.sampled.enter(data))

    def simulate(self, rng: Generator, snr: Strength | None) -> Array:
        self.sampled.require_short()
        return self.sampled.simulate(rng, snr)


def background_experiment(setup: Setup, signal: Stochastic) -> Experiment:
    """The quicker of the two that applies."""
    sampled = SampledBackground(setup, signal)
    if sampled.is_gaussian and all(scorer.from_moments for scorer in sampled.pair_scorers):
        return WishartBackground(sampled)
    sampled.require_short()
    return sampled
