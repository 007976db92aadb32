"""Mean shifts that give a *target*, which is another detector's trigger, a partner in this one.

A shift adds the target's waveform at the SNR a, at a random lag and phase. Its density over the true
one is the mean of e^(−a²/2) I₀(a|z|) over the lags. Noise of any family is a function of normal
variates, and it is those that are shifted.
"""

import math

import numpy as np
from numpy.random import Generator

from harness.arrays import Array, Indices, SeriesBlock, Triggers
from harness.kernels.jit import kernel
from harness.kernels.vector import LOG2_E, halving, scaled_bessel
from harness.models.noise.base import Family
from harness.searches.core.subset_simulation.normal_scores import NormalScores
from harness.searches.network.templates import ComplexTemplates

_WEAKEST = 2.5  # SNR of a mean shift. The others are about 1 apart


class MeanShifts:
    """Along one detector's templates. There is a component for each of `snrs`."""

    def __init__(self, templates: ComplexTemplates, noise: Family, loudest: float) -> None:
        """`loudest` is the largest SNR that a partner needs."""
        self._templates, space = templates, templates.bank.space
        self._transform = NormalScores(noise, space.parts, space.size)
        self.snrs = np.linspace(_WEAKEST, loudest, max(math.ceil(loudest - _WEAKEST), 0) + 1)

    def apply(
        self,
        rng: Generator,
        noise: SeriesBlock,
        targets: Triggers,
        components: Indices,
        window: int,
    ) -> None:
        """Shift the trial of each target, in place. No two are of one trial."""
        count, trials = targets.size, targets["trial"]
        amplitudes = self.snrs[components] * np.exp(2j * np.pi * rng.random(count))
        delays = targets["time"] + rng.integers(-window, window + 1, count)
        shifts = self._templates.signals(targets["waveform"].astype(np.int64), amplitudes, delays)
        normals = self._transform.normals_from(np.ascontiguousarray(noise[:, trials]))
        noise[:, trials] = self._transform.noise_from(normals + shifts)

    def normals(self, noise: SeriesBlock) -> SeriesBlock:
        return self._transform.normals_from(noise)

    def ratios(self, normals: SeriesBlock, targets: Triggers, window: int) -> Array:
        """(targets, components) densities of the targets' trials, over the true one."""
        keys = np.array([targets[name] for name in ("trial", "waveform", "time")], np.int64)
        delays = keys[2][:, None] + np.arange(-window, window + 1)
        sizes = abs(self._templates.bank.filters.at(normals, keys[0], keys[1], delays))
        return _mean_bessel_ratios(sizes.astype(float), self.snrs)


@kernel
def _mean_bessel_ratios(sizes: Array, snrs: Array) -> Array:
    """For (targets, lags) values of |z|, and each SNR a: the mean of e^(−a²/2) I₀(a|z|)."""
    out = np.empty((len(sizes), snrs.size))
    for i, row in enumerate(sizes):
        for k, snr in enumerate(snrs):
            total = 0.0
            for size in row:
                total += scaled_bessel(snr * size) * halving(
                    LOG2_E * min(snr * (size - snr / 2), 200.0)
                )
            out[i, k] = total / row.size
    return out
