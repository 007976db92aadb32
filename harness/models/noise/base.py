"""What a noise family must provide, and what follows from its density alone."""

import math
from abc import abstractmethod
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.random import Generator
from pydantic import Field

from harness.arrays import Array, SeriesBlock
from harness.kernels.medians import median_squares
from harness.kernels.radial import Density, apply_psi, minus_log_density
from harness.kernels.vector import energies
from harness.readers import users_code
from harness.settings import Model

COMMON_OUTLIERS = 0.05
"""Outliers in a trial. From here up, trials with several are drawn often enough to be seen."""

_OUTLIER = 4.0  # σ


class Noise(Model):
    """Anything that `noise.model` can name. `sigma` is its scale, the unit of SNRs and levels."""

    users_code: ClassVar[bool] = False

    sigma: float = Field(default=1.0, ge=1e-100, le=1e100)

    @abstractmethod
    def assumption(self) -> "Family":
        """The family that statistics assume, unless `[assume]` names another."""

    def cautions(self) -> list[str]:
        """Warnings about settings that look wrong, but are not impossible."""
        return []


class Family(Noise):
    """A distribution of independent samples, whose density e^(−f) depends only on their magnitude.

    A sample has one part in white noise. In coloured noise it is a frequency bin, which has two
    parts and the same f of its magnitude. A new family gives `draw`, `density` and `max_curvature`.
    The other methods have defaults that are safe.
    """

    def assumption(self) -> "Family":
        return self

    @abstractmethod
    def draw(self, rng: Generator, out: SeriesBlock) -> None:
        """Fill `out`, of shape (parts, trials, samples), with noise in units of sigma."""

    @abstractmethod
    def density(self, parts: int) -> Density:
        """The density of a sample of this many parts, in units of sigma, for compiled code."""

    @abstractmethod
    def max_curvature(self, parts: int) -> float:
        """An upper bound on f″, or `SINGLE_PEAK` if f is convex.

        It limits how sharp a peak of the likelihood can be, so that the Bayes factor misses none.
        """

    @property
    def outlier_length(self) -> int:
        """The length of a block of outliers, in samples. `density` is that of one sample."""
        return 1

    def joint(self, parts: int) -> tuple[Density, float]:
        """The density of the smallest independent unit, and its Fisher information along one part.

        That unit is a sample, or else a block of `outlier_length` samples.
        """
        return self.density(parts), profile(self, parts).information

    def minus_log_densities(self, data: SeriesBlock) -> Array:
        """(trials,) sums of f over a block's samples, up to a constant."""
        squares = np.square(data).sum(axis=0).reshape(-1, self.outlier_length).sum(axis=1)
        return (
            minus_log_density(self.joint(len(data))[0], squares)
            .reshape(data.shape[1], -1)
            .sum(axis=1)
        )

    def suits_default_proposal(self) -> bool:
        """Whether importance sampling was measured to save time in it even for large false alarms.

        If not, `sampling = "auto"` uses ordinary Monte Carlo wherever that can reach.
        """
        return False

    def max_smooth_shift(self) -> float:
        """How far a signal may move a sample, over one standard deviation of ℓ's peak, for that
        peak to be nearly Gaussian. Five values of ℓ then fix the Bayes factor. Zero never tries
        that.
        """
        return 0.0

    def knots(self) -> list[tuple[float, float, float]]:
        """If f is piecewise quadratic: each join's position, jump in f′ and jump in f″."""
        return []

    def components(self) -> tuple[float, float] | None:
        """For a mixture of at most two Gaussians, the outliers' probability and relative scale."""
        return None

    @property
    def is_gaussian(self) -> bool:
        """Whether the noise is exactly Gaussian."""
        components = self.components()
        return components is not None and (components[0] == 0 or components[1] == 1)

    def outlier_chance(self) -> float:
        """A mixture's own, or else what the tails add to a Gaussian's chance of a large sample."""
        if components := self.components():
            return 0.0 if self.is_gaussian else components[0]
        sizes = np.geomspace(_OUTLIER, 1e12, 4000)
        tails = 2 * np.trapezoid(np.exp(self.log_pdf(sizes)), sizes)
        return float(np.clip(tails - math.erfc(_OUTLIER / math.sqrt(2)), 0, 1))

    def _exponent_at_zero(self) -> float:
        """The a for which ψ goes as |u|^a near zero: 1 for a smooth peak, and 0 for a cusp."""
        magnitudes = np.array([1e-7, 1e-3])
        near, far = apply_psi(self.density(1), magnitudes.reshape(1, 1, -1)).ravel()
        return math.log(far / near) / math.log(1e4) if near > 0 and far > 0 else 1.0

    def has_cusp(self) -> bool:
        """Whether ψ jumps at zero, or all but does. It is read from the density itself."""
        return self._exponent_at_zero() < 0.075

    def is_kinked(self) -> bool:
        """Whether f″ jumps or is unbounded somewhere, so that sums over phase need finer steps."""
        return bool(self.knots()) or self._exponent_at_zero() < 0.9

    def log_pdf(self, u: Array) -> Array:
        """The normalised log density of one-part samples in units of sigma."""
        f = minus_log_density(self.density(1), np.square(u, dtype=float).ravel()).reshape(
            np.shape(u)
        )
        return -f - profile(self, 1).log_norm

    def estimate_scale(self, data: SeriesBlock) -> Array:
        """(trials,) estimates of sigma from a block's own samples.

        It is the root mean square in Gaussian noise, and otherwise comes from the median magnitude.
        """
        if self.is_gaussian:
            squares = energies(data) / (len(data) * data.shape[2])
        else:
            squares = median_squares(data) / profile(self, len(data)).median_square
        return np.sqrt(np.maximum(squares, 1e-200))


class Profile(NamedTuple):
    """Integrals over a density: its normalisation, its Fisher information and its median."""

    log_norm: float  # ln ∫ e^(−f)
    information: float  # the mean of f′² along one direction
    median_square: float


@users_code.cache(maxsize=256)
def profile(family: Family, parts: int) -> Profile:
    """Integrate the density of a sample of this many parts, over the log of its magnitude."""
    logs, step = np.linspace(-25, 60, 34_001, retstep=True)
    sizes = np.exp(logs)
    density = family.density(parts)
    mass = np.exp(parts * logs - minus_log_density(density, sizes**2))
    gradient = apply_psi(density, sizes.reshape(1, 1, -1)).ravel()
    total = mass.sum()
    return Profile(
        log_norm=float(np.log(total * step * (2 if parts == 1 else 2 * np.pi))),
        information=float((mass * gradient**2).sum() / total / parts),
        median_square=float(np.exp(2 * np.interp(total / 2, mass.cumsum() - mass / 2, logs))),
    )
