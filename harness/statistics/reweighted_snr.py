"""The matched filter's SNR, lowered where its χ² is high, as searches rank their triggers today.

    |z| · [(1 + max(χ²/dof, 1)³)/2]^(−1/6)

It is taken at each waveform's loudest time and phase, and the largest counts.
"""

import numpy as np
from pydantic import Field

from harness.arrays import Array
from harness.kernels.radial import Influence
from harness.models.noise.base import Family
from harness.models.noise.gaussian import GaussianDensity
from harness.searches.core.statistic import Scorer
from harness.searches.waveform.assumptions import WaveformSearch
from harness.searches.waveform.bank.chi_square import Subbands
from harness.searches.waveform.statistic import WaveformStatistic
from harness.settings import Count


def reweigh(snr: Array, reduced: Array) -> Array:
    """For χ² over its degrees of freedom."""
    high = np.maximum(reduced, 1)
    return snr / np.sqrt(high) * ((1 + high**-3) / 2) ** (-1 / 6)


class ReweightedSnr(WaveformStatistic):
    name = "reweighted_snr"
    needs_only_width = True
    takes_many_outliers = True  # one in each band passes the χ² test

    bins: Count = Field(default=16, ge=2, le=1024)

    def influences(self, noise: Family, parts: int) -> list[Influence]:
        return [GaussianDensity(), noise.density(parts)]

    def for_waveform(self, search: WaveformSearch) -> Scorer:
        bank, positive = search.bank, search.prior.positive
        subbands = Subbands(bank, self.bins)

        def score(block: Array) -> Array:
            data = search.standardise(block)
            transform = bank.space.transform(data)
            chosen = bank.loudest_of_each(data, positive)
            shape, shift = np.divmod(chosen, bank.shifts.size)
            sums, misfit = subbands(transform, bank.shifts[shift])
            if bank.any_phase:
                snr = np.linalg.norm(sums, axis=2)
            else:
                snr = (
                    sums * (bank.directions.reshape(-1, 2)[shape] if bank.phases > 1 else 1)
                ).sum(axis=2)
            width = 1.0 if bank.spread is None else bank.spread[chosen]
            return search.loudest(reweigh(snr / width, misfit / subbands.freedom / width**2))

        return score
