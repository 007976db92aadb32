"""The names of files of data: those that a folder or a pattern stands for, and their stems."""

import glob
import os
from pathlib import Path

from harness.errors import InputError

_NOT_DATA = (
    ".md",
    ".rst",
    ".json",
    ".toml",
    ".py",
    ".sh",
    ".log",
    ".png",
    ".pdf",
    ".md5",
    ".sha256",
)


def _is_data(name: str) -> bool:
    lower = name.lower()
    return not (lower.startswith((".", "readme", "license")) or lower.endswith(_NOT_DATA))


def files_named(folder: Path, name: str) -> list[str]:
    """The files in a folder or those that a pattern matches, in order. Any other name stays."""
    path = os.path.join(folder, os.path.expanduser(name))
    if os.path.isdir(path):
        pattern = os.path.join(glob.escape(os.path.expanduser(name)), "*")
    elif os.path.exists(path) or glob.escape(name) == name or "\0" in name:
        return [name]
    else:
        pattern = os.path.expanduser(name)
    matches = sorted(glob.glob(pattern, root_dir=folder, recursive=True))
    found = [m for m in matches if _is_data(Path(m).name) and not (folder / m).is_dir()]
    if not found:
        raise InputError(f"{path}: no file of data is there. Check the folder or the pattern.")
    return found


def stem_of(path: str | os.PathLike[str]) -> str:
    """A file's name without its folder, its extension or any .gz, to name a result after."""
    return Path(os.fspath(path).removesuffix(".gz")).stem
