"""A known waveform in Gaussian noise, where ℓ depends on the data through one or two sums."""

import functools
import math
from typing import NamedTuple

import numpy as np

from harness.kernels.jit import Array, kernel
from harness.kernels.panels import Weight
from harness.kernels.search import SINGLE_PEAK, Outline, solve, workspace
from harness.kernels.vector import clamp

_TOLERANCE = 3e-6
_TABLE_EDGE = 32
_TABLE_STEPS = 64  # per unit of SNR


class KnownVariance(NamedTuple):
    """ℓ = aε − ε²/2, with a the matched filter (section III.A)."""

    a: float

    def at(self, e: float) -> float:
        return e * (self.a - e / 2)


class UnknownVariance(NamedTuple):
    """ℓ = −(N/2) ln(‖x − εŝ‖²/‖x‖²), after integrating σ with the prior 1/σ (section III.B)."""

    a: float
    rest: float  # ‖x‖² − a²
    samples: float

    def at(self, e: float) -> float:
        return (
            self.samples / 2 * math.log((self.rest + self.a**2) / (self.rest + (e - self.a) ** 2))
        )

    def ceiling(self, low: float, high: float) -> float:
        return self.at(clamp(self.a, low, high))


@kernel
def _integrate(matched: Array, weight: Weight) -> Array:
    out, scratch = np.empty(matched.size), workspace()
    for i, a in enumerate(matched):
        outline = Outline(a, 1.0, SINGLE_PEAK, 6.0, _TOLERANCE, False)
        out[i] = solve(KnownVariance(a), outline, weight, False, scratch)
    return out


@functools.lru_cache(maxsize=32)
def _table(weight: Weight) -> Array:
    edge = _TABLE_EDGE * _TABLE_STEPS + 2
    return _integrate(np.arange(-edge, edge + 1) / _TABLE_STEPS, weight)


@kernel
def _look_up(matched: Array, table: Array) -> Array:
    """Cubic interpolation in the table, and NaN beyond it."""
    out = np.full(matched.size, np.nan)
    for i, a in enumerate(matched):
        if abs(a) < _TABLE_EDGE:
            place = (a + _TABLE_EDGE) * _TABLE_STEPS + 2
            k = int(place)
            t = place - k
            inner = ((t - 1) * table[k] - t * table[k + 1]) * (t + 1) * (t - 2) / 2
            outer = ((t + 1) * table[k + 2] - (t - 2) * table[k - 1]) * t * (t - 1) / 6
            out[i] = inner + outer
    return out


def known_variance(matched: Array, weight: Weight) -> Array:
    """ln Λ at each matched-filter value. It is a function of one number, so it is tabulated."""
    flat = matched.ravel()
    out = _look_up(flat, _table(weight))
    loud = np.isnan(out)
    if loud.any():
        out[loud] = _integrate(flat[loud], weight)
    return out.reshape(matched.shape)


@kernel
def unknown_variance(matched: Array, energies: Array, count: float, weight: Weight) -> Array:
    """ln Λ from (trials, members) matched-filter values and each trial's ‖x‖²."""
    out, scratch = np.empty_like(matched), workspace()
    for i in range(len(matched)):
        for k in range(matched.shape[1]):
            a = matched[i, k]
            rest = max(energies[i] - a * a, 1e-15 * energies[i], 1e-200)
            bend = count / rest
            # The tails are those of a t distribution, so the first panel is made wider.
            information = bend * count / (count + 16)
            reach = 6 / math.sqrt(bend)
            outline = Outline(a * information, information, bend, reach, 2e-5, count >= 256)
            out[i, k] = solve(UnknownVariance(a, rest, count), outline, weight, False, scratch)
    return out
