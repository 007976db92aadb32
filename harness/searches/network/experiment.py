"""Trials of a network: each detector's own noise and glitches, and a source that all see."""

import functools
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from harness.arrays import (
    Array,
    Columns,
    Indices,
    NetworkBlock,
    RecordedBlock,
    SeriesBlock,
    TimeSeries,
    Triggers,
    WhitenedTrials,
)
from harness.models.antenna import mean_cubes
from harness.models.glitches.process import Causes
from harness.models.injections import Injections, Sources
from harness.models.recordings.recorded import Filtered
from harness.models.sites import HORIZON_OVER_RANGE
from harness.searches.core.experiment import SampledExperiment, Trials, for_each_entry
from harness.searches.core.setup import Entry, Setup
from harness.searches.core.statistic import Scorer
from harness.searches.network.assumptions import NetworkAssumptions
from harness.searches.network.coincident import CoincidentScorer
from harness.searches.network.signals import NetworkSignals, relative_sigmas
from harness.searches.network.slides import Slides
from harness.searches.network.statistic import after_conditioning
from harness.searches.network.templates import ComplexTemplates
from harness.searches.waveform.experiment import WaveformExperiment
from harness.tallies.slides import SlideCounts

_FINE, _COARSE = 0.004, 0.02
"""Steps in the logarithm of a coincidence's value between thresholds: up to 2.5 times the least
value, and beyond."""


def single_setup(setup: Setup, detector: int, entries: Sequence[Entry] = ()) -> Setup:
    """The search in one of the detectors alone. Detectors that are alike have equal ones."""
    own = tuple(replace(e, assumed=(e.assumed[detector],), combination=None) for e in entries)
    alone = replace(setup.detectors[detector], site=None)
    return replace(setup, detectors=(alone,), entries=own, network=None)


def _single_experiments(setup: Setup) -> list[WaveformExperiment]:
    experiment = functools.cache(WaveformExperiment)
    return [experiment(single_setup(setup, k)) for k in range(len(setup.detectors))]


@functools.lru_cache(maxsize=1)
def _usual_templates(setup: Setup) -> tuple[list[ComplexTemplates], Array]:
    singles = _single_experiments(setup)
    templates = [ComplexTemplates(single.bank) for single in singles]
    return templates, relative_sigmas(singles, templates)


class NetworkExperiment(SampledExperiment):
    """Its blocks are `NetworkBlock`s.

    Attributes
    ----------
    singles
        Each detector's own experiment, with no statistics.
    """

    stored_name = "NetworkExperiment"

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        assert setup.network
        self.network, self.singles = setup.network, _single_experiments(setup)
        first = self.singles[0]
        self.block_trials, self.batch_blocks = first.block_trials, first.batch_blocks
        self.glitch_classes = sum(single.glitch_classes for single in self.singles)
        self.clustering, self.parameter_space = first.clustering, first.parameter_space
        self.signals = NetworkSignals(self.network.detectors, self.singles)
        self.scorers = for_each_entry(setup, self._scorer)

    def assumptions(self, entry: Entry) -> NetworkAssumptions:
        """What this statistic assumes of the signal and of each detector's noise."""
        sites, detectors = self.network.detectors, []
        for site, single, noise in zip(sites, self.singles, entry.assumed, strict=True):
            own = single.assumptions(replace(entry, assumed=(noise,)))
            detectors.append(replace(own, context=replace(single.context, detectors=(site,))))
        # A statistic that misjudges a detector's scale misjudges its σ too.
        misjudged = [own.true_sigma / own.noise.sigma if own.known else 1.0 for own in detectors]
        return NetworkAssumptions(
            detectors=tuple(detectors),
            sites=sites,
            sigmas=relative_sigmas(self.singles, self.signals.templates) * misjudged,
            context=replace(self.singles[0].context, detectors=sites),
            time_step=self.parameter_space.time_step,
        )

    def _scorer(self, entry: Entry) -> Scorer:
        assumed = self.assumptions(entry)
        if not (entry.combination and entry.is_coincident):
            condition, statistic, after = after_conditioning(entry.statistic, assumed)
            score = statistic.for_network(after)
            return lambda block: score(condition(block))
        usual = None
        if entry.combination.combine == "consistency":
            noises = [n.average() if isinstance(n, Filtered) else n for n in self.setup.noises]
            usual = _usual_templates(replace(self.setup.with_noises(noises), entries=()))
        return CoincidentScorer(self.setup, entry, assumed, usual)

    def by_detector(self, block: NetworkBlock) -> list[SeriesBlock]:
        """Views of each detector's part."""
        return np.split(block, len(self.singles))

    @property
    def effort(self) -> int:
        return len(self.singles) * self.singles[0].effort

    @property
    def block_shape(self) -> tuple[int, ...]:
        parts, *rest = self.singles[0].block_shape
        return len(self.singles) * parts, *rest

    def draw(
        self,
        rng: Generator,
        injections: Injections | None = None,
        recorded: RecordedBlock | None = None,
    ) -> Trials:
        block, sources = self.stationary_noise(rng, recorded), None
        if injections:
            samples = self.setup.sampling.samples
            sources = injections.draw(rng, block.shape[1], self.parameter_space, samples)
            sources, signals = self.signals.draw(rng, sources)
            for own, signal in zip(self.by_detector(block), signals, strict=True):
                own += signal
        glitches = [
            single.glitch_injector.add(rng, own, single.influential_samples)
            for single, own in zip(self.singles, self.by_detector(block), strict=True)
        ]
        counts, causes = zip(*glitches, strict=True)
        return Trials(block, sources, np.sum(counts, axis=0), self.joint_causes(causes))

    def joint_causes(self, causes: Sequence[Indices]) -> Indices:
        """The `Causes` of whole trials, from each detector's. Their classes are numbered on."""
        joint, before = np.zeros_like(causes[0]), 0
        for single, own in zip(self.singles, causes, strict=True):
            is_alone = (own > 0) & (joint == 0)
            joint = np.where(is_alone, own + before, np.where(own, Causes.SEVERAL, joint))
            before += single.glitch_classes
        return joint

    def arrivals(self, sources: Sources) -> Indices | None:
        return self.singles[0].arrivals(sources)

    def _event_scores(self, values: Array, arrivals: Indices | None) -> Array:
        return self.clustering.loudest(values, arrivals) if self.clustering else values

    def _score_with(self, statistic: int, block: NetworkBlock, arrivals: Indices | None) -> Array:
        return self._event_scores(self.scorers[statistic](block), arrivals)

    def _score_and_triggers(self, statistic: int, block: NetworkBlock) -> tuple[Array, Triggers]:
        scorer = self.scorers[statistic]
        if not isinstance(scorer, CoincidentScorer):
            return super()._score_and_triggers(statistic, block)
        triggers = scorer.triggers(block)
        scores = self._event_scores(scorer.from_triggers(triggers, block.shape[1]), None)
        return scores, np.concatenate(triggers)

    def known_thresholds(self, statistic: int) -> Array:
        """A pilot run has too few coincidences to show where their false alarms lie."""
        combination = self.setup.entries[statistic].combination
        if not (combination and combination.is_coincident):
            return super().known_thresholds(statistic)
        least = math.sqrt(2) * max(self.network.threshold, 2.0) * (1 - 1e-6)
        start = 0.0 if combination.combine == "quadrature" else -0.3
        found = least * np.exp(np.r_[start:0.9:_FINE, 0.9:5:_COARSE])
        return found[found < math.sqrt(len(self.singles)) * (combination.cap or math.inf) + 2]

    def count_slides(
        self, statistic: int, triggers: Triggers, groups: Indices, thresholds: Array
    ) -> SlideCounts:
        scorer, step = self.scorers[statistic], self.parameter_space.time_step or 1
        assert isinstance(scorer, CoincidentScorer)
        slides = Slides(scorer.test, self.clustering, triggers, groups)
        counts = slides.count(thresholds, self.singles[0].bank.shifts.size * step, step)
        if self.recording:
            counts.times[..., :2] = self.recording.group_times()
            for trigger in slides.loudest_of_each_group():
                detector, trial = int(trigger["detector"]), int(trigger["trial"])
                noise, start = self.recording.locate(trial)[detector]
                counts.times[detector, groups[trial], 2] = (
                    start.time + self._peak(trigger) / noise.rate
                )
        return counts

    def _peak(self, trigger: Triggers) -> int:
        """The sample at which its template is strongest."""
        peaks = self.signals.templates[int(trigger["detector"])].peaks
        return int(peaks[trigger["waveform"]] + trigger["time"]) % self.setup.sampling.samples

    def loudest_triggers(self, statistic: int, block: NetworkBlock) -> dict[int, tuple[int, float]]:
        scorer = self.scorers[statistic]
        if not isinstance(scorer, CoincidentScorer):
            return {}
        triggers = scorer.triggers(block)
        (score,) = self._event_scores(scorer.from_triggers(triggers, 1), None)
        for members, values in scorer.test.at_zero_lag(triggers):
            for row in np.flatnonzero(values == score):
                own = (each[row] for each in members)
                return {int(one["detector"]): (self._peak(one), float(one["value"])) for one in own}
        return {}

    @functools.cached_property
    def has_distances(self) -> bool:  # type: ignore[override]
        return all(single.has_distances for single in self.singles)

    def snrs_at_1_mpc(self, sources: Sources) -> Array:
        """Those of one detector that sees as large a volume, which is ⟨g³⟩."""
        sigmas = np.transpose([single.snrs_at_1_mpc(sources) for single in self.singles])
        return HORIZON_OVER_RANGE * np.cbrt(mean_cubes(self.network.detectors, sigmas))

    def parameters_of(self, sources: Sources) -> Columns:
        return self.signals.columns(sources)

    def whitened(self, block: NetworkBlock) -> WhitenedTrials:
        pairs = zip(self.singles, self.by_detector(block), strict=True)
        return np.concatenate([single.whitened(own) for single, own in pairs], axis=1)

    def from_time_series(self, data: TimeSeries) -> NetworkBlock:
        return np.concatenate(
            [one.from_time_series(data[:, k]) for k, one in enumerate(self.singles)]
        )

    def to_time_series(self, block: NetworkBlock) -> TimeSeries:
        pairs = zip(self.singles, self.by_detector(block), strict=True)
        return np.stack([single.to_time_series(own) for single, own in pairs], axis=1)
