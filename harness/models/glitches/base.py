"""What a class of glitch must provide: a rate, a distribution of SNRs, and a waveform."""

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
"""A parameter of a glitch's waveform, which each glitch draws log-uniformly from this range."""


class SnrPowerLaw(Settings):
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

    def at(self, log_fractions: Array) -> Array:
        """The SNRs that lie these fractions of the way from ln(min) to ln(max)."""
        return self.min * (self.max / self.min) ** log_fractions

    def log_fractions(self, shares: Array) -> Array:
        """The inverse distribution function: the argument of `at` for each of these quantiles."""
        return -np.log1p(shares * math.expm1(-self._fall)) / self._fall

    def density(self, log_fractions: Array) -> Array:
        """The probability density of the argument of `at`, from 0 to 1."""
        return -self._fall * np.exp(-self._fall * log_fractions) / math.expm1(-self._fall)


class Grid(NamedTuple):
    """The times and frequencies of a periodic stretch of data, with a glitch's middle at the time
    0.
    """

    times: Array
    frequencies: Array


class Glitch(Model):
    """A class of glitch, which comes `rate` times a second. Every further setting is a `Span`."""

    default_snr: ClassVar[SnrPowerLaw] = SnrPowerLaw()

    rate: float = Field(default=3.6e-4, ge=0, le=1e6)
    snr: SnrPowerLaw

    @property
    def spans(self) -> dict[str, tuple[float, float]]:
        return {key: value for key, value in self if key not in ("rate", "snr")}

    @abstractmethod
    def seconds(self) -> float:
        """The longest time that one can last."""

    @abstractmethod
    def spectrum(self, grid: Grid, phase: Array, values: dict[str, Array]) -> Complex:
        """The Fourier transforms of some glitches' strain, at any scale.

        Parameters
        ----------
        grid
            Where to evaluate them.
        phase
            (glitches, 1), in radians.
        values
            (glitches, 1) values of each setting that is a `Span`.

        Returns
        -------
        (glitches, frequencies), as `numpy.fft.rfft` would give them. The strain at the phase φ must
        be cos φ times that at 0, plus sin φ times that at π/2.
        """
