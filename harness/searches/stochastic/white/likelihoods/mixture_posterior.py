"""The posterior of two detectors' unknown mixtures, with its gradient and Hessian.

The parameters are those of `mixture_pair.components`. The prior is flat in the log of each Gaussian
component's total variance. The log of the outliers' relative variance, and their log odds, have
Gaussian priors: each detector's row of `noise_prior` has the mean and precision of one and then the
other.
"""

import math
from typing import NamedTuple

from numpy.typing import NDArray

from harness.arrays import Array
from harness.kernels.jit import helper, inline
from harness.kernels.precision import Precision
from harness.searches.stochastic.white.likelihoods.mixture_pair import (
    Component,
    components,
    log_density,
)

ROWS, CHUNK = 11, 512
"""The shape of `Fit.rows`. For each pair of a chunk, the first six gather its gradient."""

_SHARES, _SUMS = 6, 10  # four rows of its components' shares, and one of what they were divided by


class Fit(NamedTuple):
    """One trial, and the arrays that fitting it works in."""

    precision: Precision  # of x, y and the rows
    x: NDArray
    y: NDArray
    rows: NDArray
    noise_prior: Array
    noise: Array
    gradient: Array
    hessian: Array  # only the lower triangle is kept
    factor: Array
    step: Array


@inline
def _rounded(precision: Precision, part: Component, level: float) -> Component:
    c, p, q, r = part
    return precision.real(c - level), precision.real(p), precision.real(q), precision.real(r)


@helper
def _share_out(fit: Fit, xs: NDArray, ys: NDArray, parts: tuple) -> float:
    """Fill in the shares, and return the log likelihood."""
    precision, rows, level = fit.precision, fit.rows, parts[0][0]
    first, second = _rounded(precision, parts[0], level), _rounded(precision, parts[1], level)
    third, fourth = _rounded(precision, parts[2], level), _rounded(precision, parts[3], level)
    tops, product = precision.zero, 1.0
    for j in range(xs.size):
        a, b = log_density(first, xs[j], ys[j]), log_density(second, xs[j], ys[j])
        c, d = log_density(third, xs[j], ys[j]), log_density(fourth, xs[j], ys[j])
        top = max(max(a, b), max(c, d))
        a, b = precision.decay(a - top), precision.decay(b - top)
        c, d = precision.decay(c - top), precision.decay(d - top)
        tops += top
        rows[_SUMS, j] = total = a + b + c + d
        scale = precision.real(1) / total
        rows[_SHARES, j], rows[_SHARES + 1, j] = a * scale, b * scale
        rows[_SHARES + 2, j], rows[_SHARES + 3, j] = c * scale, d * scale
    for j in range(xs.size):
        product *= rows[_SUMS, j] / 2  # which keeps a chunk's product in range
    return tops + math.log(product) + xs.size * (level + math.log(2))


@helper
def _add_component(fit: Fit, xs: NDArray, ys: NDArray, a: int, b: int, e: float) -> None:
    """Add one component's part of Σ E[h + g gᵀ], where g and h are derivatives of its log."""
    first, second, precision = math.exp(fit.noise[a]), math.exp(fit.noise[3 + b]), fit.precision
    inverse = 1 / (first * second + e * (first + second))
    k1, k2 = first * (second + e) * inverse, second * (first + e) * inverse
    # p and q are the two parts of C⁻¹x, each times the root of half its detector's variance.
    root1, root2 = math.sqrt(first / 2) * inverse, math.sqrt(second / 2) * inverse
    px, pd = precision.real(root1 * second), precision.real(root1 * e)
    qy, qd = precision.real(root2 * first), precision.real(root2 * e)
    mean1, mean2 = precision.real(k1 / 2), precision.real(k2 / 2)
    link = precision.real(2 * math.sqrt(first * second) * e * inverse)
    share, into_first, into_second = fit.rows[_SHARES + 2 * a + b], fit.rows[a], fit.rows[3 + b]
    w = u = v = uu = vv = uv = precision.zero
    for j in range(xs.size):
        p, q = px * xs[j] + pd * (xs[j] - ys[j]), qy * ys[j] - qd * (xs[j] - ys[j])
        g1, g2 = p * p - mean1, q * q - mean2
        w1, w2 = share[j] * g1, share[j] * g2
        w, u, v = w + share[j], u + w1, v + w2
        uu, vv, uv = uu + w1 * g1, vv + w2 * g2, uv + (w1 * g2 + share[j] * link * p * q)
        into_first[j] += w1
        into_second[j] += w2
    h, gradient = fit.hessian, fit.gradient
    h[a, a] += uu + u * (1 - 2 * k1) - w * k1 * k1 / 2
    h[3 + b, 3 + b] += vv + v * (1 - 2 * k2) - w * k2 * k2 / 2
    h[3 + b, a] += uv + w * (link / 2) ** 2 / 2
    h[2, a] += a * u
    h[5, a] += b * u
    h[3 + b, 2] += a * v
    h[5, 3 + b] += b * v
    h[2, 2] += a * w
    h[5, 5] += b * w
    h[5, 2] += a * b * w
    gradient[a] += u
    gradient[3 + b] += v
    gradient[2] += a * w
    gradient[5] += b * w


@helper
def _subtract_products(fit: Fit, count: int) -> None:
    """Take Σ E[g] E[g]ᵀ off the Hessian. Round the six rows, each meets itself and three more."""
    rows, h = fit.rows, fit.hessian
    for m in range(6):
        one, two, three = (m + 1) % 6, (m + 2) % 6, (m + 3) % 6
        own = first = second = third = fit.precision.zero
        for j in range(count):
            own += rows[m, j] * rows[m, j]
            first += rows[m, j] * rows[one, j]
            second += rows[m, j] * rows[two, j]
            third += rows[m, j] * rows[three, j]
        h[m, m] -= own
        h[max(m, one), min(m, one)] -= first
        h[max(m, two), min(m, two)] -= second
        h[max(m, three), min(m, three)] -= third / 2  # these meet twice


@helper
def _add_prior(fit: Fit, detector: int, e: float) -> float:
    """Add one detector's prior to the derivatives, and the normalisation of its log odds."""
    k, noise, h, gradient = 3 * detector, fit.noise, fit.hessian, fit.gradient
    noise_prior = fit.noise_prior[detector]
    spread, odds = noise[k + 1] - noise[k] - noise_prior[0], noise[k + 2] - noise_prior[2]
    own = 1 / (1 + e * math.exp(-noise[k]))  # the noise's share of the core's total variance
    p = 1 / (1 + math.exp(-noise[k + 2]))
    gradient[k] += noise_prior[1] * spread + 1 - own
    gradient[k + 1] -= noise_prior[1] * spread
    gradient[k + 2] -= noise_prior[3] * odds + fit.x.size * p
    h[k, k] -= noise_prior[1] + own * (1 - own)
    h[k + 1, k + 1] -= noise_prior[1]
    h[k + 1, k] += noise_prior[1]
    h[k + 2, k + 2] -= noise_prior[3] + fit.x.size * p * (1 - p)
    return math.log(own) - (noise_prior[1] * spread**2 + noise_prior[3] * odds**2) / 2


@helper
def log_posterior(fit: Fit, e: float) -> float:
    """At `fit.noise`, with its gradient and Hessian (by Louis's identity) left in `fit`."""
    parts, total, rows = components(fit.noise, e), 0.0, fit.rows
    fit.gradient[:] = 0.0
    fit.hessian[:] = 0.0
    for start in range(0, fit.x.size, CHUNK):
        xs, ys = fit.x[start : start + CHUNK], fit.y[start : start + CHUNK]
        total += _share_out(fit, xs, ys, parts)
        for j in range(xs.size):
            rows[0, j] = rows[1, j] = rows[3, j] = rows[4, j] = 0
            rows[2, j] = rows[_SHARES + 2, j] + rows[_SHARES + 3, j]
            rows[5, j] = rows[_SHARES + 1, j] + rows[_SHARES + 3, j]
        for component in range(4):
            _add_component(fit, xs, ys, component // 2, component % 2, e)
        _subtract_products(fit, xs.size)
    for detector in range(2):
        total += _add_prior(fit, detector, e)
    return total
