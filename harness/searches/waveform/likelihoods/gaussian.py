"""A known waveform in Gaussian noise, where ℓ depends on the data through one or two sums."""

import math
from typing import NamedTuple

import numpy as np

from harness.arrays import Array
from harness.kernels.branch_and_bound import FAR, SINGLE_PEAK, Outline, solve, workspace
from harness.kernels.jit import kernel
from harness.kernels.lookup import tabulated
from harness.kernels.panels import Weight
from harness.kernels.vector import clamp

_TOLERANCE = 3e-6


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
        outline = Outline(a, 1.0, SINGLE_PEAK, FAR, 6.0, _TOLERANCE, False)
        out[i] = solve(KnownVariance(a), outline, weight, False, scratch)
    return out


def known_variance(matched: Array, weight: Weight) -> Array:
    """ln Λ at each matched-filter value."""
    return tabulated(_integrate, matched.ravel(), weight).reshape(matched.shape)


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
            outline = Outline(a * information, information, bend, FAR, reach, 2e-5, count >= 256)
            out[i, k] = solve(UnknownVariance(a, rest, count), outline, weight, False, scratch)
    return out
