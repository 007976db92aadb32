"""Works through the jobs in rounds, until each has stopped or the time is up."""

import collections
import math
from collections.abc import Callable

from harness.analysis.verdicts import check_grid, judge
from harness.engine.collector import Collector, Goal
from harness.engine.plan import Job
from harness.engine.slides import count_slides
from harness.engine.streams import Stream
from harness.tallies.store import Store

_FIRST_ROUND = 2048


def run_jobs(jobs: list[Job], collector: Collector, on_stop: Callable[[], None]) -> None:
    """Run until every job has a reason to stop.

    Under a time limit each round doubles every stream's trials, so all points are usable at any
    moment. Otherwise a round takes each point to its next look. Either way, a point that has
    stopped takes no part in later rounds. `on_stop` is called before a round if any has just done
    so.
    """
    collector.pilot({job.noise.key: job.noise for job in jobs}.values())
    keep: dict[str, set[int]] = collections.defaultdict(set)
    for job in jobs:
        for stream in job.streams:
            keep[stream.key].update(job.looks)
    ceiling = _FIRST_ROUND if math.isfinite(collector.deadline) else math.inf
    running = len(jobs)
    while True:
        goals: dict[str, tuple[Goal, int]] = {}
        done: dict[tuple[str, int], int] = {}
        for job in jobs:
            for stream in _advance(job, collector, done):
                if stream.key not in goals or job.trials < goals[stream.key][0].trials:
                    goal = Goal(stream, job.trials, frozenset(keep[stream.key]))
                    goals[stream.key] = goal, done[stream.key, job.trials]
        if not goals:
            return
        still_running = sum(job.stopped is None for job in jobs)
        if still_running < running:
            running = still_running
            on_stop()
        _measure(jobs, collector, done)
        collector.collect(list(goals.values()), ceiling)
        ceiling *= 2


def _advance(job: Job, collector: Collector, done: dict[tuple[str, int], int]) -> list[Stream]:
    """Take every look that the store allows. Returns the streams that hold up the next one."""
    while job.stopped is None:
        for stream in job.streams:
            if (stream.key, job.trials) not in done:
                tally = collector.stored(stream, job.trials)
                done[stream.key, job.trials] = tally.trials if tally else 0
        short = [stream for stream in job.streams if done[stream.key, job.trials] < job.trials]
        errors = [collector.failures[s.key] for s in job.streams if s.key in collector.failures]
        if errors:
            job.stopped, job.error = "failed", errors[0]
        elif short or job.noise.key not in collector.rates:
            if not collector.out_of_time:
                return short
            job.stopped = "time limit"
        elif job.look + 1 == len(job.looks):
            job.stopped = "all trials"
        else:
            job.stopped = _precise_enough(job, collector.store)
            if job.stopped is None:
                job.look += 1
    return []


def _measure(jobs: list[Job], collector: Collector, done: dict[tuple[str, int], int]) -> None:
    """Tell the meter how much work there is, supposing that no point stops early."""
    work: dict[str, tuple[float, float]] = {}
    for job in jobs:
        rate = collector.rates.get(job.noise.key, 0.0)
        for stream in job.streams:
            have = done.get((stream.key, job.trials), 0)
            want = have if job.stopped else job.looks[-1]
            work[stream.key] = max(work.get(stream.key, (0.0, 0.0)), (rate * want, rate * have))
    collector.meter.begin("Simulating", *map(sum, zip(*work.values(), strict=True)))


def _precise_enough(job: Job, store: Store) -> str | None:
    """The reason to stop at this look, if there is one."""
    stop = job.point.stop
    count_slides(job.noise, job.trials, store)
    thresholds = store.thresholds(job.noise.key)
    noise, signal = (store.latest(stream.key, job.trials) for stream in job.streams)
    assert stop and thresholds and noise and signal
    curves = job.record().curves(thresholds, noise, signal)
    reasons = []
    if stop.conclusive:
        for check in job.point.deciding_checks:
            first, second = (curves[name] for name in check.statistics)
            if not judge(check, first, second, len(job.looks)).is_conclusive:
                return None
        reasons.append("checks conclusive")
    if stop.band_width:
        alarms = check_grid(*stop.false_alarm)
        for curve in curves.values():
            if not curve.resolved(alarms).all():
                return None
            value, low, high = curve.found(alarms)
            if (high - low > stop.band_width * (value if job.signal.population else 1)).any():
                return None
        reasons.append("bands narrow")
    return " and ".join(reasons)
