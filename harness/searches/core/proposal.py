"""What all proposals share: a defensive mixture of ladders, weighted by the balance heuristic.

A ladder is a family of distributions that lead away from the noise in one direction. Its rungs are
spaced by their divergence from the noise, z²/2, so that each serves false alarms near e^(−z²/2).
A trial's weight is the noise's density over the whole mixture's, whichever rung drew it.
"""

import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from harness.arrays import Array
from harness.tallies.untargeted import NOISE_SHARE

SPACING = 1.5
"""Between the rungs of a ladder, in z."""

_MAX_INJECTIONS = 24


def heights(depth: float) -> Array:
    """The z of each rung of a ladder that reaches this false alarm."""
    top = math.sqrt(-2 * math.log(depth)) + 0.3
    return np.linspace(0, top, math.ceil(top / SPACING) + 1)[1:]


def reach(divergence: Callable[[float], float], z: float, limit: float) -> float:
    """The parameter under `limit` at which a rising divergence reaches z²/2."""
    low, high = math.log(limit) - 50, math.log(limit)
    for _ in range(16):
        middle = (low + high) / 2
        low, high = (middle, high) if divergence(math.exp(middle)) < z * z / 2 else (low, middle)
    return math.exp(low)


def climb(
    divergence: Callable[[float], float], depth: float, limit: float, low: float = 0
) -> Array:
    """That parameter for each rung whose z is over `low`, and for the top one."""
    remembered, zs = functools.cache(divergence), heights(depth)
    return np.unique([reach(remembered, z, limit) for z in zs if z > low or z == zs[-1]])


def even_injections(
    likelihoods: Callable[[Array], Array], information: float, depth: float
) -> Array:
    """Strengths in even steps, until an injection is as unlikely under noise as the depth asks.

    `likelihoods` gives ℓ for some noise trials at each strength. By symmetry the mean of −ℓ is the
    injection's divergence from the noise.
    """
    amplitudes = np.arange(1, _MAX_INJECTIONS + 1) * SPACING / information**0.5
    short = -2 * likelihoods(amplitudes).mean(axis=0) < (heights(depth)[-1] - SPACING / 2) ** 2
    return amplitudes[: short.sum() + 1]


class Sampler(ABC):
    """A source of weighted noise trials."""

    @abstractmethod
    def sample(self, rng: Generator, wanted: slice) -> tuple[Array, Array]:
        """Some trials of a block, which is always drawn whole, and their weights."""


class Proposal(Sampler):
    """A mixture of the noise and other distributions, the rungs."""

    experiment: Any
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

    def sample(self, rng: Generator, wanted: slice) -> tuple[Array, Array]:
        block = np.ascontiguousarray(self.draw(rng)[:, wanted])
        return block, self.weigh(block) if block.size else np.empty(0)

    def pick(self, rng: Generator, trials: int) -> NDArray[np.intp]:
        """Each trial's rung, or −1 for the noise itself."""
        ends = self.shares.cumsum()
        place = (rng.random(trials) - NOISE_SHARE) / (1 - NOISE_SHARE) * ends[-1]
        return np.searchsorted(ends[:-1], place, "right") - (place < 0)

    def weigh(self, block: Array) -> Array:
        """Each trial's weight."""
        ratios = np.exp(np.clip(self.log_ratios(block), -600, 600)) @ self.shares
        return 1 / (NOISE_SHARE + (1 - NOISE_SHARE) / self.shares.sum() * ratios)
