"""What a statistic must provide to search for a white background."""

from abc import abstractmethod

from harness.arrays import Array
from harness.kernels.radial import Influence, soften
from harness.searches.core.statistic import Statistic
from harness.searches.stochastic.assumptions import PairScorer
from harness.searches.stochastic.white.assumptions import BackgroundSearch, moments


class WhiteStatistic(Statistic):
    """A statistic that can score a search for a white background."""

    @abstractmethod
    def for_background(self, search: BackgroundSearch) -> PairScorer:
        """The function that scores a block. Assumptions that it cannot use raise `InputError`."""

    def white_caveat(self, search: BackgroundSearch) -> str | None:
        """A warning, to follow its label, if it is less accurate here than the manual says."""
        return None


def correlate_detectors(search: BackgroundSearch, influences: list[Influence]) -> PairScorer:
    """Pass each detector's samples through its function, then correlate the two."""

    def score(samples: Array) -> Array:
        data = search.standardise(samples)
        softened = [soften(influence, data[k : k + 1])[0] for k, influence in enumerate(influences)]
        return search.correlation(moments(softened))

    return PairScorer(score)
