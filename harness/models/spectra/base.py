"""What a model of the noise's power spectral density (PSD) must provide."""

from abc import abstractmethod
from typing import ClassVar

from harness.arrays import Array
from harness.models.sampling import Sampling
from harness.settings import Model


class Psd(Model):
    """A one-sided power spectral density, which `noise.sigma` squared multiplies."""

    physical: ClassVar[bool] = True
    """Whether its frequencies are in Hz, so that it needs `sample_rate` and `band`."""

    @abstractmethod
    def power(self, frequencies: Array, sample_rate: float) -> Array:
        """The PSD, per Hz, at (count,) increasing and positive frequencies."""

    def notes(self, sampling: Sampling) -> list[str]:
        """How its file was read, if it has one."""
        return []

    def cautions(self, sampling: Sampling) -> list[str]:
        """What looks wrong, but is not impossible."""
        return []
