"""The spectra that colour a noise family, one a file."""

from harness.settings import registry
from harness.spectra.advanced_ligo import AdvancedLigo
from harness.spectra.base import Spectrum
from harness.spectra.from_file import SpectrumFile
from harness.spectra.power_law import PowerLaw

SPECTRA: dict[str, type[Spectrum]] = registry(PowerLaw, AdvancedLigo, SpectrumFile)
