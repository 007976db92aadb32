"""What a signal model must provide."""

from abc import abstractmethod
from dataclasses import replace
from typing import ClassVar, Self

import numpy as np

from harness.arrays import Array, Complex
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


def arrival(series: Complex) -> int:
    """The first sample at which a waveform's amplitude is greatest. A steady one's is sample 0."""
    amplitude = abs(series)
    return int(np.argmax(amplitude >= (1 - 1e-9) * amplitude.max()))


class Waveform(Signal):
    """A deterministic signal, which is known but for its strength and the parameters of a bank."""

    lasts_the_trial: ClassVar[bool] = False
    """Whether it has no length of its own, as a steady tone has none."""

    def samples_needed(self, sampling: Sampling) -> int:
        """The length under which `series` refuses a trial."""
        return 0

    def samples_to_hold(self, sampling: Sampling) -> int:
        """A length in which none of it is cut off, given the trial's own sampling."""
        return sampling.samples if self.lasts_the_trial else self.samples_needed(sampling)

    @property
    def has_distance(self) -> bool:
        """Whether its strain at a given distance is known, and not only its shape."""
        return False

    def amplitude_at_1_mpc(self, sampling: Sampling) -> Array:
        """If it `has_distance`: |h(f)| in the band's bins, per Hz, face-on and overhead."""
        raise NotImplementedError

    def in_bank_file(self) -> Self:
        """The waveform as a bank from a file, and its injections, have it."""
        return self

    def placed(self, sampling: Sampling) -> Complex:
        """`series`, but in a stretch with margins it arrives at the start of the trial."""
        if sampling.trial is None:
            return self.series(sampling)
        length = sampling.trial.length if self.lasts_the_trial else sampling.samples
        series = self.series(replace(sampling, samples=length, trial=None))
        padded = np.pad(series, (0, sampling.samples - length))
        return np.roll(padded, sampling.trial.start - arrival(series))

    @abstractmethod
    def series(self, sampling: Sampling) -> Complex:
        """(samples,) the waveform at any scale, with its other quadrature as the imaginary part."""
