"""What a statistic must provide to search for a background in the frequency domain."""

from abc import abstractmethod

from harness.arrays import Array, BinnedBlock
from harness.kernels.radial import Influence
from harness.searches.core.statistic import Statistic
from harness.searches.stochastic.assumptions import PairScorer
from harness.searches.stochastic.binned.assumptions import BinnedAssumptions


class BinnedStatistic(Statistic):
    """A statistic that can score a search for a background in the frequency domain."""

    @abstractmethod
    def for_binned_background(self, assumed: BinnedAssumptions) -> PairScorer:
        """The function that scores a block. Assumptions that it cannot use raise `InputError`."""

    def binned_caveat(self, assumed: BinnedAssumptions) -> str | None:
        """A warning, to follow its label, if it is less accurate here than the manual says."""
        return None


def correlate_spectra(assumed: BinnedAssumptions, influences: list[Influence]) -> PairScorer:
    """The statistic that applies an influence function to each bin, then the optimal filter."""

    def score(block: BinnedBlock) -> Array:
        rows = assumed.rows(block)
        return assumed.correlate(rows, influences, assumed.psds(rows))

    return PairScorer(score)
