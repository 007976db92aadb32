"""Brings streams up to a number of trials: hands out tasks, merges tallies, saves as it goes."""

import collections
import contextlib
import logging
import math
import time
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

from harness.arrays import Array
from harness.engine.inheritance import inherit_thresholds, inherit_trials
from harness.engine.progress import Meter
from harness.engine.streams import Stream
from harness.engine.tasks import (
    Counted,
    Failure,
    Outcome,
    Pilot,
    Rescore,
    Stretch,
    Task,
    most_trials,
)
from harness.engine.workers import Pool, WorkerDied
from harness.tallies.store import Store
from harness.tallies.tally import Tally
from harness.tallies.thresholds import Thresholds

log = logging.getLogger("harness")

_SAVE_SECONDS = 5.0
_MOST_TRIGGER_BYTES = 4e9
_TASK_SECONDS = (0.05, 1.0)
_GRACE_SECONDS = 0.5  # past the deadline, for tasks that are nearly done


class Goal(NamedTuple):
    """The number of trials that a stream should have."""

    stream: Stream
    trials: int
    keep: frozenset[int]
    """Sizes of snapshot that some point needs, and that a later snapshot must not replace."""


class Collector:
    """Hands out tasks and adds up their tallies. How trials are cut into tasks changes nothing."""

    def __init__(
        self,
        store: Store,
        pool: Pool,
        meter: Meter,
        deadline: float,
        keep_scores: bool,
        inherit: bool = True,
    ) -> None:
        """Prepare to collect trials.

        Parameters
        ----------
        store, pool, meter
            Where tallies are kept, where tasks run, and what shows the progress.
        deadline
            The `time.monotonic()` after which no task starts.
        keep_scores
            Whether every trial's scores are stored too.
        inherit
            Whether a statistic's trials may come from a stored run with other statistics.
        """
        self.store, self.pool, self.meter = store, pool, meter
        self.deadline, self.keep_scores, self.inherit = deadline, keep_scores, inherit
        self.simulated: collections.Counter[str] = collections.Counter()
        """By stream, the trials that were scored in this run by all of its statistics."""
        self._rescored: dict[str, Array] = {}
        self.failures: dict[str, str] = {}
        self.rates: dict[str, float] = {}  # seconds a trial, by noise stream
        self._goals: dict[str, Goal] = {}
        self._targets: dict[str, int] = {}
        self._open: dict[str, Tally] = {}
        self._saved: dict[str, int] = {}
        self._last_save = time.monotonic()

    @property
    def out_of_time(self) -> bool:
        return time.monotonic() > self.deadline

    def stored(self, stream: Stream, limit: int) -> Tally | None:
        """The snapshot to go on from. When scores are kept, all of its scores must be there."""
        if self.keep_scores:
            kept = self.store.scores(stream.key, limit, with_injections=not stream.is_noise)
            limit = sum(each.scores.shape[1] for each in kept)
        return self.store.latest(stream.key, limit)

    def rescore(self, tasks: list[Rescore]) -> dict[str, Array]:
        """By stream, the scores of those tasks that neither failed nor ran out of time."""
        self._rescored = {}
        if tasks:
            self.meter.begin("Checking stored trials", len(tasks))
            self._run(iter(tasks))
        return self._rescored

    def pilot(self, streams: Iterable[Stream]) -> None:
        """Make sure that these noise streams have thresholds."""
        missing = [stream for stream in streams if not self._has_thresholds(stream)]
        parts = {
            stream.key: inherit_thresholds(stream, self.store) if self.inherit else stream
            for stream in missing
        }
        pilots = {part.key: Pilot(part) for part in parts.values() if part}
        if pilots:
            self.meter.begin("Choosing thresholds", len(pilots))
            self._run(iter(pilots.values()))
        for stream in missing:
            part = parts[stream.key]
            if part and part.key in self.failures:
                self.failures[stream.key] = self.failures[part.key]
            elif not self._has_thresholds(stream) and self.inherit:
                inherit_thresholds(stream, self.store)
                self._has_thresholds(stream)

    def _has_thresholds(self, stream: Stream) -> bool:
        thresholds = self.store.thresholds(stream.key)
        if thresholds:
            self.rates[stream.key] = thresholds.seconds_per_trial
        return thresholds is not None

    def _new_work(self, goal: Goal, done: int) -> list[tuple[Goal, int]]:
        """The goal or, if stored streams have some of its statistics, one for the others alone."""
        found = None
        if self.inherit and not self.keep_scores:
            found = inherit_trials(goal.stream, done, goal.trials, self.store)
            if found is None:
                return []
        part, trials = found or (goal.stream, goal.trials)
        if part is goal.stream:
            return [(goal, done)]
        self.pilot([part.noise])
        error = self.failures.get(part.key) or self.failures.get(part.noise.key)
        if error:
            self.failures[goal.stream.key] = error
            return []
        tally = self.store.latest(part.key, trials)
        if tally and tally.trials == trials:  # but they could not be taken over
            return [(goal, done)]
        return [(Goal(part, trials, goal.keep), tally.trials if tally else 0)]

    def collect(self, goals: list[tuple[Goal, int]], ceiling: float = math.inf) -> None:
        """Work towards each goal from the trials it has, but not past `ceiling` trials."""
        new = {work[0].stream.key: work for each in goals for work in self._new_work(*each)}
        goals = [(goal, done) for goal, done in new.values() if done < min(goal.trials, ceiling)]
        self._goals = {goal.stream.key: goal for goal, _ in goals}
        self._targets = {goal.stream.key: int(min(goal.trials, ceiling)) for goal, _ in goals}
        self._saved = {goal.stream.key: done for goal, done in goals}
        work = sum(
            (self._targets[goal.stream.key] - done) * self.rates[goal.stream.noise.key]
            for goal, done in goals
        )
        # Long tasks spare the coordinator, and short ones keep every worker busy to the end.
        seconds = min(max(work / (32 * self.pool.jobs), _TASK_SECONDS[0]), _TASK_SECONDS[1])
        try:
            self._run(task for goal, done in goals for task in self._cut(goal, done, seconds))
        finally:
            self._save_open()
            self._open.clear()

    def _cut(self, goal: Goal, start: int, seconds: float) -> Iterator[Stretch]:
        stream, stop = goal.stream, self._targets[goal.stream.key]
        thresholds = self.store.thresholds(stream.noise.key)
        assert thresholds is not None
        self.store.add_dependant(stream.noise.key, stream.key)
        block, replicate = stream.block_trials, stream.replicate_trials
        # A task draws the whole of a block even to score a part, so only a slow one is divided.
        fewest = block if block * thresholds.seconds_per_trial <= _TASK_SECONDS[1] else 1
        fewest = replicate or fewest  # drawing a replicate is nearly all of its cost
        size = min(max(int(seconds / thresholds.seconds_per_trial), fewest), most_trials(stream))
        for unit in (block, replicate or block * stream.experiment.batch_blocks):
            size = size if size < unit else size - size % unit
        while start < stop and not self.failures.keys() & {stream.key, stream.noise.key}:
            end = min(start - start % size + size, stop)
            yield Stretch(stream, start, end, thresholds, self.keep_scores)
            start = end

    def _run(self, tasks: Iterator[Task]) -> None:
        under_way: collections.deque[Task] = collections.deque()

        def feed() -> Iterator[Task]:
            for task in tasks:
                if self.out_of_time:
                    return
                under_way.append(task)
                yield task

        while True:
            try:
                with contextlib.closing(self.pool.map(feed(), self._waiting)) as outcomes:
                    for outcome in outcomes:
                        self._accept(under_way.popleft(), outcome)
                return
            except WorkerDied:
                log.warning("A worker died. It is replaced, and its trials are repeated.")
            # One at a time, so that a task that kills its worker takes no other point with it.
            while under_way:
                task = under_way.popleft()
                if task.stream.key not in self.failures and not self.out_of_time:
                    self._insist(task)

    def _waiting(self, reason: str | None) -> bool:
        self.meter.wait(reason)
        if time.monotonic() - self._last_save > _SAVE_SECONDS:
            self._save_open()
        return time.monotonic() < self.deadline + _GRACE_SECONDS

    def _insist(self, task: Task) -> None:
        for _ in range(self.pool.attempts):
            with contextlib.suppress(WorkerDied):
                for outcome in list(self.pool.map([task], self._waiting)):
                    self._accept(task, outcome)
                return
        self.failures[task.stream.key] = (
            "its worker died 3 times in a row. It may be running out of memory, or crashing in "
            "code of your own."
        )

    def _accept(self, task: Task, outcome: Outcome) -> None:
        key = task.stream.key
        if isinstance(outcome, Failure) or key in self.failures:
            self.failures.setdefault(key, getattr(outcome, "message", ""))
        elif isinstance(outcome, Thresholds):
            self.store.save_thresholds(key, replace(outcome, columns=task.stream.columns))
            self.rates[key] = outcome.seconds_per_trial
            self.meter.advance(1)
        elif isinstance(outcome, Counted):
            assert isinstance(task, Stretch)
            self._merge(task, outcome)
        else:
            self._rescored[key] = outcome
            self.meter.advance(1)

    def _merge(self, task: Stretch, counted: Counted) -> None:
        key = task.stream.key
        if counted.scores is not None:
            self.store.save_scores(key, task.start, counted.scores, counted.injections)
        earlier = self._open.get(key) or self.store.latest(key, task.start)
        if (earlier.trials if earlier else 0) != task.start:
            self.failures[key] = "its stored trials changed during the run. Run it again."
            return
        size = sum(each.nbytes for each in counted.tally.triggers or ())
        kept = size / (task.stop - task.start) * self._goals[key].trials
        if kept > _MOST_TRIGGER_BYTES:
            self.failures[key] = (
                f"its time slides would keep about {kept / 1e9:,.0f} GB of triggers. Raise "
                "network.threshold, which also resolves rarer false alarms, or lower trials."
            )
            return
        self._open[key] = earlier + counted.tally if earlier else counted.tally
        self.simulated[key] += task.stop - task.start
        if task.stop == self._targets[key]:
            self._save(key)
            del self._open[key]
        if time.monotonic() - self._last_save > _SAVE_SECONDS:
            self._save_open()
        self.meter.advance((task.stop - task.start) * task.thresholds.seconds_per_trial)

    def _save_open(self) -> None:
        for key in self._open:
            self._save(key)
        self._last_save = time.monotonic()

    def _save(self, key: str) -> None:
        tally, previous, keep = self._open[key], self._saved[key], self._goals[key].keep
        if tally.trials > previous:
            self.store.save(key, tally, compress=len(keep) > 1)
            self._saved[key] = tally.trials
            if previous not in keep:
                self.store.drop(key, previous)
