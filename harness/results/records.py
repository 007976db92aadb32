"""What `manifest.json` says of a run and of each of its points, as frozen values."""

from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict

from harness.analysis.curves import Curve
from harness.analysis.slide_curves import SlideCurve
from harness.models.population import Population
from harness.rates import AlarmUnit, searched_samples
from harness.scenario.schema import Check
from harness.tallies.tally import Tally
from harness.tallies.thresholds import Thresholds
from harness.tallies.untargeted import UntargetedEvent

State = Literal["unfinished", "finished", "time limit", "failed"]


class _Stored(BaseModel):
    model_config = ConfigDict(frozen=True, extra="allow", defer_build=True)

    def changed(self, **values: Any) -> Self:
        return self.model_copy(update=values)

    def plain(self) -> dict[str, Any]:
        """As it is stored. What was never set is left out."""
        return self.model_dump(mode="json", exclude_unset=True)


class Keys(_Stored):
    """The names of a point's streams in the store."""

    noise: str
    signal: str


class Done(_Stored):
    """Trials of each hypothesis."""

    noise: int = 0
    signal: int = 0


class PointRecord(_Stored):
    """All that the analysis needs to know of a point. It adds `trials_done` and `warnings`."""

    point: int
    swept: dict[str, Any]
    settings: dict[str, Any]
    streams: Keys | None
    """None for scores that were made elsewhere."""
    sampling: Literal["plain", "importance", "table"]
    standard_weights: bool = False
    """Whether importance sampling was chosen only to narrow the confidence intervals."""
    blind_spots: dict[str, UntargetedEvent] = {}
    """By statistic, the false alarms that importance sampling does not seek."""
    overlap: float = 0.0
    looks: int
    trials: int
    stopped: str
    error: str | None
    notes: tuple[str, ...]
    cautions: tuple[str, ...]
    rates: dict[str, float] = {}
    """The false alarms that were written as rates."""
    omega: float | None = None
    """For a background, the Ω(25 Hz) that its SNR stands for."""
    has_distances: bool = False
    """Whether its volumes can be given as distances in Mpc."""
    trials_done: Done = Done()
    warnings: tuple[str, ...] = ()

    def done_by_stream(self) -> list[tuple[str, int]]:
        """The key and the trials done, of the noise and then of the signal."""
        keys = self.streams or Keys(noise="noise", signal="signal")
        return [(keys.noise, self.trials_done.noise), (keys.signal, self.trials_done.signal)]

    def curves(self, thresholds: Thresholds, noise: Tally, signal: Tally) -> dict[str, Curve]:
        """Each statistic's ROC curve, by its label."""
        about, slides = (self.overlap, self.population), noise.slides or {}
        continuous = bool("events" in self.settings or self.sites)
        return {
            label: SlideCurve(thresholds, slides[k], signal, k, *about, self.sites)
            if k in slides
            else Curve(
                thresholds, noise, signal, k, *about, self.blind_spots.get(label), continuous
            )
            for k, label in enumerate(self.statistics)
        }

    @property
    def sites(self) -> list[str]:
        """The detectors of its network, if it has one."""
        return self.settings.get("network", {}).get("detectors", [])

    @property
    def has_slides(self) -> bool:
        return self.settings.get("network", {}).get("slides", False)

    @property
    def statistics(self) -> dict[str, dict[str, Any]]:
        """Each statistic's settings, by its label."""
        return self.settings["statistics"]

    def runs_users_code(self, label: str) -> bool:
        """Whether the statistic, or any of its conditioning steps, is a function of the user's."""
        table = self.statistics[label]
        return any(each["model"] == "python" for each in [table, *table.get("conditioning", [])])

    @property
    def causes(self) -> list[str]:
        """The names of the rows of `Tally.by_cause`. Classes of one model are numbered."""
        noise = self.settings["noise"]
        detectors = {f"{site} ": noise[site] for site in self.sites} or {"": noise}
        models = [
            site + table["model"]
            for site, own in detectors.items()
            for table in own.get("glitches", [])
        ]
        names = [
            f"{name} {k}" if models.count(name) > 1 else name for k, name in enumerate(models, 1)
        ]
        return ["no glitch", *names, "several glitches"]

    @property
    def checks(self) -> list[Check]:
        return [Check.read(table) for table in self.settings["check"]]

    @property
    def min_false_alarm(self) -> float | None:
        return self.settings.get("min_false_alarm")

    @property
    def population(self) -> Population | None:
        table = self.settings.get("population")
        return Population.read(table) if table else None

    @property
    def is_evaluation(self) -> bool:
        """Whether it is of other searches' own injections and false-alarm rates."""
        return "evaluation" in self.settings

    @property
    def volume_unit(self) -> str | None:
        """The unit of its sensitive volumes, or None if it has none."""
        if self.is_evaluation:
            return self.settings["evaluation"]["volume_unit"]
        return "SNR⁻³" if self.settings.get("population") else None

    @property
    def duration(self) -> float | None:
        """The seconds that a trial searches."""
        rate, bank = self.settings.get("sample_rate"), self.settings.get("bank") or {}
        if rate and "reach" in bank:
            return searched_samples(bank["reach"], bank["time_step"]) / rate
        if not rate:
            return self.settings.get("duration")
        return self.settings["samples"] * self.settings.get("segments", 1) / rate

    @property
    def alarm_unit(self) -> AlarmUnit:
        return AlarmUnit(self.duration, self.rates)


class Manifest(_Stored):
    """What was asked for, with what, and how far it came. `scenario` is the first point's."""

    format_version: int
    name: str
    description: str
    state: State
    scenario: dict[str, Any] = {}
    seed: int | None = None
    trials_done: int = 0
    trials_reused: int = 0
    """Those of `trials_done` that the last run took from the store, for any of its statistics."""
    seconds: float = 0.0
    input_files: dict[str, str] = {}
    versions: dict[str, str | int] = {}
    machine: dict[str, Any] = {}
    points: tuple[PointRecord, ...]

    def reuse(self) -> str:
        """A sentence on how many of the trials came from the store."""
        return f"Reused {self.trials_reused:,} stored trials, of {self.trials_done:,} in all."
