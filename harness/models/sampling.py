"""A trial's time axis and its frequency axis."""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from harness.arrays import Array
from harness.errors import InputError

MAX_SAMPLES = 1 << 22
"""The longest trial that is simulated sample by sample."""


class Span(NamedTuple):
    """Some consecutive samples."""

    start: int
    length: int


@dataclass(frozen=True)
class Sampling:
    """N samples at a rate, and the band of frequencies in use.

    In a search of continuous data they are a stretch with margins, and `trial` is the part of it
    in which events are counted. Otherwise they are the trial.
    """

    samples: int
    sample_rate: float | None = None
    band: tuple[float, float] | None = None
    trial: Span | None = None

    @property
    def rate(self) -> float:
        """Without a sample rate, time is counted in samples."""
        return self.sample_rate or 1.0

    @property
    def duration(self) -> float | None:
        """The length of a trial, in seconds."""
        return self.samples / self.sample_rate if self.sample_rate else None

    @property
    def times(self) -> Array:
        return np.arange(self.samples) / self.rate

    @property
    def frequencies(self) -> Array:
        return np.fft.rfftfreq(self.samples, 1 / self.rate).astype(float)

    @functools.cached_property
    def bins(self) -> slice:
        """The frequency bins inside the band, leaving out zero and the Nyquist frequency."""
        low, high = self.band or (0.0, np.inf)
        first = max(int(np.searchsorted(self.frequencies, low)), 1)
        stop = int(np.searchsorted(self.frequencies, high, side="right"))
        return slice(first, max(min(stop, (self.samples + 1) // 2), first))

    def frequency(self, value: float | None, default: float, key: str) -> float:
        """A frequency setting, whose default is a fraction of the sample rate."""
        if value is None:
            return default * self.rate
        if value > self.rate / 2:
            unit = "Hz" if self.sample_rate else "cycles per sample, as there is no sample_rate"
            raise InputError(
                f"signal.{key} = {value:g} is above the Nyquist frequency, {self.rate / 2:g} "
                f"{unit}. Lower it, or set a higher sample_rate."
            )
        return value

    def require_physical(self, user: str) -> None:
        """Refuse a model in Hz when the scenario gives no physical frequencies."""
        if self.sample_rate is None or self.band is None:
            raise InputError(
                f"{user} needs sample_rate and band, in Hz. "
                "For example: sample_rate = 1024 and band = [20, 500]."
            )
