"""The whitened coordinates, in which the noise's samples are independent and of unit scale.

For white noise those are the time samples. For coloured noise they are the frequency bins over the
square root of the PSD, each a sample of two parts, so that no simulated trial needs a Fourier
transform. Either way a block of data has the shape (parts, trials, size).
"""

from dataclasses import dataclass
from typing import ClassVar, Protocol

import numpy as np
import scipy  # its subpackages load when first used
from numpy.typing import NDArray

from harness.arrays import Array, Indices, SeriesBlock
from harness.kernels.jit import kernel
from harness.kernels.vector import delay_in_turns, rotated


class Space(Protocol):
    """Converts between time series of `samples` values and blocks of `size` whitened samples."""

    parts: ClassVar[int]

    @property
    def samples(self) -> int: ...

    @property
    def size(self) -> int: ...

    @property
    def first_bin(self) -> int:
        """The number of the lowest frequency in `fourier`."""

    def from_time_series(self, series: Array) -> SeriesBlock:
        """A block from (trials, N) time series."""

    def to_time_series(self, block: SeriesBlock) -> Array:
        """The time series of a block."""

    def whitened(self, block: SeriesBlock) -> Array:
        """Time series whose dot products are those of the block."""

    def from_whitened(self, series: Array) -> SeriesBlock:
        """The block of such series, or of the part of them that is inside the band."""

    def fourier(self, block: SeriesBlock) -> Array:
        """(2, trials, bins): the real and imaginary parts of the Fourier coefficients of
        `whitened`, scaled for their dot products to be those of the block."""

    def delay(self, block: SeriesBlock, shifts: NDArray[np.intp]) -> SeriesBlock:
        """Each row moved later by its number of samples, wrapping around."""


@dataclass(frozen=True)
class TimeSamples:
    samples: int
    parts: ClassVar[int] = 1

    @property
    def size(self) -> int:
        return self.samples

    @property
    def first_bin(self) -> int:
        return 0

    def from_time_series(self, series: Array) -> SeriesBlock:
        return np.ascontiguousarray(series)[None]

    def to_time_series(self, block: SeriesBlock) -> Array:
        return block[0]

    def whitened(self, block: SeriesBlock) -> Array:
        return block[0]

    def from_whitened(self, series: Array) -> SeriesBlock:
        return self.from_time_series(series)

    def fourier(self, block: SeriesBlock) -> Array:
        z = scipy.fft.rfft(block[0])
        # Every bin stands for its negative frequency too, except zero and the Nyquist frequency.
        doubled = 2 * np.arange(z.shape[1]) % self.samples > 0
        return np.array([z.real, z.imag]) * np.sqrt((1 + doubled) / self.samples)

    def delay(self, block: SeriesBlock, shifts: NDArray[np.intp]) -> SeriesBlock:
        columns = (np.arange(self.samples) - shifts[:, None]) % self.samples
        return np.take_along_axis(block, columns[None], axis=2)


@kernel
def _delayed(block: SeriesBlock, shifts: Indices, first_bin: int, samples: int) -> SeriesBlock:
    out = np.empty(block.shape)
    for i, shift in enumerate(shifts):
        x, y, real, imaginary = block[0, i], block[1, i], out[0, i], out[1, i]
        first, step = delay_in_turns(first_bin, shift, samples)
        for j in range(x.size):
            real[j], imaginary[j] = rotated(x[j], y[j], -(first + step * np.int32(j)))
    return out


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

    @property
    def first_bin(self) -> int:
        return self.bins.start

    def from_time_series(self, series: Array) -> SeriesBlock:
        return self.from_whitened(series) / self.colour

    def to_time_series(self, block: SeriesBlock) -> Array:
        return self.whitened(block * self.colour)

    def whitened(self, block: SeriesBlock) -> Array:
        spectrum = np.zeros((block.shape[1], self.samples // 2 + 1), dtype=complex)
        spectrum.real[:, self.bins], spectrum.imag[:, self.bins] = block
        return scipy.fft.irfft(spectrum, self.samples) * np.sqrt(self.samples / 2)

    def from_whitened(self, series: Array) -> SeriesBlock:
        z = scipy.fft.rfft(series)[:, self.bins]
        return np.array([z.real, z.imag]) * np.sqrt(2 / self.samples)

    def fourier(self, block: SeriesBlock) -> Array:
        return block

    def delay(self, block: SeriesBlock, shifts: NDArray[np.intp]) -> SeriesBlock:
        return _delayed(np.ascontiguousarray(block, float), shifts, self.first_bin, self.samples)
