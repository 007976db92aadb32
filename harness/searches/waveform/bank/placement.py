"""Template placement: choosing waveforms so that every signal in some ranges matches one of them.

The match is the normalised inner product, maximised over whichever of time and phase the bank
searches. One parameter is covered by stepping along it. Several are covered by stochastic placement
(Harry, Allen and Sathyaprakash, arXiv 0908.2090).
"""

import functools
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from harness.errors import InputError
from harness.models.signals.base import Waveform
from harness.models.signals.parameters import ParameterSpace, Region
from harness.searches.waveform.bank.factory import TemplateFactory, matches
from harness.searches.waveform.bank.templates import limits
from harness.waiting import activity

MAX_WAVEFORMS = 10_000
_PROPOSALS = 400
_GUESSES = 4  # at a stride, after which the match is taken not to be smooth, and it is bisected


class _Placer:
    def __init__(
        self,
        factory: TemplateFactory,
        parameter_space: ParameterSpace,
        match: float,
        positive: bool,
    ) -> None:
        """Only intrinsic parameters are placed. Phase and time are free if the bank searches them
        at all."""
        self.factory, self.match = factory, match
        phases = (0.0,) if parameter_space.phases == (0.0,) else None
        self.parameter_space = ParameterSpace((), phases, 1 if parameter_space.time_step else None)
        self.positive = positive and phases is not None
        most_samples, most_templates = limits(parameter_space.phases is None)
        most = most_templates if parameter_space.time_step else most_samples
        self.most = min(MAX_WAVEFORMS, most // factory.sampling.samples)

    def matches(self, templates: list[Waveform], signals: list[Waveform]) -> np.ndarray:
        bank = self.factory.bank(replace(self.parameter_space, waveforms=tuple(templates)))
        return matches(
            bank, self.factory.bank(ParameterSpace(tuple(signals))).waveforms, self.positive
        )

    def require_room(self, count: int) -> None:
        if count > self.most:
            raise InputError(
                f"bank: a minimal_match of {self.match:g} needs over {self.most:,} waveforms, "
                "which is the limit. Lower it, narrow the ranges, or set time = true and "
                'phase = "any".'
            )

    def _stride(
        self, waveform: Callable[[float], Waveform], x: float, step: float, end: float, least: float
    ) -> tuple[float, float]:
        """How far a setting can move from x before the match falls to its minimum.

        The second distance is the same, unless the match jumps there. It is then just beyond the
        jump, to within `least`. An inspiral's does so when its end crosses a frequency bin.
        """
        allowed, good, bad, guesses = 1 - self.match, 0.0, math.inf, 0
        while bad - good > least:
            step = min(step, end - x)
            loss = max(1 - self.matches([waveform(x)], [waveform(x + step)])[0], 1e-12)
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

        def waveform(x: float) -> Waveform:
            return kind.holding(**{key: float(f"{x:.10g}")})

        placed: list[Waveform] = []
        covered, step = low, (high - low) * 1e-4
        least = max((high - low) * 1e-7, 1e-9 * max(abs(low), abs(high)))
        while not placed or covered < high:
            back, _ = self._stride(waveform, covered, step, high, least)
            placed.append(waveform(covered + back))
            self.require_room(len(placed))
            step = max(back, step / 2, least)
            _, ahead = self._stride(waveform, covered + back, step, high, least)
            covered = high if ahead >= high - (covered + back) else covered + back + ahead
        return placed

    def at_random(self, region: Region) -> list[Waveform]:
        """Keep the random waveforms that nothing matches, until under 1% of a batch are such."""
        rng = np.random.default_rng(0)
        placed = [region.draw(rng)]
        while True:
            tried = [region.draw(rng) for _ in range(_PROPOSALS)]
            missed = np.flatnonzero(self.matches(placed, tried) < self.match)
            left, signals = missed, self.factory.bank(ParameterSpace(tuple(tried))).waveforms
            while left.size:
                placed.append(tried[left[0]])
                self.require_room(len(placed))
                bank = self.factory.bank(replace(self.parameter_space, waveforms=(placed[-1],)))
                covered = matches(bank, signals[:, left], self.positive) >= self.match
                left = left[1:][~covered[1:]]
            if missed.size < _PROPOSALS / 100:
                return placed


@functools.lru_cache(maxsize=8)
@activity("placing templates")
def place(
    factory: TemplateFactory,
    parameter_space: ParameterSpace,
    region: Region,
    match: float,
    positive: bool,
) -> tuple[Waveform, ...]:
    """Waveforms that cover a region's ranges, for each of its kinds.

    Parameters
    ----------
    factory
        Whitens them.
    parameter_space
        Says whether the bank searches over time and phase.
    region
        The ranges of the intrinsic parameters.
    match
        The minimal match.
    positive
        Whether the signal's sign is known.
    """
    placer, placed = _Placer(factory, parameter_space, match, positive), []
    for kind in region.kinds:
        if len(region.ranges) == 1:
            placed += placer.along_a_line(kind, *region.ranges[0])
        else:
            placed += placer.at_random(Region((kind,), region.ranges))
        placer.require_room(len(placed))
    return tuple(placed)
