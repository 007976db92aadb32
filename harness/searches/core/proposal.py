"""Importance sampling: what all proposals share.

A false alarm of 1e-9 would take 1e11 trials of ordinary Monte Carlo. So noise is drawn from a
proposal, under which false alarms are common, and each trial is weighted by the noise's density
over the proposal's. The weighted counts are unbiased whatever the proposal is.

A proposal is a defensive mixture (Hesterberg 1995): one of its components is the noise itself,
which bounds the weights. A trial's weight uses the density of the whole mixture, whichever
component drew it, which is the balance heuristic (Veach and Guibas 1995).

The other components come in one-parameter families that lead away from the noise. They are spaced
by their Kullback–Leibler divergence from it, z²/2, so that each serves false alarms near e^(−z²/2).
The smallest false-alarm probability that must be reached is called the `depth`.
"""

import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from harness.arrays import Array, Block, Indices
from harness.models.glitches.process import ClassEvents, GlitchProcess
from harness.tallies.untargeted import NOISE_SHARE

SPACING = 1.5
"""The step in z between the components of a family."""

_MAX_INJECTIONS = 24


def z_levels(depth: float) -> Array:
    """The z of each component of a family that reaches the false-alarm probability `depth`."""
    top = math.sqrt(-2 * math.log(depth)) + 0.3
    return np.linspace(0, top, math.ceil(top / SPACING) + 1)[1:]


def parameter_at(divergence: Callable[[float], float], z: float, limit: float) -> float:
    """The parameter under `limit` at which a rising divergence reaches z²/2, by bisection."""
    low, high = math.log(limit) - 50, math.log(limit)
    for _ in range(16):
        middle = (low + high) / 2
        low, high = (middle, high) if divergence(math.exp(middle)) < z * z / 2 else (low, middle)
    return math.exp(low)


def parameters_to_depth(
    divergence: Callable[[float], float], depth: float, limit: float, low: float = 0
) -> Array:
    """The parameter of each component of a family.

    Parameters
    ----------
    divergence
        The family's Kullback–Leibler divergence from the noise, as a rising function of its
        parameter.
    depth
        The false-alarm probability to reach.
    limit
        The largest parameter that is allowed.
    low
        Components whose z is not above this are left out, except the last.
    """
    remembered, zs = functools.cache(divergence), z_levels(depth)
    return np.unique([parameter_at(remembered, z, limit) for z in zs if z > low or z == zs[-1]])


def even_injections(
    likelihoods: Callable[[Array], Array], information: float, depth: float
) -> Array:
    """Strengths for components that are noise plus a signal, in even steps.

    Parameters
    ----------
    likelihoods
        From (count,) strengths to (trials, count) values of ℓ in some trials of noise. By symmetry
        the mean of −ℓ is the component's divergence from the noise.
    information
        The noise's Fisher information, which sets the step.
    depth
        The steps end once a signal is about this improbable under noise.
    """
    amplitudes = np.arange(1, _MAX_INJECTIONS + 1) * SPACING / information**0.5
    short = -2 * likelihoods(amplitudes).mean(axis=0) < (z_levels(depth)[-1] - SPACING / 2) ** 2
    return amplitudes[: short.sum() + 1]


class Sampler(ABC):
    """A source of importance-sampled trials of noise."""

    @abstractmethod
    def sample(self, rng: Generator, wanted: slice) -> tuple[Block, Array]:
        """Draw a whole block. Returns the `wanted` trials of it, and their (trials,) weights."""

    def sample_with_glitches(self, rng: Generator, wanted: slice) -> "Weighted":
        """`sample`, with what glitches each trial has. The default is for noise without any."""
        return Weighted.quiet(*self.sample(rng, wanted))

    def trained(self, learned: bytes | None) -> Self:
        """The sampler that a run uses. Most need no training, and are that already.

        `learned` is what an earlier training found. With None it is trained now, and with no bytes
        it is left untrained, which makes it less efficient but no less right.
        """
        return self

    def learned(self) -> bytes:
        """What its training found, for `trained` to restore."""
        return b""


class Weighted(NamedTuple):
    """A block, and each trial's importance weight, its number of glitches and its `Causes`."""

    block: Block
    weights: Array
    glitches: Indices
    causes: Indices

    @staticmethod
    def quiet(block: Block, weights: Array) -> "Weighted":
        """Trials without glitches."""
        return Weighted(block, weights, *np.zeros((2, weights.size), np.int64))

    @staticmethod
    def joined(parts: Sequence["Weighted"]) -> "Weighted":
        blocks, *rest = zip(*parts, strict=True)
        return Weighted(np.concatenate(blocks, axis=1), *map(np.hstack, rest))

    def taken(self, trials: Indices) -> "Weighted":
        return Weighted._make([self.block.take(trials, axis=1), *(k[trials] for k in self[1:])])


class IndependentSampler(Sampler):
    """One whose trials are independent, and that can weigh trials which it did not draw.

    The defaults are for noise without glitches.
    """

    @property
    def glitch_processes(self) -> list[GlitchProcess]:
        """The classes of glitch that occur."""
        return []

    def glitch_block(self, events: Sequence[ClassEvents], trials: int) -> Block:
        """What these glitches add to a block of so many trials."""
        raise NotImplementedError

    def change(self, rng: Generator, noise: Block) -> list[ClassEvents]:
        """Turn trials of the true noise into draws from it, in place. Returns their glitches."""
        raise NotImplementedError

    @abstractmethod
    def weigh_given(self, noise: Block, events: Sequence[ClassEvents]) -> Weighted:
        """The trials that have this noise and just these glitches."""


class Proposal(IndependentSampler):
    """A mixture of the noise and other distributions, its components."""

    experiment: Any
    shares: Array
    """How often each component is drawn, relative to the others."""

    @abstractmethod
    def __init__(self, experiment: Any, depth: float) -> None: ...

    @staticmethod
    @abstractmethod
    def depends_on(experiment: Any) -> list[Any]:
        """All that it takes from the statistics, as plain data. Equal lists mean equal trials."""

    @abstractmethod
    def draw(self, rng: Generator) -> Block:
        """A block of trials."""

    @abstractmethod
    def log_ratios(self, block: Block) -> Array:
        """(trials, components): the log of each component's density over the noise's."""

    def sample(self, rng: Generator, wanted: slice) -> tuple[Block, Array]:
        block = np.ascontiguousarray(self.draw(rng)[:, wanted])
        return block, self.weigh(block) if block.size else np.empty(0)

    def pick(self, rng: Generator, trials: int) -> NDArray[np.intp]:
        """Each trial's component, or −1 for the noise itself."""
        ends = self.shares.cumsum()
        place = (rng.random(trials) - NOISE_SHARE) / (1 - NOISE_SHARE) * ends[-1]
        return np.searchsorted(ends[:-1], place, "right") - (place < 0)

    def weigh(self, block: Block) -> Array:
        """(trials,) importance weights: the noise's density over the mixture's."""
        ratios = np.exp(np.clip(self.log_ratios(block), -600, 600)) @ self.shares
        return 1 / (NOISE_SHARE + (1 - NOISE_SHARE) / self.shares.sum() * ratios)

    def weigh_given(self, noise: Block, events: Sequence[ClassEvents]) -> Weighted:
        return Weighted.quiet(noise, self.weigh(noise))
