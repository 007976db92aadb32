"""Matched filtering with a template bank: every output, sums over them, or only the loudest."""

import functools
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import scipy  # its subpackages load when first used
from numpy.typing import NDArray

from harness.arrays import Array, Complex, Indices, Mask, SeriesBlock
from harness.kernels.vector import project
from harness.searches.waveform.bank.alignment import quadrature_products
from harness.searches.waveform.bank.filters import Filters
from harness.searches.waveform.bank.sums import MOST_QUIET, Summands, condensed, every_template
from harness.searches.waveform.bank.templates import MAX_VALUES, Templates
from harness.searches.waveform.bank.triggers import Grid, Ranking, best_waveforms, find_triggers

_FFT_FROM = 64  # arrival times; with fewer, direct sums are quicker
_CONDENSED_FROM = 4096  # templates
_FEW_PEAKS = 0.2  # arrival times of a waveform at which noise is expected to pass an SNR
_CACHED = 1 << 17  # outputs that are worked on at once


class Bank(Templates):
    """Templates, and the ways of comparing data with them."""

    _DEPEND_ON_SHIFTS = (*Templates._DEPEND_ON_SHIFTS, "_both_axes", "_least_scales")

    @property
    def has_few_times(self) -> bool:
        """Whether direct sums are quicker than Fourier transforms."""
        return len(self.shifts) < _FFT_FROM and self.size * self.space.samples <= MAX_VALUES

    @property
    def _is_filtered(self) -> bool:
        """Whether `correlate` gives the complex filters' outputs."""
        return self.any_phase and not self.has_few_times

    @functools.cached_property
    def filters(self) -> Filters:
        return Filters(self.space, self.axes_in_portions(), self.count)

    def _transform(self, block: SeriesBlock) -> Complex:
        return scipy.fft.rfft(self.space.whitened(block))

    @functools.cached_property
    def _spectra(self) -> Complex:
        """The conjugate transforms of the waveforms or, where those are fewer, of their
        quadratures.
        """
        rows = np.concatenate(self.quadratures.axes, axis=1) if self.phases > 2 else self.waveforms
        return self._transform(rows).conj()

    @functools.cached_property
    def _both_axes(self) -> Array:
        """Each template's two quadratures, side by side."""
        chosen = np.repeat(np.arange(self.size), 2)
        return self.make_templates(chosen, *np.tile(np.eye(2), self.size))

    def correlate(self, block: SeriesBlock) -> NDArray[Any]:
        """The matched filter's output: (trials, templates) inner products.

        With any phase it is complex, and its two parts are the products with the two quadratures.
        """
        trials = block.shape[1]
        if self.has_few_times and self.any_phase:
            return project(block, self._both_axes).view(complex)
        if self.has_few_times:
            return project(block, self.templates)
        if self._is_filtered:
            waveforms = np.arange(self.count)
            return self.filters.series(block, waveforms, self.shifts).reshape(trials, -1)
        series = np.fft.irfft(self._transform(block)[:, None] * self._spectra, self.space.samples)
        series = series.take(self.shifts, axis=2)
        if self.phases > 2:
            series = self.directions @ series.reshape(trials, 2, -1, self.shifts.size).swapaxes(
                1, 2
            )
        return series.reshape(trials, -1)

    def outputs(self, block: SeriesBlock) -> Iterator[tuple[slice, NDArray[Any]]]:
        """`correlate`, for some of the waveforms at a time. Each slice of them comes with its
        own."""
        if not self._is_filtered:
            yield slice(0, self.count), self.correlate(block)
            return
        for portion in self.portions:
            z = self.filters.series(block, np.arange(portion.start, portion.stop), self.shifts)
            yield portion, z.reshape(block.shape[1], -1)

    def magnitudes(self, block: SeriesBlock) -> Iterator[tuple[slice, NDArray[Any]]]:
        """The absolute values of `outputs`, by a quicker way where there is one."""
        if not (self._is_filtered and self.filters.plan):
            yield from ((portion, abs(z)) for portion, z in self.outputs(block))
            return
        spectra = self.filters.spectra(block)
        for portion in self.portions:
            waveforms = np.arange(portion.start, portion.stop)
            sizes = self.filters.magnitudes(spectra, waveforms, self.shifts)
            yield portion, sizes.reshape(block.shape[1], -1)

    def summands(self, block: SeriesBlock, quiet: float = MOST_QUIET) -> Iterator[Summands]:
        """The terms of a sum over the templates, for some of the waveforms at a time.

        With any phase, what is summed must be of the kind that `sums.py` describes. That
        also explains `quiet`.
        """
        if self._is_filtered and self.size >= _CONDENSED_FROM:
            for portion in self.portions:
                waveforms = np.arange(portion.start, portion.stop)
                yield condensed(self.filters, block, waveforms, self.shifts, quiet)
        else:
            for portion, z in self.outputs(block):
                yield every_template(z, portion.start * self.size // self.count)

    def in_pieces(self, function: Callable[[SeriesBlock], Array]) -> Callable[[SeriesBlock], Array]:
        """The same function of a block, taken a few trials at a time.

        A block is too large for a function that holds a value for every trial and template.
        """
        step = max(_CACHED // self.size, 1)

        def piecewise(block: SeriesBlock) -> Array:
            if block.shape[1] <= step:
                return function(block)
            pieces = (block[:, k : k + step] for k in range(0, block.shape[1], step))
            return np.concatenate([function(np.ascontiguousarray(each)) for each in pieces])

        return piecewise

    def _snrs(self, block: SeriesBlock) -> NDArray[Any]:
        sums = self.correlate(block)
        return sums if self.noise_scales is None else sums / self.noise_scales

    @functools.cached_property
    def _least_scales(self) -> Array:
        """(waveforms,) the least of each one's `noise_scales`."""
        if self.noise_scales is None:
            return np.ones(self.count)
        return self.noise_scales.reshape(self.count, -1).min(axis=1)

    def _triggers(
        self, block: SeriesBlock, positive: bool, bounded: bool = True
    ) -> tuple[Array, Ranking]:
        """(trials, waveforms) bounds on the SNR, and a function for some pairs' triggers.

        Unless `bounded`, bounds that would take work of their own are infinite.
        """
        if self.has_few_times:
            sums = self._snrs(block).reshape(block.shape[1], self.count, -1)
            sums = sums if positive else abs(sums)
            chosen = sums.argmax(axis=2) + np.arange(self.count) * sums.shape[2]
            snrs = sums.max(axis=2)
            return np.maximum(snrs, 0), lambda *pairs: (chosen[pairs], snrs[pairs])
        filters, spectra = self.filters, self.filters.spectra(block)
        everywhere = self.any_phase and filters.columns(self.shifts) is None
        if bounded and filters.bounds_are_exact and everywhere and self.noise_scales is None:
            chosen = np.empty((block.shape[1], self.count), np.int64)
            snrs = filters.bounds(spectra, chosen)
            chosen += np.arange(self.count) * self.shifts.size
            return snrs, lambda *pairs: (chosen[pairs], snrs[pairs])
        grid = Grid(
            directions=np.empty((0, 0, 2)) if self.any_phase else self.directions,
            noise_scales=np.empty(0) if self.noise_scales is None else self.noise_scales,
            least_scales=self._least_scales,
            positive=positive,
        )
        triggers = functools.partial(find_triggers, filters, spectra, self.shifts, grid)
        if self.count == 1 or not bounded:
            return np.full((block.shape[1], self.count), np.inf), triggers
        return filters.bounds(spectra) / self._least_scales, triggers

    def triggers_over(
        self, block: SeriesBlock, least: float, wanted: Mask | None = None
    ) -> tuple[Indices, Indices, Array]:
        """Each waveform's loudest template, if it has this SNR: its trial, its number, its SNR.

        With `wanted`, only its (trials, waveforms) pairs are searched.
        """
        # Bounds save nothing if noise alone brings most of them over this SNR.
        bounded = wanted is None and self.shifts.size * math.exp(-least * least / 2) < _FEW_PEAKS
        bounds, triggers = self._triggers(block, False, bounded)
        searched = bounds >= least if wanted is None else wanted & (bounds >= least)
        trials, waveforms = map(np.ascontiguousarray, np.nonzero(searched))
        if not trials.size:
            return trials, waveforms, np.empty(0)
        templates, snrs = triggers(trials, waveforms)
        return trials[snrs >= least], templates[snrs >= least], snrs[snrs >= least].astype(float)

    def best_trigger(
        self,
        block: SeriesBlock,
        positive: bool,
        rank: Callable[[Indices, Indices], Array] | None = None,
    ) -> tuple[Indices, Array]:
        """Each trial's best trigger: the number of its template, and its rank.

        Parameters
        ----------
        block
            The trials.
        positive
            Whether a negative SNR is not loud.
        rank
            From the numbers of some triggers' trials and templates to their ranks, none of which
            is more than the size of its SNR. By default it is the SNR, in single precision.
        """
        bounds, triggers = self._triggers(block, positive)

        def ranked(trials: Indices, waveforms: Indices) -> tuple[Indices, Array]:
            chosen, snrs = triggers(trials, waveforms)
            return chosen, rank(trials, chosen) if rank else snrs

        return best_waveforms(bounds, ranked)

    def products(self, block: SeriesBlock, trials: Indices, chosen: Indices) -> NDArray[Any]:
        """The entries of `correlate` for these pairs of trial and template, in double precision."""
        waveforms, times = np.divmod(chosen, self.shifts.size)
        pairs = trials, waveforms // self.phases, self.shifts[times]
        z = quadrature_products(*self.laid_out(block), *pairs)
        if self.any_phase:
            return z
        u, v = self.directions.reshape(-1, 2)[waveforms].T
        return u * z.real + v * z.imag

    def find_loudest(self, block: SeriesBlock, positive: bool) -> tuple[Indices, NDArray[Any]]:
        """Each trial's loudest template: its number, and its SNR.

        The SNR has a sign, or with any phase is complex. With `positive`, a negative SNR is not
        loud.
        """
        trials = np.arange(block.shape[1])
        if self.has_few_times:
            sums = self._snrs(block)
            chosen = (sums if positive else abs(sums)).argmax(axis=1)
            return chosen, sums[trials, chosen]
        chosen, _ = self.best_trigger(block, positive)
        # Single precision has only chosen the template. Its sum is taken again, in double.
        z = self.products(block, trials, chosen)
        return chosen, z if self.noise_scales is None else z / self.noise_scales[chosen]

    def snr(self, block: SeriesBlock, positive: bool = False) -> Array:
        """(trials,) the largest SNR over the bank, of either sign unless `positive`."""
        if self.is_single and self.noise_scales is None:
            sums = project(block, self.templates)[:, 0]
        else:
            sums = self.find_loudest(block, positive)[1]
        return sums if positive else abs(sums)
