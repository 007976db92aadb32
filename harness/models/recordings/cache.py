"""Whitens each file once, into a cache keyed by its content and the settings."""

import collections
import contextlib
import contextvars
import functools
import hashlib
import logging
import math
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import BinaryIO, NamedTuple

import joblib
import numpy as np

from harness.arrays import Array, Indices
from harness.caches import PACKAGE, cache_folder, source_digest
from harness.errors import RunError
from harness.files import PARTIAL, replacing
from harness.models.noise.fitting import count_sizes
from harness.models.recordings import whitening
from harness.models.recordings.usable import Span, Vetoes, missing_flags, usable_runs
from harness.models.recordings.whitened import Whitened, checksum, find_whitened
from harness.readers.content import hash_of, stamp_of
from harness.readers.series import Series, open_series
from harness.waiting import QUIET_SECONDS, activity, progress_was_shown

log = logging.getLogger("harness")

_MAX_THREADS = 8
_KEPT_SECONDS = 30 * 86400
_ABANDONED_SECONDS = 3600
_LIMITS = contextvars.ContextVar[tuple[int | None, float]]("limits", default=(None, math.inf))
_OPENED: dict[tuple[Path, str], Whitened] = {}


class Recipe(NamedTuple):
    """All the settings that decide what a file's whitened samples are."""

    channel: str | None
    column: int | str | None
    sample_rate: float | None
    band: Span | None
    seconds: float
    vetoes: Vetoes


@contextlib.contextmanager
def whitening_within(jobs: int | None, seconds: float | None) -> Iterator[None]:
    """Limit the threads and the time of any whitening that loading a scenario starts."""
    token = _LIMITS.set((jobs, time.monotonic() + (seconds or math.inf)))
    try:
        yield
    finally:
        _LIMITS.reset(token)


def _require_time() -> None:
    if time.monotonic() > _LIMITS.get()[1]:
        raise RunError(
            "The time limit was reached while the recordings were whitened. The files done so far "
            "are kept: run the same command to go on."
        )


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:32]


@functools.cache
def _code_digest() -> str:
    """Of the code that reads and whitens, so that no entry outlives a change to it."""
    folders = (PACKAGE / name for name in ("readers", "models/recordings"))
    paths = [path for folder in folders for path in folder.rglob("*.py")]
    return source_digest([*paths, PACKAGE / "models/noise/fitting.py"])


def _content_hash(folder: Path, path: Path) -> str:
    """Remembered under the file's place, size and times, since days of data take long to hash."""
    memo = folder / f"{_digest(path.resolve(), stamp_of(path))}.hash"
    with contextlib.suppress(OSError, ValueError):
        found, check = memo.read_text().split()
        if check == _digest(found):
            return found
    _require_time()
    found = hash_of(path)
    # A file that was written a moment ago could change again within one tick of its clock.
    if time.time() - path.stat().st_ctime > 2:
        with contextlib.suppress(OSError):
            memo.write_text(f"{found} {_digest(found)}")
    return found


def _design(path: Path, series: Series, recipe: Recipe) -> whitening.Design:
    return whitening.design(path, series, recipe.sample_rate, recipe.band, recipe.seconds)


def _write_pieces(
    file: BinaryIO, path: Path, series: Series, stretches: Indices, plan: whitening.Design
) -> tuple[Indices, Array]:
    """Returns the pieces' edges and the samples' sizes. Only a few pieces are ever in memory."""
    total = int(stretches[:, 1].sum())
    edges = whitening.piece_edges(total, plan) if total else np.zeros(1, int)
    threads = min(_LIMITS.get()[0] or joblib.cpu_count(), _MAX_THREADS)
    sizes, colours = count_sizes(np.empty(0)), []

    def work(k: int) -> tuple[Array, whitening.Colour]:
        parts = whitening.raw_parts(series, stretches, plan, edges[k : k + 2])
        return whitening.whiten(path, list(parts), plan)

    with ThreadPoolExecutor(threads) as pool:
        under_way: collections.deque[Future] = collections.deque()
        for k in range(edges.size - 1):
            _require_time()
            under_way.append(pool.submit(work, k))
            while len(under_way) > (threads if k < edges.size - 2 else 0):
                white, colour = under_way.popleft().result()
                file.write(white.astype("<f4").tobytes())
                colours.append(np.concatenate(colour).astype("<f4").tobytes())
                sizes += count_sizes(white)
    file.writelines(colours)
    return edges, sizes


def _make(folder: Path, key: str, sha256: str, path: Path, recipe: Recipe) -> Whitened:
    with open_series(path, recipe.channel, recipe.column) as series:
        plan, count = _design(path, series, recipe), len(series.values)
        runs, lost = usable_runs(series, plan.rate, recipe.vetoes)
        stretches, rest = whitening.stretches_of(runs, plan), "at the ends of stretches"
        if whitening.segments_in(stretches, plan) < whitening.MIN_SEGMENTS:
            stretches, rest = stretches[:0], "too short to whiten"
        with replacing(folder / f"{key}.f32") as file:
            edges, sizes = _write_pieces(file, path, series, stretches, plan)
        reading = series.describe(plan.rate)
        missing = missing_flags(series, plan.rate, recipe.vetoes)
    lost[rest] = count - sum(lost.values()) - int(edges[-1]) * plan.factor
    delay = plan.length // 2 + plan.lead % 1
    entry = Whitened(
        key=key,
        folder=str(folder),
        sha256=sha256,
        rate=plan.rate / plan.factor,
        band=list(plan.band),
        span=[series.start, series.start + count / plan.rate],
        stretches=[(series.start + (k + delay) / plan.rate, n) for k, n in stretches.tolist()],
        edges=edges.tolist(),
        lags=plan.lags,
        reading=reading,
        skipped={cause: samples / plan.rate for cause, samples in lost.items() if samples},
        has_flags=bool(series.flags),
        missing_flags=missing,
        valid_band=list(whitening.valid_band(path, series)),
        sizes=np.c_[np.arange(sizes.shape[1]), sizes.T][sizes[0] > 0].tolist(),
        crc=checksum(folder / f"{key}.f32"),
    )
    entry.save()
    return entry


def _clear_old(folder: Path) -> None:
    for path in folder.iterdir():
        with contextlib.suppress(OSError):
            limit = _ABANDONED_SECONDS if path.suffix == PARTIAL else _KEPT_SECONDS
            if time.time() - path.stat().st_mtime > limit:
                path.unlink()


@activity("reading and whitening the recordings")
def whitened_files(sources: Sequence[tuple[Path, Recipe]]) -> list[Whitened]:
    """Every file is opened and checked before the first is whitened."""
    folder = cache_folder("whitened", "ROC_HARNESS_CACHE")
    hashes = {path: _content_hash(folder, path) for path in dict(sources)}
    keys = [
        _digest(hashes[path], recipe, whitening.origin_in_name(path), _code_digest())
        for path, recipe in sources
    ]
    missing = {}
    for source, key in zip(sources, keys, strict=True):
        known = _OPENED.get((folder, key))
        found = known if known and known.data.exists() else find_whitened(folder, key)
        if found:
            _OPENED[folder, key] = found
        else:
            missing[key] = source
    for path, recipe in list(missing.values())[1:]:
        _require_time()
        with open_series(path, recipe.channel, recipe.column) as series:
            _design(path, series, recipe)
    if missing:
        _clear_old(folder)
    said = -math.inf
    for number, (key, (path, recipe)) in enumerate(missing.items(), start=1):
        if time.monotonic() - said > QUIET_SECONDS / 2:
            log.info(
                "Whitening %s (%d of %d). Later runs reuse it.", path.name, number, len(missing)
            )
            said = time.monotonic()
            progress_was_shown()
        _OPENED[folder, key] = _make(folder, key, hashes[path], path, recipe)
    return [_OPENED[folder, key] for key in keys]
