"""Exact curves as a table, for a scenario or for the settings stored with a result."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from harness.arrays import Array
from harness.errors import InputError
from harness.results.records import PointRecord
from harness.scenario.point import Point, resolve

_OUTSIDE = {"python", "scipy", "recorded", "file"}
_COLUMNS = ["point", "statistic", "false_alarm", "false_dismissal"]


def exact_rows(point: Point, number: int, alarms: Array) -> list[tuple[int, str, float, float]]:
    """A row for each statistic and false alarm that a theory covers."""
    rows, snr = [], point.injections.fixed_snr
    if snr is None:
        return []
    for entry in point.setup.entries:
        curve = point.search.exact_curve(entry, snr, alarms)
        if curve is not None:
            pairs = zip(alarms, curve, strict=True)
            rows += [(number, entry.label, x, y) for x, y in pairs if np.isfinite(y)]
    return rows


def exact_table(rows: list[tuple[int, str, float, float]]) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=_COLUMNS)


def _without_nulls(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    return {key: _without_nulls(item) for key, item in value.items() if item is not None}


def exact_for_record(record: PointRecord, alarms: Array) -> pd.DataFrame:
    """For a stored point. Its users' files are not opened, and their code is never run."""
    settings = _without_nulls({**record.settings, "check": None, "stop": None})
    statistics = {
        label: table
        for label, table in settings["statistics"].items()
        if table["model"] != "python" and "conditioning" not in table
    }
    settings.update(statistics=statistics)
    rows = []
    if record.streams and "bank" not in settings and _OUTSIDE.isdisjoint(_models(settings)):
        with contextlib.suppress(InputError):
            rows = exact_rows(resolve(settings, {}, Path()), record.point, alarms)
    return exact_table(rows)


def _models(table: dict[str, Any]) -> Iterator[str]:
    yield str(table.get("model"))
    for value in table.values():
        yield from _models(value) if isinstance(value, dict) else ()
