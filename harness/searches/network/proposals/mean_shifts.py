"""Mean shifts that give a *target*, which is another detector's trigger, a partner in this one.

A shift adds the target's waveform at the SNR a, at a random lag and phase. Its density over the
true one is the mean of e^(−a²/2) I₀(a|z|) over the lags. Noise of any family is a function of
normal variates, and it is those that are shifted.

A robust statistic hardly counts a mixture's outliers, which would be the largest of those variates.
So for a long template the outliers and the other samples are each mapped to normal variates by
their own quantiles, and no sample changes its kind.
"""

import math

import numpy as np
from numpy.random import Generator
from scipy.special import gammaincc

from harness.arrays import Array, Indices, SeriesBlock, Triggers
from harness.kernels.jit import kernel
from harness.kernels.vector import LOG2_E, halving, scaled_bessel
from harness.models.noise.base import Family
from harness.searches.core.subset_simulation.normal_scores import NormalScores
from harness.searches.network.templates import ComplexTemplates

_WEAKEST = 2.5  # SNR of a mean shift. The others are about 1 apart


_LONG = 0.35  # a template's largest sample
_NORMALS = np.linspace(0, 7.5, 1 << 13)  # magnitudes, at which the mapping is tabulated


class _ScoresByKind:
    """The mapping for a mixture with independent samples, which have so many parts."""

    def __init__(self, scores: NormalScores, share: float, scale: float, parts: int) -> None:
        """`share` and `scale` are the outliers'."""
        # From this magnitude up, a sample is more likely to be an outlier than not.
        odds = math.log((1 - share) / share) + parts * math.log(scale)
        self._edge = math.sqrt(2 * odds / (1 - scale**-2))
        beyond, tails = scores.tails(np.array(self._edge)), gammaincc(parts / 2, _NORMALS**2 / 2)
        self._tables = (
            scores.magnitudes(beyond + (1 - beyond) * tails),
            scores.magnitudes(beyond * tails),
        )

    def _mapped(self, values: SeriesBlock, noise: SeriesBlock, to_normals: bool) -> SeriesBlock:
        sizes = np.sqrt(np.square(values).sum(axis=0)).clip(1e-100)
        new, is_outlier = np.empty(sizes.shape), np.square(noise).sum(axis=0) > self._edge**2
        for own, table in zip((~is_outlier, is_outlier), self._tables, strict=True):
            new[own] = np.interp(
                sizes[own], *((table, _NORMALS) if to_normals else (_NORMALS, table))
            )
        return values * (new / sizes)

    def normals_from(self, noise: SeriesBlock) -> SeriesBlock:
        return self._mapped(noise, noise, to_normals=True)

    def shifted(self, noise: SeriesBlock, shifts: SeriesBlock) -> SeriesBlock:
        return self._mapped(self.normals_from(noise) + shifts, noise, to_normals=False)


class MeanShifts:
    """Along one detector's templates. There is a component for each of `snrs`."""

    def __init__(self, templates: ComplexTemplates, noise: Family, loudest: float) -> None:
        """`loudest` is the largest SNR that a partner needs."""
        self._templates, space = templates, templates.bank.space
        scores, (share, scale) = (
            NormalScores(noise, space.parts, space.size),
            noise.components() or (0, 1),
        )
        self._transform: NormalScores | _ScoresByKind = scores
        is_long = templates.bank.peak_amplitude <= _LONG and noise.outlier_length == 1
        if is_long and 1e-4 <= share <= 0.25 and scale >= 3:
            self._transform = _ScoresByKind(scores, share, scale, space.parts)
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
        noise[:, trials] = self._transform.shifted(np.ascontiguousarray(noise[:, trials]), shifts)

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
