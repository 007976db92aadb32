"""Exponential tilts along any one template of a bank.

A rung's density, over the noise's, is the sum over templates of exp(θ Σ g(x)·ŝ + Σ bias(x)), over
its mean Z under noise. One pass of the bank's filters over g gives the whole sum. To draw from it,
a template is picked in proportion to its own part of Z, and then the samples are independent.
Both g's size and the bias are constant in each ring of sizes.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.special import i0e

from harness.arrays import Array, Indices
from harness.kernels.jit import kernel
from harness.searches.core.cells import Cells, rings_of, sizes_in
from harness.searches.core.proposal import climb
from harness.searches.waveform.bank.templates import Bank

NODES = 256  # sizes of a template's sample at which Z is computed
PHASES = 32  # in half a turn, whose mean of e^(κ cos φ) is I₀(κ)...
_STEEPEST = 300.0  # ...for κ up to this
_BINS = 1024
_ROWS = 1 << 19  # numbers held at once while samples are redrawn


class Rung(NamedTuple):
    response: Array  # the size of g in each ring
    bias: Array
    theta: float
    log_norms: Array  # of a sample, at each node
    ends: Array  # the running sum of the templates' chances
    log_norm: float


def _log_mean(pull: Array, circle: bool) -> Array:
    """ln of the mean of e^(pull·cos φ), around a circle or over two signs."""
    pull = abs(pull)
    return pull + (np.log(i0e(pull)) if circle else np.log1p(np.exp(-2 * pull)) - math.log(2))


def between_nodes(sizes: Array) -> tuple[Indices, Array]:
    """For sizes in units of the nodes' step: the node below, and how far its square is beyond."""
    below = np.minimum(sizes.astype(int), NODES - 2)
    return below, (sizes * sizes - below * below) / (2 * below + 1)


@kernel
def _gather(values: Array) -> tuple[Array, Array]:
    """Each row's values in narrow bins: the mean and the count of each."""
    sums, counts = np.zeros((len(values), _BINS)), np.zeros((len(values), _BINS))
    for i, row in enumerate(values):
        low = high = row[0]
        for value in row:
            low, high = min(low, value), max(high, value)
        scale = (_BINS - 1.0) / max(high - low, 1e-300)
        for value in row:
            k = np.uint32((value - low) * scale)
            sums[i, k] += value
            counts[i, k] += 1
    return sums / np.maximum(counts, 1), counts


class BankTilts:
    def __init__(self, bank: Bank, cells: Cells, positive: bool) -> None:
        self.bank, self.cells, self.positive = bank, cells, positive
        self.phases = PHASES if bank.any_phase else 1
        self.step = bank.tallest * (1.5 if bank.space.parts == 2 else 1) / (NODES - 1)
        rows = []
        for shape in range(bank.shapes.shape[1]):
            kinds = shape * self.phases + np.arange(self.phases)
            sizes = np.linalg.norm(self.templates(kinds, 0 * kinds), axis=0) / self.step
            below, beyond = between_nodes(sizes)
            below = (below + NODES * np.arange(self.phases)[:, None]).ravel()
            counts = np.bincount(below, 1 - beyond.ravel(), self.phases * NODES)
            rows.append(counts + np.bincount(below + 1, beyond.ravel(), self.phases * NODES))
        self.counts = np.reshape(rows, (-1, NODES))
        """How many samples of each shape, at each phase, are of each node's size."""
        self.used = self.counts.any(axis=0)

    def templates(self, kinds: Indices, times: Indices) -> Array:
        shape, phase = np.divmod(kinds, self.phases)
        angles = np.pi * phase / self.phases
        direction = (np.cos(angles), np.sin(angles)) if self.bank.any_phase else ()
        return self.bank.members(shape * self.bank.shifts.size + times, *direction)

    def log_norms(self, response: Array, bias: Array, theta: float) -> Array:
        pulls = np.outer(theta * self.step * np.flatnonzero(self.used), response)
        logs = _log_mean(pulls, self.bank.space.parts == 2) + bias + np.log(self.cells.rings)
        top, out = logs.max(axis=1), np.zeros(NODES)
        out[self.used] = top + np.log(np.exp(logs - top[:, None]).sum(axis=1))
        return out

    def rung(self, response: Array, bias: Array, theta: float) -> Rung:
        norms = self.log_norms(response, bias, theta)
        totals = self.counts @ norms
        ends = np.exp(totals - totals.max()).cumsum()
        log_norm = totals.max() + math.log(ends[-1] / ends.size)
        return Rung(response, bias, theta, norms, ends / ends[-1], log_norm)

    def ladder(self, response: Array, bias: Array, depth: float, low: float) -> list[Rung]:
        """Rungs that lead from the biased noise to where one template's sum is that rare."""
        start = self.rung(response, bias, 0.0).log_norm

        def divergence(theta: float) -> float:
            here, before = (self.rung(response, bias, t).log_norm for t in (theta, 0.999 * theta))
            mean = (here - before) / 0.001
            return math.inf if self.bank.any_phase and mean > _STEEPEST else mean - here + start

        limit = 200 / (response.max() * self.bank.tallest)
        return [self.rung(response, bias, theta) for theta in climb(divergence, depth, limit, low)]

    def signed(self, rng: Generator, templates: Array) -> Array:
        return (
            templates
            if self.positive
            else templates * rng.choice([-1.0, 1.0], (templates.shape[1], 1))
        )

    def norms_of(self, sizes: Array, log_norms: Array) -> Array:
        below, beyond = between_nodes(sizes / self.step)
        return log_norms[below] * (1 - beyond) + log_norms[below + 1] * beyond

    def apply(self, rng: Generator, block: Array, rung: Rung) -> None:
        """Turn noise into this rung."""
        count: int = block.shape[1]
        kinds = np.searchsorted(rung.ends[:-1], rng.random(count), "right")
        templates = self.templates(kinds, rng.integers(self.bank.shifts.size, size=count))
        self.lean(rng, block, rings_of(self.cells, block), self.signed(rng, templates), rung)

    def lean(
        self,
        rng: Generator,
        block: Array,
        rings: Indices,
        templates: Array,
        rung: Rung,
        where: Any = True,
    ) -> None:
        """Tilt along these templates. A sample stays with the chance min(1, its own ratio)."""
        sizes = np.linalg.norm(templates, axis=0)
        norms = self.norms_of(sizes, rung.log_norms)
        along = (block * templates).sum(axis=0) / np.linalg.norm(block, axis=0).clip(1e-300)
        logs = rung.theta * rung.response[rings] * along + rung.bias[rings] - norms
        trials, sites = np.nonzero((rng.standard_exponential(logs.shape) < -logs) & where)
        for first in range(0, trials.size, step := max(_ROWS // rung.bias.size, 1)):
            at = trials[first : first + step], sites[first : first + step]
            ring, angle = self._surplus(rng, rung, rung.theta * sizes[at], norms[at])
            if len(block) == 1:
                direction = np.cos(angle)[None] * np.where(templates[0][at] < 0, -1, 1)
            else:
                angle += np.arctan2(templates[1][at], templates[0][at])
                direction = np.array([np.cos(angle), np.sin(angle)])
            block[:, at[0], at[1]] = direction * sizes_in(rng, self.cells, ring, len(block))

    def _surplus(
        self, rng: Generator, rung: Rung, pulls: Array, norms: Array
    ) -> tuple[Indices, Array]:
        """Rings, and angles to the template, drawn from what the tilt adds to the noise."""
        most = np.expm1(np.outer(pulls, rung.response[:-1]) + rung.bias[:-1] - norms[:, None])
        ends = (np.maximum(most, 0) * self.cells.rings[:-1]).cumsum(axis=1)
        rings, angles = np.zeros(pulls.size, int), np.zeros(pulls.size)
        waiting = np.flatnonzero(ends[:, -1] > 0)
        while waiting.size:
            shares, turns, luck = rng.random((3, waiting.size))
            ring = (ends[waiting] < ((1 - shares) * ends[waiting, -1])[:, None]).sum(axis=1)
            angle = 2 * np.pi * turns if self.bank.space.parts == 2 else np.pi * (turns < 0.5)
            logs = pulls[waiting] * rung.response[ring] * np.cos(angle) + rung.bias[ring]
            rings[waiting], angles[waiting] = ring, angle
            waiting = waiting[luck * most[waiting, ring] > np.expm1(logs - norms[waiting])]
        return rings, angles

    def log_ratios(self, block: Array, rungs: list[Rung]) -> Array:
        """(trials, rungs): the log of each rung's density over the noise's."""
        rings = rings_of(self.cells, block)
        units = block / np.linalg.norm(block, axis=0).clip(1e-300)
        out, response, bias = np.empty((block.shape[1], len(rungs))), None, None
        for k, rung in enumerate(rungs):
            if rung.response is not response:
                response = rung.response
                sums: Array = self.bank.correlate(units * response[rings])
                sums, counts = (sums if self.positive else abs(sums)), np.ones(1)
                if self.bank.size > _BINS:
                    sums, counts = _gather(sums)
            if rung.bias is not bias:
                bias, biases = rung.bias, rung.bias[rings].sum(axis=1)
            logs = rung.theta * sums.astype(float)
            logs = logs if self.positive else _log_mean(logs, self.bank.any_phase)
            top = np.where(counts > 0, logs, -np.inf).max(axis=1, keepdims=True)
            total = (np.exp(np.minimum(logs - top, 0)) * counts).sum(axis=1) / self.bank.size
            out[:, k] = top[:, 0] + np.log(total) + biases - rung.log_norm
        return out
