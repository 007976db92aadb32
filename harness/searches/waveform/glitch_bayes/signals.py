"""The signal's side of the Bayes factor: each template's own, and the template that fits best."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import logsumexp

from harness.arrays import Array, Indices, SeriesBlock
from harness.kernels.jit import inline, kernel
from harness.kernels.panels import PriorDensity
from harness.kernels.vector import log_total
from harness.searches.waveform.bank.matching import Bank
from harness.searches.waveform.likelihoods.any_phase import skews
from harness.searches.waveform.likelihoods.by_time import SnrTable, log_bayes_at, log_sums_by_time

_QUIET, _SLIGHT, _MOST_MATCH = 3.0, 0.03, 0.9  # an SNR, and two matches
_EVEN = 2e-3  # a skew that moves ln Λ by under 0.005


@inline
def log_bayes_of(table: SnrTable, x: float, y: float, any_phase: bool, skew: float) -> float:
    """ln of one template's Bayes factor, from the data's products with its two quadratures.

    A waveform whose norm changes with its phase has its angle θ spread as in `any_phase.py`. That
    sum is a Poisson kernel, and the posterior's own width 1/|z| in θ damps its γ.
    """
    if not any_phase:
        return log_bayes_at(table, x)
    square = x * x + y * y + 1e-30
    found = log_bayes_at(table, math.sqrt(square))
    if skew > 0:
        gamma, cosine = skew * math.exp(-2 / square), (x * x - y * y) / square
        found += math.log((1 - gamma * gamma) / (1 - 2 * gamma * cosine + gamma * gamma))
    return found


@kernel
def _log_bayes(table: SnrTable, x: Array, y: Array, any_phase: bool, gammas: Array) -> Array:
    out = np.empty(x.size)
    for j in range(x.size):
        out[j] = log_bayes_of(table, x[j], y[j], any_phase, gammas[j])
    return out


class Filtered(NamedTuple):
    """One trial, after the matched filter."""

    outputs: NDArray[Any]
    """(templates,) as `Signals.log_bayes` takes them."""
    by_time: Array
    """(times,) ln of the Bayes factor of a signal at each arrival time."""


class Signals:
    """The bank and the prior, for data in which the noise is Gaussian with unit variance."""

    def __init__(self, bank: Bank, prior: PriorDensity) -> None:
        self.bank, self._prior = bank, prior
        self.table = SnrTable.of(prior, bank.any_phase)
        self._skews = skews(bank.axis_ratio) if bank.any_phase else np.zeros(bank.count)
        self._is_uneven = bool(self._skews.max() > _EVEN)
        self._is_signed = self._is_uneven or not prior.two_sided

    def skews(self, templates: Indices) -> Array:
        return self._skews[templates // (self.bank.size // self.bank.count)] * self._is_uneven

    def allowed(self, snrs: Array) -> Array:
        """The nearest that the prior has."""
        return snrs.clip(self._prior.low, self._prior.high)

    def log_bayes(self, outputs: NDArray[Any], skews: Array | None = None) -> Array:
        """ln of some templates' Bayes factors, from their outputs or the sizes of those."""
        x, y = (np.array(part, float) for part in (outputs.real, outputs.imag))
        return _log_bayes(self.table, x, y, self.bank.any_phase, 0 * x if skews is None else skews)

    def sizes(self, series: Array) -> NDArray[Any]:
        """(series, templates) absolute values of the outputs, for whitened time series."""
        return np.hstack(
            [z for _, z in self.bank.magnitudes(self.bank.space.from_whitened(series))]
        )

    def filtered(self, block: SeriesBlock) -> list[Filtered]:
        bank, times = self.bank, self.bank.shifts.size
        parts = [z for _, z in (bank.outputs if self._is_signed else bank.magnitudes)(block)]
        outputs = parts[0] if len(parts) == 1 else np.hstack(parts)
        if self._is_uneven:
            logs = np.array(
                [self.log_bayes(row, self.skews(np.arange(bank.size))) for row in outputs]
            )
            sums = logsumexp(logs.reshape(len(logs), -1, times), axis=1)
        else:
            sums = log_sums_by_time(outputs.reshape(len(outputs), -1, times), self.table)
        return list(map(Filtered, outputs, sums - math.log(bank.size // times)))

    def of_series(self, series: Array) -> Filtered:
        """The same for one whitened time series."""
        return self.filtered(self.bank.space.from_whitened(series[None]))[0]

    def most_hidden(self, before: Filtered, after: Filtered, snr: float) -> float:
        """A generous guess at ln of the Bayes factor of a signal, part of which a glitch's fit of
        this SNR has absorbed. The data was filtered before and after that fit was subtracted."""
        loud = np.flatnonzero(abs(after.outputs) > _QUIET)
        whole, left = abs(before.outputs[loud]), abs(after.outputs[loud])
        if not (matched := whole + left > _SLIGHT * snr).any():
            return -math.inf
        whole, left = whole[matched], left[matched]
        kept = (
            1 - np.minimum(np.minimum(np.hypot(whole, left), whole.max()) / snr, _MOST_MATCH) ** 2
        )
        return log_total(self.log_bayes(left / np.sqrt(kept))) - math.log(self.bank.size)

    def quadratures(self, templates: Indices) -> Array:
        """(templates, 2, samples) whitened time series. At a known phase the second is zero."""
        bank = self.bank
        if bank.any_phase:
            made = bank.make_templates(templates.repeat(2), *np.tile(np.eye(2), templates.size))
            return bank.space.whitened(made).reshape(templates.size, 2, -1)
        series = bank.space.whitened(bank.make_templates(templates))
        return np.stack([series, 0 * series], axis=1)

    def best_fit(self, series: Array, filtered: Filtered) -> Array:
        """The signal of the greatest likelihood that the prior allows, as a time series."""
        snrs = abs(filtered.outputs) if self._is_uneven else filtered.outputs
        (pair,) = self.quadratures(np.array([snrs.argmax()]))
        amplitude = pair @ series
        if not self._prior.two_sided:
            amplitude = np.maximum(amplitude, 1e-9)
        snr = math.hypot(*amplitude) + 1e-30
        return amplitude * (min(max(snr, self._prior.low), self._prior.high) / snr) @ pair
