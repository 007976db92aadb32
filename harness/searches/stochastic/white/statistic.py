"""What a statistic must provide to search for a white background."""

from abc import abstractmethod

from harness.arrays import Array, PairBlock
from harness.kernels.radial import Influence, apply_psi
from harness.searches.core.statistic import Statistic
from harness.searches.stochastic.assumptions import PairScorer
from harness.searches.stochastic.white.assumptions import WhiteAssumptions, moments


class WhiteStatistic(Statistic):
    """A statistic that can score a search for a white background."""

    @abstractmethod
    def for_white_background(self, assumed: WhiteAssumptions) -> PairScorer:
        """The function that scores a block. Assumptions that it cannot use raise `InputError`."""

    def white_caveat(self, assumed: WhiteAssumptions) -> str | None:
        """A warning, to follow its label, if it is less accurate here than the manual says."""
        return None


def correlate_detectors(assumed: WhiteAssumptions, influences: list[Influence]) -> PairScorer:
    """The statistic that applies an influence function to each detector, then correlates them."""

    def score(samples: PairBlock) -> Array:
        data = assumed.standardise(samples)
        transformed = [
            apply_psi(influence, data[k : k + 1])[0] for k, influence in enumerate(influences)
        ]
        return assumed.correlation(moments(transformed))

    return PairScorer(score)
