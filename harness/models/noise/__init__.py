"""The families of simulated noise, one a file."""

from harness.models.noise.base import Family
from harness.models.noise.gaussian import Gaussian
from harness.models.noise.gaussian_mixture import GaussianMixture
from harness.models.noise.generalized_gaussian import GeneralizedGaussian
from harness.models.noise.huber import Huber
from harness.models.noise.laplace import Laplace
from harness.models.noise.student_t import StudentT
from harness.settings import registry

FAMILIES: dict[str, type[Family]] = registry(
    Gaussian, GaussianMixture, Huber, StudentT, Laplace, GeneralizedGaussian
)
