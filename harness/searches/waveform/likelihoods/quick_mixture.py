"""A long template in a Gaussian mixture, in single precision, which doubles a vector's width.

With w the chance that a sample is of the Gaussian component, given its magnitude, and a = 1 − 1/r²,

    ℓ(ε) = ε(Σ xs − ε/2)/r² + Σ ln[1 − w + w e^δ],    δ = a εs (x − εs/2).

Each term is a small change, so nothing large cancels and ℓ is good to about 1e-5. That serves the
five values of a nearly Gaussian peak, which for a long template come from one Taylor series, and
those that rule far strengths out. Any other value, or a trial out of range, takes the exact sums.
"""

import math
from typing import Any, NamedTuple, TypeGuard

import numpy as np
from numpy.typing import NDArray

from harness.arrays import Array, SeriesBlock
from harness.kernels.branch_and_bound import LikelihoodHints, solve, workspace
from harness.kernels.jit import helper, inline, kernel, strict
from harness.kernels.panels import PriorDensity
from harness.kernels.radial import misfit
from harness.kernels.radial import slope as exact_slope
from harness.kernels.single import F, Singles, power_of_two
from harness.kernels.vector import LOG2_E, clamp
from harness.models.noise.gaussian_mixture import FADE, MixtureDensity
from harness.searches.waveform.likelihoods.exact import Residuals, align, started

_MOST_SAMPLES = 4096  # rounding errors add up
_LARGEST_SHIFT = 0.6  # of a sample by the signal
_NARROW = 0.55  # times that, from the first of five strengths to the last, for a series to be tried
_LEFT_OUT = 3e-6  # of ln Λ, by that series
_SECOND_NODE = 1.3556  # of the five, in widths of the peak from the middle one
_ROUGHLY = 3.0  # times the largest shift, for a value that only rules a strength out
_MOST_POWER = 1e8  # of a trial
_RULED_OUT = -30.0  # an ℓ, or a bound on it, that needs no sharpening
_CHUNK = 256  # terms multiplied together in single precision
_LIMIT = F(30)  # of a power of two
_NO_CORE = F(-50)  # log₂ of odds that no such shift can make matter
_X, _S, _ACROSS, _CORE = range(4)


def serves(density: object, samples: int) -> TypeGuard[MixtureDensity]:
    """Whether it is a mixture whose tail is neither extremely rare nor the larger part."""
    if not isinstance(density, MixtureDensity):
        return False
    return 1e-12 < density.tail < 0.5 and samples <= _MOST_SAMPLES


class Trial(NamedTuple):
    """One trial's ℓ, in single precision wherever that is accurate enough."""

    density: MixtureDensity
    x: Array
    across: Array | None
    s: Array
    rows: Singles
    matched: float  # Σ x s
    at_zero: float  # no less than `misfit` at zero, or infinite if the trial is out of range
    strongest: float  # the largest ε that single precision serves

    def at(self, e: float) -> float:
        if self.at_zero < np.inf and abs(e) <= _ROUGHLY * self.strongest:
            rough = _quickly(self, e)
            if rough < _RULED_OUT:
                return rough
        return _exactly(self).at(e)

    def at_each(self, strengths: Array, out: Array) -> None:
        # Five strengths are those of `gauss_hermite`, in pairs on either side of the middle one.
        near_gaussian = strengths.size == 5 and self.at_zero < np.inf
        in_range = near_gaussian and max(-strengths[0], strengths[4]) <= self.strongest
        narrow = strengths[-1] - strengths[0] <= _NARROW * self.strongest
        if in_range and narrow and _by_series(self, strengths, out):
            return
        if not (in_range and _one_by_one(self, strengths, out)):
            exact: Any = _exactly(self)
            exact.at_each(strengths, out)

    def ceiling(self, low: float, high: float) -> float:
        e = clamp(self.matched, low, high)
        rough = self.at_zero - _least_misfit(self, low, high)
        rough += self.density.quadratic * e * (self.matched - e / 2)
        if rough < _RULED_OUT:
            return rough
        return _exactly(self).ceiling(low, high)


@inline
def _exactly(trial: Trial) -> Residuals:
    at_zero = misfit(trial.density, trial.x, trial.across, trial.s, 0.0, None)
    return Residuals(trial.density, trial.x, trial.across, trial.s, trial.matched, at_zero)


@inline
def _times(product: float, chunk: F) -> float:
    """NaN once either leaves its range."""
    return (
        product * np.float64(chunk) if 1e-30 < chunk < 1e30 and 1e-250 < product < 1e250 else np.nan
    )


@inline
def _from_product(trial: Trial, product: float, e: float) -> float:
    return math.log(product) + trial.density.quadratic * e * (trial.matched - e / 2)


@strict
def _moved(core: F, power: F) -> F:
    """w e^δ. Only where w is zero does δ reach the limit."""
    return core * power_of_two(min(power, _LIMIT))


@strict
def _factor(core: F, moved: F) -> F:
    return (F(1) - core) + moved


@helper
def _quickly(trial: Trial, e: float) -> float:
    """ℓ(ε), or NaN if a product leaves the range."""
    product, gain, half = 1.0, F(e * trial.density.excess * LOG2_E), F(e / 2)
    for start in range(0, trial.x.size, _CHUNK):
        x, s, core = trial.rows[_X][start:], trial.rows[_S][start:], trial.rows[_CORE][start:]
        chunk = F(1)
        for j in range(min(_CHUNK, trial.x.size - start)):
            chunk *= _factor(core[j], _moved(core[j], gain * s[j] * (x[j] - half * s[j])))
        product = _times(product, chunk)
    return _from_product(trial, product, e)


@helper
def _by_series(trial: Trial, strengths: Array, out: Array) -> bool:
    """ℓ at five strengths around c, from its Taylor series there. Returns whether that is accurate.

    With y = x − cs, a step h adds ph − mh² to a sample's δ, where p = asy and m = as²/2. Its term
    is then the cumulant generating function of a coin whose chance is the sample's w at c. The
    cumulants are k₁ = w, k₂ = w(1 − w), k₃ = k₂(1 − 2w) and k₄ = k₂(1 − 6k₂).

    The series stops at h⁴. Odd powers all but cancel in the integral, and the size of the sixth
    cumulant is at most k₂. So what is left out of ln Λ is about Σ k₂ [σ²s²(y² + 5)]³/48 at most,
    for a peak of width σ.
    """
    a, c = F(trial.density.excess), strengths[2]
    gain, product = F(trial.density.excess * LOG2_E * c), 1.0
    first = second = third = fourth = sixth = np.float64(0)
    for start in range(0, trial.x.size, _CHUNK):
        x, s, core = trial.rows[_X][start:], trial.rows[_S][start:], trial.rows[_CORE][start:]
        chunk, c1, c2, c3, c4, c6 = F(1), F(0), F(0), F(0), F(0), F(0)
        for j in range(min(_CHUNK, trial.x.size - start)):
            moved = _moved(core[j], gain * s[j] * (x[j] - F(c / 2) * s[j]))
            factor = _factor(core[j], moved)
            w = moved / factor
            p, twice_m, k2 = a * s[j] * (x[j] - F(c) * s[j]), a * s[j] * s[j], w - w * w
            square, k3 = p * p, k2 - F(2) * w * k2
            chunk, c1, c2 = chunk * factor, c1 + w * p, c2 + k2 * square - w * twice_m
            c3 += p * (k3 * square - F(3) * k2 * twice_m)
            c4 += square * ((k2 - F(6) * k2 * k2) * square - F(6) * k3 * twice_m)
            c4 += F(3) * k2 * twice_m * twice_m
            spread = square + F(5) * twice_m
            c6 += k2 * spread * spread * spread
        product, first, second = _times(product, chunk), first + c1, second + c2
        third, fourth, sixth = third + c3, fourth + c4, sixth + c6
    for k in range(5):
        e, h = strengths[k], strengths[k] - c
        out[k] = h * (first + h / 2 * (second + h / 3 * (third + h / 4 * fourth)))
        out[k] += trial.density.quadratic * e * (trial.matched - e / 2)
    at_centre, width = math.log(product), (strengths[3] - c) / _SECOND_NODE
    for k in range(5):
        out[k] += at_centre
    return math.isfinite(out[0]) and sixth * width**6 / 48 < _LEFT_OUT


@helper
def _one_by_one(trial: Trial, strengths: Array, out: Array) -> bool:
    """ℓ at each strength. Returns whether all are in range."""
    for k in range(strengths.size):
        out[k] = _quickly(trial, strengths[k])
        if not math.isfinite(out[k]):
            return False
    return True


@helper
def _least_misfit(trial: Trial, low: float, high: float) -> float:
    """The sum of the density's `least_terms`, with each sample at its own best strength."""
    density, x, s, across = trial.density, trial.rows[_X], trial.rows[_S], trial.rows[_ACROSS]
    weakest, strongest = F(clamp(low, -1e15, 1e15)), F(clamp(high, -1e15, 1e15))
    knee, end = F(density.knee), F(density.knee + 2 * FADE / density.excess)
    near = far = F(0)
    for j in range(trial.x.size):
        first, last = x[j] - weakest * s[j], x[j] - strongest * s[j]
        distance = _distance(first, last)
        q = distance * distance + across[j]
        near += _least(q, knee)
        far += _least(q, end)
    return 0.999 * (density.chord * near + density.far_chord * (np.float64(far) - near))


@inline
def _least(first: F, second: F) -> F:
    return min(first, second)


@inline
def _distance(first: F, last: F) -> F:
    """From zero to the range between these."""
    return max(max(min(first, last), -max(first, last)), F(0))


@helper
def _prepare(
    density: MixtureDensity, x: Array, across: Array | None, s: Array, rows: Singles
) -> tuple:
    """Fill the rows. Returns Σ x s, Σ w x s and `Trial.at_zero`."""
    xs, ss, rest, core = rows[_X], rows[_S], rows[_ACROSS], rows[_CORE]
    matched = 0.0
    for j in range(x.size):
        xs[j], ss[j], matched = x[j], s[j], matched + x[j] * s[j]
    if across is not None:
        for j in range(x.size):
            rest[j] = across[j]
    height = F(density.log2_core - math.log2(density.tail))
    fall = F(density.excess * LOG2_E / 2)
    slope = power = falls = logs = F(0)
    for j in range(x.size):
        q = xs[j] * xs[j] + rest[j]
        # The core's density is 2^t times the tail's. ln(1 + odds) is at least odds − odds²/2.
        t = height - fall * q
        odds = power_of_two(-abs(t))
        core[j] = share = (F(1) if t > 0 else odds if t > _NO_CORE else F(0)) / (F(1) + odds)
        slope, power = slope + share * xs[j] * ss[j], power + q
        falls, logs = falls + _least(fall * q, height), logs + odds * (F(1) - F(0.5) * odds)
    at_zero = (1.001 * falls - x.size * density.log2_core) / LOG2_E - 0.999 * logs
    return matched, np.float64(slope), at_zero if power < _MOST_POWER else np.inf


@kernel
def solve_quickly(
    density: MixtureDensity,
    data: SeriesBlock,
    templates: Array,
    spans: NDArray[np.intp],
    turned: Array | None,
    peak_amplitude: float,
    hints: LikelihoodHints,
    prior: PriorDensity,
) -> Array:
    """ln Λ for each trial and template, as `solve_templates` gives it."""
    out, scratch = np.empty((data.shape[1], templates.shape[1])), workspace()
    rows = np.zeros((4, data.shape[2]), F)
    for k in range(templates.shape[1]):
        for i in range(data.shape[1]):
            x, across, s = align(data, i, templates, k, spans[k], turned)
            matched, slope, at_zero = _prepare(density, x, across, s, rows)
            trial = Trial(
                density, x, across, s, rows, matched, at_zero, _LARGEST_SHIFT / peak_amplitude
            )
            slope = (
                density.quadratic * matched + density.excess * slope
                if at_zero < np.inf
                else exact_slope(density, x, across, s)
            )
            out[i, k] = solve(
                trial, started(hints, slope, x.size * len(data)), prior, False, scratch
            )
    return out
