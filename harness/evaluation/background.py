"""A search's events in noise alone, which turn its scores into false-alarm rates.

As in MLGWSC-1, an event's rate is the number of background events that are at least as loud, over
the live time. That number is Poisson if the events are independent, and scatters more if they come
in bursts. So its variance is measured too, from the differences between neighbouring blocks of time
(Wolter, "Introduction to Variance Estimation", chapter 8). Slow drifts and gaps hardly touch those.
Two searches of the same noise share blocks, and so a glitch that both see is counted in pairs.
"""

import numpy as np
from scipy.special import ndtri

from harness.arrays import Array

BLOCKS = 1024

_ROUNDING = 1 + 1e-12
_Z = float(ndtri(0.975))


class Background:
    """Its scores in falling order, and the block of time that each is in."""

    def __init__(self, scores: Array, blocks: np.ndarray, live_time: float) -> None:
        order = np.argsort(-scores, kind="stable")
        self._negated, self._blocks, self.live_time = -scores[order], blocks[order], live_time
        self.size = scores.size

    def rates_of(self, scores: Array) -> Array:
        """Per second, for events with these scores."""
        return np.searchsorted(self._negated, -scores, "right") / self.live_time

    def allowed(self, rates: Array) -> np.ndarray:
        """The number of events that may lie above the threshold at each rate."""
        return np.floor(rates * self.live_time * _ROUNDING).astype(int)

    def thresholds(self, rates: Array) -> Array:
        """An event is found if its score is higher."""
        return -self._negated[np.minimum(self.allowed(rates), self.size - 1)]

    def differences(self, rates: Array) -> Array:
        """(pairs of blocks, rates): the events above each threshold in one block, less the next's.

        The sum of a column's squares estimates the variance of their total. It is scaled up where
        that falls under the variance of a Poisson count. The rates must be in rising order.
        """
        ends = np.clip(self.allowed(rates), 1, self.size)
        parts = np.split(self._blocks[: ends[-1]], ends[:-1])
        counts = np.cumsum([np.bincount(part, minlength=BLOCKS) for part in parts], axis=0).T
        differences = (counts[::2] - counts[1::2]).astype(float)
        differences[0, ~differences.any(axis=0)] = 1
        variances = np.square(differences).sum(axis=0)
        least = rates * self.live_time
        return differences * np.sqrt(np.maximum(variances / ends, 1) * least / variances)

    def dispersion(self, rates: Array) -> Array:
        """The variance of the number of events over its mean, which is 1 without bursts."""
        return np.square(self.differences(rates)).sum(axis=0) / (rates * self.live_time)

    def ranks(self, rates: Array, deviations: Array) -> Array:
        """Where the true threshold lies among the scores, counted from 0 at the loudest.

        The number of events above it scatters around rate × live time, here by `deviations` of its
        standard deviations. The last term is the Cornish–Fisher correction for its skewness.
        """
        mean, dispersion = rates * self.live_time, self.dispersion(rates)
        skewness = dispersion * (deviations**2 - 1) / 6
        return mean - 0.5 + deviations * np.sqrt(dispersion * mean) + skewness

    def rank_interval(self, rates: Array) -> Array:
        """(2, rates): the ends of a 95% interval on those. Under 0 is above every event."""
        ends = self.ranks(rates, np.array([[-_Z], [_Z]]))
        may_be_none = rates * self.live_time < -np.log(0.025) * self.dispersion(rates)
        ends[0] = np.where(may_be_none, -1, np.maximum(ends[0], 0))
        return ends
