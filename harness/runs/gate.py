"""A result against a baseline, point by point and statistic by statistic."""

import json
import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from harness.analysis.baselines import Match, match
from harness.analysis.curves import Band
from harness.errors import InputError
from harness.runs.folder import STORE
from harness.runs.result import Result, name_swept, save, status_of
from harness.runs.tables import COLUMNS, with_swept
from harness.scenario.schema import Check

TOLERANCE = 0.02
FALSE_ALARM = (0.01, 0.1)

_BAND = ["false_dismissal", "false_dismissal_low", "false_dismissal_high"]
_OUTCOMES = {"equivalent": "holds", "different": "fails", "inconclusive": "inconclusive"}


@dataclass(frozen=True, kw_only=True, eq=False)
class Comparison:
    """A result against a baseline.

    Attributes
    ----------
    checks : pandas.DataFrame
        A row for each of the baseline's points and statistics, with the columns of ``checks.csv``.
    differences : list of str
        The settings that differ between the two.
    exit_status : int
        As for a `Result`.
    """

    checks: pd.DataFrame
    differences: list[str]
    exit_status: int


def _identity(record: dict[str, Any]) -> str:
    swept = {k: float(v) if isinstance(v, int) else v for k, v in record["swept"].items()}
    return json.dumps(swept, sort_keys=True)


def _flat(value: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    if isinstance(value, dict):
        for name, item in value.items():
            yield from _flat(item, f"{key}.{name}".lstrip("."))
    else:
        yield key, json.dumps(value)


def _differences(new: dict[str, Any], old: dict[str, Any]) -> Iterator[str]:
    shared = new["statistics"].keys() & old["statistics"].keys()
    ours, theirs = (
        dict(
            _flat({**side, "check": None, "statistics": {k: side["statistics"][k] for k in shared}})
        )
        for side in (new, old)
    )
    for key in sorted(ours.keys() | theirs.keys()):
        here, there = ours.get(key, "not set"), theirs.get(key, "not set")
        # By default a statistic is told the truth, so its assumption only repeats the noise.
        echo = f"noise.{key.partition('.assume.')[2]}"
        if here != there and (ours.get(echo), theirs.get(echo)) != (here, there):
            yield f"{key} is {here[:80]}, and {there[:80]} in the baseline."


def _curves(result: Result) -> dict[tuple[int, str], pd.DataFrame]:
    groups = result.curves.groupby(["point", "statistic"], sort=False)
    return {key: rows.set_index("false_alarm")[_BAND] for key, rows in groups}


def against(
    result: Result, baseline: Result, tolerance: float, false_alarm: tuple[float, float]
) -> Comparison:
    """Judge every curve that the baseline has. Points are matched by their swept values."""
    Check.read({"statistics": ["a", "b"], "tolerance": tolerance, "false_alarm": false_alarm})
    if baseline.curves.empty or baseline.manifest["state"] != "finished":
        raise InputError(
            f"{baseline.folder}: this baseline is empty or unfinished. Run it in full."
        )
    points = {_identity(record): record for record in result.manifest["points"]}
    new, old, none = _curves(result), _curves(baseline), pd.DataFrame(columns=_BAND, dtype=float)
    rows = []
    differences: list[str] = []
    for record in baseline.manifest["points"]:
        ours = points.get(_identity(record))
        if ours:
            differences += _differences(ours["settings"], record["settings"])
        for label in record["settings"]["statistics"]:
            if ours and label in ours["settings"]["statistics"]:
                pair = new.get((ours["point"], label), none).align(
                    old.get((record["point"], label), none)
                )
                bands = (Band(*side.to_numpy(float).T) for side in pair)
                found = match(
                    pair[0].index.to_numpy(float), next(bands), next(bands), tolerance, false_alarm
                )
            else:
                what = (
                    label if ours else f"the point {name_swept(record['swept']) or 'with no sweep'}"
                )
                found = Match("different", math.nan, math.nan, f"The result lacks {what}.")
            words = _OUTCOMES[found.verdict], found.explanation
            rows.append(
                (record["point"], label, "baseline", "equivalent", *found[:3], tolerance, *words)
            )
    checks = pd.DataFrame(rows, columns=["point", *COLUMNS["checks"]])
    return Comparison(
        checks=with_swept(checks, baseline.manifest["points"]),
        differences=list(dict.fromkeys(differences)),
        exit_status=4 if result.exit_status == 4 else status_of(checks["outcome"]),
    )


def save_baseline(result: Result, folder: Path) -> None:
    """Write a result's tables and manifest, without its store."""
    if result.manifest["state"] != "finished":
        raise InputError(f"{result.folder}: is unfinished. Run it to the end first.")
    if (folder / STORE).exists():
        raise InputError(f"{folder}: holds a run's trials. Choose another folder for the baseline.")
    save(result, folder)
