"""What a search does not know about its waveform."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.random import Generator

from harness.arrays import Indices
from harness.rates import searched_samples
from harness.signals.base import Waveform


@dataclass(frozen=True)
class Region:
    """Shapes that are one of `kinds`, with some settings anywhere between two values."""

    kinds: tuple[Waveform, ...]
    ranges: tuple[tuple[str, float, float], ...]

    def draw(self, rng: Generator) -> Waveform:
        values = {key: float(rng.uniform(low, high)) for key, low, high in self.ranges}
        return self.kinds[rng.integers(len(self.kinds))].holding(**values)


@dataclass(frozen=True)
class Unknowns:
    """Every combination is equally likely."""

    shapes: tuple[Waveform, ...]
    phases: tuple[float, ...] | None = (0.0,)
    """None for any phase."""
    time_step: int | None = None
    reach: tuple[int, int] | None = None
    """The earliest and the latest delay, if templates must not wrap around."""
    between: Region | None = None
    """Where injections come from, if not from the members."""

    def shifts(self, samples: int) -> Indices:
        """The delays that are searched, as they wrap around."""
        step = self.time_step or samples
        if self.reach is None:
            return np.arange(0, samples, step)
        earliest, latest = self.reach
        return np.arange(earliest + -earliest % step, latest + 1, step) % samples

    def searched_samples(self) -> int | None:
        """The stretch of arrival times that a trial stands for, unless that is all of it."""
        return self.reach and searched_samples(self.reach, self.time_step)

    def describe(self) -> dict[str, Any]:
        described: dict[str, Any] = {
            "shapes": [shape.describe() for shape in self.shapes],
            "phases": self.phases or "any",
            "time_step": self.time_step,
        }
        if self.reach:
            described["reach"] = self.reach
        if self.between:
            described["between"] = {key: limits for key, *limits in self.between.ranges}
        return described
