"""How far a run has come, read without disturbing it."""

import contextlib
from dataclasses import dataclass
from pathlib import Path

from harness.results.folder import LOG, STORE, is_running, read_manifest
from harness.tallies.store import FolderStore


@dataclass(frozen=True, kw_only=True)
class Status:
    name: str
    state: str
    done: int
    wanted: int
    points: list[str]
    last_line: str


def read_status(folder: Path) -> Status:
    manifest, store = read_manifest(folder), FolderStore(folder / STORE)
    sizes: dict[str, tuple[int, int]] = {}
    points = []
    for record in manifest.points:
        wanted, done = record.trials, dict(record.done_by_stream())
        if manifest.state == "unfinished":
            done = {
                key: max((n for n in store.snapshots(key) if n <= wanted), default=0)
                for key in done
            }
        for key, count in done.items():
            size = (wanted if record.streams else count, count)
            sizes[key] = max(sizes.get(key, size), size)
        least = min(done.values())
        state = "done" if least == wanted else "started" if least else "waiting"
        known = {"unfinished": state, "all trials": "done"}
        points.append(known.get(record.stopped, f"stopped ({record.stopped})"))
    state = "running" if is_running(folder) else manifest.state
    lines = [""]
    with contextlib.suppress(OSError):
        lines += (folder / LOG).read_text(encoding="utf-8", errors="replace").splitlines()
    return Status(
        name=manifest.name,
        state=state if state in ("running", "finished") else f"{state}; run it again to go on",
        done=sum(done for _, done in sizes.values()),
        wanted=sum(wanted for wanted, _ in sizes.values()),
        points=points,
        last_line=lines[-1],
    )
