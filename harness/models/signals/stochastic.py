"""A background that is common to two detectors: white, a power law in Ω(f), or popcorn."""

from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field

from harness.arrays import Array
from harness.models.signals.base import Signal
from harness.models.sites import Site

WHITE = 3.0
"""The spectral index of a flat spectrum."""

_HUBBLE = 67.66e3 / 3.0856775814913673e22  # per second
_PIVOT = 25.0  # Hz


def _two_sites(value: Any) -> Any:
    if not isinstance(value, list | tuple) or len(value) != 2 or value[0] == value[1]:
        raise ValueError('must be two different sites, such as ["H1", "L1"]')
    return tuple(value)


class Stochastic(Signal):
    name = "stochastic"

    detectors: Annotated[tuple[Site, Site], BeforeValidator(_two_sites)] | None = None
    spectral_index: float | None = Field(default=None, ge=-20, le=20)
    duty_cycle: float = Field(default=1.0, ge=1e-9, le=1)

    def describe(self) -> dict[str, Any]:
        return {"model": self.name, **self.model_dump(mode="json", exclude_defaults=True)}

    def sites(self) -> tuple[Site, ...]:
        return self.detectors or ()

    def uses_band(self) -> bool:
        return bool(self.detectors) or self.spectral_index is not None

    def power(self, frequencies: Array) -> Array:
        """The background's one-sided PSD in either detector, for an energy density Ω(25 Hz) = 1."""
        at_pivot = 3 * _HUBBLE**2 / (10 * np.pi**2 * _PIVOT**3)
        return at_pivot * (frequencies / _PIVOT) ** ((self.spectral_index or 0.0) - WHITE)
