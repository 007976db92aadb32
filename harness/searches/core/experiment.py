"""A Monte Carlo experiment: it draws blocks of trials, and scores them with each statistic."""

import contextlib
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import ClassVar, NamedTuple, TypeVar

import numpy as np
from numpy.random import Generator

from harness.arrays import (
    Array,
    Block,
    Columns,
    Indices,
    RecordedBlock,
    Scores,
    TimeSeries,
    Triggers,
    WhitenedTrials,
)
from harness.errors import InputError, RunError
from harness.kernels.selfcheck import verify_kernels
from harness.models.injections import Injections, Sources
from harness.models.noise.base import Family
from harness.models.recordings.excerpts import excerpts_of
from harness.models.recordings.recorded import Recorded
from harness.searches.core.setup import Entry, Setup
from harness.searches.core.statistic import Scorer
from harness.tallies.slides import TRIGGER, SlideCounts

T = TypeVar("T")

_BLOCK_VALUES = 1 << 16
_MOST_TRIALS = 1024


def trials_in_a_block(values: int) -> int:
    """How many trials of this many numbers stay in the processor's cache while they are scored."""
    return min(max(_BLOCK_VALUES // values, 1), _MOST_TRIALS)


def for_each_entry(setup: Setup, make: Callable[[Entry], T]) -> list[T]:
    """Call `make` for each statistic, and put its label in front of any `InputError`."""
    made = []
    for entry in setup.entries:
        try:
            made.append(make(entry))
        except InputError as error:
            raise InputError(f"statistics.{entry.label}: {error}") from None
    return made


class Trials(NamedTuple):
    """A block of trials, any sources that were injected, and each trial's number of glitches.

    `causes` is as in `Causes`, for an experiment that tells them.
    """

    block: Block
    sources: Sources | None
    glitches: Indices | int = 0
    causes: Indices | None = None


class Experiment(ABC):
    """The trials of one setup.

    Attributes
    ----------
    stored_name
        Goes into the store's keys, to tell apart different ways of drawing the same setup. It must
        never change.
    block_trials
        The number of trials in a block.
    batch_blocks
        The number of simulated blocks that share one seeded generator. To start among them, those
        before must be drawn too.
    scorers
        For each statistic, the function that scores a block.
    glitch_classes
        The number of them, if its false alarms are put down to `Causes`, and otherwise 0.
    has_distances
        Whether its signals and its noise have physical units, so that SNRs stand for distances.
    recording
        How the recorded data is cut into trials, or None for simulated noise.
    """

    stored_name: ClassVar[str]
    block_trials: int
    batch_blocks: int = 16
    scorers: list[Scorer]
    glitch_classes: int = 0
    has_distances: bool = False

    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        recorded = tuple(noise for noise in setup.noises if isinstance(noise, Recorded))
        pool = setup.network is not None and setup.network.pool
        self.recording = excerpts_of(recorded, setup.sampling, pool) if recorded else None

    @property
    @abstractmethod
    def effort(self) -> int:
        """Roughly how many samples' worth of work a trial is. It depends on no statistic."""

    @abstractmethod
    def draw(
        self,
        rng: Generator,
        injections: Injections | None = None,
        recorded: RecordedBlock | None = None,
    ) -> Trials:
        """Draw a block of trials. Stored results depend on the order of its random draws.

        Parameters
        ----------
        rng
            The source of all its random numbers.
        injections
            The signals to add, or None for noise alone.
        recorded
            The noise, if it comes from a recording. Otherwise `block_trials` are simulated.
        """

    @abstractmethod
    def from_time_series(self, data: TimeSeries) -> Block:
        """A block from the user's time series."""

    @property
    @abstractmethod
    def sampled(self) -> "SampledExperiment":
        """The experiment that draws every sample of such trials, which is most often this one."""

    def parameters_of(self, sources: Sources) -> Columns:
        """Each injection's `time` if it has one, and the settings that were drawn for it."""
        return {}

    def snrs_at_1_mpc(self, sources: Sources) -> Array:
        """If it `has_distances`: (trials,) the SNRs that these would have, face-on and overhead."""
        raise NotImplementedError

    def describe(self, trials: Trials) -> Columns:
        """What is in each trial of a block."""
        sources, count = trials.sources, trials.block.shape[1]
        table = {
            "snr": sources.snr if sources else np.zeros(count),
            "time": np.full(count, np.nan),
            "weight": sources.weights
            if sources and sources.weights is not None
            else np.ones(count),
            "glitches": np.broadcast_to(trials.glitches, count),
        }
        return table | self.parameters_of(sources) if sources else table

    def arrivals(self, sources: Sources) -> Indices | None:
        """If an injection must be found at its own time: (trials,) those, for `score`."""
        return None

    def _score_with(self, statistic: int, block: Block, arrivals: Indices | None) -> Array:
        return self.scorers[statistic](block)

    def _score_and_triggers(self, statistic: int, block: Block) -> tuple[Array, Triggers]:
        return self._score_with(statistic, block, None), np.empty(0, TRIGGER)

    def known_thresholds(self, statistic: int) -> Array:
        """Any scores between which to count, whatever the pilot run finds."""
        return np.empty(0)

    def count_slides(
        self, statistic: int, triggers: Triggers, groups: Indices, thresholds: Array
    ) -> SlideCounts:
        """If the setup has slides: count their events, given each trial's group."""
        raise NotImplementedError

    def loudest_triggers(self, statistic: int, block: Block) -> dict[int, tuple[int, float]]:
        """If a block's one trial is scored by a coincidence: by detector, the sample at which its
        trigger peaks, and that trigger's value."""
        return {}

    def score(
        self,
        block: Block,
        seconds: Array | None = None,
        only: Sequence[int] | None = None,
        arrivals: Indices | None = None,
        triggers: list[Triggers] | None = None,
    ) -> Scores:
        """Score a block with the statistics. A NaN raises `RunError`.

        Parameters
        ----------
        block
            From `draw` or `from_time_series`.
        seconds
            (statistics,) totals, to which the time that each takes is added.
        only
            The numbers of the statistics to use, if not all.
        arrivals
            Those of the block's injections, if it has any.
        triggers
            For time slides, a list to which each statistic's triggers are added.
        """
        verify_kernels()
        chosen = range(len(self.scorers)) if only is None else only
        scores = np.empty((len(chosen), block.shape[1]))
        for row, k in enumerate(chosen):
            start = time.perf_counter()
            try:
                if triggers is None:
                    scores[row] = self._score_with(k, block, arrivals)
                else:
                    scores[row], own = self._score_and_triggers(k, block)
                    triggers.append(own)
            except RunError as error:
                raise RunError(f"statistics.{self.setup.labels[k]} {error}") from None
            if seconds is not None:
                seconds[row] += time.perf_counter() - start
        if np.isnan(scores).any():
            label = self.setup.labels[chosen[int(np.isnan(scores).any(axis=1).argmax())]]
            raise RunError(
                f"statistics.{label} gave NaN for a trial, which cannot be ranked. Check that the "
                "data is not all zeros, and that its scale is near the assumed sigma."
            )
        return scores

    def try_scoring(
        self, block: Block, only: Sequence[int], arrivals: Indices | None = None
    ) -> Scores:
        """`score`, with NaN for a statistic that fails on trials that the user never asked for."""
        scores = np.full((len(only), block.shape[1]), np.nan)
        for row, k in enumerate(only):
            with contextlib.suppress(RunError), np.errstate(all="ignore"):
                scores[row] = self._score_with(k, block, arrivals)
        return scores

    def require_shape(self, shape: tuple[int, ...]) -> None:
        """Refuse time series that are not trials of this experiment."""
        detectors, samples = len(self.setup.detectors), self.setup.sampling.samples
        trial = (samples,) if detectors == 1 else (detectors, samples)
        if shape[1:] != trial:
            raise InputError(
                f"data has the shape {shape}, and this scenario needs "
                f"(trials, {', '.join(map(str, trial))})"
                + (", which includes the margins of [events]." if self.setup.events else ".")
            )


class SampledExperiment(Experiment):
    """An experiment whose blocks hold every sample, which may be simulated or recorded."""

    @property
    @abstractmethod
    def block_shape(self) -> tuple[int, ...]:
        """The shape of a simulated block."""

    @abstractmethod
    def to_time_series(self, block: Block) -> TimeSeries:
        """A block as time series: the inverse of `from_time_series`."""

    @abstractmethod
    def whitened(self, block: Block) -> WhitenedTrials:
        """A block as a function of the user's gets whole trials."""

    @property
    def sampled(self) -> "SampledExperiment":
        return self

    def from_recording(self, recorded: RecordedBlock) -> Block:
        return recorded

    def stationary_noise(self, rng: Generator, recorded: RecordedBlock | None) -> Block:
        """Every detector's noise, before any signal or simulated glitch is added."""
        if recorded is not None:
            return self.from_recording(recorded)
        block, detectors = np.empty(self.block_shape), self.setup.detectors
        by_detector = block.reshape(len(detectors), -1, *block.shape[1:])
        for detector, parts in zip(detectors, by_detector, strict=True):
            assert isinstance(detector.noise, Family)
            detector.noise.draw(rng, parts)
        return block

    def simulate(
        self, rng: Generator, injections: Injections | None, recorded: RecordedBlock | None = None
    ) -> TimeSeries:
        """`draw`, with the trials as time series in the form that `from_time_series` takes."""
        return self.to_time_series(self.draw(rng, injections, recorded).block)
