"""The largest |x₁|/σ₁, which finds popcorn whose bursts are loud (arXiv gr-qc/0210032)."""

from harness.searches.stochastic.assumptions import PairScorer
from harness.searches.stochastic.white.assumptions import WhiteAssumptions
from harness.searches.stochastic.white.statistic import WhiteStatistic


class LoudestSample(WhiteStatistic):
    name = "loudest_sample"
    needs_only_scale = True
    seeks_bursts = True

    def for_white_background(self, assumed: WhiteAssumptions) -> PairScorer:
        return PairScorer(lambda samples: abs(assumed.standardise(samples)[0]).max(axis=1))
