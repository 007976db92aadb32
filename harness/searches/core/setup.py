"""The setup: everything that determines a trial's scores, but for the seed and the injections."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from harness.arrays import Array
from harness.models.detector import Detector
from harness.models.event_rules import EventRules
from harness.models.glitches.base import Glitch
from harness.models.network import Combination, Network
from harness.models.noise.base import Family, Noise
from harness.models.priors import Prior
from harness.models.sampling import Sampling
from harness.models.signals.base import Signal
from harness.models.signals.parameters import ParameterSpace
from harness.models.spectra.base import Psd
from harness.models.trial_context import TrialContext
from harness.readers.users_files import UsersFile
from harness.searches.core.statistic import Statistic


@dataclass(frozen=True, kw_only=True)
class Entry:
    """One of a scenario's statistics, with the noise model that it assumes.

    Attributes
    ----------
    label
        Its name in the tables.
    assumed
        The distribution that it assumes for each detector's noise, which may be wrong.
    known
        Whether it may rely on the assumed scale. If not, it estimates that from each trial.
    glitches
        The classes of glitch that it assumes, which may be wrong too.
    legend
        Its name in figures, if that is not the usual one.
    combination
        In a network, how it combines the detectors. A function of whole trials does so itself.
    """

    label: str
    statistic: Statistic
    assumed: tuple[Family, ...]
    known: bool
    glitches: tuple[Glitch, ...] = ()
    legend: str | None = None
    combination: Combination | None = None

    @property
    def is_coincident(self) -> bool:
        """Whether it ranks coincidences of the detectors' triggers."""
        return self.combination is not None and self.combination.is_coincident

    def describe(self) -> dict[str, Any]:
        """Everything that its scores depend on, as plain data."""
        assumed = _as_one_table([noise.describe() for noise in self.assumed])
        if self.glitches:
            assumed["glitches"] = [glitch.describe() for glitch in self.glitches]
        combined = self.combination.model_dump(exclude_none=True) if self.combination else {}
        return {**self.statistic.describe(), **combined, "assume": {**assumed, "known": self.known}}


@dataclass(frozen=True, kw_only=True)
class Setup:
    """The detectors, the signal and the statistics of one point of a scenario.

    It holds settings only, and so is cheap to hash and to send to a worker.

    Attributes
    ----------
    sampling
        The length, sample rate and frequency band of a whole trial, with any margins.
    parameter_space
        The ranges of the waveform's parameters that a template bank covers, if there is a bank.
    prior
        The prior on the signal's strength.
    segments
        The number of equal segments in a trial, which are Fourier transformed separately.
    events
        For a search of continuous data, how it counts events.
    network
        For a waveform in several detectors, their observatories and the rules of coincidence.
    """

    sampling: Sampling
    detectors: tuple[Detector, ...]
    signal: Signal
    parameter_space: ParameterSpace | None
    prior: Prior
    entries: tuple[Entry, ...]
    segments: int = 1
    events: EventRules | None = None
    network: Network | None = None

    @property
    def may_have_no_event(self) -> bool:
        """Whether a score of −∞ is usual, and means that a trial has no event to rank."""
        return bool(self.events or self.network)

    @property
    def has_slides(self) -> bool:
        return self.network is not None and self.network.slides

    @property
    def segment(self) -> Sampling:
        return replace(self.sampling, samples=self.sampling.samples // self.segments)

    @property
    def noises(self) -> tuple[Noise, ...]:
        """Each detector's noise."""
        return tuple(detector.noise for detector in self.detectors)

    def with_noises(self, noises: Sequence[Noise]) -> "Setup":
        pairs = zip(self.detectors, noises, strict=True)
        return replace(self, detectors=tuple(replace(each, noise=noise) for each, noise in pairs))

    @property
    def has_glitches(self) -> bool:
        return any(detector.glitches for detector in self.detectors)

    @property
    def glitch_chance(self) -> float:
        """The probability that a glitch arrives in a trial."""
        sampling = self.sampling
        seconds = (sampling.trial.length if sampling.trial else sampling.samples) / sampling.rate
        rate = sum(glitch.rate for detector in self.detectors for glitch in detector.glitches)
        return -math.expm1(-seconds * rate)

    def without_glitches(self) -> "Setup":
        return replace(self, detectors=tuple(replace(each, glitches=()) for each in self.detectors))

    @property
    def labels(self) -> list[str]:
        return [entry.label for entry in self.entries]

    @property
    def all_known(self) -> bool:
        """Whether every statistic relies on its assumed scale, so that none estimates it."""
        return all(entry.known for entry in self.entries)

    @property
    def duration(self) -> float | None:
        """The seconds that a trial searches."""
        searched = self.parameter_space and self.parameter_space.searched_samples()
        return searched / self.sampling.rate if searched else self.sampling.duration

    @property
    def runs_users_code(self) -> bool:
        statistics = any(entry.statistic.users_code for entry in self.entries)
        return statistics or any(noise.users_code for noise in self.noises)

    @property
    def black_boxes(self) -> list[int]:
        """The numbers of the statistics whose deep tails take subset simulation."""
        gaussian = all(noise.is_gaussian for noise in self.families or ())
        parts = 2 if self.detectors[0].psd else 1
        return [k for k, e in enumerate(self.entries) if e.statistic.is_black_box(gaussian, parts)]

    @property
    def users_files(self) -> list[UsersFile]:
        """Every file that the user's functions list."""
        lists = (files for entry in self.entries for files in entry.statistic.users_files())
        return [file for files in lists for file in files.members]

    def trial_context(self, templates: Callable[[float], Array] | None = None) -> TrialContext:
        """The context for a user's function. `templates` makes those, given a high-pass."""
        numbered = enumerate(self.detectors, start=1)
        return TrialContext(
            sample_rate=self.sampling.rate,
            band=self.sampling.band or (0.0, self.sampling.rate / 2),
            detectors=tuple(detector.site or f"D{number}" for number, detector in numbered),
            _make_templates=templates,
        )

    @property
    def families(self) -> list[Family] | None:
        """The detectors' noises, if all are built-in families, whose densities are exact."""
        found = [n for n in self.noises if isinstance(n, Family) and not n.users_code]
        return found if len(found) == len(self.detectors) else None

    @property
    def models(self) -> list[Signal | Psd]:
        """Every waveform of the bank, or the one signal, and then the distinct PSDs."""
        signals = self.parameter_space.waveforms if self.parameter_space else (self.signal,)
        return [*signals, *dict.fromkeys(each.psd for each in self.detectors if each.psd)]

    def cautions(self) -> list[str]:
        """Warnings about the models, each taken by itself."""
        found = [text for model in self.models for text in model.cautions(self.segment)]
        return found + [text for noise in self.noises for text in noise.cautions()]

    def describe(self) -> dict[str, Any]:
        """The settings as a scenario would give them, with defaults filled in."""
        tables = [detector.noise.describe() for detector in self.detectors]
        for table, detector in zip(tables, self.detectors, strict=True):
            if detector.psd:
                table["spectrum"] = detector.psd.describe()
            if self.has_glitches:
                table["glitches"] = [glitch.describe() for glitch in detector.glitches]
        noise, network = _as_one_table(tables), {}
        if self.network:
            noise = dict(zip(self.network.detectors, tables, strict=True))
            network["network"] = self.network.model_dump(mode="json")
        continuous = {}
        if (trial := self.sampling.trial) and self.events:
            margins = [trial.start, self.sampling.samples - trial.start - trial.length]
            continuous["events"] = {**self.events.model_dump(), "margins": margins}
        return {
            "samples": trial.length if trial else self.segment.samples,
            **continuous,
            **network,
            **({"segments": self.segments} if self.segments > 1 else {}),
            "sample_rate": self.sampling.sample_rate,
            "band": self.sampling.band,
            "noise": noise,
            "signal": self.signal.describe(),
            "bank": self.parameter_space.describe() if self.parameter_space else None,
            "prior": self.prior.describe(),
            "statistics": {
                entry.label: entry.describe() | ({"legend": entry.legend} if entry.legend else {})
                for entry in self.entries
            },
        }


def _as_one_table(tables: list[dict[str, Any]]) -> dict[str, Any]:
    """Detectors' tables as a scenario nests them, with the others inside the first's."""
    first, *others = tables
    return {**first, **dict(zip(("second", "third"), others, strict=False))}
