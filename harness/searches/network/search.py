"""The search for a known waveform in two or three detectors."""

import math
from typing import Any, ClassVar

import numpy as np

from harness.arrays import Array
from harness.conditioning.base import Step
from harness.errors import InputError
from harness.kernels.radial import apply_psi
from harness.models.signals.base import Waveform
from harness.rates import name_span
from harness.searches.core.proposal import IndependentSampler, Proposal
from harness.searches.core.search import Option, Search
from harness.searches.core.setup import Entry, Setup
from harness.searches.core.statistic import Statistic
from harness.searches.network.experiment import NetworkExperiment, single_setup
from harness.searches.network.proposals.leaders import Leaders
from harness.searches.network.proposals.network import NetworkProposal
from harness.searches.network.statistic import after_conditioning
from harness.searches.waveform.search import WaveformSearch, check_assumed, check_tail_length
from harness.searches.waveform.statistic import Linear, WaveformStatistic
from harness.tallies.untargeted import UntargetedEvent

_SMALL_SCALE, _SAMPLES = 0.9, 1 << 14


class NetworkSearch(Search):
    """Each detector is checked, and warned of, as `WaveformSearch` would do it alone."""

    signal_type = Waveform
    statistic_type = WaveformStatistic
    statistic_refusal = "it is for a stochastic signal. Use matched_filter or locally_optimal."
    is_network = True
    default_statistics = WaveformSearch.default_statistics
    linear_statistic = WaveformSearch.linear_statistic
    refusals: ClassVar[dict[Option, str]] = {
        **WaveformSearch.refusals,
        "assumed glitches": (
            "assume.glitches does not apply to a network, whose coherent Bayes factor assumes "
            "stationary noise. Remove it."
        ),
    }

    experiment: NetworkExperiment

    def __init__(self, setup: Setup) -> None:
        assert setup.network
        self.network = setup.network
        super().__init__(setup)
        self.experiment = NetworkExperiment(setup)

    @classmethod
    def with_conditioning(cls, statistic: Statistic, steps: tuple[Step, ...]) -> Statistic:
        return WaveformSearch.with_conditioning(statistic, steps)

    def _check_setup(self) -> None:
        setup = self.setup
        assert setup.parameter_space
        if setup.parameter_space.time_step and setup.sampling.sample_rate is None:
            raise InputError(
                "network needs a sample_rate, in Hz, for the delays between its detectors. Add "
                "one, such as 1024."
            )
        for site, noise in zip(self.network.detectors, setup.noises, strict=True):
            check_tail_length(setup, noise, f"noise.{site}")
            step = getattr(noise, "step", None) or math.inf
            if self.network.slides and step <= 2 * self.network.widest_window * setup.sampling.rate:
                raise InputError(
                    "noise.step is so short that a signal would still coincide in the first time "
                    "slide. Raise it, or set network.slides = false."
                )

    def _check_entry(self, entry: Entry) -> None:
        check_assumed(self.setup, entry)
        super()._check_entry(entry)

    @property
    def template(self) -> Array:
        return self.experiment.singles[0].template

    def _alone(self) -> list[WaveformSearch]:
        """The distinct searches of single detectors, with no statistics."""
        setups = (single_setup(self.setup, k) for k in range(len(self.setup.detectors)))
        return [WaveformSearch(setup) for setup in dict.fromkeys(setups)]

    def notes(self) -> list[str]:
        found = self._alone()[0].bank_notes() + super().notes()
        if recording := self.experiment.recording:
            shared, pooled, each = recording.seconds()
            own = ", ".join(
                f"{s} has {t:,.6g} s" for s, t in zip(self.network.detectors, each, strict=True)
            )
            found.append(
                f"The detectors have {shared:,.6g} s of whitened data in common. In all, {own}."
            )
            if self.network.pool:
                found.append(f"Another {pooled:,.6g} s of each are pooled, paired in their order.")
            elif len(each) == 2 and min(each) > 1.1 * shared:
                found.append(
                    f"With network.pool = true up to {name_span(min(each) - shared)} more are used."
                )
        if self.network.slides and (
            others := [e.label for e in self.setup.entries if not e.is_coincident]
        ):
            found.append(
                f"Time slides need triggers, so the false alarms of {', '.join(others)} are "
                "counted at zero lag only."
            )
        return found

    def cautions(self, uses_rates: bool) -> list[str]:
        found = [text for search in self._alone() for text in search.cautions(uses_rates)]
        step = (self.experiment.parameter_space.time_step or 0) / self.setup.sampling.rate
        if step > 1.5 * self.network.pad and any(each.is_coincident for each in self.setup.entries):
            found.append(
                f"Arrival times are {1000 * step:.3g} ms apart, and network.pad is "
                f"{1000 * self.network.pad:.3g} ms. So rounding alone can keep a source's triggers "
                "from coinciding. Raise network.pad or sample_rate."
            )
        return found + super().cautions(uses_rates)

    def _caveat(self, entry: Entry) -> str | None:
        assumed = self.experiment.assumptions(entry)
        if entry.is_coincident:
            assert isinstance(entry.statistic, WaveformStatistic)
            return entry.statistic.waveform_caveat(assumed.detectors[0]) or self._small_scale(entry)
        _, statistic, after = after_conditioning(entry.statistic, assumed)
        return statistic.network_caveat(after)

    def _small_scale(self, entry: Entry) -> str | None:
        """A warning for a statistic whose values in noise are much smaller than an SNR's."""
        parts = self.experiment.singles[0].space.parts
        if not (isinstance(entry.statistic, Linear) and entry.statistic.is_by_sample(parts)):
            return None
        for site, noise, assumed in zip(
            self.network.detectors, self.setup.families or (), entry.assumed, strict=False
        ):
            noise.draw(
                np.random.default_rng(0),
                samples := np.empty((parts, 1, _SAMPLES * noise.outlier_length)),
            )
            scale = apply_psi(
                entry.statistic.influence(assumed, parts), samples * (noise.sigma / assumed.sigma)
            ).std()
            if entry.known and 0 < scale < _SMALL_SCALE and self.network.threshold:
                return (
                    f"has a standard deviation of {scale:.2g} in the noise of {site}, so "
                    f"network.threshold is {self.network.threshold / scale:.2g} of those. That may "
                    "cost it sources. Lower the threshold to compare it fairly."
                )
        return None

    def _choose_proposal(self) -> type[Proposal]:
        """That of the last detector's noise, once every detector is known to have one."""
        return [search.proposal_type() for search in Leaders(self.setup).searches][-1]

    def own_proposal(self, depth: float) -> IndependentSampler:
        leaders = Leaders(self.setup)
        return NetworkProposal(self.experiment, leaders.entries, leaders.proposals(depth), depth)

    def _own_proposal_key(self) -> list[Any]:
        return []

    @property
    def _learns_from_scores(self) -> bool:
        """The proposal follows each statistic's own triggers."""
        return True

    def untargeted_events(self) -> dict[str, UntargetedEvent]:
        return Leaders(self.setup).untargeted_events()

    def suits_default_proposal(self) -> bool:
        return False

    def _exact_curve(self, entry: Entry, snr: float, alarms: Array, gaussian: bool) -> Array | None:
        return None
