"""The coordinates in which the noise's samples are independent and of unit width.

For white noise those are the time samples. For coloured noise they are the whitened frequency
bins, each a sample of two parts, so that no trial needs a Fourier transform. Either way a block
of data has the shape (parts, trials, size).
"""

from dataclasses import dataclass
from typing import ClassVar, Protocol

import numpy as np
from numpy.typing import NDArray

from harness.arrays import Array, Complex


class Space(Protocol):
    parts: ClassVar[int]

    @property
    def samples(self) -> int: ...

    @property
    def size(self) -> int: ...

    def enter(self, series: Array) -> Array:
        """A block from (trials, N) time series."""

    def leave(self, block: Array) -> Array:
        """The time series of a block."""

    def whitened(self, block: Array) -> Array:
        """Time series whose dot products are those of the block."""

    def from_whitened(self, series: Array) -> Array:
        """The block of such series, or of the part of them that is inside the band."""

    def transform(self, block: Array) -> Complex:
        """The real Fourier transform of `whitened`."""

    def delay(self, block: Array, shifts: NDArray[np.intp]) -> Array:
        """Each row moved later by its number of samples, wrapping around."""


@dataclass(frozen=True)
class TimeSamples:
    samples: int
    parts: ClassVar[int] = 1

    @property
    def size(self) -> int:
        return self.samples

    def enter(self, series: Array) -> Array:
        return np.ascontiguousarray(series)[None]

    def leave(self, block: Array) -> Array:
        return block[0]

    def whitened(self, block: Array) -> Array:
        return block[0]

    def from_whitened(self, series: Array) -> Array:
        return self.enter(series)

    def transform(self, block: Array) -> Complex:
        return np.fft.rfft(block[0])

    def delay(self, block: Array, shifts: NDArray[np.intp]) -> Array:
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

    def enter(self, series: Array) -> Array:
        return self.from_whitened(series) / self.colour

    def leave(self, block: Array) -> Array:
        return self.whitened(block * self.colour)

    def whitened(self, block: Array) -> Array:
        return np.fft.irfft(self.transform(block), self.samples)

    def from_whitened(self, series: Array) -> Array:
        z = np.fft.rfft(series)[:, self.bins] / np.sqrt(self.samples / 2)
        return np.ascontiguousarray([z.real, z.imag])

    def transform(self, block: Array) -> Complex:
        spectrum = np.zeros((block.shape[1], self.samples // 2 + 1), dtype=complex)
        spectrum[:, self.bins] = (block[0] + 1j * block[1]) * np.sqrt(self.samples / 2)
        return spectrum

    def delay(self, block: Array, shifts: NDArray[np.intp]) -> Array:
        turns = np.outer(shifts, np.arange(self.bins.start, self.bins.stop)) / self.samples
        z = (block[0] + 1j * block[1]) * np.exp(-2j * np.pi * turns)
        return np.ascontiguousarray([z.real, z.imag])
