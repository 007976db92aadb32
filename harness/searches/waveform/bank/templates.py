"""A template bank: the whitened templates that a search tries. `matching.py` filters with them."""

import copy
import functools
from collections.abc import Iterator
from dataclasses import replace
from typing import Self

import numpy as np
from numpy.random import Generator

from harness.arrays import Array, Indices, Mask, SeriesBlock, WhitenedTrials
from harness.errors import InputError
from harness.models.sampling import Sampling
from harness.models.signals.parameters import OnGrid, ParameterSpace
from harness.models.spaces import FrequencyBins, Space
from harness.searches.waveform.bank.alignment import Pairings, Quadratures
from harness.searches.waveform.bank.quadratures import (
    filter_gain,
    filtered_noise_scales,
    principal_axes,
    share_inside,
    supports,
    waves,
)

MAX_VALUES = 1 << 24
"""The most numbers that a bank's templates may have, if they are held in double precision."""

_PORTION = 1 << 19  # samples of waveforms that are worked on at once

_LEAST_AXIS_RATIO = 0.25  # ratio of a waveform's least norm over phase to its greatest

_REMEMBERED = 4  # portions
_remembered_waves = functools.lru_cache(maxsize=_REMEMBERED)(waves)


def limits(any_phase: bool) -> tuple[int, int]:
    """The most that a bank may have of waveforms × samples, and of waveforms × arrival times."""
    return (3 * MAX_VALUES, 3 * MAX_VALUES) if any_phase else (MAX_VALUES, MAX_VALUES // 4)


class Templates:
    """Templates of unit norm, on a grid of intrinsic parameters, phase and arrival time.

    Template k is `waveforms[:, k // len(shifts)]`, delayed by `shifts[k % len(shifts)]` samples.
    Every phase of a waveform is a combination of two orthonormal series, its quadratures. So a bank
    that searches any phase has no grid of phases, and each template stands for all of its own.

    Attributes
    ----------
    waveforms
        (parts, count × phases, size): each waveform at each phase of the grid, whitened and not
        delayed. A bank that searches any phase has only its `quadratures`.
    count
        The number of waveforms.
    portions
        Slices of the waveforms, each of few enough to be worked on at once.
    noise_scales
        (templates,) the noise's standard deviation along each, or None if it is 1 for all.
    shifts
        The delays that are searched, in samples.
    size
        The number of templates.
    is_single
        Whether there is one template, at a known phase.
    """

    _DEPEND_ON_SHIFTS: tuple[str, ...] = ("templates", "spans")
    """The cached properties that do."""

    def __init__(
        self,
        parameter_space: ParameterSpace,
        sampling: Sampling,
        space: Space,
        response: Array | None = None,
        correlation: Array | None = None,
        cutoff: float = 0.0,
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
        cutoff
            The frequency under which a high-pass filter has removed everything.
        """
        self._parameter_space, self.sampling, self.space = parameter_space, sampling, space
        self.any_phase = parameter_space.phases is None
        self.shifts = parameter_space.shifts(sampling.samples)
        self.count, self.phases = len(parameter_space.waveforms), len(parameter_space.phases or [0])
        self.size = self.count * self.phases * len(self.shifts)
        self.is_single = self.size == 1 and not self.any_phase
        self._require_room()
        if self.count > 1:  # If any is too long for a trial, the longest's advice suits them all.
            longest = max(parameter_space.waveforms, key=lambda each: each.samples_needed(sampling))
            longest.series(sampling)
        step = max(_PORTION // sampling.samples, 1)
        self.portions = [slice(k, min(k + step, self.count)) for k in range(0, self.count, step)]
        self._response, self._correlation, self.cutoff = response, correlation, cutoff
        self._high_passed: dict[float, Self] = {}
        if not self.any_phase:
            made = [self._at_each_phase(self._whitened(portion)) for portion in self.portions]
            self.waveforms: Array = np.ascontiguousarray(np.concatenate(made, axis=1))
        elif self.axis_ratio.min() < _LEAST_AXIS_RATIO:
            raise InputError(
                'bank.phase = "any" does not apply to a signal that all but vanishes at some '
                "phase, as one of under half a cycle does. Give a number of phases, or none."
            )
        self.noise_scales = self._noise_scales()

    def _noise_scales(self) -> Array | None:
        if self._correlation is None:
            return None
        return np.hstack([self._scales(each, self._correlation) for each in self.portions])

    def reaching(self, earliest: int, latest: int) -> Self:
        """The same waveforms and phases, at the grid's delays from the earliest to the latest."""
        other = copy.copy(self)
        for name in self._DEPEND_ON_SHIFTS:
            vars(other).pop(name, None)
        other._parameter_space = replace(self._parameter_space, reach=(earliest, latest))
        other.shifts = other._parameter_space.shifts(self.sampling.samples)
        other.size = self.count * self.phases * other.shifts.size
        other.is_single = other.size == 1 and not self.any_phase
        other._require_room()
        other.noise_scales, other._high_passed = other._noise_scales(), {}
        return other

    def high_passed(self, cutoff: float) -> Self:
        """The same templates without their frequencies under `cutoff`, normalised again."""
        if cutoff <= self.cutoff:
            return self
        if cutoff not in self._high_passed:
            data = self.sampling, self.space, self._response, self._correlation
            try:
                self._high_passed[cutoff] = type(self)(self._parameter_space, *data, cutoff)
            except InputError:
                raise InputError(
                    f"a high-pass at {cutoff:g} leaves nothing of a template, or of one of its "
                    "phases. Lower its frequency."
                ) from None
        return self._high_passed[cutoff]

    @property
    def _noise_is_in_band(self) -> bool:
        """Coloured and recorded noise is, and white noise has every frequency."""
        return self._response is not None or self.space.parts == 2

    @property
    def filled(self) -> Mask:
        """Which bins of a trial's real Fourier transform the noise fills."""
        filled = np.zeros(self.sampling.samples // 2 + 1, bool)
        filled[self.sampling.bins if self._noise_is_in_band else slice(None)] = True
        return filled

    def whitened_trials(self, block: SeriesBlock) -> WhitenedTrials:
        return self.space.unit_series(block)[:, None]

    def _scales(self, portion: slice, correlation: Array) -> Array:
        own = slice(portion.start * self.phases, portion.stop * self.phases)
        along = self.spanning_series(portion)[:, 0] if self.any_phase else self.waveforms[:, own]
        variances = np.mean(
            [filtered_noise_scales(each, correlation) ** 2 for each in along], axis=0
        )
        return np.sqrt(variances[:, self.shifts].ravel())

    def _require_room(self) -> None:
        count, samples, times = self.count * self.phases, self.sampling.samples, self.shifts.size
        most_samples, most_templates = limits(self.any_phase)
        if count * samples > most_samples or self.size > most_templates:
            fewer = "Use a coarser grid"
            if self._parameter_space.origin:
                fewer = "Take fewer or shorter templates with bank.keep"
            raise InputError(
                f"bank has {count:,} waveforms of {samples:,} samples at {times:,} arrival times. "
                f"The limits are {most_samples:,} for waveforms × samples and {most_templates:,} "
                f"for waveforms × times. {fewer}"
                + (', or bank.phase = "any".' if self.phases > 1 else ".")
            )

    def _waves(self, portion: slice) -> Array:
        # A recording has a bank for each of its whitening filters, and all have the same waveforms.
        sample = _remembered_waves if len(self.portions) <= _REMEMBERED else waves
        return sample(self._parameter_space.waveforms[portion], self.sampling)

    def _whitened(self, portion: slice) -> Array:
        """(2, parts, waveforms, size): some waveforms, as they are and a quarter of a cycle on."""
        sampling, space, response = self.sampling, self.space, self._response
        pairs = self._waves(portion)
        if response is not None:
            gain = filter_gain(response, sampling.frequencies, sampling.rate)
            pairs = np.fft.irfft(np.fft.rfft(pairs) * gain, sampling.samples)
        if self.cutoff:
            passed = sampling.frequencies >= self.cutoff
            pairs = np.fft.irfft(np.fft.rfft(pairs) * passed, sampling.samples)
        whitened = space.from_time_series(pairs.reshape(-1, sampling.samples))
        return whitened.reshape(space.parts, 2, -1, space.size).swapaxes(0, 1)

    def _at_each_phase(self, pairs: Array) -> Array:
        """(parts, waveforms × phases, size) templates of unit norm, from `_whitened`."""
        phases = np.array(self._parameter_space.phases or [0.0])
        turns = np.array([np.cos(phases), np.sin(phases)])
        waveforms = np.einsum("apkm,af->pkfm", pairs, turns).reshape(
            self.space.parts, -1, self.space.size
        )
        if not (np.linalg.norm(self.space.to_time_series(waveforms), axis=1) > 1e-9).all():
            raise InputError(
                "signal: a template is zero at every sample, or has no power inside band. "
                "Change its frequency or phase, or widen band."
            )
        return waveforms / np.sqrt(np.square(waveforms).sum(axis=(0, 2)))[:, None]

    @functools.cached_property
    def inside(self) -> float:
        """The least share of a template's power that is inside the band."""
        waveforms, sampling = self._parameter_space.waveforms, self.sampling
        if not (self._noise_is_in_band and sampling.band) or waveforms[0].uses_band():
            return 1.0
        return min(share_inside(self._waves(portion)[0], sampling) for portion in self.portions)

    def first_waveform(self) -> SeriesBlock:
        """The first waveform, at the first phase of any grid."""
        return self._at_each_phase(self._whitened(self.portions[0]))[:, :1]

    def time_series(self) -> Array:
        """(waveforms × phases, samples): each whitened, of unit norm and not delayed.

        In a stretch with margins they arrive at sample 0, so that a delay is a time in the data.
        """
        made = (self._at_each_phase(self._whitened(portion)) for portion in self.portions)
        series = np.concatenate([self.space.whitened(each) for each in made])
        return np.roll(series, -self.sampling.trial.start, 1) if self.sampling.trial else series

    @functools.cached_property
    def _principal(self) -> tuple[Quadratures, Array, Array, Array]:
        # Single precision halves the memory of a very large bank, and moves an SNR by under 1e-7.
        kind = float if self.count * self.sampling.samples <= MAX_VALUES // 4 else np.float32
        axes = np.empty((2, self.space.parts, self.count, self.space.size), kind)
        axis_ratio, spans = np.empty(self.count), np.empty((self.count, 2), int)
        turns, norms = np.empty((2, self.count))
        for portion in self.portions:
            pairs = self._whitened(portion)
            self._at_each_phase(pairs)
            norms[portion] = np.sqrt(np.square(pairs).sum(axis=(0, 1, 3)) / 2)
            axes[:, :, portion], axis_ratio[portion], turns[portion] = principal_axes(pairs)
            spans[portion] = supports(abs(axes[:, :, portion]).max(axis=(0, 1)))
        return Quadratures(axes, spans, self.space.samples), axis_ratio, turns, norms

    def axes_in_portions(self) -> Iterator[Array]:
        """The quadratures' `axes` for each of `portions`, in double precision."""
        return (self.quadratures.axes[:, :, portion].astype(float) for portion in self.portions)

    def spanning_series(self, portion: slice) -> Array:
        """(1 or 2, parts, waveforms, size): these waveforms or, if they have phases to choose from,
        their quadratures."""
        if self.any_phase or self.phases > 1:
            return np.ascontiguousarray(self.quadratures.axes[:, :, portion], float)
        return np.ascontiguousarray(self.waveforms[None, :, portion])

    @property
    def quadratures(self) -> Quadratures:
        return self._principal[0]

    @property
    def axis_ratio(self) -> Array:
        """(waveforms,) the least norm over phase, over the greatest. Many cycles give 1."""
        return self._principal[1]

    @property
    def turns(self) -> Array:
        """(waveforms,) the phase of each one's first quadrature, in radians."""
        return self._principal[2]

    @property
    def norms(self) -> Array:
        """(waveforms,) each one's whitened norm, for a largest sample of 1 before whitening."""
        return self._principal[3]

    @functools.cached_property
    def directions(self) -> Array:
        """(waveforms, phases, 2): each phase of the grid, as coefficients of the two
        quadratures."""
        waveforms = self.waveforms.reshape(self.space.parts, -1, self.phases, self.space.size)
        return np.ascontiguousarray(np.einsum("apkm,pkfm->kfa", self.quadratures.axes, waveforms))

    @functools.cached_property
    def peak_amplitude(self) -> float:
        """The largest magnitude of any template's sample. It is small for a long template."""
        if not self.any_phase:
            return float(np.linalg.norm(self.waveforms, axis=0).max())
        over = 0 if self.space.parts == 1 else 1  # the two quadratures, or a bin's two parts
        return max(float(np.linalg.norm(axes, axis=over).max()) for axes in self.axes_in_portions())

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
            return block, self.quadratures, self.space.first_bin
        return np.concatenate([block, block], axis=2), self.quadratures, None

    def make_templates(self, chosen: Indices, *direction: Array) -> Array:
        """(parts, chosen, size) templates. With any phase, `direction` is their (u, v)."""
        waveform, shift = np.divmod(chosen, len(self.shifts))
        if direction:
            waveforms = np.einsum("apkm,ak->pkm", self.quadratures.axes[:, :, waveform], direction)
        else:
            waveforms = self.waveforms[:, waveform]
        return np.ascontiguousarray(self.space.delay(waveforms, self.shifts[shift]))

    def at_angles(self, chosen: Indices, angles: Array, positive: bool) -> Array:
        """(parts, chosen, size) templates whose matched filter's output has these arguments.

        Without any phase, an angle gives only the template's sign, unless that is `positive`.
        """
        if self.any_phase:
            return self.make_templates(chosen, np.cos(angles), np.sin(angles))
        return self.make_templates(chosen) * (1.0 if positive else np.sign(np.cos(angles))[:, None])

    def signals(self, parameters: OnGrid) -> SeriesBlock:
        """Signals with an SNR of 1. A bank of one template gives one row, for all the trials."""
        chosen, phases = parameters
        if self.is_single:
            chosen, made = chosen[:1], self.templates
        else:
            direction = () if phases is None else self.at_phases(chosen, phases)
            made = self.make_templates(chosen, *direction)
        return made if self.noise_scales is None else made * self.noise_scales[chosen, None]

    def as_waveforms(self, parameters: OnGrid) -> tuple[Indices, Array, Indices]:
        """Of each signal: its waveform's number, the phase that is added to it, and its delay."""
        row, time = np.divmod(parameters.templates, self.shifts.size)
        waveform, step = np.divmod(row, self.phases)
        if parameters.phases is None:
            return waveform, np.array(self._parameter_space.phases)[step], self.shifts[time]
        return waveform, parameters.phases + self.turns[waveform], self.shifts[time]

    def draw(self, rng: Generator, count: int) -> SeriesBlock:
        """`signals` for templates that are chosen at random."""
        return self.signals(self._parameter_space.draw_on_grid(rng, count, self.sampling.samples))
