"""The decorators that every compiled function uses, and the cache behind them.

A model enters a kernel as a `NamedTuple` with methods. numba specialises the kernel on the
tuple's class and inlines the methods, so shared loops run as fast as hand-written ones, and each
specialisation is compiled only when a scenario needs it.
"""

import contextlib
import gc
import inspect
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NoReturn, TypeVar, cast

import numba
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import overload_method

from harness.errors import InputError
from harness.kernels.cache import guarded, kernel_folder
from harness.kernels.deferred import HelperCompiler, InlinedCompiler

F = TypeVar("F", bound=Callable[..., Any])

# Sums may be reordered, which vectorises them. Infinities and NaNs keep their meaning.
_OPTIONS = {"fastmath": {"reassoc", "contract", "nsz", "arcp"}, "error_model": "numpy"}
_INNER = {
    **_OPTIONS,
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
    "pipeline_class": HelperCompiler,
}
# Counting references to borrowed arrays would cost as much as two passes over a trial.
_BORROWING = {**_INNER, "_nrt": False}
# Code inside the loops over samples meets only finite numbers, and says so: √(u²) becomes |u|.
_INLINED = {**_INNER, "fastmath": True, "forceinline": True, "pipeline_class": InlinedCompiler}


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


def _refuse_to_run(*arguments: Any) -> NoReturn:
    raise InputError(
        "NUMBA_DISABLE_JIT is set, and the kernels work on bits that only compiled code can reach. "
        "Unset it. To debug a function of your own, remove its numba decorator instead."
    )


def kernel(function: F) -> F:
    """Compile a function that Python calls, and keep the machine code on disk."""
    previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(kernel_folder())
    try:
        dispatcher = numba.njit(cache=True, nogil=True, **_OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = previous
    if numba.config.DISABLE_JIT:
        return cast(F, _refuse_to_run)
    compile_or_load = dispatcher.compile
    name = f"{function.__module__.rpartition('.')[2]}.{function.__name__}"

    def compile_alone(signature: Any) -> Any:
        # numba's lock comes first, or two threads could each hold one and wait for the other.
        with (
            global_compiler_lock,
            guarded(Path(dispatcher.stats.cache_path), name),
            _no_collection(),
        ):
            return compile_or_load(signature)

    dispatcher.compile = compile_alone
    return cast(F, dispatcher)


def helper(function: F) -> F:
    """Compile a function that only kernels call, and that neither makes nor returns an array."""
    return cast(F, numba.njit(**_BORROWING)(function))


def allocating(function: F) -> F:
    """Compile a function that only kernels call, and that makes arrays or tuples of them."""
    return cast(F, numba.njit(**_INNER)(function))


def inline(function: F) -> F:
    """Compile a function into the loops that call it, so that they can be vectorised.

    It counts references only if its first caller does. So one that returns an array must be called
    either by helpers alone, or by none.
    """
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
