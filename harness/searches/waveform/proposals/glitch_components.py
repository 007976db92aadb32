"""The components of the proposal for one added glitch.

Each is a density on the unit cube of the glitch's SNR, time, phase and other parameters, XX
"""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy.special import expit, logit

from harness.arrays import Array
from harness.models.glitches.process import SNR, TIME, GlitchProcess

_INSIDE = 0.85  # of the glitches have their middles inside the trial
_NARROWEST = 1e-3
_ANYWHERE = 0.08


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
        """(points, coordinates). The coordinates are independent, so the density is the product."""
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
        self.heights = 1 / (4 * self.scales * self._inside * len(centres))
        """(centres, coordinates): the peak of each kernel."""

    def draw(self, rng: Generator, count: int) -> Array:
        uniform, shares = rng.random((2, count, self.scales.size))
        at = rng.integers(len(self.centres), size=uniform.shape), np.arange(self.scales.size)
        near = self.centres[at] + self.scales * logit(self._under[at] + self._inside[at] * shares)
        return np.where(uniform < _ANYWHERE, shares, near).clip(0, 1 - 1e-12)


GlitchComponent = BroadComponent | KernelDensityComponent
"""Its `mean_shift` is along the template that the glitch matches, and along the glitch's rest."""


class StackedComponents:
    """One class of glitch's components, whose densities are computed together.

    The broad ones must come first, and the others must all have equally many centres.
    """

    def __init__(self, components: list[GlitchComponent]) -> None:
        self._broad = [each for each in components if isinstance(each, BroadComponent)]
        learned = [each for each in components if isinstance(each, KernelDensityComponent)]
        assert components == [*self._broad, *learned]
        # These are (components, centres, coordinates), and (components, 1, coordinates).
        self._heights = np.array([each.heights for each in learned], np.float32)
        self._middles = np.array([each.centres / (2 * each.scales) for each in learned])
        self._widths = np.array([2 * each.scales[None] for each in learned])

    def densities(self, points: Array) -> Array:
        """(components, points, coordinates): each coordinate's own density."""
        found = [each.densities(points) for each in self._broad]
        if self._widths.size:
            scaled, middles, heights = (
                each.swapaxes(1, 2)
                for each in (points / self._widths, self._middles, self._heights)
            )
            # The logistic density is 1/4cosh²(x/2). Single precision is ample for a weight.
            halves = (scaled[..., None] - middles[:, :, None]).astype(np.float32)
            bumps = np.cosh(halves.clip(-20, 20, out=halves), out=halves)
            sums = (np.reciprocal(bumps * bumps) @ heights[..., None])[..., 0].swapaxes(1, 2)
            found += list(_ANYWHERE + (1 - _ANYWHERE) * sums.astype(float))
        return np.array(found)
