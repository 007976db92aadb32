"""A search's events in noise alone, which turn its scores into false-alarm rates.

As in MLGWSC-1, an event's rate is the number of background events that are at least as loud, over
the live time. That number is Poisson if the events are independent, and scatters more if they come
in bursts. So its variance is measured too, from the differences between neighbouring blocks of
time, which is the successive-difference estimator. Slow drifts and gaps hardly touch those. Two
searches of the same noise share blocks, and so a glitch that both see is counted in pairs.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.special import log_ndtr

from harness.arrays import Array, Indices

BLOCKS = 1024

ROUNDING = 1 + 1e-12
"""A rate times this still admits the events that have exactly that rate."""

_TO_SHOW_BURSTS = 100  # events


class Background:
    """Its scores in falling order, and the block of time that each is in."""

    def __init__(self, scores: Array, blocks: NDArray[np.int16], live_time: float) -> None:
        order = np.argsort(-scores, kind="stable")
        self._negated, self._blocks, self.live_time = -scores[order], blocks[order], live_time
        self.size = scores.size

    def rates_of(self, scores: Array) -> Array:
        """Per second, for events with these scores."""
        return np.searchsorted(self._negated, -scores, "right") / self.live_time

    def allowed(self, rates: Array) -> Indices:
        """The number of events that may lie above the threshold at each rate."""
        return np.floor(rates * self.live_time * ROUNDING).astype(int)

    def thresholds(self, rates: Array) -> Array:
        """An event is found if its score is higher."""
        return -self._negated[np.minimum(self.allowed(rates), self.size - 1)]

    def _differences(self, ends: Indices) -> Array:
        """(pairs of blocks, rates): the events above each threshold in one block, less the next's.

        The sum of a column's squares estimates the variance of their total. `ends` are the numbers
        of events above the thresholds, in rising order.
        """
        parts = np.split(self._blocks[: ends[-1]], ends[:-1])
        counts = np.cumsum([np.bincount(part, minlength=BLOCKS) for part in parts], axis=0).T
        differences = (counts[::2] - counts[1::2]).astype(float)
        differences[0, ~differences.any(axis=0)] = 1
        return differences

    def directions(self, rates: Array) -> Array:
        """Those differences with unit norm, whose products are the correlations of the counts."""
        differences = self._differences(np.clip(self.allowed(rates), 1, self.size))
        return differences / np.linalg.norm(differences, axis=0)

    def dispersion(self, rates: Array) -> Array:
        """The variance of the number of events over its mean, which is 1 without bursts.

        A few events may show no burst by luck, so it is also measured among the loudest hundred.
        """
        counts = self.allowed(rates)
        both = [np.clip(counts, least, self.size) for least in (1, min(_TO_SHOW_BURSTS, self.size))]
        measured = [np.square(self._differences(ends)).sum(axis=0) / ends for ends in both]
        return np.max(measured, axis=0, initial=1.0)

    def ranks(self, rates: Array, deviations: Array) -> Array:
        """Where the true threshold lies among the scores, counted from 0 at the loudest.

        The number of events above it scatters around rate × live time, here by `deviations` of its
        standard deviations. The last term is the Cornish–Fisher correction for its skewness.
        """
        mean, dispersion = rates * self.live_time, self.dispersion(rates)
        skewness = dispersion * (deviations**2 - 1) / 6
        return mean - 0.5 + deviations * np.sqrt(dispersion * mean) + skewness

    def rank_interval(self, rates: Array, z: float) -> Array:
        """(2, rates): those at z standard deviations to either side. −1 is above every event."""
        ends = self.ranks(rates, np.array([[-z], [z]]))
        may_be_none = rates * self.live_time < -log_ndtr(-z) * self.dispersion(rates)
        ends[0] = np.where(may_be_none, -1, np.maximum(ends[0], 0))
        return ends
