"""An analytic fit to Advanced LIGO's zero-detuned, high-power design PSD, for 20 Hz and above."""

from harness.arrays import Array
from harness.models.spectra.base import Psd


class AdvancedLigo(Psd):
    name = "advanced_ligo"

    def power(self, frequencies: Array, sample_rate: float) -> Array:
        x = frequencies / 245.4
        shape = 0.0152 * x**-4 + 0.2935 * x**2.25 + 2.7951 * x**1.5 - 6.5080 * x**0.75 + 17.7622
        return 1e-48 * shape
