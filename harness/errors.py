"""The errors that users are meant to read."""

import difflib
from collections.abc import Iterable
from typing import Any


class InputError(ValueError):
    """A scenario, a file or an argument is wrong. The message says where, and what to do."""


class RunError(RuntimeError):
    """A run could not finish. The trials done so far are kept."""

    result: Any = None
    """The result with the points that did not fail, if there is one."""


def suggest(word: object, choices: Iterable[str]) -> str:
    """The sentence that follows an unknown name: its likely spelling, or else the choices."""
    names = list(choices)
    close = difflib.get_close_matches(str(word).lower(), names, n=1)
    return f"Did you mean {close[0]}?" if close else f"Choose from: {', '.join(names)}."
