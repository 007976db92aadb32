"""Templates placed so that every signal in some ranges matches one of them well enough."""

import functools
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from harness.errors import InputError
from harness.models.signals.base import Waveform
from harness.models.signals.parameters import Region, Unknowns
from harness.searches.waveform.bank.factory import Medium, matches
from harness.searches.waveform.bank.templates import MAX_VALUES
from harness.waiting import activity

MAX_SHAPES = 10_000
_PROPOSALS = 400
_GUESSES = 4  # at a stride, after which the match is taken not to be smooth, and it is bisected


class _Placer:
    def __init__(self, medium: Medium, search: Unknowns, match: float, positive: bool) -> None:
        """Only the shape is placed. Phase and time are free if the bank searches them at all."""
        self.medium, self.match = medium, match
        phases = (0.0,) if search.phases == (0.0,) else None
        self.search = Unknowns((), phases, search.time_step and 1)
        self.positive = positive and phases is not None
        self.most = min(
            MAX_SHAPES, MAX_VALUES // (4 if search.time_step else 1) // medium.sampling.samples
        )

    def matches(self, templates: list[Waveform], signals: list[Waveform]) -> np.ndarray:
        bank = self.medium.bank(replace(self.search, shapes=tuple(templates)))
        return matches(bank, self.medium.bank(Unknowns(tuple(signals))).shapes, self.positive)

    def require_room(self, count: int) -> None:
        if count > self.most:
            raise InputError(
                f"bank: a minimal_match of {self.match:g} needs over {self.most:,} shapes, which "
                'is the limit. Lower it, narrow the ranges, or set time = true and phase = "any".'
            )

    def _stride(
        self, shape: Callable[[float], Waveform], x: float, step: float, end: float, least: float
    ) -> tuple[float, float]:
        """How far a setting can move from x before the match falls to its minimum.

        The second distance is the same, unless the match jumps there. It is then just beyond the
        jump, to within `least`. An inspiral's does so when its end crosses a frequency bin.
        """
        allowed, good, bad, guesses = 1 - self.match, 0.0, math.inf, 0
        while bad - good > least:
            step = min(step, end - x)
            loss = max(1 - self.matches([shape(x)], [shape(x + step)])[0], 1e-12)
            good, bad = (step, bad) if loss <= allowed else (good, step)
            if good == end - x or 0.85 * allowed < loss <= allowed:
                return good, good
            # Where the match is smooth, the loss grows as the square of the step.
            step *= min(math.sqrt(0.93 * allowed / loss), 4.0)
            guesses += math.isfinite(bad)
            if guesses > _GUESSES or not good < step < bad:
                step = (good + bad) / 2
        return good, bad

    def along_a_line(self, kind: Waveform, key: str, low: float, high: float) -> list[Waveform]:
        """Each template reaches back just as far as the one before reaches on."""

        def shape(x: float) -> Waveform:
            return kind.holding(**{key: float(f"{x:.10g}")})

        placed: list[Waveform] = []
        covered, step = low, (high - low) * 1e-4
        least = max((high - low) * 1e-7, 1e-9 * max(abs(low), abs(high)))
        while not placed or covered < high:
            back, _ = self._stride(shape, covered, step, high, least)
            placed.append(shape(covered + back))
            self.require_room(len(placed))
            step = max(back, step / 2, least)
            _, ahead = self._stride(shape, covered + back, step, high, least)
            covered = high if ahead >= high - (covered + back) else covered + back + ahead
        return placed

    def at_random(self, region: Region) -> list[Waveform]:
        """Keep the random shapes that nothing matches, until under 1% of a batch are such."""
        rng = np.random.default_rng(0)
        placed = [region.draw(rng)]
        while True:
            tried = [region.draw(rng) for _ in range(_PROPOSALS)]
            missed = np.flatnonzero(self.matches(placed, tried) < self.match)
            left, signals = missed, self.medium.bank(Unknowns(tuple(tried))).shapes
            while left.size:
                placed.append(tried[left[0]])
                self.require_room(len(placed))
                bank = self.medium.bank(replace(self.search, shapes=(placed[-1],)))
                covered = matches(bank, signals[:, left], self.positive) >= self.match
                left = left[1:][~covered[1:]]
            if missed.size < _PROPOSALS / 100:
                return placed


@functools.lru_cache(maxsize=8)
@activity("placing templates")
def place(
    medium: Medium, search: Unknowns, region: Region, match: float, positive: bool
) -> tuple[Waveform, ...]:
    """Shapes that cover the region's ranges, for each of its kinds."""
    placer, placed = _Placer(medium, search, match, positive), []
    for kind in region.kinds:
        if len(region.ranges) == 1:
            placed += placer.along_a_line(kind, *region.ranges[0])
        else:
            placed += placer.at_random(Region((kind,), region.ranges))
        placer.require_room(len(placed))
    return tuple(placed)
