"""The search for a known waveform in one detector, with one template or with a bank."""

from typing import Any, ClassVar

import numpy as np

from harness.arrays import Array
from harness.conditioning.base import Step
from harness.errors import InputError
from harness.models.noise.base import Family, Noise
from harness.models.signals.base import Waveform
from harness.searches.core import gaussian_curves as waveform_forms
from harness.searches.core.proposal import IndependentSampler, Proposal
from harness.searches.core.search import NoProposal, Option, Search
from harness.searches.core.setup import Entry, Setup
from harness.searches.core.statistic import Statistic
from harness.searches.waveform.bank.factory import report
from harness.searches.waveform.conditioned import Conditioned
from harness.searches.waveform.exact import linear_statistic
from harness.searches.waveform.experiment import WaveformExperiment
from harness.searches.waveform.proposals.base import NoiseProposal
from harness.searches.waveform.proposals.block_outliers import (
    MOST_SAMPLES,
    BlockOutlierProposal,
    distinct_samples,
)
from harness.searches.waveform.proposals.cross_entropy import GlitchProposal
from harness.searches.waveform.proposals.gaussian import GaussianProposal
from harness.searches.waveform.proposals.general import FEWEST_FOR_UNKNOWN_SCALE, GeneralProposal
from harness.searches.waveform.proposals.high_passed import MixedProposal
from harness.searches.waveform.proposals.mean_shifts import MeanShiftProposal
from harness.searches.waveform.proposals.population_monte_carlo import ContinuousGlitchProposal
from harness.searches.waveform.proposals.single_template import SingleTemplateProposal
from harness.searches.waveform.proposals.untargeted import untargeted_events
from harness.searches.waveform.rate_warnings import (
    RATES_AMONG_GLITCHES,
    short_span,
    whole_stretch_bins,
)
from harness.searches.waveform.statistic import Linear, WaveformStatistic
from harness.tallies.untargeted import UntargetedEvent

_LITTLE_POWER = 0.25  # the share of a template's power inside the band that earns a warning
_SATURATING = 0.3  # a unit template's largest sample, beyond which a signal saturates a clip
FAR_UNDER_GLITCHES = 1e-3  # a false-alarm probability, over the chance of a glitch in a trial

# In Gaussian noise these rank trials exactly as the matched filter does.
_LIKE_THE_MATCHED_FILTER = ("matched_filter", "locally_optimal", "maximum_likelihood")


def check_tail_length(setup: Setup, noise: Noise, where: str) -> None:
    """Refuse blocks of outliers that a trial cannot have."""
    length = noise.outlier_length if isinstance(noise, Family) else 1
    samples = setup.sampling.samples
    if length > 1 and setup.detectors[0].psd:
        raise InputError(
            f"{where}.tail_length does not apply to coloured noise, whose outliers strike "
            "frequency bins. Remove it, and use [[noise.glitches]] for what lasts in time."
        )
    if samples % length:
        raise InputError(
            f"{where}.tail_length is {length:,}, and a trial must hold whole blocks of that "
            f"length. Make samples a multiple of it, such as {samples + -samples % length}."
        )


def check_assumed(setup: Setup, entry: Entry) -> None:
    """Refuse what a statistic cannot assume of these trials."""
    for noise in entry.assumed:
        check_tail_length(setup, noise, "assume")
    if not entry.known and setup.sampling.samples < 4:
        raise InputError(
            "known = false needs at least 4 samples to estimate the noise. Raise samples."
        )


class WaveformSearch(Search):
    """Section III of Allen et al. (arXiv gr-qc/0205015)."""

    signal_type = Waveform
    statistic_type = WaveformStatistic
    statistic_refusal = (
        'it needs two detectors. Set signal.model = "stochastic", or use matched_filter or '
        "locally_optimal."
    )
    detector_count = 1
    default_statistics = ("matched_filter", "clipped", "locally_optimal", "bayes_factor")
    linear_statistic = "matched_filter"
    refusals: ClassVar[dict[Option, str]] = {
        "segments": 'segments applies only to signal.model = "stochastic". Remove it.'
    }

    experiment: WaveformExperiment

    def __init__(self, setup: Setup) -> None:
        (self.detector,) = setup.detectors
        super().__init__(setup)
        self.experiment = WaveformExperiment(setup)
        self.bank = self.experiment.bank

    @classmethod
    def with_conditioning(cls, statistic: Statistic, steps: tuple[Step, ...]) -> Statistic:
        if not isinstance(statistic, WaveformStatistic):
            return statistic  # which is refused for its own sake, when the search is made
        return Conditioned(steps=steps, statistic=statistic)

    def _check_setup(self) -> None:
        check_tail_length(self.setup, self.detector.noise, "noise")

    def _check_entry(self, entry: Entry) -> None:
        check_assumed(self.setup, entry)
        super()._check_entry(entry)

    @property
    def template(self) -> Array:
        return self.experiment.template

    @property
    def _glitches_occur(self) -> bool:
        return any(glitch.rate for glitch in self.detector.glitches)

    def notes(self) -> list[str]:
        return self.bank_notes() + super().notes()

    def bank_notes(self) -> list[str]:
        if self.setup.parameter_space is None:
            return []
        positive, origin = self.experiment.prior.positive, self.setup.parameter_space.origin
        return [
            *([origin.note] if origin else []),
            *report(self.experiment.factory, self.setup.parameter_space, positive),
        ]

    def cautions(self, uses_rates: bool) -> list[str]:
        parameter_space = self.experiment.parameter_space
        found = list(parameter_space.origin.cautions) if parameter_space.origin else []
        if self.setup.events:
            found += whole_stretch_bins(self.setup)
        elif self._glitches_occur and (uses_rates or parameter_space.time_step):
            found.append(RATES_AMONG_GLITCHES)
        if self.bank.inside <= _LITTLE_POWER:
            found.append(
                f"Only {self.bank.inside:.2%} of a template's power is inside band, and that part "
                "is scaled up to the whole snr. Check the signal's frequencies, or widen band."
            )
        found += self.experiment.glitch_injector.cautions()
        if text := short_span(self.bank, parameter_space):
            found.append(text)
        return found + super().cautions(uses_rates)

    def _caveat(self, entry: Entry) -> str | None:
        assert isinstance(entry.statistic, WaveformStatistic)
        return entry.statistic.waveform_caveat(self.experiment.assumptions(entry))

    def _choose_proposal(self) -> type[Proposal]:
        noise, space, known = self.detector.noise, self.bank.space, self.setup.all_known
        assert isinstance(noise, Family)
        second_order = any(entry.statistic.divides_by_curvature for entry in self.setup.entries)
        if noise.outlier_length > 1:
            large = distinct_samples(self.bank, noise.outlier_length) > MOST_SAMPLES
            if second_order or large or not known:
                raise NoProposal("tail_length with second_order, known = false or a large bank")
            return BlockOutlierProposal
        if self.setup.events and self._glitches_occur and noise.is_gaussian and known:
            return MeanShiftProposal
        if self.bank.is_single and known:
            return SingleTemplateProposal
        if noise.is_gaussian and not self.bank.any_phase:
            return GaussianProposal
        if not known and space.parts * space.size < FEWEST_FOR_UNKNOWN_SCALE:
            raise NoProposal(
                f"known = false in this search with under {FEWEST_FOR_UNKNOWN_SCALE} samples"
            )
        if second_order and not noise.is_gaussian:
            raise NoProposal(
                "second_order with a bank, or with known = false, in non-Gaussian noise"
            )
        return GeneralProposal

    def _noise_proposal(self, experiment: WaveformExperiment, depth: float) -> NoiseProposal:
        """For the noise without its glitches."""
        kind, cutoffs = self.proposal_type(), MixedProposal.depends_on(experiment)
        assert issubclass(kind, NoiseProposal)
        parts = [kind(experiment.high_passed(cutoff), depth) for cutoff in cutoffs]
        return MixedProposal(parts) if len(parts) > 1 else parts[0]

    def own_proposal(self, depth: float) -> IndependentSampler:
        if not self.detector.glitches:
            return self._noise_proposal(self.experiment, depth)
        quiet = self._noise_proposal(WaveformExperiment(self.setup.without_glitches()), depth)
        if self.setup.events and self.proposal_type() is MeanShiftProposal:
            return ContinuousGlitchProposal(self.experiment, quiet, depth)
        return GlitchProposal(self.experiment, quiet, depth) if self._glitches_occur else quiet

    def _own_proposal_key(self) -> list[Any]:
        cutoffs = MixedProposal.depends_on(self.experiment)
        return super()._own_proposal_key() + ([cutoffs] if any(cutoffs) else [])

    @property
    def _learns_from_scores(self) -> bool:
        """Which glitches to add is learned too."""
        return bool(self.detector.glitches) or super()._learns_from_scores

    def _beyond_own_proposal(self, depth: float) -> list[int]:
        """Far under the glitches' rate, a false alarm takes a glitch that is just so, and noise
        that gets it past a gate, a clip or a χ² test. No mean shift makes such noise.

        The false alarms of a likelihood look like signals, which mean shifts do make.
        """
        entries, chance = self.setup.entries, self.setup.glitch_chance
        if not self.experiment.parameter_space.time_step or depth >= FAR_UNDER_GLITCHES * chance:
            return []
        return [
            k
            for k, entry in enumerate(entries)
            if not entry.statistic.uses_likelihood and k not in self.setup.black_boxes
        ]

    def untargeted_events(self) -> dict[str, UntargetedEvent]:
        return untargeted_events(self.setup)

    def suits_default_proposal(self) -> bool:
        if self.setup.events or not (super().suits_default_proposal() and self.bank.is_single):
            return False
        noise = self.detector.noise
        gaussian = isinstance(noise, Family) and noise.is_gaussian
        return self.bank.peak_amplitude <= _SATURATING and (self.setup.all_known or gaussian)

    def _exact_curve(self, entry: Entry, snr: float, alarms: Array, gaussian: bool) -> Array | None:
        if not self.bank.is_single or self.experiment.parameter_space.between or self.setup.events:
            return None
        statistic, noise, space = entry.statistic, self.detector.noise, self.bank.space
        two_sided = not self.setup.prior.positive
        if (
            gaussian
            and entry.known
            and statistic.name in (*_LIKE_THE_MATCHED_FILTER, "bayes_factor")
        ):
            dismissals = waveform_forms.known_variance(snr, alarms, two_sided)
        elif gaussian and statistic.name in _LIKE_THE_MATCHED_FILTER:
            count = space.parts * space.size
            dismissals = waveform_forms.unknown_variance(snr, alarms, two_sided, count)
        elif entry.known and isinstance(statistic, Linear) and statistic.is_by_sample(space.parts):
            assert isinstance(noise, Family)
            assumed = self.experiment.assumptions(entry)
            dismissals = linear_statistic(assumed, statistic, noise, snr, alarms)
        else:
            return None
        # A maximum over positive strengths is zero, and tied, in half of the noise trials.
        tied = statistic.name == "maximum_likelihood" and not two_sided
        return np.where(tied & (alarms > 0.5), np.nan, dismissals)
