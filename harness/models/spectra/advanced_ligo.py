"""An analytic fit to the zero-detuned, high-power design curve, for 20 Hz and above."""

from harness.arrays import Array
from harness.models.spectra.base import Spectrum


class AdvancedLigo(Spectrum):
    name = "advanced_ligo"

    def power(self, frequencies: Array, sample_rate: float) -> Array:
        x = frequencies / 245.4
        shape = 0.0152 * x**-4 + 0.2935 * x**2.25 + 2.7951 * x**1.5 - 6.5080 * x**0.75 + 17.7622
        return 1e-48 * shape
