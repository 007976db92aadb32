"""The spectra that colour a noise family, one a file."""

from harness.models.spectra.advanced_ligo import AdvancedLigo
from harness.models.spectra.base import Spectrum
from harness.models.spectra.from_file import SpectrumFile
from harness.models.spectra.power_law import PowerLaw
from harness.settings import registry

SPECTRA: dict[str, type[Spectrum]] = registry(PowerLaw, AdvancedLigo, SpectrumFile)
