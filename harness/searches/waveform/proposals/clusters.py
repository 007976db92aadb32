"""Several added glitches in one trial, drawn from a Poisson cluster (Neyman–Scott) process.

Some false alarms take more than one glitch: two that overlap add up, and two along one template
each get past a clip. So an added glitch, the parent, may bring others, its offspring. Their number
is Poisson with the mean ν, and each has the density c(x | parent). It is near the parent in time or
anywhere, and mostly has a phase at which it adds to the template that the parent sets off.

Glitches that come by themselves have the intensity λ(x). Adding such offspring to them multiplies
the density of a trial's other glitches by exp(−ν) Π [1 + ν c(x | parent)/λ(x)]. That holds for any
number of them, so there is no count of glitches that is never drawn.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.special import i0, pdtrc

from harness.arrays import Array, Indices
from harness.models.glitches.process import PHASE, TIME, GlitchProcess

_NEGLIGIBLE = 0.01  # of the least false alarm
_FEWEST_OFFSPRING = 0.75
_VALUES = 1 << 20  # held at once, for pairs of glitches
_IN_PHASE = 0.7  # of the offspring
_CONCENTRATION = 3.0  # of their von Mises distribution, which is about 0.6 radians wide
_CROWDED = 10  # glitches that a trial expects, beyond which comparing all their phases is too dear


class Listed(NamedTuple):
    """A block's glitches, of all classes, with what their chance of being offspring depends on."""

    trials: Indices
    middles: Array
    """In samples from the trial's start."""
    windows: Array
    """The samples in which a glitch of its class may lie."""
    phases: Array
    """In turns."""
    anywhere: Array
    """c/λ for an offspring of any phase, whose time has nothing to do with the parent's."""
    evenly: Array
    """The same for one whose time is drawn evenly over its window."""
    templates: Array
    """(glitches, values): the template that each sets off."""
    quadratures: Array
    """(2, glitches, values): each as it would be at phases of zero and a quarter turn."""


def middles(process: GlitchProcess, points: Array) -> Array:
    """The times of these glitches, in samples from the trial's start."""
    return points[:, TIME] * process.window - process.length / 2


def _best_phases(quadratures: Array, templates: Array) -> Array:
    """The angle at which each glitch adds the most to its template."""
    cosine, sine = np.einsum("qgv,gv->qg", quadratures, templates)
    return np.arctan2(sine, cosine)


def _mean_counts(expected: float, depth: float) -> Array:
    """Doubling values of ν, up to that which gives a trial the most glitches that matter."""
    counts = np.arange(1, 2 * expected + 200)
    most = counts[pdtrc(counts - 1, expected) > _NEGLIGIBLE * depth].max(initial=0)
    if most < 2:
        return np.empty(0)
    doublings = math.log2(max(most - 1 - expected, 1) / _FEWEST_OFFSPRING)
    return _FEWEST_OFFSPRING * 2.0 ** np.arange(int(doublings) + 1)


class Clusters:
    """The kinds of cluster: each mean number of offspring at each spread, equally often."""

    def __init__(self, processes: list[GlitchProcess], depth: float) -> None:
        expected = sum(process.mean for process in processes)
        self.means = _mean_counts(expected, depth)
        self.in_phase = _IN_PHASE if expected < _CROWDED else 0.0
        widest = max(process.window for process in processes)
        steps = max(round(math.log(widest / 4, 4)), 1)
        self.spreads = np.append(np.geomspace(2, widest / 2, steps + 1)[:-1], np.inf)
        """Laplace scales of an offspring's delay from its parent, in samples. The last is any."""

    def draw(self, rng: Generator, count: int) -> tuple[Indices, Array]:
        """For each offspring of so many parents: which one's it is, and its spread in time."""
        spread, mean = (rng.integers(each.size, size=count) for each in (self.spreads, self.means))
        parents = np.repeat(np.arange(count), rng.poisson(self.means[mean]))
        return parents, self.spreads[spread[parents]]

    @staticmethod
    def place(
        rng: Generator, process: GlitchProcess, points: Array, times: Array, spreads: Array
    ) -> None:
        """Move offspring near their parents' times, in place. A delay wraps around their own
        window.

        Parameters
        ----------
        rng, process
            The random numbers, and the offspring's class of glitch.
        points
            (offspring, coordinates).
        times, spreads
            (offspring,) each one's parent's time, and the Laplace scale of its delay, in samples.
        """
        near = np.isfinite(spreads)
        moved = times[near] + rng.laplace(0, spreads[near]) + process.length / 2
        points[near, TIME] = np.minimum(moved / process.window % 1, 1 - 1e-12)

    def turn(self, rng: Generator, points: Array, quadratures: Array, templates: Array) -> None:
        """Give offspring their phases, from the templates that their parents set off."""
        concentrations = _CONCENTRATION * (rng.random(len(points)) < self.in_phase)
        angles = rng.vonmises(_best_phases(quadratures, templates), concentrations)
        points[:, PHASE] = np.minimum(angles / (2 * np.pi) % 1, 1 - 1e-12)

    def _phase_densities(self, glitches: Listed, parents: Indices, others: Indices) -> Array:
        if not self.in_phase:
            return np.ones(others.size)
        best = _best_phases(glitches.quadratures[:, others], glitches.templates[parents])
        near = np.exp(_CONCENTRATION * np.cos(2 * np.pi * glitches.phases[others] - best))
        return 1 - self.in_phase + self.in_phase * near / i0(_CONCENTRATION)

    def ratios(self, glitches: Listed) -> Array:
        """With each glitch as the parent, the factor on its trial's density."""
        logs = np.zeros((glitches.trials.size, self.spreads.size, 1)) - self.means
        spreads = self.spreads[:-1]
        each = logs[0].size + (glitches.templates.shape[1] if self.in_phase else 0)
        for parents, others in _pairs(glitches.trials, _VALUES // each):
            window = glitches.windows[others, None]
            delay = (glitches.middles[others] - glitches.middles[parents])[:, None] % window
            wrapped = np.exp(-delay / spreads) + np.exp((delay - window) / spreads)
            wrapped *= window / (2 * spreads * -np.expm1(-window / spreads))
            boosts = np.c_[wrapped * glitches.evenly[others, None], glitches.anywhere[others]]
            boosts *= self._phase_densities(glitches, parents, others)[:, None]
            firsts = np.flatnonzero(np.diff(parents, prepend=-1))
            terms = np.log1p(boosts[..., None] * self.means)
            logs[parents[firsts]] += np.add.reduceat(terms, firsts)
        return np.exp(np.minimum(logs, 300)).mean(axis=(1, 2))


def _pairs(trials: Indices, most: int) -> Iterator[tuple[Indices, Indices]]:
    """Every ordered pair of glitches that share a trial, about `most` at a time."""
    order = np.argsort(trials, kind="stable")
    starts, stops = (np.searchsorted(trials[order], trials, side) for side in ("left", "right"))
    accompanied = np.flatnonzero(stops - starts > 1)
    step = max(most // int((stops - starts).max(initial=1)), 1)
    for first in range(0, accompanied.size, step):
        own = accompanied[first : first + step]
        counts = stops[own] - starts[own]
        parents = np.repeat(own, counts)
        places = np.arange(parents.size) - np.repeat(counts.cumsum() - counts, counts)
        others = order[starts[parents] + places]
        yield parents[parents != others], others[parents != others]
