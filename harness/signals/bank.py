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
        self, unknowns: Unknowns, sampling: Sampling, space: Space, response: Array | None = None
    ) -> None:
        """`response` is the gain, at each frequency, of a filter that the data went through."""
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
        turns = np.exp(1j * np.array(unknowns.phases))[:, None]
        waves = [waveform.shape(sampling) for waveform in unknowns.shapes]
        series = np.concatenate([(turns * wave / _peak(wave)).real for wave in waves])
        if response is not None:
            series = np.fft.irfft(np.fft.rfft(series) * response, sampling.samples)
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


def _peak(wave: Complex) -> float:
    return float(abs(wave).max()) or 1.0
