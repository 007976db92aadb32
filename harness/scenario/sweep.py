"""Dotted keys, lists and ranges of values, and the points of a sweep."""

import copy
import itertools
import json
import math
import tomllib
from collections.abc import Iterator, Mapping
from typing import Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from harness.errors import InputError
from harness.scenario.losses import replaced
from harness.settings import Count, Settings, as_table

MAX_POINTS = 10_000
_NOT_SWEPT = ("sweep", "description", "check", "stop", "extends", "drop", "figure")


class Range(Settings):
    """`count` values from `start` to `stop`, both included."""

    start: float
    stop: float
    count: Count = Field(ge=2, le=MAX_POINTS)
    spacing: Literal["linear", "log"] = "linear"

    @model_validator(mode="after")
    def _positive_for_logs(self) -> Self:
        if self.spacing == "log" and min(self.start, self.stop) <= 0:
            raise ValueError("log spacing needs a start and a stop above zero")
        return self

    def values(self) -> list[float]:
        space = np.geomspace if self.spacing == "log" else np.linspace
        # Rounding makes 0.30000000000000004 the 0.3 of a list, so both find the same trials.
        values = [float(f"{value:.12g}") for value in space(self.start, self.stop, self.count)]
        return [int(value) for value in values] if all(map(float.is_integer, values)) else values


def _is_range(value: Any) -> bool:
    return isinstance(value, Mapping) and not value.keys().isdisjoint({"start", "stop", "count"})


def listed(value: Any, where: str) -> list[Any]:
    """The values of a list or a range."""
    if _is_range(value):
        return Range.read(value, where).values()
    if not isinstance(value, list) or not value:
        raise InputError(
            f"{where} must be a list of values, or a range such as "
            f"{{ start = 1, stop = 8, count = 15 }}, but it is {repr(value)[:60]}."
        )
    return value


def assign(settings: dict[str, Any], key: str, value: Any) -> Any:
    """Set a value by its dotted name. Returns the one that it replaces."""
    *path, last = (part.strip() for part in key.split("."))
    table: Any = settings
    for part in path:
        if isinstance(table, list):
            table = table[_index(table, part, key)]
            continue
        if table is settings and part == "statistics" and isinstance(table.get(part), list):
            table[part] = {str(name): {} for name in table[part]}
        if part == "check":
            table.setdefault(part, [])
        table = table.setdefault(part, {})
        if not isinstance(table, dict | list):
            raise InputError(f"{key} cannot be set, because {part} is not a table.")
    place: Any = _index(table, last, key) if isinstance(table, list) else last
    old = table[place] if isinstance(table, list) else table.get(place)
    table[place] = copy.deepcopy(value)
    return old


def _index(items: list[Any], part: str, key: str) -> int:
    if not (part.isdecimal() and len(part) < 9 and 1 <= int(part) <= len(items)):
        raise InputError(
            f"{key} cannot be set: pick one of the list's {len(items)} entries by its number, "
            "as in check.1.tolerance."
        )
    return int(part) - 1


def _holds(value: Any, path: str) -> bool:
    """Whether a table has a value under this dotted name."""
    first, _, rest = path.partition(".")
    return (
        isinstance(value, Mapping) and first in value and (not rest or _holds(value[first], rest))
    )


def _overridden(name: str, values: Any, key: str, value: Any) -> dict[str, Any]:
    """An axis once it has made way for an override: changed, shorter, or gone."""
    keys = [part.strip() for part in name.split(",")]
    if not any(f"{key}.".startswith(f"{each}.") or each.startswith(f"{key}.") for each in keys):
        return {name: values}
    kept = [k for k in keys if k != key and not _holds({"": value}, k.removeprefix(key))]
    rows = _axis(name, values) if kept else []
    for row, outer in itertools.product(rows, kept):
        if key.startswith(f"{outer}."):  # inside each of the swept tables
            holder = {outer.rpartition(".")[2]: copy.deepcopy(row[outer])}
            assign(holder, outer.rpartition(".")[2] + key.removeprefix(outer), value)
            (row[outer],) = holder.values()
    listing = [[row[k] for k in kept] if len(kept) > 1 else row[kept[0]] for row in rows]
    return {", ".join(kept): listing} if kept else {}


def sweep_axes(settings: Mapping[str, Any]) -> dict[str, Any]:
    """The values of each axis of a scenario's sweep, by its dotted name."""
    return dict(_flatten(as_table(settings.get("sweep", {}), "sweep")))


def make_way(settings: dict[str, Any], key: str, value: Any) -> None:
    """Change the sweep so that it will not undo this setting."""
    if axes := sweep_axes(settings):
        changed = (_overridden(name, values, key, value) for name, values in axes.items())
        settings["sweep"] = {name: values for axis in changed for name, values in axis.items()}


def override(settings: dict[str, Any], key: str, value: Any) -> Any:
    """Set a value from outside the file, which no sweep then undoes. Returns the old one."""
    if key.startswith("sweep."):
        axis = key.removeprefix("sweep.").strip("\"'")
        settings["sweep"] = {**sweep_axes(settings), axis: value}
        return None
    make_way(settings, key, value)
    return assign(settings, key, value)


def parse_assignment(text: str) -> tuple[str, Any]:
    """Split `key=value`. The value is TOML, or else plain text."""
    key, equals, value = (part.strip() for part in text.partition("="))
    if not (key and equals):
        raise InputError(f"--set {text}: write it as key=value, for example --set snr=5.")
    try:
        return key, tomllib.loads(f"value = {value}")["value"]
    except (ValueError, RecursionError):
        return key, value


def _flatten(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """TOML reads an unquoted noise.sigma as nested tables. Both spellings mean the same here."""
    for key, value in table.items():
        if isinstance(value, Mapping) and not _is_range(value):
            yield from _flatten(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _axis(name: str, values: Any) -> list[dict[str, Any]]:
    """The assignments of one axis. A name with commas moves several settings together."""
    keys = [key.strip() for key in name.split(",")]
    for key in keys:
        if key.split(".")[0] in _NOT_SWEPT:
            raise InputError(f"sweep: {key} cannot be swept. Set it once, outside [sweep].")
    rows = listed(values, f"sweep.{name}")
    if len(keys) == 1:
        return [{keys[0]: value} for value in rows]
    if not all(isinstance(row, list) and len(row) == len(keys) for row in rows):
        raise InputError(f'sweep."{name}": each entry must be a list of {len(keys)} values.')
    return [dict(zip(keys, row, strict=True)) for row in rows]


class Expanded(NamedTuple):
    swept: dict[str, Any]
    """As they appear in tables."""
    settings: dict[str, Any]
    cautions: list[str]


def expand(settings: dict[str, Any]) -> Iterator[Expanded]:
    """Each point of the sweep."""
    base = {key: value for key, value in settings.items() if key != "sweep"}
    table = as_table(settings.get("sweep", {}), "sweep")
    axes = [_axis(name, values) for name, values in _flatten(table)]
    keys = [key for axis in axes for key in axis[0]]
    for key in keys:
        if keys.count(key) > 1:
            raise InputError(f"sweep: {key} is swept twice. Keep one of them.")
    count = math.prod(map(len, axes))
    if count > MAX_POINTS:
        raise InputError(f"sweep has {count:,} points, and the limit is {MAX_POINTS:,}. Split it.")
    for rows in itertools.product(*axes):
        values = {key: value for row in rows for key, value in row.items()}
        point, cautions = copy.deepcopy(base), []
        # A whole table goes in before the settings inside it.
        for key in sorted(values, key=lambda key: key.count(".")):
            old = assign(point, key, values[key])
            cautions += replaced(old, values[key], key, "The sweep", values)
        yield Expanded({key: cell(value) for key, value in values.items()}, point, cautions)


def cell(value: Any) -> Any:
    """A setting as one value of a table."""
    if isinstance(value, dict):
        inner = ", ".join(f"{key}={cell(item)}" for key, item in value.items() if key != "model")
        return f"{value.get('model', '')}({inner})".removesuffix("()")
    if isinstance(value, list):
        return json.dumps(value, default=str)
    return value if isinstance(value, str | int | float) else str(value)
