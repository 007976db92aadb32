"""The parts of a 95% confidence interval that every kind of curve shares."""

import math

import numpy as np
from scipy.special import betaincinv

from harness.arrays import Array

_TAIL = 0.025
Z95 = 1.959964
"""A 95% interval leaves `_TAIL` on each side, which is this many normal standard deviations."""

_WORST_MISS = 3
"""The truth may lie outside an interval, but should never be more than this many half-widths from
the estimate. For a normal error that is 5.9 standard deviations. Skewed errors need the interval
widened for it: a miss of m needs a full width of 2m/_WORST_MISS."""

_RARE_COUNT = 1e-4
"""The tail probability of the rarest count that the widening allows for, which is a choice."""

_FEW = 8
"""From this count upwards, Jeffreys's interval is wide enough for `_WORST_MISS` as it is."""

RULE_OF_THREE = 3
"""An event that was never seen may have an expected count of −ln 0.05 ≈ 3, at 95% confidence
(Hanley and Lippman-Hand 1983)."""

_HALF_AS_LOUD = 2**3
"""An injection's weight goes as the volume inside its SNR, and so as SNR⁻³."""

_FOUND_TO_FADE = 4
"""The allowance for unseen sources falls by e for every so many that were found. It is not derived,
and the truth study measures the coverage that it gives."""


def count_interval(share: Array, trials: Array) -> tuple[Array, Array]:
    """The (low, high) ends of a 95% interval on a binomial proportion.

    It is the modified Jeffreys interval of Brown, Cai and DasGupta (2001): the quantiles of the
    posterior for a Beta(½, ½) prior, with two changes at the ends. A count of 0 or 1 has a lower
    limit of zero, and no upper limit is under Clopper and Pearson's for a count of 0.

    Parameters
    ----------
    share
        The observed proportions.
    trials
        The effective number of trials for each, which need not be whole.
    """
    some, others = share * trials, (1 - share) * trials
    low, high = (betaincinv(some + 0.5, others + 0.5, level) for level in (_TAIL, 1 - _TAIL))
    none_seen = -np.expm1(math.log(_TAIL) / trials)
    low = np.where(some < 1.5, 0.0, np.minimum(low, 1 - none_seen))
    high = np.where(others < 1.5, 1.0, np.maximum(high, none_seen))
    # A small count has a long upper tail, so its interval is widened on that side.
    few, rare = np.minimum(some, others), np.zeros(np.shape(low))
    betaincinv(few + 0.5, trials - few + 0.5, 1 - _RARE_COUNT, out=rare, where=few < _FEW)
    width = np.maximum(high - low, 2 / _WORST_MISS * (rare - few / trials))
    return np.where(some < others, low, high - width), np.where(some < others, low + width, high)


def heavier_unseen(found: Array, typical: Array, heaviest: Array | float) -> Array:
    """An allowance, upwards, on the sum of the weights of the injections that were found.

    If few were found, they are loud and light. Sources half as loud weigh far more, and may
    sometimes be found though none was. `typical` is the weight of one that was found.
    """
    weight, count = np.minimum(_HALF_AS_LOUD * typical, heaviest), found / typical
    return np.where(found > 0, RULE_OF_THREE * weight * np.exp(-count / _FOUND_TO_FADE), 0.0)


def widened(half: Array, worst: Array) -> Array:
    """An interval's two half-widths, grown to keep the worst error on each side near enough.

    Otherwise a steep step in a curve, just past the interval's end, would make a rare miss an
    enormous one. Both arrays have a row for each side, in the same order.
    """
    return np.maximum(half, 2 / _WORST_MISS * worst - half[::-1])
