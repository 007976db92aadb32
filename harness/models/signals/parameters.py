"""The parameters of a waveform that a search does not know, and the drawing of them."""

import itertools
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from harness.arrays import Array, Indices
from harness.models.signals.base import Waveform
from harness.rates import searched_samples


class OnGrid(NamedTuple):
    """The parameters of signals that equal templates of the bank, with an entry for each trial."""

    templates: Indices
    """Each one's number in the bank, which gives its waveform, grid phase and arrival time."""
    phases: Array | None
    """In radians from the template's first quadrature, if the bank searches every phase."""


class OffGrid(NamedTuple):
    """The parameters of signals that fall between the templates, with an entry for each trial."""

    waveforms: list[Waveform]
    """Each holds its own intrinsic parameters and its phase."""
    delays: Indices
    """The arrival times, in samples."""


@dataclass(frozen=True)
class Region:
    """Waveforms that are one of `kinds`, with parameters anywhere in (name, low, high) ranges."""

    kinds: tuple[Waveform, ...]
    ranges: tuple[tuple[str, float, float], ...]
    is_separate: bool = False
    """Whether it may reach beyond the bank's own waveforms."""

    def corners(self) -> tuple[Waveform, ...]:
        """The waveforms at the ends of the ranges, which include the longest."""
        ends = itertools.product(*([(key, low), (key, high)] for key, low, high in self.ranges))
        return tuple(kind.holding(**dict(values)) for values in ends for kind in self.kinds)

    def draw(self, rng: Generator) -> Waveform:
        values = {key: float(rng.uniform(low, high)) for key, low, high in self.ranges}
        return self.kinds[rng.integers(len(self.kinds))].holding(**values)


class BankOrigin(NamedTuple):
    """The file that a bank's waveforms come from, how it was read, and any warnings."""

    file: str
    sha256: str
    note: str
    cautions: tuple[str, ...]


@dataclass(frozen=True)
class ParameterSpace:
    """The grid of a template bank: each waveform at each phase and arrival time, all equally
    likely.

    The waveforms differ in their intrinsic parameters, such as masses. Arrival times are
    `time_step` samples apart, and with None the time is known.
    """

    waveforms: tuple[Waveform, ...]
    phases: tuple[float, ...] | None = (0.0,)
    """None for any phase."""
    time_step: int | None = None
    reach: tuple[int, int] | None = None
    """The earliest and the latest delay, if templates must not wrap around."""
    between: Region | None = None
    """Where injections come from, if they do not equal templates."""
    origin: BankOrigin | None = None

    @property
    def to_hold(self) -> tuple[Waveform, ...]:
        """The waveforms that a trial must have room for: the templates, and any longer signals."""
        if self.between and self.between.is_separate:
            return (*self.waveforms, *self.between.corners())
        return self.waveforms

    def shifts(self, samples: int) -> Indices:
        """The delays that are searched, as they wrap around."""
        step = self.time_step or samples
        if self.reach is None:
            return np.arange(0, samples, step)
        earliest, latest = self.reach
        return np.arange(earliest + -earliest % step, latest + 1, step) % samples

    def draw(self, rng: Generator, count: int, samples: int) -> OnGrid | OffGrid:
        """The parameters of `count` injections, in trials of this many samples."""
        if self.between:
            return self.draw_off_grid(rng, count, samples)
        return self.draw_on_grid(rng, count, samples)

    def draw_on_grid(self, rng: Generator, count: int, samples: int) -> OnGrid:
        """Every template is equally likely."""
        size = len(self.waveforms) * len(self.phases or [0.0]) * self.shifts(samples).size
        if size == 1 and self.phases is not None:
            return OnGrid(np.zeros(count, int), None)
        templates = rng.integers(size, size=count)
        return OnGrid(templates, None if self.phases else 2 * np.pi * rng.random(count))

    def draw_off_grid(self, rng: Generator, count: int, samples: int) -> OffGrid:
        """Uniform over the ranges, and over all phases and times if the bank searches any."""
        assert self.between
        waveforms = [self.between.draw(rng) for _ in range(count)]
        if self.phases != (0.0,) and "phase" in type(waveforms[0]).model_fields:
            waveforms = [each.holding(phase=2 * np.pi * rng.random()) for each in waveforms]
        every_sample = replace(self, time_step=1) if self.time_step else self
        return OffGrid(waveforms, rng.choice(every_sample.shifts(samples), count))

    def searched_samples(self) -> int | None:
        """The stretch of arrival times that a trial stands for, unless that is all of it."""
        return self.reach and searched_samples(self.reach, self.time_step)

    def describe(self) -> dict[str, Any]:
        described: dict[str, Any] = {
            "shapes": [waveform.describe() for waveform in self.waveforms],
            "phases": self.phases or "any",
            "time_step": self.time_step,
        }
        if self.reach:
            described["reach"] = self.reach
        if self.between:
            described["between"] = {key: limits for key, *limits in self.between.ranges}
        if self.between and self.between.is_separate:
            described["injections"] = [kind.describe() for kind in self.between.kinds]
        if self.origin:
            described["table"] = {"file": self.origin.file, "sha256": self.origin.sha256}
        return described
