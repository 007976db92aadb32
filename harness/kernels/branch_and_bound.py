"""Marginalising or maximising a likelihood over the signal's strength ε, by branch and bound.

It gives the Bayes factor ∫ p(ε) e^ℓ(ε) dε, or the maximum of ℓ, where ℓ is the log likelihood ratio
and p the prior. Among outliers ℓ may have several peaks far apart, which ordinary adaptive
quadrature would miss.

So it starts with one panel around the expected peak. Every other piece of the prior's range is then
either proved negligible by an upper bound, or divided until it is a panel that can be summed. For a
long template the first panel and one bound on each side are all that it takes.

A likelihood is a `NamedTuple` with the method `at(ε)`. It may add `ceiling(low, high)`, an upper
bound on ℓ over a range; `at_each(strengths, out)`; and its own `trace` in place of `trace_smooth`.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from harness.arrays import Array
from harness.kernels.jit import allocating, helper, method
from harness.kernels.panels import (
    FINE,
    PriorDensity,
    add_log_prior,
    gauss_hermite,
    log_area,
    trace_smooth,
)
from harness.kernels.vector import clamp, log_add

SINGLE_PEAK = math.inf
"""The `max_curvature` of a likelihood whose product with a Gaussian prior has only one peak."""

UNBOUNDED = 1e100
"""Stands for an infinite strength, and can still be multiplied by zero."""

_HALF_WINDOW = 5.6  # peak widths
_END_MARGIN = 1.3  # the most that the higher terms of a nearly Gaussian peak add at its ends
_NEGLIGIBLE = math.log(3e-6)
_MAX_PIECES = 2048
_CROWDED = 256  # pieces
_FLAT = 0.1  # the most that an unseen peak may rise from a plateau
_GOLDEN = (3 - 5**0.5) / 2
_FEW_STEPS = 16
_MAX_STEPS = 200_000
# A piece is a row: its ends, ℓ or an upper bound on ℓ at each end, and a bound on ℓ throughout.
_LOW, _HIGH, _AT_LOW, _AT_HIGH, _CAP = range(5)


class LikelihoodHints(NamedTuple):
    """What is known of ℓ before it is evaluated, and how accurately it must be integrated."""

    slope: float  # ℓ ≈ slope·ε − information·ε²/2 places the first panel
    information: float
    max_curvature: float  # −ℓ″ never exceeds this
    span: float  # or at least not within this distance of a peak
    reach: float  # how far past the first panel `ceiling` starts to be useful
    tolerance: float
    near_gaussian: bool  # whether ℓ is so smooth that `gauss_hermite` is worth trying


def _undefined(likelihood: Any, e: float) -> float:
    return np.nan


def _one_by_one(likelihood: Any, strengths: Array, out: Array) -> None:
    for k in range(strengths.size):
        out[k] = likelihood.at(strengths[k])


def _no_ceiling(likelihood: Any, low: float, high: float) -> float:
    return np.inf


method("at", _undefined)
method("at_each", _one_by_one)
method("ceiling", _no_ceiling)
method("trace", trace_smooth)


@allocating
def workspace() -> tuple[Array, Array, Array]:
    """Scratch arrays that any number of calls of `solve` can share, one after another."""
    return np.empty((_MAX_PIECES, 5)), np.empty(FINE + 1), np.empty(3 * (FINE + 1))


@helper
def _put(
    pieces: Array, count: int, low: float, high: float, at_low: float, at_high: float, cap: float
) -> int:
    if high <= low:
        return count
    pieces[count, _LOW], pieces[count, _HIGH], pieces[count, _CAP] = low, high, cap
    pieces[count, _AT_LOW], pieces[count, _AT_HIGH] = at_low, at_high
    return count + 1


@helper
def _bound(
    piece: Array,
    hints: LikelihoodHints,
    prior: PriorDensity,
    best: float,
    best_at: float,
    peak_only: bool,
) -> float:
    """An upper bound on the log of a piece's integral, or on its highest value."""
    low, high, at_low, at_high = piece[_LOW], piece[_HIGH], piece[_AT_LOW], piece[_AT_HIGH]
    nearest, precision, curvature = clamp(0.0, low, high), prior.precision, hints.max_curvature
    if math.isinf(curvature):
        # The integrand only falls on the way out from the best point so far.
        if low <= best_at <= high or math.isinf(best):
            return np.inf
        end, value = (low, at_low) if best_at < low else (high, at_high)
        top = value - precision * end * end / 2
        # Only once it has fallen by an e-fold is it known to go on falling that fast.
        length = abs(end - best_at) if top < best - 1 else np.inf
    else:
        top = piece[_CAP] - precision * nearest * nearest / 2
        length = math.sqrt(2 * math.pi / precision)
        if max(at_low, at_high) < np.inf and high - low <= hints.span:
            # ℓ + curvature·ε²/2 is convex, so it stays under its chord.
            chord = (at_high - at_low) / (high - low)
            e = clamp((chord + curvature * (low + high) / 2) / (curvature + precision), low, high)
            arch = at_low + (chord + curvature * (high - e) / 2) * (e - low) - precision * e * e / 2
            if arch < top:
                top, length = arch, math.sqrt(2 * math.pi / (curvature + precision))
    if peak_only:
        return top
    length = min(length, high - low) / (abs(nearest) ** prior.power if prior.power else 1.0)
    return top + prior.log_norm + math.log(length)


@helper
def _take_best(
    pieces: Array,
    count: int,
    steps: int,
    hints: LikelihoodHints,
    prior: PriorDensity,
    state: tuple,
    peak_only: bool,
) -> tuple[int, float]:
    """Drop the pieces that cannot matter, and move the most promising one to the end."""
    total, best, best_at = state
    # A long calculation drops many pieces, and it is their sum that must be negligible.
    negligible = _NEGLIGIBLE - math.log(steps / _FEW_STEPS) if steps > _FEW_STEPS else _NEGLIGIBLE
    floor = best + 1e-5 + 1e-11 * abs(best) if peak_only else total + negligible
    kept, chosen, top = 0, 0, -np.inf
    for k in range(count):
        bound = _bound(pieces[k], hints, prior, best, best_at, peak_only)
        if not bound <= floor:
            for column in range(5):
                pieces[kept, column] = pieces[k, column]
            if bound > top:
                chosen, top = kept, bound
            kept += 1
    for column in range(5 if kept else 0):
        held = pieces[chosen, column]
        pieces[chosen, column] = pieces[kept - 1, column]
        pieces[kept - 1, column] = held
    return kept, top


@helper
def _raise_best(state: tuple, value: float, at: float) -> tuple[float, float, float]:
    return (state[0], value, at) if value > state[1] else state


@helper
def _sum_panel(
    likelihood: Any,
    ends: tuple,
    tolerance: float,
    prior: PriorDensity,
    state: tuple,
    scratch: tuple,
) -> tuple[bool, float, float, tuple]:
    """Try to sum one panel. Returns whether that worked, ℓ at its ends, and the new state."""
    (low, high), (_, grid, work) = ends, scratch
    cells, accurate = likelihood.trace(low, high, tolerance, grid, work)
    at_low, at_high = grid[0], grid[cells]
    accurate = accurate or high - low <= 1e-12 * abs(low)
    if accurate:
        k = add_log_prior(grid, cells, low, high, prior.precision)
        top = grid[k]
        state = _raise_best(state, top, high if k == cells else low + k * (high - low) / cells)
        area, error = log_area(grid, cells, top, low, high, prior)
        accurate = error <= tolerance + 1e-11 * abs(top) or high - low <= 1e-12 * abs(low)
        if accurate:
            state = (log_add(state[0], area), state[1], state[2])
    # The ends are exact even when the rest is not.
    state = _raise_best(state, at_low - prior.precision * low * low / 2, low)
    state = _raise_best(state, at_high - prior.precision * high * high / 2, high)
    return accurate, at_low, at_high, state


@helper
def _sum_near_gaussian(
    likelihood: Any, centre: float, width: float, prior: PriorDensity, work: Array
) -> tuple[bool, float, float, tuple]:
    """Try Gauss–Hermite quadrature on a first panel that the prior does not cut.

    It returns what `_sum_panel` does, but ℓ at the ends is only an upper bound.
    """
    done, area, slope, curvature = gauss_hermite(likelihood, centre, width, prior, work)
    half, precision = _HALF_WINDOW, prior.precision
    ends = work[2] + (curvature - 1) * half * half / 2 + _END_MARGIN
    at_low = ends - slope * half + precision * (centre - half * width) ** 2 / 2
    at_high = ends + slope * half + precision * (centre + half * width) ** 2 / 2
    return done, at_low, at_high, (area if done else -np.inf, work[2], centre)


@helper
def _branch_and_bound(
    likelihood: Any, hints: LikelihoodHints, prior: PriorDensity, peak_only: bool, scratch: tuple
) -> tuple[float, float]:
    """Returns ln of the integral, and where ℓ − precision·ε²/2 is highest."""
    pieces, curvature, precision = scratch[0], hints.max_curvature, prior.precision
    width = 1 / math.sqrt(hints.information + precision)
    centre = hints.slope * width * width
    state = (-np.inf, -np.inf, 0.0)
    count: Any = np.int64(0)  # a literal 0 would have numba compile its users twice

    split = prior.two_sided and prior.low > 0
    for side in range(2 if split else 1):
        start = -prior.high if prior.two_sided and side == 0 else prior.low
        stop = -prior.low if split and side == 0 else prior.high
        middle = clamp(centre, start, stop)
        outside, half = abs(centre - middle), _HALF_WINDOW * width
        half = max(half * half / (math.hypot(outside, half) + outside), 1e-13 * abs(middle))
        low, high = max(start, middle - half), min(stop, middle + half)
        done, at_low, at_high = False, 0.0, 0.0
        if hints.near_gaussian and start < low and high < stop and not (prior.power or peak_only):
            done, at_low, at_high, state = _sum_near_gaussian(
                likelihood, centre, width, prior, scratch[2]
            )
        if not done:
            done, at_low, at_high, state = _sum_panel(
                likelihood, (low, high), hints.tolerance, prior, state, scratch
            )
        count = _put(pieces, count, start, low, np.inf, at_low, np.inf)
        count = _put(pieces, count, high, stop, at_high, np.inf, np.inf)
        if not done:
            cut = (low + high) / 2
            value = likelihood.at(cut)
            state = _raise_best(state, value - precision * cut * cut / 2, cut)
            count = _put(pieces, count, low, cut, at_low, value, np.inf)
            count = _put(pieces, count, cut, high, value, at_high, np.inf)

    for steps in range(_MAX_STEPS):
        # Past 1e12 the peak's width is lost in rounding, and its height is the whole answer.
        huge = abs(state[1]) > 1e12
        count, bound = _take_best(pieces, count, steps, hints, prior, state, peak_only or huge)
        if count == 0:
            return (state[1] if huge else state[0]), state[2]
        if count > _MAX_PIECES - 2 or math.isnan(state[0]):
            break
        count -= 1
        low, high, cap = pieces[count, _LOW], pieces[count, _HIGH], pieces[count, _CAP]
        at_low, at_high = pieces[count, _AT_LOW], pieces[count, _AT_HIGH]

        if max(at_low, at_high) == np.inf:
            # An open end: step outwards, and try to rule out everything beyond the step.
            upward = at_high == np.inf
            near = low if upward else high
            step = max(hints.reach, abs(near - centre), 1e-9 * abs(near))
            cut = clamp(near + step if upward else near - step, low, high)
            value = beyond = np.inf
            if low < cut < high and not math.isinf(curvature):
                value = beyond = likelihood.ceiling(cut if upward else low, high if upward else cut)
            if value - precision * cut * cut / 2 > state[1] + _NEGLIGIBLE:
                value = likelihood.at(cut)
                state = _raise_best(state, value - precision * cut * cut / 2, cut)
            count = _put(pieces, count, low, cut, at_low, value, cap if upward else beyond)
            count = _put(pieces, count, cut, high, value, at_high, beyond if upward else cap)
            continue

        drop = abs(at_high - at_low - precision * (high * high - low * low) / 2)
        unsplittable = high - low <= 1e-12 * abs(low)
        panel = high - low <= 2 * _HALF_WINDOW * width
        if count > _CROWDED and not panel:
            # Among very wide outliers ℓ has a plateau, which narrow panels would never cover.
            lowest = min(likelihood.ceiling(low, low), likelihood.ceiling(high, high))
            panel = likelihood.ceiling(low, high) - lowest < _FLAT
        if unsplittable or (panel and drop < 30):
            # A panel that holds little of the integral may be rough.
            slack = 1.0 if peak_only or huge else 0.3 * math.exp(min(state[0] - bound, 20.0))
            tolerance = min(hints.tolerance * max(slack, 1.0), 0.1)
            done, at_low, at_high, state = _sum_panel(
                likelihood, (low, high), tolerance, prior, state, scratch
            )
            if done:
                continue
        cut = (low + high) / 2
        value = likelihood.at(cut)
        state = _raise_best(state, value - precision * cut * cut / 2, cut)
        cap_low = cap_high = cap
        if high - low > 4 * hints.reach and not math.isinf(curvature):
            cap_low, cap_high = likelihood.ceiling(low, cut), likelihood.ceiling(cut, high)
        count = _put(pieces, count, low, cut, at_low, value, cap_low)
        count = _put(pieces, count, cut, high, value, at_high, cap_high)
    return np.nan, np.nan  # reported as an error, never as a score


@helper
def solve(
    likelihood: Any, hints: LikelihoodHints, prior: PriorDensity, peak_only: bool, scratch: tuple
) -> float:
    """ln ∫ p(ε) e^ℓ(ε) dε, or the maximum of ℓ. It is NaN if the pieces cannot be settled.

    Parameters
    ----------
    likelihood
        One trial's ℓ, as this module's description says.
    hints
        Where the peak is expected, and bounds on its curvature.
    prior
        The density p. For a maximum it must be flat, and only gives the range.
    peak_only
        Whether to maximise, and not to integrate.
    scratch
        From `workspace`.
    """
    total, best_at = _branch_and_bound(likelihood, hints, prior, peak_only, scratch)
    if not peak_only:
        return total
    # The grid put the peak within one cell. `golden_section` finishes, kinks or not.
    cell = 2 * _HALF_WINDOW / math.sqrt(hints.information) / 64
    low = max(best_at - cell, -prior.high if prior.two_sided else prior.low)
    steps = 16 if math.isinf(hints.max_curvature) else 8
    return max(
        golden_section(likelihood, low, best_at, best_at + cell, likelihood.at(best_at), steps), 0.0
    )


@helper
def golden_section(
    likelihood: Any, low: float, at: float, high: float, best: float, steps: int
) -> float:
    """The highest value of ℓ that a golden-section search finds.

    Parameters
    ----------
    likelihood
        Has the method `at`.
    low, at, high
        A bracket, and a point inside it.
    best
        ℓ at that point.
    steps
        The number of further values to compute.
    """
    for _ in range(steps):
        upward = high - at > at - low
        probe = at + _GOLDEN * ((high if upward else low) - at)
        value = likelihood.at(probe)
        if value > best:
            low, high = (at, high) if upward else (low, at)
            best, at = value, probe
        else:
            low, high = (low, probe) if upward else (probe, high)
    return best
