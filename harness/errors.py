"""The errors that users are meant to read, and phrases that many messages share."""

import difflib
from collections.abc import Iterable, Sequence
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


def first_few(names: Sequence[object], shown: int) -> str:
    """A list for a message, cut short after `shown` names.

    >>> first_few("abcde", 2)
    'a, b and 3 more'
    """
    more = f" and {len(names) - shown:,} more" if len(names) > shown else ""
    return ", ".join(map(str, names[:shown])) + more
