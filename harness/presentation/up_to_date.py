"""Whether a result's figures are already drawn, which spares a repeated run from Matplotlib.

After drawing, a record in the result's folder holds a hash of all that went in, and of each file
that came out. The figures are up to date if both are still the same.
"""

import hashlib
import importlib.metadata
import json
from collections.abc import Iterable
from pathlib import Path

from harness.caches import PACKAGE, source_digest
from harness.files import write_text
from harness.results.folder import INJECTIONS, TABLES
from harness.results.result import Result

_RECORD = ".figures.json"


def _hashes(paths: Iterable[Path]) -> dict[str, str]:
    files = (path for path in paths if path.is_file())
    return {path.name: hashlib.sha256(path.read_bytes()).hexdigest() for path in files}


def _state(result: Result, folder: Path, plots: Path) -> str:
    described = [result.manifest.get(key) for key in ("name", "description", "state", "points")]
    state = {
        "code": source_digest(PACKAGE.rglob("*.py"), importlib.metadata.version("matplotlib")),
        "result": hashlib.sha256(json.dumps(described).encode()).hexdigest(),
        "tables": _hashes(folder / f"{name}.csv" for name in TABLES),
        "injections": (folder / INJECTIONS).exists(),
        "figures": _hashes(plots.glob("*")),
    }
    return json.dumps(state, indent=1, sort_keys=True)


def are_up_to_date(result: Result, folder: Path, plots: Path) -> bool:
    """Whether the folder `plots` has the figures of this result, which is stored in `folder`."""
    record = folder / _RECORD
    return record.is_file() and record.read_bytes() == _state(result, folder, plots).encode()


def record_figures(result: Result, folder: Path, plots: Path) -> None:
    """Note that they have just been drawn."""
    write_text(folder / _RECORD, _state(result, folder, plots))
