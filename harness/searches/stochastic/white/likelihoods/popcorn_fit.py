"""The highest likelihood of popcorn in Gaussian noise, over its duty cycle ξ and its variance.

At one variance ℓ is concave in ξ. What is left is searched on a grid of the variance's logarithm,
and every peak on the grid is refined. The symbols are those of `popcorn`.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from harness.arrays import Array, PairBlock
from harness.kernels.branch_and_bound import golden_section
from harness.kernels.jit import helper, kernel
from harness.kernels.vector import clamp, decay, dot, logarithm
from harness.searches.stochastic.white.likelihoods.popcorn import condensed

_STEP = 0.5


@helper
def _best_duty(q: Array, weights: Array, g: float, duty: float, work: Array) -> tuple[float, float]:
    """The highest ℓ at one g, and its ξ. `work` is left with each value's chances without and
    with a burst, over the larger of the two.
    """
    quiet, loud = work[0][: q.size], work[1][: q.size]
    scale, offset, tops = g / (2 + 2 * g), math.log1p(g) / 2, 0.0
    for j in range(q.size):
        ratio = scale * q[j] - offset
        lesser = max(decay(-abs(ratio)), 1e-100)
        quiet[j], loud[j] = (lesser, 1.0) if ratio > 0 else (1.0, lesser)
        tops += weights[j] * max(ratio, 0.0)
    low, high, tried = 1e-12, 1.0, 0
    for _ in range(60):
        slope = curvature = 0.0
        for j in range(q.size):
            score = (loud[j] - quiet[j]) / (quiet[j] * (1 - duty) + duty * loud[j])
            slope, curvature = slope + weights[j] * score, curvature + weights[j] * score * score
        low, high = (duty, high) if slope > 0 else (low, duty)
        if slope * slope < 1e-7 * curvature or low == high:
            break
        step = duty + slope / curvature
        # Each end of the range is tried once. Where Newton's step is timid, the bracket shrinks.
        if step >= high == 1 and not tried & 1:
            duty, tried = 1.0, tried | 1
        elif step <= low == 1e-12 and not tried & 2:
            duty, tried = low, tried | 2
        elif low < step < high and step < 1.8 * duty:
            duty = step
        else:
            duty = math.sqrt(low * high)
    for j in range(q.size):
        tops += weights[j] * logarithm(quiet[j] * (1 - duty) + duty * loud[j])
    return tops, duty


class KnownNoise(NamedTuple):
    """One trial's profile likelihood: the highest ℓ over the duty cycle. `at` takes ln g."""

    q: Array
    weights: Array
    work: Array
    duty: Array  # the last one found, from which the next search starts

    def at(self, e: float) -> float:
        start = max(self.duty[0], 1e-6)
        value, self.duty[0] = _best_duty(self.q, self.weights, math.exp(e), start, self.work)
        return value


class UnknownNoise(NamedTuple):
    """Both variances are fitted too, by expectation and maximisation. `at` takes ln v."""

    x: Array
    y: Array
    work: Array  # two rows for `_best_duty`, then q and its weights
    moments: tuple[float, float]  # Σx² and Σy²
    last: Array  # ξ and the two variances

    def at(self, e: float) -> float:
        x, y, (xx, yy), v, count = self.x, self.y, self.moments, math.exp(e), self.x.size
        quiet, loud, q, last, value = self.work[0], self.work[1], self.work[2], self.last, -np.inf
        for _ in range(300):
            p1, p2 = 1 / last[1], 1 / last[2]
            for j in range(count):
                q[j] = (p1 * x[j] + p2 * y[j]) ** 2 * (1 / (p1 + p2))
            before, duty = value, max(last[0], 1e-6)
            value, duty = _best_duty(q, self.work[3], v * (p1 + p2), duty, self.work)
            value += (count * (2 + math.log(p1 * xx * p2 * yy / count**2)) - p1 * xx - p2 * yy) / 2
            last[0] = duty
            if value < before + 2e-5:
                break
            n = sxx = sxy = syy = 0.0
            for j in range(count):
                share = duty * loud[j] / (quiet[j] * (1 - duty) + duty * loud[j])
                n, sxx = n + share, sxx + share * x[j] * x[j]
                sxy, syy = sxy + share * x[j] * y[j], syy + share * y[j] * y[j]
            for _ in range(20):
                # Given a burst, it has the mean k₁x + k₂y and the variance `spread`.
                spread = 1 / (1 / last[1] + 1 / last[2] + 1 / v)
                k1, k2 = spread / last[1], spread / last[2]
                energy = k1 * k1 * sxx + 2 * k1 * k2 * sxy + k2 * k2 * syy + n * spread
                last[1] = max(xx - 2 * (k1 * sxx + k2 * sxy) + energy, 1e-12 * xx) / count
                last[2] = max(yy - 2 * (k1 * sxy + k2 * syy) + energy, 1e-12 * yy) / count
        return value


@helper
def _highest(profile: Any, low: float, high: float) -> float:
    best, before, now = 0.0, np.inf, profile.at(low)
    for k in range(int((high - low) / _STEP) + 2):
        after = profile.at(low + (k + 1) * _STEP)
        best = max(best, now)
        if now > 1e-6 and now >= max(before, after):
            at = low + k * _STEP
            best = max(best, golden_section(profile, at - _STEP, at, at + _STEP, now, 14))
        before, now = now, after
    return best


@kernel
def fit_in_known_noise(squares: Array) -> Array:
    """max ℓ from each trial's values of q."""
    out, count = np.empty(len(squares)), squares.shape[1]
    for i in range(out.size):
        q, weights = condensed(squares[i])
        profile = KnownNoise(q, weights, np.empty((2, q.size)), np.ones(1))
        rise = max(dot(q, weights) / count - 1, 0.0)
        steady = count / 2 * (rise - math.log1p(rise))
        out[i] = max(
            _highest(profile, math.log(0.1 / math.sqrt(count)), math.log(q.max() + 1)), steady
        )
    return out


@kernel
def fit_in_unknown_noise(data: PairBlock) -> Array:
    """(trials,) max ℓ for (2, trials, samples) data, with both detectors' variances fitted too."""
    out, count = np.empty(data.shape[1]), data.shape[2]
    work = np.ones((4, count))
    for i in range(out.size):
        x, y = data[0, i], data[1, i]
        xx, yy = max(dot(x, x), 1e-100), max(dot(y, y), 1e-100)
        profile = UnknownNoise(x, y, work, (xx, yy), np.array([1.0, xx / count, yy / count]))
        unit, largest = 1 / (count / xx + count / yy), 0.0
        for j in range(count):
            largest = max(largest, ((x[j] / xx + y[j] / yy) * count * unit) ** 2)
        # A steady background fits exactly, unless it would need more than a detector's variance.
        r = clamp(dot(x, y), 0.0, min(xx, yy)) / math.sqrt(xx * yy)
        steady = -count / 2 * math.log1p(-min(r * r, 1 - 1e-15))
        low = math.log(0.1 * unit / math.sqrt(count))
        out[i] = max(_highest(profile, low, math.log(largest + unit)), steady)
    return out
