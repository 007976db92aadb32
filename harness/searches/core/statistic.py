"""What a statistic must provide: a way to score a waveform search, a background search, or both."""

from collections.abc import Callable
from typing import ClassVar

from harness.arrays import Array, Block
from harness.kernels.radial import Influence
from harness.models.noise.base import Family
from harness.settings import Model

Scorer = Callable[[Block], Array]
"""From a block of data to one score a trial, larger meaning signal."""


class Statistic(Model):
    """A detection statistic. Its methods raise `InputError` for a search that it cannot score."""

    users_code: ClassVar[bool] = False
    needs_only_width: ClassVar[bool] = False
    """Whether all that it takes from the assumed noise is the unit of its data."""
    uses_likelihood: ClassVar[bool] = False
    """Whether noise that looks like a signal makes false alarms, however loud that signal is."""
    has_own_terms: ClassVar[bool] = False
    """Whether, for a background, each detector's f′² − f″ is added to the cross term."""
    divides_by_curvature: ClassVar[bool] = False
    """Whether a small Σ f″ŝ² makes false alarms, which importance sampling must then draw."""
    seeks_bursts: ClassVar[bool] = False
    """Whether, for a background, a few samples or segments make its false alarms."""

    takes_many_outliers: ClassVar[bool] = False
    """Whether its false alarms take several outliers in a pattern that no proposal follows."""

    def is_by_sample(self, parts: int) -> bool:
        """Whether it acts on the noise's own independent samples, which have so many parts."""
        return True

    def influences(self, noise: Family, parts: int) -> list[Influence]:
        """Functions g such that a large Σ g(u)ŝ makes false alarms, given the assumed noise."""
        return [noise.density(parts)]

    def is_ordinary(self) -> bool:
        """Whether its false alarms are so like the linear sum's, or the likelihood's, that noise
        which is weighted for those serves it too. If in doubt it is not, and trials stay plain."""
        return False

    def breaks(self) -> list[float]:
        """The sizes at which those functions jump."""
        return []
