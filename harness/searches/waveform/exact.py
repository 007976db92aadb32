"""The exact ROC curve of a linear statistic Σ ψ(u)·ŝ, by inverting its characteristic function.

Each term's distribution is put on a lattice in a way that keeps its mean and variance, so the sum's
comes from Fourier transforms. Rounding would hide a tail below 1e-12, so deeper ones are read from
the exponentially tilted sum. All of it is done on finer and finer grids, and a value is given only
once two of them agree.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from harness.arrays import Array
from harness.kernels.radial import apply_psi, minus_log_density
from harness.models.noise.base import Family
from harness.searches.waveform.assumptions import WaveformAssumptions
from harness.searches.waveform.statistic import Linear

_LEVELS = 24
_STEP = 0.002  # of the lattice, in standard deviations of the sum
_MAX_POINTS = 1 << 19
_FINENESS = (0.6, 1.0, 2.0, 4.0)
_AGREEMENT = 2e-4  # in false dismissal
_ONE_SAMPLE = 0.75  # Σŝ⁴, beyond which a template rests on a single sample
_TIED = 0.005  # the probability between two lattice points, beyond which it is that of a tie
_TRUSTED = 1e-8  # the least tail of a tilted sum that is clear of rounding


class _Terms(NamedTuple):
    """A row for each group of samples where the template has nearly the same size."""

    values: Array
    log_chances: Array
    counts: Array
    step: float  # of the lattice


def _levels(template: Array, fineness: float) -> tuple[Array, Array]:
    """Sizes that stand for the template's, with its norm, and how many samples have each."""
    sizes = np.linalg.norm(template, axis=0)
    sizes = sizes[sizes > 1e-9 * sizes.max()]
    steps = np.round(sizes, 12)
    if np.unique(steps).size > 2 * _LEVELS:
        steps = np.floor(fineness * (_LEVELS * sizes / sizes.max() + np.log2(sizes / sizes.max())))
    _, level, counts = np.unique(steps, return_inverse=True, return_counts=True)
    return np.sqrt(np.bincount(level, sizes**2) / counts), counts.astype(float)


def _cosines(parts: int, sizes: Array, counts: Array, radii: int, fineness: float) -> Array:
    """(radii, angles) of a sample's angles to the template.

    With few samples no sum smooths their steps away, so each radius has many of its own.
    """
    if parts == 1:
        return np.tile([1.0, -1.0], (radii, 1))
    count = round(fineness * min(max(200 * float(counts @ sizes**4), 12), 400 / sizes.size + 12))
    if count < 40 * fineness:
        return np.tile(np.cos((np.arange(count) + 0.5) * np.pi / count), (radii, 1))
    offsets = np.arange(radii)[:, None] * (5**0.5 - 1) / 2 % 1
    return np.cos((np.arange(count) + offsets) * 2 * np.pi / count)


def _terms(
    assumed: WaveformAssumptions, statistic: Linear, noise: Family, snr: float, fineness: float
) -> _Terms:
    parts, density = assumed.parts, noise.density(assumed.parts)
    influence = statistic.influence(assumed.noise, parts)
    sizes, counts = _levels(assumed.bank.waveforms[:, 0], fineness)
    probes = np.geomspace(1, 1e12, 200)
    far = minus_log_density(density, probes**2) - minus_log_density(density, probes[:1])[0] > 110
    reach = (probes[far.argmax()] if far.any() else 1e12) + snr * sizes.max()
    # Even steps near zero, and even in the logarithm far out.
    step = math.asinh(reach) / (2000 * fineness / parts)
    if parts == 1 and counts @ sizes**4 > _ONE_SAMPLE:
        step /= 8  # no sum smooths the nodes' steps away
    for size in statistic.discontinuities():
        # A jump in the response must fall midway between two nodes, or its level is rounded.
        place = math.asinh(size * assumed.noise.sigma / assumed.true_sigma)
        step = place / round(place / step) if place > step else step
    steps = np.arange(step / 2, math.asinh(reach), step)
    cosines = _cosines(parts, sizes, counts, steps.size, fineness)
    radii = np.sinh(steps)
    psi = apply_psi(influence, assumed.rescale(radii.reshape(1, 1, -1))).ravel()
    along = (radii[:, None] * cosines).ravel()
    shifts = snr * sizes[:, None]
    squares = np.repeat(radii**2, cosines.shape[1]) - 2 * shifts * along + shifts**2
    logs = -minus_log_density(density, abs(squares).ravel()).reshape(squares.shape)
    logs += np.repeat(np.log(np.cosh(steps) * radii ** (parts - 1)), cosines.shape[1])
    logs -= logsumexp(logs, axis=1, keepdims=True)
    return _Terms(np.outer(sizes, psi[:, None] * cosines), logs, counts, _STEP / fineness)


def _tilt(terms: _Terms, theta: float) -> tuple[Array, float, float, float]:
    """The tilted chances, then the sum's log generating function, mean and standard deviation."""
    logs = terms.log_chances + theta * terms.values
    tops = logs.max(axis=1)
    chances = np.exp(logs - tops[:, None])
    norms = chances.sum(axis=1)
    chances /= norms[:, None]
    means = (chances * terms.values).sum(axis=1)
    variances = (chances * np.square(terms.values - means[:, None])).sum(axis=1)
    totals = [float(terms.counts @ row) for row in (tops + np.log(norms), means, variances)]
    return chances, totals[0], totals[1], math.sqrt(totals[2])


def _tail(terms: _Terms, theta: float) -> tuple[Array, Array]:
    """Thresholds and the chance of exceeding each, as far as this tilt can be trusted."""
    chances, log_norm, mean, spread = _tilt(terms, theta)
    step = terms.step * spread
    widest = abs(terms.values)[chances * terms.counts[:, None] > 1e-17].max()
    if not 26 * spread + 3 * widest < _MAX_POINTS * step:
        return np.empty(0), np.empty(0)
    points = 1 << math.ceil(math.log2((26 * spread + 3 * widest) / step))
    transform = np.ones(points // 2 + 1, dtype=complex)
    for values, row, count in zip(
        terms.values / step, chances, terms.counts.astype(int), strict=True
    ):
        nearest = np.rint(values)
        t, nearest = values - nearest, nearest.astype(np.int64)
        shares = {-1: t * (t - 1) / 2, 0: 1 - t * t, 1: t * (t + 1) / 2}
        lattice = sum(
            np.bincount((nearest + k) % points, row * s, points) for k, s in shares.items()
        )
        alive = abs(transform) > 1e-30
        transform[alive] *= np.fft.rfft(lattice)[alive] ** count
    first = round(mean / step) - points // 2
    mass = np.roll(np.fft.irfft(transform, points), -first)
    places = (first + np.arange(points)) * step
    untilted = mass * np.exp(np.minimum(log_norm - theta * places, 300))
    tail = np.cumsum(untilted[::-1])[::-1] - untilted / 2
    bound = np.exp(np.clip(log_norm - theta * places, -700, 300))
    trusted = tail > _TRUSTED * bound
    return places[trusted].astype(float), tail[trusted]


def _saddle(terms: _Terms, alarm: float) -> float:
    """The tilt whose mean is exceeded about this often."""
    low, high = 0.0, 2 * math.sqrt(-2 * math.log(alarm)) / _tilt(terms, 0.0)[3]
    for _ in range(9):
        theta = (low + high) / 2
        _, log_norm, mean, _ = _tilt(terms, theta)
        low, high = (theta, high) if log_norm - theta * mean > math.log(alarm) else (low, theta)
    return low


def _invert(places: Array, tail: Array, alarms: Array) -> Array:
    """The threshold for each chance, and NaN outside the table or where scores are tied."""
    if not places.size:
        return np.full(alarms.size, np.nan)
    logs = -np.log(np.maximum.accumulate(tail[::-1])[::-1])
    after = np.searchsorted(logs, -np.log(alarms)).clip(1, logs.size - 1)
    found = np.interp(-np.log(alarms), logs, places, left=np.nan, right=np.nan)
    return np.where(logs[after] - logs[after - 1] < 0.06, found, np.nan)


def _thresholds(terms: _Terms, tails: Array) -> Array:
    """The threshold that the sum exceeds with each chance, and NaN where that cannot be told."""
    found = _invert(*_tail(terms, 0.0), tails)
    for level in (1e-10, 1e-19, 1e-28):
        missing = np.isnan(found) & (tails < level * 1e5)
        if missing.any() and not np.isnan(found[~missing]).any():
            found[missing] = _invert(*_tail(terms, _saddle(terms, level)), tails[missing])
    return found


def _is_tied(terms: _Terms) -> bool:
    """Whether a sum of terms that mostly take one of two values, as signs do, has large ties.

    The lattice would smear those alike on every grid, so that two grids agree on a wrong curve.
    """
    sizes = abs(terms.values[0])
    saturated = np.exp(terms.log_chances[0]) @ (sizes > 0.99 * sizes.max())
    if terms.counts.sum() == 1 or saturated < 0.5:
        return False
    return bool(np.diff(_tail(terms, 0.0)[1]).min(initial=0) < -_TIED)


def linear_statistic(
    assumed: WaveformAssumptions, statistic: Linear, noise: Family, snr: float, alarms: Array
) -> Array:
    """The false-dismissal probability at each false-alarm probability, or NaN where unresolved.

    Parameters
    ----------
    assumed
        What the statistic assumes. Its bank has one template.
    statistic
        Gives ψ.
    noise
        The true distribution.
    snr
        The SNR of every signal.
    alarms
        (count,) false-alarm probabilities.
    """
    sides = 1 if assumed.prior.positive else 2
    if _is_tied(_terms(assumed, statistic, noise, 0.0, 1.0)):
        return np.full(alarms.size, np.nan)

    def attempt(fineness: float) -> Array:
        levels = _thresholds(_terms(assumed, statistic, noise, 0.0, fineness), alarms / sides)
        places, tail = _tail(_terms(assumed, statistic, noise, snr, fineness), 0.0)
        if not places.size:
            return np.full(alarms.size, np.nan)
        upper = 1.0 if sides == 1 else np.interp(-levels, places, tail)
        return np.clip(upper - np.interp(levels, places, tail), 0, 1)

    found, before = np.full(alarms.size, np.nan), attempt(_FINENESS[0])
    for fineness in _FINENESS[1:]:
        after = attempt(fineness)
        found = np.where(abs(after - before) <= _AGREEMENT, after, found)
        if (np.isfinite(found) | np.isnan(after)).all():
            break
        before = after
    return found
