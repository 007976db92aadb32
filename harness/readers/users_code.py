"""When users' code is loaded again, so that no process goes on with a model that has changed.

A user's file may read others as it loads, such as a network's weights. A notebook or a cluster's
worker outlives many runs, and would keep the old ones. So each run draws a new version of users'
code, a random token which every task carries. On meeting a new one, a process forgets all that it
made from users' code.
"""

import contextlib
import functools
import importlib
import os
import sys
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar

from harness.caches import PACKAGE

T = TypeVar("T")

_caches: list[Any] = []
_modules: set[str] = set()
_beside: list[str] = []
_copies: set[str] = set()
_code_version = ""
_expired = False


def cache(maxsize: int) -> Callable[[Callable[..., T]], "functools._lru_cache_wrapper[T]"]:
    """`functools.lru_cache`, for a function whose results may depend on users' code."""

    def decorate(function: Callable[..., T]) -> "functools._lru_cache_wrapper[T]":
        _caches.append(functools.lru_cache(maxsize=maxsize)(function))
        return _caches[-1]

    return decorate


@contextlib.contextmanager
def watching_imports(folder: Path) -> Iterator[None]:
    """Note the user's own modules that are first imported here, to import them again later."""
    before = set(sys.modules)
    try:
        yield
    finally:
        for name in sys.modules.keys() - before:
            path = Path(getattr(sys.modules[name], "__file__", None) or "").resolve()
            installed = path.is_relative_to(PACKAGE) or path.is_relative_to(sys.base_prefix)
            own = path.suffix == ".py" and path.is_file() and path.is_relative_to(folder.resolve())
            if own and not installed and not {"site-packages", "dist-packages"} & {*path.parts}:
                _modules.add(name)


def import_from(folder: Path) -> None:
    """Let a user's code import the modules beside it, sooner than those beside earlier code."""
    name = str(folder.resolve())
    if name in _beside or name not in sys.path:
        _beside[:] = [name, *(each for each in _beside if each != name)]
        sys.path[:] = [*(each for each in sys.path if each not in _beside), *_beside]


def import_first_from(*folders: Path) -> None:
    """Look in these copies of a user's files before anywhere else, while this version lasts."""
    for name in {str(folder) for folder in folders} - _copies:
        _copies.add(name)
        sys.path.insert(0, name)
        importlib.invalidate_caches()


def code_version() -> str:
    return _code_version


def follow(wanted: str) -> None:
    """Move on to this version, unless the process is already at it."""
    global _code_version
    if wanted != _code_version:
        _code_version = wanted
        for each in _caches:
            each.cache_clear()
        while _modules:
            sys.modules.pop(_modules.pop(), None)
        _forget_copies()


def _forget_copies() -> None:
    inside = tuple(os.path.join(folder, "") for folder in _copies)
    for name, module in list(sys.modules.items()) if inside else ():
        if str(getattr(module, "__dict__", {}).get("__file__")).startswith(inside):
            del sys.modules[name]
    sys.path[:] = [name for name in sys.path if name not in _copies]
    _copies.clear()


def reload() -> None:
    """Start a new version."""
    global _expired
    _expired = False
    follow(uuid.uuid4().hex)


def expire() -> None:
    """Have `reload_if_expired` start a new version. Built-in models need none."""
    global _expired
    _expired = True


def reload_if_expired() -> None:
    if _expired:
        reload()
