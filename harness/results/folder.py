"""A result's folder: its manifest, its lock and its log."""

import contextlib
import hashlib
import importlib.metadata
import json
import logging
import os
import platform
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from harness.errors import InputError
from harness.files import PARTIAL, write_text
from harness.locks import Busy, locked
from harness.results.records import Manifest, PointRecord
from harness.version import FORMAT, NUMERICS, __version__

MANIFEST = "manifest.json"
STORE = "store"
SCORES, INJECTIONS = "scores", "injections"
LOG = "run.log"
TABLES = (
    "curves",
    "checks",
    "gaps",
    "summary",
    "volume",
    "efficiency",
    "loudest",
    "traces",
    "best",
    "causes",
    "injections",
    "slides",
)
_LOCK = ".lock"
_LIBRARIES = ("numpy", "scipy", "numba", "pandas", "matplotlib", "joblib")


def new_manifest(name: str, description: str, records: Sequence[PointRecord]) -> Manifest:
    """The manifest of a run that is about to start."""
    versions = {library: importlib.metadata.version(library) for library in _LIBRARIES}
    return Manifest(
        format_version=FORMAT,
        name=name,
        description=description,
        state="unfinished",
        scenario=records[0].settings,
        seed=records[0].settings.get("seed"),
        trials_done=0,
        seconds=0.0,
        input_files=dict(sorted({*input_files([record.settings for record in records])})),
        versions={
            "roc-harness": __version__,
            "numerics": NUMERICS,
            "python": platform.python_version(),
            **versions,
        },
        machine={
            "system": platform.system(),
            "architecture": platform.machine(),
            "processors": os.cpu_count(),
        },
        points=tuple(records),
    )


def input_files(value: Any) -> Iterator[tuple[str, str]]:
    """The name and the hash of each file in some described settings."""
    if isinstance(value, dict) and "sha256" in value:
        yield value["file"], value["sha256"]
    elif isinstance(value, dict | list | tuple):
        for item in value.values() if isinstance(value, dict) else value:
            yield from input_files(item)


def write_manifest(folder: Path, manifest: Manifest) -> None:
    write_text(folder / MANIFEST, json.dumps(manifest.plain(), indent=1) + "\n")


def archive_settings(folder: Path, manifest: Manifest) -> None:
    """Record in the store what its keys stand for, so that old trials stay identifiable."""
    points = [point.model_dump(include={"streams", "settings"}) for point in manifest.points]
    keys = json.dumps([point["streams"] for point in points]).encode()
    path = folder / STORE / f"settings-{hashlib.sha256(keys).hexdigest()[:12]}.json"
    write_text(path, json.dumps({"format_version": FORMAT, "points": points}) + "\n")


def _refuse_newer(path: Path, content: Any) -> None:
    version = content.get("format_version") if isinstance(content, dict) else None
    if isinstance(version, int) and version > FORMAT:
        raise InputError(
            f"{path}: written in format {version} by a newer roc-harness, and this one reads up "
            f"to format {FORMAT}. Upgrade roc-harness. Nothing was changed."
        )


def read_manifest(folder: Path) -> Manifest:
    path = folder / MANIFEST
    try:
        manifest = json.loads(path.read_bytes())
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(
            f"{folder}: not a result, as it has no {MANIFEST}. Name a folder such as "
            "results/heavy-tails."
        ) from None
    except (OSError, ValueError):
        manifest = None
    _refuse_newer(path, manifest)
    try:
        return Manifest.model_validate(manifest)
    except ValueError:
        raise InputError(
            f"{path}: is damaged. Run the scenario again; its trials are kept."
        ) from None


@contextlib.contextmanager
def claim(folder: Path) -> Iterator[None]:
    """Hold a result for one run, and log to it. A run that is killed frees it."""
    for path in (folder / MANIFEST, *folder.glob(f"{STORE}/settings-*.json")):
        try:
            content = json.loads(path.read_bytes())
        except OSError:
            continue
        except ValueError:
            logging.getLogger("harness").warning("%s is damaged, and is written again.", path)
            continue
        _refuse_newer(path, content)
    with contextlib.ExitStack() as stack:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            stack.enter_context(locked(folder / _LOCK, timeout=0.5))
        except Busy:
            raise InputError(
                f"{folder}: another run is using this result. Wait for it, or choose another --out."
            ) from None
        except OSError as error:
            raise InputError(
                f"{folder}: cannot be written ({error.strerror}). Choose another --out."
            ) from None
        for stray in folder.rglob(f"*{PARTIAL}"):
            stray.unlink(missing_ok=True)
        with _logging_to(folder / LOG):
            yield


def is_running(folder: Path) -> bool:
    """Whether a run holds this result now."""
    if not (folder / _LOCK).exists():
        return False
    try:
        with locked(folder / _LOCK, timeout=0):
            return False
    except (Busy, OSError) as error:
        return isinstance(error, Busy)


class _LogFile(logging.Handler):
    def __init__(self, path: Path) -> None:
        super().__init__()
        self.path = path
        self.setFormatter(logging.Formatter("%(asctime)s %(message)s", "%Y-%m-%d %H:%M:%S"))

    def emit(self, record: logging.LogRecord) -> None:
        # A full disk is reported by the store, which has more to lose.
        with contextlib.suppress(OSError), self.path.open("a", encoding="utf-8") as file:
            file.write(self.format(record) + "\n")


@contextlib.contextmanager
def _logging_to(path: Path) -> Iterator[None]:
    logger, handler = logging.getLogger("harness"), _LogFile(path)
    level = logger.level
    logger.setLevel(min(logger.getEffectiveLevel(), logging.INFO))
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
