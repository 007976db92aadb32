"""A Gaussian mixture whose outliers come in blocks of m consecutive samples.

The blocks are aligned and independent. So each can be treated as a single sample of m parts, whose
density depends only on its squared magnitude q.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from scipy.special import expit, gammainccinv

from harness.arrays import Array, SeriesBlock
from harness.kernels.jit import kernel
from harness.kernels.radial import Density
from harness.kernels.vector import decay, dot


class BlockDensity(NamedTuple):
    """f = q/2r² − ln(1 + e^(knee − excess·q/2)). The odds e^knee may be too large for a float."""

    knee: float
    excess: float  # 1 − 1/r²
    quadratic: float
    power: float = -1.0

    def terms(self, q: float) -> tuple[float, float]:
        beyond = self.excess * q / 2 - self.knee
        return min(beyond, 0.0), 1.0 + decay(-abs(beyond))

    def weight(self, q: float) -> float:
        beyond = self.excess * q / 2 - self.knee
        rare = decay(-abs(beyond))
        return self.quadratic + self.excess * (rare if beyond > 0 else 1.0) / (1 + rare)

    def weight_slope(self, q: float) -> float:
        rare = decay(-abs(self.excess * q / 2 - self.knee))
        return -((self.excess / (1 + rare)) ** 2) * rare


def block_density(p: float, r: float, length: int) -> BlockDensity:
    """The density of a block of `length` samples, which has the scale r with the probability p."""
    return BlockDensity(math.log1p(-p) - math.log(p) + length * math.log(r), 1 - r**-2, r**-2, -1.0)


@functools.lru_cache(maxsize=64)
def block_information(p: float, r: float, length: int) -> float:
    """That density's Fisher information along one sample: the mean of ψ²."""
    density = block_density(p, r, length)
    q = np.outer([2, 2 * r * r], gammainccinv(length / 2, (np.arange(2000) + 0.5) / 2000))
    weights = density.quadratic + density.excess * expit(density.knee - density.excess * q / 2)
    return float(np.dot([1 - p, p], (weights**2 * q).mean(axis=1))) / length


@kernel
def block_squares(rows: Array, length: int) -> Array:
    """(trials, blocks) squared magnitudes, from (trials, samples) data."""
    out = np.empty((len(rows), rows.shape[1] // length))
    blocks, flat = rows.reshape(out.size, length), out.reshape(out.size)
    for k in range(flat.size):
        flat[k] = dot(blocks[k], blocks[k])
    return out


@kernel
def apply_psi_to_blocks(density: Density, data: SeriesBlock, length: int) -> Array:
    """ψ for every sample of (1, trials, samples) data. Samples of one block share a weight."""
    out = np.empty_like(data)
    blocks = data.reshape(data.size // length, length)
    new = out.reshape(data.size // length, length)
    for k in range(len(blocks)):
        weight = density.weight(dot(blocks[k], blocks[k]))
        for j in range(length):
            new[k, j] = weight * blocks[k, j]
    return out
