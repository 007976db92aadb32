"""Checks and runs in plain words, as the terminal, the report and CI summaries all give them."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import pandas as pd

from harness.arrays import Array
from harness.presentation.names import FALSE_ALARM, statistic_names
from harness.rates import UNITS, rate_of
from harness.results.records import PointRecord
from harness.results.result import Result, manifest_of, name_points, name_swept

URGENCY = ("fails", "inconclusive", "holds", "reported")


class CheckLine(NamedTuple):
    point: int
    where: str
    pair: str
    verdict: str
    outcome: str
    explanation: str


def check_lines(
    checks: pd.DataFrame, *, urgent_first: bool = False, records: Sequence[PointRecord] = ()
) -> list[CheckLine]:
    """A line for each row of a table of checks. Given `records`, statistics have their names."""
    shown = [statistic_names([record]) for record in records]
    keys = checks.columns[1 : checks.columns.get_loc("first")]
    lines = [
        CheckLine(
            row["point"],
            name_swept({key: row[key] for key in keys}),
            " vs ".join(
                shown[row["point"]][row[k]] if shown else row[k] for k in ("first", "second")
            ),
            row["verdict"] + (f" (expected {row['expect']})" if row["outcome"] == "fails" else ""),
            row["outcome"],
            row["explanation"],
        )
        for row in checks.to_dict("records")
    ]
    return sorted(lines, key=lambda line: URGENCY.index(line.outcome)) if urgent_first else lines


def headline(checks: pd.DataFrame) -> str:
    """Such as "Checks: 1 failing, 2 holding."."""
    words = dict(zip(URGENCY, ("failing", "inconclusive", "holding", "only reported"), strict=True))
    counts = checks["outcome"].value_counts()
    parts = [f"{counts[outcome]:,} {word}" for outcome, word in words.items() if outcome in counts]
    return f"Checks: {', '.join(parts) or 'none'}."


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


def users_text(result: Result) -> str:
    """All that the user wrote which a figure may show."""
    records = manifest_of(result).points
    return "".join(f"{statistic_names([record])}{record.swept}" for record in records)


def alarm_axis(alarms: pd.Series, duration: float | None) -> tuple[Array, str]:
    """Where false alarms go on an axis, and its name: rates if trials have a duration."""
    if duration:
        return rate_of(alarms.to_numpy(), duration) * UNITS["year"], "False-alarm rate (per year)"
    return alarms.to_numpy(), FALSE_ALARM


def efficiency_rows(result: Result, point: int) -> pd.DataFrame:
    """Those at the smallest false alarm that most statistics reach, or that was asked for."""
    rows = result.efficiency[result.efficiency["point"] == point]
    reached = rows.groupby("false_alarm")["statistic"].nunique()
    common = reached.index[reached == reached.max()]
    named = common[common.isin(manifest_of(result).points[point].rates.values())]
    return rows[rows["false_alarm"] == (named if len(named) else common).min()]
