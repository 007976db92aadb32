"""The Bayes factor of a white background in Gaussian noise, from the sample covariance alone.

Data is in units of each detector's sigma. A background of strength t (in SNR) then adds
(t/√N)·[[ratio, 1], [1, 1/ratio]] to the covariance, where ratio = σ₂/σ₁. The expressions are
arranged so that no terms of size N cancel, since N may be 1e12. Section numbers are those of Allen
et al. (arXiv gr-qc/0205015).
"""

import math
from typing import NamedTuple

import numpy as np

from harness.arrays import Array, Moments
from harness.kernels.branch_and_bound import (
    SINGLE_PEAK,
    UNBOUNDED,
    LikelihoodHints,
    solve,
    workspace,
)
from harness.kernels.jit import helper, kernel
from harness.kernels.lookup import tabulated
from harness.kernels.panels import PriorDensity
from harness.kernels.vector import clamp
from harness.searches.stochastic.log_scale import integrate

_TABULATED_FROM = 4096  # samples; with fewer, the table would reach negative variances
_FAR_FROM_FLOORS = 1e6  # samples, for detectors of equal width
_NODES, _WEIGHTS = (np.ascontiguousarray(row) for row in np.polynomial.legendre.leggauss(24))


class KnownVariances(NamedTuple):
    """Section IV.A. The background raises the variance along one direction from 1 to 1 + λ."""

    variance: float  # of the data along that direction
    gain: float  # λ/t
    samples: float

    def at(self, e: float) -> float:
        rise = self.gain * e
        return self.samples / 2 * (self.variance * rise / (1 + rise) - math.log1p(rise))

    def ceiling(self, low: float, high: float) -> float:
        return self.at(clamp((self.variance - 1) / self.gain, low, high))


@kernel
def surplus(moments: Moments, ratio: float, unit: float) -> Array:
    """How far the variance along the background's direction is over 1, in this unit."""
    out, scale = np.empty(moments.shape[1]), 1 / (unit * (ratio + 1 / ratio))
    for i in range(out.size):
        own = ratio * (moments[0, i] - 1) + (moments[1, i] - 1) / ratio
        out[i] = (own + 2 * moments[2, i]) * scale
    return out


def known_variances(moments: Moments, count: float, ratio: float, prior: PriorDensity) -> Array:
    """(trials,) ln Λ when the noises' variances are known.

    Parameters
    ----------
    moments
        (3, trials) means of x₁², x₂² and x₁x₂.
    count, ratio
        N, and σ₂/σ₁.
    prior
        On the strength t.
    """
    size, excess = ratio + 1 / ratio, surplus(moments, ratio, math.sqrt(2 / count))
    if count < _TABULATED_FROM:
        return _from_excess(excess, count, size, prior)
    return tabulated(_from_excess, excess, count, size, prior)


@kernel
def _from_excess(excess: Array, count: float, size: float, prior: PriorDensity) -> Array:
    """From how many standard deviations the variance along the background's direction is over 1."""
    out, scratch = np.empty(excess.size), workspace()
    gain = size / math.sqrt(count)
    for i in range(out.size):
        variance = 1 + excess[i] / math.sqrt(count / 2)
        information = size * size / 2
        guess = information * (variance - 1) / gain, information, 2e-5
        out[i] = integrate(
            KnownVariances(variance, gain, count), gain, count, guess, prior, scratch
        )
    return out


@helper
def _log_imbalance(z: float, low: float, high: float) -> float:
    """ln ∫ exp(−z (cosh d − 1)) dd from low to high."""
    if z > 50 and min(-low, high) * math.sqrt(z) > 7.5:
        # The limits do not matter, and this is the series of a Bessel function.
        series = 1 - (1 - 9 / (16 * z) * (1 - 25 / (24 * z))) / (8 * z)
        return math.log(math.sqrt(2 * math.pi / z) * series)
    least = math.sinh(clamp(0.0, low, high) / 2) ** 2
    edge = 2 * math.asinh(math.sqrt(least + 11 / z))
    low, high = max(low, -edge), min(high, edge)
    total = 0.0
    for k in range(_NODES.size):
        d = (low + high + (high - low) * _NODES[k]) / 2
        total += _WEIGHTS[k] * math.exp(-2 * z * max(math.sinh(d / 2) ** 2 - least, 0.0))
    return math.log(max(total * (high - low) / 2, 1e-300)) - 2 * z * least


class _Level(NamedTuple):
    """The likelihood at one strength, as a function of m, with d marginalised.

    The detectors' total variances are e^(m ± d) times the measured ones.
    """

    alpha: float  # the background's variance over σ̂₁σ̂₂
    correlation: float  # α̂
    sum_floor: float  # m + d may not fall below this, or the noise's variance would be negative
    difference_floor: float  # the same for m − d
    samples: float

    def at(self, e: float) -> float:
        shrink = math.exp(-e)
        rho = self.alpha * shrink
        rest = 1 - rho * rho
        misfit = e + math.expm1(-e) + math.log1p(-rho * rho) / 2
        misfit += shrink * rho * (rho - self.correlation) / rest
        z = self.samples * shrink / rest
        return (
            _log_imbalance(z, self.sum_floor - e, e - self.difference_floor) - self.samples * misfit
        )


class UnknownVariances(NamedTuple):
    """Section IV.B, with both noise variances marginalised.

    Their prior is flat in the log of each detector's total variance. Flat in the log of the
    noise's own variance would diverge, as the background alone can explain one detector.
    """

    first: float  # the measured variances, over the background's at t = 1
    second: float
    correlation: float
    samples: float
    at_zero: float
    scratch: tuple

    def at(self, e: float) -> float:
        return _log_marginal(self, e) - self.at_zero


@helper
def _log_marginal(pair: UnknownVariances, strength: float) -> float:
    strength = max(strength, 1e-100)
    alpha, r = strength / math.sqrt(pair.first * pair.second), pair.correlation
    floors = math.log(strength / pair.first), math.log(strength / pair.second)
    level = _Level(alpha, r, floors[0], floors[1], pair.samples)
    # The best e^m when d is free, by fixed-point iteration.
    best = 1 - r + alpha
    for _ in range(5):
        best = 1 + (alpha - r) * 2 * best * alpha / (best * best + alpha * alpha)
        best = max(best, alpha + (1 - r) / 2)
    information = pair.samples / 2 * ((best / (best - alpha)) ** 2 + (best / (best + alpha)) ** 2)
    slope, reach = information * math.log(best), 6 / math.sqrt(information)
    hints = LikelihoodHints(
        slope, information, SINGLE_PEAK, UNBOUNDED, reach, 1e-5, pair.samples > 1e4
    )
    everywhere = PriorDensity(math.log(alpha) + 1e-12, UNBOUNDED, False, 0.0, 0, 0.0)
    return solve(level, hints, everywhere, False, pair.scratch)


def unknown_variances(moments: Moments, count: float, ratio: float, prior: PriorDensity) -> Array:
    """`known_variances` for when the variances are unknown.

    At a large N no variance comes near its floor. ln Λ then depends only on the correlation and,
    weakly, on the measured σ₁σ₂, over which a parabola through three tables suffices.
    """
    if count < _FAR_FROM_FLOORS * max(ratio, 1 / ratio) ** 2:
        return _from_moments(moments, count, ratio, prior)
    widths, step = np.sqrt(moments[0] * moments[1]), 6 / math.sqrt(count)
    excess, t = moments[2] / widths * math.sqrt(count), (widths - 1) / step
    low, middle, high = (
        tabulated(_from_correlation, excess, 1 + k * step, count, ratio, prior) for k in (-1, 0, 1)
    )
    out = middle + t * (high - low + t * (high + low - 2 * middle)) / 2
    unusual = np.maximum(abs(moments[0] - 1), abs(moments[1] - 1)) > 1.5 * step
    if unusual.any():
        out[unusual] = _from_moments(np.ascontiguousarray(moments[:, unusual]), count, ratio, prior)
    return out


def _from_correlation(
    excess: Array, variance: float, count: float, ratio: float, prior: PriorDensity
) -> Array:
    rows = np.full((3, excess.size), variance)
    rows[2] *= excess / math.sqrt(count)
    return _from_moments(rows, count, ratio, prior)


@kernel
def _from_moments(moments: Moments, count: float, ratio: float, prior: PriorDensity) -> Array:
    out, outer, inner = np.empty(moments.shape[1]), workspace(), workspace()
    for i in range(out.size):
        product = moments[0, i] * moments[1, i]
        r = clamp(moments[2, i] / math.sqrt(product), -1 + 1e-9, 1 - 1e-9)
        first, second = moments[0, i] / ratio, moments[1, i] * ratio
        first, second = first * math.sqrt(count), second * math.sqrt(count)
        at_zero = _log_marginal(UnknownVariances(first, second, r, count, 0.0, inner), 0.0)
        pair = UnknownVariances(first, second, r, count, at_zero, inner)
        information = 1 / (product * (1 + r * r))
        slope = information * moments[2, i] * math.sqrt(count)
        hints = LikelihoodHints(
            slope, information, SINGLE_PEAK, UNBOUNDED, 6 / math.sqrt(information), 4e-5, False
        )
        out[i] = solve(pair, hints, prior, False, outer)
    return out
