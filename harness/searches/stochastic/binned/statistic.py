"""What a statistic must provide to search for a background in the frequency domain."""

from abc import abstractmethod

from harness.arrays import Array
from harness.kernels.radial import Influence
from harness.searches.core.statistic import Statistic
from harness.searches.stochastic.assumptions import PairScorer
from harness.searches.stochastic.binned.assumptions import SpectralSearch


class BinnedStatistic(Statistic):
    """A statistic that can score a search for a background in the frequency domain."""

    @abstractmethod
    def for_spectra(self, search: SpectralSearch) -> PairScorer:
        """The function that scores a block. Assumptions that it cannot use raise `InputError`."""

    def binned_caveat(self, search: SpectralSearch) -> str | None:
        """A warning, to follow its label, if it is less accurate here than the manual says."""
        return None


def correlate_spectra(search: SpectralSearch, influences: list[Influence]) -> PairScorer:
    """The same for each detector's frequency bins, through the optimal filter."""

    def score(block: Array) -> Array:
        rows = search.rows(block)
        return search.correlate(rows, influences, search.levels(rows))

    return PairScorer(score)
