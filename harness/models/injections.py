"""Injections: simulated signals that are added to noise, to measure how many a statistic finds."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from harness.arrays import Array, Complex, Indices
from harness.models.antenna import Angles
from harness.models.population import Population
from harness.models.priors import Prior
from harness.models.signals.parameters import OffGrid, OnGrid, ParameterSpace


@dataclass(frozen=True)
class BroadSnrs:
    """SNRs of every size, for the pilot run that chooses thresholds.

    They follow a half-Cauchy distribution that is cut at 50. So they are nearly uniform up to 10,
    where curves are usually drawn, and thin out beyond.
    """

    def draw(self, rng: Generator, count: int) -> Array:
        return 10 * np.tan(np.arctan(5) * rng.random(count))


class Projections(NamedTuple):
    """How a network's detectors see some sources.

    Attributes
    ----------
    angles, phases
        Each source's place and orientation, and the phase that is added to its waveform.
    amplitudes
        (sources, detectors) complex amplitudes. Their magnitudes are the detectors' SNRs.
    delays
        (sources, detectors) arrival times, in samples that need not be whole.
    """

    angles: Angles
    phases: Array
    amplitudes: Complex
    delays: Array


class Sources(NamedTuple):
    """The sources of one block's injections. Each array has an entry for each trial.

    Attributes
    ----------
    snr
        The signal-to-noise ratio, with the sign of the amplitude.
    parameters
        Each waveform's other parameters. A stochastic background has none.
    weights
        For a population, the volume of space that each source stands for, up to a factor.
    bins
        For a population, the bin of SNR in which each source is counted.
    projections
        In a network, what each detector sees of them.
    """

    snr: Array
    parameters: OnGrid | OffGrid | None = None
    weights: Array | None = None
    bins: Indices | None = None
    projections: Projections | None = None


@dataclass(frozen=True)
class Injections:
    """The distribution of the sources. `snr` is one value for all, or a distribution of them."""

    snr: float | Prior | Population | BroadSnrs

    @property
    def fixed_snr(self) -> float | None:
        """The SNR, if every source has the same one."""
        return self.snr if isinstance(self.snr, float | int) else None

    @property
    def population(self) -> Population | None:
        """The population, if the sources are spread through space."""
        return self.snr if isinstance(self.snr, Population) else None

    def describe(self) -> dict[str, Any]:
        """The settings, as a scenario would give them."""
        if self.population:
            return {"snr": "population", "population": self.population.model_dump()}
        return {"snr": "prior" if isinstance(self.snr, Prior) else self.fixed_snr}

    def draw_snrs(self, rng: Generator, count: int) -> Array:
        if isinstance(self.snr, float | int):
            return np.full(count, float(self.snr))
        return self.snr.draw(rng, count)

    def draw(
        self,
        rng: Generator,
        count: int,
        parameter_space: ParameterSpace | None = None,
        samples: int = 0,
        snrs: Array | None = None,
    ) -> Sources:
        """Draw the sources for a block of trials.

        Parameters
        ----------
        rng
            The block's random numbers.
        count
            The number of trials.
        parameter_space, samples
            For a waveform: the ranges of its parameters, and the length of a trial.
        snrs
            The result of `draw_snrs`, if a search had to draw those earlier than the rest.
        """
        if snrs is None:
            snrs = self.draw_snrs(rng, count)
        parameters = parameter_space.draw(rng, count, samples) if parameter_space else None
        if population := self.population:
            bins = population.bins(snrs)
            return Sources(snrs, parameters, population.weights[bins], bins)
        return Sources(snrs, parameters)
