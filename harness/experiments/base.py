"""What the runner needs of an experiment: blocks of trials, and their scores."""

import contextlib
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Literal, TypeVar

import numpy as np
from numpy.random import Generator

from harness.arrays import Array
from harness.errors import InputError, RunError
from harness.experiments.setup import Entry, Setup
from harness.kernels.selfcheck import verify_kernels
from harness.noise.base import Family
from harness.recordings.excerpts import excerpts_of
from harness.recordings.recorded import Filtered, Recorded
from harness.statistics.base import Scorer, Search

Strength = float | Literal["prior", "every"]
"""An SNR, or where each trial's comes from. "every" is for the pilot that chooses thresholds."""

T = TypeVar("T")

BLOCK_VALUES = 1 << 16
"""Numbers in a block: few enough to stay in the processor's cache while it is scored."""


class Experiment(ABC):
    """Draws and scores blocks. A block's second axis runs over its trials."""

    block_trials: int
    scorers: list[Scorer]
    omega: float | None = None
    """For a background, the Ω(25 Hz) that an SNR of 1 stands for."""

    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        recorded = tuple(noise for noise in setup.noises if isinstance(noise, Recorded))
        self.recording = excerpts_of(recorded, setup.sampling.samples) if recorded else None
        self.filtered = tuple(noise for noise in setup.noises if isinstance(noise, Filtered))

    @property
    @abstractmethod
    def effort(self) -> int:
        """Roughly how many samples' worth of work a trial is. It depends on no statistic."""

    @abstractmethod
    def draw(self, rng: Generator, snr: Strength | Array | None) -> Array:
        """A block of simulated trials with a signal of this strength, or of noise alone."""

    def notes(self) -> list[str]:
        """What the settings came to."""
        if self.recording is None:
            return []
        searched = self.setup.unknowns and self.setup.unknowns.searched_samples()
        return [self.recording.coverage(searched or self.setup.sampling.samples)]

    def cautions(self) -> list[str]:
        """What looks wrong with the settings, but is not impossible."""
        caveats = ((e.label, e.statistic.caveat(self.search(e))) for e in self.setup.entries)
        return self.setup.cautions() + [f"{label} {text}" for label, text in caveats if text]

    @abstractmethod
    def search(self, entry: Entry) -> Search:
        """What this statistic is told."""

    def require_shape(self, shape: tuple[int, ...]) -> None:
        """Refuse time series that are not trials of this experiment."""
        trial = (2,) * (len(self.setup.noises) - 1) + (self.setup.sampling.samples,)
        if shape[1:] != trial:
            raise InputError(
                f"data has the shape {shape}, and this scenario needs "
                f"(trials, {', '.join(map(str, trial))})."
            )

    @abstractmethod
    def enter(self, data: Array) -> Array:
        """A block from the user's time series."""

    @abstractmethod
    def simulate(self, rng: Generator, snr: Strength | None) -> Array:
        """A block's worth of simulated trials as time series, in the form that `enter` takes."""

    def score(
        self, block: Array, seconds: Array | None = None, only: Sequence[int] | None = None
    ) -> Array:
        """(statistics, trials) scores. The time that each statistic takes is added to `seconds`."""
        verify_kernels()
        chosen = range(len(self.scorers)) if only is None else only
        scores = np.empty((len(chosen), block.shape[1]))
        for row, k in enumerate(chosen):
            start = time.perf_counter()
            try:
                scores[row] = self.scorers[k](block)
            except RunError as error:
                raise RunError(f"statistics.{self.setup.labels[k]} {error}") from None
            if seconds is not None:
                seconds[row] += time.perf_counter() - start
        if np.isnan(scores).any():
            label = self.setup.labels[chosen[int(np.isnan(scores).any(axis=1).argmax())]]
            raise RunError(
                f"statistics.{label} gave NaN for a trial, which cannot be ranked. Check that the "
                "data is not all zeros, and that its width is near the assumed sigma."
            )
        return scores

    def try_scoring(self, block: Array, only: Sequence[int]) -> Array:
        """`score`, with NaN for a statistic that fails on trials that the user never asked for."""
        scores = np.full((len(only), block.shape[1]), np.nan)
        for row, k in enumerate(only):
            with contextlib.suppress(RunError), np.errstate(all="ignore"):
                scores[row] = self.scorers[k](block)
        return scores

    def _strengths(self, rng: Generator, snr: Strength | Array, count: int) -> Array:
        if isinstance(snr, np.ndarray):
            return snr
        if snr == "every":
            # Evenly up to about 10, where curves are usually drawn, and thinning out to 50.
            return 10 * np.tan(np.arctan(5) * rng.random(count))
        return self.setup.prior.draw(rng, count) if snr == "prior" else np.full(count, float(snr))

    def _for_each_statistic(self, make: Callable[[Entry], T]) -> list[T]:
        made = []
        for entry in self.setup.entries:
            try:
                made.append(make(entry))
            except InputError as error:
                raise InputError(f"statistics.{entry.label}: {error}") from None
        return made


class SampledExperiment(Experiment):
    """One whose blocks are samples, which may be simulated or come from a recording."""

    @property
    @abstractmethod
    def block_shape(self) -> tuple[int, ...]: ...

    @abstractmethod
    def add_signals(self, rng: Generator, block: Array, snr: Strength | Array) -> None:
        """Add a signal of this strength to each trial of noise."""

    @abstractmethod
    def leave(self, block: Array) -> Array:
        """A block as time series."""

    def from_recording(self, samples: Array) -> Array:
        """A block from an excerpt's (detectors, trials, N) samples."""
        return samples

    def draw(self, rng: Generator, snr: Strength | Array | None) -> Array:
        block, noises = np.empty(self.block_shape), self.setup.noises
        for noise, rows in zip(
            noises, block.reshape(len(noises), -1, *block.shape[1:]), strict=True
        ):
            assert isinstance(noise, Family)
            noise.draw(rng, rows)
        if snr is not None:
            self.add_signals(rng, block, snr)
        return block

    def simulate(self, rng: Generator, snr: Strength | None) -> Array:
        return self.leave(self.draw(rng, snr))
