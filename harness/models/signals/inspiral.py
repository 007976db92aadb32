"""A binary inspiral: the stationary-phase waveform at second post-Newtonian order.

It runs from the bottom of the band to the innermost stable circular orbit, and coalesces nine
tenths of the way through the trial. An `approximant` of LALSuite's may take its place, and only
that can have spins, which are aligned with the orbit.
"""

import math
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, PrivateAttr, model_validator

from harness.arrays import Array, Complex
from harness.errors import InputError
from harness.models.sampling import MAX_SAMPLES, Sampling
from harness.models.signals.approximants import MEGAPARSEC, Binary, require_approximant, spectrum_of
from harness.models.signals.base import Waveform
from harness.models.sites import LIGHT
from harness.settings import Context

_SOLAR_MASS = 4.925490947e-6  # GM/c³, in seconds
_COALESCENCE = 0.9
_SAID_ONLY_IF_SET = ("approximant", "spin1z", "spin2z")

Mass = Annotated[float, Field(ge=1e-12, le=1e12)]
Spin = Annotated[float, Field(ge=-1, le=1)]


class Inspiral(Waveform):
    name = "inspiral"

    mass1: Mass | None = None
    mass2: Mass | None = None
    chirp_mass: Mass | None = None
    mass_ratio: float | None = Field(default=None, ge=1e-12, le=1)
    phase: float = 0.0
    approximant: str | None = None
    spin1z: Spin = 0.0
    spin2z: Spin = 0.0
    _merges_on_a_sample: bool = PrivateAttr(default=False)

    def uses_band(self) -> bool:
        return True

    @model_validator(mode="after")
    def _one_way_to_give_masses(self) -> Self:
        by_components = self.mass1 and self.mass2 and not (self.chirp_mass or self.mass_ratio)
        if not (by_components or (self.chirp_mass and not (self.mass1 or self.mass2))):
            raise ValueError(
                "give mass1 and mass2, or chirp_mass with an optional mass_ratio, in solar masses"
            )
        return self

    def opened(self, context: Context) -> Self:
        spinning = bool(self.spin1z or self.spin2z)
        if self.approximant is not None:
            require_approximant(self.approximant, spinning)
        elif spinning:
            raise InputError(
                'spins need a waveform of LALSuite\'s. Set signal.approximant = "IMRPhenomD", or '
                "another that has aligned spins."
            )
        return self

    def in_bank_file(self) -> Self:
        """It is then searched at the very times that other programs try, and has their SNRs."""
        return self.holding(_merges_on_a_sample=self.approximant is not None)

    def describe(self) -> dict[str, Any]:
        return {k: v for k, v in super().describe().items() if v or k not in _SAID_ONLY_IF_SET}

    def _masses(self) -> tuple[float, float]:
        """The total mass in seconds, and the symmetric mass ratio."""
        if self.mass1 and self.mass2:
            total = self.mass1 + self.mass2
            return total * _SOLAR_MASS, self.mass1 * self.mass2 / total**2
        ratio = self.mass_ratio or 1.0
        eta = ratio / (1 + ratio) ** 2
        return (self.chirp_mass or 0.0) * eta**-0.6 * _SOLAR_MASS, eta

    def _binary(self) -> Binary:
        mass, eta = self._masses()
        half, excess = mass / _SOLAR_MASS / 2, math.sqrt(max(1 - 4 * eta, 0))
        in_order = (self.mass1 or 0.0) >= (self.mass2 or 0.0)
        spins = (self.spin1z, self.spin2z) if in_order else (self.spin2z, self.spin1z)
        return Binary((half * (1 + excess), half * (1 - excess)), spins)

    def _duration(self, frequency: float) -> float:
        """The chirp time at leading order, with the spin–orbit term if that lengthens it."""
        mass, eta = self._masses()
        speed = np.cbrt(math.pi * mass * frequency)
        coupling = sum(
            spin * (113 * (own * _SOLAR_MASS / mass) ** 2 + 75 * eta) / 12
            for own, spin in zip(*self._binary(), strict=True)
        )
        longer = 1 + 8 / 5 * max(coupling, 0) * min(speed, 0.4) ** 3
        return 5 * mass / (256 * eta * speed**8) * longer

    def _last_frequency(self) -> float:
        """The frequency of the innermost stable circular orbit, unless an approximant decides."""
        return math.inf if self.approximant else 1 / (6**1.5 * math.pi * self._masses()[0])

    @property
    def has_distance(self) -> bool:
        return True

    def amplitude_at_1_mpc(self, sampling: Sampling) -> Array:
        if self.approximant:
            return np.abs(spectrum_of(self.approximant, self._binary(), sampling))
        (mass, eta), f = self._masses(), sampling.frequencies[sampling.bins]
        size = math.sqrt(5 * eta / 24) * math.pi ** (-2 / 3) * mass ** (5 / 6) * LIGHT / MEGAPARSEC
        return size * f ** (-7 / 6) * (f <= self._last_frequency())

    def samples_needed(self, sampling: Sampling) -> int:
        # A longer trial has bins nearer to the bottom of the band, from which it lasts longer.
        low = sampling.band[0] if sampling.band else 0.0
        return (
            math.ceil(min(self._duration(low) / _COALESCENCE * sampling.rate, 1e15)) + 1
            if low
            else 0
        )

    def series(self, sampling: Sampling) -> Complex:
        sampling.require_physical("signal.model = inspiral")
        last_orbit = self._last_frequency()
        bins = np.arange(sampling.bins.start, sampling.bins.stop)
        f = sampling.frequencies[bins]
        bins, f = bins[f <= last_orbit], f[f <= last_orbit]
        if not bins.size:
            raise InputError(
                f"signal: this inspiral ends at {last_orbit:.3g} Hz, before the first frequency "
                "bin of the band. Lower the masses or the bottom of band."
            )
        room = _COALESCENCE * sampling.samples / sampling.rate
        duration = self._duration(f[0])
        if duration > room:
            needed = self.samples_needed(sampling)
            remedy = f"samples to {needed} or more, or " if 0 < needed <= MAX_SAMPLES else ""
            raise InputError(
                f"signal: from {f[0]:g} Hz this inspiral lasts {duration:.3g} s, and a trial has "
                f"room for {room:.3g} s. Raise {remedy}the bottom of band."
            )
        if self._merges_on_a_sample:
            room = round(room * sampling.rate) / sampling.rate
        spectrum = np.zeros(sampling.samples, dtype=complex)
        spectrum[bins] = self._spectrum(f, sampling) * np.exp(
            1j * (self.phase - 2 * math.pi * f * room)
        )
        return np.fft.ifft(spectrum)

    def _spectrum(self, f: Array, sampling: Sampling) -> Complex:
        """At any scale, for a coalescence at the time 0."""
        if self.approximant:
            return spectrum_of(self.approximant, self._binary(), sampling)
        mass, eta = self._masses()
        v = np.cbrt(math.pi * mass * f)
        series = (
            1
            + (3715 / 756 + 55 / 9 * eta) * v**2
            - 16 * math.pi * v**3
            + (15293365 / 508032 + 27145 / 504 * eta + 3085 / 72 * eta**2) * v**4
        )
        return f ** (-7 / 6) * np.exp(1j * (math.pi / 4 - 3 / (128 * eta * v**5) * series))
