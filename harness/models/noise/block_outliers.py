"""A mixture whose outliers last: each aligned run of m samples is a single sample of m parts."""

import functools
import math
from typing import NamedTuple

import numpy as np
from scipy.special import expit, gammainccinv

from harness.arrays import Array
from harness.kernels.jit import kernel
from harness.kernels.radial import Density
from harness.kernels.vector import decay, dot


class RunDensity(NamedTuple):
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

    def bend(self, q: float) -> float:
        rare = decay(-abs(self.excess * q / 2 - self.knee))
        return -((self.excess / (1 + rare)) ** 2) * rare


def run_density(p: float, r: float, length: int) -> RunDensity:
    return RunDensity(math.log1p(-p) - math.log(p) + length * math.log(r), 1 - r**-2, r**-2, -1.0)


@functools.lru_cache(maxsize=64)
def run_information(p: float, r: float, length: int) -> float:
    """The mean of f′² along one sample."""
    density = run_density(p, r, length)
    q = np.outer([2, 2 * r * r], gammainccinv(length / 2, (np.arange(2000) + 0.5) / 2000))
    weights = density.quadratic + density.excess * expit(density.knee - density.excess * q / 2)
    return float(np.dot([1 - p, p], (weights**2 * q).mean(axis=1))) / length


@kernel
def run_squares(rows: Array, length: int) -> Array:
    """(trials, runs): each run's q."""
    out = np.empty((len(rows), rows.shape[1] // length))
    runs, flat = rows.reshape(out.size, length), out.reshape(out.size)
    for k in range(flat.size):
        flat[k] = dot(runs[k], runs[k])
    return out


@kernel
def soften_runs(density: Density, data: Array, length: int) -> Array:
    """f′ for every sample."""
    out = np.empty_like(data)
    runs, new = data.reshape(data.size // length, length), out.reshape(data.size // length, length)
    for k in range(len(runs)):
        weight = density.weight(dot(runs[k], runs[k]))
        for j in range(length):
            new[k, j] = weight * runs[k, j]
    return out
