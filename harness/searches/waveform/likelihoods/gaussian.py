"""The Bayes factor of a waveform in Gaussian noise, where ℓ depends on only one or two sums.

See sections III.A and III.B of Allen et al. (arXiv gr-qc/0205015).
"""

import math
from typing import NamedTuple

import numpy as np

from harness.arrays import Array
from harness.kernels.branch_and_bound import (
    SINGLE_PEAK,
    UNBOUNDED,
    LikelihoodHints,
    solve,
    workspace,
)
from harness.kernels.jit import kernel
from harness.kernels.lookup import tabulated
from harness.kernels.panels import PriorDensity
from harness.kernels.vector import clamp

_TOLERANCE = 3e-6


class KnownVariance(NamedTuple):
    """ℓ = aε − ε²/2, where a is the matched filter's output."""

    a: float

    def at(self, e: float) -> float:
        return e * (self.a - e / 2)


class UnknownVariance(NamedTuple):
    """ℓ = −(N/2) ln(‖x − εŝ‖²/‖x‖²), once σ is marginalised with Jeffreys's prior 1/σ."""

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
def _integrate(matched: Array, prior: PriorDensity) -> Array:
    out, scratch = np.empty(matched.size), workspace()
    for i, a in enumerate(matched):
        hints = LikelihoodHints(a, 1.0, SINGLE_PEAK, UNBOUNDED, 6.0, _TOLERANCE, False)
        out[i] = solve(KnownVariance(a), hints, prior, False, scratch)
    return out


def known_variance(matched: Array, prior: PriorDensity) -> Array:
    """ln Λ at each matched-filter value."""
    return tabulated(_integrate, matched.ravel(), prior).reshape(matched.shape)


@kernel
def unknown_variance(matched: Array, energies: Array, count: float, prior: PriorDensity) -> Array:
    """ln Λ when the noise's variance is unknown.

    Parameters
    ----------
    matched
        (trials, templates) outputs of the matched filter, which is also the shape of the result.
    energies
        (trials,) values of ‖x‖².
    count
        The number N of real values in a trial.
    prior
        On the strength.
    """
    out, scratch = np.empty_like(matched), workspace()
    for i in range(len(matched)):
        for k in range(matched.shape[1]):
            a = matched[i, k]
            rest = max(energies[i] - a * a, 1e-15 * energies[i], 1e-200)
            curvature = count / rest
            # The tails are those of a t distribution, so the first panel is made wider.
            information = curvature * count / (count + 16)
            reach = 6 / math.sqrt(curvature)
            hints = LikelihoodHints(
                a * information, information, curvature, UNBOUNDED, reach, 2e-5, count >= 256
            )
            out[i, k] = solve(UnknownVariance(a, rest, count), hints, prior, False, scratch)
    return out
