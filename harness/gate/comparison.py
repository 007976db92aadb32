"""A result against a baseline, point by point and statistic by statistic."""

import math
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from harness.analysis.curves import Band
from harness.errors import InputError
from harness.gate.matching import Match, match
from harness.gate.points import differences, pair_points
from harness.results.folder import STORE
from harness.results.result import Result, manifest_of, name_swept, save, status_of
from harness.results.tables import COLUMNS, with_swept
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


def _curves(result: Result) -> dict[tuple[int, str], pd.DataFrame]:
    groups = result.curves.groupby(["point", "statistic"], sort=False)
    return {key: rows.set_index("false_alarm")[_BAND] for key, rows in groups}


def against(
    result: Result, baseline: Result, tolerance: float, false_alarm: tuple[float, float]
) -> Comparison:
    """Judge every curve that the baseline has. Points are matched by their swept values."""
    Check.read({"statistics": ["a", "b"], "tolerance": tolerance, "false_alarm": false_alarm})
    if baseline.curves.empty or manifest_of(baseline).state != "finished":
        raise InputError(
            f"{baseline.folder}: this baseline is empty or unfinished. Run it in full."
        )
    theirs, rows = manifest_of(baseline).points, []
    new, old, none = _curves(result), _curves(baseline), pd.DataFrame(columns=_BAND, dtype=float)
    changes: list[str] = []
    for record, ours in zip(theirs, pair_points(manifest_of(result).points, theirs), strict=True):
        if ours:
            changes += differences(ours.settings, record.settings)
        for label in record.statistics:
            if ours and label in ours.statistics:
                pair = new.get((ours.point, label), none).align(
                    old.get((record.point, label), none)
                )
                one, two = (Band(*side.to_numpy(float).T) for side in pair)
                found = match(pair[0].index.to_numpy(float), one, two, tolerance, false_alarm)
            else:
                what = label if ours else f"the point {name_swept(record.swept) or 'with no sweep'}"
                found = Match("different", math.nan, math.nan, f"The result lacks {what}.")
            rows.append((record.point, label, found))
    # A curve that says nothing cannot pass. It holds nothing up if others do guard the result.
    silent = "inconclusive" if all(found.empty for *_, found in rows) else "reported"
    checks = pd.DataFrame(
        [
            (
                *(point, label, "baseline", "equivalent", *found[:3], tolerance),
                silent if found.empty else _OUTCOMES[found.verdict],
                found.explanation,
            )
            for point, label, found in rows
        ],
        columns=["point", *COLUMNS["checks"]],
    )
    return Comparison(
        checks=with_swept(checks, [record.swept for record in theirs]),
        differences=list(dict.fromkeys(changes)),
        exit_status=4 if result.exit_status == 4 else status_of(checks["outcome"]),
    )


def save_baseline(result: Result, folder: Path) -> None:
    """Write a result's tables and manifest, without its store."""
    if manifest_of(result).state != "finished":
        raise InputError(f"{result.folder}: is unfinished. Run it to the end first.")
    if (folder / STORE).exists():
        raise InputError(f"{folder}: holds a run's trials. Choose another folder for the baseline.")
    save(result, folder)
