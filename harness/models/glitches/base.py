"""What a class of glitch must provide: a rate, a law for its SNR, and a shape."""

import math
from abc import abstractmethod
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, NamedTuple, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from harness.arrays import Array, Complex
from harness.settings import Model, Ordered, Settings


def _ends(value: Any) -> Any:
    if isinstance(value, Mapping) and value.keys() == {"min", "max"}:
        value = [value["min"], value["max"]]
    value = [value, value] if isinstance(value, int | float) else value
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError("must be a number, or a range such as [20, 200]")
    return value


_End = Annotated[float, Field(ge=1e-6, le=1e9)]
Span = Annotated[tuple[_End, _End], Ordered, BeforeValidator(_ends)]
"""A shape's setting. Each glitch draws it evenly in its logarithm."""


class Loudness(Settings):
    """SNRs whose density goes as ρ^−(slope + 1) between two limits."""

    min: float = Field(default=7.5, ge=1e-3, le=1e6)
    max: float = Field(default=350.0, ge=1e-3, le=1e6)
    slope: float = Field(default=1.33, ge=0, le=20)

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min > self.max:
            raise ValueError(f"min ({self.min:g}) must not be more than max ({self.max:g})")
        return self

    @property
    def _fall(self) -> float:
        return max(self.slope * math.log(self.max / self.min), 1e-12)

    def at(self, places: Array) -> Array:
        """The SNRs at places from 0 to 1, which are even in the logarithm."""
        return self.min * (self.max / self.min) ** places

    def places(self, shares: Array) -> Array:
        """The places of these quantiles."""
        return -np.log1p(shares * math.expm1(-self._fall)) / self._fall

    def density(self, places: Array) -> Array:
        return -self._fall * np.exp(-self._fall * places) / math.expm1(-self._fall)


class Grid(NamedTuple):
    """A stretch that holds a glitch whose middle is at the time 0, and wraps around."""

    times: Array
    frequencies: Array


class Glitch(Model):
    """Every setting but `rate` and `snr` is a `Span`."""

    loudness: ClassVar[Loudness] = Loudness()

    rate: float = Field(default=3.6e-4, ge=0, le=1e6)
    snr: Loudness

    @property
    def spans(self) -> dict[str, tuple[float, float]]:
        return {key: value for key, value in self if key not in ("rate", "snr")}

    @abstractmethod
    def seconds(self) -> float:
        """The longest that one lasts."""

    @abstractmethod
    def spectrum(self, grid: Grid, phase: Array, values: dict[str, Array]) -> Complex:
        """Real Fourier transforms of the strain, at any scale, for columns of settings."""
