"""The Bayes factor of a signal against noise, when either may come with any number of glitches.

With B a likelihood over that of Gaussian noise alone, averaged over a signal S or glitches G, and μ
the expected number of glitches,

    Λ = (B_S + μ B_(S+G) + ...) / (1 + μ B_G + μ² B_(G+G)/2 + ...).

By the Neyman–Pearson lemma no statistic finds more of the prior's signals among those glitches.
Weighing a signal against a glitch is an old idea; docs/glitches.md gives its sources.

The denominator comes from `fitting.py`. Glitches that are apart multiply it by 1 + their odds. At
each step of that pursuit the residual is searched for a signal, which gives terms of the numerator.
A likely signal is then fitted together with the glitches, and `overlap.py` integrates over it and
the glitch that overlaps it most. Any other glitch enters by its best fit and its Occam factor.
"""

import functools
import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from harness.arrays import Array, SeriesBlock
from harness.errors import InputError
from harness.searches.core.statistic import Scorer
from harness.searches.waveform.assumptions import WaveformAssumptions
from harness.searches.waveform.events.bayes import window_triggers
from harness.searches.waveform.glitch_bayes.fitting import (
    SETTLED,
    SWEEPS,
    Fit,
    GlitchFitter,
    fitter_for,
    log_evidence,
    log_total,
    loudest_in,
    without,
)
from harness.searches.waveform.glitch_bayes.joint import SignalAndGlitch, split_in_two, two_glitches
from harness.searches.waveform.glitch_bayes.scan import RECOVERED, Found
from harness.searches.waveform.glitch_bayes.signals import Filtered, Signals

_HIGH = 50.0
"""A value of ln Λ, averaged over all arrival times, that is beyond any threshold."""


class _Care(NamedTuple):
    """Which of the costly terms are computed. All are logarithms of odds."""

    low: float
    """A Bayes factor that is under any threshold."""
    least: float
    """The smallest part of the Bayes factor for which an overlap is integrated."""
    small: float
    """How far a term may be behind the others."""
    hidden: float
    """The Bayes factor up to which a glitch that a signal explains away may still be there too."""


_SHORT = 512  # samples, in which those terms cost little
_IN_SHORT_DATA, _IN_LONG_DATA = _Care(-2.0, -8.0, 6.0, _HIGH), _Care(2.0, 1.0, 3.5, 6.0)

_RIVAL = 6.0  # how far in ln odds a signal may be behind a glitch, and still be fitted in its place
_TOO_LARGE = 2.5  # in ln odds, that a term can be for holding a glitch fixed
_OVERLAP = 0.03  # a bound on the match of two glitches, under which they are independent
_CACHED = 1 << 18  # outputs of the matched filter

_LEAST_SNR, _GREATEST_SNR, _CROWDED = 4.0, 2000.0, 2.0


def _are_same(fits: list[Fit], others: list[Fit]) -> bool:
    return list(map(id, fits)) == list(map(id, others))


def _likely(fits: list[Fit]) -> list[Fit]:
    return [fit for fit in fits if fit.log_odds > 0]


def _log_with_or_without(data: Array, fits: list[Fit]) -> float:
    """ln of the odds of any subset of these glitches, against none."""
    either = sum(math.log1p(math.exp(-abs(fit.log_odds))) for fit in fits)
    return log_evidence(data, _likely(fits)) + either


def _overlap(fit: Fit, series: Array) -> float:
    """An upper bound on their match, which also holds at other phases and nearby times."""
    return float(abs(series) @ abs(fit.series)) / (fit.snr * math.sqrt(series @ series) + 1e-30)


def _log_mean(logs: Array) -> float:
    return log_total(logs) - math.log(logs.size)


class _Trial:
    """The calculation for one whitened time series.

    Attributes
    ----------
    numerator
        (times,) its ln, for a signal at each arrival time. Each way of computing it leaves out
        some terms, and so the largest is kept.
    by_count
        The same for the denominator: ln of its term for each number of glitches.
    """

    def __init__(self, fitter: GlitchFitter, signals: Signals, data: Array, filtered: Filtered):
        self._fitter, self._signals, self._data, self._first = fitter, signals, data, filtered
        self._steps, self._is_exact = 0, np.zeros(filtered.by_time.size, bool)
        self._care = _IN_SHORT_DATA if data.size <= _SHORT else _IN_LONG_DATA
        self._last: tuple[list[Fit], Filtered] = [], filtered
        self.numerator, self.by_count = filtered.by_time, {0: 0.0}

    @property
    def denominator(self) -> float:
        return functools.reduce(np.logaddexp, self.by_count.values())

    def _count(self, glitches: int, log_odds: float) -> None:
        self.by_count[glitches] = max(self.by_count.get(glitches, -math.inf), log_odds)

    def _add_glitches(self, fits: list[Fit]) -> None:
        """Count these glitches in the denominator, and each way of leaving out one of them."""
        self._count(len(fits), every := log_evidence(self._data, fits))
        if len(fits) > 1:
            self._count(len(fits) - 1, every + log_total(-np.array([fit.log_odds for fit in fits])))

    @property
    def _log_bayes(self) -> float:
        return _log_mean(self.numerator) - self.denominator

    def _filtered(self, fits: list[Fit]) -> Filtered:
        """The data without these glitches. The last is remembered."""
        if fits and not _are_same(fits, self._last[0]):
            self._last = fits, self._signals.of_series(without(self._data, fits))
        return self._last[1] if fits else self._first

    def log_bayes_by_time(self, found: list[Found] | None) -> Array:
        """`found` is the scan of the data."""
        fitter, data = self._fitter, self._data
        fits: list[Fit] = []
        filtered: Filtered | None = self._first
        with_signal = None
        if (
            found
            and _log_mean(self.numerator) > (loudest_in(found) / RECOVERED) ** 2 / 2 + _HIGH / 2
        ):
            with_signal, filtered = self._fit_signal(fits, self._first), None
            if not with_signal:  # No glitch comes near it, so a rough denominator will do.
                return self.numerator - loudest_in(found) ** 2 / 2
        first = new = found and fitter.likeliest(data, found)
        while new and len(fits) < fitter.most and self._steps < 2 * fitter.most:
            if filtered and _log_mean(filtered.by_time) > max(
                new.log_odds - _RIVAL, self._care.low
            ):
                with_signal = self._fit_signal(fits, filtered)
            fits, filtered = fitter.with_another(data, fits, new), None
            self._add_glitches(fits)
            self._steps += 1
            if with_signal is None:
                filtered = self._add_residual(fits)
            elif self._signal_has_won(len(fits) - len(with_signal)):
                break
            new = fitter.likeliest(without(data, fits))
        if with_signal is None or self._log_bayes < _RIVAL:
            filtered = filtered or self._add_residual(fits)
            if _log_mean(filtered.by_time) > self._care.low:
                with_signal = self._fit_signal(fits, filtered)
        if with_signal and self._log_bayes > self._care.low:
            fits = self._in_place_of_signal(with_signal) or fits
        # Any of these glitches may have been a signal, or may hide one.
        if self._log_bayes < (_HIGH if len(fits) > 1 else self._care.hidden):
            for fit in fits:
                self._add_overlap(fit, [each for each in _likely(fits) if each is not fit])
            if first and len(fits) > 1 and self._care is _IN_SHORT_DATA:
                self._add_overlap(first, [])
        if self._care.low < self._log_bayes < _HIGH:
            self._add_two_glitches(fits)
        return self.numerator - self.denominator

    def _signal_has_won(self, extra: int) -> bool:
        """Whether the pursuit may stop, now that it has `extra` glitches in the signal's place.

        Glitches could go on explaining ever more of a loud signal, and would never catch up.
        """
        return extra > 0 and self._log_bayes > (_HIGH if extra == 1 else 0.0)

    def _in_place_of_signal(self, fits: list[Fit]) -> list[Fit] | None:
        """The glitches that were fitted with a signal, and one more, if that is the best fit yet.

        A pursuit may have gone astray, by taking two glitches that overlap for one.
        """
        new = self._fitter.likeliest(without(self._data, fits))
        if new is None:
            return None
        fits = self._fitter.with_another(self._data, fits, new)
        before = self.by_count.get(len(fits), -math.inf)
        self._add_glitches(fits)
        best = self.by_count[len(fits)]
        return fits if best > max(before + SETTLED, self.denominator - self._care.small) else None

    def _add(self, terms: Array) -> None:
        is_done = self._is_exact
        if (
            is_done.any()
            and log_total(terms[is_done]) < log_total(self.numerator[is_done]) + _TOO_LARGE
        ):
            terms = np.where(is_done, -np.inf, terms)
        else:
            is_done[:] = False
        self.numerator = np.maximum(self.numerator, terms)

    def _add_residual(self, fits: list[Fit]) -> Filtered:
        """Count a signal in what these glitches leave."""
        filtered = self._filtered(fits)
        self._add(log_evidence(self._data, fits) + filtered.by_time)
        return filtered

    def _fit_signal(self, fits: list[Fit], filtered: Filtered) -> list[Fit]:
        """Fit a signal together with these glitches and any more. Returns the glitches."""
        fitter, data = self._fitter, self._data
        signal = self._signals.best_fit(without(data, fits), filtered)
        change, before = signal, -math.inf
        for _ in range(SWEEPS + fitter.most):
            old = fits
            fits = fitter.backfitted(data - signal, fits, change)
            left = without(data, fits) - signal
            settled = (after := -float(left @ left) / 2) < before + SETTLED
            if settled or _are_same(fits, old):
                new = fitter.likeliest(left) if len(fits) < fitter.most else None
                if new is None:
                    break
                fits = fitter.with_another(data - signal, fits, new)
            filtered, before = self._filtered(fits), after
            moved = self._signals.best_fit(without(data, fits), filtered)
            change, signal = moved - signal, moved
        if fits:
            nearest = max(fits, key=lambda fit: _overlap(fit, signal))
            self._add_overlap(nearest, [fit for fit in fits if fit is not nearest], True)
        return fits

    def _add_overlap(self, glitch: Fit, others: list[Fit], optional: bool = False) -> None:
        """Count a signal with and without one glitch, given the others.

        Those are `optional` if they were fitted beside a signal. If not, the signal may be what
        they fit, and then whether they are there is not independent of it.
        """
        rest = (_log_with_or_without if optional else log_evidence)(self._data, others)
        subtracted = _likely(others)
        data, alone = without(self._data, subtracted), self._filtered(subtracted)
        left = self._filtered([*subtracted, glitch])
        held = log_evidence(data, [glitch]) + left.by_time
        self._add(rest + np.logaddexp(alone.by_time, held))
        least = max(self._log_bayes - self._care.small, self._care.least) + self.denominator - rest
        bound = log_evidence(data, [glitch]) + self._signals.most_hidden(alone, left, glitch.snr)
        if (bound < least and self._care is _IN_LONG_DATA) or self._log_bayes > 2 * _HIGH:
            return
        both = SignalAndGlitch(self._signals, data, glitch, held)
        if least < both.estimate < self.denominator - rest + 2 * _HIGH:
            times = both.integrate(self._fitter)
            exact = rest + np.logaddexp(alone.by_time, both.by_time)[times]
            # It replaces terms that held a glitch fixed, which may be a little too large.
            allowance = 0.0 if self._is_exact[times].any() else _TOO_LARGE
            if log_total(exact) > log_total(self.numerator[times]) - allowance:
                self.numerator[times], self._is_exact[times] = exact, True

    def _add_split_glitch(self, fits: list[Fit]) -> None:
        """Allow for the likeliest glitch being two, which are too close to be fitted apart."""
        if fits and self._care is _IN_SHORT_DATA:
            glitch = max(fits, key=lambda fit: fit.log_odds)
            others = [fit for fit in _likely(fits) if fit is not glitch]
            if odds := split_in_two(self._fitter, without(self._data, others), glitch):
                count, odds = len(others) + 2, odds + log_evidence(self._data, others)
                self._count(count, float(np.logaddexp(self.by_count.get(count, -math.inf), odds)))

    def _add_two_glitches(self, fits: list[Fit]) -> None:
        """Allow for the correlation of the two glitches that overlap most."""
        pairs = [list(pair) for pair in itertools.combinations(fits, 2)]
        pair = max(pairs, key=lambda two: _overlap(two[0], two[1].series), default=None)
        if pair is None or _overlap(pair[0], pair[1].series) < _OVERLAP:
            self._add_split_glitch(fits)
            return
        others = [fit for fit in _likely(fits) if fit is not pair[0] and fit is not pair[1]]
        count, held = len(others) + 2, log_evidence(self._data, [*others, *pair])
        if held < self.denominator - self._care.small:
            return
        if odds := two_glitches(self._fitter, without(self._data, others), pair):
            odds += log_evidence(self._data, others)
            if odds > self.by_count.get(count, -math.inf) - _TOO_LARGE:
                self.by_count[count] = odds


def _require_known_gaussian_noise(assumed: WaveformAssumptions) -> None:
    if not (assumed.noise.is_gaussian and assumed.known):
        raise InputError(
            "assume.glitches needs Gaussian noise of a known scale. Give it "
            'assume = { model = "gaussian", glitches = true }.'
        )
    if assumed.bank.cutoff:
        raise InputError(
            "assume.glitches is for glitches as they are, and a high-pass changes them. Remove "
            "the high-pass, or raise the bottom of band."
        )


def _fitter(assumed: WaveformAssumptions) -> GlitchFitter:
    assert assumed.factory
    if assumed.factory.sampling.sample_rate is None:
        raise InputError("assume.glitches needs a sample_rate, in Hz. Add one, such as 1024.")
    return fitter_for(assumed.factory, assumed.glitches)


def _by_time(assumed: WaveformAssumptions) -> Callable[[SeriesBlock], Array]:
    """From a block to (trials, times) values of ln Λ for a signal at each arrival time."""
    bank, fitter = assumed.bank, _fitter(assumed)
    signals = Signals(bank, assumed.prior_density)
    # A whitened recording has unit variance in all, and so more than that inside its band.
    scale = 1.0 if bank.noise_scales is None else float(bank.noise_scales.mean())

    def by_time(block: SeriesBlock) -> Array:
        data = assumed.rescale(block) / scale
        series, step = bank.space.whitened(data), max(_CACHED // bank.size, 1)
        out, scans = np.empty((len(series), bank.shifts.size)), fitter.scan(series)
        for first in range(0, len(series), step):
            piece = np.ascontiguousarray(data[:, first : first + step])
            for k, filtered in enumerate(signals.filtered(piece), first):
                out[k] = _Trial(fitter, signals, series[k], filtered).log_bayes_by_time(scans[k])
        return out

    return by_time


def glitch_bayes_scorer(assumed: WaveformAssumptions) -> Scorer:
    """From a block to each trial's ln Λ or, in continuous data, to its triggers."""
    _require_known_gaussian_noise(assumed)
    by_time, clustering = _by_time(assumed), assumed.events
    if clustering:
        return lambda block: window_triggers(clustering, by_time(block))
    return lambda block: np.array([_log_mean(row) for row in by_time(block)])


def approximation(assumed: WaveformAssumptions) -> str | None:
    """What is approximated, if the glitches are outside the range in which this is accurate."""
    laws = [glitch.snr for glitch in assumed.glitches]
    if min(law.min for law in laws) < _LEAST_SNR:
        return (
            f"leaves out the many faint glitches, of SNR under {_LEAST_SNR:g}, that it cannot find"
        )
    if max(law.max for law in laws) > _GREATEST_SNR:
        return f"cannot subtract glitches of SNR over {_GREATEST_SNR:,g} cleanly"
    if _fitter(assumed).expected > _CROWDED:
        return "fits glitches one at a time, though there are so many that several often overlap"
    return None
