"""What a signal model must provide."""

from abc import abstractmethod

from harness.arrays import Complex
from harness.models.sampling import Sampling
from harness.models.sites import Site
from harness.settings import Model


class Signal(Model):
    """Anything that `signal.model` can name."""

    def sites(self) -> tuple[Site, ...]:
        """The observatories that it names, one for each detector, if it names any."""
        return ()

    def uses_band(self) -> bool:
        """Whether `band` matters to it in white noise."""
        return False

    def notes(self, sampling: Sampling) -> list[str]:
        """How its file was read, if it has one."""
        return []

    def cautions(self, sampling: Sampling) -> list[str]:
        """What looks wrong, but is not impossible."""
        return []


class Waveform(Signal):
    """A deterministic signal, which is known but for its strength and the parameters of a bank."""

    def samples_needed(self, sampling: Sampling) -> int:
        """The length of a trial that is sure to hold it."""
        return 0

    @abstractmethod
    def series(self, sampling: Sampling) -> Complex:
        """(samples,) the waveform at any scale, with its other quadrature as the imaginary part."""
