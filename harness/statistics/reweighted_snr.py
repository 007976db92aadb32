"""The reweighted SNR, which lowers the matched filter's |z| where its χ² test fails.

    |z| · [(1 + max(χ²/dof, 1)³)/2]^(−1/6)

Searches for binaries rank their triggers by it (arXiv 1208.3491). It is taken at each waveform's
loudest time and phase, and the largest counts. It is never more than |z|, so χ² is needed only for
triggers that are loud enough to win. In continuous data it is taken wherever a waveform's |z| is
the largest within `events.cluster`.
"""

import numpy as np
from pydantic import Field

from harness.arrays import Array, Indices, SeriesBlock
from harness.kernels.radial import Influence
from harness.models.noise.base import Family
from harness.models.noise.gaussian import GaussianDensity
from harness.searches.core.statistic import Scorer
from harness.searches.waveform.assumptions import WaveformAssumptions
from harness.searches.waveform.bank.chi_square import ChiSquare
from harness.searches.waveform.statistic import WaveformStatistic
from harness.settings import Count


def reweigh(snr: Array, reduced: Array) -> Array:
    """The reweighted SNR, given the `reduced` χ², which is χ² over its degrees of freedom."""
    high = np.maximum(reduced, 1)
    return snr / np.sqrt(high) * ((1 + high**-3) / 2) ** (-1 / 6)


class ReweightedSnr(WaveformStatistic):
    name = "reweighted_snr"
    needs_only_scale = True
    takes_many_outliers = True  # one in each band passes the χ² test

    bins: Count = Field(default=16, ge=2, le=1024)

    @property
    def reads_as_snr(self) -> bool:
        return True

    def influences(self, noise: Family, parts: int) -> list[Influence]:
        return [GaussianDensity(), noise.density(parts)]

    def for_waveform(self, assumed: WaveformAssumptions) -> Scorer:
        bank, positive = assumed.bank, assumed.prior.positive
        chi_square = ChiSquare(bank, self.bins)

        def score(block: SeriesBlock) -> Array:
            data = assumed.standardise(block)
            spectra = bank.filters.spectra(data)

            def rank(trials: Indices, templates: Indices) -> Array:
                sums, reduced = chi_square(spectra, trials, templates)
                if bank.any_phase:
                    snr = np.linalg.norm(sums, axis=1)
                elif bank.phases > 1:
                    directions = bank.directions.reshape(-1, 2)[templates // bank.shifts.size]
                    snr = (sums * directions).sum(axis=1)
                else:
                    snr = sums[:, 0]
                width = 1.0 if bank.noise_scales is None else bank.noise_scales[templates]
                return reweigh((snr if positive else abs(snr)) / width, reduced / width**2)

            return assumed.ranked(data, rank)

        return score
