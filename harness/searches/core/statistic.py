"""What every detection statistic has, whichever kinds of search it can score."""

from collections.abc import Callable
from typing import ClassVar

from harness.arrays import Array, Block
from harness.kernels.radial import Influence
from harness.models.noise.base import Family
from harness.models.sampling import Sampling
from harness.readers.users_files import UsersFiles
from harness.settings import Model

Scorer = Callable[[Block], Array]
"""From a block of data to one score a trial, larger meaning signal. In a search of continuous data
it gives a `TriggerSeries`, from which the experiment takes the trial's event."""


class Statistic(Model):
    """A detection statistic: a function of the data that is larger when a signal is present.

    A statistic also derives from the class that each kind of search asks for, such as
    `WaveformStatistic`, which has the method that scores a block. The members here tell importance
    sampling what kind of noise makes its false alarms.
    """

    users_code: ClassVar[bool] = False
    needs_only_scale: ClassVar[bool] = False
    """Whether all that it takes from the assumed noise is its scale."""
    uses_likelihood: ClassVar[bool] = False
    """Whether noise that looks like a signal makes false alarms, however loud that signal is."""
    can_be_coherent: ClassVar[bool] = False
    """Whether, in a network, it has a form that uses the detectors' data together."""
    models_glitches: ClassVar[bool] = False
    """Whether, for a waveform, classes of glitch can be part of the noise that it assumes."""
    has_auto_terms: ClassVar[bool] = False
    """Whether, for a background, each detector's auto-correlation term ψ² − ψ′ is added."""
    divides_by_curvature: ClassVar[bool] = False
    """Whether a small Σ ψ′ŝ² makes false alarms, which importance sampling must then draw."""
    seeks_bursts: ClassVar[bool] = False
    """Whether, for a background, a few samples or segments make its false alarms."""

    takes_many_outliers: ClassVar[bool] = False
    """Whether its false alarms take several outliers in a pattern that no proposal follows."""

    @property
    def reads_as_snr(self) -> bool:
        """Whether each template has a value on the scale of an SNR, which can make a trigger."""
        return False

    @property
    def sees_whole_trials(self) -> bool:
        """Whether it is a user's function that does its own search, in all the detectors."""
        return False

    @property
    def cutoff(self) -> float:
        """The frequency under which it ignores the data, and its templates."""
        return 0.0

    def reach(self, sampling: Sampling) -> float:
        """The seconds to either side over which it spreads a sample, before any template does."""
        return 0.0

    @property
    def has_whole_trial_function(self) -> bool:
        """Whether it, or a conditioning step before it, is a user's function of whole trials."""
        return self.sees_whole_trials

    def users_files(self) -> list[UsersFiles]:
        """The files that must travel with it."""
        return []

    def is_black_box(self, gaussian: bool, parts: int) -> bool:
        """Whether no proposal is made for its false alarms, so that subset simulation must find
        them. The noise is Gaussian or not, and its independent samples have this many parts."""
        return self.users_code

    def is_by_sample(self, parts: int) -> bool:
        """Whether it acts on the noise's own independent samples, which have this many parts."""
        return True

    def limits_every_bin(self, noise: Family) -> bool:
        """Whether, assuming this coloured noise, it is not linear in each of the data's frequency
        bins, and takes those whole even in continuous data."""
        return not (self.needs_only_scale or noise.is_gaussian)

    def influences(self, noise: Family, parts: int) -> list[Influence]:
        """Influence functions ψ such that a large Σ ψ(u)·ŝ makes its false alarms.

        Parameters
        ----------
        noise
            The distribution that it assumes.
        parts
            1 for time samples, or 2 for frequency bins.
        """
        return [noise.density(parts)]

    def suits_default_proposal(self) -> bool:
        """Whether the proposal that is made for the matched filter and the likelihood serves it
        too.

        If in doubt it does not, and `sampling = "auto"` uses ordinary Monte Carlo where that can
        reach.
        """
        return False

    def discontinuities(self) -> list[float]:
        """The magnitudes at which its influence functions jump, in units of the assumed sigma."""
        return []
