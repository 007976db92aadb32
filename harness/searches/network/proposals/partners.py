"""Changes to one detector's trial that give another detector's trigger a partner.

Such a trigger is a *target*. There are two changes, and the density of each over the true one is
known for any trial.

- A mean shift adds the target's waveform, at a random lag, phase and SNR a. Its ratio is the mean
  of e^(−a²/2) I₀(a|z|) over those. Noise of any family is a function of normal variates, and it is
  those that are shifted.
- One more glitch is added near the target's time, with a wrapped Cauchy distribution. Its ratio is
  the sum over the trial's glitches of that density over their true intensity.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.random import Generator
from scipy.special import i0e, logsumexp

from harness.arrays import Array, SeriesBlock, Triggers
from harness.models.glitches.process import SNR, TIME, ClassEvents, Events, GlitchProcess
from harness.models.noise.base import Family
from harness.searches.core.subset_simulation.normal_scores import NormalScores
from harness.searches.network.templates import ComplexTemplates

_WEAKEST = 2.0  # SNR of a mean shift. The others are about 1 apart
_SPREADS = np.array([0.02, 0.2])  # seconds between a glitch's middle and the target
_OUTPUTS = np.linspace(0, 60, 7681)  # values of |z|, at which the ratio is tabulated


class MeanShifts:
    """Along one detector's templates."""

    def __init__(self, templates: ComplexTemplates, noise: Family, loudest: float) -> None:
        """`loudest` is the largest SNR that a partner needs."""
        self._templates, space = templates, templates.bank.space
        self._transform = NormalScores(noise, space.parts, space.size)
        self._snrs = np.linspace(_WEAKEST, loudest, max(math.ceil(loudest - _WEAKEST), 0) + 1)
        products = np.outer(_OUTPUTS, self._snrs)
        logs = products + np.log(i0e(products)) - self._snrs**2 / 2
        self._logs = np.minimum(logsumexp(logs, axis=1) - math.log(self._snrs.size), 200)

    def apply(self, rng: Generator, noise: SeriesBlock, targets: Triggers, window: int) -> None:
        """Shift the trial of each target, in place. No two are of one trial."""
        count, trials = targets.size, targets["trial"]
        amplitudes = rng.choice(self._snrs, count) * np.exp(2j * np.pi * rng.random(count))
        delays = targets["time"] + rng.integers(-window, window + 1, count)
        shifts = self._templates.signals(targets["waveform"].astype(np.int64), amplitudes, delays)
        normals = self._transform.normals_from(np.ascontiguousarray(noise[:, trials]))
        noise[:, trials] = self._transform.noise_from(normals + shifts)

    def ratios(self, noise: SeriesBlock, targets: Triggers, window: int) -> Array:
        """For each target, the density of its trial's noise over the true one."""
        delays = targets["time"][:, None] + np.arange(-window, window + 1)
        trials, waveforms = (targets[name].astype(np.int64) for name in ("trial", "waveform"))
        z = self._templates.bank.filters.at(self._transform.normals_from(noise), trials, waveforms, delays)
        return np.exp(np.interp(abs(z), _OUTPUTS, self._logs)).mean(axis=1)


class NearbyGlitches:
    """Of any of one detector's classes, equally often. Half have SNRs that are even in their
    logarithm, and the rest of each glitch is as chance would have it."""

    def __init__(self, templates: ComplexTemplates, processes: Sequence[GlitchProcess]) -> None:
        self._templates, self._processes = templates, processes

    def _centres(self, process: GlitchProcess, targets: Triggers) -> Array:
        """The coordinate of time that puts a glitch's middle at each target."""
        samples = (self._templates.peaks[targets["waveform"]] + targets["time"]) % process.samples
        return (samples + process.length / 2) / process.window

    def _scales(self, process: GlitchProcess) -> Array:
        return _SPREADS * self._templates.bank.sampling.rate / process.window

    def draw(self, rng: Generator, targets: Triggers) -> list[ClassEvents]:
        """A glitch for each target."""
        found, classes = [], rng.integers(len(self._processes), size=targets.size)
        for k, process in enumerate(self._processes):
            own = targets[classes == k]
            points, even = process.points(rng, own.size), rng.random(own.size) < 0.5
            points[even, SNR] = rng.random(even.sum())
            offsets = rng.choice(self._scales(process), own.size) * rng.standard_cauchy(own.size)
            points[:, TIME] = ((self._centres(process, own) + offsets) % 1).clip(0, 1 - 1e-12)
            found.append((process, Events(own["trial"].astype(np.int64), points)))
        return found

    def ratios(self, events: Sequence[ClassEvents], targets: Triggers) -> Array:
        """For each target, the density of its trial's glitches over the true one."""
        found = np.zeros(targets.size)
        for process, (trials, points) in events:
            rows, glitches = np.nonzero(targets["trial"][:, None] == trials)
            angles = 2 * np.pi * (points[glitches, TIME] - self._centres(process, targets[rows]))
            widths = 2 * np.pi * self._scales(process)[:, None].clip(max=10)
            in_time = (np.sinh(widths) / (np.cosh(widths) - np.cos(angles))).mean(axis=0)
            in_snr = (1 + 1 / process.density(points[glitches]).clip(1e-100)) / 2
            np.add.at(found, rows, in_time * in_snr / process.mean / len(self._processes))
        return found
