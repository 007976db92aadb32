"""The components of the proposal for one added glitch.

Each is a density on the unit cube of the glitch's SNR, time, phase and other parameters, together
with a shift in the mean of the noise under the glitch.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.random import Generator
from scipy.special import expit, logit

from harness.arrays import Array
from harness.models.glitches.process import SNR, TIME, GlitchProcess

_INSIDE = 0.85  # of the glitches have their middles inside the trial
_NARROWEST = 1e-3
_ANYWHERE = 0.08


class GlitchComponent(Protocol):
    """One component, for glitches of the class that `process` draws."""

    @property
    def process(self) -> GlitchProcess: ...

    @property
    def mean_shift(self) -> tuple[float, float]:
        """The mean of the noise along the template that the glitch matches, and along the rest."""

    def draw(self, rng: Generator, count: int) -> Array: ...

    def densities(self, points: Array) -> Array:
        """(points, coordinates). The coordinates are independent, so the density is the product."""


@dataclass(frozen=True)
class BroadComponent:
    """Mostly inside the trial. Half have the true distribution of SNR, and half are log-uniform."""

    process: GlitchProcess
    mean_shift: tuple[float, float]

    def draw(self, rng: Generator, count: int) -> Array:
        points, share = self.process.points(rng, count), self.process.samples / self.process.window
        inside, even = rng.random((2, count)) < [[_INSIDE], [0.5]]
        points[:, TIME] = np.where(inside, 0.5 + (points[:, TIME] - 0.5) * share, points[:, TIME])
        points[:, SNR] = np.where(even, rng.random(count), points[:, SNR])
        return points

    def densities(self, points: Array) -> Array:
        share, found = self.process.samples / self.process.window, np.ones(points.shape)
        found[:, TIME] = 1 - _INSIDE + _INSIDE / share * (abs(points[:, TIME] - 0.5) <= share / 2)
        found[:, SNR] = (1 + self.process.density(points)) / 2
        return found


class KernelDensityComponent:
    """A kernel density estimate from some glitches that made false alarms.

    Each coordinate is independent. It has a logistic kernel around each of theirs, and a small
    uniform part.
    """

    def __init__(
        self, process: GlitchProcess, centres: Array, mean_shift: tuple[float, float]
    ) -> None:
        self.process, self.centres, self.mean_shift = process, centres, mean_shift
        spread = np.diff(np.quantile(centres, [0.25, 0.75], axis=0), axis=0)[0]
        self.scales = np.maximum(0.15 * spread, _NARROWEST)
        self._under, top = (expit((end - centres) / self.scales) for end in (0, 1))
        self._inside = top - self._under
        self._middles = (centres / (2 * self.scales)).T[:, None]
        z_levels = 1 / (4 * self.scales * self._inside * len(centres))
        self._heights = z_levels.T[..., None].astype(np.float32)

    def draw(self, rng: Generator, count: int) -> Array:
        uniform, shares = rng.random((2, count, self.scales.size))
        at = rng.integers(len(self.centres), size=uniform.shape), np.arange(self.scales.size)
        near = self.centres[at] + self.scales * logit(self._under[at] + self._inside[at] * shares)
        return np.where(uniform < _ANYWHERE, shares, near).clip(0, 1 - 1e-12)

    def densities(self, points: Array) -> Array:
        # The logistic density is 1/4cosh²(x/2). Single precision is ample for a weight.
        halves = ((points / (2 * self.scales)).T[..., None] - self._middles).astype(np.float32)
        bumps = np.cosh(halves.clip(-20, 20, out=halves), out=halves)
        bumps = np.reciprocal(bumps * bumps) @ self._heights
        return _ANYWHERE + (1 - _ANYWHERE) * bumps[..., 0].T.astype(float)
