"""The pieces of work that a worker does. Once packed, each needs no file."""

import functools
import pickle
import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from harness.arrays import Array, Columns
from harness.engine.reproducibility import require_reproducible_scores
from harness.engine.streams import Stream, joined
from harness.errors import InputError, RunError
from harness.models.injections import BroadSnrs, Injections
from harness.readers import users_code, users_files
from harness.tallies.counting import Counter
from harness.tallies.slides import joined_triggers
from harness.tallies.tally import Tally
from harness.tallies.thresholds import Thresholds, from_pilot
from harness.version import NUMERICS

_PILOT = 4096
_CARRIED_SAMPLES = 1 << 21
_KEPT_BYTES = 1 << 24


class Counted(NamedTuple):
    """The outcome of a `Stretch`."""

    tally: Tally
    scores: Array | None  # with a last row of weights, if there are any
    injections: Columns | None


class Failure(NamedTuple):
    """The outcome of a task that raised an error."""

    message: str


def most_trials(stream: Stream) -> int:
    """The most trials in one task, so that it carries few recorded samples."""
    recording = stream.experiment.recording
    return max(_CARRIED_SAMPLES // recording.step, 1) if recording else 1 << 62


def pilot_trials(stream: Stream) -> int:
    """The pilot's size: smaller if trials are costly, and larger for rare false alarms."""
    experiment = stream.experiment
    trials = min(max((1 << 26) // experiment.effort, 512), _PILOT) * (2 if stream.depth else 1)
    supply = experiment.recording.supply if experiment.recording else trials
    return min(trials, supply, max(2 * most_trials(stream), 64))


@functools.cache
def _keep_freed_memory() -> None:
    """Spare a block's arrays from being handed back to the system, and faulted in again.

    glibc keeps free memory up to twice the size of the largest array that it has freed, of 32 MB or
    less. This one is never touched, and so takes no memory itself.
    """
    np.empty(_KEPT_BYTES, np.uint8)


@functools.lru_cache(maxsize=2)
def _warm_up(stream: Stream) -> None:
    """Keep the loading of kernels and tables out of a task's timing."""
    next(stream.batches(0, 1))


@dataclass(frozen=True)
class Pilot:
    """Choose a noise stream's thresholds, from trials that are used for nothing else."""

    stream: Stream
    trials: int = 0

    def packed(self) -> Self:
        trials = self.trials or pilot_trials(self.stream)
        return replace(self, stream=self.stream.packed(0, trials), trials=trials)

    def run(self) -> Thresholds:
        stream, trials = (task := self.packed()).stream, task.trials
        require_reproducible_scores(stream, trials)
        next(stream.batches(0, 1))
        start = time.perf_counter()
        batches = list(stream.batches(0, trials, pilot=True))
        rate = (time.perf_counter() - start) / trials
        weights = [batch.weights for batch in batches if batch.weights is not None]
        signal_stream = replace(stream, injections=Injections(BroadSnrs()))
        loud = signal_stream.batches(0, min(trials, _PILOT), pilot=True)
        noise, signals = (np.hstack([batch.scores for batch in each]) for each in (batches, loud))
        found = from_pilot(
            noise,
            np.hstack(weights) if weights else None,
            signals,
            stream.depth,
            stream.setup.may_have_no_event,
            [stream.experiment.known_thresholds(k) for k in stream.scored],
        )
        proposal = stream.proposal()
        return replace(
            found,
            seconds_per_trial=rate,
            learned=proposal.learned() if proposal else b"",
            grouped=stream.replicate_trials is not None,
        )


@dataclass(frozen=True)
class Stretch:
    """Tally trials start to stop of a stream."""

    stream: Stream
    start: int
    stop: int
    thresholds: Thresholds
    keep_scores: bool = False

    def packed(self) -> Self:
        return replace(self, stream=self.stream.packed(self.start, self.stop))

    def run(self) -> Counted:
        _keep_freed_memory()
        stream = self.packed().stream.after_pilot(self.thresholds)
        if not stream.excerpts:
            _warm_up(stream)
        counter = Counter(
            self.thresholds,
            weighted=stream.is_noise and bool(stream.depth),
            keep_loudest=stream.is_noise and bool(stream.excerpts),
            bins=stream.population.weights.size if stream.population else 0,
            glitch_classes=stream.glitch_classes,
        )
        seconds, kept, tables, triggers = np.zeros(len(stream.scored) + 1), [], [], []
        start = time.perf_counter()
        batches = stream.batches(self.start, self.stop, seconds, describe=self.keep_scores)
        for first, scores, weights, groups, bins, injections, causes, sigmas, found in batches:
            triggers.append(found)
            counter.add(first, scores, weights, groups, bins, causes)
            if sigmas is not None and weights is not None:
                counter.add_in_space(scores, weights, groups, sigmas)
            if self.keep_scores:
                kept.append(scores if weights is None else np.vstack([scores, weights]))
                tables.append(injections)
        seconds[-1] = time.perf_counter() - start
        tally = replace(counter.tally(seconds), triggers=joined_triggers(triggers))
        if not kept:
            return Counted(tally, None, None)
        return Counted(tally, joined(kept), joined(tables))


@dataclass(frozen=True)
class Rescore:
    """Score a stream's first trials again, to compare them with the stored ones."""

    stream: Stream
    trials: int

    def packed(self) -> Self:
        return replace(self, stream=self.stream.packed(0, self.trials))

    def run(self) -> Array:
        return np.hstack([batch.scores for batch in self.stream.batches(0, self.trials)])


Task = Pilot | Stretch | Rescore
Outcome = Thresholds | Counted | Array | Failure


def perform(
    task: Task | bytes, numerics: int, code_version: str, files: Mapping[str, bytes] | None = None
) -> Outcome:
    """Run a task, pickled or not. A failure is returned, not raised, so other points go on.

    `numerics` and `code_version` are the sender's: its `NUMERICS`, and that of its users' code.
    `files` has the content of the users' files by their hashes, if they are on another machine.
    """
    if numerics != NUMERICS:
        return Failure("a worker has another version of roc-harness. Install the same everywhere.")
    users_code.follow(code_version)
    users_files.receive(files or {})
    try:
        return (pickle.loads(task) if isinstance(task, bytes) else task).run()
    except (InputError, RunError) as error:
        return Failure(str(error))
    except Exception as error:
        return Failure(f"{type(error).__name__}: {error}")
