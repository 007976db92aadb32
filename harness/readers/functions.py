"""Users' own functions, packed so that any worker can call them without reading a file."""

import hashlib
import importlib
import inspect
import linecache
import pickle
import sys
import sysconfig
import traceback
import types
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import cloudpickle

from harness.errors import InputError, suggest
from harness.readers import users_code
from harness.readers.text import read_text

_MAX_BYTES = 1 << 24


@dataclass(frozen=True)
class Function:
    """A function of a source file, or else a pickled one. `sha256` changes when it does."""

    name: str
    file: str = field(compare=False)
    sha256: str
    payload: str | bytes = field(compare=False, repr=False)
    path: str = field(compare=False, default="")

    def load(self) -> Callable[..., Any]:
        return _load(self)

    def describe(self) -> dict[str, str]:
        return {"name": self.name, "file": self.file, "sha256": self.sha256}


def explain(error: BaseException) -> str:
    """An exception in one line, with the place in the user's code where it was raised."""
    frames = traceback.extract_tb(error.__traceback__)
    ours = (str(Path(__file__).parents[1]), sysconfig.get_path("purelib"), "<")
    theirs = [frame for frame in frames if not frame.filename.startswith(ours)]
    place = f" ({Path(theirs[-1].filename).name}, line {theirs[-1].lineno})" if theirs else ""
    message = " ".join(str(error).split())[:300].removesuffix(".")  # our sentence ends with its own
    return f"{type(error).__name__}: {message}{place}"


@users_code.cache(maxsize=128)
def _load(function: Function) -> Callable[..., Any]:
    if isinstance(function.payload, bytes):
        return pickle.loads(function.payload)
    module = types.ModuleType(f"_roc_harness_{function.sha256[:16]}")
    module.__file__, sys.modules[module.__name__] = function.path, module
    lines = function.payload.splitlines(keepends=True)
    linecache.cache[function.path] = (len(function.payload), None, lines, function.path)
    users_code.import_from(Path(function.path).parent)
    try:
        with users_code.watching_imports(Path(function.path).parent):
            exec(compile(function.payload, function.path, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        raise InputError(f"{function.file} cannot be run: {explain(error)}.") from None
    return _member(module, function.name, function.file)


def _member(module: types.ModuleType, name: str, origin: str) -> Callable[..., Any]:
    if not callable(getattr(module, name, None)):
        names = [key for key, value in vars(module).items() if callable(value)]
        raise InputError(f"{origin} has no function {name!r}. {suggest(name, names)}")
    return getattr(module, name)


def _pack(function: Callable[..., Any]) -> Function:
    module = inspect.getmodule(getattr(function, "py_func", getattr(function, "func", function)))
    path = Path(getattr(module, "__file__", None) or "")
    source = path.read_bytes() if path.is_file() else b""
    # Installed packages are on the workers too. Anything else travels with the task.
    installed = path.is_relative_to(sysconfig.get_path("stdlib")) or "site-packages" in path.parts
    known = cloudpickle.list_registry_pickle_by_value()
    by_value = module is not None and not installed and module.__name__ not in known
    if by_value:
        cloudpickle.register_pickle_by_value(module)
    try:
        payload = cloudpickle.dumps(function)
    except Exception as error:
        raise InputError(
            f"the function cannot be sent to workers ({explain(error)}). "
            'Put it in a file, and name it as "mine.py:score".'
        ) from None
    finally:
        if by_value:
            cloudpickle.unregister_pickle_by_value(module)
    name = getattr(function, "__name__", type(function).__name__)
    return Function(name, path.name or name, hashlib.sha256(source + payload).hexdigest(), payload)


def find_function(given: Any, folder: Path) -> Function:
    """From a callable, "file.py:name" or "package.module:name"."""
    users_code.reload_if_expired()
    if callable(given):
        return _pack(given)
    origin, _, name = str(given).rpartition(":")
    if not (isinstance(given, str) and origin and name.isidentifier()):
        raise InputError(
            f'{given!r} does not name a function. Write "mine.py:score" or "package.module:score".'
        )
    if origin.endswith(".py"):
        source = read_text(folder / origin, _MAX_BYTES)
        digest = hashlib.sha256(source.encode()).hexdigest()
        function = Function(name, origin, digest, source, str((folder / origin).resolve()))
        function.load()
        return function
    users_code.import_from(folder)
    try:
        with users_code.watching_imports(folder):
            module = importlib.import_module(origin)
    except (Exception, SystemExit) as error:
        raise InputError(f"{origin} cannot be imported: {explain(error)}.") from None
    return _pack(_member(module, name, origin))
