"""The noise: one family a file, and the spectra that colour it."""

from harness.noise.base import Family, Noise
from harness.noise.gaussian import Gaussian
from harness.noise.gaussian_mixture import GaussianMixture
from harness.noise.huber import Huber
from harness.noise.laplace import Laplace
from harness.noise.recorded import Recorded
from harness.noise.spectra import AdvancedLigo, PowerLaw, Spectrum
from harness.noise.spectrum_file import SpectrumFile
from harness.noise.student_t import StudentT
from harness.noise.users import PythonNoise, ScipyNoise
from harness.settings import registry

FAMILIES: dict[str, type[Family]] = registry(Gaussian, GaussianMixture, Huber, StudentT, Laplace)
NOISES: dict[str, type[Noise]] = registry(*FAMILIES.values(), Recorded, PythonNoise, ScipyNoise)
SPECTRA: dict[str, type[Spectrum]] = registry(PowerLaw, AdvancedLigo, SpectrumFile)
