"""The components of the proposal for one added glitch in continuous data.

There a glitch's phase makes no difference, and its time matters only in that its trigger must fall
in the trial. So a component is a kernel in the glitch's SNR and waveform alone, around one glitch
that made a false alarm. Many of them make a kernel density estimate.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.special import expit, logit

from harness.arrays import Array
from harness.models.glitches.process import PHASE, TIME, GlitchProcess

_ANYWHERE = 0.02  # of a kernel's draws along each coordinate
_LEADS = np.linspace(-1, 1, 41)
_SOFTNESS = np.array([1 / 16, 1 / 4, 1])


class Kernel(NamedTuple):
    """A logistic distribution along each coordinate of the unit cube, cut at its faces.

    The phase is uniform. The time is uniform over the trial, and is moved by its logistic variate.
    """

    process: GlitchProcess
    centre: Array
    scales: Array
    shift: int
    """The number of the mean shift that its trial's noise gets."""

    def draw(self, rng: Generator, count: int) -> Array:
        uniform, shares = rng.random((2, count, self.centre.size))
        low, high = (expit((end - self.centre) / self.scales) for end in (0, 1))
        low[TIME], high[TIME] = 0, 1
        near = self.centre + self.scales * logit(
            (low + (high - low) * shares).clip(1e-15, 1 - 1e-15)
        )
        near[:, TIME] = (near[:, TIME] + (rng.random(count) - 0.5) * _trial(self.process)[1]) % 1
        uniform[:, PHASE] = 0
        return np.where(uniform < _ANYWHERE, shares, near).clip(0, 1 - 1e-12)


def _trial(process: GlitchProcess) -> tuple[float, float]:
    """The middle and the width of the range of times at which a glitch's middle is in the trial."""
    start, length = process.trial
    return (start + (length + process.length) / 2) / process.window, length / process.window


def _time_densities(times: Array, centres: Array, scales: Array, width: float) -> Array:
    """Times wrap around. The scales are so small that only the nearest image counts."""
    away = abs((times - centres + 0.5) % 1 - 0.5)
    return (expit((width / 2 - away) / scales) - expit((-width / 2 - away) / scales)) / width


def _widest_time_scale(process: GlitchProcess) -> float:
    return (1 - _trial(process)[1]) / 32


def broad_kernel(process: GlitchProcess, snr: float, shift: int) -> Kernel:
    """Any waveform, at a time near the trial, and around this coordinate of the SNR."""
    centre, scales = np.full(process.coordinates, 0.5), np.ones(process.coordinates)
    centre[:2], scales[:2] = (snr, _trial(process)[0]), (0.1, _widest_time_scale(process))
    return Kernel(process, centre, scales, shift)


def fitted_kernels(process: GlitchProcess, points: Array, shift: int) -> list[Kernel]:
    """One around each of these glitches. Their time is fitted to all, by maximum likelihood.

    The scales follow the distance to a few neighbours, so that a narrow peak is not smoothed away
    just because there is another far off.
    """
    middle, width = _trial(process)
    centres = middle + _LEADS[:, None, None] * (1 - width) / 4
    widths = _widest_time_scale(process) * _SOFTNESS[:, None]
    densities = _time_densities(points[:, TIME], centres, widths, width)
    scores = np.log(_ANYWHERE + densities).sum(axis=2) + 2 * np.log(_SOFTNESS)
    lead, softness = np.unravel_index(scores.argmax(), scores.shape)
    distances = np.sort(abs(points[:, None] - points), axis=1)
    scales = np.maximum(distances[:, len(points) // 2] * 0.6, 0.15 * points.std(axis=0)) + 1e-4
    scales[:, TIME], points = widths[softness], points.copy()
    points[:, TIME] = centres[lead]
    return [Kernel(process, *each, shift) for each in zip(points, scales, strict=True)]


class StackedKernels:
    """One class of glitch's kernels, whose densities are computed together."""

    def __init__(self, kernels: list[Kernel]) -> None:
        self._width = _trial(kernels[0].process)[1]
        self._centres = np.array([each.centre for each in kernels])[:, None]
        self._scales = np.array([each.scales for each in kernels])[:, None]
        low, high = (expit((end - self._centres) / self._scales) for end in (0, 1))
        self._heights = 1 / (4 * self._scales * (high - low))

    def densities(self, points: Array) -> Array:
        """(kernels, points, coordinates): each coordinate's own density."""
        halves = ((points - self._centres) / (2 * self._scales)).astype(np.float32).clip(-20, 20)
        found = self._heights / np.square(np.cosh(halves))
        times = self._centres[..., TIME], self._scales[..., TIME], self._width
        found[..., TIME], found[..., PHASE] = _time_densities(points[:, TIME], *times), 1
        return _ANYWHERE + (1 - _ANYWHERE) * found
