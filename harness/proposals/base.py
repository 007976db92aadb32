"""What all proposals share: a defensive mixture of ladders, weighted by the balance heuristic.

A ladder is a family of distributions that lead away from the noise in one direction. Its rungs are
spaced by their divergence from the noise, z²/2, so that each serves false alarms near e^(−z²/2).
A trial's weight is the noise's density over the whole mixture's, whichever rung drew it.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from harness.arrays import Array

SPACING = 1.5
"""Between the rungs of a ladder, in z."""

_NOISE_SHARE = 0.125  # drawn from the noise itself, which keeps every weight under 8


def heights(depth: float) -> Array:
    """The z of each rung of a ladder that reaches this false alarm."""
    top = math.sqrt(-2 * math.log(depth)) + 0.3
    return np.linspace(0, top, math.ceil(top / SPACING) + 1)[1:]


def climb(divergence: Callable[[float], float], depth: float, limit: float) -> Array:
    """For each rung, the parameter under `limit` at which a rising divergence reaches it."""
    found = []
    for z in heights(depth):
        low, high = math.log(limit) - 50, math.log(limit)
        for _ in range(16):
            middle = (low + high) / 2
            low, high = (
                (middle, high) if divergence(math.exp(middle)) < z * z / 2 else (low, middle)
            )
        found.append(math.exp(low))
    return np.unique(found)


class Proposal(ABC):
    """A mixture of the noise and other distributions, the rungs."""

    shares: Array
    """How often each rung is drawn, relative to the others."""

    @abstractmethod
    def __init__(self, experiment: Any, depth: float) -> None: ...

    @staticmethod
    @abstractmethod
    def depends_on(experiment: Any) -> list[Any]:
        """All that it takes from the statistics, as plain data. Equal lists mean equal trials."""

    @abstractmethod
    def draw(self, rng: Generator) -> Array:
        """A block of trials."""

    @abstractmethod
    def log_ratios(self, block: Array) -> Array:
        """(trials, rungs): the log of each rung's density over the noise's."""

    def pick(self, rng: Generator, trials: int) -> NDArray[np.intp]:
        """Each trial's rung, or −1 for the noise itself."""
        ends = self.shares.cumsum()
        place = (rng.random(trials) - _NOISE_SHARE) / (1 - _NOISE_SHARE) * ends[-1]
        return np.searchsorted(ends[:-1], place, "right") - (place < 0)

    def weigh(self, block: Array) -> Array:
        """Each trial's weight."""
        ratios = np.exp(np.clip(self.log_ratios(block), -600, 600)) @ self.shares
        return 1 / (_NOISE_SHARE + (1 - _NOISE_SHARE) / self.shares.sum() * ratios)
