"""Limiting frequency bins in continuous data, through a short-time Fourier transform.

Segments overlap by half, and each has a sine window on the way in and again on the way out. The
squares of those windows add up to 1, so data in which no bin is changed comes back as it was.
"""

import numpy as np
import scipy  # its subpackages load when first used

from harness.arrays import Array, Complex, Indices
from harness.conditioning.base import Change, Stage
from harness.errors import InputError
from harness.kernels.radial import Influence, apply_psi

_FEWEST = 8  # samples in a segment


def limit_bins(psi: Influence, bins: Complex, scales: Array) -> None:
    """Apply an influence function in place. `scales` gives each bin's parts unit variance."""
    bins *= scales
    bins.real, bins.imag = apply_psi(psi, np.array([bins.real, bins.imag]))
    bins *= 1 / scales


def _offsets(series: Array, stage: Stage, hop: int) -> Indices:
    """(trials,) how many samples before the data its segments start.

    Continuous data meets the segments at every offset equally often. So does a trial that holds a
    whole number of hops. Any other needs a random offset, and takes it from the phase of one
    frequency bin, so that a score still depends on the data alone.
    """
    trial, samples = stage.sampling.trial, stage.sampling.samples
    if trial is None or trial.length % hop == 0:
        return np.zeros(len(series), int)
    bins = np.flatnonzero(stage.filled)
    angles = 2 * np.pi * bins[3 * bins.size // 4] * np.arange(samples) / samples
    turns = np.arctan2(series @ np.sin(angles), series @ np.cos(angles)) / (2 * np.pi)
    return np.floor(turns * hop).astype(int) % hop


def in_segments(psi: Influence, stage: Stage, seconds: float) -> Change:
    """The change that applies an influence function to each bin of segments of this length."""
    samples, hop = stage.sampling.samples, round(min(seconds * stage.sampling.rate, 1e15) / 2)
    if not _FEWEST <= 2 * hop <= samples:
        raise InputError(
            f"a segment of {seconds:g} has {2 * hop:,} samples, and must have from {_FEWEST} to "
            f"{samples:,}. Change segment."
        )
    window = np.sin(np.pi * (np.arange(2 * hop) + 0.5) / (2 * hop))
    parts = np.where(np.arange(hop + 1) % hop, 2.0, 1.0)
    scales = np.sqrt(parts * (stage.bandwidth or 1.0) / hop)
    hops = samples // hop + 4

    def change(series: Array) -> Array:
        padded, starts = np.zeros((len(series), hops * hop)), hop + _offsets(series, stage, hop)
        for row, own, start in zip(padded, series, starts.tolist(), strict=True):
            row[start : start + samples] = own
        segments = np.lib.stride_tricks.sliding_window_view(padded, 2 * hop, axis=1)[:, ::hop]
        bins = scipy.fft.rfft(segments * window).reshape(-1, hop + 1)
        limit_bins(psi, bins, scales)
        halves = (scipy.fft.irfft(bins) * window).reshape(len(series), -1, 2, hop)
        added = (halves[:, :-1, 1] + halves[:, 1:, 0]).reshape(len(series), -1)
        return np.array([row[k : k + samples] for row, k in zip(added, starts - hop, strict=True)])

    return change
