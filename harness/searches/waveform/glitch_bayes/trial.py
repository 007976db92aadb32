"""The Bayes factor of one trial: finding the terms that matter, and computing them.

1. Glitches are fitted one after another, which gives the denominator. What each step leaves is
   searched for a signal, which gives terms of the numerator.
2. A likely signal is fitted together with the glitches.
3. If the result is near where thresholds lie, any overlap of a glitch with the signal, or with
   another glitch, is integrated over. Any other glitch enters by its fit and its Occam factor.

All the constants are logarithms of odds, unless they say otherwise.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from harness.arrays import Array
from harness.searches.waveform.glitch_bayes.fitting import (
    SETTLED,
    SWEEPS,
    Fit,
    GlitchFitter,
    log_evidence,
    loudest_in,
    without,
)
from harness.searches.waveform.glitch_bayes.joint import SignalAndGlitch, split_in_two, two_glitches
from harness.searches.waveform.glitch_bayes.scan import RECOVERED, Found
from harness.searches.waveform.glitch_bayes.signals import Filtered, Signals
from harness.searches.waveform.glitch_bayes.terms import Denominator, Numerator, log_mean

_HIGH = 50.0  # a Bayes factor, averaged over all arrival times, that is beyond any threshold
_RIVAL = 6.0  # how far a signal may be behind a glitch, and still be fitted in its place
_OVERLAP = 0.03  # a bound on the match of two glitches, under which they are independent
_SHORT = 512  # samples, in which overlaps cost little


class _Limits(NamedTuple):
    """Which of the costly terms are computed."""

    low: float
    """A Bayes factor that is under any threshold."""
    least: float
    """The smallest part of the Bayes factor for which an overlap is integrated."""
    small: float
    """How far a term may be behind the others."""
    hidden: float
    """The Bayes factor up to which a glitch that a signal explains away may still be there too."""


_IN_SHORT_DATA, _IN_LONG_DATA = _Limits(-2.0, -8.0, 6.0, _HIGH), _Limits(2.0, 1.0, 3.5, 6.0)


def _are_same(fits: list[Fit], others: list[Fit]) -> bool:
    return list(map(id, fits)) == list(map(id, others))


def _likely(fits: list[Fit], *but: Fit) -> list[Fit]:
    return [fit for fit in fits if fit.log_odds > 0 and all(fit is not each for each in but)]


def _log_with_or_without(data: Array, fits: list[Fit]) -> float:
    """ln of the odds of any subset of these glitches, against none."""
    either = sum(math.log1p(math.exp(-abs(fit.log_odds))) for fit in fits)
    return log_evidence(data, _likely(fits)) + either


def _overlap(fit: Fit, series: Array) -> float:
    """An upper bound on their match, which also holds at other phases and nearby times."""
    return float(abs(series) @ abs(fit.series)) / (fit.snr * math.sqrt(series @ series) + 1e-30)


class Trial:
    """The calculation for one whitened time series."""

    def __init__(self, fitter: GlitchFitter, signals: Signals, data: Array, filtered: Filtered):
        """`filtered` is the data itself, after the matched filter."""
        self._fitter, self._signals, self._data, self._first = fitter, signals, data, filtered
        self._is_short = data.size <= _SHORT
        self._limits = _IN_SHORT_DATA if self._is_short else _IN_LONG_DATA
        self._last: tuple[list[Fit], Filtered] = [], filtered
        self._numerator, self._denominator = Numerator(filtered.by_time), Denominator()
        self._beside_signal: list[Fit] | None = None
        """The glitches that were fitted together with a signal, once one has been."""

    @property
    def _log_bayes(self) -> float:
        """With the terms so far."""
        return log_mean(self._numerator.by_time) - self._denominator.total

    def _filtered(self, fits: list[Fit]) -> Filtered:
        """The data without these glitches. The last is remembered."""
        if fits and not _are_same(fits, self._last[0]):
            self._last = fits, self._signals.of_series(without(self._data, fits))
        return self._last[1] if fits else self._first

    def log_bayes_by_time(self, found: list[Found] | None) -> Array:
        """(times,) ln Λ for a signal at each arrival time. `found` is the scan of the data."""
        loudest = loudest_in(found) if found else math.inf
        if self._log_bayes > (loudest / RECOVERED) ** 2 / 2 + _HIGH / 2:
            self._fit_signal([])
            if not self._beside_signal:  # No glitch comes near it, so a rough denominator will do.
                return self._numerator.by_time - loudest**2 / 2
        first = self._fitter.likeliest(self._data, found) if found else None
        fits = self._pursue(first)
        is_open = self._beside_signal is None or self._log_bayes < _RIVAL
        if is_open and self._add_residual(fits) > self._limits.low:
            self._fit_signal(fits)
        if self._beside_signal and self._log_bayes > self._limits.low:
            fits = self._in_place_of_signal(self._beside_signal) or fits
        # Any of these glitches may have been a signal, or may hide one.
        if self._log_bayes < (_HIGH if len(fits) > 1 else self._limits.hidden):
            for fit in fits:
                self._add_overlap(fit, _likely(fits, fit))
            if first and len(fits) > 1 and self._is_short:
                self._add_overlap(first, [])
        if fits and self._limits.low < self._log_bayes < _HIGH:
            self._add_two_glitches(fits)
        return self._numerator.by_time - self._denominator.total

    def _pursue(self, new: Fit | None) -> list[Fit]:
        """Fit glitches, starting with this one, and a signal as soon as that rivals the next."""
        fits: list[Fit] = []
        for _ in range(2 * self._fitter.most):
            if new is None or len(fits) == self._fitter.most:
                break
            least = max(new.log_odds - _RIVAL, self._limits.low)
            if self._beside_signal is None and self._add_residual(fits) > least:
                self._fit_signal(fits)
            fits = self._fitter.with_another(self._data, fits, new)
            self._denominator.add_fits(self._data, fits)
            if self._signal_has_won(fits):
                break
            new = self._fitter.likeliest(without(self._data, fits))
        return fits

    def _signal_has_won(self, fits: list[Fit]) -> bool:
        """Glitches could go on explaining ever more of a loud signal, and would never catch up."""
        extra = 0 if self._beside_signal is None else len(fits) - len(self._beside_signal)
        return extra > 0 and self._log_bayes > (_HIGH if extra == 1 else 0.0)

    def _add_residual(self, fits: list[Fit]) -> float:
        """Count a signal in what these glitches leave, and return ln of its own Bayes factor."""
        by_time = self._filtered(fits).by_time
        if fits:
            self._numerator.add(log_evidence(self._data, fits) + by_time)
        return log_mean(by_time)

    def _fit_signal(self, fits: list[Fit]) -> None:
        """Fit a signal together with these glitches and any more."""
        fitter, data = self._fitter, self._data
        signal = self._signals.best_fit(without(data, fits), self._filtered(fits))
        change, before = signal, -math.inf
        for _ in range(SWEEPS + fitter.most):
            old, fits = fits, fitter.backfitted(data - signal, fits, change)
            left = without(data, fits) - signal
            after = -float(left @ left) / 2
            if after < before + SETTLED or _are_same(fits, old):
                new = fitter.likeliest(left) if len(fits) < fitter.most else None
                if new is None:
                    break
                fits = fitter.with_another(data - signal, fits, new)
            moved = self._signals.best_fit(without(data, fits), self._filtered(fits))
            change, signal, before = moved - signal, moved, after
        self._beside_signal = fits
        if fits:
            nearest = max(fits, key=lambda fit: _overlap(fit, signal))
            self._add_overlap(nearest, [fit for fit in fits if fit is not nearest], optional=True)

    def _in_place_of_signal(self, fits: list[Fit]) -> list[Fit] | None:
        """The glitches that were fitted with a signal, and one more, if that is the best fit yet.

        A pursuit may have gone astray, by taking two glitches that overlap for one.
        """
        new, denominator = self._fitter.likeliest(without(self._data, fits)), self._denominator
        if new is None:
            return None
        fits = self._fitter.with_another(self._data, fits, new)
        before = denominator.term(len(fits))
        denominator.add_fits(self._data, fits)
        least = max(before + SETTLED, denominator.total - self._limits.small)
        return fits if denominator.term(len(fits)) > least else None

    def _add_overlap(self, glitch: Fit, others: list[Fit], optional: bool = False) -> None:
        """Count a signal with and without one glitch, given the others.

        Those are `optional` if they were fitted beside a signal. If not, the signal may be what
        they fit, and then whether they are there is not independent of it.
        """
        rest = (_log_with_or_without if optional else log_evidence)(self._data, others)
        subtracted = _likely(others)
        data, alone = without(self._data, subtracted), self._filtered(subtracted)
        left, own = self._filtered([*subtracted, glitch]), log_evidence(data, [glitch])
        self._numerator.add(rest + np.logaddexp(alone.by_time, own + left.by_time))
        unit = self._denominator.total - rest  # odds in `data` that add 1 to the Bayes factor
        least = max(self._log_bayes - self._limits.small, self._limits.least) + unit
        if self._log_bayes > 2 * _HIGH:
            return
        if not self._is_short and own + self._signals.most_hidden(alone, left, glitch.snr) < least:
            return
        both = SignalAndGlitch(self._signals, data, glitch, own + left.by_time)
        if least < both.estimate < unit + 2 * _HIGH:
            times = both.integrate(self._fitter)
            self._numerator.add_exact(
                times, rest + np.logaddexp(alone.by_time, both.by_time)[times]
            )

    def _add_two_glitches(self, fits: list[Fit]) -> None:
        """Allow for the correlation of the two glitches that overlap most."""
        pairs = [list(pair) for pair in itertools.combinations(fits, 2)]
        pair = max(pairs, key=lambda two: _overlap(two[0], two[1].series), default=None)
        if pair is None or _overlap(pair[0], pair[1].series) < _OVERLAP:
            if self._is_short:
                self._add_split_glitch(fits)
            return
        others, data = _likely(fits, *pair), self._data
        if log_evidence(data, [*others, *pair]) < self._denominator.total - self._limits.small:
            return
        if odds := two_glitches(self._fitter, without(data, others), pair):
            self._denominator.add_exact(len(others) + 2, odds + log_evidence(data, others))

    def _add_split_glitch(self, fits: list[Fit]) -> None:
        """Allow for the likeliest glitch being two, which are too close to be fitted apart."""
        glitch = max(fits, key=lambda fit: fit.log_odds)
        others = _likely(fits, glitch)
        if odds := split_in_two(self._fitter, without(self._data, others), glitch):
            count, odds = len(others) + 2, odds + log_evidence(self._data, others)
            self._denominator.add(count, float(np.logaddexp(self._denominator.term(count), odds)))
