"""What a noise family must provide, and what follows from its density alone."""

from abc import abstractmethod
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.random import Generator
from pydantic import Field

from harness.arrays import Array
from harness.kernels.medians import median_squares
from harness.kernels.radial import Density, penalty, soften
from harness.kernels.vector import energies
from harness.readers import users_code
from harness.settings import Model


class Noise(Model):
    """Anything that `noise.model` can name."""

    users_code: ClassVar[bool] = False

    sigma: float = Field(default=1.0, ge=1e-100, le=1e100)

    @abstractmethod
    def assumption(self) -> "Family":
        """What the statistics are told, unless `[assume]` names another model."""

    def cautions(self) -> list[str]:
        """What looks wrong, but is not impossible."""
        return []


class Family(Noise):
    """Independent samples of one or two parts, whose density depends only on their size."""

    def assumption(self) -> "Family":
        return self

    @abstractmethod
    def draw(self, rng: Generator, out: Array) -> None:
        """Fill (parts, trials, M) with noise in units of sigma."""

    @abstractmethod
    def density(self, parts: int) -> Density:
        """The density in units of sigma, in the form that kernels take."""

    @abstractmethod
    def max_bend(self, parts: int) -> float:
        """The largest f″, or `SINGLE_PEAK` if f is convex."""

    @property
    def run_length(self) -> int:
        """How many samples share their fate. `density` is that of one, taken by itself."""
        return 1

    def joint(self, parts: int) -> tuple[Density, float]:
        """The density of whatever is independent, and the mean of its f′² along one part."""
        return self.density(parts), profile(self, parts).information

    def penalties(self, data: Array) -> Array:
        """Each trial's Σ f, up to a constant."""
        squares = np.square(data).sum(axis=0).reshape(-1, self.run_length).sum(axis=1)
        return penalty(self.joint(len(data))[0], squares).reshape(data.shape[1], -1).sum(axis=1)

    def is_ordinary(self) -> bool:
        """Whether `sampling = "auto"` was measured to pay in it. If not, trials stay plain."""
        return False

    def gentle_step(self) -> float:
        """The largest shift of a sample, per width of ℓ's peak, for which five values fix ln Λ."""
        return 0.0

    def knots(self) -> list[tuple[float, float, float]]:
        """If f is piecewise quadratic: each join's position, jump in f′ and jump in f″."""
        return []

    def components(self) -> tuple[float, float] | None:
        """If this is a mixture of at most two Gaussians: the wide one's probability and width."""
        return None

    @property
    def is_gaussian(self) -> bool:
        """Whether the noise is exactly Gaussian."""
        components = self.components()
        return components is not None and (components[0] == 0 or components[1] == 1)

    def log_pdf(self, u: Array) -> Array:
        """The normalised log density of one-part samples in units of sigma."""
        f = penalty(self.density(1), np.square(u, dtype=float).ravel()).reshape(np.shape(u))
        return -f - profile(self, 1).log_norm

    def measure_width(self, data: Array) -> Array:
        """Each trial's sigma: the root mean square if Gaussian, otherwise from the median size."""
        if self.is_gaussian:
            squares = energies(data) / (len(data) * data.shape[2])
        else:
            squares = median_squares(data) / profile(self, len(data)).median_square
        return np.sqrt(np.maximum(squares, 1e-200))


class Profile(NamedTuple):
    """Integrals over a density."""

    log_norm: float  # ln ∫ e^(−f)
    information: float  # the mean of f′² along one direction
    median_square: float


@users_code.cache(maxsize=256)
def profile(family: Family, parts: int) -> Profile:
    """Integrate a density over the logarithm of the sample's size."""
    logs, step = np.linspace(-25, 60, 34_001, retstep=True)
    sizes = np.exp(logs)
    density = family.density(parts)
    mass = np.exp(parts * logs - penalty(density, sizes**2))
    gradient = soften(density, sizes.reshape(1, 1, -1)).ravel()
    total = mass.sum()
    return Profile(
        log_norm=float(np.log(total * step * (2 if parts == 1 else 2 * np.pi))),
        information=float((mass * gradient**2).sum() / total / parts),
        median_square=float(np.exp(2 * np.interp(total / 2, mass.cumsum() - mass / 2, logs))),
    )
