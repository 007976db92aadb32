"""The detection statistics, one a file."""

from harness.searches.core.statistic import Statistic
from harness.settings import registry
from harness.statistics.bayes_factor import BayesFactor
from harness.statistics.clipped import Clipped
from harness.statistics.cross_correlation import CrossCorrelation
from harness.statistics.delta_sigma_cut import DeltaSigmaCut
from harness.statistics.gated import Gated
from harness.statistics.generalized_cross_correlation import GeneralizedCrossCorrelation
from harness.statistics.locally_optimal import LocallyOptimal
from harness.statistics.loudest_sample import LoudestSample
from harness.statistics.matched_filter import MatchedFilter
from harness.statistics.maximum_likelihood import MaximumLikelihood
from harness.statistics.python import Python
from harness.statistics.reweighted_snr import ReweightedSnr
from harness.statistics.second_order import SecondOrder
from harness.statistics.sign import Sign
from harness.statistics.truncated import Truncated

STATISTICS: dict[str, type[Statistic]] = registry(
    MatchedFilter,
    Clipped,
    Truncated,
    Sign,
    Gated,
    ReweightedSnr,
    LocallyOptimal,
    SecondOrder,
    MaximumLikelihood,
    BayesFactor,
    CrossCorrelation,
    GeneralizedCrossCorrelation,
    DeltaSigmaCut,
    LoudestSample,
    Python,
)
