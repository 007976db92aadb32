"""The ratio of two searches' volumes, with intervals that hold over a whole range of rates at once.

At fixed thresholds, an injection with the volume w and the found flags a and b adds

    (w a/V₁ − w b/V₂)²

to the variance of ln(V₁/V₂), so one that both searches find or both miss adds next to nothing. That
is the pairing. The errors at all the rates are drawn from their covariance, the thresholds' from a
wild bootstrap of the backgrounds' blocks, and the maximum-t method gives the intervals.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from harness.analysis.curves import Interval
from harness.analysis.gaps import ERROR_RATE
from harness.analysis.intervals import Z95, widened
from harness.arrays import Array, Indices
from harness.evaluation.background import BLOCKS
from harness.evaluation.volume_curves import RARE, VolumeCurve

_REPLICATES = 4000
_ENDS = (ERROR_RATE / 2, 1 - ERROR_RATE / 2)
_FITTED = 3.5  # standard deviations of a threshold's rank, to either side
_BY_CHANCE = 2.25  # standard deviations of a curve's roughness
_LARGEST = 1e9  # ratio, for a replicate in which the second search finds nothing


class Ratio(NamedTuple):
    """At each rate: V₁/V₂ − 1, and the share of its variance that is the thresholds'."""

    gap: Interval
    from_background: Array


@functools.lru_cache(maxsize=8)
def _normals(columns: int, seed: int) -> Array:
    """A Latin hypercube sample, in which each column has the normal quantiles exactly."""
    quantiles = ndtri((np.arange(_REPLICATES) + 0.5) / _REPLICATES)
    return np.random.default_rng(seed).permuted(np.tile(quantiles, (columns, 1)), axis=1).T


def _covariance(
    one: VolumeCurve,
    two: VolumeCurve,
    shared: tuple[Indices | slice, Indices | slice],
    rates: Array,
) -> Array:
    """(rates, rates): that of ln V₁ at each rate with ln V₂ at each, at fixed thresholds."""
    size, sides = rates.size + 1, list(zip((one, two), shared, strict=True))
    cells = [curve.first_found(rates)[rows] for curve, rows in sides]
    volumes = [curve.injections.volumes[rows] for curve, rows in sides]
    shares = [curve.injections.shares[rows] for curve, rows in sides]
    totals = [np.maximum(curve.value(rates), 1e-150) for curve, _ in sides]
    both = np.bincount(cells[0] * size + cells[1], volumes[0] * volumes[1], size * size)
    found = both.reshape(size, size).cumsum(0).cumsum(1)[:-1, :-1] / np.outer(*totals)
    first, second = (
        np.bincount(cells[k], volumes[k] * shares[1 - k], size).cumsum()[:-1] / totals[k]
        for k in (0, 1)
    )
    # Draws that have no row are taken to be shared as the rows are.
    sets = one.injections, two.injections
    with_the_rest = math.prod(math.sqrt(k.share_squares / (k.shares @ k.shares)) for k in sets)
    return found - first[:, None] - second + shares[0] @ shares[1] * with_the_rest


def log_ratio_covariance(
    one: VolumeCurve, two: VolumeCurve, shared: tuple[Indices, Indices], rates: Array
) -> Array:
    """(rates, rates), at fixed thresholds. `shared` has the rows of the injections in common."""
    every, cross = (slice(None), slice(None)), _covariance(one, two, shared, rates)
    own = _covariance(one, one, every, rates) + _covariance(two, two, every, rates)
    return own - cross - cross.T


def _smoothed(curve: VolumeCurve, rates: Array, ranks: Array) -> Array:
    """The volumes at (replicates, rates) ranks of the threshold, without the curve's roughness.

    The curve is rough from the chance spacing of its events and injections. The replicates have
    that scatter already, and reading them off the rough curve would count it twice. So they are
    read off a fitted line, unless the curve leaves that by more than chance, as at a sudden drop.
    """
    background = curve.background
    assert background
    value, middle = curve.value(rates), background.allowed(rates)
    steps = np.linspace(-_FITTED, _FITTED, 25)[:, None]
    places = np.clip(background.ranks(rates, steps), 0, background.size - 1)
    x = np.log1p(places) - np.log1p(places).mean(axis=0)
    slope = (x * curve.at_ranks(places)).sum(axis=0) / (x * x).sum(axis=0)

    def line(ranks: Array) -> Array:
        return value + slope * np.log((1 + ranks) / (1 + middle))

    fitted = line(places)
    by_spacing = _BY_CHANCE * np.sqrt(background.dispersion(rates) * (abs(places - middle) + 1))
    grain = curve.typical_volume(rates)
    by_counting = _BY_CHANCE * np.sqrt((abs(fitted - value) + grain) * grain)
    low, high = (curve.at_ranks(np.maximum(places + k * by_spacing, 0)) for k in (-1, 1))
    is_smooth = ((low - by_counting <= fitted) & (fitted <= high + by_counting)).all(axis=0)
    return np.where(is_smooth, np.maximum(line(ranks), 0), curve.at_ranks(ranks))


def _at_other_thresholds(
    first: VolumeCurve, second: VolumeCurve, rates: Array, scale: float
) -> Array:
    """(replicates, rates) ratios, with the thresholds' errors enlarged by `scale`.

    Both searches get the same multipliers for the same blocks of time.
    """
    volumes = []
    for curve in (first, second):
        if curve.background is None:
            volumes.append(curve.value(rates)[None])
        else:
            deviations = scale * (_normals(BLOCKS // 2, 0) @ curve.background.directions(rates))
            ranks = np.maximum(curve.background.ranks(rates, deviations), 0)
            volumes.append(_smoothed(curve, rates, ranks))
    return volumes[0] / np.maximum(volumes[1], second.value(rates) / _LARGEST)


def volume_ratio(
    first: VolumeCurve, second: VolumeCurve, shared: tuple[Indices, Indices], rates: Array
) -> Ratio:
    """At rates where both are `comparable`, and the second `can_divide`."""
    unit = second.value(rates)
    ratio = first.value(rates) / unit
    covariance = log_ratio_covariance(first, second, shared, rates)
    variances, axes = np.linalg.eigh(covariance * np.outer(ratio > 0, ratio > 0))
    counting = np.exp(_normals(rates.size, 1) @ (axes * np.sqrt(np.maximum(variances, 0))).T)
    thresholds = _at_other_thresholds(first, second, rates, 1.0)
    replicates = thresholds * counting
    low, middle, high = np.quantile(replicates, [_ENDS[0], 0.5, _ENDS[1]], axis=0)

    # No replicate can show a disagreement that no injection happened to have.
    grain = np.maximum(first.typical_volume(rates), ratio * second.typical_volume(rates)) / unit
    unseen = -math.log(ERROR_RATE) * grain
    down, up = np.hypot(middle - low, unseen), np.hypot(high - middle, unseen)
    worst = np.maximum((middle - replicates) / down, (replicates - middle) / up).max(axis=1)
    factor = max(float(np.quantile(worst, 1 - ERROR_RATE)), 1.0)

    rare = np.quantile(_at_other_thresholds(first, second, rates, RARE / Z95), _ENDS, axis=0)
    half = widened(factor * np.array([down, up]), abs(rare - middle))

    bias = first.injections.bias_factor / second.injections.bias_factor
    low = np.clip(middle - half[0], 0, ratio) * min(bias, 1)
    high = np.maximum(middle + half[1], ratio) * max(bias, 1)
    spread = np.ptp(np.quantile(thresholds, _ENDS, axis=0), axis=0)
    return Ratio(Interval(ratio - 1, low - 1, high - 1), np.minimum(spread / (down + up), 1) ** 2)
