"""Noise of any family as a function of independent normal variates, which a Markov chain can move.

The noise's smallest independent unit is a time sample, a frequency bin or a block of outliers. A
unit of normal variates keeps its direction, and its magnitude is mapped to the noise's magnitude at
the same quantile. This is inverse transform sampling.
"""

import math

import numpy as np
from numpy.random import Generator
from scipy.special import gammaincc, gammainccinv

from harness.arrays import Array, SeriesBlock
from harness.kernels.jit import kernel
from harness.kernels.radial import minus_log_density
from harness.models.noise.base import Family

_STEPS = 1 << 16
_LEAST_TAIL = 1e-45


@kernel
def _gains(squares: Array, table: Array, step: float) -> Array:
    """For each squared magnitude z², r/z. `table` has r at even steps of z."""
    out = np.empty(squares.shape)
    old, new = squares.ravel(), out.ravel()
    for j in range(old.size):
        size = max(math.sqrt(old[j]), 1e-100)
        place = min(size / step, table.size - 1.001)
        k = np.uint32(place)
        new[j] = (table[k] + (place - k) * (table[k + 1] - table[k])) / size
    return out


def _tail_table(noise: Family, values: int, normal: Array) -> tuple[Array, Array]:
    """Rising magnitudes of a unit with this many values, and the chance of exceeding each."""
    if components := noise.components():
        share, scale = components
        sizes = np.union1d(normal, scale * normal)
        narrow, wide = (gammaincc(values / 2, (sizes / each) ** 2 / 2) for each in (1, scale))
        return sizes, (1 - share) * narrow + share * wide
    logs = np.r_[np.arange(-25, 12, 5e-4), np.arange(12, 200, 1e-2)]
    density = np.exp(values * logs - minus_log_density(noise.density(values), np.exp(2 * logs)))
    masses = (density[1:] + density[:-1]) * np.diff(logs)
    beyond = np.cumsum(masses[::-1])[::-1]
    return np.r_[0, np.exp(logs[:-1])], np.r_[1, beyond / beyond[0]]


class NormalScores:
    """The transform for one detector's noise.

    Attributes
    ----------
    units
        The number of independent units in a trial.
    """

    def __init__(self, noise: Family, parts: int, size: int) -> None:
        """For blocks of the shape (parts, trials, size)."""
        self.noise, self._length = noise, noise.outlier_length
        self.units, values = size // self._length, parts * self._length
        largest = math.sqrt(2 * gammainccinv(values / 2, _LEAST_TAIL))
        normal, self._step = np.linspace(0, largest, _STEPS, retstep=True)
        sizes, tails = _tail_table(noise, values, normal)
        kept = tails > _LEAST_TAIL**2
        self._sizes, self._surprisals = sizes[kept], -np.log(tails[kept])
        self._table = self.magnitudes(gammaincc(values / 2, normal**2 / 2))

    def magnitudes(self, tails: Array) -> Array:
        """The magnitudes that a unit exceeds with these probabilities."""
        return np.interp(-np.log(tails), self._surprisals, self._sizes)

    def tails(self, magnitudes: Array) -> Array:
        """The inverse of `magnitudes`."""
        return np.exp(-np.interp(magnitudes, self._sizes, self._surprisals))

    def _by_unit(self, block: SeriesBlock) -> Array:
        return block.reshape(*block.shape[:2], self.units, self._length)

    def squares(self, block: SeriesBlock) -> Array:
        """(trials, units) squared magnitudes."""
        units = self._by_unit(block)
        return np.einsum("ptuk,ptuk->tu", units, units, order="C")

    def noise_from(self, normals: SeriesBlock) -> SeriesBlock:
        """Noise in units of sigma. For Gaussian noise it is the very same array."""
        if self.noise.is_gaussian:
            return normals
        gains = _gains(self.squares(normals), self._table, self._step)
        return (self._by_unit(normals) * gains[..., None]).reshape(normals.shape)

    def normals_from(self, noise: SeriesBlock) -> SeriesBlock:
        """The inverse of `noise_from`."""
        if self.noise.is_gaussian:
            return noise
        sizes = np.sqrt(self.squares(noise)).clip(1e-100)
        gains = np.interp(sizes, self._table, self._step * np.arange(_STEPS)) / sizes
        return (self._by_unit(noise) * gains[..., None]).reshape(noise.shape)

    def shifted(self, noise: SeriesBlock, shifts: SeriesBlock) -> SeriesBlock:
        """The noise once these have been added to its normal variates."""
        return self.noise_from(self.normals_from(noise) + shifts)

    def move_one_unit(self, rng: Generator, block: SeriesBlock, tails: Array) -> None:
        """Give a random unit of each trial the magnitude with this (trials,) tail probability."""
        trials, chosen = np.arange(tails.size), rng.integers(self.units, size=tails.size)
        gains = self.magnitudes(tails) / np.sqrt(self.squares(block)[trials, chosen] + 1e-300)
        self._by_unit(block)[:, trials, chosen] *= gains[:, None]
