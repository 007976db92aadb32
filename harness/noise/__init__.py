"""The families of simulated noise, one a file."""

from harness.noise.base import Family
from harness.noise.gaussian import Gaussian
from harness.noise.gaussian_mixture import GaussianMixture
from harness.noise.huber import Huber
from harness.noise.laplace import Laplace
from harness.noise.student_t import StudentT
from harness.settings import registry

FAMILIES: dict[str, type[Family]] = registry(Gaussian, GaussianMixture, Huber, StudentT, Laplace)
