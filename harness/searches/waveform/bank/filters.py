"""Matched filtering over all arrival times by FFT, in single precision.

As in FINDCHIRP (arXiv gr-qc/0509116), each waveform has one complex filter. Its output z(t) holds
the data's products with the waveform's two quadratures. So the SNR at any phase is a projection of
z, and the largest is |z|.

A waveform that fills a small part of the band has a slowly varying z. To find the loudest time,
that is computed at every few samples only, and interpolated around its peaks.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from harness.arrays import Array, Complex, Indices
from harness.kernels.jit import inline, kernel

Single = NDArray[np.complex64]

_CHUNK = 1 << 15  # values in a batch of transforms, which stay in the processor's cache
_LEFT_OUT = 1e-12  # of a filter's power, at each end of its band
_TAPS = 16
_SHORTEST = 64


class _Group(NamedTuple):
    """Waveforms whose outputs are computed at the same spacing."""

    waveforms: Indices
    length: int  # of a transform
    weights: Single  # (waveforms, the widest band)
    bands: Indices  # each one's first bin, its count of bins and its place in the transform
    taps: NDArray[np.float32]  # to interpolate to each of the samples between two outputs


class Loudest(NamedTuple):
    """The loudest template so far: for each trial, or for each of its waveforms in turn."""

    each: int  # how many a trial has
    power: NDArray[np.float32]
    template: Indices  # its waveform, its phase and its delay in samples


def _taps(spacing: int) -> NDArray[np.float32]:
    """A Kaiser-windowed sinc, good to 1e-5 for a series that fills half of its band."""
    offsets = np.arange(spacing)[:, None] / spacing - (np.arange(_TAPS) - _TAPS // 2 + 1)
    window = np.i0(12.5 * np.sqrt(1 - (2 * offsets / _TAPS) ** 2)) / np.i0(12.5)
    return (np.sinc(offsets) * window).astype(np.float32)


@kernel
def _multiply(spectra: Single, group: _Group, first: int, out: Single) -> None:
    """Row r is the (first + r)th pair of a trial and a waveform."""
    for r in range(len(out)):
        i, k = divmod(first + r, group.waveforms.size)
        start, count, place = group.bands[k]
        row, x, w = out[r], spectra[i, start : start + count], group.weights[k]
        row[:] = 0
        head = row[place : place + count]
        for j in range(head.size):
            head[j] = x[j] * w[j]
        x, w = x[head.size :], w[head.size :]
        for j in range(x.size):
            row[j] = x[j] * w[j]


@inline
def _powers(z: Single, out: NDArray[np.float32]) -> np.int32:
    """Fill `out` with |z|². Returns the bits of the largest, which rank as the numbers do."""
    for j in range(z.size):
        out[j] = z[j].real * z[j].real + z[j].imag * z[j].imag
    bits, top = out.view(np.int32), np.int32(0)
    for j in range(bits.size):
        top = max(top, bits[j])
    return top


@inline
def _record(best: Loudest, i: int, power: Any, waveform: int, phase: int, shift: int) -> None:
    if power > best.power[i]:
        best.power[i] = power
        best.template[i, 0], best.template[i, 1], best.template[i, 2] = waveform, phase, shift


@kernel
def _search_anywhere(rows: Single, group: _Group, first: int, best: Loudest) -> None:
    """The largest |z|. With twice the band's samples, one beside it has half of its power."""
    powers, spacing, length = np.empty(group.length, np.float32), len(group.taps), group.length
    for r, z in enumerate(rows):
        i, k = divmod(first + r, group.waveforms.size)
        i = i * best.each + group.waveforms[k] % best.each
        top = np.int32(_powers(z, powers)).view(np.float32)
        floor = 0.5 * max(top, best.power[i]) if spacing > 1 else max(top, best.power[i])
        for j in range(length if top >= floor and top > 0 else 0):
            if powers[j] < floor:
                continue
            _record(best, i, powers[j], group.waveforms[k], 0, j * spacing)
            for fine in range(j * spacing - spacing // 2, j * spacing + spacing // 2 + 1):
                cell, offset = divmod(fine, spacing)
                start, real, imaginary = cell - _TAPS // 2 + 1, np.float32(0), np.float32(0)
                for tap in range(_TAPS if offset else 0):
                    # A negative index wraps around by itself.
                    value = z[start + tap - length * (start + tap >= length)]
                    real += value.real * group.taps[offset, tap]
                    imaginary += value.imag * group.taps[offset, tap]
                power = real * real + imaginary * imaginary
                _record(best, i, power, group.waveforms[k], 0, fine % (length * spacing))


@kernel
def _search_grid(
    rows: Single,
    group: _Group,
    first: int,
    best: Loudest,
    shifts: Indices,
    directions: Array,
    positive: bool,
) -> None:
    """Record the loudest output at some delays, and at each waveform's grid of phases if it has
    one.
    """
    powers = np.empty(group.length, np.float32)
    for r, z in enumerate(rows):
        i, k = divmod(first + r, group.waveforms.size)
        i = i * best.each + group.waveforms[k] % best.each
        if np.int32(_powers(z, powers)).view(np.float32) <= best.power[i]:
            continue
        for j in shifts:
            if powers[j] > best.power[i] and not directions.size:
                _record(best, i, powers[j], k, 0, j)
            elif powers[j] > best.power[i]:
                for phase in range(directions.shape[1]):
                    a = directions[k, phase, 0] * z[j].real + directions[k, phase, 1] * z[j].imag
                    _record(best, i, a * (abs(a) if positive else a), k, phase, j)


class Filters:
    """The complex filters of a bank's waveforms."""

    def __init__(self, whitened: Complex) -> None:
        """`whitened` is (waveforms, samples), with the two quadratures as its real and imaginary
        parts.
        """
        self.count, self.samples = whitened.shape
        weights, (starts, stops) = (
            np.empty(whitened.shape, np.complex64),
            np.empty((2, self.count), int),
        )
        for k, row in enumerate(whitened):
            spectrum = scipy.fft.fftshift(scipy.fft.ifft(row))
            weights[k], power = spectrum, np.cumsum(abs(spectrum) ** 2) * self.samples
            starts[k], stops[k] = np.searchsorted(power, [_LEFT_OUT, power[-1] - _LEFT_OUT])
        counts = np.minimum(stops + 1, self.samples) - starts

        def group(waveforms: Indices, spacing: int) -> _Group:
            length, first, count = self.samples // spacing, starts[waveforms], counts[waveforms]
            columns = np.minimum(first[:, None] + np.arange(count.max()), self.samples - 1)
            # Interpolation wants the band in the middle, which changes only the phase of z.
            pairings = (first - self.samples // 2 if spacing == 1 else -(count // 2)) % length
            kept = weights[waveforms[:, None], columns]
            return _Group(
                waveforms, length, kept, np.stack([first, count, pairings], 1), _taps(spacing)
            )

        self._whole = group(np.arange(self.count), 1)
        allowed = np.array([d for d in (1, 2, 3, 4, 6, 8, 12, 16, 32) if self.samples % d == 0])
        fits = self.samples // allowed >= np.maximum(2 * counts, _SHORTEST)[:, None]
        spacings = np.maximum((fits * allowed).max(axis=1), 1)
        self._sparse = [group(np.flatnonzero(spacings == d), int(d)) for d in np.unique(spacings)]

    def _spectra(self, transform: Complex) -> tuple[Single, Array]:
        """Each trial's spectrum from the lowest frequency up, over a power of two, and that."""
        scale = np.ldexp(1.0, np.frexp(abs(transform.view(float)).max(axis=1) + 1e-300)[1])
        half = (transform / scale[:, None]).astype(np.complex64)
        negative = half[:, self.samples // 2 : 0 : -1].conj()
        return np.concatenate([negative, half[:, : (self.samples + 1) // 2]], axis=1), scale

    @staticmethod
    def _outputs(spectra: Single, group: _Group) -> Iterator[tuple[Single, int]]:
        pairs, size = len(spectra) * group.waveforms.size, max(_CHUNK // group.length, 4) // 4 * 4
        buffer = np.empty((min(size, pairs), group.length), np.complex64)
        for first in range(0, pairs, size):
            rows = buffer[: pairs - first]
            _multiply(spectra, group, first, rows)
            yield scipy.fft.ifft(rows, norm="forward", overwrite_x=True), first

    def series(self, transform: Complex, shifts: Indices) -> NDArray:
        """(trials, waveforms, shifts) values of z, from (trials, frequencies) real Fourier
        transforms.
        """
        spectra, scale = self._spectra(transform)
        ordinary = (abs(np.log10(scale)) < 15).all()
        if ordinary:
            spectra *= scale[:, None].astype(np.float32)
        out = np.empty((len(spectra) * self.count, shifts.size), np.complex64)
        whole = np.array_equal(shifts, np.arange(self.samples))
        for rows, first in self._outputs(spectra, self._whole):
            out[first : first + len(rows)] = rows if whole else rows.take(shifts, axis=1)
        shaped = out.reshape(len(spectra), self.count, -1)
        return shaped if ordinary else shaped * scale[:, None, None]

    def loudest(
        self,
        transform: Complex,
        shifts: Indices,
        directions: Array | None,
        positive: bool,
        each: int = 1,
    ) -> Indices:
        """Find each trial's loudest template.

        Parameters
        ----------
        transform
            (trials, frequencies) real Fourier transforms of the whitened data.
        shifts
            The delays to search, in samples.
        directions
            (waveforms, phases, 2) for a grid of phases, or None for any phase.
        positive
            Whether only a positive SNR counts.
        each
            1, or the number of waveforms to have a result for every one.

        Returns
        -------
        (trials × each, 3): the number of the waveform, that of the phase, and the delay.
        """
        spectra, _ = self._spectra(transform)
        templates = np.tile([0, 0, shifts[0]], (len(spectra) * each, 1))
        templates[:, 0] = np.arange(len(templates)) % each
        best = Loudest(each, np.full(len(templates), -np.inf, np.float32), templates)
        if directions is None and shifts.size == self.samples:
            for group in self._sparse:
                for rows, first in self._outputs(spectra, group):
                    _search_anywhere(rows, group, first, best)
            return templates
        along = np.empty((0, 0, 2)) if directions is None else directions
        for rows, first in self._outputs(spectra, self._whole):
            _search_grid(rows, self._whole, first, best, shifts, along, positive)
        return templates
