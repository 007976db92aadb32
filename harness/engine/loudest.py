"""For recordings: each statistic's loudest noise trials, and the whitened data around them."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from harness.arrays import Array
from harness.engine.plan import Job
from harness.models.recordings.excerpts import Excerpts
from harness.results.tables import OPTIONAL, Frames, rounded, with_swept
from harness.tallies.store import Store

_LISTED = 10
_TRACED = 3
_TRACE_SAMPLES = 1024


class _Event(NamedTuple):
    file: str
    start: float
    peak_time: float
    peak: float
    times: Array
    values: Array


def _event(recording: Excerpts, trial: int) -> _Event:
    """In the detector that has the largest sample."""
    events = []
    for noise, place in recording.locate(trial):
        place = place.later(recording.trial.start, noise.rate)
        values = noise.files[place.file].read(place.sample, recording.trial.length).astype(float)
        top, times = int(abs(values).argmax()), np.arange(values.size) / noise.rate
        near = slice(max(top - _TRACE_SAMPLES // 2, 0), top + _TRACE_SAMPLES // 2)
        name, peak = Path(noise.file[place.file]).name, (place.time + times[top], values[top])
        events.append(_Event(name, place.time, *peak, times[near] - times[top], values[near]))
    return max(events, key=lambda event: abs(event.peak))


def _separate(recording: Excerpts, scores: Array, trials: Array) -> Iterator[tuple[float, int]]:
    """The loudest trials, without those that overlap or touch a louder one."""
    taken: list[tuple[int, int]] = []
    for score, trial in zip(scores, trials.astype(int).tolist(), strict=True):
        file, sample, _ = recording.locate(trial)[0][1]
        if all(f != file or abs(s - sample) > recording.trial.length for f, s in taken):
            yield float(score), trial
            taken.append((file, sample))
        if len(taken) == _LISTED:
            return


def loudest_tables(jobs: list[Job], store: Store) -> Frames:
    """Only the first point that has a recording is traced."""
    rows, traces = [], []
    for job in (job for job in jobs if job.point.overlap):
        recording, tally = job.noise.experiment.recording, store.latest(job.noise.key, job.trials)
        if not (recording and tally) or tally.loudest is None:
            continue
        for label, scores, trials in zip(job.point.setup.labels, *tally.loudest, strict=True):
            for rank, (score, trial) in enumerate(_separate(recording, scores, trials), start=1):
                event = _event(recording, trial)
                rows.append(
                    (job.number, label, rank, *rounded([score]), *event[:3], round(event.peak, 2))
                )
                if rank <= _TRACED and rows[0][0] == job.number:
                    trace = {"time": rounded(event.times), "sample": event.values.round(3)}
                    traces.append(
                        pd.DataFrame(
                            {"point": job.number, "statistic": label, "rank": rank, **trace}
                        )
                    )
    if not rows:
        return {}
    frames = {
        "loudest": pd.DataFrame(rows, columns=["point", *OPTIONAL["loudest"]]),
        "traces": pd.concat(traces, ignore_index=True),
    }
    return {name: with_swept(f, [job.point.swept for job in jobs]) for name, f in frames.items()}
