"""The same background when each detector's mixture is unknown (section IV.C).

At each strength the six noise parameters of `mixture_pair.components` are fitted by Newton's
method and integrated out by the Laplace approximation. The integral over the strength is exact.

The prior is flat in the log of each core's total variance. The log of the tail's variance over the
core's, and the tail's log odds, are Gaussian: `belief` has a row for each detector with the mean
and precision of one and then the other.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from harness.arrays import Array
from harness.kernels.jit import allocating, helper, kernel
from harness.kernels.panels import Weight
from harness.kernels.search import FAR, SINGLE_PEAK, Outline, solve, workspace
from harness.kernels.vector import clamp, dot, middle_value
from harness.likelihoods.mixture_pair import RUN, components, shares, slope_from_probe
from harness.noise.gaussian_mixture import MixtureDensity

_MEDIAN_SQUARE = 0.454936  # of a unit normal variate


class Fit(NamedTuple):
    """One trial, and the arrays that fitting it works in."""

    x: Array
    y: Array
    belief: Array
    noise: Array
    gradient: Array
    hessian: Array  # only the lower triangle is kept
    factor: Array
    step: Array
    rows: Array


@helper
def _add_component(fit: Fit, xs: Array, ys: Array, a: int, b: int, e: float) -> None:
    """Add one component's part of Σ E[h + g gᵀ], where g and h are derivatives of its log."""
    first, second = math.exp(fit.noise[a]), math.exp(fit.noise[3 + b])
    inverse = 1 / (first * second + e * (first + second))
    k1, k2 = first * (second + e) * inverse, second * (first + e) * inverse
    link = first * second * e * inverse
    share, into_first, into_second = fit.rows[6 + 2 * a + b], fit.rows[a], fit.rows[3 + b]
    w = u = v = uu = vv = uv = 0.0
    for j in range(xs.size):
        p = (second * xs[j] + e * (xs[j] - ys[j])) * inverse
        q = (first * ys[j] - e * (xs[j] - ys[j])) * inverse
        g1, g2 = (first * p * p - k1) / 2, (second * q * q - k2) / 2
        w1, w2 = share[j] * g1, share[j] * g2
        w, u, v = w + share[j], u + w1, v + w2
        uu, vv, uv = uu + w1 * g1, vv + w2 * g2, uv + w1 * g2 + share[j] * link * p * q
        into_first[j] += w1
        into_second[j] += w2
    h, gradient = fit.hessian, fit.gradient
    h[a, a] += uu + u * (1 - 2 * k1) - w * k1 * k1 / 2
    h[3 + b, 3 + b] += vv + v * (1 - 2 * k2) - w * k2 * k2 / 2
    h[3 + b, a] += uv + w * link * e * inverse / 2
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
def _add_prior(fit: Fit, detector: int, e: float) -> float:
    """Add one detector's prior to the derivatives, and the normalisation of its log odds."""
    k, noise, h, gradient = 3 * detector, fit.noise, fit.hessian, fit.gradient
    belief = fit.belief[detector]
    spread, odds = noise[k + 1] - noise[k] - belief[0], noise[k + 2] - belief[2]
    own = 1 / (1 + e * math.exp(-noise[k]))  # the noise's share of the core's total variance
    p = 1 / (1 + math.exp(-noise[k + 2]))
    gradient[k] += belief[1] * spread + 1 - own
    gradient[k + 1] -= belief[1] * spread
    gradient[k + 2] -= belief[3] * odds + fit.x.size * p
    h[k, k] -= belief[1] + own * (1 - own)
    h[k + 1, k + 1] -= belief[1]
    h[k + 1, k] += belief[1]
    h[k + 2, k + 2] -= belief[3] + fit.x.size * p * (1 - p)
    return math.log(own) - (belief[1] * spread**2 + belief[3] * odds**2) / 2


@helper
def log_posterior(fit: Fit, e: float) -> float:
    """At `fit.noise`, with its gradient and Hessian (by Louis's identity) left in `fit`."""
    parts, total, rows = components(fit.noise, e), 0.0, fit.rows
    fit.gradient[:] = 0.0
    fit.hessian[:] = 0.0
    for start in range(0, fit.x.size, RUN):
        xs, ys = fit.x[start : start + RUN], fit.y[start : start + RUN]
        tops, product = 0.0, 1.0
        # Rows 0 to 5 gather each pair's gradient, and rows 6 to 9 hold its components' shares.
        for j in range(xs.size):
            top, a, b, c, d = shares(parts, xs[j], ys[j])
            tops += top
            product *= a + b + c + d
            scale = 1 / (a + b + c + d)
            rows[6, j], rows[7, j] = a * scale, b * scale
            rows[8, j], rows[9, j] = c * scale, d * scale
        total += tops + math.log(product)
        for j in range(xs.size):
            rows[0, j] = rows[1, j] = rows[3, j] = rows[4, j] = 0.0
            rows[2, j], rows[5, j] = rows[8, j] + rows[9, j], rows[7, j] + rows[9, j]
        for component in range(4):
            _add_component(fit, xs, ys, component // 2, component % 2, e)
        for m in range(6):
            for n in range(m + 1):
                fit.hessian[m, n] -= dot(rows[m][: xs.size], rows[n][: xs.size])
    for detector in range(2):
        total += _add_prior(fit, detector, e)
    return total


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
def start_fit(x: Array, y: Array, belief: Array) -> Fit:
    """A rough fit: the core from the median, the tail from the samples far outside it."""
    noise = np.empty(6)
    for detector in range(2):
        squares = x * x if detector == 0 else y * y
        core = max(middle_value(squares) / _MEDIAN_SQUARE, 1e-30 * squares.sum(), 1e-60)
        # The prior counts as one more outlier.
        loud, energy = 1.0, core * math.exp(belief[detector, 0])
        for j in range(squares.size):
            loud += squares[j] > 12 * core
            energy += squares[j] if squares[j] > 12 * core else 0.0
        k = 3 * detector
        noise[k], noise[k + 1] = math.log(core), math.log(energy / loud)
        noise[k + 2] = math.log(loud / squares.size)
        if belief[detector, 1] > 100:  # a Gaussian detector, whose tail is tied to its core
            noise[k + 1], noise[k + 2] = noise[k], belief[detector, 2]
    squares = np.empty((2, 6, 6))
    return Fit(
        x, y, belief, noise, np.empty(6), squares[0], squares[1], np.empty(6), np.empty((10, RUN))
    )


class UnknownMixtures(NamedTuple):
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
def unknown_mixtures(data: Array, belief: Array, weight: Weight) -> Array:
    """ln Λ for (2, trials, N) data."""
    out, scratch = np.empty(data.shape[1]), workspace()
    for i in range(out.size):
        fit = start_fit(data[0, i], data[1, i], belief)
        _laplace(fit, 0.0)
        at_zero = _laplace(fit, 0.0)
        pair: Any = UnknownMixtures(fit, fit.noise.copy(), at_zero, np.zeros(6))
        information = 0.9 * math.exp(-pair.null[0] - pair.null[3])
        slope, reach = slope_from_probe(pair, information), 6 / math.sqrt(information)
        outline = Outline(slope, information, SINGLE_PEAK, FAR, reach, 0.02, False)
        out[i] = solve(pair, outline, weight, False, scratch)
    return out


@kernel
def measured_gradients(data: Array, belief: Array) -> Array:
    """f′ of every sample, up to a factor, with f fitted to its own detector's trial."""
    out = np.empty_like(data)
    for i in range(data.shape[1]):
        fit = start_fit(data[0, i], data[1, i], belief)
        _laplace(fit, 0.0)
        for detector in range(2):
            core, tail, odds = fit.noise[3 * detector : 3 * detector + 3]
            narrow, scale = math.exp(core - tail), math.exp(-core)
            at_zero = math.exp(odds) * math.sqrt(narrow)
            density = MixtureDensity(at_zero, 0.0, max(1 - narrow, 0.0), narrow, 0.0, 0.0, -1.0)
            x, gradient = data[detector, i], out[detector, i]
            for j in range(x.size):
                gradient[j] = density.weight(scale * x[j] * x[j]) * x[j]
    return out
