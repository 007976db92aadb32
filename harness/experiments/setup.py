"""Everything that determines a trial's scores, apart from the seed and the signal's strength."""

from dataclasses import dataclass, replace
from typing import Any

from harness.glitches.base import Glitch
from harness.noise.base import Family, Noise
from harness.signals.base import Sampling, Signal
from harness.signals.priors import Prior
from harness.signals.unknowns import Unknowns
from harness.spectra.base import Spectrum
from harness.statistics.base import Statistic


@dataclass(frozen=True, kw_only=True)
class Entry:
    """A statistic, with its name in the tables and what it is told about the noise."""

    label: str
    statistic: Statistic
    assumed: tuple[Family, ...]  # one for each detector
    known: bool
    legend: str | None = None

    def describe(self) -> dict[str, Any]:
        """All that its scores depend on."""
        return {**self.statistic.describe(), "assume": _noises(self.assumed, known=self.known)}


@dataclass(frozen=True, kw_only=True)
class Setup:
    """The science of one point of a scenario."""

    sampling: Sampling
    """Of a whole trial."""
    noises: tuple[Noise, ...]  # one for each detector
    spectrum: Spectrum | None
    signal: Signal
    unknowns: Unknowns | None
    prior: Prior
    entries: tuple[Entry, ...]
    glitches: tuple[Glitch, ...] = ()
    segments: int = 1
    second_spectrum: Spectrum | None = None
    second_glitches: tuple[Glitch, ...] = ()

    @property
    def segment(self) -> Sampling:
        return replace(self.sampling, samples=self.sampling.samples // self.segments)

    @property
    def has_glitches(self) -> bool:
        return bool(self.glitches or self.second_glitches)

    @property
    def glitch_tables(self) -> list[tuple[str, tuple[Glitch, ...]]]:
        """For each of two detectors, where its glitches were written and what they are."""
        same = self.second_glitches == self.glitches
        return [
            ("noise", self.glitches),
            ("noise" if same else "noise.second", self.second_glitches),
        ]

    def told(self, entry: Entry) -> dict[str, Any]:
        """What every search for a background is given."""
        sigmas = tuple(noise.sigma for noise in self.noises)
        noise = {"noises": entry.assumed, "known": entry.known, "true_sigmas": sigmas}
        return {"segments": self.segments, "prior": self.prior, **noise}

    @property
    def labels(self) -> list[str]:
        return [entry.label for entry in self.entries]

    @property
    def duration(self) -> float | None:
        """The seconds that a trial searches."""
        searched = self.unknowns and self.unknowns.searched_samples()
        return searched / self.sampling.rate if searched else self.sampling.duration

    @property
    def runs_users_code(self) -> bool:
        statistics = any(entry.statistic.users_code for entry in self.entries)
        return statistics or any(noise.users_code for noise in self.noises)

    @property
    def families(self) -> list[Family] | None:
        """The detectors' noises, if all are built-in families, whose densities are exact."""
        found = [n for n in self.noises if isinstance(n, Family) and not n.users_code]
        return found if len(found) == len(self.noises) else None

    @property
    def models(self) -> list[Signal | Spectrum]:
        """Every shape of the signal, and the spectra."""
        shapes = self.unknowns.shapes if self.unknowns else (self.signal,)
        return [*shapes, *dict.fromkeys(filter(None, (self.spectrum, self.second_spectrum)))]

    def cautions(self) -> list[str]:
        """What looks wrong with the models, each by itself."""
        found = [text for model in self.models for text in model.cautions(self.segment)]
        return found + [text for noise in self.noises for text in noise.cautions()]

    def describe(self) -> dict[str, Any]:
        """The settings as plain data, with defaults filled in."""
        noise = _noises(self.noises, **_extras(self.spectrum, self.glitches, self.has_glitches))
        if "second" in noise:
            noise["second"] |= _extras(
                self.second_spectrum, self.second_glitches, self.has_glitches
            )
        return {
            "samples": self.segment.samples,
            **({"segments": self.segments} if self.segments > 1 else {}),
            "sample_rate": self.sampling.sample_rate,
            "band": self.sampling.band,
            "noise": noise,
            "signal": self.signal.describe(),
            "bank": self.unknowns.describe() if self.unknowns else None,
            "prior": self.prior.describe(),
            "statistics": {
                entry.label: entry.describe() | ({"legend": entry.legend} if entry.legend else {})
                for entry in self.entries
            },
        }


def _noises(noises: tuple[Noise, ...], **more: Any) -> dict[str, Any]:
    second = {"second": noises[1].describe()} if len(noises) > 1 else {}
    return {**noises[0].describe(), **second, **more}


def _extras(
    spectrum: Spectrum | None, glitches: tuple[Glitch, ...], listed: bool
) -> dict[str, Any]:
    more: dict[str, Any] = {"spectrum": spectrum.describe()} if spectrum else {}
    return more | ({"glitches": [glitch.describe() for glitch in glitches]} if listed else {})
