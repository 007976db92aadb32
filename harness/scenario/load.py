"""From a name, a file or a dict to a `Scenario`."""

import functools
import logging
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from harness.errors import InputError
from harness.readers import users_code
from harness.scenario import extending
from harness.scenario.catalogue import is_bundled, locate
from harness.scenario.losses import replaced, shadowed
from harness.scenario.point import resolve
from harness.scenario.scenario import Scenario, as_it_is_now
from harness.scenario.sweep import expand, override
from harness.scenario.toml_files import read_toml
from harness.waiting import activity

Source = str | os.PathLike[str] | Mapping[str, Any]

_OF_STATISTICS = ("statistics", "assume", "check", "stop", "min_false_alarm", "sampling")
_ANY_STATISTIC = {"statistics": ["clipped"]}  # which every search takes


class Written(NamedTuple):
    """A scenario as it was read, with any that it extends, and not yet validated.

    `origin` names it in messages, `stem` is its default name, and paths start from `folder`.
    """

    origin: str
    stem: str
    folder: Path
    settings: dict[str, Any]
    cautions: list[str]


def read_settings(source: Source) -> Written:
    chain: tuple[Path, ...] = ()
    if isinstance(source, Mapping):
        origin, stem, folder, settings = "scenario", "scenario", Path(), _plain(source)
    elif isinstance(source, str | os.PathLike):
        path = locate(os.fspath(source))
        origin, stem, settings = os.fspath(source), path.stem.removesuffix(".toml"), read_toml(path)
        folder, chain = Path() if is_bundled(path) else path.parent, (path,)
    else:
        raise InputError(f"a scenario is a name, a path or a dict, not {type(source).__name__}.")
    try:
        return Written(origin, stem, folder, *extending.extended(settings, folder, chain))
    except InputError as error:
        raise InputError(f"{origin}: {error}") from None


def load(
    source: Source, *, overrides: Mapping[str, Any] | None = None, name: str | None = None
) -> Scenario:
    """Read a scenario and validate every point of it.

    Parameters
    ----------
    source : str, path or dict
        A bundled scenario's name, a TOML file, or the same settings as a dict.
    overrides : dict, optional
        Settings to change, by dotted name, as with ``--set``.
    name : str, optional
        Names the output folders. The default is the file's stem, or ``"scenario"`` for a dict.

    Raises
    ------
    InputError
        With the file, the setting and the remedy.

    Examples
    --------
    >>> load("heavy-tails", overrides={"samples": 256}).template.shape
    (256,)
    """
    written = read_settings(source)
    name = require_folder_name(written.stem if name is None else name)
    return _validated(written, _plain(overrides or {}), name)


@activity("loading the scenario")
def _validated(
    written: Written, changes: dict[str, Any], name: str, with_statistics: bool = True
) -> Scenario:
    origin, _, folder, settings, lost = written
    settings, lost = _plain(settings), list(lost)
    users_code.expire()
    points = []
    swept: dict[str, Any] = {}
    try:
        # A new axis goes in first, so that an override of something inside it is kept.
        for key in sorted(changes, key=lambda key: key.split(".")[0] != "sweep"):
            if f"sweep.{key}" in changes:
                raise InputError(f"{key} is both set and swept. Keep one of the two.")
            if key.split(".")[0] in extending.KEYS:
                raise InputError(f"{key} cannot be overridden. Set it in the scenario itself.")
            old = override(settings, key, changes[key])
            lost += replaced(old, changes[key], key, "The override")
        for swept, own, dropped in expand(settings):
            if not with_statistics:
                own = {k: v for k, v in own.items() if k not in _OF_STATISTICS} | _ANY_STATISTIC
            cautions = [*lost, *dropped, *shadowed(own, [*swept, *changes])]
            points.append(resolve(own, swept, folder, cautions))
    except InputError as error:
        where = ", ".join(f"{key} = {value}" for key, value in swept.items())
        raise InputError(f"{origin}: {error}" + (f" (At {where}.)" if where else "")) from None
    for text in dict.fromkeys(text for point in points for text in point.cautions):
        logging.getLogger("harness").warning("%s", text)
    anywhere = written._replace(folder=folder.absolute())
    return Scenario(
        name=name,
        description=settings.get("description", ""),
        _points=tuple(points),
        _load_again=functools.partial(_validated, anywhere, changes, name),
    )


def as_scenario(scenario: Scenario | Source) -> Scenario:
    """Load it, unless it is loaded."""
    return as_it_is_now(scenario) if isinstance(scenario, Scenario) else load(scenario)


def without_statistics(
    scenario: Scenario | Source, overrides: Mapping[str, Any] | None = None
) -> Scenario:
    """Load it only to draw trials, so that a statistic may name a model that is not yet trained."""
    if isinstance(scenario, Scenario):
        return scenario
    written = read_settings(scenario)
    return _validated(written, _plain(overrides or {}), written.stem, with_statistics=False)


def require_folder_name(name: str) -> str:
    if not name.strip(". ") or "/" in name or "\\" in name:
        raise InputError(f"{name!r} cannot name a result's folder. Choose another name.")
    return name


def _plain(value: Any) -> Any:
    """A copy in the types that TOML would give."""
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else value
