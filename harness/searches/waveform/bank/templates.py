"""The templates that a search tries: one, or a grid over shape, phase and arrival time."""

import functools
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from harness.arrays import Array, Indices, SeriesBlock
from harness.errors import InputError
from harness.kernels.vector import project
from harness.models.sampling import Sampling
from harness.models.signals.parameters import OnGrid, Unknowns
from harness.models.spaces import FrequencyBins, Space
from harness.searches.waveform.bank.alignment import Places, Planes, placed_products
from harness.searches.waveform.bank.filters import Filters
from harness.searches.waveform.bank.quadratures import principal_axes, runs, spreads, waves

MAX_VALUES = 1 << 24
"""The most numbers that a bank may hold in memory."""

_FFT_FROM = 64  # arrival times; with fewer, direct sums are quicker
_FLATTEST = 0.25  # ratio of a shape's least norm over phase to its greatest


class Bank:
    """Unit-norm templates. Member k is shapes[k // len(shifts)], delayed by shifts[k % len].

    `shapes` has each of the waveforms at each of the phases. With any phase it has the waveforms
    as they were given, and a member stands for all the templates in its plane.
    """

    def __init__(
        self,
        unknowns: Unknowns,
        sampling: Sampling,
        space: Space,
        response: Array | None = None,
        correlation: Array | None = None,
    ) -> None:
        """For data that went through a filter: its gain from zero to the Nyquist frequency, and
        the correlation of what came out at each lag.
        """
        self._unknowns, self.sampling, self.space = unknowns, sampling, space
        self.any_phase, self.shifts = unknowns.phases is None, unknowns.shifts(sampling.samples)
        phases = np.array(unknowns.phases or [0.0])
        self.phases, count = phases.size, len(unknowns.shapes) * phases.size
        self.size = count * len(self.shifts)
        self.is_single = self.size == 1 and not self.any_phase
        if count * sampling.samples > MAX_VALUES or self.size > MAX_VALUES // 4:
            raise InputError(
                f"bank has {count:,} shapes of {sampling.samples:,} samples at "
                f"{len(self.shifts):,} arrival times. The limits are {MAX_VALUES:,} for shapes × "
                f"samples and {MAX_VALUES // 4:,} for shapes × times. Use a coarser grid"
                + ', or bank.phase = "any"' * (phases.size > 1)
                + "."
            )
        pairs, inside = waves(unknowns.shapes, sampling)
        self.inside = inside if response is not None or space.parts == 2 else 1.0
        """The least share of a template's power that is inside the band."""
        if response is not None:
            steps = np.linspace(0, sampling.rate / 2, response.size)
            gain = np.interp(sampling.frequencies, steps, response)
            pairs = np.fft.irfft(np.fft.rfft(pairs) * gain, sampling.samples)
        self._pairs = space.enter(pairs.reshape(-1, sampling.samples))
        self._pairs = self._pairs.reshape(space.parts, 2, -1, space.size).swapaxes(0, 1)
        turns = np.array([np.cos(phases), np.sin(phases)])
        shapes = np.einsum("apkm,af->pkfm", self._pairs, turns).reshape(space.parts, count, -1)
        if not (np.linalg.norm(space.leave(shapes), axis=1) > 1e-9).all():
            raise InputError(
                "signal: a template is zero at every sample, or has no power inside band. "
                "Change its frequency or phase, or widen band."
            )
        self.shapes: Array = np.ascontiguousarray(
            shapes / np.sqrt(np.square(shapes).sum(axis=(0, 2)))[:, None]
        )
        if self.any_phase and self.flatness.min() < _FLATTEST:
            raise InputError(
                'bank.phase = "any" does not apply to a signal that all but vanishes at some '
                "phase, as one of under half a cycle does. Give a number of phases, or none."
            )
        self.spread: Array | None = None
        """The noise's width along each member, where that is not 1."""
        if correlation is not None:
            along = self.planes.axes[:, 0] if self.any_phase else self.shapes
            variances = np.mean([spreads(each, correlation) ** 2 for each in along], axis=0)
            self.spread = np.sqrt(variances[:, self.shifts].ravel())

    @functools.cached_property
    def _principal(self) -> tuple[Planes, Array]:
        axes, flatness = principal_axes(self._pairs)
        return Planes(axes, runs(abs(axes).max(axis=(0, 1))), self.space.samples), flatness

    @property
    def planes(self) -> Planes:
        return self._principal[0]

    @property
    def flatness(self) -> Array:
        """For each waveform, the ratio of its norms along the two axes of its plane."""
        return self._principal[1]

    @functools.cached_property
    def directions(self) -> Array:
        """(waveforms, phases, 2): where each of `shapes` lies in its plane."""
        shapes = self.shapes.reshape(self.space.parts, -1, self.phases, self.space.size)
        return np.ascontiguousarray(np.einsum("apkm,pkfm->kfa", self.planes.axes, shapes))

    @functools.cached_property
    def tallest(self) -> float:
        """No template has a larger sample."""
        if self.any_phase and self.space.parts == 1:
            return float(np.linalg.norm(self.planes.axes, axis=0).max())
        return float(
            np.linalg.norm(self.planes.axes if self.any_phase else self.shapes, axis=-3).max()
        )

    @functools.cached_property
    def templates(self) -> Array:
        """Every member, as a block."""
        return self.shapes if self.shifts.tolist() == [0] else self.members(np.arange(self.size))

    @functools.cached_property
    def spans(self) -> Indices:
        """For each member, the start and stop of a run of samples outside which it is zero."""
        return runs(abs(self.templates).max(axis=0))

    def at_phases(self, chosen: Indices, phases: Array) -> tuple[Array, Array]:
        """Where members lie in their planes, at phases that are counted from the first axis."""
        u, v = np.cos(phases), np.sin(phases) * self.flatness[chosen // self.shifts.size]
        size = np.hypot(u, v)
        return u / size, v / size

    def places(self, trials: Indices, chosen: Indices, *direction: Array) -> Places:
        """Members laid against trials. With any phase they need a direction, (u, v)."""
        shape, shift = np.divmod(chosen, self.shifts.size)
        u, v = direction or self.directions.reshape(-1, 2)[shape].T.copy()
        return Places(trials, shape // self.phases, self.shifts[shift], u, v)

    def laid_out(self, block: Array) -> tuple[Array, Planes, int | None]:
        """The first arguments of a kernel that aligns places."""
        if isinstance(self.space, FrequencyBins):
            return block, self.planes, self.space.bins.start
        return np.concatenate([block, block], axis=2), self.planes, None

    def members(self, chosen: Indices, *direction: Array) -> Array:
        """The chosen templates, as a block."""
        shape, shift = np.divmod(chosen, len(self.shifts))
        shapes = self.shapes[:, shape]
        if direction:
            shapes = np.einsum("apkm,ak->pkm", self.planes.axes[:, :, shape], direction)
        return np.ascontiguousarray(self.space.delay(shapes, self.shifts[shift]))

    def signals(self, parameters: OnGrid) -> SeriesBlock:
        """Signals with an SNR of 1. A bank of one template gives one row, for all the trials."""
        chosen, phases = parameters
        if self.is_single:
            chosen, members = chosen[:1], self.templates
        else:
            direction = () if phases is None else self.at_phases(chosen, phases)
            members = self.members(chosen, *direction)
        return members if self.spread is None else members * self.spread[chosen, None]

    def draw(self, rng: Generator, count: int) -> SeriesBlock:
        """`signals` for templates that are chosen at random."""
        return self.signals(self._unknowns.draw_on_grid(rng, count, self.sampling.samples))

    @property
    def _few_times(self) -> bool:
        return len(self.shifts) < _FFT_FROM and self.size * self.space.samples <= MAX_VALUES

    @functools.cached_property
    def _filters(self) -> Filters:
        first, second = map(self.space.whitened, self.planes.axes)
        return Filters(first + 1j * second)

    @functools.cached_property
    def _spectra(self) -> NDArray:
        """Of the shapes or, where that is fewer, of their planes' axes."""
        rows = np.concatenate(self.planes.axes, axis=1) if self.phases > 2 else self.shapes
        return self.space.transform(rows).conj()

    @functools.cached_property
    def _both_axes(self) -> Array:
        """Each member's two axes, side by side."""
        chosen = np.repeat(np.arange(self.size), 2)
        return self.members(chosen, *np.tile(np.eye(2), self.size))

    def correlate(self, block: Array) -> NDArray[Any]:
        """Each trial's dot product with each member: (trials, members).

        With any phase it is complex, with the products with the plane's axes as its two parts.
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

    def _filtered(self, block: Array, positive: bool, each: int) -> Indices:
        transform, along = self.space.transform(block), None if self.any_phase else self.directions
        shape, phase, shift = self._filters.loudest(transform, self.shifts, along, positive, each).T
        return (shape * self.phases + phase) * self.shifts.size + self._shift_numbers[shift]

    def loudest_of_each(self, block: Array, positive: bool) -> Indices:
        """(trials, waveforms): each waveform's loudest member."""
        trials, own = block.shape[1], self.phases * self.shifts.size
        if not self._few_times and self.spread is None:
            return self._filtered(block, positive, self.size // own).reshape(trials, -1)
        sums = self.correlate(block) / (1.0 if self.spread is None else self.spread)
        ranked = (sums if positive else abs(sums)).reshape(trials, -1, own)
        return ranked.argmax(axis=2) + np.arange(0, self.size, own)

    def find_loudest(self, block: Array, positive: bool) -> tuple[Indices, NDArray[Any]]:
        """Each trial's loudest member, and its column of `correlate` over the noise's width."""
        trials = np.arange(block.shape[1])
        if self._few_times or self.spread is not None:
            sums = self.correlate(block) / (1.0 if self.spread is None else self.spread)
            chosen = (sums if positive else abs(sums)).argmax(axis=1)
            return chosen, sums[trials, chosen]
        chosen = self._filtered(block, positive, 1)
        # Single precision has only chosen the member. Its sum is taken again, in double.
        data = self.laid_out(block)
        if not self.any_phase:
            return chosen, placed_products(*data, self.places(trials, chosen))
        both = self.places(trials.repeat(2), chosen.repeat(2), *np.tile(np.eye(2), trials.size))
        return chosen, placed_products(*data, both).view(complex)

    @functools.cached_property
    def _shift_numbers(self) -> Indices:
        numbers = np.zeros(self.space.samples, int)
        numbers[self.shifts] = np.arange(self.shifts.size)
        return numbers

    def snr(self, block: Array, positive: bool = False) -> Array:
        """Each trial's largest sum over the noise's width, of either sign unless `positive`."""
        if self.is_single and self.spread is None:
            sums = project(block, self.templates)[:, 0]
        else:
            sums = self.find_loudest(block, positive)[1]
        return sums if positive else abs(sums)
