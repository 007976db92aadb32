"""Sample covariances of two Gaussian detectors, drawn directly from their Wishart distribution.

That costs three random numbers for each trial, however many samples the trial stands for.
"""

import math

import numpy as np
from numpy.random import Generator

from harness.arrays import Array, Moments
from harness.kernels.draws import fill_chi_square, fill_normal
from harness.kernels.jit import kernel


@kernel
def _bartlett(block: Array, covariance: Array, count: float) -> None:
    """Turn rows of χ²(N), χ²(N − 1) and normal variates into moments: Bartlett's decomposition."""
    one = tilt = rest = 0.0
    for i in range(block.shape[1]):
        if i < covariance.shape[1]:
            one, two, cross = covariance[0, i], covariance[1, i], covariance[2, i]
            tilt, rest = cross / one, math.sqrt(two - cross * cross / one)
        x = math.sqrt(one * block[0, i])
        y, across = tilt * x + rest * block[2, i], rest * rest * block[1, i]
        block[0, i] = x * x / count
        block[1, i] = (y * y + across) / count
        block[2, i] = x * y / count


def draw_moments(rng: Generator, covariance: Array, count: int, size: int) -> Moments:
    """Draw the sample moments of some trials, by Bartlett's decomposition.

    Parameters
    ----------
    rng
        The source of random numbers.
    covariance
        (3, size) true values of the moments, or (3, 1) for all trials.
    count
        The pairs of samples in a trial.
    size
        The number of trials.
    """
    block = np.empty((3, size))
    fill_chi_square(rng, count, block[0])
    fill_chi_square(rng, count - 1, block[1])
    fill_normal(rng, block[2])
    _bartlett(block, np.ascontiguousarray(covariance), float(count))
    return block
