"""A result against a baseline, point by point and statistic by statistic."""

import math
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from harness.analysis.curves import Interval
from harness.errors import InputError
from harness.rates import AlarmUnit, Rates
from harness.results.baselines.equal_rates import at_equal_rates
from harness.results.baselines.matching import Match, match
from harness.results.baselines.points import differences, pair_points
from harness.results.folder import STORE
from harness.results.records import PointRecord
from harness.results.result import Result, manifest_of, save, status_of
from harness.results.sweep_axes import name_swept
from harness.results.tables import COLUMNS, with_swept
from harness.scenario.schema import Check

TOLERANCE, VOLUME_TOLERANCE = 0.02, 0.05
FALSE_ALARM = (0.01, 0.1)
FalseAlarms = tuple[float | str, float | str]

_BAND = list(Interval._fields)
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


def _rows(result: Result, table: str) -> dict[tuple[int, str], pd.DataFrame]:
    """Each curve's value and confidence interval, by false alarm."""
    name = "volume" if table == "volume" else "false_dismissal"
    groups = getattr(result, table).groupby(["point", "statistic"], sort=False)
    columns = [name, f"{name}_low", f"{name}_high"]
    return {
        key: rows.set_index("false_alarm")[columns].set_axis(_BAND, axis=1) for key, rows in groups
    }


def _asked(
    record: PointRecord, tolerance: float | None, false_alarm: FalseAlarms | None
) -> tuple[Check, AlarmUnit]:
    """The check to make of a baseline's point, and the unit in which it was asked for."""
    if tolerance is None:
        tolerance = VOLUME_TOLERANCE if record.volume_unit else TOLERANCE
    usual = record.settings["evaluation"]["false_alarm"] if record.is_evaluation else FALSE_ALARM
    table = {
        "statistics": ["result", "baseline"],
        "tolerance": tolerance,
        "false_alarm": usual if false_alarm is None else false_alarm,
        "measure": "volume" if record.volume_unit else "false_dismissal",
    }
    rates = Rates(record.duration)
    check = Check.read(rates.table(table, ""))
    return check, AlarmUnit(record.duration, rates.seen) if false_alarm else record.alarm_unit


def _trial_lengths(
    ours: PointRecord, theirs: PointRecord, false_alarm: FalseAlarms | None
) -> tuple[float, float] | None:
    """The seconds that each side's trial searches, if they differ and rates are to be compared.

    They are if the range is given as rates or, where none is given, if the baseline names a rate.
    """
    named = [end for end in false_alarm if isinstance(end, str)] if false_alarm else [*theirs.rates]
    if not named or theirs.duration is None or ours.duration == theirs.duration:
        return None
    if ours.duration is None:
        raise InputError(
            f"the baseline is compared at rates such as {named[0]}, and the result's trials have "
            "no length in seconds. Set sample_rate, or give the false alarms as probabilities."
        )
    return ours.duration, theirs.duration


def against(
    result: Result, baseline: Result, tolerance: float | None, false_alarm: FalseAlarms | None
) -> Comparison:
    """Judge every curve that the baseline has. Points are matched by their swept values."""
    if baseline.curves.empty or manifest_of(baseline).state != "finished":
        raise InputError(
            f"{baseline.folder}: this baseline is empty or unfinished. Run it in full."
        )
    theirs, rows = manifest_of(baseline).points, []
    tables = {name: (_rows(result, name), _rows(baseline, name)) for name in ("curves", "volume")}
    none = pd.DataFrame(columns=_BAND, dtype=float)
    changes: list[str] = []
    for record, ours in zip(theirs, pair_points(manifest_of(result).points, theirs), strict=True):
        check, unit = _asked(record, tolerance, false_alarm)
        more = "Use more injections or background" if record.is_evaluation else "Raise trials"
        new, old = tables["volume" if check.of_volume else "curves"]
        lengths = ours and _trial_lengths(ours, record, false_alarm)
        if ours:
            changes += differences(ours.settings, record.settings)
        if ours and ours.duration and record.duration and ours.duration != record.duration:
            changes.append(
                f"a trial searches {ours.duration:g} s, and {record.duration:g} s in the baseline. "
                f"They are compared at equal false alarm per {'second' if lengths else 'trial'}."
            )
        for label in record.statistics:
            alike = ours and (ours.volume_unit == record.volume_unit or not check.of_volume)
            if ours and label in ours.statistics and alike:
                pair = new.get((ours.point, label), none), old.get((record.point, label), none)
                pair = at_equal_rates(*pair, *lengths, check) if lengths else pair[0].align(pair[1])
                one, two = (Interval(*side.to_numpy(float).T) for side in pair)
                found = match(pair[0].index.to_numpy(float), one, two, check, unit, more)
            else:
                what = f"the point {name_swept(record.swept) or 'with no sweep'}"
                if ours:
                    what = (
                        f"volumes in {record.volume_unit}" if ours.volume_unit else "a population"
                    )
                    what = what if label in ours.statistics else label
                found = Match("different", math.nan, math.nan, f"The result lacks {what}.")
            rows.append((record.point, label, check.tolerance, found))
    # A curve that says nothing cannot pass. It holds nothing up if others do guard the result.
    silent = "inconclusive" if all(found.empty for *_, found in rows) else "reported"
    checks = pd.DataFrame(
        [
            (
                *(point, label, "baseline", "equivalent", *found[:3], allowed),
                silent if found.empty else _OUTCOMES[found.verdict],
                found.explanation,
            )
            for point, label, allowed, found in rows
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
