"""The whitened coordinates, in which the noise's samples are independent and of unit scale.

For white noise those are the time samples. For coloured noise they are the frequency bins over the
square root of the PSD, each a sample of two parts, so that no simulated trial needs a Fourier
transform. Either way a block of data has the shape (parts, trials, size).
"""

import math
from dataclasses import dataclass
from typing import ClassVar, Protocol

import numpy as np
import scipy  # its subpackages load when first used
from numpy.typing import NDArray

from harness.arrays import Array, Indices, SeriesBlock
from harness.kernels.jit import kernel
from harness.kernels.single import Singles
from harness.kernels.vector import clamp, delay_in_turns, rotated

_LARGEST = 1e30  # of an outlier in single precision, so that sums of many do not overflow


@kernel
def in_single_precision(values: Array) -> Singles:
    """A contiguous array as float32, with no infinity where a value is too large for that."""
    out = np.empty(values.shape, np.float32)
    old, new = values.ravel(), out.ravel()
    for j in range(old.size):
        new[j] = clamp(old[j], -_LARGEST, _LARGEST)
    return out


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

    @property
    def series_scale(self) -> float:
        """The standard deviation of `whitened`, for a block of unit Gaussian noise."""

    def from_time_series(self, series: Array) -> SeriesBlock:
        """A block from (trials, N) time series."""

    def to_time_series(self, block: SeriesBlock) -> Array:
        """The time series of a block."""

    def whitened(self, block: SeriesBlock) -> Array:
        """Time series whose dot products are those of the block."""

    def unit_series(self, block: SeriesBlock) -> Singles:
        """`whitened` over `series_scale`, as a new array in single precision."""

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

    @property
    def series_scale(self) -> float:
        return 1.0

    def from_time_series(self, series: Array) -> SeriesBlock:
        return np.ascontiguousarray(series)[None]

    def to_time_series(self, block: SeriesBlock) -> Array:
        return block[0]

    def whitened(self, block: SeriesBlock) -> Array:
        return block[0]

    def unit_series(self, block: SeriesBlock) -> Singles:
        return in_single_precision(np.ascontiguousarray(block[0]))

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


@kernel
def _single_spectra(block: SeriesBlock, scale: float, first_bin: int, count: int) -> Singles:
    """(trials, 2 × count): the parts of every bin from zero frequency up, side by side."""
    out = np.zeros((block.shape[1], 2 * count), np.float32)
    for i in range(len(out)):
        x, y, row = block[0, i], block[1, i], out[i, 2 * first_bin :]
        for j in range(x.size):
            row[2 * j] = clamp(scale * x[j], -_LARGEST, _LARGEST)
            row[2 * j + 1] = clamp(scale * y[j], -_LARGEST, _LARGEST)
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

    @property
    def series_scale(self) -> float:
        return math.sqrt(2 * self.size / self.samples)

    def from_time_series(self, series: Array) -> SeriesBlock:
        return self.from_whitened(series) / self.colour

    def to_time_series(self, block: SeriesBlock) -> Array:
        return self.whitened(block * self.colour)

    def whitened(self, block: SeriesBlock) -> Array:
        spectrum = np.zeros((block.shape[1], self.samples // 2 + 1), dtype=complex)
        spectrum.real[:, self.bins], spectrum.imag[:, self.bins] = block
        return scipy.fft.irfft(spectrum, self.samples) * np.sqrt(self.samples / 2)

    def unit_series(self, block: SeriesBlock) -> Singles:
        scale, count = 1 / math.sqrt(4 * self.size), self.samples // 2 + 1
        spectra = _single_spectra(np.ascontiguousarray(block), scale, self.first_bin, count)
        return scipy.fft.irfft(spectra.view(np.complex64), self.samples, norm="forward")

    def from_whitened(self, series: Array) -> SeriesBlock:
        z = scipy.fft.rfft(series)[:, self.bins]
        return np.array([z.real, z.imag]) * np.sqrt(2 / self.samples)

    def fourier(self, block: SeriesBlock) -> Array:
        return block

    def delay(self, block: SeriesBlock, shifts: NDArray[np.intp]) -> SeriesBlock:
        return _delayed(np.ascontiguousarray(block, float), shifts, self.first_bin, self.samples)
