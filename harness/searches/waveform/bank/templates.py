"""A template bank: the whitened templates that a search tries, and matched filtering with them."""

import functools
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from harness.arrays import Array, Indices, SeriesBlock
from harness.errors import InputError
from harness.kernels.vector import project
from harness.models.sampling import Sampling
from harness.models.signals.parameters import OnGrid, ParameterSpace
from harness.models.spaces import FrequencyBins, Space
from harness.searches.waveform.bank.alignment import Pairings, Quadratures, paired_products
from harness.searches.waveform.bank.filters import Filters
from harness.searches.waveform.bank.quadratures import (
    filtered_noise_scales,
    principal_axes,
    supports,
    waves,
)

MAX_VALUES = 1 << 24
"""The most numbers that a bank may hold in memory."""

_FFT_FROM = 64  # arrival times; with fewer, direct sums are quicker
_LEAST_AXIS_RATIO = 0.25  # ratio of a waveform's least norm over phase to its greatest


class Bank:
    """Templates of unit norm, on a grid of intrinsic parameters, phase and arrival time.

    Template k is `waveforms[:, k // len(shifts)]`, delayed by `shifts[k % len(shifts)]` samples.
    Every phase of a waveform is a combination of two orthonormal series, its quadratures. So a bank
    that searches any phase has no grid of phases, and each template stands for all of its own.

    Attributes
    ----------
    waveforms
        (parts, count, size): each waveform at each phase of the grid, whitened and not delayed.
    shifts
        The delays that are searched, in samples.
    size
        The number of templates.
    is_single
        Whether there is one template, at a known phase.
    """

    def __init__(
        self,
        parameter_space: ParameterSpace,
        sampling: Sampling,
        space: Space,
        response: Array | None = None,
        correlation: Array | None = None,
    ) -> None:
        """Whiten the waveforms, and normalise them.

        Parameters
        ----------
        parameter_space, sampling, space
            The grid, the trial's time axis, and the coordinates in which its noise is white.
        response
            For recorded data, the whitening filter's gain at even steps from zero to the Nyquist
            frequency.
        correlation
            For recorded data, the autocorrelation of the whitened noise at each lag from zero.
        """
        self._parameter_space, self.sampling, self.space = parameter_space, sampling, space
        self.any_phase = parameter_space.phases is None
        self.shifts = parameter_space.shifts(sampling.samples)
        phases = np.array(parameter_space.phases or [0.0])
        self.phases, count = phases.size, len(parameter_space.waveforms) * phases.size
        self.size = count * len(self.shifts)
        self.is_single = self.size == 1 and not self.any_phase
        if count * sampling.samples > MAX_VALUES or self.size > MAX_VALUES // 4:
            raise InputError(
                f"bank has {count:,} waveforms of {sampling.samples:,} samples at "
                f"{len(self.shifts):,} arrival times. The limits are {MAX_VALUES:,} for waveforms "
                f"× samples and {MAX_VALUES // 4:,} for waveforms × times. Use a coarser grid"
                + (', or bank.phase = "any".' if phases.size > 1 else ".")
            )
        pairs, inside = waves(parameter_space.waveforms, sampling)
        self.inside = inside if response is not None or space.parts == 2 else 1.0
        """The least share of a template's power that is inside the band."""
        if response is not None:
            steps = np.linspace(0, sampling.rate / 2, response.size)
            gain = np.interp(sampling.frequencies, steps, response)
            pairs = np.fft.irfft(np.fft.rfft(pairs) * gain, sampling.samples)
        self._pairs = space.from_time_series(pairs.reshape(-1, sampling.samples))
        self._pairs = self._pairs.reshape(space.parts, 2, -1, space.size).swapaxes(0, 1)
        turns = np.array([np.cos(phases), np.sin(phases)])
        waveforms = np.einsum("apkm,af->pkfm", self._pairs, turns).reshape(space.parts, count, -1)
        if not (np.linalg.norm(space.to_time_series(waveforms), axis=1) > 1e-9).all():
            raise InputError(
                "signal: a template is zero at every sample, or has no power inside band. "
                "Change its frequency or phase, or widen band."
            )
        self.waveforms: Array = np.ascontiguousarray(
            waveforms / np.sqrt(np.square(waveforms).sum(axis=(0, 2)))[:, None]
        )
        if self.any_phase and self.axis_ratio.min() < _LEAST_AXIS_RATIO:
            raise InputError(
                'bank.phase = "any" does not apply to a signal that all but vanishes at some '
                "phase, as one of under half a cycle does. Give a number of phases, or none."
            )
        self.noise_scales: Array | None = None
        """(templates,) the noise's standard deviation along each, or None if it is 1 for all."""
        if correlation is not None:
            along = self.quadratures.axes[:, 0] if self.any_phase else self.waveforms
            variances = np.mean(
                [filtered_noise_scales(each, correlation) ** 2 for each in along], axis=0
            )
            self.noise_scales = np.sqrt(variances[:, self.shifts].ravel())

    @functools.cached_property
    def _principal(self) -> tuple[Quadratures, Array]:
        axes, axis_ratio = principal_axes(self._pairs)
        return Quadratures(
            axes, supports(abs(axes).max(axis=(0, 1))), self.space.samples
        ), axis_ratio

    @property
    def quadratures(self) -> Quadratures:
        return self._principal[0]

    @property
    def axis_ratio(self) -> Array:
        """(waveforms,) the least norm over phase, over the greatest. Many cycles give 1."""
        return self._principal[1]

    @functools.cached_property
    def directions(self) -> Array:
        """(waveforms, phases, 2): each phase of the grid, as coefficients of the two
        quadratures."""
        waveforms = self.waveforms.reshape(self.space.parts, -1, self.phases, self.space.size)
        return np.ascontiguousarray(np.einsum("apkm,pkfm->kfa", self.quadratures.axes, waveforms))

    @functools.cached_property
    def peak_amplitude(self) -> float:
        """The largest magnitude of any template's sample. It is small for a long template."""
        if self.any_phase and self.space.parts == 1:
            return float(np.linalg.norm(self.quadratures.axes, axis=0).max())
        return float(
            np.linalg.norm(
                self.quadratures.axes if self.any_phase else self.waveforms, axis=-3
            ).max()
        )

    @functools.cached_property
    def templates(self) -> Array:
        """Every template, as (parts, templates, size)."""
        return (
            self.waveforms
            if self.shifts.tolist() == [0]
            else self.make_templates(np.arange(self.size))
        )

    @functools.cached_property
    def spans(self) -> Indices:
        """(templates, 2): the start and stop of the samples outside which each one is zero."""
        return supports(abs(self.templates).max(axis=0))

    def at_phases(self, chosen: Indices, phases: Array) -> tuple[Array, Array]:
        """The coefficients (u, v) of the chosen templates' quadratures, at phases from the
        first."""
        u, v = np.cos(phases), np.sin(phases) * self.axis_ratio[chosen // self.shifts.size]
        size = np.hypot(u, v)
        return u / size, v / size

    def pairings(self, trials: Indices, chosen: Indices, *direction: Array) -> Pairings:
        """Pair each of these trials with the chosen template. With any phase, give (u, v) too."""
        waveform, shift = np.divmod(chosen, self.shifts.size)
        u, v = direction or self.directions.reshape(-1, 2)[waveform].T.copy()
        return Pairings(trials, waveform // self.phases, self.shifts[shift], u, v)

    def laid_out(self, block: SeriesBlock) -> tuple[Array, Quadratures, int | None]:
        """The data, the quadratures and the first bin, as `alignment.align` takes them."""
        if isinstance(self.space, FrequencyBins):
            return block, self.quadratures, self.space.bins.start
        return np.concatenate([block, block], axis=2), self.quadratures, None

    def make_templates(self, chosen: Indices, *direction: Array) -> Array:
        """(parts, chosen, size) templates. With any phase, `direction` is their (u, v)."""
        waveform, shift = np.divmod(chosen, len(self.shifts))
        waveforms = self.waveforms[:, waveform]
        if direction:
            waveforms = np.einsum("apkm,ak->pkm", self.quadratures.axes[:, :, waveform], direction)
        return np.ascontiguousarray(self.space.delay(waveforms, self.shifts[shift]))

    def signals(self, parameters: OnGrid) -> SeriesBlock:
        """Signals with an SNR of 1. A bank of one template gives one row, for all the trials."""
        chosen, phases = parameters
        if self.is_single:
            chosen, made = chosen[:1], self.templates
        else:
            direction = () if phases is None else self.at_phases(chosen, phases)
            made = self.make_templates(chosen, *direction)
        return made if self.noise_scales is None else made * self.noise_scales[chosen, None]

    def draw(self, rng: Generator, count: int) -> SeriesBlock:
        """`signals` for templates that are chosen at random."""
        return self.signals(self._parameter_space.draw_on_grid(rng, count, self.sampling.samples))

    @property
    def _few_times(self) -> bool:
        return len(self.shifts) < _FFT_FROM and self.size * self.space.samples <= MAX_VALUES

    @functools.cached_property
    def _filters(self) -> Filters:
        first, second = map(self.space.whitened, self.quadratures.axes)
        return Filters(first + 1j * second)

    @functools.cached_property
    def _spectra(self) -> NDArray:
        """The conjugate transforms of the waveforms or, where those are fewer, of their
        quadratures.
        """
        rows = np.concatenate(self.quadratures.axes, axis=1) if self.phases > 2 else self.waveforms
        return self.space.transform(rows).conj()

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
        if self._few_times and self.any_phase:
            return project(block, self._both_axes).view(complex)
        if self._few_times:
            return project(block, self.templates)
        transform = self.space.transform(block)
        if self.any_phase:
            return self._filters.series(transform, self.shifts).reshape(trials, -1)
        series = np.fft.irfft(transform[:, None] * self._spectra, self.space.samples)
        series = series.take(self.shifts, axis=2)
        if self.phases > 2:
            series = self.directions @ series.reshape(trials, 2, -1, self.shifts.size).swapaxes(
                1, 2
            )
        return series.reshape(trials, -1)

    def _loudest_by_fft(self, block: SeriesBlock, positive: bool, each: int) -> Indices:
        transform, along = self.space.transform(block), None if self.any_phase else self.directions
        waveform, phase, shift = self._filters.loudest(
            transform, self.shifts, along, positive, each
        ).T
        return (waveform * self.phases + phase) * self.shifts.size + self._shift_numbers[shift]

    def loudest_of_each(self, block: SeriesBlock, positive: bool) -> Indices:
        """(trials, waveforms): the number of each waveform's loudest template."""
        trials, own = block.shape[1], self.phases * self.shifts.size
        if not self._few_times and self.noise_scales is None:
            return self._loudest_by_fft(block, positive, self.size // own).reshape(trials, -1)
        sums = self.correlate(block) / (1.0 if self.noise_scales is None else self.noise_scales)
        ranked = (sums if positive else abs(sums)).reshape(trials, -1, own)
        return ranked.argmax(axis=2) + np.arange(0, self.size, own)

    def find_loudest(self, block: SeriesBlock, positive: bool) -> tuple[Indices, NDArray[Any]]:
        """Each trial's trigger: the number of its loudest template, and that template's SNR.

        The SNR has a sign, or with any phase is complex. With `positive`, a negative SNR is not
        loud.
        """
        trials = np.arange(block.shape[1])
        if self._few_times or self.noise_scales is not None:
            sums = self.correlate(block) / (1.0 if self.noise_scales is None else self.noise_scales)
            chosen = (sums if positive else abs(sums)).argmax(axis=1)
            return chosen, sums[trials, chosen]
        chosen = self._loudest_by_fft(block, positive, 1)
        # Single precision has only chosen the template. Its sum is taken again, in double.
        data = self.laid_out(block)
        if not self.any_phase:
            return chosen, paired_products(*data, self.pairings(trials, chosen))
        both = self.pairings(trials.repeat(2), chosen.repeat(2), *np.tile(np.eye(2), trials.size))
        return chosen, paired_products(*data, both).view(complex)

    @functools.cached_property
    def _shift_numbers(self) -> Indices:
        numbers = np.zeros(self.space.samples, int)
        numbers[self.shifts] = np.arange(self.shifts.size)
        return numbers

    def snr(self, block: SeriesBlock, positive: bool = False) -> Array:
        """(trials,) the largest SNR over the bank, of either sign unless `positive`."""
        if self.is_single and self.noise_scales is None:
            sums = project(block, self.templates)[:, 0]
        else:
            sums = self.find_loudest(block, positive)[1]
        return sums if positive else abs(sums)
