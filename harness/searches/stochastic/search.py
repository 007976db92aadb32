"""What the two searches for a stochastic background share."""

from typing import ClassVar

from harness.conditioning.base import Step
from harness.errors import InputError
from harness.models.noise.base import Family, Noise
from harness.models.signals.stochastic import WHITE, Stochastic
from harness.searches.core.search import Option, Search
from harness.searches.core.setup import Setup
from harness.searches.core.statistic import Statistic
from harness.searches.stochastic.experiment import PairExperiment

CROSS_CORRELATIONS = ("cross_correlation", "generalized_cross_correlation")
"""The statistics that are the classical cross-correlation when they assume Gaussian noise."""


def is_white(setup: Setup) -> bool:
    """Whether a flat background is seen in white noise by two detectors in the same place."""
    signal = setup.signal
    assert isinstance(signal, Stochastic)
    if any(detector.site or detector.psd for detector in setup.detectors):
        return False
    if signal.spectral_index is None:
        return True
    return signal.spectral_index == WHITE and not setup.sampling.band


class StochasticSearch(Search):
    """A search for a random signal that two detectors have in common.

    This is section IV of Allen et al. (arXiv gr-qc/0205015).
    """

    signal_type = Stochastic
    detector_count = 2
    default_statistics = ("cross_correlation", "generalized_cross_correlation", "bayes_factor")
    linear_statistic = "cross_correlation"
    refusals: ClassVar[dict[Option, str]] = {
        "assumed glitches": "assume.glitches does not apply to a stochastic signal. Remove it.",
        "bank": "bank does not apply to a stochastic signal. Remove it.",
        "events": "events does not apply to a stochastic signal, which never ends. Remove it.",
        "network": (
            "network does not apply to a stochastic signal, which always has two detectors. Remove "
            "it, and name them in signal.detectors."
        ),
        "population": (
            'snr = "population" does not apply to a stochastic signal, which has no distance. '
            "Give snr a number, or sweep it."
        ),
        "population prior": (
            'prior.model = "population" does not apply to a stochastic signal, which has no '
            "distance. Choose another model."
        ),
        "two-sided prior": (
            "prior.positive = false does not apply to a stochastic signal, whose variance cannot "
            "be negative. Remove it."
        ),
    }

    _sampled: PairExperiment
    """The experiment with every sample, even where `experiment` draws only their moments."""

    def __init__(self, setup: Setup) -> None:
        assert isinstance(setup.signal, Stochastic)
        self.signal = setup.signal
        super().__init__(setup)

    @classmethod
    def with_conditioning(cls, statistic: Statistic, steps: tuple[Step, ...]) -> Statistic:
        raise InputError(
            "conditioning does not apply to a stochastic signal. Remove it, and use clipped or "
            "truncated, or a function of your own."
        )

    @property
    def _true_and_assumed_noises(self) -> list[Noise]:
        assumed = [noise for entry in self.setup.entries for noise in entry.assumed]
        return [*self.setup.noises, *assumed]

    @property
    def _is_gaussian(self) -> bool:
        """Whether the data is exactly Gaussian, with a background or without."""
        families = self.setup.families
        if families is None or self.setup.has_glitches or self.signal.duty_cycle < 1:
            return False
        return all(noise.is_gaussian for noise in families)

    def _check_setup(self) -> None:
        for noise in self._true_and_assumed_noises:
            if isinstance(noise, Family) and noise.outlier_length > 1:
                raise InputError("tail_length does not apply to a stochastic signal. Remove it.")

    def cautions(self, uses_rates: bool) -> list[str]:
        found = [text for each in self._sampled.glitch_injectors for text in each.cautions()]
        return found + super().cautions(uses_rates)
