"""Priors on the signal's strength, in units of SNR."""

import math
from abc import abstractmethod
from typing import Annotated, Self

import numpy as np
from numpy.random import Generator
from pydantic import Field, model_validator

from harness.arrays import Array
from harness.kernels.branch_and_bound import UNBOUNDED
from harness.kernels.panels import PriorDensity
from harness.settings import Model, registry

Strength = Annotated[float, Field(ge=1e-6, le=1e6)]


class Prior(Model):
    """A distribution of the strength. Either sign is equally likely, unless it is `positive`."""

    positive: bool = False

    @abstractmethod
    def _sizes(self, rng: Generator, count: int) -> Array: ...

    @abstractmethod
    def _one_sided(self) -> PriorDensity: ...

    def draw(self, rng: Generator, count: int) -> Array:
        """Strengths for injections."""
        sizes = self._sizes(rng, count)
        return sizes if self.positive else np.copysign(sizes, rng.random(count) - 0.5)

    def density(self) -> PriorDensity:
        """The density in the form that compiled code takes."""
        half = self._one_sided()
        if self.positive:
            return half
        return half._replace(two_sided=True, log_norm=half.log_norm - math.log(2))

    def flat(self) -> PriorDensity:
        """No preference among the strengths of the allowed signs: the range of a maximisation."""
        return PriorDensity(0.0, UNBOUNDED, not self.positive, 0.0, 0, 0.0)


class GaussianPrior(Prior):
    name = "gaussian"

    scale: Strength = 5.0

    def _sizes(self, rng: Generator, count: int) -> Array:
        return self.scale * abs(rng.standard_normal(count))

    def _one_sided(self) -> PriorDensity:
        log_norm = math.log(math.sqrt(2 / math.pi) / self.scale)
        return PriorDensity(0.0, UNBOUNDED, False, self.scale**-2, 0, log_norm)


class UniformPrior(Prior):
    name = "uniform"

    max: Strength = 10.0

    def _sizes(self, rng: Generator, count: int) -> Array:
        return self.max * rng.random(count)

    def _one_sided(self) -> PriorDensity:
        return PriorDensity(0.0, self.max, False, 0.0, 0, -math.log(self.max))


class _BoundedPrior(Prior):
    min: Strength = 1.0
    max: Strength = 10.0

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min >= self.max:
            raise ValueError(f"min ({self.min:g}) must be less than max ({self.max:g})")
        return self


class LogUniformPrior(_BoundedPrior):
    name = "log_uniform"

    def _sizes(self, rng: Generator, count: int) -> Array:
        return self.min * (self.max / self.min) ** rng.random(count)

    def _one_sided(self) -> PriorDensity:
        log_norm = -math.log(math.log(self.max / self.min))
        return PriorDensity(self.min, self.max, False, 0.0, 1, log_norm)


class PopulationPrior(_BoundedPrior):
    """The density ρ⁻⁴ of sources that are uniform in volume. Its limits default to those of
    `[population]`, and the Bayes factor then has the largest sensitive volume."""

    name = "population"

    def _sizes(self, rng: Generator, count: int) -> Array:
        return self.min / np.cbrt(1 - rng.random(count) * (1 - (self.min / self.max) ** 3))

    def _one_sided(self) -> PriorDensity:
        log_norm = math.log(3 / (self.min**-3 - self.max**-3))
        return PriorDensity(self.min, self.max, False, 0.0, 4, log_norm)


PRIORS: dict[str, type[Prior]] = registry(
    GaussianPrior, UniformPrior, LogUniformPrior, PopulationPrior
)
