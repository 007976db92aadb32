"""The folder of compiled kernels, which mends itself."""

import contextlib
import functools
import hashlib
import re
import zlib
from collections.abc import Iterator
from pathlib import Path

import numba
import numpy as np

from harness.caches import cache_folder
from harness.locks import locked

_COMPILED = re.compile(rb"@(kernel|helper|allocating|inline|strict)|NamedTuple")


def _source_digest(package: Path) -> str:
    """A hash of every file in `package` that could hold compiled code.

    numba only notices edits to the file of the function that it cached, not to what that function
    inlined. Naming the cache folder after all of them closes the gap.
    """
    digest = hashlib.sha256(f"{numba.__version__} {np.__version__}".encode())
    for path in sorted(package.rglob("*.py")):
        text = path.read_bytes()
        if path.parent.name == "kernels" or (b"harness.kernels" in text and _COMPILED.search(text)):
            digest.update(text)
    return digest.hexdigest()[:16]


@functools.cache
def kernel_folder() -> Path:
    return cache_folder(_source_digest(Path(__file__).parents[1]), "NUMBA_CACHE_DIR")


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
