"""A user's Matplotlib style, from a file or by the name of one that Matplotlib has."""

import logging
import os
from pathlib import Path
from typing import Any

import matplotlib
import matplotlib.style

from harness.errors import InputError, suggest
from harness.readers.text import read_text

log = logging.getLogger("harness")

_MAX_BYTES = 1 << 20


def _without_comment(line: str) -> str:
    """A # starts a comment, except between double quotes."""
    pieces = line.split('"')
    for k, piece in enumerate(pieces[::2]):
        if "#" in piece:
            return '"'.join([*pieces[: 2 * k], piece.partition("#")[0]])
    return line


def _read(path: Path) -> dict[str, Any]:
    """Matplotlib's own reader takes only UTF-8, and goes on past a line that it cannot use."""
    settings: Any = matplotlib.RcParams()
    for number, line in enumerate(read_text(path, _MAX_BYTES).split("\n"), start=1):
        key, colon, value = (part.strip() for part in _without_comment(line).partition(":"))
        where = f"{path}, line {number}"
        if key and not colon:
            raise InputError(
                f"{where}: `{key[:60]}` is not a style's setting. Write them as `font.size: 9`."
            )
        if key in matplotlib.rcParams:
            quoted = len(value) > 1 and value[0] == value[-1] == '"'
            try:
                settings[key] = value[1:-1] if quoted else value
            except ValueError as error:
                raise InputError(f"{where}: {str(error).rstrip('.')}. Correct the value.") from None
        elif key:
            advice = suggest(key, matplotlib.rcParams)
            advice = advice if advice.startswith("Did") else ""
            log.warning(
                "%s: Matplotlib has no setting %s, so it is ignored. %s", where, key, advice
            )
    return dict(settings)


def read_style_sheet(style: str | os.PathLike[str]) -> dict[str, Any]:
    """Its settings, each validated."""
    if not isinstance(style, str | os.PathLike):
        raise InputError(f"style must be a file or a name, but it is {repr(style)[:60]}.")
    name = os.fspath(style)
    library: dict[str, Any] = {"default": {}, **matplotlib.style.library}
    if os.path.isfile(name):
        settings = _read(Path(name))
    elif name in library:
        settings = dict(library[name])
    else:
        advice = "Check the path." if Path(name).suffix else suggest(name, sorted(library))
        raise InputError(f"style {name}: no such file, or style of Matplotlib's. {advice}")
    if settings.get("text.usetex"):
        log.warning(
            "%s: text.usetex is ignored, since LaTeX's fonts are not TrueType. For their look, set "
            "font.family to cmr10.",
            name,
        )
    return settings
