"""What a spectrum must provide."""

from abc import abstractmethod
from typing import ClassVar

from harness.arrays import Array
from harness.models.sampling import Sampling
from harness.settings import Model


class Spectrum(Model):
    """A one-sided power spectral density, which `noise.sigma` squared multiplies."""

    physical: ClassVar[bool] = True
    """Whether its frequencies are in Hz, so that it needs `sample_rate` and `band`."""

    @abstractmethod
    def power(self, frequencies: Array, sample_rate: float) -> Array:
        """The density at increasing, positive frequencies."""

    def notes(self, sampling: Sampling) -> list[str]:
        """How its file was read, if it has one."""
        return []

    def cautions(self, sampling: Sampling) -> list[str]:
        """What looks wrong, but is not impossible."""
        return []
