"""The SNR σ that a source would have at 1 Mpc, face-on and overhead.

It is σ² = 4 ∫ |h(f)|²/S(f) df over the band, for the one-sided PSD S. An injection with the SNR ρ
then lies at the effective distance σ/ρ.
"""

import functools
from collections.abc import Sequence

import numpy as np

from harness.arrays import Array
from harness.models.signals.base import Waveform
from harness.models.signals.parameters import OffGrid, OnGrid
from harness.searches.waveform.bank.factory import TemplateFactory
from harness.searches.waveform.bank.quadratures import filter_gain
from harness.searches.waveform.bank.templates import Templates

_STRAIN = (1e-28, 1e-16)
"""The range of amplitude spectral densities, per √Hz, that are taken to be of strain."""


class OptimalSnrs:
    """For the injections of one bank, in noise whose PSD is `scale` squared times the factory's."""

    def __init__(
        self, factory: TemplateFactory, scale: float, waveforms: Sequence[Waveform], bank: Templates
    ) -> None:
        self._factory, self._scale, self._waveforms, self._bank = factory, scale, waveforms, bank

    @functools.cached_property
    def _whitening(self) -> tuple[Array, Array]:
        """In each bin: the gain that whitens strain, and the power that it leaves of the noise.

        That power is 1, except on a recording, whose filter is only an estimate.
        """
        sampling, psd, recording = self._factory.sampling, self._factory.psd, self._factory.filtered
        frequencies = sampling.frequencies[sampling.bins]
        flat = np.ones(frequencies.size)
        if recording:
            colour = recording.colour()
            gain = filter_gain(colour.response, frequencies, sampling.rate) * np.exp(
                colour.log_scale
            )
            return gain, colour.powers(sampling.samples)[sampling.bins]
        variance = psd.power(frequencies, sampling.rate) * sampling.rate / 2 if psd else flat
        return 1 / (self._scale * np.sqrt(variance)), flat

    @property
    def is_physical(self) -> bool:
        """Whether the waveforms have distances, and the noise is in units of strain."""
        if not (self._factory.sampling.sample_rate and self._waveforms[0].has_distance):
            return False
        gain, _ = self._whitening
        least_noise = np.sqrt(2 / self._factory.sampling.rate) / gain.max()
        return bool(_STRAIN[0] < least_noise < _STRAIN[1])

    def _of(self, waveforms: Sequence[Waveform]) -> Array:
        (gain, noise), sampling = self._whitening, self._factory.sampling
        found = np.empty(len(waveforms))
        for k, waveform in enumerate(waveforms):
            power = np.square(gain * waveform.amplitude_at_1_mpc(sampling))
            # The whitened signal's norm, over the noise's standard deviation along it.
            found[k] = power.sum() / np.sqrt(power @ noise)
        return found * sampling.rate * np.sqrt(2 / sampling.samples)

    @functools.cached_property
    def _of_the_bank(self) -> Array:
        return self._of(self._waveforms)

    def __call__(self, parameters: OnGrid | OffGrid) -> Array:
        """(trials,) σ in Mpc."""
        if isinstance(parameters, OffGrid):
            return self._of(parameters.waveforms)
        per_waveform = self._bank.phases * self._bank.shifts.size
        return self._of_the_bank[parameters.templates // per_waveform]
