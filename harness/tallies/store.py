"""Tallies by what determines them: a folder for each stream's key, holding its snapshots.

`thresholds.npz` belongs to a noise stream, `tally-N.npz` holds a stream's first N trials, and
`scores-A-B.npz` the scores of trials A to B, with their injections. Each is a zip file, so a
checksum reveals damage. A noise stream has a `dependant-KEY.npz` for each signal stream that is
counted by its thresholds.
"""

import collections
import logging
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from harness.arrays import Array, Columns
from harness.files import replacing
from harness.tallies.slides import SlideCounts
from harness.tallies.tally import SpatialTally, Tally
from harness.tallies.thresholds import Thresholds
from harness.version import FORMAT

log = logging.getLogger("harness")
Arrays = dict[str, np.ndarray]

FAMILY = 16
"""Keys that agree in this many first characters are of the same trials."""
_DEPENDANT = "dependant-"
_INJECTED = "injection."
_IN_SPACE, _TRIGGERS, _SLIDES = "in_space.", "triggers.", "slides."


def _under(prefix: str, arrays: Arrays) -> Arrays:
    """Those whose names start with this, by the rest of their names."""
    return {k.removeprefix(prefix): v for k, v in arrays.items() if k.startswith(prefix)}


class Kept(NamedTuple):
    """Some trials' (statistics, trials) scores, and the parameters of any injections in them."""

    scores: Array
    injections: Columns


class Store:
    """Keeps everything in memory. `FolderStore` changes only where it goes."""

    def __init__(self) -> None:
        self._items: dict[str, dict[str, Arrays]] = {}
        self._families: dict[str, set[str]] = collections.defaultdict(set)

    def family(self, key: str) -> list[str]:
        """The keys of all the noise streams of the same trials that have thresholds."""
        return sorted(self._families[key[:FAMILY]])

    def _names(self, key: str) -> list[str]:
        return list(self._items.get(key, {}))

    def _read(self, key: str, name: str) -> Arrays | None:
        return self._items.get(key, {}).get(name)

    def _write(self, key: str, name: str, arrays: Arrays, compress: bool = False) -> None:
        self._items.setdefault(key, {})[name] = arrays

    def _remove(self, key: str, name: str) -> None:
        self._items.get(key, {}).pop(name, None)

    def thresholds(self, key: str) -> Thresholds | None:
        arrays = self._read(key, "thresholds")
        if arrays is None:
            return None
        return Thresholds(
            values=arrays["values"],
            tied=arrays["tied"],
            false_alarms=arrays["false_alarms"],
            seconds_per_trial=float(arrays["seconds_per_trial"]),
            columns=tuple(map(str, arrays.get("columns", ()))),
            learned=arrays["learned"].tobytes() if "learned" in arrays else b"",
            grouped=bool(arrays.get("grouped", False)),
        )

    def save_thresholds(self, key: str, thresholds: Thresholds) -> None:
        arrays = {k: np.asarray(v) for k, v in vars(thresholds).items()}
        arrays["learned"] = np.frombuffer(thresholds.learned, np.uint8)
        self._write(key, "thresholds", arrays)
        self._families[key[:FAMILY]].add(key)

    def add_dependant(self, noise_key: str, key: str) -> None:
        """Record that a stream is counted between this noise stream's thresholds."""
        if key != noise_key and key not in self.dependants(noise_key):
            self._write(noise_key, _DEPENDANT + key, {})

    def dependants(self, noise_key: str) -> list[str]:
        names = self._names(noise_key)
        return [name.removeprefix(_DEPENDANT) for name in names if name.startswith(_DEPENDANT)]

    def discard(self, noise_key: str) -> None:
        """Remove a noise stream, and every stream that its thresholds gave a meaning."""
        for key in [*self.dependants(noise_key), noise_key]:
            # The thresholds go last, so that being killed here leaves no tally without them.
            for name in sorted(self._names(key), key="thresholds".__eq__):
                self._remove(key, name)
        self._families[noise_key[:FAMILY]].discard(noise_key)

    def _numbers(self, key: str, kind: str) -> list[tuple[int, ...]]:
        names = [name.split("-") for name in self._names(key)]
        ours = [name[1:] for name in names if name[0] == kind and "".join(name[1:]).isdecimal()]
        return sorted(tuple(map(int, numbers)) for numbers in ours)

    def snapshots(self, key: str) -> list[int]:
        """The numbers of trials at which a stream is stored, in rising order."""
        return [numbers[0] for numbers in self._numbers(key, "tally")]

    def first_scores(self, key: str) -> Array | None:
        """(statistics, trials): the scores of a stream's first trials, if it has any."""
        tally = self.latest(key, max(self.snapshots(key), default=0))
        return tally.head if tally else None

    def latest(self, key: str, limit: int) -> Tally | None:
        """The largest sound snapshot of at most `limit` trials."""
        for trials in reversed(self.snapshots(key)):
            arrays = self._read(key, f"tally-{trials}") if trials <= limit else None
            if arrays is not None:
                spatial, triggers = _under(_IN_SPACE, arrays), _under(_TRIGGERS, arrays)
                slid = {int(name.partition(".")[0]) for name in _under(_SLIDES, arrays)}
                slides = {k: SlideCounts(**_under(f"{_SLIDES}{k}.", arrays)) for k in slid}
                empty = int(arrays["cells"]) - arrays["sums"].shape[2]
                return Tally(
                    sizes=arrays["sizes"],
                    sums=np.pad(arrays["sums"], ((0, 0), (0, 0), (0, empty))).astype(float),
                    squares=arrays.get("squares"),
                    largest=arrays.get("largest"),
                    head=arrays["head"].astype(float),
                    seconds=arrays["seconds"],
                    loudest=arrays.get("loudest"),
                    by_snr=arrays["by_snr"].astype(float) if "by_snr" in arrays else None,
                    by_cause=arrays.get("by_cause"),
                    in_space=SpatialTally(**spatial) if spatial else None,
                    triggers=tuple(triggers[str(k)] for k in range(len(triggers))) or None,
                    slides=slides or None,
                )
        return None

    def save(self, key: str, tally: Tally, *, compress: bool = False) -> None:
        """Store a snapshot. Uncompressed, its size hardly depends on the number of trials."""
        arrays = {name: value for name, value in vars(tally).items() if value is not None}
        used = np.flatnonzero(tally.sums.any(axis=(0, 1))).max(initial=0) + 1
        kind = np.uint32 if tally.squares is None else float
        arrays.update(
            cells=np.array(tally.sums.shape[2]), sums=tally.sums[:, :, :used].astype(kind)
        )
        if tally.by_snr is not None:
            arrays.update(by_snr=tally.by_snr.astype(np.uint32))
        if tally.in_space:
            spatial = vars(arrays.pop("in_space"))
            arrays.update({_IN_SPACE + name: values for name, values in spatial.items()})
        arrays.update({f"{_TRIGGERS}{k}": own for k, own in enumerate(arrays.pop("triggers", ()))})
        for k, counts in arrays.pop("slides", {}).items():
            arrays.update({f"{_SLIDES}{k}.{name}": values for name, values in vars(counts).items()})
        self._write(key, f"tally-{tally.trials}", arrays, compress)

    def drop(self, key: str, trials: int) -> None:
        """Remove a snapshot that a later one contains."""
        self._remove(key, f"tally-{trials}")

    def save_scores(self, key: str, start: int, scores: Array, injections: Columns | None) -> None:
        arrays = {_INJECTED + name: column for name, column in (injections or {}).items()}
        self._write(key, f"scores-{start}-{start + scores.shape[1]}", {"scores": scores, **arrays})

    def scores(self, key: str, limit: int, *, with_injections: bool = False) -> Iterator[Kept]:
        """Kept scores in the order of their trials, up to `limit` or the first gap.

        `with_injections` passes over any that were stored without their injections' parameters.
        """
        done = 0
        for start, stop in self._numbers(key, "scores"):
            if start <= done < min(stop, limit):
                arrays, own = (
                    self._read(key, f"scores-{start}-{stop}"),
                    slice(done - start, limit - start),
                )
                injections = {k: v[own] for k, v in _under(_INJECTED, arrays or {}).items()}
                if arrays is not None and (injections or not with_injections):
                    yield Kept(arrays["scores"][:, own], injections)
                    done = stop


class FolderStore(Store):
    """The store on disk. Only a run, which holds the result's lock, may `repair` it."""

    def __init__(self, folder: Path, *, repair: bool = False) -> None:
        super().__init__()
        self.folder, self._repair = folder, repair
        for path in folder.glob("*") if repair else ():
            self._families[path.name[:FAMILY]].add(path.name)

    def _names(self, key: str) -> list[str]:
        return [path.stem for path in (self.folder / key).glob("*.npz")]

    def _read(self, key: str, name: str) -> Arrays | None:
        path = self.folder / key / f"{name}.npz"
        try:
            with path.open("rb") as file, np.load(file) as archive:
                arrays = dict(archive)
            if arrays.pop("format_version") <= FORMAT and arrays.pop("name") == f"{key}/{name}":
                return arrays
        except FileNotFoundError:
            return None
        except (OSError, EOFError, ValueError, KeyError, TypeError, zipfile.BadZipFile, zlib.error):
            pass
        except NotImplementedError:  # how zipfile reports some garbled headers
            pass
        action = "Its trials will be recomputed" if self._repair else "Run again to recompute it"
        log.warning("%s is damaged. %s.", path, action)
        if self._repair:
            self._remove(key, name)
        return None

    def _write(self, key: str, name: str, arrays: Arrays, compress: bool = False) -> None:
        labels = {"format_version": np.array(FORMAT), "name": np.array(f"{key}/{name}")}
        save = np.savez_compressed if compress else np.savez
        with replacing(self.folder / key / f"{name}.npz") as file:
            save(file, allow_pickle=False, **arrays, **labels)

    def _remove(self, key: str, name: str) -> None:
        (self.folder / key / f"{name}.npz").unlink(missing_ok=True)
