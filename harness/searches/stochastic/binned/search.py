"""The search for a background by frequency-domain cross-correlation, over many segments."""

from harness.arrays import Array
from harness.errors import InputError
from harness.searches.core.proposal import Proposal
from harness.searches.core.search import NoProposal
from harness.searches.core.setup import Entry, Setup
from harness.searches.stochastic.binned.exact import filtered_product
from harness.searches.stochastic.binned.experiment import (
    BinnedExperiment,
    BinnedWishartExperiment,
    frequency_bins,
)
from harness.searches.stochastic.binned.statistic import BinnedStatistic
from harness.searches.stochastic.search import CROSS_CORRELATIONS, StochasticSearch, is_white

_FEWEST_VALUES = 8  # bins × segments, from which a PSD can be estimated at all


class BinnedSearch(StochasticSearch):
    """For detectors that are apart, for coloured noise, or for a background that is not white."""

    statistic_type = BinnedStatistic
    statistic_refusal = (
        "it does not apply to a background in the frequency domain. Use cross_correlation, "
        "clipped, truncated, delta_sigma_cut, generalized_cross_correlation, locally_optimal "
        "or bayes_factor."
    )

    _sampled: BinnedExperiment

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self.experiment = self._sampled = sampled = BinnedExperiment(setup)
        from_moments = all(scorer.from_moments for scorer in sampled.pair_scorers)
        if self._is_gaussian and from_moments and setup.segments > 1:
            self.experiment = BinnedWishartExperiment(sampled)
        else:
            sampled.require_short()

    @classmethod
    def applies_to(cls, setup: Setup) -> bool:
        return super().applies_to(setup) and not is_white(setup)

    def _check_setup(self) -> None:
        super()._check_setup()
        if any(noise.users_code for noise in self._true_and_assumed_noises):
            raise InputError(
                "your own noise does not apply to a background in the frequency domain. Use a "
                "built-in model, or remove signal.detectors, signal.spectral_index and band."
            )
        if self.signal.duty_cycle < 1:
            raise InputError(
                "signal.duty_cycle needs a white background in one place. Remove it, or remove "
                "signal.detectors, signal.spectral_index, noise.spectrum and band."
            )
        if self.signal.detectors and not self.setup.sampling.sample_rate:
            raise InputError("signal.detectors needs a sample_rate, in Hz. Add one, such as 256.")

    def _check_entry(self, entry: Entry) -> None:
        segment, segments = self.setup.segment, self.setup.segments
        if not entry.known and frequency_bins(None, segment).size * segments < _FEWEST_VALUES:
            raise InputError(
                f"known = false needs at least {_FEWEST_VALUES} bins in all to estimate the PSD. "
                "Raise segments."
            )
        super()._check_entry(entry)

    @property
    def omega(self) -> float | None:
        return self._sampled.omega

    def _caveat(self, entry: Entry) -> str | None:
        assert isinstance(entry.statistic, BinnedStatistic)
        return entry.statistic.binned_caveat(self._sampled.assumptions(entry))

    def _choose_proposal(self) -> type[Proposal]:
        raise NoProposal("a background in the frequency domain")

    def suits_default_proposal(self) -> bool:
        return False

    def _exact_curve(self, entry: Entry, snr: float, alarms: Array, gaussian: bool) -> Array | None:
        if gaussian and entry.known and entry.statistic.name in CROSS_CORRELATIONS:
            return filtered_product(snr, alarms, self._sampled.covariance, self.setup.segments)
        return None
