"""One detector's bank as complex templates, whose phases can be compared between detectors.

A complex template h is a whitened waveform, with its other quadrature as the imaginary part. Each
quadrature has norm 1, and h has only positive frequencies. A signal with the complex amplitude a
that arrives at τ is Re[a h(t − τ)], and the filter's output z(τ) is then a.

A bank keeps each waveform as two orthonormal series c and s, at a phase that depends on the
detector's PSD. This module undoes that choice.
"""

import functools

import numpy as np
import scipy  # its subpackages load when first used
from numpy.typing import NDArray

from harness.arrays import Array, Complex, Indices, SeriesBlock
from harness.kernels.jit import kernel
from harness.kernels.vector import rotated
from harness.searches.waveform.bank.matching import Bank


@kernel
def _delayed(
    spectra: NDArray, rows: Indices, amplitudes: Complex, turns: Array, first_bin: int
) -> SeriesBlock:
    """Fourier coefficients of Re(a)·c + Im(a)·s, whose phase falls by `turns` from bin to bin."""
    out = np.empty((2, rows.size, spectra.shape[3]))
    for i, k in enumerate(rows):
        u, v, step = amplitudes[i].real, amplitudes[i].imag, -turns[i]
        c, c2, s, s2 = spectra[0, 0, k], spectra[0, 1, k], spectra[1, 0, k], spectra[1, 1, k]
        real, imaginary = out[0, i], out[1, i]
        for j in range(real.size):
            angle = step * first_bin + step * np.int32(j)
            real[j], imaginary[j] = rotated(u * c[j] + v * s[j], u * c2[j] + v * s2[j], angle)
    return out


class ComplexTemplates:
    """Those of a bank that searches any phase.

    Attributes
    ----------
    frequencies, bandwidths
        (waveforms,) the mean and the standard deviation of each one's frequency, in cycles per
        sample.
    is_reversed
        (waveforms,) whether c − is has negative frequencies, so that h is its conjugate.
    negative_shares
        (waveforms,) the share of h's power at negative frequencies, which is not quite zero for a
        waveform of about one cycle.
    """

    def __init__(self, bank: Bank) -> None:
        self.bank, space, columns = bank, bank.space, []
        for axes in bank.axes_in_portions():
            c, s = map(space.fourier, axes)
            power = (c * c + s * s).sum(axis=0) / 2
            cycles = (space.first_bin + np.arange(power.shape[1])) / space.samples
            columns.append(
                [power @ cycles, power @ cycles**2, (c[0] * s[1] - c[1] * s[0]).sum(axis=1)]
            )
        self.frequencies, squares, senses = np.hstack(columns)
        self.bandwidths = np.sqrt(np.maximum(squares - self.frequencies**2, 1e-12))
        self.negative_shares = (1 - abs(senses)) / 2
        self.is_reversed, self._turns = senses < 0, np.exp(1j * bank.turns)

    @functools.cached_property
    def noise_scales(self) -> Array:
        """(waveforms,) the noise's standard deviation along each. Only a recording's is not 1."""
        scales, count = self.bank.noise_scales, self.bank.count
        return np.ones(count) if scales is None else scales.reshape(count, -1).mean(axis=1)

    @functools.cached_property
    def delays(self) -> Indices:
        """The bank's arrival times in rising order, with those that wrap around made negative."""
        shifts = self.bank.shifts
        return shifts - self.bank.space.samples * (shifts > shifts[-1])

    @functools.cached_property
    def peaks(self) -> Indices:
        """(waveforms,) the sample at which each is strongest, before any delay."""
        whitened = self.bank.space.whitened
        powers = (whitened(c) ** 2 + whitened(s) ** 2 for c, s in self.bank.axes_in_portions())
        return np.hstack([each.argmax(axis=1) for each in powers])

    @functools.cached_property
    def _spectra(self) -> NDArray:
        """(2, 2, waveforms, bins): the two parts of the Fourier coefficients of c, and of s."""
        space, axes = self.bank.space, self.bank.quadratures.axes
        if space.parts == 2:
            return axes
        portions = ([space.fourier(axis) for axis in some] for some in self.bank.axes_in_portions())
        return np.concatenate([np.array(each, axes.dtype) for each in portions], axis=2)

    def amplitudes(self, products: Complex, waveforms: Indices) -> Complex:
        """Values of z, from the bank's own outputs for these waveforms."""
        z = products * self._turns[waveforms]
        return np.where(self.is_reversed[waveforms], z.conj(), z)

    def outputs(self, block: SeriesBlock, delays: Indices) -> NDArray[np.complex64]:
        """(trials, waveforms, delays) values of z, over the noise's standard deviation."""
        bank = self.bank
        z = bank.filters.series(block, np.arange(bank.count), delays % bank.space.samples)
        if z.dtype != np.complex64:  # there are outliers beyond single precision
            z = (z / np.maximum(abs(z) / 1e15, 1)).astype(np.complex64)
        z *= (self._turns / self.noise_scales).astype(np.complex64)[:, None]
        if self.is_reversed.any():
            z.imag *= np.where(self.is_reversed, -1, 1).astype(np.float32)[:, None]
        return z

    def signals(self, waveforms: Indices, amplitudes: Complex, delays: Array) -> SeriesBlock:
        """A row for each waveform, at an SNR of |amplitude| and a delay that need not be whole."""
        space = self.bank.space
        own = np.where(self.is_reversed[waveforms], amplitudes.conj(), amplitudes)
        own = own / self._turns[waveforms] * self.noise_scales[waveforms]
        found = _delayed(self._spectra, waveforms, own, delays / space.samples, space.first_bin)
        if space.parts == 2:
            return found
        doubled = 2 * np.arange(found.shape[2]) % space.samples > 0  # as in `Space.fourier`
        coefficients = (found[0] + 1j * found[1]) * np.sqrt(space.samples / (1 + doubled))
        return scipy.fft.irfft(coefficients, space.samples)[None]
