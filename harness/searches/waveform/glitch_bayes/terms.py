"""The numerator and the denominator of the Bayes factor, as terms are found for them.

The same term may be reached by several fits, each of which leaves something out. So the largest
value is kept, and they are not added. All values are logarithms of odds against noise alone.
"""

import functools
import math

import numpy as np

from harness.arrays import Array, Indices
from harness.kernels.vector import log_total
from harness.searches.waveform.glitch_bayes.fitting import Fit, log_evidence

_TOO_LARGE = 2.5
"""By how much a term that holds a glitch at its best fit may exceed the exact one."""


def log_mean(logs: Array) -> float:
    return log_total(logs) - math.log(logs.size)


class Numerator:
    """The odds of a signal, with any glitches. `by_time` has them for each arrival time."""

    def __init__(self, by_time: Array) -> None:
        self.by_time, self._is_exact = by_time, np.zeros(by_time.size, bool)

    def add(self, terms: Array) -> None:
        """Offer (times,) values. They replace exact ones only if they are of a much better fit."""
        exact = self._is_exact
        if exact.any() and log_total(terms[exact]) < log_total(self.by_time[exact]) + _TOO_LARGE:
            terms = np.where(exact, -np.inf, terms)
        else:
            exact[:] = False
        self.by_time = np.maximum(self.by_time, terms)

    def add_exact(self, times: Indices, terms: Array) -> None:
        """Offer values for some times, in which the overlap with a glitch is integrated over."""
        allowance = 0.0 if self._is_exact[times].any() else _TOO_LARGE
        if log_total(terms) > log_total(self.by_time[times]) - allowance:
            self.by_time[times], self._is_exact[times] = terms, True


class Denominator:
    """The odds of no signal, with a term for each number of glitches."""

    def __init__(self) -> None:
        self._by_count = {0: 0.0}

    @property
    def total(self) -> float:
        return functools.reduce(np.logaddexp, self._by_count.values())

    def term(self, count: int) -> float:
        return self._by_count.get(count, -math.inf)

    def add(self, count: int, log_odds: float) -> None:
        self._by_count[count] = max(self.term(count), log_odds)

    def add_exact(self, count: int, log_odds: float) -> None:
        """Offer a value in which the overlap of two glitches is integrated over."""
        if log_odds > self.term(count) - _TOO_LARGE:
            self._by_count[count] = log_odds

    def add_fits(self, data: Array, fits: list[Fit]) -> None:
        """Count these glitches, and each way of leaving out one of them."""
        self.add(len(fits), every := log_evidence(data, fits))
        if len(fits) > 1:
            self.add(len(fits) - 1, every + log_total(-np.array([fit.log_odds for fit in fits])))
