"""What a statistic assumes when it looks for a white background in the time domain."""

import math
from dataclasses import dataclass

import numpy as np

from harness.arrays import Array, Moments, PairBlock
from harness.kernels.vector import row_products
from harness.searches.stochastic.assumptions import PairAssumptions

_PRIOR_SCALE = 1.5  # of the priors on a mixture's log odds and log variance ratio


def moments(samples: Array | list[Array]) -> Array:
    """The means of x₁², x₂² and x₁x₂ in each trial."""
    x, y = samples
    return np.array([row_products(x, x), row_products(y, y), row_products(x, y)]) / x.shape[1]


@dataclass(frozen=True, kw_only=True)
class WhiteAssumptions(PairAssumptions):
    """Adds the number of samples in a trial, and the fraction of them that hold the background."""

    samples: int
    duty_cycle: float

    def combined_squares(self, samples: PairBlock) -> Array:
        """The square of the sum of the detectors that shows a burst best, with unit variance."""
        weights = self.scales * [self.ratio, 1] / math.hypot(self.ratio, 1)
        return np.square(weights[0] * samples[0] + weights[1] * samples[1])

    def standardise(self, samples: PairBlock) -> Array:
        """Samples in units of the assumed sigmas or, if those are unknown, of each trial's
        estimates.
        """
        if self.known:
            return samples if (self.scales == 1).all() else samples * self.scales[:, None, None]
        widths = [noise.estimate_scale(samples[k : k + 1]) for k, noise in enumerate(self.noises)]
        return samples / np.array(widths)[:, :, None]

    def equalise(self, samples: PairBlock) -> Array:
        """Samples in units of √(σ₁σ₂), in which the background is the same in both detectors."""
        return samples * (self.scales * self.ratio ** np.array([-0.5, 0.5]))[:, None, None]

    def correlation(self, rows: Moments) -> Array:
        """From moments: the mean product or, with unknown noise, the correlation coefficient."""
        if self.known:
            return rows[2]
        return rows[2] / np.sqrt(np.maximum(rows[0] * rows[1], 1e-300))

    @property
    def is_mixture(self) -> bool:
        """Whether both noises are Gaussian or mixtures of two Gaussians."""
        return all(noise.components() is not None for noise in self.noises)

    def _tails(self) -> list[tuple[float, float]]:
        """Each tail's log odds and log variance ratio."""
        return [(math.log(p / (1 - p)), 2 * math.log(r)) for p, r in self.components()]

    def mixture_parameters(self) -> Array:
        """The assumed noise in the form that `mixture_pair` takes."""
        cores = (-math.log(self.ratio), math.log(self.ratio))
        rows = zip(cores, self._tails(), strict=True)
        return np.ravel([(core, core + spread, odds) for core, (odds, spread) in rows])

    def mixture_prior(self) -> Array:
        """The prior on the noise in the form that `mixture_fit` takes."""
        rows = []
        for noise, (odds, spread) in zip(self.noises, self._tails(), strict=True):
            precision = 1e8 if noise.is_gaussian else _PRIOR_SCALE**-2
            rows.append((spread, precision, odds, precision))
        return np.array(rows)
