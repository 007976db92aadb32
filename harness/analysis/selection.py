"""Choosing the best of several candidates, on the same trials that then judge it.

The best candidate's estimate is biased upwards (the winner's curse). Two things allow for that.

Multiple comparisons with the best (Hsu 1996): a candidate is ruled out only if its paired
difference from the leader is significant, with the error rate split among its rivals (Bonferroni).
So the truly best one stays in with a probability of at least 95%.

Data fission (Leiner et al., arXiv 2112.11079): a bootstrap replicate's deviation d has the
covariance of the estimate X's own error, so X + d and X − d are independent. Each is like half of
the trials. Choosing by one and judging by the other gives an estimate that the choice does not
flatter.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, stdtrit

from harness.analysis.curves import Curve, Interval
from harness.analysis.gaps import ERROR_RATE
from harness.arrays import Array, Mask


class Candidate(NamedTuple):
    """A statistic's detection probability at one false alarm, and all that is known of its error.

    Attributes
    ----------
    deviations
        (replicates,) of the bootstrap, which resamples the same groups for every candidate.
    unseen
        What the bootstrap cannot show: the step of one trial, and the error of interpolating.
    groups
        The number of groups that were resampled.
    """

    value: float
    low: float
    high: float
    deviations: np.ndarray
    unseen: float
    groups: int


def candidate(curve: Curve, alarm: float) -> Candidate:
    alarms = np.array([alarm])
    replicates = curve.replicates(alarms)[:, 0]
    deviations = (replicates - replicates.mean()) * curve.signal.scatter_factor**0.5
    unseen = np.hypot(3 * curve.granularity(alarms), curve.interpolation_error(alarms).max(axis=0))
    value, low, high = (float(each[0]) for each in curve.found(alarms))
    return Candidate(
        value, low, high, deviations.astype(np.float32), float(unseen[0]), curve.signal.groups
    )


class Selection(NamedTuple):
    """The outcome of a choice.

    Attributes
    ----------
    best
        The number of the candidate that found the most.
    tied
        (candidates,) those that are not significantly worse, itself included.
    found
        (candidates,) detection probabilities, with intervals that all hold at once. The best one's
        is corrected for its having been chosen.
    """

    best: int
    tied: Mask
    found: Interval


def select(candidates: Sequence[Candidate]) -> Selection:
    """Compare two or more candidates."""
    count = len(candidates)
    values, lows, highs = np.array([each[:3] for each in candidates]).T
    deviations = np.array([each.deviations for each in candidates], float)
    unseen: Array = np.array([each.unseen for each in candidates])
    best, freedom = int(values.argmax()), min(each.groups for each in candidates) - 1

    spread = (deviations - deviations[best]).std(axis=1)
    reach = stdtrit(freedom, 1 - ERROR_RATE / (count - 1)) * spread
    tied = values[best] - values <= np.hypot(reach, np.maximum(unseen, unseen[best]))

    widening = ndtri(ERROR_RATE / 2 / count) / ndtri(ERROR_RATE / 2)
    lows, highs = (np.clip(values + widening * (end - values), 0, 1) for end in (lows, highs))
    chosen = (values[:, None] + deviations).argmax(axis=0)
    judged = values[chosen] - deviations[chosen, np.arange(chosen.size)]
    values[best] = np.clip(judged.mean(), lows[best], values[best])
    return Selection(best, tied, Interval(values, lows, highs))
