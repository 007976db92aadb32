"""One class of glitch as a bank: its waveforms on a grid of their parameters.

The grid is fine enough for any waveform between its points to be interpolated from them. An inner
product with the data is linear in the waveform, so that is interpolated in the same way. Nothing
here knows which class it is: all comes from the class's `spectrum`.
"""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy  # its subpackages load when first used

from harness.arrays import Array, Indices, Mask
from harness.errors import InputError
from harness.kernels.single import F, Singles
from harness.models.glitches.process import GlitchProcess
from harness.searches.waveform.glitch_bayes.amplitude import SnrLaw

ORDER = 6
"""The grid points along each axis that the interpolating polynomial goes through."""

SPACING = 0.3
"""The greatest distance between neighbouring waveforms of unit norm."""

_LEAST_ERROR, _LEFT_OVER = 4e-4, 0.25
"""The grid is made finer wherever interpolation would leave more than the second, as an SNR, of the
class's loudest glitch. No relative error under the first is asked for."""
_MOST_REFINEMENTS = 6

_MOST_AXES = 3
_MOST_VALUES = 1 << 26  # in the tables of one class, at 4 bytes each
_MOST_ON_AN_AXIS = 1 << 14
_PORTION = 1 << 19  # samples of waveforms that are made at once


class Shapes(NamedTuple):
    """The tables that compiled code needs. A Gram matrix is stored as its entries 00, 01 and 11.

    An axis is a parameter that has a range. A glitch at the offset o has its first sample at
    o − length, counted from the start of the data.
    """

    waveforms: Singles
    """(shapes, 2, length): each at the phases 0 and π/2, with a mean squared norm of 1."""
    whole: Array
    """(shapes, 3): the Gram matrix of those two."""
    entered: Singles
    left: Singles
    """(shapes, length + 1, 3) each. The part of a glitch from its sample a to b lies in the data,
    and has the Gram matrix entered[a] − left[b]."""
    bandwidths: Array
    """(shapes,) RMS bandwidths in radians per sample, which say how well a time is measured."""
    counts: Indices
    """(axes,) the grid points along each. The last axis runs fastest through the shapes."""
    shares: Array
    """(axes, most points): where those lie, from 0 to 1, in the parameter's own distribution."""
    lengths: Array
    """(axes,) the distance that a waveform travels from one end to the other, at most. Where the
    grid was made finer it is stretched to match."""
    log_rate: float
    """ln of the expected number of glitches at each offset."""
    law: SnrLaw


class _Maker:
    """Makes the waveforms at any values of the axes."""

    def __init__(self, process: GlitchProcess) -> None:
        self.process = process
        self.is_axis: Mask = np.array([a < b for a, b in process.glitch.spans.values()], bool)
        self.axes = int(self.is_axis.sum())
        self.step = max(_PORTION // process.length, 1)

    def __call__(self, shares: Array) -> Singles:
        points = np.zeros((len(shares), self.is_axis.size))
        points[:, self.is_axis] = shares
        parts = (points[k : k + self.step] for k in range(0, len(points), self.step))
        return np.concatenate([self.process.quadratures(each).astype(F) for each in parts])

    def too_many(self) -> InputError:
        names = [name for name, (a, b) in self.process.glitch.spans.items() if a < b]
        return InputError(
            f"{self.process.where} has too many different waveforms for the Bayes factor to "
            f"search. Narrow the range of {' or '.join(names) or 'its length'} in what it assumes."
        )

    def _lines(self, axis: int, shares: Array) -> Iterator[Singles]:
        """The waveforms at these points of one axis, for the ends and the middle of the others."""
        for others in itertools.product([0.0, 0.5, 1.0], repeat=self.axes - 1):
            yield self(np.insert(np.tile(others, (shares.size, 1)), axis, shares, axis=1))

    def _steps(self, axis: int, shares: Array) -> Array:
        """The distances between neighbours along an axis, at the worst values of the others."""
        return np.max([_norms(np.diff(line, axis=0)) for line in self._lines(axis, shares)], axis=0)

    def _errors(self, axis: int, shares: Array) -> Array:
        """Those of interpolation half way between neighbours, likewise."""
        middles = (shares[:-1] + shares[1:]) / 2
        firsts = np.clip(np.arange(middles.size) - ORDER // 2 + 1, 0, shares.size - ORDER)
        stencils = firsts[:, None] + np.arange(ORDER)
        weights = [
            scipy.interpolate.barycentric_interpolate(shares[own], np.eye(ORDER), middle)
            for own, middle in zip(stencils, middles, strict=True)
        ]
        errors = []
        for line, right in zip(self._lines(axis, shares), self._lines(axis, middles), strict=True):
            for own, weight in zip(stencils.T, np.transpose(weights), strict=True):
                right -= weight[:, None, None] * line[own]
            errors.append(_norms(right))
        return np.max(errors, axis=0)

    def _require_room(self, shares: Array) -> None:
        if shares.size > min(_MOST_ON_AN_AXIS, _MOST_VALUES // (2 * self.process.length)):
            raise self.too_many()

    def axis(self, axis: int) -> tuple[Array, float]:
        """Its grid points and its length."""
        shares = np.linspace(0, 1, 33)
        while (coarse := (steps := self._steps(axis, shares)) > SPACING).any():
            shares = np.union1d(shares, (shares[:-1] + shares[1:])[coarse] / 2)
            self._require_room(shares)
        # A little is added evenly, so that no step is long even where the waveform hardly changes.
        travelled = np.append(0, steps.cumsum()) + (ORDER - 1.001) * SPACING * shares
        even = _evenly(shares, travelled / SPACING)
        refined = self._refined(axis, even)
        return refined, float(steps.sum()) * (refined.size - 1) / (even.size - 1)

    def _refined(self, axis: int, shares: Array) -> Array:
        """The grid with more points where a waveform bends too sharply to be interpolated.

        That happens where the band's edge cuts off most of a glitch. The error goes as the step to
        the power `ORDER`. The step changes gradually, as the lattices on this grid need it to.
        """
        allowed = max(_LEFT_OVER / self.process.glitch.snr.max, _LEAST_ERROR)
        for _ in range(_MOST_REFINEMENTS):
            excess = self._errors(axis, shares) / allowed
            if excess.max() <= 1:
                break
            parts = scipy.ndimage.maximum_filter1d(np.maximum(2 * excess, 1) ** (1 / ORDER), ORDER)
            parts = scipy.ndimage.uniform_filter1d(parts, ORDER - 1)
            shares = _evenly(shares, np.append(0, parts.cumsum()))
            self._require_room(shares)
        return shares


def _norms(pairs: Singles) -> Array:
    """The RMS norm of each of (count, 2, length) pairs of quadratures."""
    return np.sqrt(np.square(pairs).sum(axis=2).mean(axis=1), dtype=float)


def _evenly(shares: Array, distances: Array) -> Array:
    """Points at equal steps of at most 1 in a rising distance, which is known at these shares."""
    even = np.linspace(0, distances[-1], math.ceil(distances[-1]) + 1)
    return np.interp(even, distances, shares)


def _gram(first: Array, second: Array) -> Array:
    """(shapes, length, 3): each sample's term of a symmetric product of two pairs of series."""
    (a, b), (c, d) = first.swapaxes(0, 1), second.swapaxes(0, 1)
    return np.stack([a * c, (a * d + b * c) / 2, b * d], axis=2)


def _partial_grams(waveforms: Array, kernel: Array) -> list[Singles]:
    """`Shapes.entered` and `left`, for data whose inner product is Σ x_i y_j kernel[|i − j|].

    Coloured noise has only a band of frequencies, so the step where the data's end cuts a glitch
    is partly lost. As a glitch slides through the data, a sample that enters adds its products with
    the later ones, and a sample that leaves takes away its products with the earlier ones.
    """
    length = waveforms.shape[2]
    lags = np.append(kernel[0], 2 * kernel[1:length])
    size = scipy.fft.next_fast_len(2 * length, True)
    spectra, response = scipy.fft.rfft(waveforms, size), scipy.fft.rfft(lags, size)
    tables = []
    for each in (response.conj(), response):
        terms = _gram(waveforms, scipy.fft.irfft(spectra * each, size)[..., :length])
        sums = terms[:, ::-1].cumsum(axis=1)[:, ::-1]
        tables.append(np.pad(sums, ((0, 0), (0, 1), (0, 0))).astype(F))
    return tables


def _bandwidths(waveforms: Array) -> Array:
    power = np.square(abs(scipy.fft.rfft(waveforms))).sum(axis=1)
    power /= power.sum(axis=1, keepdims=True).clip(1e-300)
    frequencies = 2 * np.pi * np.arange(power.shape[1]) / waveforms.shape[2]
    return np.sqrt(np.maximum(power @ frequencies**2 - (power @ frequencies) ** 2, 1e-12))


def shapes_of(process: GlitchProcess, filled: Mask | None) -> Shapes:
    """The tables for a class. `filled` marks the frequency bins of the data, unless it has all."""
    make = _Maker(process)
    if make.axes > _MOST_AXES:
        raise make.too_many()
    axes = [make.axis(k) for k in range(make.axes)]
    counts = np.array([points.size for points, _ in axes], np.int64)
    if 8 * process.length * math.prod(counts.tolist()) > _MOST_VALUES:
        raise make.too_many()
    grid = list(itertools.product(*(points for points, _ in axes)))
    waveforms = make(np.array(grid).reshape(len(grid), make.axes))
    kernel = np.ones(1) if filled is None else np.fft.irfft(filled, process.samples)
    parts = []
    for first in range(0, len(grid), make.step):
        some = waveforms[first : first + make.step].astype(float)
        parts.append((_gram(some, some).sum(1), *_partial_grams(some, kernel), _bandwidths(some)))
    whole, entered, left, bandwidths = map(np.concatenate, zip(*parts, strict=True))
    shares = np.ones((make.axes, counts.max(initial=1)))
    for row, (points, _) in zip(shares, axes, strict=True):
        row[: points.size] = points
    snr = process.glitch.snr
    return Shapes(
        waveforms=waveforms,
        whole=np.ascontiguousarray(whole),
        entered=np.ascontiguousarray(entered),
        left=np.ascontiguousarray(left),
        bandwidths=bandwidths,
        counts=counts,
        shares=shares,
        lengths=np.array([length for _, length in axes], float),
        log_rate=math.log(process.mean / process.window),
        law=SnrLaw.of(snr.min, snr.max, snr.slope),
    )
