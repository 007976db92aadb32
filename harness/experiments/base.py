"""What the runner needs of an experiment: blocks of trials, and their scores."""

import contextlib
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Literal, TypeVar

import numpy as np
from numpy.random import Generator

from harness.arrays import Array
from harness.errors import InputError, RunError
from harness.experiments.setup import Entry, Setup
from harness.experiments.sources import source_of
from harness.kernels.selfcheck import verify_kernels
from harness.searches.background import BackgroundSearch
from harness.searches.waveform import WaveformSearch
from harness.statistics.base import Scorer

Strength = float | Literal["prior", "every"]
"""An SNR, or where each trial's comes from. "every" is for the pilot that chooses thresholds."""

T = TypeVar("T")

BLOCK_VALUES = 1 << 16
"""Numbers in a block: few enough to stay in the processor's cache while it is scored."""

MAX_SAMPLES = 1 << 22
"""The longest trial that is simulated sample by sample."""


class Experiment(ABC):
    """Draws and scores blocks. A block's second axis runs over its trials."""

    block_trials: int
    scorers: list[Scorer]

    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        self.source = source_of(setup.noises, setup.sampling)

    @property
    @abstractmethod
    def effort(self) -> int:
        """Roughly how many samples' worth of work a trial is. It depends on no statistic."""

    @abstractmethod
    def draw(self, rng: Generator, snr: Strength | None, first: int = 0) -> Array:
        """A block of trials with a signal of this strength, or of noise alone.

        `first` is the number of its first trial, which only a recording needs.
        """

    def cautions(self) -> list[str]:
        """What looks wrong with the settings, but is not impossible."""
        caveats = ((e.label, e.statistic.caveat(self.search(e))) for e in self.setup.entries)
        return self.setup.cautions() + [f"{label} {text}" for label, text in caveats if text]

    @abstractmethod
    def search(self, entry: Entry) -> WaveformSearch | BackgroundSearch:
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
    def simulate(self, rng: Generator, snr: Strength | None, first: int) -> Array:
        """A block's worth of trials as time series, in the form that `enter` takes."""

    def score(self, block: Array, seconds: Array | None = None) -> Array:
        """(statistics, trials) scores. The time that each statistic takes is added to `seconds`."""
        verify_kernels()
        scores = np.empty((len(self.scorers), block.shape[1]))
        for k, scorer in enumerate(self.scorers):
            start = time.perf_counter()
            try:
                scores[k] = scorer(block)
            except RunError as error:
                raise RunError(f"statistics.{self.setup.labels[k]} {error}") from None
            if seconds is not None:
                seconds[k] += time.perf_counter() - start
        if np.isnan(scores).any():
            label = self.setup.labels[int(np.isnan(scores).any(axis=1).argmax())]
            raise RunError(f"statistics.{label} gave NaN for a trial, which cannot be ranked.")
        return scores

    def try_scoring(self, block: Array) -> Array:
        """`score`, with NaN for a statistic that fails on trials that the user never asked for."""
        scores = np.full((len(self.scorers), block.shape[1]), np.nan)
        for k, scorer in enumerate(self.scorers):
            with contextlib.suppress(RunError), np.errstate(all="ignore"):
                scores[k] = scorer(block)
        return scores

    def _strengths(self, rng: Generator, snr: Strength, count: int) -> Array:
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
