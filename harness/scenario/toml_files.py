"""A scenario file's text as settings, with advice where it is not valid TOML."""

import re
import tomllib
from pathlib import Path
from typing import Any

from harness.errors import InputError
from harness.readers.text import read_text

MAX_FILE_BYTES = 1 << 20


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path, MAX_FILE_BYTES)
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{path}: its lists or tables are nested too deeply.") from None
    except ValueError as error:
        place = re.search(r"at line (\d+)", str(error))
        lines = text.split("\n")
        line = lines[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2]
        raise InputError(
            f"{path}: not valid TOML: {error}, in `{line.strip()[:80]}`. {_toml_remedy(line)}"
        ) from None


def _toml_remedy(line: str) -> str:
    if re.search("[“”‘’]", line):
        return 'Replace the curly quotes with straight ones (").'
    if re.search("[\u00a0\u200b\u2212\u2013]", line):
        return "The line holds a typographic space or minus sign. Type it again."
    if re.search(r"=\s*-?\d+,\d", line):
        return "Write numbers with a decimal point, and _ between thousands."
    if re.search(r'"[^"]*\\', line):
        return "Write paths with / or inside single quotes."
    return "Settings are written key = value, with text in quotes and numbers like 0.5 or 1e-3."
