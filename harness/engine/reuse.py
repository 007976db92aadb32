"""Which stored trials a run may reuse: those that it can reproduce.

The store's keys are hashes of the settings and of the files that they name. They cannot see what
else the scores depend on, such as the weights that a user's statistic loads. So a run first scores
the first few stored trials again, and discards the trials of any point where the scores differ.
"""

import logging
from collections.abc import Iterator
from typing import NamedTuple

from harness.arrays import Array
from harness.engine.collector import Collector
from harness.engine.plan import Job
from harness.engine.reproducibility import first_difference
from harness.engine.streams import Stream
from harness.engine.tasks import Rescore, most_trials
from harness.tallies.store import Store

log = logging.getLogger("harness")

# A change in a user's code may touch only the rare trials, so that gets a longer look.
_SECONDS, _SECONDS_FOR_USERS_CODE = 0.002, 0.3
_FEWEST_TRIALS = 8


class _Stored(NamedTuple):
    """The first scores of a stored stream that a run could take some statistics from."""

    noise_key: str
    scores: dict[str, Array]
    """By the hash of the statistic's settings."""
    seconds_per_trial: float


def discard_all(jobs: list[Job], store: Store) -> None:
    """Remove these points' trials, for a fresh run."""
    for job in jobs:
        store.discard(job.noise.key)


def _stored_for(stream: Stream, store: Store) -> Iterator[_Stored]:
    """The stream's own stored trials, and the same trials as other sets of statistics saw them."""
    for noise_key in {stream.noise.key, *store.family(stream.noise.key)}:
        thresholds = store.thresholds(noise_key)
        head = store.first_scores(stream.key_with_statistics_of(noise_key))
        columns = thresholds.columns if thresholds else stream.columns
        if head is not None and (thresholds or noise_key == stream.noise.key):
            shared = {c: row for c, row in zip(columns, head, strict=True) if c in stream.columns}
            if shared:
                yield _Stored(noise_key, shared, thresholds.seconds_per_trial if thresholds else 1)


def _rescoring(stream: Stream, stored: list[_Stored]) -> Rescore:
    seconds = _SECONDS_FOR_USERS_CODE if stream.setup.runs_users_code else _SECONDS
    count = max(int(seconds / max(each.seconds_per_trial for each in stored)), _FEWEST_TRIALS)
    block = stream.block_trials
    if count > block:  # so that a function sees the batches that it saw before
        count -= count % block
    held = max(row.size for each in stored for row in each.scores.values())
    return Rescore(stream, min(count, held, most_trials(stream)))


def _changes(stream: Stream, stored: _Stored, scores: Array) -> Iterator[tuple[str, str]]:
    """Each statistic whose scores have changed, with an example."""
    kind = "noise" if stream.is_noise else "signal"
    for label, column, new in zip(stream.setup.labels, stream.columns, scores, strict=True):
        old = stored.scores.get(column, new)
        if (k := first_difference(old, new)) is not None:
            yield label, f"{kind} trial {k + 1} was {old[k]:.7g}, and is now {new[k]:.7g}"


def _discard_unused_thresholds(jobs: list[Job], store: Store) -> None:
    """A user's code may have changed since they were chosen, and no stored score could show it."""
    for job in jobs:
        if job.point.setup.runs_users_code:
            for key in store.family(job.noise.key):
                if not any(map(store.snapshots, [key, *store.dependants(key)])):
                    store.discard(key)


def discard_stale(jobs: list[Job], collector: Collector) -> bool:
    """Remove the stored trials that cannot be reproduced. Returns whether there were any."""
    store = collector.store
    _discard_unused_thresholds(jobs, store)
    streams = {stream.key: stream for job in jobs for stream in job.streams}
    stored = {key: found for key, each in streams.items() if (found := [*_stored_for(each, store)])}
    for job in jobs:
        # Signal trials test all that noise trials do but the proposal, which is slow to prepare,
        # and which leaves the weights right whatever it is. Users' code gets both tests.
        noise, signal = ({each.noise_key for each in stored.get(s.key, ())} for s in job.streams)
        if noise <= signal and not job.point.setup.runs_users_code:
            stored.pop(job.noise.key, None)
    for key in stored:
        if streams[key].is_noise:
            streams[key] = streams[key].after_pilot(store.thresholds(key))
    rescored = collector.rescore([_rescoring(streams[key], stored[key]) for key in stored])
    stale: set[str] = set()
    examples: dict[str, str] = {}
    for key, scores in rescored.items():
        for each in stored[key]:
            for label, example in _changes(streams[key], each, scores):
                examples.setdefault(label, example)
                stale.add(each.noise_key)
    for key in stale:
        store.discard(key)
    for label, example in examples.items():
        log.warning(
            "Starting afresh, because %s no longer gives the stored scores: %s. Something that "
            "the scenario does not name has changed, such as a file or a module that a function "
            "loads, or a function draws random numbers of its own.",
            label,
            example,
        )
    if stored.keys() - rescored.keys() - collector.failures.keys():
        log.warning("The time ran out before the stored trials were checked. They may be stale.")
    return bool(stale)


def stored_trials(jobs: list[Job], store: Store) -> dict[str, int]:
    """By stream, the most trials that the store could supply, for any set of statistics."""
    found = {}
    for stream in (stream for job in jobs for stream in job.streams):
        keys = [stream.key_with_statistics_of(key) for key in store.family(stream.noise.key)]
        found[stream.key] = max(
            n for key in [stream.key, *keys] for n in [0, *store.snapshots(key)]
        )
    return found
