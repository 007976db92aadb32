"""Results as compact text."""

import math
import re
from collections.abc import Iterable, Sequence

import pandas as pd
from rich.console import Console
from rich.padding import Padding
from rich.table import Table
from rich.text import Text

from harness.presentation.words import check_lines, headline
from harness.results.records import PointRecord
from harness.results.result import Result, manifest_of, name_swept
from harness.results.tables import DISMISSAL_AT, VOLUME_AT

_MAX_POINTS = 12
_MAX_CHECKS = 20
_COLOURS = {"holds": "green", "fails": "bold red", "inconclusive": "yellow", "reported": "cyan"}


def _text(value: str, style: str = "") -> Text:
    return Text(re.sub(r"[\x00-\x1f\x7f]", " ", value), style)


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


def show_checks(console: Console, checks: pd.DataFrame) -> None:
    """Each verdict in plain words. Of many, those that need attention come first."""
    lines = check_lines(checks, urgent_first=len(checks) > _MAX_CHECKS)
    for line in lines[:_MAX_CHECKS]:
        where = f" at {line.where}" if line.where else ""
        outcome = _text(f"{line.outcome.upper():<13}", _COLOURS[line.outcome])
        console.print(
            Text.assemble(outcome, _text(f"{line.pair}{where}: {line.verdict}")), soft_wrap=True
        )
        console.print(Padding(_text(line.explanation), (0, 0, 0, 13), expand=False))
    if len(lines) > _MAX_CHECKS:
        console.print(f"... and {len(lines) - _MAX_CHECKS:,} more.")
    console.print(headline(checks))


def _probability(value: float) -> str:
    return "-" if math.isnan(value) else f"{value:.4f}" if value >= 1e-3 else f"{value:.2g}"


def _volume(value: float) -> str:
    return "-" if math.isnan(value) else f"{value:#.3g}"


def _show_point(console: Console, record: PointRecord, rows: pd.DataFrame) -> None:
    prefix, title, show = DISMISSAL_AT, "False dismissal", _probability
    if record.population:
        prefix, title, show = VOLUME_AT, "Sensitive volume, in SNR⁻³,", _volume
    names = [name.removeprefix(prefix) for name in rows if name.startswith(prefix)]
    levels = [name for name in names if re.fullmatch(r"[\d.e-]+", name)]
    if len(levels) > 5:
        levels = levels[2::2] if len(levels) % 2 else levels[2:]
    alarms = {name: float(name) for name in levels[max(len(levels) + len(record.rates) - 5, 0) :]}
    levels = sorted(alarms := alarms | record.rates, key=alarms.__getitem__, reverse=True)
    early = "" if record.stopped == "all trials" else f", stopped: {record.stopped}"
    size = f"{min(record.trials_done.noise, record.trials_done.signal):,} trials"
    size += {"importance": ", importance sampling", "plain": ", ordinary Monte Carlo"}.get(
        record.sampling, ""
    )
    size += early
    where = f"{name_swept(record.swept)}; {size}".lstrip("; ")
    console.print()
    console.print(_text(f"{title} at each false alarm ({where})"), soft_wrap=True)
    values = rows[["statistic", *(prefix + name for name in levels)]].itertuples(index=False)
    show_table(
        console, ["statistic", *levels], ([name, *map(show, rest)] for name, *rest in values)
    )


def show_result(console: Console, result: Result) -> None:
    """The table of false dismissals or volumes, then the verdicts and the warnings."""
    manifest = manifest_of(result)
    console.print(_text(f"{result.name}: {manifest.description}".rstrip(": "), "bold"))
    if len(manifest.points) > _MAX_POINTS:
        weighted = sum(record.sampling == "importance" for record in manifest.points)
        count = f"{len(manifest.points):,} points, {weighted:,} with importance sampling"
        console.print(f"\n{count}. Their numbers are in summary.csv.")
    else:
        for point, rows in result.summary.groupby("point"):
            _show_point(console, manifest.points[point], rows)
    console.print()
    show_checks(console, result.checks)
    show_lines(console, result.warnings, "Warning: ")
