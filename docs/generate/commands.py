"""The commands and their options, from the same functions that give their help."""

import inspect
from collections.abc import Iterator
from enum import Enum
from typing import NamedTuple

from typer.models import ArgumentInfo

from harness.cli.main import app


class Command(NamedTuple):
    name: str
    help: str
    parameters: list[tuple[str, str]]
    """Each argument and option as it is typed, with its meaning."""


def _parameter(parameter: inspect.Parameter) -> tuple[str, str]:
    kind, (info,) = parameter.annotation.__origin__, parameter.annotation.__metadata__
    if isinstance(info, ArgumentInfo):
        return info.metavar, info.help
    # In an annotation, an option's first argument is its own name for itself.
    flag = info.default if isinstance(info.default, str) else f"--{parameter.name}"
    flag, meaning, default = flag.replace("_", "-"), info.help, parameter.default
    if kind is bool:
        return flag, meaning
    if default is not None and default is not parameter.empty:
        meaning += f" Default: `{default.value if isinstance(default, Enum) else default}`."
    if str(kind).startswith("list"):
        meaning += " It may be repeated."
    return f"{flag} {info.metavar or 'VALUE'}", meaning


def describe() -> Iterator[Command]:
    for command in app.registered_commands:
        function = command.callback
        parameters = inspect.signature(function).parameters.values()
        name = command.name or function.__name__
        yield Command(name, inspect.getdoc(function), [_parameter(each) for each in parameters])
