"""The exact likelihood where outliers last for runs of samples.

A run's residual has the squared size (along − ε·size)² + across, just as a frequency bin's has. So
once each run is reduced to those three numbers, the integrals are the same.
"""

import math
from collections.abc import Iterator

import numpy as np

from harness.arrays import Array, Indices
from harness.kernels.branch_and_bound import Outline
from harness.kernels.jit import kernel
from harness.kernels.panels import Weight
from harness.kernels.radial import Density, curvature, misfit, slope
from harness.kernels.vector import dot
from harness.models.noise.block_outliers import run_squares
from harness.searches.waveform.bank.alignment import Places
from harness.searches.waveform.bank.templates import Bank
from harness.searches.waveform.likelihoods.exact import solve_trial, trial_workspace

_VALUES = 1 << 18


@kernel
def _fold(rows: Array, squares: Array, axes: Array, places: Places, chosen: Indices) -> Array:
    """(3, chosen, runs): along, across and size."""
    samples, runs = rows.shape[1], squares.shape[1]
    out, template = np.empty((3, chosen.size, runs)), np.empty((runs, samples // runs))
    flat, before = template.reshape(samples), (-1, 0, 0.0, 0.0)
    for row, k in enumerate(chosen):
        shape, shift, u, v = places.shape[k], places.shift[k], places.u[k], places.v[k]
        along, across, size = out[0, row], out[1, row], out[2, row]
        if (shape, shift, u, v) == before:
            size[:] = out[2, row - 1]
        else:
            before, c, s = (shape, shift, u, v), axes[0, 0, shape], axes[1, 0, shape]
            for j in range(samples):
                flat[j + shift - samples] = u * c[j] + v * s[j]  # a negative index wraps around
            for run in range(runs):
                size[run] = math.sqrt(dot(template[run], template[run]))
        x, q = rows[places.trial[k]].reshape(template.shape), squares[places.trial[k]]
        for run in range(runs):
            along[run] = dot(x[run], template[run])
        for run in range(runs):
            along[run] /= max(size[run], 1e-300)
            across[run] = max(q[run] - along[run] * along[run], 0.0)
    return out


@kernel
def _solve(
    density: Density, folded: Array, length: int, outline: Outline, weight: Weight, peak_only: bool
) -> Array:
    out, scratch = np.empty(folded.shape[1]), trial_workspace()
    for k in range(out.size):
        x, across, s = folded[0, k], folded[1, k], folded[2, k]
        out[k] = solve_trial(
            density, x, across, s, length, None, outline, weight, peak_only, scratch
        )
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


class Runs:
    """A block of trials, with the methods of `Placed`."""

    def __init__(self, density: Density, length: int, bank: Bank, data: Array) -> None:
        self.density, self.length, self.axes, self.rows = density, length, bank.planes.axes, data[0]
        self.squares = run_squares(self.rows, length)

    def _folded(self, places: Places) -> Iterator[Array]:
        count, step = places.trial.size, max(_VALUES // self.squares.shape[1], 1)
        for first in range(0, max(count, 1), step):
            chosen = np.arange(first, min(first + step, count))
            yield _fold(self.rows, self.squares, self.axes, places, chosen)

    def solve(self, places: Places, outline: Outline, weight: Weight, peak_only: bool) -> Array:
        how = self.length, outline, weight, peak_only
        return np.hstack([_solve(self.density, part, *how) for part in self._folded(places)])

    def expand(self, places: Places) -> tuple[Array, Array]:
        a, b = np.hstack([_expand(self.density, part) for part in self._folded(places)])
        return a, b

    def at(self, places: Places) -> Array:
        return np.hstack([_at(self.density, part) for part in self._folded(places)])
