"""Trials of one detector with a known waveform: x = n + SNR·σ·ŝ, for a template ŝ of unit norm.

This is section III of Allen et al. (arXiv gr-qc/0205015).
"""

import copy
import functools
from typing import Self

import numpy as np
from numpy.random import Generator

from harness.arrays import (
    Array,
    Columns,
    Indices,
    RecordedBlock,
    SeriesBlock,
    TimeSeries,
    WhitenedTrials,
)
from harness.kernels.vector import add_scaled
from harness.models.glitches.process import GlitchInjector
from harness.models.injections import Injections, Sources
from harness.models.signals.base import Waveform
from harness.models.signals.parameters import OffGrid, ParameterSpace
from harness.searches.core.experiment import (
    SampledExperiment,
    Trials,
    for_each_entry,
    trials_in_a_block,
)
from harness.searches.core.setup import Entry, Setup
from harness.searches.core.statistic import Scorer
from harness.searches.waveform.assumptions import WaveformAssumptions
from harness.searches.waveform.bank.factory import (
    TemplateFactory,
    TemplatesForUsers,
    factory_for,
    shared_bank,
)
from harness.searches.waveform.events.clustering import Clustering
from harness.searches.waveform.events.stretch import template_extent
from harness.searches.waveform.injection_parameters import InjectionParameters
from harness.searches.waveform.optimal_snr import OptimalSnrs
from harness.searches.waveform.statistic import WaveformStatistic


class WaveformExperiment(SampledExperiment):
    """Its blocks are `SeriesBlock`s. Without a bank, the signal itself is the only template.

    In a search of continuous data, `bank` has the arrival times inside the trial, at which signals
    are injected. The statistics search those in the margins too.
    """

    stored_name = "WaveformExperiment"

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        assert isinstance(setup.signal, Waveform)
        (detector,) = setup.detectors
        self.noise = detector.noise
        self.parameter_space = setup.parameter_space or ParameterSpace((setup.signal,))
        self.factory = factory_for(detector, setup.sampling)
        self.bank = shared_bank(self.factory, self.parameter_space)
        self.space, self.glitch_injector = self.bank.space, GlitchInjector(detector, setup.sampling)
        # A change of sign is a change of phase by π, so a search over every phase is two-sided.
        self.prior = setup.prior.holding(positive=False) if self.bank.any_phase else setup.prior
        samples, size = setup.sampling.samples, self.bank.size
        if self.bank.has_few_times:
            self.block_trials = trials_in_a_block(max(samples, size))
        else:
            # The filters keep to the cache by themselves, so a block only has to spare Python's
            # time.
            self.block_trials = trials_in_a_block(max(samples // 4, size // 256, 1))
            self.batch_blocks = 1
        self._mean_factory = self.factory.on_average()
        templates = TemplatesForUsers(self._mean_factory, self.parameter_space)
        self.context = setup.trial_context(templates)
        self.glitch_classes = len(detector.glitches)
        self.clustering, self._searched = None, None
        if setup.events:
            step = self.parameter_space.time_step or 1
            self.clustering = Clustering(setup.events, setup.sampling, step)
            self._searched = self.bank.reaching(*self.clustering.delays[[0, -1]].tolist())
        self.scorers = for_each_entry(setup, self._scorer)

    def assumptions(self, entry: Entry) -> WaveformAssumptions:
        """What this statistic assumes of the signal and the noise."""
        return WaveformAssumptions(
            bank=self._searched or self.bank,
            prior=self.prior,
            noise=entry.assumed[0],
            known=entry.known,
            true_sigma=self.noise.sigma,
            context=self.context,
            events=self.clustering,
            glitches=tuple(glitch for glitch in entry.glitches if glitch.rate),
            factory=self._mean_factory,
        )

    def arrivals(self, sources: Sources) -> Indices | None:
        if self.clustering is None or sources.parameters is None:
            return None
        if isinstance(sources.parameters, OffGrid):
            return sources.parameters.delays
        return self.bank.shifts[sources.parameters.templates % self.bank.shifts.size]

    def _score_with(self, statistic: int, block: SeriesBlock, arrivals: Indices | None) -> Array:
        values = self.scorers[statistic](block)
        return self.clustering.loudest(values, arrivals) if self.clustering else values

    def high_passed(self, cutoff: float) -> Self:
        """A copy whose bank has lost the frequencies under `cutoff`, to make a proposal for."""
        other = copy.copy(self)
        other.bank = self.bank.high_passed(cutoff)
        return other

    def _scorer(self, entry: Entry) -> Scorer:
        assert isinstance(entry.statistic, WaveformStatistic)
        return entry.statistic.for_waveform(self.assumptions(entry))

    @property
    def effort(self) -> int:
        return (self.space.samples + 256) * min(self.bank.size, 256)

    @property
    def template(self) -> Array:
        """The bank's first template as a time series of unit norm."""
        series = self.space.to_time_series(self.bank.first_waveform())[0]
        series = series / abs(series).max()
        return series / np.linalg.norm(series)

    @property
    def block_shape(self) -> tuple[int, ...]:
        return self.space.parts, self.block_trials, self.space.size

    def draw(
        self,
        rng: Generator,
        injections: Injections | None = None,
        recorded: RecordedBlock | None = None,
    ) -> Trials:
        count = self.block_trials if recorded is None else recorded.shape[1]
        # Stored trials drew a population's SNRs before the noise, and any other SNRs after it.
        snrs = injections.draw_snrs(rng, count) if injections and injections.population else None
        block, sources = self.stationary_noise(rng, recorded), None
        if injections:
            sources = injections.draw(rng, count, self.parameter_space, self.space.samples, snrs)
            add_scaled(block, self._unit_signals(sources), sources.snr)
        return Trials(
            block, sources, *self.glitch_injector.add(rng, block, self.influential_samples)
        )

    @functools.cached_property
    def influential_samples(self) -> slice:
        """Those in which a glitch is under the templates that arrive in the trial."""
        trial = self.setup.sampling.trial
        if trial is None or not self.glitch_classes:
            return slice(None)
        before, after = template_extent(self.factory, self.parameter_space.waveforms)
        return slice(max(trial.start - before, 0), trial.start + trial.length + after)

    def _snrs_with(self, factory: TemplateFactory) -> OptimalSnrs:
        return OptimalSnrs(factory, self.noise.sigma, self.parameter_space.waveforms, self.bank)

    @functools.cached_property
    def _optimal_snrs(self) -> OptimalSnrs:
        return self._snrs_with(self.factory)

    @functools.cached_property
    def has_distances(self) -> bool:  # type: ignore[override]
        """By a recording's mean PSD, so that all of its pieces agree."""
        return self._snrs_with(self._mean_factory).is_physical

    def snrs_at_1_mpc(self, sources: Sources) -> Array:
        assert sources.parameters
        return self._optimal_snrs(sources.parameters)

    def parameters_of(self, sources: Sources) -> Columns:
        assert sources.parameters
        return self._injection_table.columns(sources.parameters)

    @functools.cached_property
    def _injection_table(self) -> InjectionParameters:
        return InjectionParameters(self.parameter_space, self.bank)

    def whitened(self, block: SeriesBlock) -> WhitenedTrials:
        return self.bank.whitened_trials(block)

    def _unit_signals(self, sources: Sources) -> SeriesBlock:
        assert sources.parameters
        if isinstance(sources.parameters, OffGrid):
            return self.factory.signals(sources.parameters)
        return self.bank.signals(sources.parameters)

    def from_time_series(self, data: TimeSeries) -> SeriesBlock:
        return self.space.from_time_series(data / self.noise.sigma)

    def to_time_series(self, block: SeriesBlock) -> TimeSeries:
        return self.space.to_time_series(block) * self.noise.sigma
