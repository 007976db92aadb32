"""The templates that a search tries: one, or a grid over shape, phase and arrival time."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from harness.arrays import Array, Complex
from harness.errors import InputError
from harness.kernels.vector import project
from harness.signals.base import Sampling, Waveform
from harness.signals.spaces import Space

MAX_VALUES = 1 << 24
"""The most numbers that a bank may hold in memory."""

_FFT_FROM = 64  # arrival times; with fewer, direct sums are quicker
_VECTOR = 16  # samples; what a vector loop leaves over is done one by one, and costs more


@dataclass(frozen=True)
class Unknowns:
    """What is not known about a waveform. Every combination is equally likely."""

    shapes: tuple[Waveform, ...]
    phases: tuple[float, ...] = (0.0,)
    time_step: int | None = None

    def describe(self) -> dict[str, Any]:
        shapes = [shape.describe() for shape in self.shapes]
        return {"shapes": shapes, "phases": self.phases, "time_step": self.time_step}


class Bank:
    """Unit-norm templates. Member k is shape k // len(shifts), delayed by shifts[k % len]."""

    def __init__(
        self,
        unknowns: Unknowns,
        sampling: Sampling,
        space: Space,
        response: Array | None = None,
        correlation: Array | None = None,
    ) -> None:
        """For data that went through a filter: its gain from zero to the Nyquist frequency, and
        the correlation of what came out at each lag.
        """
        self.sampling, self.space = sampling, space
        self.shifts = np.arange(0, sampling.samples, unknowns.time_step or sampling.samples)
        count = len(unknowns.shapes) * len(unknowns.phases)
        self.size = count * len(self.shifts)
        if count * sampling.samples > MAX_VALUES or self.size > MAX_VALUES // 4:
            raise InputError(
                f"bank has {count:,} shapes of {sampling.samples:,} samples at "
                f"{len(self.shifts):,} arrival times. The limits are {MAX_VALUES:,} for shapes × "
                f"samples and {MAX_VALUES // 4:,} for shapes × times. Use a coarser grid."
            )
        series, inside = _series(unknowns, sampling)
        self.inside = inside if response is not None or space.parts == 2 else 1.0
        """The least share of a template's power that is inside the band."""
        if response is not None:
            steps = np.linspace(0, sampling.rate / 2, response.size)
            gain = np.interp(sampling.frequencies, steps, response)
            series = np.fft.irfft(np.fft.rfft(series) * gain, sampling.samples)
        shapes = space.enter(series)
        norms = np.sqrt(np.square(shapes).sum(axis=(0, 2)))
        kept = np.linalg.norm(space.leave(shapes), axis=1)
        if not (kept > 1e-9).all():
            raise InputError(
                "signal: a template is zero at every sample, or has no power inside band. "
                "Change its frequency or phase, or widen band."
            )
        self.shapes: Array = np.ascontiguousarray(shapes / norms[:, None])
        self.tallest = float(np.linalg.norm(self.shapes, axis=0).max())
        self.spread: Array | None = None
        """The noise's width along each member, where that is not 1."""
        if correlation is not None:
            self.spread = _spread(self.shapes[0], correlation)[:, self.shifts].ravel()

    def members(self, chosen: NDArray[np.intp]) -> Array:
        """The chosen templates, as a block."""
        shape, shift = np.divmod(chosen, len(self.shifts))
        return np.ascontiguousarray(self.space.delay(self.shapes[:, shape], self.shifts[shift]))

    @functools.cached_property
    def templates(self) -> Array:
        """Every member, as a block."""
        return self.shapes if len(self.shifts) == 1 else self.members(np.arange(self.size))

    @functools.cached_property
    def spans(self) -> NDArray[np.intp]:
        """For each member, the start and stop of a run of samples outside which it is zero."""
        used, size = (self.templates != 0).any(axis=0), self.space.size
        start, stop = used.argmax(axis=1), size - used[:, ::-1].argmax(axis=1)
        length = np.minimum(stop - start + (start - stop) % _VECTOR, size)
        start = np.minimum(start, size - length)
        return np.stack([start, start + length], axis=1)

    @functools.cached_property
    def _filters(self) -> Complex:
        return self.space.transform(self.shapes).conj()

    def correlate(self, block: Array) -> Array:
        """Each trial's dot product with each member: (trials, members)."""
        few = len(self.shifts) < _FFT_FROM and self.size * self.space.samples <= MAX_VALUES
        if few:
            return project(block, self.templates)
        products = self.space.transform(block)[:, None] * self._filters
        series = np.fft.irfft(products, self.space.samples)
        return series[:, :, self.shifts].reshape(block.shape[1], -1)


@functools.lru_cache(maxsize=1)
def _series(unknowns: Unknowns, sampling: Sampling) -> tuple[Array, float]:
    """Every shape at every phase, and the least share of one's power that is inside the band."""
    # If any is too long for a trial, the longest's advice is the one that suits them all.
    max(unknowns.shapes, key=lambda waveform: waveform.samples_needed(sampling)).shape(sampling)
    turns = np.exp(1j * np.array(unknowns.phases))[:, None]
    waves = [waveform.shape(sampling) for waveform in unknowns.shapes]
    series = np.concatenate([(turns * wave / (abs(wave).max() or 1.0)).real for wave in waves])
    if not sampling.band or unknowns.shapes[0].uses_band:
        return series, 1.0
    power = abs(np.fft.rfft(series)) ** 2
    return series, float((power[:, sampling.bins].sum(axis=1) / (power.sum(axis=1) + 1e-300)).min())


def _spread(shapes: Array, correlation: Array) -> Array:
    """√(sᵀCs) for each shape at each delay. The templates wrap around, and the noise does not."""
    size = shapes.shape[1]
    lags = np.pad(correlation[:size], (0, max(size - correlation.size, 0)))
    own = np.fft.irfft(abs(np.fft.rfft(shapes, 2 * size)) ** 2)[:, :size]
    first = 2 * own @ lags - own[:, 0] * lags[0]
    # Each step of delay takes the last sample to the front, which turns its lags d into N − d.
    change = np.append(0.0, lags[:0:-1] - lags[1:])
    steps = 2 * shapes * np.fft.irfft(np.fft.rfft(shapes) * np.fft.rfft(change), size)
    variances = first[:, None] + np.cumsum(steps[:, ::-1], axis=1) - steps[:, ::-1]
    return np.sqrt(np.maximum(variances, 1e-12))
