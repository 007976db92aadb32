"""What a spectrum must provide, and the analytic ones."""

from abc import abstractmethod
from typing import ClassVar

from pydantic import Field

from harness.kernels.jit import Array
from harness.settings import Model, Positive
from harness.signals.base import Sampling


class Spectrum(Model):
    """A one-sided power spectral density, which `noise.sigma` squared multiplies."""

    physical: ClassVar[bool] = True
    """Whether its frequencies are in Hz, so that it needs `sample_rate` and `band`."""

    @abstractmethod
    def power(self, frequencies: Array, sample_rate: float) -> Array:
        """The density at increasing, positive frequencies."""

    def cautions(self, sampling: Sampling) -> list[str]:
        """What looks wrong, but is not impossible."""
        return []


class PowerLaw(Spectrum):
    """(f/reference)^exponent times the density of white noise of unit variance."""

    name = "power_law"
    physical = False

    exponent: float = Field(-2.0, ge=-20, le=20)
    reference: Positive | None = None

    def power(self, frequencies: Array, sample_rate: float) -> Array:
        reference = self.reference or sample_rate / 4
        return 2 / sample_rate * (frequencies / reference) ** self.exponent


class AdvancedLigo(Spectrum):
    """An analytic fit to the zero-detuned, high-power design curve, for 20 Hz and above."""

    name = "advanced_ligo"

    def power(self, frequencies: Array, sample_rate: float) -> Array:
        x = frequencies / 245.4
        shape = 0.0152 * x**-4 + 0.2935 * x**2.25 + 2.7951 * x**1.5 - 6.5080 * x**0.75 + 17.7622
        return 1e-48 * shape
