"""The terms of the Bayes factor in which a glitch overlaps a signal, or another glitch.

A glitch's fit absorbs the share c² of a signal's power, where c is their match. What is left in the
residual then understates the signal. A quick estimate allows for that, and `overlap.py` computes
the terms that it shows to matter.
"""

import functools
import math

import numpy as np

from harness.arrays import Array, Indices
from harness.kernels.vector import log_total
from harness.searches.waveform.glitch_bayes.amplitude import SnrLaw
from harness.searches.waveform.glitch_bayes.fitting import Fit, GlitchFitter
from harness.searches.waveform.glitch_bayes.interpolation import waveforms_at
from harness.searches.waveform.glitch_bayes.lattice import log_marginals
from harness.searches.waveform.glitch_bayes.overlap import (
    LOUD,
    Others,
    affordable,
    joint_log_odds,
    sample,
)
from harness.searches.waveform.glitch_bayes.signals import Signals
from harness.searches.waveform.likelihoods.by_time import SnrTable

_MATCH = 0.03  # under which a glitch leaves a template as it is
_LEAST_LEFT = 0.1  # of a signal's power, that the estimate lets a glitch leave
_WIDENING = 2.0
_DEPTH = 20.0  # of ℓ, to which both transients are followed
_WHOLE = 0.99  # of a glitch's power


class SignalAndGlitch:
    """The odds of one glitch together with a signal, against noise alone.

    Attributes
    ----------
    by_time
        (times,) ln of the odds for a signal at each arrival time, with the glitch held at its fit.
    estimate
        ln of a rough mean of the odds over all times, from the templates that match the glitch.
    """

    def __init__(self, signals: Signals, data: Array, glitch: Fit, by_time: Array) -> None:
        """The glitch was fitted to `data`, with or without a signal taken out."""
        self._signals, self._data, self._glitch, self.by_time = signals, data, glitch, by_time
        pair, bank = glitch.quadratures, signals.bank
        series = np.linalg.solve(pair @ pair.T + 1e-9 * np.eye(2), pair @ data) @ pair
        self._left, snr = data - series, math.sqrt(series @ series) + 1e-30
        left, own = signals.sizes(np.array([self._left, series / snr]))
        matched = own.reshape(-1, bank.shifts.size).max(axis=0) > _MATCH
        self._times = np.flatnonzero(matched)
        self._templates = (np.arange(0, bank.size, matched.size)[:, None] + self._times).ravel()
        left, absorbed = left[self._templates], np.square(own[self._templates], dtype=float)
        absorbed = np.minimum(absorbed, 1 - _LEAST_LEFT)
        # With the glitch's amplitude free, ℓ = aρ − (1 − c²)ρ²/2 for a signal of SNR ρ.
        self._snrs = signals.allowed(left / (1 - absorbed))
        self._logs = signals.log_bayes(left + absorbed * self._snrs) - absorbed * self._snrs**2 / 2
        # The glitch's freedom in amplitude, time and shape also widens the signal's posterior.
        self._logs -= _WIDENING * np.log1p(-absorbed)
        self.estimate = -math.inf
        if self._logs.size:
            self.estimate = log_total(self._logs) - math.log(bank.size)
            self.estimate += snr * snr / 2 + glitch.log_occam

    def integrate(self, fitter: GlitchFitter) -> Indices:
        """Make `by_time` exact at the times of the matching templates, and return those."""
        signals, data, bank = self._signals, self._data, self._signals.bank
        near = np.flatnonzero(self._logs > self._logs.max() - _DEPTH)
        chosen, log_weights = sample(self._logs[near], affordable(data.size))
        near = near[chosen]
        templates, best = self._templates[near], int(self._logs[near].argmax())
        axes = signals.quadratures(templates)
        signal = (axes[best] @ self._left) @ axes[best]
        signal *= self._snrs[near[best]] / (math.sqrt(signal @ signal) + 1e-30)
        log_weights -= math.log(bank.size // self.by_time.size)
        others = Others(axes, log_weights, signals.skews(templates), signals.table, bank.any_phase)
        peaks = fitter.peaks_near(data - signal, self._glitch, _DEPTH)
        odds = np.logaddexp.reduce([joint_log_odds(fitter, data, peak, others) for peak in peaks])
        self.by_time[self._times] = -np.inf
        np.logaddexp.at(self.by_time, templates % self.by_time.size, odds)
        return self._times


@functools.lru_cache(maxsize=16)
def _glitch_table(law: SnrLaw) -> SnrTable:
    return SnrTable.from_function(lambda snrs: log_marginals(law, abs(snrs)))


def _as_others(glitch: Fit, samples: int) -> list[Others] | None:
    """Its lattice points in each class, unless it is loud or the data's end cuts it."""
    if glitch.snr > 2 * LOUD:
        return None
    found = []
    for shapes, points, log_odds in glitch.peaks:
        taken, log_weights = sample(log_odds, affordable(samples))
        if points.sums[0, [2, 4]].sum() < 2 * _WHOLE:
            return None
        pairs = waveforms_at(shapes, points.places[taken], points.offsets[taken], samples)
        squares, turns = np.linalg.eigh(pairs @ pairs.swapaxes(1, 2))
        norms = np.sqrt(squares[:, ::-1].clip(1e-12))
        axes = turns[:, :, ::-1].swapaxes(1, 2) @ pairs / norms[..., None]
        skews = np.minimum(-np.diff(norms)[:, 0] / norms.sum(axis=1), 0.9)
        log_weights += points.log_priors[taken]
        found.append(Others(axes, log_weights, skews, _glitch_table(shapes.law), True))
    return found


def _nearer(first: Array, second: Array, waveforms: Array) -> Array:
    """How much better each waveform matches the first than the second. All have two quadratures."""
    one, two = (np.square(waveforms @ each.T).sum(axis=(1, 2)) for each in (first, second))
    return one - two


def two_glitches(fitter: GlitchFitter, data: Array, pair: list[Fit]) -> float | None:
    """ln of the odds of both against noise alone, or None if each is loud or is cut."""
    wide = [
        each._replace(peaks=fitter.peaks_near(data - other.series, each, _DEPTH))
        for each, other in zip(pair, pair[::-1], strict=True)
    ]
    for first, second in (wide, wide[::-1]):
        if others := _as_others(second, data.size):
            order = functools.partial(_nearer, first.quadratures, second.quadratures)
            terms = [
                joint_log_odds(fitter, data, peak, each, order)
                for peak in first.peaks
                for each in others
            ]
            return log_total(np.concatenate(terms))
    return None


def split_in_two(fitter: GlitchFitter, data: Array, glitch: Fit) -> float | None:
    """The same for two glitches that together look like this one."""
    if glitch.snr > 2 * LOUD:
        return None
    wide = glitch._replace(peaks=fitter.peaks_near(data, glitch, _DEPTH + glitch.snr**2 / 4))
    if others := _as_others(wide, data.size):
        terms = [joint_log_odds(fitter, data, peak, each) for peak in wide.peaks for each in others]
        return log_total(np.concatenate(terms)) - math.log(2)
    return None
