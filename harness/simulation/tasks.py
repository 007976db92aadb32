"""The two pieces of work that a worker does. Each carries all it needs, and touches no file."""

import functools
import time
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from harness.arrays import Array
from harness.errors import InputError, RunError
from harness.experiments import build
from harness.simulation.counting import Counter
from harness.simulation.streams import Stream
from harness.tallies.tally import Tally
from harness.tallies.thresholds import Thresholds, from_pilot
from harness.version import NUMERICS

_PILOT = 4096


class Counted(NamedTuple):
    tally: Tally
    scores: Array | None  # with a last row of weights, if there are any


class Failure(NamedTuple):
    message: str


def pilot_trials(stream: Stream) -> int:
    """Fewer when trials are costly, and more when the thresholds must go deep."""
    experiment = build(stream.setup)
    trials = min(max((1 << 26) // experiment.effort, 512), _PILOT) * (2 if stream.depth else 1)
    return min(trials, experiment.source.supply or trials)


@functools.lru_cache(maxsize=2)
def _warm_up(stream: Stream) -> None:
    """Keep the loading of kernels and tables out of a task's timing."""
    next(stream.batches(0, 1))


@dataclass(frozen=True)
class Pilot:
    """Choose a noise stream's thresholds, from trials that are used for nothing else."""

    stream: Stream

    def run(self) -> Thresholds:
        _warm_up(self.stream)
        trials, start = pilot_trials(self.stream), time.perf_counter()
        _, scores, weights = zip(*self.stream.batches(0, trials, pilot=True), strict=True)
        rate = (time.perf_counter() - start) / trials
        joined = np.concatenate(weights) if self.stream.depth else None
        loud = replace(self.stream, snr="every").batches(0, min(trials, _PILOT), pilot=True)
        signals = np.hstack([batch.scores for batch in loud])
        return from_pilot(np.hstack(scores), joined, signals, self.stream.depth, rate)


@dataclass(frozen=True)
class Stretch:
    """Tally trials start to stop of a stream."""

    stream: Stream
    start: int
    stop: int
    thresholds: Thresholds
    keep_scores: bool = False

    def run(self) -> Counted:
        stream, source = self.stream, build(self.stream.setup).source
        _warm_up(stream)
        counter = Counter(self.thresholds, weighted=stream.snr is None and bool(stream.depth))
        seconds, kept = np.zeros(len(stream.setup.entries) + 1), []
        start = time.perf_counter()
        for first, scores, weights in stream.batches(self.start, self.stop, seconds):
            groups = source.groups(np.arange(first, first + scores.shape[1]))
            counter.add(first, scores, weights, groups)
            if self.keep_scores:
                kept.append(scores if weights is None else np.vstack([scores, weights]))
        seconds[-1] = time.perf_counter() - start
        return Counted(counter.tally(seconds), np.concatenate(kept, axis=1) if kept else None)


Task = Pilot | Stretch
Outcome = Thresholds | Counted | Failure


def perform(task: Task, numerics: int) -> Outcome:
    """Run a task. A failure is returned, not raised, so that other points go on."""
    if numerics != NUMERICS:
        return Failure("a worker has another version of roc-harness. Install the same everywhere.")
    try:
        return task.run()
    except (InputError, RunError) as error:
        return Failure(str(error))
    except Exception as error:
        return Failure(f"{type(error).__name__}: {error}")
