"""∫ p(ε) e^ℓ(ε) dε and max ℓ(ε), by branch and bound over the strength ε.

The search starts with one panel around the expected peak. Every other stretch of the prior's range
is then either proved negligible or divided until it can be summed, so a second peak, however far
away, is not missed. For a long template the first panel and one bound on each side are all it
takes.

A likelihood is a NamedTuple with the method `at(ε)`. It may add `ceiling(low, high)`, an upper
bound on ℓ over a range; `at_each(strengths, out)`; and its own `trace` in place of `trace_smooth`.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from harness.arrays import Array
from harness.kernels.jit import allocating, helper, method
from harness.kernels.panels import FINE, Weight, log_area, sum_gentle, trace_smooth, weigh
from harness.kernels.vector import clamp, log_add

SINGLE_PEAK = math.inf
"""The `max_bend` of a likelihood whose product with a Gaussian prior has only one peak."""

FAR = 1e100
"""Stands for an infinite strength, and can still be multiplied by zero."""

_HALF_WINDOW = 5.6  # peak widths
_END_MARGIN = 1.3  # the most that the higher terms of a gentle peak add at its ends
_NEGLIGIBLE = math.log(3e-6)
_MAX_PIECES = 2048
_CROWDED = 256  # pieces
_FLAT = 0.1  # the most that an unseen peak may rise from a plateau
_GOLDEN = (3 - 5**0.5) / 2
_FEW_STEPS = 16
_MAX_STEPS = 200_000
# A piece is a row: its ends, ℓ or an upper bound on ℓ at each end, and a bound on ℓ throughout.
_LOW, _HIGH, _AT_LOW, _AT_HIGH, _CAP = range(5)


class Outline(NamedTuple):
    """What is known of ℓ before the search."""

    slope: float  # ℓ ≈ slope·ε − information·ε²/2 places the first panel
    information: float
    max_bend: float  # −ℓ″ never exceeds this
    span: float  # or at least not within this distance of a peak
    reach: float  # how far past the first panel `ceiling` starts to be useful
    tolerance: float
    gentle: bool  # whether ℓ is so smooth that `sum_gentle` is worth trying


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
    """Scratch arrays that any number of searches can share, one after another."""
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
    piece: Array, outline: Outline, weight: Weight, best: float, best_at: float, peak_only: bool
) -> float:
    """An upper bound on the log of a piece's integral, or on its highest value."""
    low, high, at_low, at_high = piece[_LOW], piece[_HIGH], piece[_AT_LOW], piece[_AT_HIGH]
    nearest, precision, bend = clamp(0.0, low, high), weight.precision, outline.max_bend
    if math.isinf(bend):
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
        if max(at_low, at_high) < np.inf and high - low <= outline.span:
            # ℓ + bend·ε²/2 is convex, so it stays under its chord.
            chord = (at_high - at_low) / (high - low)
            e = clamp((chord + bend * (low + high) / 2) / (bend + precision), low, high)
            arch = at_low + (chord + bend * (high - e) / 2) * (e - low) - precision * e * e / 2
            if arch < top:
                top, length = arch, math.sqrt(2 * math.pi / (bend + precision))
    if peak_only:
        return top
    length = min(length, high - low) / (abs(nearest) if weight.reciprocal else 1.0)
    return top + weight.log_norm + math.log(length)


@helper
def _take_best(
    pieces: Array,
    count: int,
    steps: int,
    outline: Outline,
    weight: Weight,
    state: tuple,
    peak_only: bool,
) -> tuple[int, float]:
    """Drop the pieces that cannot matter, and move the most promising one to the end."""
    total, best, best_at = state
    # A long search drops many pieces, and it is their sum that must be negligible.
    negligible = _NEGLIGIBLE - math.log(steps / _FEW_STEPS) if steps > _FEW_STEPS else _NEGLIGIBLE
    floor = best + 1e-5 + 1e-11 * abs(best) if peak_only else total + negligible
    kept, chosen, top = 0, 0, -np.inf
    for k in range(count):
        bound = _bound(pieces[k], outline, weight, best, best_at, peak_only)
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
def _settle(
    likelihood: Any, ends: tuple, tolerance: float, weight: Weight, state: tuple, scratch: tuple
) -> tuple[bool, float, float, tuple]:
    """Try to sum one panel. Returns whether that worked, ℓ at its ends, and the new state."""
    (low, high), (_, grid, work) = ends, scratch
    cells, accurate = likelihood.trace(low, high, tolerance, grid, work)
    at_low, at_high = grid[0], grid[cells]
    accurate = accurate or high - low <= 1e-12 * abs(low)
    if accurate:
        k = weigh(grid, cells, low, high, weight.precision)
        top = grid[k]
        state = _raise_best(state, top, high if k == cells else low + k * (high - low) / cells)
        area, error = log_area(grid, cells, top, low, high, weight)
        accurate = error <= tolerance + 1e-11 * abs(top) or high - low <= 1e-12 * abs(low)
        if accurate:
            state = (log_add(state[0], area), state[1], state[2])
    # The ends are exact even when the rest is not.
    state = _raise_best(state, at_low - weight.precision * low * low / 2, low)
    state = _raise_best(state, at_high - weight.precision * high * high / 2, high)
    return accurate, at_low, at_high, state


@helper
def _settle_gentle(
    likelihood: Any, centre: float, width: float, weight: Weight, work: Array
) -> tuple[bool, float, float, tuple]:
    """The same for a first panel that the prior does not cut. ℓ at the ends is an upper bound."""
    done, area, slope, bend = sum_gentle(likelihood, centre, width, weight, work)
    half, precision = _HALF_WINDOW, weight.precision
    ends = work[2] + (bend - 1) * half * half / 2 + _END_MARGIN
    at_low = ends - slope * half + precision * (centre - half * width) ** 2 / 2
    at_high = ends + slope * half + precision * (centre + half * width) ** 2 / 2
    return done, at_low, at_high, (area if done else -np.inf, work[2], centre)


@helper
def _explore(
    likelihood: Any, outline: Outline, weight: Weight, peak_only: bool, scratch: tuple
) -> tuple[float, float]:
    """Returns ln of the integral, and where ℓ − precision·ε²/2 is highest."""
    pieces, bend, precision = scratch[0], outline.max_bend, weight.precision
    width = 1 / math.sqrt(outline.information + precision)
    centre = outline.slope * width * width
    state = (-np.inf, -np.inf, 0.0)
    count: Any = np.int64(0)  # a literal 0 would have numba compile its users twice

    split = weight.two_sided and weight.low > 0
    for side in range(2 if split else 1):
        start = -weight.high if weight.two_sided and side == 0 else weight.low
        stop = -weight.low if split and side == 0 else weight.high
        middle = clamp(centre, start, stop)
        outside, half = abs(centre - middle), _HALF_WINDOW * width
        half = max(half * half / (math.hypot(outside, half) + outside), 1e-13 * abs(middle))
        low, high = max(start, middle - half), min(stop, middle + half)
        done, at_low, at_high = False, 0.0, 0.0
        if outline.gentle and start < low and high < stop and not (weight.reciprocal or peak_only):
            done, at_low, at_high, state = _settle_gentle(
                likelihood, centre, width, weight, scratch[2]
            )
        if not done:
            done, at_low, at_high, state = _settle(
                likelihood, (low, high), outline.tolerance, weight, state, scratch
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
        count, bound = _take_best(pieces, count, steps, outline, weight, state, peak_only or huge)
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
            step = max(outline.reach, abs(near - centre), 1e-9 * abs(near))
            cut = clamp(near + step if upward else near - step, low, high)
            value = beyond = np.inf
            if low < cut < high and not math.isinf(bend):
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
            tolerance = min(outline.tolerance * max(slack, 1.0), 0.1)
            done, at_low, at_high, state = _settle(
                likelihood, (low, high), tolerance, weight, state, scratch
            )
            if done:
                continue
        cut = (low + high) / 2
        value = likelihood.at(cut)
        state = _raise_best(state, value - precision * cut * cut / 2, cut)
        cap_low = cap_high = cap
        if high - low > 4 * outline.reach and not math.isinf(bend):
            cap_low, cap_high = likelihood.ceiling(low, cut), likelihood.ceiling(cut, high)
        count = _put(pieces, count, low, cut, at_low, value, cap_low)
        count = _put(pieces, count, cut, high, value, at_high, cap_high)
    return np.nan, np.nan  # reported as an error, never as a score


@helper
def solve(
    likelihood: Any, outline: Outline, weight: Weight, peak_only: bool, scratch: tuple
) -> float:
    """ln ∫ p(ε) e^ℓ dε, or with `peak_only` the maximum of ℓ over the range of a flat `weight`."""
    total, best_at = _explore(likelihood, outline, weight, peak_only, scratch)
    if not peak_only:
        return total
    # The grid put the peak within one cell. `climb` finishes, kinks or not.
    cell = 2 * _HALF_WINDOW / math.sqrt(outline.information) / 64
    low = max(best_at - cell, -weight.high if weight.two_sided else weight.low)
    steps = 16 if math.isinf(outline.max_bend) else 8
    return max(climb(likelihood, low, best_at, best_at + cell, likelihood.at(best_at), steps), 0.0)


@helper
def climb(likelihood: Any, low: float, at: float, high: float, best: float, steps: int) -> float:
    """The highest value that a golden-section search finds, starting from `best` at `at`."""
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
