"""The exact likelihood where outliers come in blocks of consecutive samples.

A block's residual has the squared magnitude (along − ε·size)² + across, just as a frequency bin's
has. So once each block is reduced to those three numbers, the integrals are the same.
"""

import math
from collections.abc import Iterator

import numpy as np

from harness.arrays import Array, Indices, SeriesBlock
from harness.kernels.branch_and_bound import LikelihoodHints
from harness.kernels.jit import kernel
from harness.kernels.panels import PriorDensity
from harness.kernels.radial import Density, curvature, misfit, slope
from harness.kernels.vector import dot
from harness.models.noise.block_outliers import block_squares
from harness.searches.waveform.bank.alignment import Pairings
from harness.searches.waveform.bank.matching import Bank
from harness.searches.waveform.likelihoods.exact import solve_trial, trial_workspace

_VALUES = 1 << 18


@kernel
def _fold(rows: Array, squares: Array, axes: Array, pairings: Pairings, chosen: Indices) -> Array:
    """(3, chosen, blocks): along, across and size."""
    samples, blocks = rows.shape[1], squares.shape[1]
    out, template = np.empty((3, chosen.size, blocks)), np.empty((blocks, samples // blocks))
    flat, before = template.reshape(samples), (-1, 0, 0.0, 0.0)
    for row, k in enumerate(chosen):
        waveform = pairings.waveform[k]
        shift = pairings.shift[k]
        u = pairings.u[k]
        v = pairings.v[k]
        along, across, size = out[0, row], out[1, row], out[2, row]
        if (waveform, shift, u, v) == before:
            size[:] = out[2, row - 1]
        else:
            before, c, s = (waveform, shift, u, v), axes[0, 0, waveform], axes[1, 0, waveform]
            for j in range(samples):
                flat[j + shift - samples] = u * c[j] + v * s[j]  # a negative index wraps around
            for block in range(blocks):
                size[block] = math.sqrt(dot(template[block], template[block]))
        x, q = rows[pairings.trial[k]].reshape(template.shape), squares[pairings.trial[k]]
        for block in range(blocks):
            along[block] = dot(x[block], template[block])
        for block in range(blocks):
            along[block] /= max(size[block], 1e-300)
            across[block] = max(q[block] - along[block] * along[block], 0.0)
    return out


@kernel
def _solve(
    density: Density,
    folded: Array,
    length: int,
    hints: LikelihoodHints,
    prior: PriorDensity,
    peak_only: bool,
) -> Array:
    out, scratch = np.empty(folded.shape[1]), trial_workspace()
    for k in range(out.size):
        x, across, s = folded[0, k], folded[1, k], folded[2, k]
        out[k] = solve_trial(density, x, across, s, length, None, hints, prior, peak_only, scratch)
    return out


@kernel
def _expand(density: Density, folded: Array) -> Array:
    out = np.empty((2, folded.shape[1]))
    for k in range(folded.shape[1]):
        x, across, s = folded[0, k], folded[1, k], folded[2, k]
        out[0, k], out[1, k] = slope(density, x, across, s), curvature(density, x, across, s) / 2
    return out


@kernel
def _at(density: Density, folded: Array) -> Array:
    out = np.empty(folded.shape[1])
    for k in range(out.size):
        x, across, s = folded[0, k], folded[1, k], folded[2, k]
        out[k] = misfit(density, x, across, s, 0.0, None) - misfit(density, x, across, s, 1.0, None)
        out[k] += density.quadratic * (dot(x, s) - dot(s, s) / 2)
    return out


class BlockLikelihood:
    """The likelihood of some trials, with the methods of `OnDemandLikelihood`."""

    def __init__(self, density: Density, length: int, bank: Bank, data: SeriesBlock) -> None:
        self.density = density
        self.length = length
        self.axes = bank.quadratures.axes
        self.rows = data[0]
        self.squares = block_squares(self.rows, length)

    def _folded(self, pairings: Pairings) -> Iterator[Array]:
        count, step = pairings.trial.size, max(_VALUES // self.squares.shape[1], 1)
        for first in range(0, max(count, 1), step):
            chosen = np.arange(first, min(first + step, count))
            yield _fold(self.rows, self.squares, self.axes, pairings, chosen)

    def solve(
        self, pairings: Pairings, hints: LikelihoodHints, prior: PriorDensity, peak_only: bool
    ) -> Array:
        how = self.length, hints, prior, peak_only
        return np.hstack([_solve(self.density, part, *how) for part in self._folded(pairings)])

    def expand(self, pairings: Pairings) -> tuple[Array, Array]:
        a, b = np.hstack([_expand(self.density, part) for part in self._folded(pairings)])
        return a, b

    def at(self, pairings: Pairings) -> Array:
        return np.hstack([_at(self.density, part) for part in self._folded(pairings)])
