"""From a detector's strain to samples whose spectrum is flat inside a band and zero outside."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from harness.arrays import Array
from harness.errors import InputError
from harness.noise.fitting import MEDIAN_SIZE
from harness.readers.series import Series

_MIN_SEGMENTS = 7  # half overlapping, for a median spectrum
_ZERO_RUN = 16  # zeros in a row that mark missing data
_CHUNK = 1 << 20

Interval = tuple[float, float]


@dataclass(frozen=True, kw_only=True)
class Whitened:
    """One file's usable stretches, in units of their median absolute deviation's sigma."""

    stretches: list[tuple[float, NDArray[np.float32]]]  # each with its start time
    rate: float
    band: Interval
    frequencies: Array
    response: Array  # the filter's gain at those frequencies, at most 1
    span: Interval
    skipped: dict[str, float]  # seconds, by cause


def _runs(mask: NDArray[np.bool_]) -> NDArray[np.intp]:
    """The start and stop of each run of True."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def _usable(series: Series, rate: float, exclude: tuple[Interval, ...]) -> tuple[NDArray, dict]:
    """The runs of good samples, and how many others there are of each kind."""
    good = np.isfinite(series.values)
    left = {"in gaps": good.sum()}
    zeros = _runs(series.values == 0)
    for start, stop in zeros[zeros[:, 1] - zeros[:, 0] >= _ZERO_RUN]:
        good[start:stop] = False
    left["of zeros"] = good.sum()
    for interval in exclude:
        start, stop = np.clip((np.array(interval) - series.start) * rate, 0, good.size)
        good[int(start) : int(np.ceil(stop))] = False
    left["excluded"] = good.sum()
    return _runs(good), dict(zip(left, -np.diff([good.size, *left.values()]), strict=True))


def _rates(path: Path, series: Series, wanted: float | None) -> tuple[float, int]:
    """The file's rate, and the factor by which it is lowered."""
    rate = series.rate or wanted
    if rate is None:
        raise InputError(f"{path}: does not say how it was sampled. Set sample_rate, in Hz.")
    factor = rate / (wanted or rate)
    if factor < 1 or abs(factor - round(factor)) > 1e-9:
        raise InputError(
            f"{path}: is sampled at {rate:g} Hz, and sample_rate is {wanted:g}. Remove it, "
            "or make it the file's rate divided by a whole number."
        )
    return rate, round(factor)


def _median_spectrum(pieces: list[Array], length: int) -> Array:
    """The amplitude spectrum at any scale. A median over segments ignores glitches."""
    window = np.hanning(length + 1)[:-1]
    segments = [
        piece[start : start + length]
        for piece in pieces
        for start in range(0, piece.size - length + 1, length // 2)
    ]
    sizes = np.empty((length // 2 + 1, len(segments)))
    for k, segment in enumerate(segments):
        sizes[:, k] = abs(np.fft.rfft((segment - segment.mean()) * window))
    return np.median(sizes, axis=1, overwrite_input=True)


def whiten(
    path: Path,
    series: Series,
    sample_rate: float | None,
    band: Interval | None,
    seconds: float,
    exclude: tuple[Interval, ...],
) -> Whitened:
    """Filter each good stretch, and drop `seconds` of it, which its ends would spoil."""
    from scipy.signal import oaconvolve

    rate, factor = _rates(path, series, sample_rate)
    low, high = band or (20.0, 0.4 * rate / factor)
    if not low + 8 / seconds <= high <= rate / factor / 2:
        raise InputError(
            f"{path}: band is {low:g} to {high:g} Hz. Set one that is at least {8 / seconds:g} Hz "
            f"wide, and ends by the Nyquist frequency of {rate / factor / 2:g} Hz."
        )
    length = 2 * factor * round(seconds * rate / 2 / factor)
    runs, lost = _usable(series, rate, exclude)
    runs = runs[runs[:, 1] - runs[:, 0] > length]
    if ((runs[:, 1] - runs[:, 0]) // (length // 2) - 1).sum() < _MIN_SEGMENTS:
        usable = (series.values.size - sum(lost.values())) / rate
        raise InputError(
            f"{path}: too short to whiten. It has {usable:g} s of usable data, and needs "
            f"{(_MIN_SEGMENTS + 1) * seconds / 2:g} s in one piece. Use a longer file, or lower "
            "noise.whitening."
        )
    runs[:, 0] += -runs[:, 0] % factor
    pieces = [series.values[start:stop] for start, stop in runs]
    amplitude, frequencies = _median_spectrum(pieces, length), np.fft.rfftfreq(length, 1 / rate)
    inside = (frequencies >= low) & (frequencies <= high)
    if not amplitude[inside].min() > 1e-12 * amplitude[inside].max():
        raise InputError(f"{path}: has no power in a part of {low:g} to {high:g} Hz. Narrow band.")
    gain = np.divide(1, amplitude, out=np.zeros_like(amplitude), where=inside)
    taps = np.roll(np.fft.irfft(gain), length // 2) * np.hanning(length + 1)[:-1]

    stretches, step = [], _CHUNK * factor
    for (start, _), piece in zip(runs, pieces, strict=True):
        mean, firsts = piece.mean(), range(0, piece.size - length, step)
        parts = (oaconvolve(piece[k : k + step + length] - mean, taps, "valid") for k in firsts)
        white = np.concatenate([part[1::factor].astype(np.float32) for part in parts])
        stretches.append((series.start + (start + length // 2) / rate, white))
    sizes = abs(np.concatenate([white for _, white in stretches]))
    width = np.median(sizes, overwrite_input=True) / MEDIAN_SIZE
    lost["at the ends of stretches"] = series.values.size - sum(lost.values()) - sizes.size * factor
    response = abs(np.fft.rfft(taps)) * inside
    return Whitened(
        stretches=[(start, white / np.float32(width)) for start, white in stretches],
        rate=rate / factor,
        band=(low, high),
        frequencies=frequencies.astype(float),
        response=response / response.max(),
        span=(series.start, series.start + series.values.size / rate),
        skipped={cause: count / rate for cause, count in lost.items()},
    )
