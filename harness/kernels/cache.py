"""The folder of compiled kernels, which mends itself."""

import contextlib
import functools
import zlib
from collections.abc import Iterator
from pathlib import Path

import llvmlite
import numba
import numpy as np

from harness.caches import PACKAGE, cache_folder, source_digest
from harness.locks import locked

NOT_COMPILED = (
    "analysis", "api", "cli", "engine", "models/recordings", "presentation", "readers", "results",
    "scenario",
)  # fmt: skip
"""The folders from which no function, class or constant enters a kernel."""


def kernel_digest(package: Path) -> str:
    """A hash of every file in `package` that could reach compiled code.

    numba only notices edits to the file of the function that it cached. It misses those to what
    that function inlines, such as a model's methods, and to the constants that it imports. Naming
    the cache folder after all of them closes the gap.
    """
    excluded = tuple(f"{folder}/" for folder in NOT_COMPILED)
    paths = [
        path
        for path in package.rglob("*.py")
        if not path.relative_to(package).as_posix().startswith(excluded)
    ]
    return source_digest(paths, numba.__version__, llvmlite.__version__, np.__version__)


@functools.cache
def kernel_folder() -> Path:
    return cache_folder(kernel_digest(PACKAGE), "NUMBA_CACHE_DIR")


def _checksums(folder: Path, name: str) -> str:
    paths = sorted(folder.glob(f"{name}-*.nb[ic]"))
    return "".join(f"{path.name} {zlib.crc32(path.read_bytes())}\n" for path in paths)


@contextlib.contextmanager
def guarded(folder: Path, name: str) -> Iterator[None]:
    """Sole use of one kernel's files, which are removed if they are not as they were left.

    One process compiles while the others wait and then load. numba does not check what it loads,
    and damaged machine code could crash, or give wrong numbers.
    """
    folder.mkdir(parents=True, exist_ok=True)
    ledger = folder / f"{name}.sums"
    with locked(folder / f"{name}.lock"):
        before = None
        with contextlib.suppress(OSError, ValueError):
            found = _checksums(folder, name)
            before = found if found == ledger.read_text() else None
        if before is None:
            for path in folder.glob(f"{name}-*.nb[ic]"):
                path.unlink()
        yield
        after = _checksums(folder, name)
        if after != before:
            ledger.write_text(after)
