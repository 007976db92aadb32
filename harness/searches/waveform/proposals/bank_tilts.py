"""Exponential tilting along any one template of a bank.

A tilt's density, over the noise's, is the sum over templates of exp(θ Σ ψ(x)·ŝ + Σ bias(x)),
divided by its mean Z under noise. One pass of the matched filter over ψ(x) gives the whole sum. To
draw from it, a template is picked in proportion to its own part of Z, and then the samples are
independent. Both the magnitude of ψ and the bias are constant in each ring of `core.cells`.
"""

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from harness.arrays import Array, Indices, Mask, SeriesBlock
from harness.kernels.jit import helper, inline, kernel
from harness.kernels.vector import LOG2_E, decay, halving, logarithm, scaled_bessel
from harness.searches.core.cells import Cells, rings_of, size_in
from harness.searches.core.proposal import parameters_to_depth
from harness.searches.waveform.bank.matching import Bank

NODES = 256  # sizes of a template's sample at which Z is computed
PHASES = 32  # in half a turn, whose mean of e^(κ cos φ) is I₀(κ)...
_STEEPEST = 300.0  # ...for κ up to this


class Tilt(NamedTuple):
    """One component of a proposal, with the tables for drawing from it."""

    influence: Array  # the magnitude of ψ in each ring
    bias: Array
    theta: float
    log_norms: Array  # of a sample, at each node
    ends: Array  # the running sum of the templates' chances
    log_norm: float


@helper
def _fill_scaled_means(x: Array, theta: float, circle: bool, out: Array) -> None:
    """e^−κ times the mean of e^(κ cos φ), around a circle or over two signs, for κ = θx ≥ 0."""
    if circle:
        for j in range(x.size):
            out[j] = scaled_bessel(theta * x[j])
    else:
        for j in range(x.size):
            out[j] = (1 + decay(-2 * theta * x[j])) / 2


@kernel
def _log_means(kappas: Array, circle: bool) -> Array:
    """ln of the mean of e^(κ cos φ), for each of a table of κ ≥ 0."""
    flat, out = kappas.ravel(), np.empty(kappas.size)
    _fill_scaled_means(flat, 1.0, circle, out)
    for j in range(flat.size):
        out[j] = flat[j] + logarithm(out[j])
    return out.reshape(kappas.shape)


def between_nodes(sizes: Array) -> tuple[Indices, Array]:
    """For sizes in units of the nodes' step: the node below, and how far its square is beyond."""
    below = np.minimum(sizes.astype(int), NODES - 2)
    return below, (sizes * sizes - below * below) / (2 * below + 1)


@kernel
def log_sums(
    starts: Indices, snrs: Array, weights: Array, thetas: Array, positive: bool, circle: bool
) -> Array:
    """(trials, thetas): ln Σ e^(θ·SNR) over `Summands`, averaged over any phase or sign."""
    out = np.empty((starts.size - 1, thetas.size))
    for i in range(len(out)):
        x, w = snrs[starts[i] : starts[i + 1]], weights[starts[i] : starts[i + 1]]
        top, means = x.max(), np.ones(x.size)
        for k, theta in enumerate(thetas):
            total = 0.0
            if not positive:
                _fill_scaled_means(x, theta, circle, means)
            for j in range(x.size):
                total += w[j] * decay(theta * (x[j] - top)) * means[j]
            out[i, k] = theta * top + math.log(total)
    return out


@inline
def _log_norm_at(size: float, log_norms: Array) -> float:
    """Interpolates as `between_nodes` does."""
    below = min(int(size), NODES - 2)
    beyond = (size * size - below * below) / (2 * below + 1)
    return log_norms[below] * (1 - beyond) + log_norms[below + 1] * beyond


@inline
def _gain(log_ratio: float) -> float:
    """What a density with this ratio to the noise's adds to it, as a share of it."""
    if log_ratio < 1e-4:
        return max(log_ratio, 0.0) * (1 + log_ratio / 2)
    return halving(min(log_ratio * LOG2_E, 1000.0)) - 1


@inline
def _surplus(
    rng: Generator, cells: Cells, tilt: Tilt, kappa: float, norm: float, parts: int, most: Array
) -> tuple[int, float]:
    """A ring, and an angle to the template, drawn by rejection from what the tilt adds to the
    noise.

    `most` is a scratch array, for the largest that it adds in each ring but the last.
    """
    total = 0.0
    for ring in range(most.size):
        log_ratio = kappa * tilt.influence[ring] + tilt.bias[ring] - norm
        most[ring] = _gain(log_ratio) * cells.rings[ring]
        total += most[ring]
    while total > 0:
        ring, left = 0, (1 - rng.random()) * total
        while left > most[ring] and ring < most.size - 1:
            ring, left = ring + 1, left - most[ring]
        angle = 2 * np.pi * rng.random() if parts == 2 else np.pi * (rng.random() < 0.5)
        added = _gain(kappa * tilt.influence[ring] * math.cos(angle) + tilt.bias[ring] - norm)
        if (1 - rng.random()) * most[ring] <= added * cells.rings[ring]:
            return ring, angle
    return 0, 0.0


@kernel
def _tilt_samples(
    rng: Generator,
    cells: Cells,
    tilt: Tilt,
    step: float,
    block: SeriesBlock,
    rings: Indices,
    templates: Array,
    where: Mask,
) -> None:
    parts, most = len(block), np.empty(tilt.influence.size - 1)
    both, sizes, along = parts - 1.0, np.empty(block.shape[2]), np.empty(block.shape[2])
    for i in range(block.shape[1]):
        x, y, c, s = block[0, i], block[-1, i], templates[0, i], templates[-1, i]
        for j in range(x.size):
            sizes[j] = math.sqrt(c[j] * c[j] + both * s[j] * s[j])
            size = math.sqrt(x[j] * x[j] + both * y[j] * y[j])
            along[j] = (x[j] * c[j] + both * y[j] * s[j]) / max(size, 1e-300)
        # An exponential variate is memoryless, so what one sample leaves is reused for the next.
        exponential = rng.standard_exponential()
        for j in range(x.size):
            ring, norm = rings[i, j], _log_norm_at(sizes[j] / step, tilt.log_norms)
            log_ratio = tilt.theta * tilt.influence[ring] * along[j] + tilt.bias[ring] - norm
            exponential += min(log_ratio, 0.0) * where[i, j]
            if exponential < 0:
                exponential = rng.standard_exponential()
                ring, angle = _surplus(rng, cells, tilt, tilt.theta * sizes[j], norm, parts, most)
                angle += math.atan2(both * s[j], c[j])
                size = size_in(rng, cells, ring, parts)
                y[j] = size * math.sin(angle)  # with one part this is x, and is overwritten
                x[j] = size * math.cos(angle)


def _phase_keeps_sizes(bank: Bank) -> bool:
    """Whether a change of phase only turns each frequency bin, as for an analytic signal."""
    if not bank.any_phase or bank.space.parts == 1:
        return False
    for c, s in bank.axes_in_portions():
        changes = np.hypot((c * c - s * s).sum(axis=0), 2 * (c * s).sum(axis=0))
        if changes.max() > 1e-6 * bank.peak_amplitude**2:
            return False
    return True


class BankTilts:
    """Makes the tilts for a bank, draws from them, and gives their densities."""

    def __init__(self, bank: Bank, cells: Cells, positive: bool) -> None:
        self.bank, self.cells, self.positive = bank, cells, positive
        self.phases = PHASES if bank.any_phase else 1
        self.step = bank.peak_amplitude * (1.5 if bank.space.parts == 2 else 1) / (NODES - 1)
        self.phases_in_a_row = self.phases if _phase_keeps_sizes(bank) else 1
        rows = self.phases // self.phases_in_a_row  # for each waveform
        self.counts = np.empty((bank.count * bank.phases * rows, NODES))
        for first in range(0, len(self.counts), PHASES):
            kinds = np.arange(first, min(first + PHASES, len(self.counts)))
            templates = self.templates(kinds * self.phases_in_a_row, 0 * kinds)
            below, beyond = between_nodes(np.linalg.norm(templates, axis=0) / self.step)
            below, size = (below + NODES * (kinds - first)[:, None]).ravel(), kinds.size * NODES
            counts = np.bincount(below, 1 - beyond.ravel(), size)
            counts += np.bincount(below + 1, beyond.ravel(), size)
            self.counts[kinds] = counts.reshape(-1, NODES)
        """How many samples of each waveform, at each phase, are of each node's size."""
        self.used = self.counts.any(axis=0)

    def templates(self, kinds: Indices, times: Indices) -> Array:
        waveform, phase = np.divmod(kinds, self.phases)
        angles = np.pi * phase / self.phases
        direction = (np.cos(angles), np.sin(angles)) if self.bank.any_phase else ()
        return self.bank.make_templates(waveform * self.bank.shifts.size + times, *direction)

    def log_norms(self, psi: Array, bias: Array, theta: float) -> Array:
        kappas = np.outer(theta * self.step * np.flatnonzero(self.used), psi)
        logs = _log_means(abs(kappas), self.bank.space.parts == 2) + bias + np.log(self.cells.rings)
        top, out = logs.max(axis=1), np.zeros(NODES)
        out[self.used] = top + np.log(np.exp(logs - top[:, None]).sum(axis=1))
        return out

    def tilt(self, psi: Array, bias: Array, theta: float) -> Tilt:
        norms = self.log_norms(psi, bias, theta)
        totals = np.repeat(self.counts @ norms, self.phases_in_a_row)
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
        where: Mask | None = None,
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
            A (trials, size) mask of the samples to tilt, or None for all.
        """
        chosen = np.ones(rings.shape, bool) if where is None else where
        _tilt_samples(rng, self.cells, tilt, self.step, block, rings, templates, chosen)

    def _log_mean_ratios(self, thetas: Array, data: SeriesBlock) -> Array:
        """(trials, thetas): ln of the mean over templates of e^(θ Σ data·ŝ)."""
        bank, sums = self.bank, []
        for starts, _, z, weights in bank.summands(data):
            snrs = (z if self.positive else abs(z)).astype(float, copy=False)
            sums.append(log_sums(starts, snrs, weights, thetas, self.positive, bank.any_phase))
        return np.logaddexp.reduce(sums) - math.log(bank.size)

    def log_ratios(self, block: SeriesBlock, components: list[Tilt]) -> Array:
        """(trials, components): the log of each tilt's density over the noise's."""
        rings = rings_of(self.cells, block)
        inverse_sizes = 1 / np.sqrt(np.einsum("ptm,ptm->tm", block, block)).clip(1e-300)
        columns = [np.empty((block.shape[1], 0))]
        for _, alike in itertools.groupby(
            components, lambda tilt: (id(tilt.influence), id(tilt.bias))
        ):
            family = list(alike)
            thetas, log_norms = np.array([(each.theta, each.log_norm) for each in family]).T.copy()
            means = self.bank.in_pieces(functools.partial(self._log_mean_ratios, thetas))
            logs = means(block * (family[0].influence[rings] * inverse_sizes)) - log_norms
            columns.append(logs + family[0].bias[rings].sum(axis=1, keepdims=True))
        return np.hstack(columns)
