"""A power-law PSD: (f/reference)^exponent times the PSD of white noise of unit variance."""

from pydantic import Field

from harness.arrays import Array
from harness.models.spectra.base import Psd
from harness.settings import Positive


class PowerLaw(Psd):
    name = "power_law"
    physical = False

    exponent: float = Field(-2.0, ge=-20, le=20)
    reference: Positive | None = None

    def power(self, frequencies: Array, sample_rate: float) -> Array:
        reference = self.reference or sample_rate / 4
        return 2 / sample_rate * (frequencies / reference) ** self.exponent
