"""The bundled scenarios."""

import tomllib
from pathlib import Path

from harness.errors import InputError, suggest

DEFAULT = "heavy-tails"


def _folder() -> Path:
    """Inside the package when it is installed, and beside it in a checkout."""
    here = Path(__file__).parent
    return here / "bundled" if (here / "bundled").is_dir() else here.parents[1] / "scenarios"


def bundled() -> dict[str, Path]:
    """The files of the self-contained scenarios, by name."""
    return {path.stem: path for path in sorted(_folder().glob("*.toml"))}


def all_bundled() -> dict[str, Path]:
    """Those, and the studies that extend them. Each is one of the paper's figures."""
    return bundled() | {path.stem: path for path in sorted(_folder().glob("paper/*.toml"))}


def is_bundled(path: Path) -> bool:
    return path.is_relative_to(_folder())


def descriptions(files: dict[str, Path]) -> dict[str, str]:
    """What each of these bundled scenarios shows."""
    texts = {name: path.read_text(encoding="utf-8") for name, path in files.items()}
    return {name: tomllib.loads(text)["description"] for name, text in texts.items()}


def locate(source: str | Path) -> Path:
    """The file for a path, with or without its `.toml`, or for a bundled name."""
    names, path = all_bundled(), Path(source)
    try:
        for candidate in (path, Path(f"{path}.toml")):
            if candidate.exists() and not candidate.is_dir():
                return candidate
    except OSError as error:
        raise InputError(f"{source}: cannot be read ({error.strerror}). Check the path.") from None
    if str(source) in names:
        return names[str(source)]
    if path.is_dir():
        raise InputError(f"{source}: this is a folder. Name a scenario file inside it.")
    if path.suffix or len(path.parts) > 1:
        raise InputError(f"{source}: there is no such file. Check the path.")
    raise InputError(f"{source}: no such file or bundled scenario. {suggest(source, names)}")
