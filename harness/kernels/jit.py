"""The decorators that every compiled function uses, and the cache behind them.

A model enters a kernel as a `NamedTuple` with methods. numba specialises the kernel on the
tuple's class and inlines the methods, so shared loops run as fast as hand-written ones, and each
specialisation is compiled only when a scenario needs it.
"""

import atexit
import contextlib
import functools
import gc
import hashlib
import inspect
import os
import re
import shutil
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from filelock import FileLock
from numba.extending import overload_method

F = TypeVar("F", bound=Callable[..., Any])

# Sums may be reordered, which vectorises them. Infinities and NaNs keep their meaning.
_OPTIONS = {"fastmath": {"reassoc", "contract", "nsz", "arcp"}, "error_model": "numpy"}
_INNER = {**_OPTIONS, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
# Counting references to borrowed arrays would cost as much as two passes over a trial.
_BORROWING = {**_INNER, "_nrt": False}
# Code inside the loops over samples meets only finite numbers, and says so: √(u²) becomes |u|.
_INLINED = {**_INNER, "fastmath": True, "forceinline": True}
_COMPILED = re.compile(rb"@(kernel|helper|allocating|inline|strict)|NamedTuple")


def source_digest(package: Path) -> str:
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
def cache_folder() -> Path:
    """Where compiled kernels are kept: never inside the install, which may be read-only."""
    name = source_digest(Path(__file__).parents[1])
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for root in filter(None, (os.environ.get("NUMBA_CACHE_DIR"), home)):
        folder = Path(root, "roc-harness", name)
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    # Workers inherit the variable, so even this cache is shared for the length of the run.
    scratch = os.environ["NUMBA_CACHE_DIR"] = tempfile.mkdtemp(prefix="roc-harness-")
    atexit.register(shutil.rmtree, scratch, ignore_errors=True)
    folder = Path(scratch, "roc-harness", name)
    folder.mkdir(parents=True)
    return folder


@contextlib.contextmanager
def _no_collection() -> Iterator[None]:
    """The compiler makes so many objects that looking for garbage takes a sixth of its time."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if collecting:
            gc.enable()


def kernel(function: F) -> F:
    """Compile a function that Python calls, and keep the machine code on disk."""
    folder = cache_folder()
    previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        dispatcher = numba.njit(cache=True, nogil=True, **_OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = previous
    if numba.config.DISABLE_JIT:
        return function
    compile_or_load = dispatcher.compile
    lock = FileLock(folder / f"{function.__module__}.{function.__name__}.lock")

    def compile_alone(signature: Any) -> Any:
        # One process compiles while the others wait and then load. It also stops two writers
        # from numbering their cache files alike.
        with lock, _no_collection():
            return compile_or_load(signature)

    dispatcher.compile = compile_alone
    return cast(F, dispatcher)


def helper(function: F) -> F:
    """Compile a function that only kernels call, and that neither makes nor returns an array."""
    return cast(F, numba.njit(**_BORROWING)(function))


def allocating(function: F) -> F:
    """Compile a function that only kernels call, and that makes arrays of its own."""
    return cast(F, numba.njit(**_INNER)(function))


def inline(function: F) -> F:
    """Compile a function into the loops that call it, so that they can be vectorised."""
    return cast(F, numba.njit(**_INLINED)(function))


def strict(function: F) -> F:
    """Like `inline`, for arithmetic that would lose its meaning if it were reordered."""
    return cast(F, numba.njit(**{**_INLINED, "fastmath": False})(function))


def method(name: str, default: Callable[..., Any], *, inlined: bool = False) -> None:
    """Let kernels call the method `name` of a NamedTuple, or `default` if its class has none."""

    def find(self: Any, *arguments: Any) -> Any:
        return getattr(self.instance_class, name, default)

    cast(Any, find).__signature__ = inspect.signature(default)
    options = _INLINED if inlined else _BORROWING
    overload_method(numba.types.BaseNamedTuple, name, strict=False, jit_options=options)(find)
