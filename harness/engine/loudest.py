"""For recordings: each statistic's loudest noise trials, and the whitened data around them.

A network's are its loudest events at zero lag. Each has a row for every detector, and the
false-alarm rate that any time slides give to its score.
"""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from harness.analysis.curves import Curve
from harness.analysis.slide_curves import SlideCurve
from harness.arrays import Array
from harness.engine.plan import Job
from harness.models.recordings.excerpts import Excerpts
from harness.rates import rate_of
from harness.results.tables import ENDS, RATE, Frames, rounded, with_swept
from harness.searches.core.setup import Setup
from harness.searches.registry import experiment_for
from harness.tallies.store import Store

_LISTED = 10
_TRACED = 3
_TRACE_SAMPLES = 1024
_NETWORK_TRACE = 0.25  # seconds, in which the detectors can be told apart


class _Excerpt(NamedTuple):
    """One detector's samples of a trial, with any margins. `trial` has those inside it."""

    file: str
    start: float
    values: Array
    trial: slice
    rate: float

    @property
    def largest(self) -> int:
        """The number of the trial's largest sample."""
        return self.trial.start + int(abs(self.values[self.trial]).argmax())

    def row(self, peak: int) -> dict[str, Any]:
        return {
            "file": self.file,
            "gps_time": self.start + self.trial.start / self.rate,
            "peak_time": self.start + peak / self.rate,
            "peak": round(self.values[self.largest], 2),
        }

    def trace(self, middle: int, within: slice, length: int) -> dict[str, Any]:
        near = np.arange(
            max(middle - length // 2, within.start), min(middle + length // 2, within.stop)
        )
        return {"time": rounded((near - middle) / self.rate), "sample": self.values[near].round(3)}


_Shown = Iterator[tuple[dict[str, Any], dict[str, Any]]]
"""The columns of each of a trial's rows in `loudest.csv`, and those of its trace."""


def _excerpts(recording: Excerpts, trial: int) -> Iterator[_Excerpt]:
    start, length = recording.trial
    for noise, place in recording.locate(trial):
        values = noise.files[place.file].read(place.sample, recording.samples).astype(float)
        name = Path(noise.file[place.file]).name
        yield _Excerpt(name, place.time, values, slice(start, start + length), noise.rate)


def _largest_sample(recording: Excerpts, trial: int) -> _Shown:
    """The largest sample of a trial, in whichever detector has it."""
    own = max(_excerpts(recording, trial), key=lambda each: abs(each.values[each.largest]))
    yield own.row(own.largest), own.trace(own.largest, own.trial, _TRACE_SAMPLES)


def _network_event(setup: Setup, recording: Excerpts, statistic: int, trial: int) -> _Shown:
    """A detector peaks at its trigger or, if it has none in the event, at its largest sample."""
    assert setup.network
    (excerpt,) = recording.covering(trial, trial + 1)
    block = excerpt.block(trial - excerpt.first, trial - excerpt.first + 1)
    triggers = experiment_for(setup, excerpt).loudest_triggers(statistic, block)
    detectors = list(_excerpts(recording, trial))
    peaks = [triggers.get(k, (own.largest, math.nan)) for k, own in enumerate(detectors)]
    middle = peaks[min(triggers, default=0)][0]
    for site, own, (peak, snr) in zip(setup.network.detectors, detectors, peaks, strict=True):
        length = int(np.clip(_NETWORK_TRACE * own.rate, 64, _TRACE_SAMPLES))
        trace = own.trace(middle, slice(0, own.values.size), length)
        yield (
            own.row(peak) | {"detector": site, "trigger": round(snr, 3)},
            trace | {"detector": site},
        )


def _rate(curve: Curve | None, score: float, duration: float | None) -> dict[str, Any]:
    """The rate per second of the slides' events that are about as loud, or louder."""
    if not (isinstance(curve, SlideCurve) and duration):
        return {RATE + end: math.nan for end in ENDS} | {"resolved": False}
    column = curve.column_under(np.array([score]))
    alarm = curve.noise.rate[column]
    rates = rounded(
        rate_of(np.r_[alarm, *curve.noise.interval(column)].clip(max=1 - 1e-9), duration)
    )
    resolved = bool(alarm[0] > 0 and curve.resolved(alarm)[0])
    return dict(zip((RATE + end for end in ENDS), rates, strict=True)) | {"resolved": resolved}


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


def _job_rows(job: Job, store: Store) -> _Shown:
    setup, recording = job.point.setup, job.noise.experiment.recording
    noise, signal = (store.latest(stream.key, job.trials) for stream in job.streams)
    if not (recording and noise) or noise.loudest is None:
        return
    thresholds = store.thresholds(job.noise.key) if noise.slides else None
    curves = job.record().curves(thresholds, noise, signal) if thresholds and signal else {}
    for k, (label, scores, trials) in enumerate(zip(setup.labels, *noise.loudest, strict=True)):
        if setup.network:
            real = (scores > -np.inf) & [recording.is_simultaneous(int(each)) for each in trials]
            scores, trials = scores[real], trials[real]
        for rank, (score, trial) in enumerate(_separate(recording, scores, trials), start=1):
            which = {"point": job.number, "statistic": label, "rank": rank}
            shown, rate = _largest_sample(recording, trial), {}
            if setup.network:
                shown = _network_event(setup, recording, k, trial)
                rate = _rate(curves.get(label), score, setup.duration)
            for row, trace in shown:
                yield which | {"score": rounded([score])[0]} | row | rate, which | trace


def loudest_tables(jobs: list[Job], store: Store) -> Frames:
    """Only the first point that has a recording is traced."""
    rows, traces = [], []
    for job in (job for job in jobs if job.point.overlap):
        for row, trace in _job_rows(job, store):
            rows.append(row)
            if row["rank"] <= _TRACED and rows[0]["point"] == job.number:
                traces.append(pd.DataFrame(trace))
    if not rows:
        return {}
    frames = {"loudest": pd.DataFrame(rows), "traces": pd.concat(traces, ignore_index=True)}
    return {name: with_swept(f, [job.point.swept for job in jobs]) for name, f in frames.items()}
