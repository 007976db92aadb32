"""A known waveform in independent samples: ℓ(ε) = Σ [f(x) − f(x − εŝ)] (sections III.C, III.D)."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from harness.arrays import Array
from harness.kernels.branch_and_bound import Outline, solve, workspace
from harness.kernels.jit import allocating, helper, inline, kernel
from harness.kernels.panels import FINE, Weight
from harness.kernels.radial import Density, at_origin, curvature, misfit, slope
from harness.kernels.vector import beyond, clamp, dot

_RUN = 1024


class Residuals(NamedTuple):
    """One trial against one template."""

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
    """The same for a piecewise quadratic f, whose kinks would defeat a Chebyshev series."""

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
    for start in range(0, trial.smooth.x.size, _RUN):
        x, s = trial.smooth.x[start : start + _RUN], trial.smooth.s[start : start + _RUN]
        for k in range(len(trial.knots)):
            knot, kink, bend = trial.knots[k, 0], trial.knots[k, 1], trial.knots[k, 2]
            for j in range(x.size):
                t = ((x[j] - knot) / s[j] - low) / step
                crossings[j] = t if t < FINE else 0.0
            for j in chosen[: beyond(crossings[: x.size], 0.0, chosen)]:
                t, size = crossings[j], abs(s[j]) * step
                linear, square = kink * size, -bend * size * s[j] * step / 2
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
    data: Array, i: int, templates: Array, k: int, span: Any, turned: Array | None
) -> tuple[Array, Array | None, Array]:
    """Trial i and member k over the member's span, as (x, across, s).

    Frequency bins are turned so that the template has a single part.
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
def started(outline: Outline, gradient: float, values: int) -> Outline:
    """The outline of a trial with this slope and this many values."""
    # An amplitude that moves every sample by about its own width fits none of them.
    reach = max(0.8 * math.sqrt(values), 6.0) * outline.reach
    _, information, max_bend, span, _, tolerance, gentle = outline
    # Where a gentle ℓ is nearly as bent as it can be, `max_bend` rules out a longer stretch.
    reach *= 1.4 if gentle and information > 0.9 * max_bend else 1.0
    return Outline(gradient, information, max_bend, span, reach, tolerance, gentle)


@allocating
def trial_workspace() -> tuple:
    """Scratch arrays that any number of calls of `solve_trial` can share."""
    return workspace(), np.empty(_RUN), np.empty(_RUN, np.uint32)


@inline
def solve_trial(
    density: Density,
    x: Array,
    across: Array | None,
    s: Array,
    parts: int,
    knots: Array | None,
    outline: Outline,
    weight: Weight,
    peak_only: bool,
    scratch: tuple,
) -> float:
    """ln Λ, or max ℓ, for one trial and template."""
    at_zero, gradient, matched = at_origin(density, x, across, s)
    start = started(outline, gradient, x.size * parts)
    trial = Residuals(density, x, across, s, matched, at_zero)
    if knots is None:
        return solve(trial, start, weight, peak_only, scratch[0])
    kinked = KinkedResiduals(trial, knots, scratch[1], scratch[2])
    return solve(kinked, start, weight, peak_only, scratch[0])


@kernel
def solve_members(
    density: Density,
    data: Array,
    templates: Array,
    spans: NDArray[np.intp],
    turned: Array | None,
    knots: Array | None,
    outline: Outline,
    weight: Weight,
    peak_only: bool,
) -> Array:
    """ln Λ, or max ℓ, for each trial and member. `turned` is (3, M) scratch for two-part data."""
    out = np.empty((data.shape[1], templates.shape[1]))
    scratch = trial_workspace()
    for k in range(templates.shape[1]):
        for i in range(data.shape[1]):
            x, across, s = align(data, i, templates, k, spans[k], turned)
            out[i, k] = solve_trial(
                density, x, across, s, len(data), knots, outline, weight, peak_only, scratch
            )
    return out


@kernel
def expand_members(
    density: Density, data: Array, templates: Array, spans: NDArray[np.intp], turned: Array | None
) -> tuple[Array, Array]:
    """a and b of ℓ ≈ aε − bε², for each trial and member."""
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
    data: Array,
    templates: Array,
    spans: NDArray[np.intp],
    turned: Array | None,
    amplitudes: Array,
) -> Array:
    """ℓ of the first member at the given strengths: (trials, amplitudes)."""
    out = np.empty((data.shape[1], amplitudes.size))
    for i in range(data.shape[1]):
        x, across, s = align(data, i, templates, 0, spans[0], turned)
        trial = _residuals(density, x, across, s)
        for k in range(amplitudes.size):
            out[i, k] = trial.at(amplitudes[k])
    return out
