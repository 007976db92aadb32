"""The tables of a scenario that are not models."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from harness.settings import Count, Ordered, Positive, Probability, Settings

MAX_SNR = 1e6
MOST_SAMPLES = 10**12


def _strength(value: Any) -> Any:
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    if value not in ("prior", "population") and not (is_number and 0 <= value <= MAX_SNR):
        raise ValueError(f'must be a number from 0 to {MAX_SNR:,.0f}, "prior" or "population"')
    return float(value) if is_number else value


def _two_names(value: Any) -> Any:
    names = isinstance(value, list | tuple) and all(isinstance(name, str) for name in value)
    if not names or len(value) != 2 or value[0] == value[1]:
        raise ValueError("must be a list of two different statistics")
    return tuple(value)


FalseAlarms = Annotated[tuple[Probability, Probability], Ordered]


class Check(Settings):
    """A comparison of two statistics' curves over a range of false alarms."""

    statistics: Annotated[tuple[str, str], BeforeValidator(_two_names)]
    expect: Literal["equivalent", "different", "better"] | None = None
    tolerance: Probability = 0.01
    false_alarm: FalseAlarms = (1e-3, 0.1)
    measure: Literal["false_dismissal", "volume"] = "false_dismissal"

    @property
    def of_volume(self) -> bool:
        return self.measure == "volume"

    def describe(self) -> dict[str, Any]:
        """As plain data. The default measure goes unsaid."""
        return self.model_dump(mode="json", exclude=None if self.of_volume else {"measure"})


class Depth(Settings):
    """How far down the curves must go, and how. It is read once rates have become probabilities."""

    min_false_alarm: float | None = Field(default=None, ge=1e-30, lt=1)
    sampling: Literal["auto", "plain", "importance"] = "auto"


class Stop(Settings):
    """When a point may stop before it has all of `trials`. Every condition given must hold."""

    conclusive: bool = False
    band_width: Probability | None = None
    false_alarm: FalseAlarms = (1e-3, 0.1)

    @model_validator(mode="after")
    def _has_a_condition(self) -> Self:
        if not self.conclusive and self.band_width is None:
            raise ValueError("set conclusive = true, or a band_width")
        return self


class Figure(Settings):
    """What the command `figures` draws of a scenario. The default depends on its other settings."""

    figure: Literal[
        "curves", "volume", "sweep", "detection", "verdicts", "gap-by-level", "volume-lost",
        "false-alarm-drift", "scores", "densities",
    ] | None = None  # fmt: skip


class Top(Figure):
    """The top level of one point. Its tables are validated by the classes that they name."""

    description: str = Field(default="", max_length=10_000)
    samples: Count = Field(ge=1, le=MOST_SAMPLES)
    segments: Count = Field(default=1, ge=1, le=MOST_SAMPLES)
    snr: Annotated[float | Literal["prior", "population"], BeforeValidator(_strength)]
    trials: Count = Field(default=200_000, ge=1, le=10**11)
    seed: Count = Field(default=1, ge=0, lt=2**63)
    sample_rate: Positive | None = None
    band: Annotated[tuple[Annotated[float, Field(ge=0)], Positive], Ordered] | None = None
    min_false_alarm: Any = None
    sampling: Any = "auto"
    population: Any = None
    statistics: Any = None
    noise: Any
    signal: Any
    prior: Any = None
    assume: Any = None
    bank: Any = None
    events: Any = None
    network: Any = None
    check: Any = None
    stop: Any = None
    sweep: Any = None
    extends: Any = None
    drop: Any = None
