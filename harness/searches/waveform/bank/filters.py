"""Matched filtering over all arrival times by FFT, in single precision.

As in FINDCHIRP (arXiv gr-qc/0509116), each waveform has one complex filter. Its output z(t) holds
the data's products with the waveform's two quadratures c and s, delayed by t. So the SNR at any
phase is a projection of z, and the largest is |z|. For data with the Fourier coefficients X,

    z(t) = Σ_k X_k W_k e^(2πi kt/N),    W_k = (C_k* + i S_k*)/2,

over positive and negative k. Most waveforms need only a band of K frequencies, all of one sign.

A narrow band makes z vary slowly. Within δ of its highest peak, |z| is at least cos(πKδ/N) times
that peak, which follows from Bernstein's inequality. So a short transform, which gives z at wider
steps, bounds the waveform's SNR from above. `triggers.py` uses that to pass over most waveforms.
"""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import scipy  # its subpackages load when first used
from numpy.typing import NDArray

from harness.arrays import Array, Complex, Indices, SeriesBlock
from harness.kernels.fourier import (
    SHORTEST,
    Plan,
    has_plan,
    inverse_transform,
    plan_for,
)
from harness.kernels.jit import allocating, helper, kernel
from harness.kernels.lanes import LANES, as_lanes, element, empty_lanes, load, sizes_squared, store
from harness.kernels.single import F, Singles
from harness.models.spaces import Space

_LEFT_OUT = 1e-12  # of a filter's power, at each end of its band
_OVERSAMPLING = 2.8  # a short transform's least length over K, for a bound at most 18% too high
_CACHED = 1 << 16  # values of z that are computed at once
_ORDINARY = 1e15  # times 1 or 1 over this, a scale that single precision can hold in any sum


class Spectra(NamedTuple):
    """A block's Fourier coefficients, each trial's over a power of two that keeps them in range."""

    values: Singles
    """(trials, 2, frequencies) real and imaginary parts. Zero frequency is in the middle."""
    scales: Array


class Weights(NamedTuple):
    """The filters W, end to end."""

    reals: Singles
    imaginaries: Singles
    offsets: Indices
    """(waveforms + 1,) where each filter starts in them."""
    lowest: Indices
    """(waveforms,) each one's first frequency k."""


@kernel
def _two_sided(coefficients: Array, first_bin: int) -> tuple[Singles, Array]:
    """`Spectra`, from `Space.fourier`. At zero frequency, each side has added its own term."""
    trials, count = coefficients.shape[1:]
    middle = first_bin + count - 1
    values, scales = np.zeros((trials, 2, 2 * middle + 1), F), np.empty(trials)
    for i in range(trials):
        total = 1e-300
        for part in range(2):
            x = coefficients[part, i]
            for j in range(count):
                total += abs(x[j])
        scales[i] = math.ldexp(1.0, math.frexp(total / count)[1])
        for part in range(2):
            x, factor = coefficients[part, i], 1 / scales[i]
            above, below = values[i, part, middle + first_bin :], values[i, part, :count]
            for j in range(count):
                above[j] = x[j] * factor
            factor *= 1 - 2 * part
            for j in range(count):
                below[np.uint64(count - 1 - j)] += x[j] * factor
    return values, scales


@helper
def fill_products(spectrum: Singles, weights: Weights, k: int, pad: int, out: Singles) -> None:
    """Put the K products X·W of waveform k into the rows of `out`, from the column `pad`."""
    start, stop = weights.offsets[k], weights.offsets[k + 1]
    first, count = weights.lowest[k] + spectrum.shape[1] // 2, stop - start
    x, y = spectrum[0][first:], spectrum[1][first:]
    u, v = weights.reals[start:], weights.imaginaries[start:]
    real, imaginary = out[0][pad:], out[1][pad:]
    for j in range(count):
        real[j], imaginary[j] = x[j] * u[j] - y[j] * v[j], x[j] * v[j] + y[j] * u[j]


@helper
def fill_output(
    plan: Plan,
    spectrum: Singles,
    weights: Weights,
    k: int,
    products: Singles,
    z: Singles,
    with_phase: bool,
) -> None:
    """Filter one trial with one waveform.

    Parameters
    ----------
    plan
        Its length is the number of evenly spaced times at which z is computed.
    spectrum
        The trial's row of `Spectra.values`.
    weights, k
        The filters, and the number of the waveform.
    products
        From `room_for_products`.
    z
        A row from `empty_lanes`, for the output.
    with_phase
        If not, the band is moved to start at zero, which is quicker and leaves |z| as it is.
    """
    first = weights.lowest[k] if with_phase else 0
    pad = first & (plan.values - 1)
    end = pad + weights.offsets[k + 1] - weights.offsets[k]
    padded = end + (-end & (plan.values - 1))
    fill_products(spectrum, weights, k, pad, products)
    for part in range(2):
        before, after = products[part][:pad], products[part][end:padded]
        for j in range(before.size):
            before[j] = 0
        for j in range(after.size):
            after[j] = 0
    inverse_transform(plan, products[0][:padded], products[1][:padded], first - pad, z)


@helper
def fill_powers(z: Singles, shifts: Indices | None, out: Singles) -> F:
    """Fill `out` with |z|² at these delays, or at all of a plan's. Returns the largest."""
    if shifts is None:
        for m in range(out.size // (2 * LANES)):
            store(out, m, sizes_squared(load(z, 2 * m), load(z, 2 * m + 1)))
    else:
        for j, shift in enumerate(shifts):
            value = element(z, shift)
            out[j] = value.real * value.real + value.imag * value.imag
    top = np.int32(0)
    for j in range(out.size):  # The bits rank as the numbers do, and their maximum vectorises.
        top = max(top, F(out[j]).view(np.int32))
    return np.int32(top).view(F)


@allocating
def room_for_products(length: int) -> Singles:
    """For X·W, with the zeros that a transform of this length needs around it."""
    return np.empty((2, length + 2 * (length // LANES) + LANES), F)


@kernel
def _peaks(
    plan: Plan,
    spectra: Singles,
    weights: Weights,
    waveforms: Indices,
    z: Singles,
    powers: Singles,
    delays: Indices | None,
) -> None:
    """For these waveforms, fill (trials, waveforms) arrays with the largest |z|² and its place."""
    products, own = room_for_products(LANES * plan.values), z[: z.size // 2]
    for k in waveforms:
        for i in range(len(spectra)):
            fill_output(plan, spectra[i], weights, k, products, z, False)
            powers[i, k] = top = fill_powers(z, None, own)
            if delays is not None:
                last = np.int32(0)
                for j in range(own.size):
                    last = max(last, np.int32(j) if own[j] == top else np.int32(0))
                delays[i, k] = last


@kernel
def _magnitudes(
    plan: Plan,
    spectra: Singles,
    weights: Weights,
    waveforms: Indices,
    shifts: Indices,
    z: Singles,
    out: Singles,
) -> None:
    """Fill (trials, waveforms, shifts) values of |z|."""
    products, powers = room_for_products(LANES * plan.values), z[: z.size // 2]
    # Delays that are consecutive, but for wrapping around, are two runs that copy quickly.
    first, count = shifts[0], shifts.size
    in_runs = count > 1 and (shifts[1] - first) % powers.size == 1
    early = min(powers.size - first, count)
    for i in range(len(spectra)):
        for column, k in enumerate(waveforms):
            fill_output(plan, spectra[i], weights, k, products, z, False)
            fill_powers(z, None, powers)
            row = out[i, column]
            if in_runs:
                for own, into in ((powers[first:], row[:early]), (powers, row[early:])):
                    for j in range(into.size):
                        into[j] = math.sqrt(own[j])
            else:
                for j in range(count):
                    row[j] = math.sqrt(powers[shifts[j]])


@kernel
def _outputs(
    plan: Plan,
    spectra: Singles,
    weights: Weights,
    trials: Indices,
    waveforms: Indices,
    out: Singles,
) -> None:
    products = room_for_products(LANES * plan.values)
    for row, k in enumerate(waveforms):
        fill_output(plan, spectra[trials[row]], weights, k, products, out[row], True)


@kernel
def _products(
    spectra: Singles,
    weights: Weights,
    trials: Indices,
    waveforms: Indices,
    out: NDArray[np.complex64],
) -> None:
    """Fill each row with X·W, as an ordinary inverse transform takes it."""
    products, length = np.empty((2, spectra.shape[2]), F), out.shape[1]
    for row, k in enumerate(waveforms):
        fill_products(spectra[trials[row]], weights, k, 0, products)
        z, place = out[row], weights.lowest[k] % length
        z[:] = 0
        for j in range(weights.offsets[k + 1] - weights.offsets[k]):
            z[place] += np.complex64(complex(products[0, j], products[1, j]))
            place = place + 1 if place + 1 < length else 0


@kernel
def _at_delays(rows: Singles, shifts: Indices) -> NDArray[np.complex64]:
    """`shifts` has a row for each of these, or one for all."""
    out = np.empty((len(rows), shifts.shape[1]), np.complex64)
    for row, z in enumerate(rows):
        for j, shift in enumerate(shifts[row % len(shifts)]):
            out[row, j] = element(z, shift)
    return out


def _are_ordinary(scales: Array) -> bool:
    return bool(scales.min(initial=1) > 1 / _ORDINARY and scales.max(initial=1) < _ORDINARY)


def _bands(space: Space, axes: Array) -> Iterator[tuple[int, Complex]]:
    """For each waveform's quadratures: the first frequency of its filter, and its K values."""
    c, s = (real + 1j * imaginary for real, imaginary in map(space.fourier, axes))
    middle = space.first_bin + c.shape[1] - 1
    filters = np.zeros((len(c), 2 * middle + 1), complex)
    filters[:, : c.shape[1]] = ((c + 1j * s) / 2)[:, ::-1]
    filters[:, middle + space.first_bin :] += (c.conj() + 1j * s.conj()) / 2
    # The data's two terms at zero frequency have been added up too.
    filters[:, middle] /= 2
    for row in filters:
        power = np.cumsum(abs(row) ** 2)
        start, last = np.searchsorted(power, [_LEFT_OUT, power[-1] - _LEFT_OUT])
        yield start - middle, row[start : last + 1]


class Filters:
    """The complex filters of a bank's waveforms."""

    def __init__(self, space: Space, axes: Iterable[Array], count: int) -> None:
        """`axes` has the (2, parts, waveforms, size) quadratures of `count` waveforms, some at a
        time."""
        self.space, samples = space, space.samples
        # Only what is written of this takes up memory.
        real, imaginary = (np.empty(count * (samples + 1), F) for _ in range(2))
        lowest, offsets = np.empty(count, np.int64), np.zeros(count + 1, np.int64)
        for k, (first, row) in enumerate(band for some in axes for band in _bands(space, some)):
            lowest[k], offsets[k + 1] = first, offsets[k] + row.size
            own = slice(offsets[k], offsets[k + 1])
            real[own], imaginary[own] = row.real, row.imag
        self.weights = Weights(real[: offsets[-1]], imaginary[: offsets[-1]], offsets, lowest)
        counts = np.diff(offsets)
        lengths = 2 ** np.ceil(np.log2(np.maximum(_OVERSAMPLING * counts, SHORTEST))).astype(int)
        self.plan = plan_for(samples) if has_plan(samples) else None
        """For z at every delay. Without one, SciPy makes that transform."""
        if self.plan:
            lengths = np.minimum(lengths, samples)
        self._by_length = {int(n): np.flatnonzero(lengths == n) for n in np.unique(lengths)}
        self.bounds_are_exact = bool((lengths == samples).all())
        """Whether every band is too wide for a short transform."""
        # No time is more than half a step from one at which z is known.
        self._margins = np.where(lengths == samples, 1.0, 1 / np.cos(np.pi * counts / lengths / 2))

    def columns(self, shifts: Indices) -> Indices | None:
        """A bank's `shifts`, or None if they are all of the plan's in their order."""
        return (
            None if self.plan and shifts.size == self.space.samples and shifts[0] == 0 else shifts
        )

    def spectra(self, block: SeriesBlock) -> Spectra:
        return Spectra(*_two_sided(self.space.fourier(block), self.space.first_bin))

    def bounds(self, spectra: Spectra, delays: Indices | None = None) -> Array:
        """(trials, waveforms) upper bounds on |z| over all delays.

        If `bounds_are_exact`, an array of that shape may be given for the delays that reach them.
        """
        powers = np.empty((len(spectra.values), self._margins.size), F)
        for length, waveforms in self._by_length.items():
            (z,) = empty_lanes(1, length)
            _peaks(plan_for(length), spectra.values, self.weights, waveforms, z, powers, delays)
        return np.sqrt(powers) * self._margins * spectra.scales[:, None]

    def outputs(self, values: Singles, trials: Indices, waveforms: Indices) -> Singles:
        """Rows of z at every delay, in the layout of `kernels.lanes`.

        Parameters
        ----------
        values
            Those of a block's `Spectra`.
        trials, waveforms
            (rows,) the numbers of each row's trial and waveform.
        """
        if self.plan is None:
            products = np.empty((trials.size, self.space.samples), np.complex64)
            _products(values, self.weights, trials, waveforms, products)
            return as_lanes(scipy.fft.ifft(products, norm="forward", overwrite_x=True))
        out = empty_lanes(trials.size, self.space.samples)
        _outputs(self.plan, values, self.weights, trials, waveforms, out)
        return out

    def magnitudes(self, spectra: Spectra, waveforms: Indices, shifts: Indices) -> NDArray:
        """The absolute values of `series`. It needs a `plan`, and evenly spaced shifts."""
        assert self.plan
        (values, scales), (z,) = spectra, empty_lanes(1, self.space.samples)
        out = np.empty((len(values), waveforms.size, shifts.size), F)
        ordinary = _are_ordinary(scales)
        scaled = values * scales[:, None, None].astype(F) if ordinary else values
        _magnitudes(self.plan, scaled, self.weights, waveforms, shifts, z, out)
        return out if ordinary else out * scales[:, None, None]

    def series(self, block: SeriesBlock, waveforms: Indices, shifts: Indices) -> NDArray:
        """(trials, waveforms, shifts) values of z, in single precision if their size allows."""
        values, scales = self.spectra(block)
        ordinary = _are_ordinary(scales)
        if ordinary:
            values *= scales[:, None, None].astype(F)
        trials = np.arange(len(values)).repeat(waveforms.size)
        z = _at_delays(self.outputs(values, trials, np.tile(waveforms, len(values))), shifts[None])
        z = z.reshape(len(values), waveforms.size, shifts.size)
        return z if ordinary else z * scales[:, None, None]

    def at(
        self, block: SeriesBlock, trials: Indices, waveforms: Indices, delays: Indices
    ) -> NDArray:
        """Values of z for pairs of a trial and a waveform, each at its own row of `delays`."""
        (values, scales), samples = self.spectra(block), self.space.samples
        z, step = np.empty(delays.shape, np.complex64), max(_CACHED // samples, 1)
        for some in (slice(first, first + step) for first in range(0, trials.size, step)):
            z[some] = _at_delays(
                self.outputs(values, trials[some], waveforms[some]), delays[some] % samples
            )
        return z * scales[trials, None]
