"""From a name, a file or a dict to a `Scenario`."""

import logging
import os
import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from harness.arrays import Array
from harness.errors import InputError
from harness.readers import users_code
from harness.readers.text import read_text
from harness.scenario.catalogue import bundled, locate
from harness.scenario.losses import replaced, shadowed
from harness.scenario.point import Point, resolve
from harness.scenario.sweep import expand, override
from harness.searches.core.setup import Setup
from harness.searches.registry import search_for
from harness.waiting import activity

MAX_FILE_BYTES = 1 << 20

Source = str | os.PathLike[str] | Mapping[str, Any]


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """A validated scenario. Make one with `harness.load`.

    Attributes
    ----------
    name : str
        The file's stem, which names the output folders.
    description : str
    """

    name: str
    description: str
    _points: tuple[Point, ...] = field(repr=False)

    def __len__(self) -> int:
        """The number of points in the sweep."""
        return len(self._points)

    @property
    def template(self) -> Array:
        """The template as a time series of unit norm, of shape (N,). For a bank, its first."""
        keys = [(p.setup.sampling, p.setup.signal, p.setup.parameter_space) for p in self._points]
        setup = self._points[0].setup if len(set(keys)) == 1 else only_setup(self)
        template = search_for(setup).template
        if template is None:
            raise InputError(f"{self.name}: a {setup.signal.name} signal has no template.")
        return template


def points_of(scenario: Scenario) -> tuple[Point, ...]:
    """A scenario's points, which are not part of the public interface."""
    return scenario._points


def only_setup(scenario: Scenario) -> Setup:
    """The setup that all of a scenario's points share."""
    first, *others = points_of(scenario)
    if any(point.setup != first.setup for point in others):
        raise InputError(
            f"{scenario.name}: the sweep has more than one setup. Fix the swept settings "
            f"({', '.join(first.swept)}) with load(..., overrides={{...}})."
        )
    return first.setup


@activity("loading the scenario")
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
    folder = Path()
    if isinstance(source, Mapping):
        origin, stem, settings = "scenario", "scenario", _plain(source)
    elif isinstance(source, str | os.PathLike):
        path = locate(os.fspath(source))
        origin, stem, settings = os.fspath(source), path.stem, _parse(path)
        stem = stem.removesuffix(".toml")
        folder = folder if path in bundled().values() else path.parent
    else:
        raise InputError(f"a scenario is a name, a path or a dict, not {type(source).__name__}.")
    name = require_folder_name(stem if name is None else name)
    users_code.expire()
    points = []
    swept: dict[str, Any] = {}
    try:
        changes, lost = _plain(overrides or {}), []
        # A new axis goes in first, so that an override of something inside it is kept.
        for key in sorted(changes, key=lambda key: key.split(".")[0] != "sweep"):
            if f"sweep.{key}" in changes:
                raise InputError(f"{key} is both set and swept. Keep one of the two.")
            old = override(settings, key, changes[key])
            lost += replaced(old, changes[key], key, "The override")
        for swept, own, dropped in expand(settings):
            cautions = [*lost, *dropped, *shadowed(own, [*swept, *changes])]
            points.append(resolve(own, swept, folder, cautions))
    except InputError as error:
        where = ", ".join(f"{key} = {value}" for key, value in swept.items())
        raise InputError(f"{origin}: {error}" + (f" (At {where}.)" if where else "")) from None
    for text in dict.fromkeys(text for point in points for text in point.cautions):
        logging.getLogger("harness").warning("%s", text)
    return Scenario(name=name, description=settings.get("description", ""), _points=tuple(points))


def as_scenario(scenario: Scenario | Source) -> Scenario:
    """Load it, unless it is loaded."""
    return scenario if isinstance(scenario, Scenario) else load(scenario)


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


def _parse(path: Path) -> dict[str, Any]:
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
