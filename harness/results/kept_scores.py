"""Every trial's scores and every injection's parameters, as CSV files for each point."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from harness.files import replacing
from harness.models.recordings.excerpts import Excerpts
from harness.results.csv_files import guard, guarded
from harness.results.folder import INJECTIONS, SCORES
from harness.results.records import PointRecord
from harness.tallies.store import Store


def _path(folder: Path, kind: str, record: PointRecord) -> Path:
    return folder / kind / f"point-{record.point}.csv"


def _numbered(frames: Iterable[pd.DataFrame], signal: int) -> Iterator[pd.DataFrame]:
    first = 0
    for frame in frames:
        frame.insert(0, "signal", signal)
        frame.insert(1, "trial", np.arange(first, first + len(frame)))
        first += len(frame)
        yield frame


def _write(path: Path, frames: Iterable[pd.DataFrame]) -> None:
    """A piece at a time, so that the file's size does not matter."""
    with replacing(path) as file:
        for k, frame in enumerate(frames):
            guarded(frame).to_csv(file, index=False, header=not k, lineterminator="\n")


def export_scores(
    folder: Path, record: PointRecord, store: Store, recording: Excerpts | None
) -> None:
    """Write `scores/point-N.csv` and `injections/point-N.csv`, whose rows share `trial`."""
    weighted = record.sampling == "importance" or record.population
    columns = [*record.statistics, "weight"] if weighted else [*record.statistics]

    def scores(key: str, done: int) -> Iterator[pd.DataFrame]:
        for kept in store.scores(key, done):
            rows = np.vstack([kept.scores, np.ones(kept.scores.shape[1])])[: len(columns)]
            yield pd.DataFrame(rows.T, columns=columns)

    streams = record.done_by_stream()
    both = (_numbered(scores(*stream), signal) for signal, stream in enumerate(streams))
    _write(_path(folder, SCORES, record), (frame for frames in both for frame in frames))

    def injections() -> Iterator[pd.DataFrame]:
        stop = 0
        for kept in store.scores(*streams[1], with_injections=True):
            start, stop = stop, stop + kept.scores.shape[1]
            places = recording.starts_of(start, stop) if recording else {}
            yield pd.DataFrame(kept.injections | places)

    _write(_path(folder, INJECTIONS, record), _numbered(injections(), 1))


def first_injections(
    folder: Path | None, record: PointRecord, count: int
) -> tuple[pd.DataFrame, pd.DataFrame] | None:
    """The parameters of a point's first injections and their scores, if those were kept."""
    if folder is None:
        return None
    paths = [_path(folder, kind, record) for kind in (INJECTIONS, SCORES)]
    if not all(path.is_file() and path.stat().st_size for path in paths):
        return None
    injections, parts = pd.read_csv(paths[0], nrows=count), []
    with pd.read_csv(paths[1], chunksize=1 << 16) as pieces:
        for piece in pieces:
            parts.append(piece[piece["signal"] == 1])
            if sum(map(len, parts)) >= len(injections):
                break
    scores = pd.concat(parts, ignore_index=True)[: len(injections)]
    names = {guard(label): label for label in record.statistics}
    return injections, scores[[*names]].rename(columns=names)
