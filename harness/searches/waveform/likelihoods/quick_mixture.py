"""A long template in a Gaussian mixture, in single precision, which doubles a vector's width.

With w the chance that a sample is of the Gaussian component, given its magnitude, and a = 1 − 1/r²,

    ℓ(ε) = ε(Σ xs − ε/2)/r² + Σ ln[1 − w + w e^δ],    δ = a εs (x − εs/2).

Each term is a small change, so nothing large cancels and ℓ is good to about 1e-5. That serves the
five values of a nearly Gaussian peak, and those that rule far strengths out. Any other value, or a
trial out of range, takes the exact sums.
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
_ROUGHLY = 3.0  # times that, for a value that only rules a strength out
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
        if not (in_range and _at_five(self, strengths, out)):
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


@strict
def _lowered(value: F, t: F) -> F:
    """value·e^−t for a small t, whose rounding differs from sample to sample even if t does not."""
    return value - value * (t * (F(1) - t * (F(1 / 2) - t * F(1 / 6))))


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
def _at_five(trial: Trial, strengths: Array, out: Array) -> bool:
    """ℓ at c − far, c − near, c, c + near and c + far. Returns whether all are in range.

    δ(c ± h) = δ(c) ± a hs (x − cs) − a h²s²/2, so each pair takes just one more exponential.
    """
    a, c = trial.density.excess, strengths[2]
    near, far = strengths[3] - c, strengths[4] - c
    gain, gain1, gain2 = F(a * LOG2_E * c), F(a * LOG2_E * near), F(a * LOG2_E * far)
    fall1, fall2, limit = F(a * near * near / 2), F(a * far * far / 2), _LIMIT / gain2
    out[:5] = 1.0
    for start in range(0, trial.x.size, _CHUNK):
        x, s, core = trial.rows[_X][start:], trial.rows[_S][start:], trial.rows[_CORE][start:]
        p0 = p1 = p2 = p3 = p4 = F(1)
        for j in range(min(_CHUNK, trial.x.size - start)):
            w, exponent = core[j], clamp(s[j] * (x[j] - F(c) * s[j]), -limit, limit)
            middle = _moved(w, gain * s[j] * (x[j] - F(c / 2) * s[j]))
            inner, rise1 = _lowered(middle, fall1 * s[j] * s[j]), power_of_two(gain1 * exponent)
            outer, rise2 = _lowered(middle, fall2 * s[j] * s[j]), power_of_two(gain2 * exponent)
            p0, p4 = p0 * _factor(w, outer / rise2), p4 * _factor(w, outer * rise2)
            p1, p3 = p1 * _factor(w, inner / rise1), p3 * _factor(w, inner * rise1)
            p2 *= _factor(w, middle)
        for k, chunk in enumerate((p0, p1, p2, p3, p4)):
            out[k] = _times(out[k], chunk)
    for k in range(5):
        out[k] = _from_product(trial, out[k], strengths[k])
    return math.isfinite(out[0] + out[1] + out[2] + out[3] + out[4])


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
