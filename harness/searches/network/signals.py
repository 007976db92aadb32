"""A network's injections: each source's place on the sky, and what every detector sees of it.

The detector d gets Re[ρ e^(iφ) u_d h_d(t − t₀ − τ_d)]. Here ρ is the network's SNR, u = σR/g has
norm 1, and the rest is as in `models/antenna.py`. The time t₀ is that at the first detector. If the
bank does not search over time, each detector's arrival time is known, and nothing is delayed.
"""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from harness.arrays import Array, Columns, Indices, SeriesBlock
from harness.models import antenna
from harness.models.injections import Projections, Sources
from harness.models.signals.parameters import OffGrid, ParameterSpace
from harness.models.sites import Site
from harness.searches.network.templates import ComplexTemplates
from harness.searches.waveform.experiment import WaveformExperiment


def relative_sigmas(
    singles: Sequence[WaveformExperiment], templates: Sequence[ComplexTemplates]
) -> Array:
    """(waveforms, detectors) values of σ, over each waveform's largest."""
    logs = []
    for single, own in zip(singles, templates, strict=True):
        recording = single.factory.filtered
        gain = recording.colour().log_scale if recording else -np.log(single.noise.sigma)
        logs.append(np.log(own.bank.norms / own.noise_scales) + gain)
    return np.exp(np.transpose(logs - np.max(logs, axis=0)))


class NetworkSignals:
    """Draws the signals of one network, given each detector's own experiment."""

    def __init__(self, sites: tuple[Site, ...], singles: Sequence[WaveformExperiment]) -> None:
        self._sites, self._singles, self._first = sites, singles, singles[0]
        self.templates = [ComplexTemplates(single.bank) for single in singles]

    def _waveforms(self, sources: Sources) -> tuple[list[ComplexTemplates], Indices, Indices]:
        """Each detector's templates for these sources, their numbers in those, and their delays."""
        parameters = sources.parameters
        assert parameters
        if not isinstance(parameters, OffGrid):
            numbers, columns = np.divmod(parameters.templates, self._first.bank.shifts.size)
            return self.templates, numbers, self.templates[0].delays[columns]
        space = ParameterSpace(tuple(parameters.waveforms), phases=None)
        made = {f: ComplexTemplates(f.bank(space)) for f in {one.factory for one in self._singles}}
        templates = [made[single.factory] for single in self._singles]
        return templates, np.arange(parameters.delays.size), parameters.delays

    def draw(self, rng: Generator, sources: Sources) -> tuple[Sources, list[SeriesBlock]]:
        """Put these sources on the sky. Returns them, projected, and each detector's signals."""
        templates, numbers, arrivals = self._waveforms(sources)
        sigmas, count = relative_sigmas(self._singles, templates)[numbers], numbers.size
        angles, phases = (
            antenna.draw_angles(rng, self._sites, sigmas),
            2 * np.pi * rng.random(count),
        )
        shares = sigmas * antenna.responses(self._sites, angles)
        shares /= np.linalg.norm(shares, axis=1, keepdims=True)
        amplitudes = shares * (sources.snr * np.exp(1j * phases))[:, None]
        delays, space = np.zeros(shares.shape), self._first.parameter_space
        if space.time_step:
            travel = antenna.delays(self._sites, angles) * self._first.setup.sampling.rate
            between_steps = (rng.random(count) - 0.5) * (1 if space.between else space.time_step)
            delays = travel - travel[:, :1] + (arrivals + between_steps)[:, None]
        signals = [
            own.signals(numbers, amplitudes[:, k], delays[:, k]) for k, own in enumerate(templates)
        ]
        projections = Projections(angles, phases, amplitudes, delays)
        return sources._replace(projections=projections), signals

    def columns(self, sources: Sources) -> Columns:
        """What was drawn for each. `time` is that at the first detector."""
        assert sources.projections
        angles, phases, amplitudes, delays = sources.projections
        table, rate = self._first.parameters_of(sources), self._first.setup.sampling.rate
        arrivals = sources.parameters.delays if isinstance(sources.parameters, OffGrid) else None
        if arrivals is None:
            table.pop("phase", None)  # that of one detector's search, which is not used here
            arrivals = self._waveforms(sources)[2]
        times = table["time"][:, None] + (delays - arrivals[:, None]) / rate
        table |= {"time": times[:, 0], "phase": (table.get("phase", 0) + phases) % (2 * np.pi)}
        table |= angles._asdict()
        for k, site in enumerate(self._sites):
            table |= {f"snr_{site}": abs(amplitudes[:, k]), f"time_{site}": times[:, k]}
        return table
