"""The settings that name a user's function or class, and the calling of it."""

import contextlib
import functools
import inspect
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

from pydantic import PrivateAttr

from harness.arrays import WhitenedTrials
from harness.errors import InputError, RunError
from harness.models.trial_context import TrialContext
from harness.readers import users_code
from harness.readers.functions import Function, explain, find_function
from harness.readers.users_files import UsersFiles, find_files
from harness.settings import Context, Model, Names, Options


@contextlib.contextmanager
def calling_users_code() -> Iterator[None]:
    """Turn whatever the user's code raises into a `RunError` that says where."""
    try:
        yield
    except (Exception, SystemExit) as error:
        raise RunError(f"raised {explain(error)}. Correct the function.") from None


@users_code.cache(maxsize=128)
def _load(function: Function, files: UsersFiles) -> Callable[..., Any]:
    if files.members:
        # On a cluster, the copies are the only place to import the modules among them from.
        folder = files.local_folder()
        script = Path(function.file if function.path else "")
        is_inside = not (script.is_absolute() or ".." in script.parts)
        users_code.import_first_from(folder, folder / script.parent if is_inside else folder)
    return function.load()


@users_code.cache(maxsize=16)
def _with_context(
    function: Function, files: UsersFiles, options: Options, context: TrialContext
) -> Callable[[WhitenedTrials], Any]:
    loaded, context = _load(function, files), replace(context, files=files.local_paths())
    is_class = inspect.isclass(loaded)
    if not is_class:
        return lambda data: loaded(data, context, **dict(options))
    with calling_users_code():
        return loaded(context, **dict(options))


class UsersFunction(Model):
    """A statistic or a conditioning step that the user wrote."""

    function: Any
    options: Options = ()
    files: Names = ()
    _function: Function = PrivateAttr()
    _files: UsersFiles = PrivateAttr()

    def opened(self, context: Context) -> Self:
        function = find_function(self.function, context.folder)
        files = find_files(self.files, context.folder)
        return self.holding(function=function.name, _function=function, _files=files)

    def describe(self) -> dict[str, Any]:
        described = self._function.describe()
        table = {"model": self.name, "function": described, "options": dict(self.options)}
        return table | {"files": self._files.describe()} if self.files else table

    def users_files(self) -> list[UsersFiles]:
        return [self._files]

    def load(self) -> Callable[..., Any]:
        """The function or the class itself."""
        return _load(self._function, self._files)

    def on_whole_trials(self, context: TrialContext) -> Callable[[WhitenedTrials], Any]:
        """A function of the data alone. A class is made at its first call, once in each process."""

        @functools.cache
        def prepared() -> Callable[[WhitenedTrials], Any]:
            try:
                return _with_context(self._function, self._files, self.options, context)
            except InputError as error:
                raise RunError(
                    f"failed in a worker: {error} List what it needs in files."
                ) from None

        def call(data: WhitenedTrials) -> Any:
            function = prepared()
            with calling_users_code():
                return function(data)

        return call
