"""What makes a statistic's false alarms: the noise by itself, one class of glitch, or several."""

import numpy as np

from harness.analysis.curves import Curve, Interval
from harness.analysis.intervals import count_interval
from harness.analysis.tails import from_the_top
from harness.arrays import Array


def shares_by_cause(curve: Curve, by_cause: Array, alarms: Array) -> Interval:
    """(causes, alarms) shares of the false alarms, with 95% intervals.

    `by_cause` is one statistic's (2, causes, cells) part of `Tally.by_cause`. A share p is a ratio
    of sums of weights, whose variance follows from the delta method. Its interval is that of a
    binomial proportion with the same variance, from no more events than the curve has.
    """
    sums, squares = from_the_top(by_cause)[..., curve.columns(alarms) - 1]
    total = sums.sum(axis=0)
    shares = sums / total
    variances = (
        (1 - shares) ** 2 * squares + shares**2 * (squares.sum(axis=0) - squares)
    ) / total**2
    events = np.where(variances > 0, shares * (1 - shares) / variances.clip(1e-300), np.inf)
    return Interval(shares, *count_interval(shares, np.clip(events, 1, curve.events(alarms))))
