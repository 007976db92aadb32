"""The Bayes factor of a white background when each detector's Gaussian mixture is unknown.

At each strength the six noise parameters of `mixture_posterior` are fitted by Newton's method, and
marginalised by Laplace's approximation (Tierney and Kadane 1986). The integral over the strength is
exact. See section IV.C of Allen et al. (arXiv gr-qc/0205015).

Ordinary trials are fitted in single precision, which moves ln Λ far less than that approximation.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from harness.arrays import Array, Mask, PairBlock
from harness.kernels.branch_and_bound import (
    SINGLE_PEAK,
    UNBOUNDED,
    LikelihoodHints,
    solve,
    workspace,
)
from harness.kernels.jit import allocating, helper, kernel
from harness.kernels.medians import middle_value
from harness.kernels.panels import PriorDensity
from harness.kernels.precision import Double, Precision, Single
from harness.kernels.vector import clamp, dot
from harness.models.noise.gaussian_mixture import MixtureDensity
from harness.searches.stochastic.log_scale import slope_from_probe
from harness.searches.stochastic.white.likelihoods.mixture_posterior import (
    CHUNK,
    ROWS,
    Fit,
    log_posterior,
)

_MEDIAN_SQUARE = 0.454936  # of a unit normal variate
_FEWEST, _MOST = 512, 16_384  # samples. Few make a delicate fit, and many add up their rounding.
_SMALL, _LARGE = 0.05, 300.0


@helper
def _newton_step(fit: Fit, damping: float) -> tuple[float, float]:
    """Solve (damping − H)·step = gradient by Cholesky's method.

    Returns gradient·step and ½ ln det, or NaNs if the matrix is not positive.
    """
    factor, step, log_root, gain = fit.factor, fit.step, 0.0, 0.0
    for m in range(6):
        for n in range(m + 1):
            rest = -fit.hessian[m, n] - dot(factor[m][:n], factor[n][:n])
            if n < m:
                factor[m, n] = rest / factor[n, n]
            elif rest + damping > 0:
                factor[m, m] = math.sqrt(rest + damping)
            else:
                return np.nan, np.nan
        step[m] = (fit.gradient[m] - dot(factor[m][:m], step[:m])) / factor[m, m]
        log_root += math.log(factor[m, m])
        gain += step[m] ** 2
    for m in range(5, -1, -1):
        for n in range(m + 1, 6):
            step[m] -= factor[n, m] * step[n]
        step[m] /= factor[m, m]
    return gain, log_root


@helper
def _laplace(fit: Fit, e: float) -> float:
    """Move `fit.noise` to the posterior's peak, and return the log of its integral."""
    value, estimate = log_posterior(fit, e), np.nan
    for _ in range(100):
        damping = 0.0
        gain, log_root = _newton_step(fit, damping)
        while math.isnan(gain) and damping < 1e30:
            damping = max(4 * damping, 0.25)
            gain, log_root = _newton_step(fit, damping)
        estimate = value + min(gain, 1.0) / 2 - log_root
        length = 1.0
        for m in range(6):
            length = min(length, 1.5 / abs(fit.step[m]))
        for m in range(6):
            fit.noise[m] += length * fit.step[m]
        if not gain > 0.02:
            break
        previous, value = value, log_posterior(fit, e)
        while value < previous and length > 1e-6:
            length /= 2
            for m in range(6):
                fit.noise[m] -= length * fit.step[m]
            value = log_posterior(fit, e)
    return estimate


@allocating
def _start_fit(precision: Precision, x: Array, y: Array, noise_prior: Array) -> Fit:
    """A rough fit: the Gaussian component from the median, the outliers from the samples far
    outside it."""
    noise = np.empty(6)
    for detector in range(2):
        squares = x * x if detector == 0 else y * y
        core = max(middle_value(squares) / _MEDIAN_SQUARE, 1e-30 * squares.sum(), 1e-60)
        # The prior counts as one more outlier.
        loud, energy = 1.0, core * math.exp(noise_prior[detector, 0])
        for j in range(squares.size):
            loud += squares[j] > 12 * core
            energy += squares[j] if squares[j] > 12 * core else 0.0
        k = 3 * detector
        noise[k], noise[k + 1] = math.log(core), math.log(energy / loud)
        noise[k + 2] = math.log(loud / squares.size)
        if noise_prior[detector, 1] > 100:  # a Gaussian detector, whose tail is tied to its core
            noise[k + 1], noise[k + 2] = noise[k], noise_prior[detector, 2]
    pairs, rows = np.full((2, x.size), precision.zero), np.full((ROWS, CHUNK), precision.zero)
    for j in range(x.size):
        pairs[0, j], pairs[1, j] = x[j], y[j]
    gradient, hessian, factor, step = np.empty(6), np.empty((6, 6)), np.empty((6, 6)), np.empty(6)
    return Fit(
        precision, pairs[0], pairs[1], rows, noise_prior, noise, gradient, hessian, factor, step
    )


class UnknownMixtures(NamedTuple):
    """One trial's ℓ, with both detectors' mixtures marginalised."""

    fit: Fit
    null: Array  # the fit with no background
    at_zero: float
    drift: Array  # how far the last fit ended from its plain guess, for each unit of strength

    def at(self, e: float) -> float:
        if e < 1e-9:
            return 0.0
        variance, noise = e / math.sqrt(self.fit.x.size), self.fit.noise
        for m in range(6):
            # The background takes its variance out of the noise's, so the totals hardly move.
            left = max(1 - variance * math.exp(-self.null[m]), 0.1)
            guess = self.null[m] + (0.0 if m % 3 == 2 else math.log(left))
            noise[m] = guess + clamp(self.drift[m] * e, -0.3, 0.3)
            self.drift[m] = -guess / e
        value = _laplace(self.fit, variance) - self.at_zero
        for m in range(6):
            self.drift[m] += noise[m] / e
        return value


@kernel
def _log_bayes(
    precision: Precision, data: PairBlock, noise_prior: Array, prior: PriorDensity
) -> Array:
    out, scratch = np.empty(data.shape[1]), workspace()
    for i in range(out.size):
        fit = _start_fit(precision, data[0, i], data[1, i], noise_prior)
        _laplace(fit, 0.0)
        at_zero = _laplace(fit, 0.0)
        pair: Any = UnknownMixtures(fit, fit.noise.copy(), at_zero, np.zeros(6))
        information = 0.9 * math.exp(-pair.null[0] - pair.null[3])
        slope, reach = slope_from_probe(pair, information), 6 / math.sqrt(information)
        hints = LikelihoodHints(slope, information, SINGLE_PEAK, UNBOUNDED, reach, 0.02, False)
        out[i] = solve(pair, hints, prior, False, scratch)
    return out


@kernel
def _null_fits(precision: Precision, data: PairBlock, noise_prior: Array) -> Array:
    out = np.empty((data.shape[1], 6))
    for i in range(len(out)):
        fit = _start_fit(precision, data[0, i], data[1, i], noise_prior)
        _laplace(fit, 0.0)
        for m in range(6):
            out[i, m] = fit.noise[m]
    return out


@kernel
def _in_range(data: PairBlock) -> Mask:
    """Whether, in each detector, most of a trial's samples are not small and none is large."""
    out = np.ones(data.shape[1], np.bool_)
    for detector in range(2):
        for i in range(out.size):
            x, small, large = data[detector, i], 0, 0
            for j in range(x.size):
                small, large = small + (abs(x[j]) < _SMALL), large + (abs(x[j]) > _LARGE)
            out[i] &= 2 * small < x.size and large == 0
    return out


def _each_in_its_precision(compute: Callable[..., Array], data: PairBlock, *settings: Any) -> Array:
    """Single precision for the trials that it serves, and double for the rest."""
    if not _FEWEST <= data.shape[2] <= _MOST or not (quick := _in_range(data)).any():
        return compute(Double(), data, *settings)
    found = compute(Single(), data if quick.all() else data.compress(quick, axis=1), *settings)
    out = np.full((quick.size, *found.shape[1:]), np.nan)
    out[quick] = found
    if (rest := ~np.isfinite(out.reshape(quick.size, -1)).all(axis=1)).any():
        out[rest] = compute(Double(), data.compress(rest, axis=1), *settings)
    return out


def unknown_mixtures(data: PairBlock, noise_prior: Array, prior: PriorDensity) -> Array:
    """(trials,) ln Λ.

    Parameters
    ----------
    data
        (2, trials, samples), scaled as for `mixture_pair`.
    noise_prior
        (2, 4), as `mixture_posterior` describes.
    prior
        On the strength.
    """
    return _each_in_its_precision(_log_bayes, data, noise_prior, prior)


@kernel
def _gradients(data: PairBlock, fits: Array) -> Array:
    out = np.empty_like(data)
    for i in range(data.shape[1]):
        for detector in range(2):
            core, tail, odds = fits[i, 3 * detector : 3 * detector + 3]
            narrow, scale = math.exp(core - tail), math.exp(-core)
            at_zero = math.exp(odds) * math.sqrt(narrow)
            density = MixtureDensity(at_zero, 0.0, max(1 - narrow, 0.0), narrow, 0.0, 0.0, -1.0)
            x, gradient = data[detector, i], out[detector, i]
            for j in range(x.size):
                gradient[j] = density.weight(scale * x[j] * x[j]) * x[j]
    return out


def fitted_psi(data: PairBlock, noise_prior: Array) -> Array:
    """ψ of every sample, up to a factor, with each density fitted to its own detector's trial."""
    return _gradients(data, _each_in_its_precision(_null_fits, data, noise_prior))
