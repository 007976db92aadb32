"""The exact likelihood of templates that are made on demand, and its integral over phase.

The compiled functions take their first arguments as `alignment.align` does, and give a value for
each pair of a trial and a template.
"""

import functools
import math
from collections.abc import Callable

import numpy as np

from harness.arrays import Array, Indices, SeriesBlock
from harness.kernels.branch_and_bound import LikelihoodHints
from harness.kernels.jit import kernel
from harness.kernels.panels import PriorDensity
from harness.kernels.radial import Density, curvature, misfit_of_squares, slope
from harness.models.noise.base import Family
from harness.searches.waveform.bank.alignment import Pairings, Quadratures, align, residuals
from harness.searches.waveform.bank.matching import Bank
from harness.searches.waveform.likelihoods.exact import solve_trial, trial_workspace

_FIRST_PHASES = 12  # in half a turn
_HALVINGS = 9
_ROWS = 1 << 16


@kernel
def solve_pairings(
    density: Density,
    data: SeriesBlock,
    quadratures: Quadratures,
    first_bin: int | None,
    pairings: Pairings,
    knots: Array | None,
    hints: LikelihoodHints,
    prior: PriorDensity,
    peak_only: bool,
) -> Array:
    """(pairs,) ln Λ, or the maximum of ℓ.

    Parameters
    ----------
    density, knots, hints, prior, peak_only
        As for `exact.solve_templates`.
    data, quadratures, first_bin, pairings
        As for `alignment.align`.
    """
    out, turned = np.empty(pairings.trial.size), np.empty((3, quadratures.axes.shape[3]))
    scratch = trial_workspace()
    for k in range(out.size):
        x, across, s = align(data, quadratures, first_bin, pairings, k, turned)
        out[k] = solve_trial(
            density, x, across, s, len(data), knots, hints, prior, peak_only, scratch
        )
    return out


@kernel
def expand_pairings(
    density: Density,
    data: SeriesBlock,
    quadratures: Quadratures,
    first_bin: int | None,
    pairings: Pairings,
) -> tuple[Array, Array]:
    """(pairs,) values of a, and of b, in ℓ ≈ aε − bε²."""
    a, b = np.empty(pairings.trial.size), np.empty(pairings.trial.size)
    turned = np.empty((3, quadratures.axes.shape[3]))
    for k in range(a.size):
        x, across, s = align(data, quadratures, first_bin, pairings, k, turned)
        a[k], b[k] = slope(density, x, across, s), curvature(density, x, across, s) / 2
    return a, b


@kernel
def null_misfits(density: Density, data: SeriesBlock) -> Array:
    """For each trial, the running sum of `misfit` with no signal."""
    out, both = np.zeros((data.shape[1], data.shape[2] + 1)), len(data) - 1.0
    for i in range(len(out)):
        x, y = data[0, i], data[-1, i]
        for j in range(x.size):
            added, factor = density.terms(x[j] * x[j] + both * y[j] * y[j])
            out[i, j + 1] = out[i, j] + added + density.power * math.log(factor)
    return out


@kernel
def at_pairings(
    density: Density,
    data: SeriesBlock,
    quadratures: Quadratures,
    first_bin: int | None,
    pairings: Pairings,
    null: Array,
) -> Array:
    """(pairs,) values of ℓ. The length of each pair's (u, v) is the strength ε."""
    out, scratch = np.empty(pairings.trial.size), np.empty(quadratures.axes.shape[3])
    for k in range(out.size):
        squares, matched = residuals(data, quadratures, first_bin, pairings, k, scratch)
        start = quadratures.spans[pairings.waveform[k], 0] + (
            pairings.shift[k] if len(data) == 1 else 0
        )
        rest = null[pairings.trial[k], start + squares.size] - null[pairings.trial[k], start]
        square = pairings.u[k] ** 2 + pairings.v[k] ** 2
        out[k] = rest - misfit_of_squares(density, squares)
        out[k] += density.quadratic * (matched - square / 2)
    return out


class OnDemandLikelihood:
    """The likelihood of a block of trials, for any templates of a bank."""

    def __init__(self, noise: Family, bank: Bank, data: SeriesBlock) -> None:
        self.density, self.data = noise.density(len(data)), bank.laid_out(data)
        self.knots = np.array(noise.knots()) if len(data) == 1 and noise.knots() else None

    @functools.cached_property
    def _null(self) -> Array:
        return null_misfits(self.density, self.data[0])

    def solve(
        self, pairings: Pairings, hints: LikelihoodHints, prior: PriorDensity, peak_only: bool
    ) -> Array:
        return solve_pairings(
            self.density, *self.data, pairings, self.knots, hints, prior, peak_only
        )

    def expand(self, pairings: Pairings) -> tuple[Array, Array]:
        return expand_pairings(self.density, *self.data, pairings)

    def at(self, pairings: Pairings) -> Array:
        return at_pairings(self.density, *self.data, pairings, self._null)


def over_phases(
    solve: Callable[[Indices, Array], Array],
    trials: int,
    templates: int,
    peak_only: bool,
    kinked: bool,
) -> Array:
    """Marginalise or maximise over phase, by the trapezoid rule on half a turn.

    That rule is all but exact for a periodic function once its step is under a peak's width. So
    steps are halved around any sharper peak that matters.

    Parameters
    ----------
    solve
        From flat indices into (trials, templates), and a phase for each, to ln Λ or the maximum of
        ℓ.
    trials, templates
        The numbers of each.
    peak_only
        Whether to maximise.
    kinked
        Whether the density has kinks, which need finer steps.

    Returns
    -------
    (trials, templates) values.
    """

    def fill(rows: Indices, phases: Array) -> Array:
        pieces = range(0, max(rows.size, 1), _ROWS)
        return np.concatenate([solve(rows[k : k + _ROWS], phases[k : k + _ROWS]) for k in pieces])

    rows, out = np.arange(trials * templates), np.empty(trials * templates)
    phases = np.pi * np.arange(_FIRST_PHASES) / _FIRST_PHASES
    values = np.stack([fill(rows, np.full(rows.size, phase)) for phase in phases], axis=1)
    for halving in range(_HALVINGS + 1):
        top, count = values.max(axis=1), values.shape[1]
        out[rows] = top if peak_only else top + np.log(np.exp(values - top[:, None]).mean(axis=1))
        best = out.reshape(trials, templates).max(axis=1)[rows // templates, None]
        second_difference = 2 * values - np.roll(values, 1, axis=1) - np.roll(values, -1, axis=1)
        optimistic = values + np.maximum(second_difference, 0) / 4
        sharp, floor = (
            (0.002, best) if peak_only else (0.2 if kinked else 2.0, best + np.log(count) - 9)
        )
        rough = ((second_difference > sharp) & (optimistic >= floor)).any(axis=1)
        if halving == _HALVINGS or not rough.any():
            break
        rows, values, optimistic, floor = (
            each[rough] for each in (rows, values, optimistic, floor)
        )
        middles = (values + np.roll(values, -1, axis=1)) / 2
        row, k = np.nonzero(np.maximum(optimistic, np.roll(optimistic, -1, axis=1)) >= floor - 5)
        middles[row, k] = fill(rows[row], np.pi * (k + 0.5) / count)
        values = np.stack([values, middles], axis=2).reshape(rows.size, -1)
    return out.reshape(trials, templates)
