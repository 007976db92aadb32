"""A gravitational-wave detector: where it is, and what its data holds when there is no signal."""

from dataclasses import dataclass, field

import numpy as np

from harness.errors import InputError
from harness.models.glitches.base import Glitch
from harness.models.noise.base import Noise
from harness.models.sampling import MAX_SAMPLES, Sampling
from harness.models.sites import Site
from harness.models.spaces import FrequencyBins, Space, TimeSamples
from harness.models.spectra.base import Psd


@dataclass(frozen=True, kw_only=True)
class Detector:
    """One detector of a setup. Different detectors' noises and glitches are independent.

    Attributes
    ----------
    noise
        The distribution of the whitened samples, or the recording that they come from.
    psd
        The power spectral density that colours simulated noise, or None for white noise.
    glitches
        The classes of transient that are added to the noise, each at its own rate.
    site
        Which observatory it is, or None if its position does not matter.
    glitch_table
        The table of the scenario that lists the glitches, for messages.
    """

    noise: Noise
    psd: Psd | None = None
    glitches: tuple[Glitch, ...] = ()
    site: Site | None = None
    glitch_table: str = field(default="noise", compare=False)


def whitened_space(sampling: Sampling, psd: Psd | None) -> Space:
    """The coordinates in which noise with this PSD has independent samples of unit variance."""
    if sampling.samples > MAX_SAMPLES:
        raise InputError(
            f"samples is {sampling.samples:,}, and the limit is {MAX_SAMPLES:,}. Lower it."
        )
    if psd is None:
        return TimeSamples(sampling.samples)
    if psd.physical:
        sampling.require_physical(f"noise.spectrum.model = {psd.name}")
    frequencies = sampling.frequencies[sampling.bins]
    if frequencies.size < 2:
        raise InputError("band holds fewer than two frequency bins. Widen it, or raise samples.")
    colour = np.sqrt(psd.power(frequencies, sampling.rate) * sampling.rate / 2)
    return FrequencyBins(sampling.samples, sampling.bins, colour)
