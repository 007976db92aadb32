"""What a kind of search must provide. Code outside its folder knows it only by this interface."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, Literal

from harness.arrays import Array
from harness.conditioning.base import Step
from harness.errors import InputError
from harness.models.signals.base import Signal
from harness.searches.core.experiment import Experiment, for_each_entry
from harness.searches.core.proposal import IndependentSampler, Proposal, Sampler
from harness.searches.core.setup import Entry, Setup
from harness.searches.core.statistic import Statistic
from harness.searches.core.subset_simulation.sampler import SubsetSampler, trials_in_a_replicate
from harness.tallies.untargeted import UntargetedEvent

Option = Literal[
    "assumed glitches",
    "bank",
    "events",
    "network",
    "population",
    "population prior",
    "segments",
    "two-sided prior",
]
"""The settings that a search may refuse before the rest of the scenario has been read."""


class NoProposal(Exception):
    """Importance sampling does not cover a setup. The message names the settings at fault."""


class Search(ABC):
    """A detection problem: one kind of signal, sought in the detectors of one setup.

    A search refuses the settings that it cannot handle, makes the experiment that draws and scores
    its trials, chooses the proposal for importance sampling, and knows which curves theory gives.

    Attributes
    ----------
    signal_type
        The class of signal that it looks for.
    statistic_type, statistic_refusal
        The class of the statistics that can score it, and what to say of any other.
    is_network, detector_count
        Whether `[network]` names its detectors, and otherwise how many it has.
    default_statistics
        The names of the statistics for a scenario that lists none.
    linear_statistic
        The name of the classical statistic for Gaussian noise. The default proposal is made for it.
    refusals
        The message for each option that it does not take.
    experiment
        Draws and scores its trials.
    """

    signal_type: ClassVar[type[Signal]]
    statistic_type: ClassVar[type[Statistic]]
    statistic_refusal: ClassVar[str]
    is_network: ClassVar[bool] = False
    detector_count: ClassVar[int]
    default_statistics: ClassVar[tuple[str, ...]]
    linear_statistic: ClassVar[str]
    refusals: ClassVar[dict[Option, str]]

    experiment: Experiment

    def __init__(self, setup: Setup) -> None:
        """A setup that this search cannot handle raises `InputError`."""
        self.setup = setup
        self._check_setup()
        for_each_entry(setup, self._check_entry)

    @classmethod
    def applies_to(cls, setup: Setup) -> bool:
        return isinstance(setup.signal, cls.signal_type) and cls.is_network == bool(setup.network)

    @classmethod
    def check_option(cls, option: Option) -> None:
        """Raise `InputError` if this kind of search does not take the option."""
        if option in cls.refusals:
            raise InputError(cls.refusals[option])

    @classmethod
    @abstractmethod
    def with_conditioning(cls, statistic: Statistic, steps: tuple[Step, ...]) -> Statistic:
        """The statistic with these steps in front of it. A refusal raises `InputError`."""

    @abstractmethod
    def _check_setup(self) -> None:
        """Refuse a combination of signal, noise and sampling that has no meaning here."""

    def _check_entry(self, entry: Entry) -> None:
        """Refuse a statistic that cannot score these trials."""
        if not isinstance(entry.statistic, self.statistic_type):
            raise InputError(self.statistic_refusal)

    @property
    def template(self) -> Array | None:
        """The first template as a time series of unit norm, if the signal has a template."""
        return None

    @property
    def omega(self) -> float | None:
        """For a background in physical units, the energy density Ω(25 Hz) at an SNR of 1."""
        return None

    def notes(self) -> list[str]:
        """Sentences on what the settings came to, such as the size of a bank."""
        if self.experiment.recording is None:
            return []
        searched = self.setup.parameter_space and self.setup.parameter_space.searched_samples()
        return [self.experiment.recording.coverage(searched or self.setup.sampling.samples)]

    def cautions(self, uses_rates: bool) -> list[str]:
        """Warnings about settings that look wrong, but are not impossible.

        `uses_rates` says whether the scenario gives any false alarm as a rate, such as "1/year".
        """
        found = self.setup.cautions()
        for entry in self.setup.entries:
            if text := self._caveat(entry):
                found.append(f"{entry.label} {text}")
        return found

    @abstractmethod
    def _caveat(self, entry: Entry) -> str | None:
        """The statistic's own warning for this search, if it has one."""

    def proposal_type(self) -> type[Proposal]:
        """The kind of proposal for importance sampling. If there is none, raises `NoProposal`."""
        if self.setup.families is None:
            raise NoProposal("noise that is recorded or your own")
        return self._choose_proposal()

    @abstractmethod
    def _choose_proposal(self) -> type[Proposal]:
        """The same, given that the noise is of a built-in family."""

    def own_proposal(self, depth: float) -> IndependentSampler:
        """The proposal that is made for the built-in statistics."""
        return self.proposal_type()(self.experiment, depth)

    def _own_proposal_key(self) -> list[Any]:
        return self.proposal_type().depends_on(self.experiment)

    @property
    def _learns_from_scores(self) -> bool:
        """Whether `proposal` depends on every detail of the statistics."""
        return bool(self.setup.black_boxes)

    def _beyond_own_proposal(self, depth: float) -> list[int]:
        """The numbers of any built-in statistics that need subset simulation too, at this depth."""
        return []

    def replicate_trials(self, depth: float) -> int | None:
        """If `proposal` includes subset simulation, the trials in each independent run of it."""
        if self.setup.black_boxes or self._beyond_own_proposal(depth):
            return trials_in_a_replicate(self.setup)
        return None

    def proposal(self, depth: float) -> Sampler:
        """A proposal that takes every statistic down to the false-alarm probability `depth`."""
        own = self.own_proposal(depth)
        if self.replicate_trials(depth) is None:
            return own
        return SubsetSampler(self.experiment.sampled, own, depth, self._beyond_own_proposal(depth))

    def proposal_key(self, depth: float) -> list[Any]:
        """All that `proposal` takes from the statistics. Equal lists mean equal trials."""
        key = self._own_proposal_key()
        if self._learns_from_scores:
            key = key + [entry.describe() for entry in self.setup.entries]
        return key if self.replicate_trials(depth) is None else [*key, "with subset simulation"]

    def untargeted_events(self) -> dict[str, UntargetedEvent]:
        """By the statistic's label, any kind of false alarm that `proposal` does not aim at."""
        return {}

    def suits_default_proposal(self) -> bool:
        """Whether the proposal for `linear_statistic` alone narrows every statistic's intervals.

        Each search adds its own conditions to those that are checked here.
        """
        families = self.setup.families
        if families is None or self.setup.has_glitches:
            return False
        for entry in self.setup.entries:
            for assumed, true in zip(entry.assumed, families, strict=True):
                close = assumed == true or (assumed.is_gaussian and assumed.sigma == true.sigma)
                if not (
                    close
                    and true.suits_default_proposal()
                    and entry.statistic.suits_default_proposal()
                ):
                    return False
        return True

    def exact_curve(self, entry: Entry, snr: float, alarms: Array) -> Array | None:
        """A statistic's false-dismissal probabilities from theory, with no Monte Carlo.

        Parameters
        ----------
        entry
            The statistic.
        snr
            The SNR of every signal.
        alarms
            (count,) false-alarm probabilities.

        Returns
        -------
        (count,) probabilities, with NaN for any that is unresolved, or None if there is no theory.
        """
        families = self.setup.families
        if families is None or self.setup.has_glitches:
            return None
        if any(noise.outlier_length > 1 for noise in (*families, *entry.assumed)):
            return None
        gaussian = all(noise.is_gaussian for noise in (*families, *entry.assumed))
        return self._exact_curve(entry, snr, alarms, gaussian)

    @abstractmethod
    def _exact_curve(self, entry: Entry, snr: float, alarms: Array, gaussian: bool) -> Array | None:
        """The same for independent samples of a built-in family, with no glitches.

        `gaussian` says whether both the true and the assumed noises are.
        """
