"""Marginalising over a background's strength t, in the variable v = ln(1 + gain·t).

v is the log of the variance along the background's direction. In it every peak of ℓ has about the
same width, and none is sharper than N allows, so a wide prior costs little and hides no peak.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from harness.kernels.branch_and_bound import LikelihoodHints, solve
from harness.kernels.jit import helper
from harness.kernels.panels import PriorDensity
from harness.kernels.vector import clamp

# Beside a peak ℓ falls by at most N(e^d − 1 − d)/2, which is under N·d²/2 for d up to this.
_CURVED = 1.75
_MARGIN = 40.0  # what the prior must have fallen by, beyond the most that ℓ could make up for


class OnLogScale(NamedTuple):
    """ln of the whole integrand in v. The inner `ceiling(low, high)` must never rise with low."""

    inner: Any
    gain: float
    prior: PriorDensity

    def at(self, e: float) -> float:
        t = math.expm1(e) / self.gain
        return self.inner.at(t) + _log_prior(self.prior, t) + e

    def ceiling(self, low: float, high: float) -> float:
        t = math.expm1(low) / self.gain
        return self.inner.ceiling(t, np.inf) + _log_prior(self.prior, t) + high


@helper
def _log_prior(prior: PriorDensity, t: float) -> float:
    return -prior.precision * t * t / 2 - (prior.power * math.log(t) if prior.power else 0.0)


@helper
def integrate(
    inner: Any, gain: float, count: float, guess: tuple, prior: PriorDensity, scratch: tuple
) -> float:
    """ln Λ for one trial.

    Parameters
    ----------
    inner
        Its log likelihood ratio as a function of t, with the methods `at` and `ceiling`.
    gain
        The most that a unit of t adds to any variance.
    count
        The number of pairs of samples.
    guess
        ℓ's slope and curvature in t near zero, and then the tolerance.
    prior, scratch
        As for `branch_and_bound.solve`.
    """
    slope, information, tolerance = guess
    top = prior.high
    if prior.precision:
        top = math.sqrt(2 * (max(inner.ceiling(0.0, np.inf), 0.0) + _MARGIN) / prior.precision)
    peak = clamp(slope / (information + prior.precision), -0.5 / gain, top)
    curvature = (information + prior.precision * (1 + gain * max(peak, 0.0)) ** 2) / gain**2
    centre = math.log1p(gain * peak) if peak > 0 else gain * peak
    bound = count + 2 * prior.precision / gain**2
    reach = 6 / math.sqrt(curvature)
    hints = LikelihoodHints(centre * curvature, curvature, bound, _CURVED, reach, tolerance, False)
    low, high = math.log1p(gain * prior.low), math.log1p(gain * top)
    flat = PriorDensity(low, high, False, 0.0, 0, prior.log_norm - math.log(gain))
    return solve(OnLogScale(inner, gain, prior), hints, flat, False, scratch)


@helper
def slope_from_probe(pair: Any, information: float) -> float:
    """ℓ's slope at zero, from one value and the expected curvature."""
    probe = 2 / math.sqrt(information)
    return pair.at(probe) / probe + information * probe / 2
