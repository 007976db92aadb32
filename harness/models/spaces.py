"""The whitened coordinates, in which the noise's samples are independent and of unit scale.

For white noise those are the time samples. For coloured noise they are the frequency bins over the
square root of the PSD, each a sample of two parts, so that no simulated trial needs a Fourier
transform. Either way a block of data has the shape (parts, trials, size).
"""

from dataclasses import dataclass
from typing import ClassVar, Protocol

import numpy as np
from numpy.typing import NDArray

from harness.arrays import Array, Complex, SeriesBlock


class Space(Protocol):
    """Converts between time series of `samples` values and blocks of `size` whitened samples."""

    parts: ClassVar[int]

    @property
    def samples(self) -> int: ...

    @property
    def size(self) -> int: ...

    def from_time_series(self, series: Array) -> SeriesBlock:
        """A block from (trials, N) time series."""

    def to_time_series(self, block: SeriesBlock) -> Array:
        """The time series of a block."""

    def whitened(self, block: SeriesBlock) -> Array:
        """Time series whose dot products are those of the block."""

    def from_whitened(self, series: Array) -> SeriesBlock:
        """The block of such series, or of the part of them that is inside the band."""

    def transform(self, block: SeriesBlock) -> Complex:
        """The real Fourier transform of `whitened`."""

    def delay(self, block: SeriesBlock, shifts: NDArray[np.intp]) -> SeriesBlock:
        """Each row moved later by its number of samples, wrapping around."""


@dataclass(frozen=True)
class TimeSamples:
    samples: int
    parts: ClassVar[int] = 1

    @property
    def size(self) -> int:
        return self.samples

    def from_time_series(self, series: Array) -> SeriesBlock:
        return np.ascontiguousarray(series)[None]

    def to_time_series(self, block: SeriesBlock) -> Array:
        return block[0]

    def whitened(self, block: SeriesBlock) -> Array:
        return block[0]

    def from_whitened(self, series: Array) -> SeriesBlock:
        return self.from_time_series(series)

    def transform(self, block: SeriesBlock) -> Complex:
        return np.fft.rfft(block[0])

    def delay(self, block: SeriesBlock, shifts: NDArray[np.intp]) -> SeriesBlock:
        columns = (np.arange(self.samples) - shifts[:, None]) % self.samples
        return np.take_along_axis(block, columns[None], axis=2)


@dataclass(frozen=True, eq=False)
class FrequencyBins:
    samples: int
    bins: slice
    colour: Array
    """Each bin's amplitude relative to white noise of unit variance."""

    parts: ClassVar[int] = 2

    @property
    def size(self) -> int:
        return self.colour.size

    def from_time_series(self, series: Array) -> SeriesBlock:
        return self.from_whitened(series) / self.colour

    def to_time_series(self, block: SeriesBlock) -> Array:
        return self.whitened(block * self.colour)

    def whitened(self, block: SeriesBlock) -> Array:
        return np.fft.irfft(self.transform(block), self.samples)

    def from_whitened(self, series: Array) -> SeriesBlock:
        z = np.fft.rfft(series)[:, self.bins] / np.sqrt(self.samples / 2)
        return np.ascontiguousarray([z.real, z.imag])

    def transform(self, block: SeriesBlock) -> Complex:
        spectrum = np.zeros((block.shape[1], self.samples // 2 + 1), dtype=complex)
        spectrum[:, self.bins] = (block[0] + 1j * block[1]) * np.sqrt(self.samples / 2)
        return spectrum

    def delay(self, block: SeriesBlock, shifts: NDArray[np.intp]) -> SeriesBlock:
        turns = np.outer(shifts, np.arange(self.bins.start, self.bins.stop)) / self.samples
        z = (block[0] + 1j * block[1]) * np.exp(-2j * np.pi * turns)
        return np.ascontiguousarray([z.real, z.imag])
