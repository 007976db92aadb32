"""Glitches that arrive as a Poisson process, as they look in whitened trials."""

import functools
import math
from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np
import scipy  # its subpackages load when first used
from numpy.random import Generator

from harness.arrays import Array, Complex, Indices, Mask, SeriesBlock
from harness.errors import InputError
from harness.models.detector import Detector, whitened_space
from harness.models.glitches.base import Glitch, Grid
from harness.models.sampling import MAX_SAMPLES, Sampling, Span
from harness.models.spaces import Space

_RINGING = 1.0  # seconds that whitening, or the edges of a band, may add to a glitch
_MOST = 1000  # glitches that a trial may expect
_VALUES = 1 << 18  # held at once
_LITTLE = 1e-3  # of a glitch's power

_COUNTED_SNR, INFLUENTIAL_SNR = 1.0, 3.0
"""What a glitch needs inside a trial to be counted, and under the templates to be the cause of a
false alarm."""

SNR, TIME, PHASE = range(3)


class Whitening(Protocol):
    """What data was divided by the square root of: a PSD, or a recording's estimate of one."""

    def power(self, frequencies: Array, rate: float, /) -> Array: ...


class Events(NamedTuple):
    """Some glitches of one class, with the number of the trial that each falls in."""

    trials: Indices
    points: Array
    """In a unit cube: the SNR, the time and the phase, then the waveform's other parameters."""


class GlitchProcess:
    """The Poisson process of one class of glitch in one detector.

    A glitch is a point in a unit cube, whose coordinates map to its parameters. That lets
    importance sampling treat every class alike.

    Attributes
    ----------
    length
        The samples in which a whole glitch fits, with the ringing that whitening adds.
    mean
        The expected number of glitches that touch a trial, with any margins that it has.
    trial
        The trial's place among the samples.
    number
        That of its class in the detector, from 1.
    """

    def __init__(
        self, glitch: Glitch, sampling: Sampling, psd: Whitening | None, where: str, number: int = 1
    ) -> None:
        """Prepare to draw one class of glitch. One that cannot be simulated raises `InputError`.

        Parameters
        ----------
        glitch
            Its rate, SNRs and waveform.
        sampling, psd
            The trial's time axis, and the PSD that whitens it, or None for white noise.
        where, number
            The glitch's table in the scenario, for messages, and its place in their list.
        """
        self.glitch, self.where, self.number = glitch, where, number
        self.trial = sampling.trial or Span(0, sampling.samples)
        self.samples, rate = sampling.samples, sampling.rate
        seconds = glitch.seconds() + (_RINGING if sampling.band else 0.0)
        if seconds * rate > MAX_SAMPLES:
            raise InputError(
                f"{where}: one lasts up to {seconds:.3g} s, and the limit is {MAX_SAMPLES:,} "
                "samples. Make them shorter."
            )
        self.length = 2 * scipy.fft.next_fast_len(max(math.ceil(seconds * rate / 2), 16), True)
        self.window = self.samples + self.length
        """The samples in which a glitch's middle may lie, for any of it to be in the trial."""
        self.mean = glitch.rate * self.window / rate
        if self.mean > _MOST:
            raise InputError(
                f"{where}.rate is per second, and gives {self.mean:,.0f} glitches a trial. The "
                f"limit is {_MOST:,}. Lower it."
            )
        own = Sampling(self.length, sampling.sample_rate, sampling.band)
        self._grid = Grid(np.fft.fftfreq(self.length) * self.length / rate, own.frequencies)
        self._bins, self._gain = own.bins, np.ones(1)
        if psd:
            power = psd.power(own.frequencies[own.bins], rate)
            self._gain = (power / power.min()) ** -0.5
        usual = {key: np.sqrt([[low * high]]) for key, (low, high) in glitch.spans.items()}
        power = abs(glitch.spectrum(self._grid, np.ones((1, 1)), usual)[0]) ** 2
        self._inside = power[own.bins].sum() / max(power.sum(), 1e-300)
        if glitch.spans.get("frequency", (0, 0))[0] > rate / 2 or not self._inside > 1e-12:
            raise InputError(
                f"{where}: a usual one has no power inside band and under the Nyquist frequency. "
                "Change its frequency, or widen band."
            )

    def cautions(self) -> list[str]:
        if self._inside >= _LITTLE:
            return []
        return [
            f"{self.where}: only {self._inside:.1e} of a usual one's power is inside band, and "
            "that part is scaled up to the whole snr. Check its frequency, or widen band."
        ]

    @property
    def coordinates(self) -> int:
        """The dimension of its unit cube."""
        return PHASE + 1 + len(self.glitch.spans)

    def points(self, rng: Generator, count: int) -> Array:
        """(count, coordinates) glitches from their true distribution."""
        return self.points_from(rng.random((count, self.coordinates)))

    def points_from(self, uniforms: Array) -> Array:
        """The same from uniform variates, which are changed in place."""
        uniforms[:, SNR] = self.glitch.snr.log_fractions(uniforms[:, SNR])
        return uniforms

    def density(self, points: Array) -> Array:
        """The true probability density of these points."""
        return self.glitch.snr.density(points[:, SNR])

    def draw(self, rng: Generator, trials: int) -> Events:
        """The glitches that occur by chance in this many trials."""
        owners = np.repeat(np.arange(trials), rng.poisson(self.mean, trials))
        return Events(owners, self.points(rng, owners.size))

    def _whitened(self, turns: Array, shares: Array) -> Complex:
        """Spectra, from (glitches, 1) phases and the cube's (glitches, rest) other coordinates."""
        settings = zip(self.glitch.spans.items(), shares.T[..., None], strict=True)
        values = {key: low * (high / low) ** share for (key, (low, high)), share in settings}
        strain = self.glitch.spectrum(self._grid, 2 * np.pi * turns, values)
        whitened = np.zeros_like(strain)
        whitened[:, self._bins] = strain[:, self._bins] * self._gain
        return whitened

    def quadratures(self, shares: Array) -> Array:
        """(glitches, 2, length): whole whitened glitches at the phases 0 and π/2, with a mean
        squared norm of 1. `shares` has their coordinates that follow the phase."""
        phases = (np.full((len(shares), 1), turns) for turns in (0, 0.25))
        pairs = np.stack([self._whitened(each, shares) for each in phases], axis=1)
        pairs /= np.maximum(abs(pairs).max(axis=(1, 2), keepdims=True), 1e-300)
        rows = np.fft.fftshift(scipy.fft.irfft(pairs, self.length), axes=2)
        return rows * math.sqrt(2) / np.linalg.norm(rows, axis=(1, 2), keepdims=True).clip(1e-30)

    def series(self, events: Events) -> Array:
        """(events, N): what each adds to its whitened trial, which may hold only a part of it."""
        snr, time, phase = events.points.T[: PHASE + 1, :, None]
        whitened = self._whitened(phase, events.points[:, PHASE + 1 :])
        whitened /= np.maximum(abs(whitened).max(axis=1, keepdims=True), 1e-300)
        rows = np.fft.fftshift(scipy.fft.irfft(whitened, self.length), axes=1)
        rows *= self.glitch.snr.at(snr) / np.linalg.norm(rows, axis=1, keepdims=True).clip(1e-30)
        out = np.zeros((len(rows), self.samples))
        starts = (time * self.window).astype(int) - self.length
        for row, own, (start,) in zip(out, rows, starts.tolist(), strict=True):
            part = own[max(-start, 0) : max(self.samples - start, 0)]
            row[max(start, 0) :][: part.size] = part
        return out

    def are_present(self, events: Events, series: Array, snr: float) -> Mask:
        """Whether each glitch has this SNR, or half of its power, in some samples of its series."""
        whole = self.glitch.snr.at(events.points[:, SNR])
        return np.square(series).sum(axis=1) >= np.minimum(whole * whole / 2, snr * snr)

    def in_parts(self, events: Events) -> list[Events]:
        """Few enough at a time for their series to be held."""
        step = max(_VALUES // self.window, 1)
        starts = range(0, events.trials.size, step)
        return [Events._make(column[k : k + step] for column in events) for k in starts]


ClassEvents = tuple[GlitchProcess, Events]
"""Some glitches, with their class."""


class Causes:
    """What a false alarm in each trial of a block would be put down to.

    `numbers` has 0 for a trial with no glitch, the class's number for a trial with one, and
    `SEVERAL` for a trial with more.
    """

    SEVERAL = -1

    def __init__(self, trials: int) -> None:
        self.numbers = np.zeros(trials, np.int64)

    def add(self, process: GlitchProcess, trials: Indices) -> None:
        for trial in trials.tolist():
            self.numbers[trial] = self.SEVERAL if self.numbers[trial] else process.number


class GlitchInjector:
    """Adds all of one detector's classes of glitch to its trials."""

    def __init__(self, detector: Detector, sampling: Sampling) -> None:
        self._sampling, self._psd, table = sampling, detector.psd, detector.glitch_table
        if detector.glitches and sampling.sample_rate is None:
            raise InputError(f"{table}.glitches needs a sample_rate, in Hz. Add one, such as 1024.")
        self.processes = [
            GlitchProcess(glitch, sampling, detector.psd, f"{table}.glitches.{number}", number)
            for number, glitch in enumerate(detector.glitches, start=1)
        ]

    @functools.cached_property
    def _space(self) -> Space:
        return whitened_space(self._sampling, self._psd)

    def cautions(self) -> list[str]:
        return [text for process in self.processes for text in process.cautions()]

    def series(self, rng: Generator, counts: Indices) -> Iterator[tuple[ClassEvents, Array]]:
        """Glitches at their true rates, and what each adds to its whitened trial.

        `counts` has an entry for each trial, to which its number of glitches is added.
        """
        for process in self.processes:
            for events in process.in_parts(process.draw(rng, counts.size)):
                series = process.series(events)
                np.add.at(counts, events.trials, process.are_present(events, series, _COUNTED_SNR))
                yield (process, events), series

    def add(
        self, rng: Generator, block: SeriesBlock, samples: slice = slice(None)
    ) -> tuple[Indices, Indices]:
        """Add glitches at their true rates.

        Returns the number in each trial, and the `Causes` among those that touch these samples.
        """
        counts, causes = np.zeros(block.shape[1], np.int64), Causes(block.shape[1])
        for (process, events), series in self.series(rng, counts):
            add_events(block, events, self._space.from_whitened(series))
            touches = process.are_present(events, series[:, samples], INFLUENTIAL_SNR)
            causes.add(process, events.trials[touches])
        return counts, causes.numbers


def add_events(block: SeriesBlock, events: Events, own: Array) -> None:
    """Add glitches to their trials. `own` is a block with a row for each glitch."""
    for k, trial in enumerate(events.trials.tolist()):
        block[:, trial] += own[:, k]
