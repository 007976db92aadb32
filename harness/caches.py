"""Where compiled kernels and whitened recordings are kept between runs."""

import atexit
import hashlib
import os
import shutil
import tempfile
from collections.abc import Iterable
from pathlib import Path

PACKAGE = Path(__file__).resolve().parent


def source_digest(paths: Iterable[Path], *versions: str) -> str:
    """A hash of source files and of libraries' versions, to name what that code has made."""
    digest = hashlib.sha256(" ".join(versions).encode())
    for path in sorted(paths):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


def cache_folder(name: str, variable: str) -> Path:
    """A writable folder, under the root that `variable` names or else under the user's cache.

    It is never inside the install, which may be read-only.
    """
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for root in filter(None, (os.environ.get(variable), home)):
        folder = Path(root, "roc-harness", name)
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    # Workers inherit the variable, so even this cache is shared for the length of the run.
    scratch = os.environ[variable] = tempfile.mkdtemp(prefix="roc-harness-")
    atexit.register(shutil.rmtree, scratch, ignore_errors=True)
    folder = Path(scratch, "roc-harness", name)
    folder.mkdir(parents=True)
    return folder
