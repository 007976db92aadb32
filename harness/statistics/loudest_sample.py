"""The largest |x₁|/σ₁, which finds popcorn whose bursts are loud (arXiv gr-qc/0210032)."""

from harness.searches.stochastic.assumptions import PairScorer
from harness.searches.stochastic.white.assumptions import BackgroundSearch
from harness.searches.stochastic.white.statistic import WhiteStatistic


class LoudestSample(WhiteStatistic):
    name = "loudest_sample"
    needs_only_width = True
    seeks_bursts = True

    def for_background(self, search: BackgroundSearch) -> PairScorer:
        return PairScorer(lambda samples: abs(search.standardise(samples)[0]).max(axis=1))
