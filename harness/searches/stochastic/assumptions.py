"""What a statistic assumes of a background and of two detectors' noise, in either domain."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from harness.arrays import Array, Block, WhitenedTrials
from harness.errors import InputError
from harness.models.noise.base import Family
from harness.models.priors import Prior
from harness.models.trial_context import TrialContext


class PairScorer(NamedTuple):
    """A function that scores a block of two detectors or, if `from_moments`, its moments alone.

    When every statistic needs only the moments and the data is Gaussian, those are drawn directly.
    """

    score: Callable[[Array], Array]
    from_moments: bool = False


@dataclass(frozen=True, kw_only=True)
class PairAssumptions:
    """The prior and the noise models of one statistic.

    Attributes
    ----------
    noises
        The distribution that it assumes for each detector, which need not be the true one.
    known
        Whether it relies on those distributions' parameters. If not, it estimates them.
    true_sigmas
        The units in which each detector's data arrives.
    context, whitened_trials
        For a user's function: its context, and what turns a block into its data.
    """

    segments: int
    prior: Prior
    noises: tuple[Family, ...]
    known: bool
    true_sigmas: tuple[float, ...]
    context: TrialContext
    whitened_trials: Callable[[Block], WhitenedTrials]

    @property
    def is_gaussian(self) -> bool:
        return all(noise.is_gaussian for noise in self.noises)

    @property
    def prior_scale(self) -> float:
        """The scale of a Gaussian prior on the SNR, or half of any other prior's largest value."""
        density = self.prior.density()
        return density.precision**-0.5 if density.precision else density.high / 2

    @property
    def ratio(self) -> float:
        """σ₂/σ₁, as assumed."""
        return self.noises[1].sigma / self.noises[0].sigma

    @functools.cached_property
    def scales(self) -> Array:
        return np.divide(self.true_sigmas, [noise.sigma for noise in self.noises])

    def rescale_moments(self, rows: Array) -> Array:
        """Moments in units of the assumed sigmas."""
        first, second = self.scales
        if first == second == 1:
            return rows
        return (rows.T * [first * first, second * second, first * second]).T.copy()

    def components(self) -> list[tuple[float, float]]:
        """Each detector's probability and relative scale of outliers. For a Gaussian the scale is
        1.
        """
        tails = []
        for noise in self.noises:
            components = noise.components()
            if components is None:
                raise InputError(
                    f"the likelihood of a background in {noise.name} noise is not implemented. "
                    'Give this statistic assume = { model = "gaussian_mixture" }, or use '
                    "generalized_cross_correlation."
                )
            tails.append((0.5, 1.0) if noise.is_gaussian else components)
        return tails
