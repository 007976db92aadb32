"""What a conditioning step must provide, and what it assumes of the data that reaches it."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from harness.arrays import Array, Mask
from harness.kernels.radial import Influence
from harness.models.sampling import Sampling
from harness.models.trial_context import TrialContext
from harness.readers.users_files import UsersFiles
from harness.settings import Model

Change = Callable[[Array], Array]
"""From (trials, samples) whitened time series to new ones. It must not write into its argument."""


@dataclass(frozen=True, eq=False)
class Stage:
    """The data as it reaches one step of a chain. Gaussian noise has unit variance in each sample.

    Attributes
    ----------
    filled
        Which bins of a real Fourier transform the noise fills.
    context
        For a step of the user's own.
    """

    sampling: Sampling
    filled: Mask
    context: TrialContext

    @property
    def bin_parts(self) -> Array:
        """Each bin's number of real values: one at zero and the Nyquist frequency, else two."""
        return np.where(2 * np.arange(self.filled.size) % self.sampling.samples, 2.0, 1.0)

    @property
    def bandwidth(self) -> float:
        """The share of all frequencies that the noise fills."""
        return float(self.bin_parts @ self.filled) / self.sampling.samples

    def high_passed(self, cutoff: float) -> Self:
        """The same without the frequencies under `cutoff`."""
        filled = self.filled & (self.sampling.frequencies >= cutoff)
        return replace(self, filled=filled, context=self.context._high_passed(cutoff))


class Step(Model):
    """One change to the whitened data. A new step needs only `prepare`.

    `influence` and `discontinuities` help importance sampling to aim at the false alarms of a
    chain.
    """

    users_code: ClassVar[bool] = False

    @abstractmethod
    def prepare(self, stage: Stage) -> Change:
        """The function that makes the change. Data that it cannot take raises `InputError`."""

    @property
    def cutoff(self) -> float:
        """The frequency under which it removes everything. The templates then lose that too."""
        return 0.0

    def reach(self, sampling: Sampling) -> float:
        """The seconds to either side over which it spreads the effect of one sample."""
        return 0.0

    def influence(self, parts: int) -> Influence | None:
        """What it does to each of the noise's independent samples, if it takes them one by one.

        Those have one part in white noise, where they are time samples. In coloured noise they are
        frequency bins, and have two.
        """
        return None

    def discontinuities(self) -> list[float]:
        """The magnitudes at which that function jumps."""
        return []

    def users_files(self) -> list[UsersFiles]:
        """The files that must travel with it."""
        return []
