"""The proposal for a search over time in Gaussian noise of a known scale: mean shifts.

A component adds a random template of the bank, at one SNR a. Its density over the noise's is the
Bayes factor of such a signal, and so is that of the whole mixture: one function of each template's
output, averaged over the bank.
"""

import math

import numpy as np
from numpy.random import Generator
from scipy.special import i0e, logsumexp

from harness.arrays import Array, Indices, SeriesBlock
from harness.kernels.vector import add_scaled
from harness.searches.core.proposal import z_levels
from harness.searches.waveform.events.snr_series import snr_series
from harness.searches.waveform.experiment import WaveformExperiment
from harness.searches.waveform.likelihoods.by_time import SnrTable, log_sums_by_time
from harness.searches.waveform.proposals.base import NoiseProposal

_STEP = 0.7  # between the SNRs


class MeanShiftProposal(NoiseProposal):
    """`log_ratios` treats all of its SNRs as one component."""

    def __init__(self, experiment: WaveformExperiment, depth: float) -> None:
        self.experiment, self._bank, self.shares = experiment, experiment.bank, np.ones(1)
        self._positive = experiment.prior.positive
        # A smaller shift would be lost among the loudest of the bank's own chance peaks.
        lowest, top = (
            math.sqrt(2 * math.log(self._bank.size)),
            z_levels(depth / self._bank.size)[-1],
        )
        self._snrs = np.linspace(lowest, top, math.ceil((top - lowest) / _STEP) + 1)
        self._table = SnrTable.from_function(self._log_ratio)

    def _log_ratio(self, outputs: Array) -> Array:
        products = np.outer(outputs, self._snrs)
        if self._bank.any_phase:
            products = abs(products) + np.log(i0e(products))
        elif not self._positive:
            products = np.logaddexp(products, -products) - math.log(2)
        return logsumexp(products - self._snrs**2 / 2, axis=1) - math.log(self._snrs.size)

    @staticmethod
    def depends_on(experiment: WaveformExperiment) -> list[str]:
        return ["mean shifts"]

    def from_noise(self, rng: Generator, block: SeriesBlock) -> SeriesBlock:
        bank, count = self._bank, block.shape[1]
        snrs = rng.choice(self._snrs, count) * (self.pick(rng, count) >= 0)
        chosen: Indices = rng.integers(bank.size, size=(count,))
        templates = bank.at_angles(chosen, 2 * np.pi * rng.random((count,)), self._positive)
        add_scaled(block, templates, snrs)
        return block

    def log_ratios(self, block: SeriesBlock) -> Array:
        sums = np.full(block.shape[1], -np.inf)
        for trials, _, snrs in snr_series(self._bank, block, self._positive):
            by_time = log_sums_by_time(snrs.reshape(len(snrs), -1, snrs.shape[3]), self._table)
            sums[trials] = np.logaddexp(sums[trials], np.logaddexp.reduce(by_time, axis=1))
        return sums[:, None] - math.log(self._bank.size)
