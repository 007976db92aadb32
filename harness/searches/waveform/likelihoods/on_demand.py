"""The exact likelihood of templates that are made as they are needed."""

import functools
import math
from collections.abc import Callable

import numpy as np

from harness.arrays import Array, Indices
from harness.kernels.branch_and_bound import Outline
from harness.kernels.jit import kernel
from harness.kernels.panels import Weight
from harness.kernels.radial import Density, curvature, misfit, slope
from harness.kernels.vector import dot
from harness.models.noise.base import Family
from harness.searches.waveform.bank.alignment import Places, Planes, align
from harness.searches.waveform.bank.templates import Bank
from harness.searches.waveform.likelihoods.exact import solve_trial, trial_workspace

_FIRST_PHASES = 12  # in half a turn
_HALVINGS = 9
_ROWS = 1 << 16


@kernel
def solve_placed(
    density: Density,
    data: Array,
    planes: Planes,
    first_bin: int | None,
    places: Places,
    knots: Array | None,
    outline: Outline,
    weight: Weight,
    peak_only: bool,
) -> Array:
    """ln Λ, or max ℓ, for each row."""
    out, turned = np.empty(places.trial.size), np.empty((3, planes.axes.shape[3]))
    scratch = trial_workspace()
    for k in range(out.size):
        x, across, s = align(data, planes, first_bin, places, k, turned)
        out[k] = solve_trial(
            density, x, across, s, len(data), knots, outline, weight, peak_only, scratch
        )
    return out


@kernel
def expand_placed(
    density: Density, data: Array, planes: Planes, first_bin: int | None, places: Places
) -> tuple[Array, Array]:
    """a and b of ℓ ≈ aε − bε², for each row."""
    a, b = np.empty(places.trial.size), np.empty(places.trial.size)
    turned = np.empty((3, planes.axes.shape[3]))
    for k in range(a.size):
        x, across, s = align(data, planes, first_bin, places, k, turned)
        a[k], b[k] = slope(density, x, across, s), curvature(density, x, across, s) / 2
    return a, b


@kernel
def null_misfits(density: Density, data: Array) -> Array:
    """For each trial, the running sum of `misfit` with no signal."""
    out, both = np.zeros((data.shape[1], data.shape[2] + 1)), len(data) - 1.0
    for i in range(len(out)):
        x, y = data[0, i], data[-1, i]
        for j in range(x.size):
            added, factor = density.terms(x[j] * x[j] + both * y[j] * y[j])
            out[i, j + 1] = out[i, j] + added + density.power * math.log(factor)
    return out


@kernel
def at_places(
    density: Density,
    data: Array,
    planes: Planes,
    first_bin: int | None,
    places: Places,
    null: Array,
) -> Array:
    """ℓ for each row, whose (u, v) has the length ε."""
    out, turned = np.empty(places.trial.size), np.empty((3, planes.axes.shape[3]))
    for k in range(out.size):
        x, across, s = align(data, planes, first_bin, places, k, turned)
        start = planes.spans[places.shape[k], 0] + (places.shift[k] if len(data) == 1 else 0)
        rest = null[places.trial[k], start + x.size] - null[places.trial[k], start]
        square = places.u[k] ** 2 + places.v[k] ** 2
        out[k] = rest - misfit(density, x, across, s, 1.0, None)
        out[k] += density.quadratic * (dot(x, s) - square / 2)
    return out


class Placed:
    """A block of trials, to lay a bank's templates against."""

    def __init__(self, noise: Family, bank: Bank, data: Array) -> None:
        self.density, self.data = noise.density(len(data)), bank.laid_out(data)
        self.knots = np.array(noise.knots()) if len(data) == 1 and noise.knots() else None

    @functools.cached_property
    def _null(self) -> Array:
        return null_misfits(self.density, self.data[0])

    def solve(self, places: Places, outline: Outline, weight: Weight, peak_only: bool) -> Array:
        return solve_placed(
            self.density, *self.data, places, self.knots, outline, weight, peak_only
        )

    def expand(self, places: Places) -> tuple[Array, Array]:
        return expand_placed(self.density, *self.data, places)

    def at(self, places: Places) -> Array:
        return at_places(self.density, *self.data, places, self._null)


def over_phases(
    solve: Callable[[Indices, Array], Array],
    trials: int,
    members: int,
    peak_only: bool,
    kinked: bool,
) -> Array:
    """(trials, members): ln of the mean of Λ over half a turn, or the highest ℓ.

    `solve` gives those for rows of that array at some phases. The trapezoid rule is all but exact
    once its step is under a peak's width, so steps are halved around sharper peaks that matter.
    A `kinked` likelihood needs finer steps.
    """

    def fill(rows: Indices, phases: Array) -> Array:
        pieces = range(0, max(rows.size, 1), _ROWS)
        return np.concatenate([solve(rows[k : k + _ROWS], phases[k : k + _ROWS]) for k in pieces])

    rows, out = np.arange(trials * members), np.empty(trials * members)
    phases = np.pi * np.arange(_FIRST_PHASES) / _FIRST_PHASES
    values = np.stack([fill(rows, np.full(rows.size, phase)) for phase in phases], axis=1)
    for halving in range(_HALVINGS + 1):
        top, count = values.max(axis=1), values.shape[1]
        out[rows] = top if peak_only else top + np.log(np.exp(values - top[:, None]).mean(axis=1))
        best = out.reshape(trials, members).max(axis=1)[rows // members, None]
        bend = 2 * values - np.roll(values, 1, axis=1) - np.roll(values, -1, axis=1)
        hope = values + np.maximum(bend, 0) / 4
        sharp, floor = (
            (0.002, best) if peak_only else (0.2 if kinked else 2.0, best + np.log(count) - 9)
        )
        rough = ((bend > sharp) & (hope >= floor)).any(axis=1)
        if halving == _HALVINGS or not rough.any():
            break
        rows, values, hope, floor = (each[rough] for each in (rows, values, hope, floor))
        middles = (values + np.roll(values, -1, axis=1)) / 2
        row, k = np.nonzero(np.maximum(hope, np.roll(hope, -1, axis=1)) >= floor - 5)
        middles[row, k] = fill(rows[row], np.pi * (k + 0.5) / count)
        values = np.stack([values, middles], axis=2).reshape(rows.size, -1)
    return out.reshape(trials, members)
