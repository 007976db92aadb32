"""Labels for the values of a sweep. They say only what differs, and no two are alike."""

import json
import os
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from harness.presentation.names import human, number, setting_name, setting_parts
from harness.results.sweep_axes import SweepAxis

_MODELS = re.compile(r"((noise|signal|prior|assume|second|spectrum)\.?)+(model)?")
_TABLE = re.compile(r"(\w*)\((\w+=.*)\)", re.DOTALL)
_SETTING = re.compile(r", (?=\w+=)")
_LONGEST = 60  # letters

Flat = dict[str, Any]
"""The settings inside a swept value, by dotted name. A value that is no table has the name ""."""


def _split(settings: str) -> list[str]:
    """At the commas that are not inside a nested table."""
    pieces: list[str] = []
    for piece in _SETTING.split(settings):
        if pieces and pieces[-1].count("(") > pieces[-1].count(")"):
            pieces[-1] += f", {piece}"
        else:
            pieces.append(piece)
    return pieces


def _parsed(text: str) -> Any:
    """Undoes `cell` in scenario/sweep.py, which wrote a table or a list as text."""
    if table := _TABLE.fullmatch(text):
        pairs = (piece.partition("=") for piece in _split(table[2]))
        inner = {key: _parsed(value) for key, _, value in pairs}
        return {"model": table[1], **inner} if table[1] else inner
    try:
        return json.loads(text) if text[:1] in "[-0123456789" else text
    except ValueError:
        return text


def _flat(value: Any, name: str = "") -> Flat:
    if isinstance(value, list) and any(isinstance(item, dict) for item in value):
        value = {str(k): item for k, item in enumerate(value, start=1)}
    if not isinstance(value, dict):
        return {name: value}
    inner = (_flat(item, f"{name}.{key}".lstrip(".")) for key, item in value.items())
    return {key: item for each in inner for key, item in each.items()}


def _text(value: Any, figures: int) -> str:
    if isinstance(value, list):
        return ("–" if len(value) == 2 else ", ").join(_text(k, figures) for k in value) or "none"
    if isinstance(value, bool | str):
        return str(value).lower() if isinstance(value, bool) else value
    is_round = float(f"{value:.6g}") == value  # as typed, and not one step of a range
    return number(value, max(figures, 6) if is_round or abs(value) >= 1000 else figures)


def _equation(key: str, text: str) -> str:
    name, symbol, unit = setting_parts(key)
    return f"{symbol or name} = {text}" + (f" {unit}" if unit else "")


def _label(key: str, flat: Flat, named: bool, figures: int) -> str:
    parts = []
    for inner, value in flat.items():
        text, last = _text(value, figures), inner.rpartition(".")[2]
        if last == "model" or _MODELS.fullmatch(inner or key):
            parts.append(human(text) or "Default")
        elif inner:
            parts.append(_equation(last, text))
        else:
            parts.append(_equation(key, text) if named else text)
    return ", ".join(parts) or "Default"


def _common_start(texts: list[str]) -> str:
    return os.path.commonprefix(texts)  # noqa: RUF071


def _without_common_folder(flats: list[Flat]) -> list[Flat]:
    for name in {name for flat in flats for name in flat}:
        paths = [flat[name] for flat in flats if isinstance(flat.get(name), str)]
        start = _common_start(paths).replace("\\", "/").rfind("/") + 1
        if any(os.path.splitext(path)[1][1:2].isalpha() for path in paths):
            flats = [
                {**flat, name: flat[name][start:]} if isinstance(flat.get(name), str) else flat
                for flat in flats
            ]
    return flats


def _shortened(labels: list[str]) -> list[str]:
    """Long ones lose the first words that all have, and then their middles."""
    if max(map(len, labels)) > _LONGEST and len(labels) > 1:
        start = len(re.sub(r"[^\W_]*$", "", _common_start(labels)))
        labels = [f"…{label[start:]}" if start > 8 else label for label in labels]
    half = _LONGEST // 2
    return [k if len(k) <= _LONGEST else f"{k[:half]}…{k[1 - half :]}" for k in labels]


def value_labels(key: str, values: Sequence[Any], *, named: bool = False) -> list[str]:
    """A label for each of a setting's values. Different values get different labels.

    Parameters
    ----------
    key
        The setting's dotted name.
    values
        As the tables give them. They may repeat.
    named
        Whether to write "N = 64" in place of "64".
    """
    distinct = list(dict.fromkeys(values))
    is_model = bool(_MODELS.fullmatch(key))
    flats = [_flat(_parsed(value) if isinstance(value, str) else value) for value in distinct]
    flats = [{"model": flat[""]} if is_model and "" in flat else flat for flat in flats]
    if len(flats) > 1:
        shared = [item for item in flats[0].items() if all(item in k.items() for k in flats)]
        own = [{k: v for k, v in flat.items() if (k, v) not in shared} for flat in flats]
        flats = _without_common_folder(own)
    for figures in (3, 6, 9, 12, 17):
        labels = _shortened([_label(key, flat, named, figures) for flat in flats])
        if len(set(labels)) == len(labels):
            break
    else:
        labels = [f"{label} ({k})" for k, label in enumerate(labels, start=1)]
    by_value = dict(zip(distinct, labels, strict=True))
    return [by_value[value] for value in values]


def axis_labels(axis: SweepAxis, *, named: bool = False) -> list[str]:
    """A label for each of an axis's values. If `named`, it has every setting that moves with it."""
    keys = axis.keys if named else axis.leading_keys
    named = named or len(keys) > 1
    columns = [value_labels(key, [row[key] for row in axis.values], named=named) for key in keys]
    return [", ".join(parts) for parts in zip(*columns, strict=True)]


def axis_title(axis: SweepAxis) -> str:
    """Such as "Samples N"."""
    return ", ".join(map(setting_name, axis.leading_keys))


def point_labels(axes: Sequence[SweepAxis]) -> list[str]:
    """For each point, its values on these axes, such as "ρ = 3, N = 256"."""
    columns = [np.array(axis_labels(axis, named=True), object)[axis.positions] for axis in axes]
    return [", ".join(parts) for parts in zip(*columns, strict=True)]
