"""The power spectral densities (PSDs) that colour simulated noise, one a file."""

from harness.models.spectra.advanced_ligo import AdvancedLigo
from harness.models.spectra.base import Psd
from harness.models.spectra.from_file import PsdFile
from harness.models.spectra.power_law import PowerLaw
from harness.settings import registry

SPECTRA: dict[str, type[Psd]] = registry(PowerLaw, AdvancedLigo, PsdFile)
