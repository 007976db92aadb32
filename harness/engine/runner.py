"""One run from start to finish: claim the folder, simulate what is missing, analyse, save."""

import contextlib
import itertools
import logging
import math
import shutil
import time
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from threadpoolctl import threadpool_limits

from harness.engine.campaign import run_jobs
from harness.engine.cluster import ClusterPool
from harness.engine.collector import Collector
from harness.engine.plan import Job, plan
from harness.engine.progress import Listener, Meter, duration
from harness.engine.reuse import discard_all, discard_stale, stored_trials
from harness.engine.slides import count_slides
from harness.engine.warm_up import announcing_compilation, prepare
from harness.engine.workers import LocalPool, Pool, default_jobs
from harness.readers import users_code
from harness.results.folder import (
    INJECTIONS,
    SCORES,
    STORE,
    TABLES,
    archive_settings,
    new_manifest,
    write_manifest,
)
from harness.results.records import Manifest
from harness.scenario.scenario import Scenario, points_of
from harness.tallies.store import FolderStore, Store
from harness.waiting import activity

if TYPE_CHECKING:
    from harness.results.result import Result

log = logging.getLogger("harness.record")

_SMALL_EFFORT = 2e8  # about two seconds' work, which is what workers take to start
_ANALYSIS_SECONDS = 0.1  # a point, set aside under a time limit


@dataclass(frozen=True, kw_only=True)
class Options:
    """How to run a scenario, as the flags of `run` give it."""

    jobs: int | None = None
    scheduler: Any = None
    time_limit: float | None = None
    keep_scores: bool = False
    fresh: bool = False
    """Whether to use no stored trials."""
    listener: Listener | None = None
    isolate: bool = False
    """Whether users' code must run in another process even with one job, where it may crash."""


@activity("running")
def execute(scenario: Scenario, folder: Path | None, options: Options) -> "Result":
    """Simulate or resume a scenario, and analyse it.

    Parameters
    ----------
    scenario
        What to run.
    folder
        The result's folder, which the caller has claimed, or None to store nothing.
    options
        How to run it. None of them changes a number.
    """
    start, jobs = time.monotonic(), plan(points_of(scenario), options.keep_scores)
    deadline = math.inf
    if options.time_limit is not None:
        reserve = min(_ANALYSIS_SECONDS * len(jobs) + 3, max(options.time_limit, 0) / 5)
        deadline = start + options.time_limit - reserve
    meter = Meter(options.listener, deadline)
    store = FolderStore(folder / STORE, repair=True) if folder else Store()
    manifest = new_manifest(scenario.name, scenario.description, [job.record() for job in jobs])

    def record_stops() -> None:
        if folder:  # so that `status` can tell which points are settled
            write_manifest(folder, _as_it_stands(manifest, jobs))

    if any(job.point.setup.runs_users_code for job in jobs):
        users_code.reload()
    with threadpool_limits(1), contextlib.ExitStack() as stack:
        waiting = [job for job in jobs if _needs_workers(job, store, options)]
        pool = _open_pool(waiting, options, stack)
        if folder:
            _begin(folder, manifest)
        # Compiling here could not be cut short by a time limit, and is no use to a cluster.
        here = options.scheduler is None and options.time_limit is None
        if here:
            prepare(waiting, with_help=(options.jobs or default_jobs()) > 1)
        collector = Collector(
            store, pool, meter, deadline, options.keep_scores, inherit=not options.fresh
        )
        with contextlib.nullcontext() if here and waiting else announcing_compilation():
            if options.fresh:
                discard_all(jobs, store)
            elif discard_stale(jobs, collector) and not waiting:
                collector.pool = _open_pool(jobs, options, stack)
            stored = stored_trials(jobs, store)
            run_jobs(jobs, collector, record_stops)
        result = _conclude(_as_it_stands(manifest, jobs), jobs, collector, stored, folder, start)
    log.info("%s", Manifest.model_validate(result.manifest).reuse())
    elapsed = duration(time.monotonic() - start)
    log.info("Ended after %s: %s.", elapsed, result.manifest["state"])
    return result


def _as_it_stands(manifest: Manifest, jobs: list[Job]) -> Manifest:
    return manifest.changed(points=tuple(job.record() for job in jobs))


def _needs_workers(job: Job, store: Store, options: Options) -> bool:
    """Stored trials of built-in models can be checked in this process."""
    if options.fresh or options.keep_scores or job.point.setup.runs_users_code:
        return True
    return any(job.looks[-1] not in store.snapshots(stream.key) for stream in job.streams)


def _open_pool(jobs: list[Job], options: Options, stack: contextlib.ExitStack) -> Pool:
    if not jobs:
        return Pool()
    if options.scheduler is not None:
        return stack.enter_context(contextlib.closing(ClusterPool(options.scheduler, options.jobs)))
    theirs = any(job.point.setup.runs_users_code for job in jobs)
    efforts = itertools.accumulate(2 * job.looks[-1] * job.noise.experiment.effort for job in jobs)
    small = not theirs and all(effort <= _SMALL_EFFORT for effort in efforts)
    count = options.jobs or (1 if small else default_jobs())
    guarded = theirs and (options.isolate or options.time_limit is not None or not options.jobs)
    if count == 1 and not guarded:
        return Pool()
    return stack.enter_context(contextlib.closing(LocalPool(count)))


def _begin(folder: Path, manifest: Manifest) -> None:
    """Say what the folder is now for, then clear what described the run before."""
    write_manifest(folder, manifest)
    archive_settings(folder, manifest)
    for name in (*(f"{table}.csv" for table in TABLES), "report.html"):
        (folder / name).unlink(missing_ok=True)
    for name in (SCORES, INJECTIONS):
        shutil.rmtree(folder / name, ignore_errors=True)
    log.info("Started %s: %d points.", manifest.name, len(manifest.points))


def _conclude(
    manifest: Manifest,
    jobs: list[Job],
    collector: Collector,
    stored: dict[str, int],
    folder: Path | None,
    start: float,
) -> "Result":
    """`stored` has, for each stream, the most trials that the store held when the run began."""
    # pandas loads only now, so that simulating starts sooner.
    from harness.engine.loudest import loudest_tables
    from harness.results.kept_scores import export_scores
    from harness.results.result import Result, save
    from harness.results.tables import analyse

    store, meter = collector.store, collector.meter
    meter.begin("Analysing", len(manifest.points))
    for job in jobs:
        count_slides(job.noise, job.trials, store)
    frames, records = analyse(manifest.points, store, meter.advance)
    frames |= loudest_tables(jobs, store)
    reasons = {record.stopped for record in records}
    done = {key: count for record in records for key, count in record.done_by_stream()}
    manifest = manifest.changed(
        state=next((state for state in ("failed", "time limit") if state in reasons), "finished"),
        trials_done=sum(done.values()),
        trials_reused=sum(
            min(max(count - collector.simulated[key], 0), stored[key])
            for key, count in done.items()
        ),
        seconds=round(time.monotonic() - start, 2),
        points=records,
    )
    for record in records:
        if record.error:
            log.info("Point %d failed: %s", record.point, record.error)
        if folder and collector.keep_scores:
            job = jobs[record.point]
            recording = job.noise.experiment.recording if job.point.overlap else None
            export_scores(folder, record, store, recording)
    result = Result(**frames, manifest=manifest.plain(), folder=folder)
    if folder:
        save(result, folder)
    return result
