"""The exact log likelihood ratio of a template in independent samples, for banks that are stored.

    ℓ(ε) = Σ [f(x) − f(x − εŝ)]

Here e^(−f) is the noise's density, ŝ the template and ε the strength. See sections III.C and III.D
of Allen et al. (arXiv gr-qc/0205015).
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from harness.arrays import Array, SeriesBlock
from harness.kernels.branch_and_bound import LikelihoodHints, solve, workspace
from harness.kernels.jit import allocating, helper, inline, kernel
from harness.kernels.panels import FINE, PriorDensity
from harness.kernels.radial import Density, at_origin, curvature, misfit, slope
from harness.kernels.vector import beyond, clamp, dot

_CHUNK = 1024


class Residuals(NamedTuple):
    """ℓ for one trial and one template, as `branch_and_bound.solve` takes a likelihood."""

    density: Any
    x: Array
    across: Array | None
    s: Array
    matched: float  # Σ x s
    at_zero: float

    def at(self, e: float) -> float:
        rest = self.at_zero - misfit(self.density, self.x, self.across, self.s, e, None)
        return rest + self.density.quadratic * e * (self.matched - e / 2)

    def ceiling(self, low: float, high: float) -> float:
        e = clamp(self.matched, low, high)
        rest = self.at_zero - misfit(self.density, self.x, self.across, self.s, low, high)
        return rest + self.density.quadratic * e * (self.matched - e / 2)


class KinkedResiduals(NamedTuple):
    """ℓ for a piecewise quadratic f, whose kinks would defeat a Chebyshev series."""

    smooth: Residuals
    knots: Array
    crossings: Array
    chosen: NDArray[np.uint32]

    def at(self, e: float) -> float:
        return self.smooth.at(e)

    def trace(
        self, low: float, high: float, tolerance: float, grid: Array, work: Array
    ) -> tuple[int, bool]:
        # Without the kinks inside the panel ℓ is one parabola, which three values fix.
        _sum_kinks(self, low, (high - low) / FINE, grid, work)
        first = self.smooth.at(low)
        middle = self.smooth.at((low + high) / 2) + grid[FINE // 2] - first
        last = self.smooth.at(high) + grid[FINE] - first
        for j in range(FINE + 1):
            t = j / FINE
            grid[j] = first + t * (4 * middle - last + t * (2 * last - 4 * middle)) - grid[j]
        return FINE, True


@helper
def _sum_kinks(trial: KinkedResiduals, low: float, step: float, grid: Array, work: Array) -> None:
    """Fill the grid with what samples add to Σf by crossing a knot inside the panel.

    Each adds a polynomial in the grid index from its crossing onwards. Filing its coefficients
    under the cell of the crossing replaces a sort.
    """
    work[:] = 0.0
    crossings, chosen = trial.crossings, trial.chosen
    for start in range(0, trial.smooth.x.size, _CHUNK):
        x, s = trial.smooth.x[start : start + _CHUNK], trial.smooth.s[start : start + _CHUNK]
        for k in range(len(trial.knots)):
            knot, kink, jump_in_curvature = trial.knots[k, 0], trial.knots[k, 1], trial.knots[k, 2]
            for j in range(x.size):
                t = ((x[j] - knot) / s[j] - low) / step
                crossings[j] = t if t < FINE else 0.0
            for j in chosen[: beyond(crossings[: x.size], 0.0, chosen)]:
                t, size = crossings[j], abs(s[j]) * step
                linear, square = kink * size, -jump_in_curvature * size * s[j] * step / 2
                cell = 3 * (int(t) + 1)
                work[cell] += t * (square * t - linear)
                work[cell + 1] += linear - 2 * square * t
                work[cell + 2] += square
    constant = linear = square = 0.0
    for j in range(FINE + 1):
        constant += work[3 * j]
        linear += work[3 * j + 1]
        square += work[3 * j + 2]
        grid[j] = constant + j * (linear + j * square)


@inline
def align(
    data: SeriesBlock, i: int, templates: Array, k: int, span: Any, turned: Array | None
) -> tuple[Array, Array | None, Array]:
    """Trial i and template k over the template's span, as the (x, across, s) of `kernels.radial`.

    Frequency bins are rotated so that the template is real. `turned` is (3, size) scratch space for
    that, or None for time samples.
    """
    x, s = data[0, i][span[0] : span[1]], templates[0, k][span[0] : span[1]]
    if turned is None:
        return x, None, s
    y, t = data[1, i][span[0] : span[1]], templates[1, k][span[0] : span[1]]
    along, across, size = turned[0][: x.size], turned[1][: x.size], turned[2][: x.size]
    for j in range(x.size):
        size[j] = math.sqrt(s[j] * s[j] + t[j] * t[j])
    for j in range(x.size):
        along[j] = (x[j] * s[j] + y[j] * t[j]) / max(size[j], 1e-300)
    for j in range(x.size):
        across[j] = max(x[j] * x[j] + y[j] * y[j] - along[j] * along[j], 0.0)
    return along, across, size


@inline
def _residuals(density: Density, x: Array, across: Array | None, s: Array) -> Residuals:
    return Residuals(density, x, across, s, dot(x, s), misfit(density, x, across, s, 0.0, None))


@inline
def started(hints: LikelihoodHints, gradient: float, values: int) -> LikelihoodHints:
    """The hints for a trial that has this slope of ℓ at zero, and this many values."""
    # An amplitude that moves every sample by about its own width fits none of them.
    reach = max(0.8 * math.sqrt(values), 6.0) * hints.reach
    _, information, max_curvature, span, _, tolerance, near_gaussian = hints
    # Where a smooth ℓ is nearly as curved as it can be, `max_curvature` rules out a longer stretch.
    reach *= 1.4 if near_gaussian and information > 0.9 * max_curvature else 1.0
    return LikelihoodHints(
        gradient, information, max_curvature, span, reach, tolerance, near_gaussian
    )


@allocating
def trial_workspace() -> tuple:
    """Scratch arrays that any number of calls of `solve_trial` can share."""
    return workspace(), np.empty(_CHUNK), np.empty(_CHUNK, np.uint32)


@inline
def solve_trial(
    density: Density,
    x: Array,
    across: Array | None,
    s: Array,
    parts: int,
    knots: Array | None,
    hints: LikelihoodHints,
    prior: PriorDensity,
    peak_only: bool,
    scratch: tuple,
) -> float:
    """ln Λ, or the maximum of ℓ, for one trial and one template.

    Parameters
    ----------
    density, knots, hints, prior, peak_only
        As for `solve_templates`.
    x, across, s
        From `align`.
    parts
        The real values in each of their samples.
    scratch
        From `trial_workspace`.
    """
    at_zero, gradient, matched = at_origin(density, x, across, s)
    start = started(hints, gradient, x.size * parts)
    trial = Residuals(density, x, across, s, matched, at_zero)
    if knots is None:
        return solve(trial, start, prior, peak_only, scratch[0])
    kinked = KinkedResiduals(trial, knots, scratch[1], scratch[2])
    return solve(kinked, start, prior, peak_only, scratch[0])


@kernel
def solve_templates(
    density: Density,
    data: SeriesBlock,
    templates: Array,
    spans: NDArray[np.intp],
    turned: Array | None,
    knots: Array | None,
    hints: LikelihoodHints,
    prior: PriorDensity,
    peak_only: bool,
) -> Array:
    """Marginalise or maximise ℓ over the strength, for each trial and template.

    Parameters
    ----------
    density, knots
        The assumed noise, and its `Family.knots` if f is piecewise quadratic.
    data
        (parts, trials, size), in units of the assumed sigma.
    templates, spans
        (parts, templates, size), and the (templates, 2) samples outside which each is zero.
    turned
        (3, size) scratch space for frequency bins, or None for time samples.
    hints, prior, peak_only
        As for `branch_and_bound.solve`.

    Returns
    -------
    (trials, templates) values of ln Λ, or of the maximum of ℓ.
    """
    out = np.empty((data.shape[1], templates.shape[1]))
    scratch = trial_workspace()
    for k in range(templates.shape[1]):
        for i in range(data.shape[1]):
            x, across, s = align(data, i, templates, k, spans[k], turned)
            out[i, k] = solve_trial(
                density, x, across, s, len(data), knots, hints, prior, peak_only, scratch
            )
    return out


@kernel
def expand_templates(
    density: Density,
    data: SeriesBlock,
    templates: Array,
    spans: NDArray[np.intp],
    turned: Array | None,
) -> tuple[Array, Array]:
    """(trials, templates) values of a, and of b, in ℓ ≈ aε − bε². See `solve_templates`."""
    a = np.empty((data.shape[1], templates.shape[1]))
    b = np.empty_like(a)
    for k in range(templates.shape[1]):
        for i in range(data.shape[1]):
            x, across, s = align(data, i, templates, k, spans[k], turned)
            a[i, k], b[i, k] = slope(density, x, across, s), curvature(density, x, across, s) / 2
    return a, b


@kernel
def at_amplitudes(
    density: Density,
    data: SeriesBlock,
    templates: Array,
    spans: NDArray[np.intp],
    turned: Array | None,
    amplitudes: Array,
) -> Array:
    """(trials, amplitudes) values of ℓ for the first template. See `solve_templates`."""
    out = np.empty((data.shape[1], amplitudes.size))
    for i in range(data.shape[1]):
        x, across, s = align(data, i, templates, 0, spans[0], turned)
        trial = _residuals(density, x, across, s)
        for k in range(amplitudes.size):
            out[i, k] = trial.at(amplitudes[k])
    return out
