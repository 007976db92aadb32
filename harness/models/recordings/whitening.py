"""Whitening: from a detector's strain to samples whose PSD is flat inside a band and zero outside.

The PSD is estimated by Welch's method with a median, and the filter is its inverse square root,
truncated in time. A file is whitened in pieces, each by its own PSD, which so follows the
detector's drift.
"""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy  # its subpackages load when first used

from harness.arrays import Array, Indices
from harness.errors import InputError
from harness.models.noise.fitting import MEDIAN_SIZE
from harness.models.recordings.usable import Span
from harness.readers.series import Series

MIN_SEGMENTS = 7  # half overlapping, for a median PSD
_PIECE = 64  # filter lengths: a PSD good to 7% in amplitude at each frequency
_BLOCKS = 8  # to a filter length, each of which is left out of the covariance if it is loud


class Colour(NamedTuple):
    """What whitening did to a piece of data, which a template must allow for."""

    response: Array
    """The filter's gain at even steps from zero to the Nyquist frequency, at most 1."""
    correlation: Array
    """Of the whitened samples, at each lag from zero."""
    log_scale: Array
    """One number: ln of the gain where `response` is 1."""

    def powers(self, samples: int) -> Array:
        """The mean square of each bin in a segment of so many samples, over white noise's."""
        lags = self.correlation[:samples]
        tapered = lags * (1 - np.arange(lags.size) / samples)
        return np.maximum(2 * scipy.fft.rfft(tapered, samples).real - tapered[0], 1e-6)

    def log_gains(self, samples: int) -> Array:
        """ln of the filter's squared gain, averaged over each of those bins."""
        steps, middles = self.response.size - 1, np.arange(samples // 2 + 1)
        total = np.append(0, np.cumsum(self.response**2))
        ends = np.add.outer([-0.5, 0.5], middles) * (2 * steps / samples) + 0.5
        low, high = np.interp(ends, np.arange(total.size), total)
        return np.log(np.maximum((high - low) * samples / (2 * steps), 1e-30)) + 2 * self.log_scale


@dataclass(frozen=True, kw_only=True)
class Design:
    """How one file is whitened."""

    rate: float
    factor: int
    """By which the rate is lowered."""
    band: Span
    length: int
    """Of the filter and of the PSD's segments, in the file's samples."""
    lead: float
    """Samples from the file's start to the next time that is a whole number of new samples."""

    @property
    def lags(self) -> int:
        return self.length // self.factor


def valid_band(path: Path, series: Series) -> Span:
    """Where the Open Science Center says that its strain is calibrated. Others set no limit."""
    is_open_data, is_kagra = origin_in_name(path)
    if is_kagra or series.detector == "K1":
        return 30.0, 1500.0
    return (10.0, 5000.0) if is_open_data or series.is_open_data else (0.0, math.inf)


def origin_in_name(path: Path) -> tuple[bool, bool]:
    """Whether a file is named as the Open Science Center's are, and as KAGRA's are."""
    return bool(re.search("_(GW|L)OSC_", path.name)), path.name.startswith(("K-K1", "K1_", "K1-"))


def design(
    path: Path, series: Series, wanted: float | None, band: Span | None, seconds: float
) -> Design:
    """Check a file against the scenario's settings, without reading its samples.

    Parameters
    ----------
    path, series
        The file, and what it holds.
    wanted
        The scenario's sample rate in Hz, or None to keep the file's.
    band
        In Hz, or None for the default.
    seconds
        The length of the whitening filter.
    """
    rate = series.rate or wanted
    if rate is None:
        unit = f" (its times are in {series.unit})" if series.unit else ""
        raise InputError(f"{path}: does not say how it was sampled{unit}. Set sample_rate, in Hz.")
    ratio = rate / (wanted or rate)
    factor = round(ratio)
    if ratio < 1 or abs(ratio - factor) > 1e-9:
        raise InputError(
            f"{path}: is sampled at {rate:g} Hz ({series.reading}), and sample_rate is "
            f"{wanted:g}. Remove it, or make it the file's rate divided by a whole number."
        )
    valid = valid_band(path, series)
    low, high = band or (max(20.0, valid[0]), min(0.4 * rate / factor, valid[1]))
    if not low + 8 / seconds <= high <= rate / factor / 2:
        raise InputError(
            f"{path}: band is {low:g} to {high:g} Hz. Set one that is at least {8 / seconds:g} Hz "
            f"wide, and ends by the Nyquist frequency of {rate / factor / 2:g} Hz."
        )
    # Every detector's new samples fall at the same instants, whatever the start of its file.
    lead = -series.start * rate % factor
    if abs(lead - round(lead)) < 2 * math.ulp(series.start) * rate + 1e-6:
        lead = round(lead) % factor
    length = 2 * factor * round(seconds * rate / 2 / factor)
    return Design(rate=rate, factor=factor, band=(low, high), length=length, lead=lead)


def stretches_of(runs: Indices, plan: Design) -> Indices:
    """For each run that outlasts the filter: its first sample, and how many new ones it gives."""
    starts = runs[:, 0] + (int(plan.lead) - runs[:, 0]) % plan.factor
    counts = -((starts + plan.length - runs[:, 1]) // plan.factor)
    return np.c_[starts, counts][counts > 0]


def segments_in(stretches: Indices, plan: Design) -> int:
    return int((2 * stretches[:, 1] // plan.lags + 1).sum())


def piece_edges(total: int, plan: Design) -> Indices:
    """Where the pieces meet, among all of a file's new samples laid end to end."""
    count = max(round(total / (_PIECE * plan.lags)), 1)
    return np.arange(count + 1) * total // count


def raw_parts(series: Series, stretches: Indices, plan: Design, ends: Indices) -> Iterator[Array]:
    """The file's samples that the new ones between these ends are made from."""
    firsts = np.cumsum(stretches[:, 1]) - stretches[:, 1]
    spans = np.clip(ends - firsts[:, None], 0, stretches[:, 1:])
    for (start, _), (low, high) in zip(stretches, spans, strict=True):
        if low < high:
            stop = start + (high - 1) * plan.factor + plan.length + 1
            part = np.asarray(series.values[start + low * plan.factor : stop], dtype=float)
            yield (part - part.mean()) / series.gain


def _median_spectrum(parts: list[Array], window: Array) -> Array:
    """The amplitude spectrum at any scale. A median over segments ignores glitches."""
    sizes = []
    for part in parts:
        segments = np.lib.stride_tricks.sliding_window_view(part, window.size)[:: window.size // 2]
        sizes.append(
            abs(scipy.fft.rfft((segments - segments.mean(axis=1, keepdims=True)) * window))
        )
    return np.median(np.concatenate(sizes), axis=0, overwrite_input=True)


def _correlation(parts: list[Array], lags: int) -> Array:
    """Measured without the loud blocks, which would colour it with a glitch's spectrum."""
    size = max(lags // _BLOCKS, 1)
    powers = [np.add.reduceat(part**2, np.arange(0, part.size, size)) for part in parts]
    middle, upper = np.quantile(np.concatenate(powers), [0.5, 0.84])
    total = np.zeros(lags)
    for part, power in zip(parts, powers, strict=True):
        quiet = part * np.repeat(power <= middle + 8 * (upper - middle), size)[: part.size]
        padded = scipy.fft.next_fast_len(part.size + lags, real=True)
        total += scipy.fft.irfft(abs(scipy.fft.rfft(quiet, padded)) ** 2, padded)[:lags]
    # Past half of the filter's length it is mostly the error of measuring it.
    return total / total[0] * np.sin(np.pi * np.minimum(1 - np.arange(lags) / lags, 0.5)) ** 2


def _filtered(part: Array, taps: Array, factor: int) -> Array:
    size = scipy.fft.next_fast_len(part.size, real=True)
    white = scipy.fft.irfft(scipy.fft.rfft(part, size) * scipy.fft.rfft(taps, size), size)
    return white[taps.size : part.size : factor].copy()


def whiten(path: Path, parts: list[Array], plan: Design) -> tuple[Array, Colour]:
    """Whiten one piece of a file, whose unbroken `parts` share a PSD.

    Returns
    -------
    The samples, scaled so that their median magnitude is a unit normal variate's, and what the
    filter did to them.
    """
    window, (low, high) = np.hanning(plan.length + 1)[:-1], plan.band
    amplitude, f = _median_spectrum(parts, window), scipy.fft.rfftfreq(plan.length, 1 / plan.rate)
    inside = (f >= low) & (f <= high)
    if not amplitude[inside].min() > 1e-12 * amplitude[inside].max():
        raise InputError(f"{path}: has no power in a part of {low:g} to {high:g} Hz. Narrow band.")
    gain = np.divide(1, amplitude, out=np.zeros_like(amplitude), where=inside)
    advance = np.exp(2j * np.pi * f / plan.rate * (plan.lead % 1))
    taps = np.roll(scipy.fft.irfft(gain * advance), plan.length // 2) * window
    whites = [_filtered(part, taps, plan.factor) for part in parts]
    white = np.concatenate(whites)
    response = (abs(scipy.fft.rfft(taps)) * inside)[: plan.lags // 2 + 1]
    scale = MEDIAN_SIZE / np.median(abs(white))
    log_scale = np.log([scale * response.max()])
    return white * scale, Colour(
        response / response.max(), _correlation(whites, plan.lags), log_scale
    )
