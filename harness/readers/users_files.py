"""The files that a user's function needs, such as a network's weights.

They are hashed when the scenario loads, and the function is given a copy that has exactly that
content. So retraining a model during a run cannot mix two models' scores. A worker on this machine
copies the originals. One on a cluster is sent their content.
"""

import contextlib
import hashlib
import os
import shutil
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath

from harness.caches import cache_folder
from harness.errors import InputError, RunError
from harness.files import replacing
from harness.readers import users_code
from harness.readers.content import hash_of_bytes
from harness.readers.text import read_start

_KEPT_SECONDS = 7 * 86400
_MOST_FILES = 1000


@dataclass(frozen=True)
class UsersFile:
    """One file. `place` is its path inside the copy's folder, and `source` is the original's."""

    place: str
    sha256: str
    source: str = field(compare=False)

    def is_at(self, path: Path) -> bool:
        """Whether `path` has this content."""
        with contextlib.suppress(OSError, InputError):
            return hash_of_bytes(path) == self.sha256
        return False

    def content(self) -> bytes:
        """The original's, which must not have changed."""
        with contextlib.suppress(OSError):
            content = Path(self.source).read_bytes()
            if hashlib.sha256(content).hexdigest() == self.sha256:
                return content
        raise RunError(f"{self.source} was changed or removed during the run. Run it again.")


@dataclass(frozen=True)
class UsersFiles:
    """The files of one function, which are copied to one folder.

    Attributes
    ----------
    places
        Each name as the scenario gives it, with its path inside that folder.
    members
        Every file, those inside any named folder included.
    """

    places: tuple[tuple[str, str], ...] = ()
    members: tuple[UsersFile, ...] = ()

    def describe(self) -> list[dict[str, str]]:
        return [{"file": each.place, "sha256": each.sha256} for each in self.members]

    def local_folder(self) -> Path:
        """The copy's folder on this machine."""
        return _copied(self)

    def local_paths(self) -> dict[str, str]:
        """By the name that the scenario gives, the path of each copy."""
        return {name: str(self.local_folder() / place) for name, place in self.places}


def _files_in(path: Path) -> list[Path]:
    """The file itself, or those in a folder, without hidden ones and Python's compiled ones."""
    if not os.path.isdir(path):
        read_start(path)  # refuses one that cannot be read
        return [path]
    found = [
        each
        for each in sorted(path.rglob("*"))
        if each.is_file()
        and not any(part.startswith((".", "__pycache__")) for part in each.relative_to(path).parts)
    ]
    if not 1 <= len(found) <= _MOST_FILES:
        raise InputError(
            f"{path}: holds {len(found):,} files, and a folder in files may have 1 to "
            f"{_MOST_FILES:,}. Name only those that the function needs."
        )
    return found


def find_files(names: Sequence[str], folder: Path) -> UsersFiles:
    """Hash these files or folders. Relative names start from `folder`, and keep their layout."""
    places, members = [], []
    for number, name in enumerate(names, start=1):
        path = folder / os.path.expanduser(name)
        written = PurePosixPath(Path(os.path.expanduser(name)).as_posix())
        is_inside = not (Path(written).is_absolute() or ".." in written.parts)
        place = written if is_inside else PurePosixPath(f"outside-{number}", path.name)
        places.append((name, str(place)))
        for each in _files_in(path):
            inner = place / each.relative_to(path).as_posix()
            members.append(UsersFile(str(inner), hash_of_bytes(each), str(each.absolute())))
    return UsersFiles(tuple(places), tuple(members))


@users_code.cache(maxsize=1)
def _received() -> dict[str, bytes]:
    return {}


def receive(contents: Mapping[str, bytes]) -> None:
    """Take the files that were sent with a task, by their hashes."""
    _received().update(contents)


@users_code.cache(maxsize=64)
def _copied(files: UsersFiles) -> Path:
    root = cache_folder("files", "ROC_HARNESS_CACHE")
    folder = root / hashlib.sha256(repr(files.describe()).encode()).hexdigest()[:16]
    for each in files.members:
        if not each.is_at(folder / each.place):
            sent = _received().get(each.sha256)
            content = each.content() if sent is None else sent
            with replacing(folder / each.place) as copy:
                copy.write(content)
    os.utime(folder)
    for old in root.iterdir():
        with contextlib.suppress(OSError):
            if time.time() - old.stat().st_mtime > _KEPT_SECONDS:
                shutil.rmtree(old)
    return folder
