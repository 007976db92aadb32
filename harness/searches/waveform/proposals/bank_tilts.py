"""Exponential tilting along any one template of a bank.

A tilt's density, over the noise's, is the sum over templates of exp(θ Σ ψ(x)·ŝ + Σ bias(x)),
divided by its mean Z under noise. One pass of the matched filter over ψ(x) gives the whole sum. To
draw from it, a template is picked in proportion to its own part of Z, and then the samples are
independent. Both the magnitude of ψ and the bias are constant in each ring of `core.cells`.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.special import i0e

from harness.arrays import Array, Indices, SeriesBlock
from harness.kernels.jit import kernel
from harness.searches.core.cells import Cells, rings_of, sizes_in
from harness.searches.core.proposal import parameters_to_depth
from harness.searches.waveform.bank.templates import Bank

NODES = 256  # sizes of a template's sample at which Z is computed
PHASES = 32  # in half a turn, whose mean of e^(κ cos φ) is I₀(κ)...
_STEEPEST = 300.0  # ...for κ up to this
_BINS = 1024
_ROWS = 1 << 19  # numbers held at once while samples are redrawn


class Tilt(NamedTuple):
    """One component of a proposal, with the tables for drawing from it."""

    psi: Array  # the magnitude of ψ in each ring
    bias: Array
    theta: float
    log_norms: Array  # of a sample, at each node
    ends: Array  # the running sum of the templates' chances
    log_norm: float


def _log_mean(kappa: Array, circle: bool) -> Array:
    """ln of the mean of e^(κ cos φ), around a circle or over two signs."""
    kappa = abs(kappa)
    return kappa + (np.log(i0e(kappa)) if circle else np.log1p(np.exp(-2 * kappa)) - math.log(2))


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
    """Makes the tilts for a bank, draws from them, and gives their densities."""

    def __init__(self, bank: Bank, cells: Cells, positive: bool) -> None:
        self.bank, self.cells, self.positive = bank, cells, positive
        self.phases = PHASES if bank.any_phase else 1
        self.step = bank.peak_amplitude * (1.5 if bank.space.parts == 2 else 1) / (NODES - 1)
        rows = []
        for waveform in range(bank.waveforms.shape[1]):
            kinds = waveform * self.phases + np.arange(self.phases)
            sizes = np.linalg.norm(self.templates(kinds, 0 * kinds), axis=0) / self.step
            below, beyond = between_nodes(sizes)
            below = (below + NODES * np.arange(self.phases)[:, None]).ravel()
            counts = np.bincount(below, 1 - beyond.ravel(), self.phases * NODES)
            rows.append(counts + np.bincount(below + 1, beyond.ravel(), self.phases * NODES))
        self.counts = np.reshape(rows, (-1, NODES))
        """How many samples of each waveform, at each phase, are of each node's size."""
        self.used = self.counts.any(axis=0)

    def templates(self, kinds: Indices, times: Indices) -> Array:
        waveform, phase = np.divmod(kinds, self.phases)
        angles = np.pi * phase / self.phases
        direction = (np.cos(angles), np.sin(angles)) if self.bank.any_phase else ()
        return self.bank.make_templates(waveform * self.bank.shifts.size + times, *direction)

    def log_norms(self, psi: Array, bias: Array, theta: float) -> Array:
        kappas = np.outer(theta * self.step * np.flatnonzero(self.used), psi)
        logs = _log_mean(kappas, self.bank.space.parts == 2) + bias + np.log(self.cells.rings)
        top, out = logs.max(axis=1), np.zeros(NODES)
        out[self.used] = top + np.log(np.exp(logs - top[:, None]).sum(axis=1))
        return out

    def tilt(self, psi: Array, bias: Array, theta: float) -> Tilt:
        norms = self.log_norms(psi, bias, theta)
        totals = self.counts @ norms
        ends = np.exp(totals - totals.max()).cumsum()
        log_norm = totals.max() + math.log(ends[-1] / ends.size)
        return Tilt(psi, bias, theta, norms, ends / ends[-1], log_norm)

    def tilts_to_depth(self, psi: Array, bias: Array, depth: float, low: float) -> list[Tilt]:
        """The family of tilts that leads from the biased noise to a rare sum along one template.

        Parameters
        ----------
        psi, bias
            (rings,) the influence function, and the log of a factor on each ring's probability.
        depth, low
            As for `parameters_to_depth`.
        """
        start = self.tilt(psi, bias, 0.0).log_norm

        def divergence(theta: float) -> float:
            here, before = (self.tilt(psi, bias, t).log_norm for t in (theta, 0.999 * theta))
            mean = (here - before) / 0.001
            return math.inf if self.bank.any_phase and mean > _STEEPEST else mean - here + start

        limit = 200 / (psi.max() * self.bank.peak_amplitude)
        return [
            self.tilt(psi, bias, theta)
            for theta in parameters_to_depth(divergence, depth, limit, low)
        ]

    def signed(self, rng: Generator, templates: Array) -> Array:
        return (
            templates
            if self.positive
            else templates * rng.choice([-1.0, 1.0], (templates.shape[1], 1))
        )

    def norms_of(self, sizes: Array, log_norms: Array) -> Array:
        below, beyond = between_nodes(sizes / self.step)
        return log_norms[below] * (1 - beyond) + log_norms[below + 1] * beyond

    def apply(self, rng: Generator, block: SeriesBlock, tilt: Tilt) -> None:
        """Turn a block of noise into a draw from this tilt, in place."""
        count: int = block.shape[1]
        kinds = np.searchsorted(tilt.ends[:-1], rng.random(count), "right")
        templates = self.templates(kinds, rng.integers(self.bank.shifts.size, size=count))
        self.tilt_samples(
            rng, block, rings_of(self.cells, block), self.signed(rng, templates), tilt
        )

    def tilt_samples(
        self,
        rng: Generator,
        block: SeriesBlock,
        rings: Indices,
        templates: Array,
        tilt: Tilt,
        where: Any = True,
    ) -> None:
        """Tilt each trial along its own template, in place, by a maximal coupling.

        A sample stays as it is with the probability min(1, its density ratio). Otherwise it is
        drawn again, from what the tilt adds to the noise's density.

        Parameters
        ----------
        rng, tilt
            The random numbers, and the component to draw from.
        block, templates
            (parts, trials, size) each.
        rings
            (trials, size): the ring that each sample is in.
        where
            A (trials, size) mask of the samples to tilt, or True for all.
        """
        sizes = np.linalg.norm(templates, axis=0)
        norms = self.norms_of(sizes, tilt.log_norms)
        along = (block * templates).sum(axis=0) / np.linalg.norm(block, axis=0).clip(1e-300)
        logs = tilt.theta * tilt.psi[rings] * along + tilt.bias[rings] - norms
        trials, sites = np.nonzero((rng.standard_exponential(logs.shape) < -logs) & where)
        for first in range(0, trials.size, step := max(_ROWS // tilt.bias.size, 1)):
            at = trials[first : first + step], sites[first : first + step]
            ring, angle = self._surplus(rng, tilt, tilt.theta * sizes[at], norms[at])
            if len(block) == 1:
                direction = np.cos(angle)[None] * np.where(templates[0][at] < 0, -1, 1)
            else:
                angle += np.arctan2(templates[1][at], templates[0][at])
                direction = np.array([np.cos(angle), np.sin(angle)])
            block[:, at[0], at[1]] = direction * sizes_in(rng, self.cells, ring, len(block))

    def _surplus(
        self, rng: Generator, tilt: Tilt, kappas: Array, norms: Array
    ) -> tuple[Indices, Array]:
        """Rings, and angles to the template, drawn from what the tilt adds to the noise."""
        most = np.expm1(np.outer(kappas, tilt.psi[:-1]) + tilt.bias[:-1] - norms[:, None])
        ends = (np.maximum(most, 0) * self.cells.rings[:-1]).cumsum(axis=1)
        rings, angles = np.zeros(kappas.size, int), np.zeros(kappas.size)
        waiting = np.flatnonzero(ends[:, -1] > 0)
        while waiting.size:
            shares, turns, uniform = rng.random((3, waiting.size))
            ring = (ends[waiting] < ((1 - shares) * ends[waiting, -1])[:, None]).sum(axis=1)
            angle = 2 * np.pi * turns if self.bank.space.parts == 2 else np.pi * (turns < 0.5)
            logs = kappas[waiting] * tilt.psi[ring] * np.cos(angle) + tilt.bias[ring]
            rings[waiting], angles[waiting] = ring, angle
            waiting = waiting[uniform * most[waiting, ring] > np.expm1(logs - norms[waiting])]
        return rings, angles

    def log_ratios(self, block: SeriesBlock, components: list[Tilt]) -> Array:
        """(trials, components): the log of each tilt's density over the noise's."""
        rings = rings_of(self.cells, block)
        units = block / np.linalg.norm(block, axis=0).clip(1e-300)
        out, psi, bias = np.empty((block.shape[1], len(components))), None, None
        for k, tilt in enumerate(components):
            if tilt.psi is not psi:
                psi = tilt.psi
                sums: Array = self.bank.correlate(units * psi[rings])
                sums, counts = (sums if self.positive else abs(sums)), np.ones(1)
                if self.bank.size > _BINS:
                    sums, counts = _gather(sums)
            if tilt.bias is not bias:
                bias, biases = tilt.bias, tilt.bias[rings].sum(axis=1)
            logs = tilt.theta * sums.astype(float)
            logs = logs if self.positive else _log_mean(logs, self.bank.any_phase)
            top = np.where(counts > 0, logs, -np.inf).max(axis=1, keepdims=True)
            total = (np.exp(np.minimum(logs - top, 0)) * counts).sum(axis=1) / self.bank.size
            out[:, k] = top[:, 0] + np.log(total) + biases - tilt.log_norm
        return out
