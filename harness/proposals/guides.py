"""Laws for one added glitch, as densities on the unit cube of its SNR, time, phase and shape."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.random import Generator
from scipy.special import expit, logit

from harness.arrays import Array
from harness.experiments.glitching import SNR, TIME, Source

_INSIDE = 0.85  # of the glitches have their middles inside the trial
_NARROWEST = 1e-3
_ANYWHERE = 0.08


class Guide(Protocol):
    @property
    def source(self) -> Source: ...

    @property
    def lean(self) -> tuple[float, float]:
        """The mean of the noise along the template that the glitch matches, and along the rest."""

    def draw(self, rng: Generator, count: int) -> Array: ...

    def density(self, points: Array) -> Array: ...


@dataclass(frozen=True)
class Broad:
    """Mostly inside the trial. Half have the true law of SNR, and half are even in its log."""

    source: Source
    lean: tuple[float, float]

    def draw(self, rng: Generator, count: int) -> Array:
        points, share = self.source.points(rng, count), self.source.samples / self.source.window
        inside, even = rng.random((2, count)) < [[_INSIDE], [0.5]]
        points[:, TIME] = np.where(inside, 0.5 + (points[:, TIME] - 0.5) * share, points[:, TIME])
        points[:, SNR] = np.where(even, rng.random(count), points[:, SNR])
        return points

    def density(self, points: Array) -> Array:
        share = self.source.samples / self.source.window
        times = 1 - _INSIDE + _INSIDE / share * (abs(points[:, TIME] - 0.5) <= share / 2)
        return times * (1 + self.source.density(points)) / 2


class Near:
    """Like some glitches that made false alarms, in each coordinate by itself.

    A coordinate has a logistic bump around each of theirs, and now and then any value at all.
    """

    def __init__(self, source: Source, centres: Array, lean: tuple[float, float]) -> None:
        self.source, self.centres, self.lean = source, centres, lean
        spread = np.diff(np.quantile(centres, [0.25, 0.75], axis=0), axis=0)[0]
        self.scales = np.maximum(0.15 * spread, _NARROWEST)
        self._under, top = (expit((end - centres) / self.scales) for end in (0, 1))
        self._inside = top - self._under

    def draw(self, rng: Generator, count: int) -> Array:
        luck, shares = rng.random((2, count, self.scales.size))
        at = rng.integers(len(self.centres), size=luck.shape), np.arange(self.scales.size)
        near = self.centres[at] + self.scales * logit(self._under[at] + self._inside[at] * shares)
        return np.where(luck < _ANYWHERE, shares, near).clip(0, 1 - 1e-12)

    def density(self, points: Array) -> Array:
        tails = np.exp(-abs(points[:, None] - self.centres) / self.scales)
        bumps = (tails / (1 + tails) ** 2 / (self.scales * self._inside)).mean(axis=1)
        return (_ANYWHERE + (1 - _ANYWHERE) * bumps).prod(axis=1)
