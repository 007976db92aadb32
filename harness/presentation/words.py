"""Checks and runs in plain words, as the terminal, the report and CI summaries all give them."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from harness.presentation.names import statistic_names
from harness.rates import PROBABILITIES, UNITS, AlarmUnit
from harness.results.answer import VERDICTS, Answer, answers
from harness.results.records import PointRecord
from harness.results.result import Result, manifest_of, name_points
from harness.results.sweep_axes import name_swept
from harness.results.tables import ENDS, RATE

URGENCY = ("fails", "inconclusive", "holds", "reported")

_MAX_FILES = 4


class CheckLine(NamedTuple):
    point: int
    where: str
    pair: str
    verdict: str
    outcome: str
    explanation: str
    gap: float


def _verdict(row: Mapping[str, Any]) -> str:
    """With what was expected, where the verdict alone does not explain the outcome."""
    if row["outcome"] == "fails":
        return f"{row['verdict']} (expected {row['expect']})"
    if row["outcome"] == "inconclusive" != row["verdict"]:
        return f"{row['verdict']} (inconclusive whether {row['expect']} over the whole range)"
    return row["verdict"]


def check_lines(
    checks: pd.DataFrame, *, urgent_first: bool = False, records: Sequence[PointRecord] = ()
) -> list[CheckLine]:
    """A line for each row of a table of checks. Given `records`, statistics have their names.

    With `urgent_first`, what fails leads, and within each outcome the largest differences do.
    """
    shown = [statistic_names([record]) for record in records]
    keys = checks.columns[1 : checks.columns.get_loc("first")]
    lines = [
        CheckLine(
            row["point"],
            name_swept({key: row[key] for key in keys}),
            " vs ".join(
                shown[row["point"]][row[k]] if shown else row[k] for k in ("first", "second")
            ),
            _verdict(row),
            row["outcome"],
            row["explanation"],
            row["max_gap"],
        )
        for row in checks.to_dict("records")
    ]
    if not urgent_first:
        return lines
    sizes = (checks["max_gap"] / checks["tolerance"]).astype(float).fillna(0)
    order = np.lexsort(
        [-sizes, checks["verdict"] != "different", checks["outcome"].map(URGENCY.index)]
    )
    return [lines[k] for k in order]


def headline(checks: pd.DataFrame) -> str:
    """Such as "Checks: 1 failing, 2 holding, 3 only reported (1 equivalent, 2 different)."."""
    words = dict(zip(URGENCY, ("failing", "inconclusive", "holding", "only reported"), strict=True))
    counts = checks["outcome"].value_counts()
    parts = [f"{counts[outcome]:,} {word}" for outcome, word in words.items() if outcome in counts]
    reported = checks["verdict"][checks["outcome"] == "reported"].value_counts()
    verdicts = [f"{reported[verdict]:,} {verdict}" for verdict in VERDICTS if verdict in reported]
    return f"Checks: {', '.join(parts) or 'none'}" + (
        f" ({', '.join(verdicts)})." if verdicts else "."
    )


def answers_of(result: Result, *, named: bool = False) -> list[Answer]:
    """For a sweep. Statistics have their labels or, if `named`, their names for figures."""
    records = manifest_of(result).points
    return answers(records, result.checks, result.gaps, statistic_names(records) if named else None)


def troubles(result: Result) -> Iterator[str]:
    """Why a run is not finished, if it is not."""
    errors: dict[str, list[int]] = {}
    for record in manifest_of(result).points:
        if record.error:
            errors.setdefault(record.error, []).append(record.point)
    for error, points in errors.items():
        where = name_swept(manifest_of(result).points[points[0]].swept)
        where = f" ({where})" if where and len(points) == 1 else ""
        yield f"{name_points(points)}{where} failed: {error}"
    state = manifest_of(result).state
    if state in ("time limit", "unfinished"):
        cause = "The time limit was reached" if state == "time limit" else "The run is unfinished"
        yield f"{cause}, and these results are from the trials so far. Run it again to go on."


def notes(result: Result) -> list[str]:
    """What the harness made of the user's data."""
    return list(dict.fromkeys(n for record in manifest_of(result).points for n in record.notes))


def folded(lines: Sequence[str], files: Iterable[str]) -> list[str]:
    """The notes, with those on single files as one line if there are many. That has the first."""
    names = {Path(file).name for file in files}
    own = [line for line in lines if line.partition(": ")[0] in names]
    if len(own) <= _MAX_FILES:
        return list(lines)
    last = own[-1].partition(": ")[0]
    first = f"{own[0]} And {len(own) - 1:,} more files, ending with {last}."
    return [
        first if line == own[0] else line for line in lines if line == own[0] or line not in own
    ]


def users_text(result: Result) -> str:
    """All that the user wrote which a figure may show."""
    records = manifest_of(result).points
    return "".join(f"{statistic_names([record])}{record.swept}" for record in records)


def shared_unit(records: Sequence[PointRecord]) -> AlarmUnit:
    """For one false-alarm probability at all points, which is one rate only if trials are alike."""
    return records[0].alarm_unit if len({k.duration for k in records}) == 1 else PROBABILITIES


def has_distances(result: Result, point: int) -> bool:
    """Whether a point's volumes come with sensitive distances."""
    rows = result.volume
    return "distance" in rows and bool(rows["distance"][rows["point"] == point].notna().any())


def efficiency_rows(result: Result, point: int) -> pd.DataFrame:
    """Those at the smallest false alarm that most statistics reach, or that was asked for."""
    rows = result.efficiency[result.efficiency["point"] == point]
    reached = rows.groupby("false_alarm")["statistic"].nunique()
    common = reached.index[reached == reached.max()]
    named = common[common.isin(manifest_of(result).points[point].rates.values())]
    return rows[rows["false_alarm"] == (named if len(named) else common).min()]


def slide_rate(row: Mapping[Any, Any]) -> str:
    """The false-alarm rate in a network's row of `loudest.csv`, if time slides gave it one."""
    value, low, high = (row.get(RATE + end, math.nan) for end in ENDS)
    if math.isnan(value):
        return "–"
    unit = next((name for name in ("year", "day") if high * UNITS[name] < 100), "hour")
    value, low, high = (f"{float(f'{each * UNITS[unit]:.2g}'):,g}" for each in (value, low, high))
    if row["resolved"]:
        return f"{value} per {unit} ({low} to {high})"
    return f"unresolved: {value} per {unit} were counted, and it may be {high}"
