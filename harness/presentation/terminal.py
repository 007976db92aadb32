"""Results as compact text."""

import math
import re
from collections.abc import Callable, Iterable, Sequence

import numpy as np
import pandas as pd
from rich.console import Console
from rich.padding import Padding
from rich.table import Table
from rich.text import Text

from harness.presentation.paper_tables import UNRESOLVED, measured_column, snr_needed_rows
from harness.presentation.words import URGENCY, answers_of, check_lines, headline
from harness.results.answer import Answer, answer_lines
from harness.results.records import PointRecord
from harness.results.result import Result, manifest_of
from harness.results.sweep_axes import name_swept
from harness.results.tables import DISMISSAL_AT, DISTANCE_AT, FOUND_AT, VOLUME_AT
from harness.results.tuning import best_lines
from harness.scenario.display import without_controls

_MAX_POINTS = 12
_MAX_CHECKS = 20
_MAX_ANSWERS = 6
_MAX_URGENT = 5
_MAX_SNR_ROWS = 16
_COLOURS = {"holds": "green", "fails": "bold red", "inconclusive": "yellow", "reported": "cyan"}


def _text(value: str, style: str = "") -> Text:
    return Text(without_controls(value), style)


def show_table(
    console: Console, header: Sequence[str], rows: Iterable[Sequence[str]], names: int = 1
) -> None:
    """The first `names` columns are text, and the rest numbers."""
    table = Table(box=None, padding=(0, 0, 0, 2))
    for k, name in enumerate(header):
        table.add_column(_text(name), justify="left" if k < names else "right", overflow="fold")
    for row in rows:
        table.add_row(*map(_text, row))
    console.print(table)


def show_lines(
    console: Console, lines: Sequence[str], prefix: str = "", limit: int | None = _MAX_CHECKS
) -> None:
    for line in lines[:limit]:
        console.print(_text(prefix + line), soft_wrap=True)
    if limit and len(lines) > limit:
        console.print(f"... and {len(lines) - limit:,} more.")


def show_answers(console: Console, found: Sequence[Answer]) -> None:
    """A paragraph for each pair of a sweep. Of many pairs, the later ones get only a line."""
    for k, answer in enumerate(found):
        heading, *lines = answer_lines(answer)
        console.print(_text(heading, "bold"), soft_wrap=True)
        if k < _MAX_ANSWERS:
            show_lines(console, lines, "  ", None)
    if found:
        console.print()


def show_checks(console: Console, checks: pd.DataFrame, *, summarised: bool = False) -> None:
    """Each verdict in plain words.

    Of many, those that need attention come first. If they were `summarised`, only those are shown.
    """
    many = len(checks) > _MAX_CHECKS
    lines, most = check_lines(checks, urgent_first=many), _MAX_CHECKS
    if many and summarised:
        lines, most = [k for k in lines if k.outcome in URGENCY[:2]], _MAX_URGENT
    for line in lines[:most]:
        where = f" at {line.where}" if line.where else ""
        outcome = _text(f"{line.outcome.upper():<13}", _COLOURS[line.outcome])
        console.print(
            Text.assemble(outcome, _text(f"{line.pair}{where}: {line.verdict}")), soft_wrap=True
        )
        console.print(Padding(_text(line.explanation), (0, 0, 0, 13), expand=False))
    if len(lines) > most:
        console.print(f"... and {len(lines) - most:,} more.")
    console.print(_text(headline(checks)), soft_wrap=True)


def show_best(console: Console, result: Result) -> None:
    """For a sweep over a statistic's own settings."""
    if lines := best_lines(manifest_of(result).points, result.best):
        show_lines(console, lines)
        console.print()


def show_snr_needed(console: Console, result: Result) -> None:
    """For a sweep over SNR. If other settings vary too, a line for each of their combinations."""
    records, (keys, rows) = manifest_of(result).points, snr_needed_rows(result)
    if rows.empty:
        return
    families = {}
    for point, own in rows.groupby("point"):
        record = records[point]
        where = name_swept({key: record.swept[key] for key in keys})
        alarm = record.alarm_unit.name(own["sensitivity_false_alarm"].iloc[0])
        families[f"{where} ({alarm})" if where else alarm] = own
    unresolved = "A dash is unresolved by this sweep."
    if len(families) == 1:
        show_lines(console, [f"SNR needed at {next(iter(families))}. {unresolved}"])
        cells = zip(
            rows["statistic"],
            measured_column(rows, "snr_50"),
            measured_column(rows, "snr_90"),
            strict=True,
        )
        show_table(console, ["statistic", "50% found", "90% found"], cells)
    else:
        console.print(f"SNR needed to find 50%. {unresolved}")
        _show_side_by_side(console, families, list(rows["statistic"].unique()))
    console.print()


def _show_side_by_side(
    console: Console, families: dict[str, pd.DataFrame], labels: list[str]
) -> None:
    """The settings end each line, where a narrow terminal can wrap them and keep the columns."""
    every = list(families)
    shown = np.unique(np.linspace(0, len(every) - 1, _MAX_SNR_ROWS).round().astype(int))
    table = {"at": labels}
    for where in (every[k] for k in shown):
        own = dict(
            zip(
                families[where]["statistic"],
                measured_column(families[where], "snr_50"),
                strict=True,
            )
        )
        table[where] = [own.get(label, UNRESOLVED) for label in labels]
    widths = [max(map(len, column)) for column in zip(*table.values(), strict=True)]
    lines = ["  ".join([*map(str.rjust, cells, widths), where]) for where, cells in table.items()]
    if len(shown) < len(every):
        lines.append(f"These are {len(shown)} of {len(every):,} lines. All are in summary.csv.")
    show_lines(console, lines, "  ", None)


def _probability(value: float) -> str:
    return "-" if math.isnan(value) else f"{value:.4f}" if value >= 1e-3 else f"{value:.2g}"


def _volume(value: float) -> str:
    return "-" if math.isnan(value) else f"{value:#.3g}"


def _distance(value: float) -> str:
    return "-" if math.isnan(value) else f"{value:,.0f}" if value >= 100 else f"{value:#.3g}"


def _count(value: float) -> str:
    return "-" if math.isnan(value) else f"{value:,.0f}"


def _size(record: PointRecord) -> str:
    """Such as "20,000 trials, importance sampling"."""
    if record.is_evaluation:
        return f"{record.trials_done.signal:,} injections"
    methods = {"importance": ", importance sampling", "plain": ", ordinary Monte Carlo"}
    method = ", time slides" if record.has_slides else methods.get(record.sampling, "")
    early = "" if record.stopped == "all trials" else f", stopped: {record.stopped}"
    trials = min(record.trials_done.noise, record.trials_done.signal)
    return f"{trials:,} trials{method}{early}"


def _show_point(console: Console, record: PointRecord, rows: pd.DataFrame) -> None:
    where = f"{name_swept(record.swept)}; {_size(record)}".lstrip("; ")
    tables = [(DISMISSAL_AT, "False dismissal", _probability)]
    if record.volume_unit:
        unit = "as a" if record.volume_unit.startswith("share") else "in"
        tables = [(VOLUME_AT, f"Sensitive volume, {unit} {record.volume_unit},", _volume)]
    if rows.filter(like=DISTANCE_AT).notna().any(axis=None):
        tables.append((DISTANCE_AT, "Sensitive distance, in Mpc,", _distance))
    if record.is_evaluation:
        tables.append((FOUND_AT, "Injections found", _count))
    for k, (prefix, title, show) in enumerate(tables):
        console.print()
        about = "" if k else f" ({where})"
        console.print(_text(f"{title} at each false alarm{about}"), soft_wrap=True)
        _show_values(console, record, rows, prefix, show)


def _show_values(
    console: Console,
    record: PointRecord,
    rows: pd.DataFrame,
    prefix: str,
    show: Callable[[float], str],
) -> None:
    """The summary's columns that start with `prefix`, or as many as fit.

    A standard false alarm that no statistic resolves is left out, unless none is resolved.
    """
    columns = rows.filter(regex=f"^{prefix}")
    resolved = columns.dropna(axis=1, how="all")
    names = [name.removeprefix(prefix) for name in (columns if resolved.empty else resolved)]
    levels = [name for name in names if re.fullmatch(r"[\d.e-]+", name)]
    if len(levels) > 5:
        levels = levels[2::2] if len(levels) % 2 else levels[2:]
    alarms = {name: float(name) for name in levels[max(len(levels) + len(record.rates) - 5, 0) :]}
    levels = sorted(alarms := alarms | record.rates, key=alarms.__getitem__, reverse=True)
    values = rows[["statistic", *(prefix + name for name in levels)]].itertuples(index=False)
    header = [
        name if name in record.rates else record.alarm_unit.heading(alarms[name]) for name in levels
    ]
    show_table(
        console, ["statistic", *header], ([name, *map(show, rest)] for name, *rest in values)
    )
    if rows[[prefix + name for name in levels]].isna().any(axis=None):
        console.print("  A dash is a false alarm that is unresolved.")


def show_verdicts(console: Console, result: Result) -> None:
    """What the run found."""
    if manifest_of(result).state != "finished":
        console.print("The run has not finished. From the trials so far:")
    found = answers_of(result)
    show_answers(console, found)
    show_best(console, result)
    show_snr_needed(console, result)
    show_checks(console, result.checks, summarised=bool(found))


def show_result(console: Console, result: Result) -> None:
    """What the run found, then the numbers of a few points, and last the warnings."""
    manifest = manifest_of(result)
    console.print(_text(f"{result.name}: {manifest.description}".rstrip(": "), "bold"))
    console.print()
    show_verdicts(console, result)
    if len(manifest.points) > _MAX_POINTS:
        weighted = sum(record.sampling == "importance" for record in manifest.points)
        count = f"{len(manifest.points):,} points, {weighted:,} with importance sampling"
        console.print(f"{count}. Their numbers are in summary.csv.")
    else:
        for point, rows in result.summary.groupby("point"):
            _show_point(console, manifest.points[point], rows)
        console.print()
    show_lines(console, result.warnings, "Warning: ")
