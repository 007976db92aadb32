"""The search for a white background in two detectors at one place, in the time domain."""

import math

import numpy as np

from harness.arrays import Array
from harness.errors import InputError
from harness.models.noise.base import Family
from harness.searches.core.proposal import Proposal
from harness.searches.core.search import NoProposal
from harness.searches.core.setup import Entry, Setup
from harness.searches.stochastic.search import CROSS_CORRELATIONS, StochasticSearch, is_white
from harness.searches.stochastic.white import exact as closed_forms
from harness.searches.stochastic.white.experiment import WhiteExperiment, WhiteWishartExperiment
from harness.searches.stochastic.white.proposals.covariances import CovarianceProposal
from harness.searches.stochastic.white.proposals.pairs import FEWEST_FOR_UNKNOWN_NOISE, PairProposal
from harness.searches.stochastic.white.statistic import WhiteStatistic


class WhiteSearch(StochasticSearch):
    """The background is steady, or is popcorn that fills only a fraction of the samples."""

    statistic_type = WhiteStatistic
    statistic_refusal = (
        "it needs a known waveform. For a stochastic signal use cross_correlation, clipped, "
        "truncated, generalized_cross_correlation, locally_optimal or bayes_factor."
    )

    _sampled: WhiteExperiment

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self.experiment = self._sampled = sampled = WhiteExperiment(setup)
        if self._is_gaussian and all(scorer.from_moments for scorer in sampled.pair_scorers):
            self.experiment = WhiteWishartExperiment(sampled)
        else:
            sampled.require_short()

    @classmethod
    def applies_to(cls, setup: Setup) -> bool:
        return super().applies_to(setup) and is_white(setup)

    def _check_setup(self) -> None:
        super()._check_setup()
        if self.setup.sampling.samples < 4:
            raise InputError("samples must be at least 4 for a stochastic signal. Raise it.")

    @property
    def omega(self) -> float | None:
        rate = self.setup.sampling.sample_rate
        if not (self.signal.spectral_index and rate):
            return None
        psd = 2 / rate * math.prod(self._sampled.sigmas) / math.sqrt(self._sampled.samples)
        return psd / float(self.signal.power(np.ones(1))[0])

    def _caveat(self, entry: Entry) -> str | None:
        assert isinstance(entry.statistic, WhiteStatistic)
        return entry.statistic.white_caveat(self._sampled.assumptions(entry))

    def _choose_proposal(self) -> type[Proposal]:
        setup = self.setup
        bursts = any(entry.statistic.seeks_bursts for entry in setup.entries)
        if bursts or setup.has_glitches or self.signal.duty_cycle < 1:
            raise NoProposal("popcorn, its statistics, delta_sigma_cut or glitches in a background")
        if self._is_gaussian:
            return CovarianceProposal
        if not setup.all_known and setup.sampling.samples < FEWEST_FOR_UNKNOWN_NOISE:
            raise NoProposal(
                f"known = false in this noise with under {FEWEST_FOR_UNKNOWN_NOISE} samples"
            )
        return PairProposal

    def suits_default_proposal(self) -> bool:
        return super().suits_default_proposal() and isinstance(
            self.experiment, WhiteWishartExperiment
        )

    def _exact_curve(self, entry: Entry, snr: float, alarms: Array, gaussian: bool) -> Array | None:
        name, duty_cycle = entry.statistic.name, self.signal.duty_cycle
        count, ratio = self._sampled.samples, self._sampled.ratio
        first = self.setup.detectors[0].noise
        assert isinstance(first, Family)
        if first.is_gaussian and entry.known and name == "loudest_sample":
            return closed_forms.loudest_sample(snr, alarms, count, ratio, duty_cycle)
        if not gaussian or duty_cycle < 1:
            return None
        if name in CROSS_CORRELATIONS and entry.known:
            return closed_forms.mean_product(snr, alarms, count, ratio)
        if name in CROSS_CORRELATIONS:
            return closed_forms.correlation_coefficient(snr, alarms, count, ratio)
        right_ratio = math.isclose(self._sampled.assumptions(entry).ratio, ratio, rel_tol=1e-12)
        if entry.known and right_ratio and name in ("locally_optimal", "bayes_factor"):
            return closed_forms.with_auto_correlation(snr, alarms, count, ratio)
        return None
