"""A result's summary for a manuscript, with each value rounded to its error."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from harness.presentation import names
from harness.presentation.labels import value_labels
from harness.presentation.markup import Table
from harness.presentation.words import has_distances, shared_unit
from harness.results.records import PointRecord
from harness.results.result import Result, manifest_of
from harness.results.tables import ENDS

UNRESOLVED = "–"

_NOTE = "Errors are 95% intervals, and a dash is unresolved."
_MAX_ALARMS = 4
_LOPSIDED = 1.5  # an interval's longer side over its shorter, beyond which ± would mislead


def measured(value: float, low: float, high: float) -> str:
    """Such as "0.084 ± 0.003", "0.002 (0.001–0.005)" or "(3.1 ± 0.4) × 10⁻⁶".

    The error keeps two figures if it starts with 1 or 2, and otherwise one. It is never rounded
    to less than the interval.
    """
    if not math.isfinite(value + low + high):
        return UNRESOLVED
    shorter, longer = sorted((value - low, high - value))
    if longer <= 0:
        return f"{value:.3g}"
    place = math.floor(math.log10(longer / 3))
    power = (
        math.floor(math.log10(max(value, longer)))
        if (place < -5 and high < 1e-3) or place > 3
        else 0
    )

    def show(x: float, rounding: np.ufunc = np.rint) -> str:
        steps = rounding(round(x / 10.0**place, 6))
        return f"{steps * 10.0 ** (place - power):.{max(power - place, 0)}f}"

    scale = f" × {names.power_of_ten(power)}" if power else ""
    if np.rint(value / 10.0**place) == 0:
        return f"< {show(high, np.ceil)}{scale}"
    if longer > _LOPSIDED * shorter:
        text = f"{show(value)} ({show(low, np.floor)}–{show(high, np.ceil)})"
    else:
        text = f"{show(value)} ± {show(longer, np.ceil)}"
    return f"({text}){scale}" if power else text


def measured_column(rows: pd.DataFrame, column: str) -> list[str]:
    """Each row's value with its interval, from the columns that end in _low and _high."""
    return [measured(*row) for row in rows[[column + end for end in ENDS]].to_numpy()]


def _band(rows: pd.DataFrame, column: str) -> str:
    return measured_column(rows, column)[0] if len(rows) else UNRESOLVED


def _alarms(result: Result, records: list[PointRecord], prefix: str) -> list[str]:
    """The summary's false alarms that some curve reaches: all named rates, and a few others."""
    summary = result.summary[result.summary["point"].isin([each.point for each in records])]
    found = [name.removeprefix(prefix) for name in summary.dropna(axis=1, how="all")
             if name.startswith(prefix)]  # fmt: skip
    rates = {name: alarm for record in records for name, alarm in record.rates.items()}
    # One probability is several rates where trials differ in length.
    comparable = not rates or shared_unit(records).unit
    plain = [name for name in found if name not in rates and comparable]
    room = min(max(_MAX_ALARMS - len(rates), 0), len(plain))
    spread = np.linspace(len(plain) - 1, 0, room).round().astype(int)
    chosen = {plain[k]: float(plain[k]) for k in spread} | rates
    return sorted(chosen, key=chosen.__getitem__, reverse=True)


def _swept_cells(result: Result, keys: list[str]) -> list[list[str]]:
    """For each point, the values of these settings."""
    records = manifest_of(result).points
    columns = [value_labels(key, [record.swept[key] for record in records]) for key in keys]
    return [[column[record.point] for column in columns] for record in records]


def _at_false_alarms(result: Result, records: list[PointRecord], column: str, title: str) -> Table:
    alarms, keys = _alarms(result, records, f"{column}_at_"), list(records[0].swept)
    curves = dict(
        list((result.curves if column in result.curves else result.volume).groupby("point"))
    )
    rates, rows = {name for record in records for name in record.rates}, []
    where, unit = _swept_cells(result, keys), shared_unit(records)
    for record in records:
        own = curves.get(record.point, result.curves[:0])
        levels = [
            record.rates.get(name, math.nan) if name in rates else float(name) for name in alarms
        ]
        for label, name in names.statistic_names([record]).items():
            curve = own[own["statistic"] == label]
            at = [np.isclose(curve["false_alarm"], level, rtol=1e-6, atol=0) for level in levels]
            rows.append([*where[record.point], name, *(_band(curve[each], column) for each in at)])
    heading = unit.heading if unit.unit else lambda alarm: names.alarm_name(alarm, unit)
    header = [name if name in rates else heading(float(name)) for name in alarms]
    return Table(
        f"{title} at each false alarm. {_NOTE}",
        [*map(names.setting_name, keys), "Statistic", *header],
        rows,
        len(keys) + 1,
    )


def snr_needed_rows(result: Result) -> tuple[list[str], pd.DataFrame]:
    """The swept settings besides the SNR, and a row of the summary for each of their combinations
    and each statistic. There are none unless the SNR is swept."""
    keys = [key for key in manifest_of(result).points[0].swept if key != "snr"]
    if "sensitivity_false_alarm" not in result.summary:
        return keys, result.summary[:0]
    found = result.summary.dropna(subset="sensitivity_false_alarm")
    return keys, found.drop_duplicates([*keys, "statistic"])


def snr_needed(result: Result) -> Table | None:
    """For a sweep over SNR."""
    records, (keys, found) = manifest_of(result).points, snr_needed_rows(result)
    if found.empty:
        return None
    columns = {"snr_50": "ρ for 50% found", "snr_90": "ρ for 90% found"}
    shown, where, rows = names.statistic_names(records), _swept_cells(result, keys), []
    cells = zip(*(measured_column(found, column) for column in columns), strict=True)
    for row, needed in zip(found.to_dict("records"), cells, strict=True):
        unit, alarm = records[row["point"]].alarm_unit, row["sensitivity_false_alarm"]
        alarm = unit.heading(alarm) if unit.unit else names.number(alarm)
        rows.append([*where[row["point"]], shown[row["statistic"]], alarm, *needed])
    heading = "False alarm" if records[0].alarm_unit.unit else "α"
    header = [*map(names.setting_name, keys), "Statistic", heading, *columns.values()]
    return Table(f"The SNR that each statistic needs. {_NOTE}", header, rows, len(keys) + 1)


def summary_tables(result: Result) -> Iterator[Table]:
    """False dismissals or volumes, any distances and, for a sweep over SNR, the SNR needed."""
    points = manifest_of(result).points
    if records := [record for record in points if not record.volume_unit]:
        yield _at_false_alarms(result, records, "false_dismissal", names.FALSE_DISMISSAL)
    if records := [record for record in points if record.volume_unit]:
        yield _at_false_alarms(result, records, "volume", names.volume_name(records[0]))
    if records := [record for record in points if has_distances(result, record.point)]:
        yield _at_false_alarms(result, records, "distance", names.DISTANCE)
    if needed := snr_needed(result):
        yield needed
