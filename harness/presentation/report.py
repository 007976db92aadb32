"""`report.html`: one page that needs no other file. The browser draws each point's curves."""

import base64
import io
import json
import math
import re
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from harness.files import write_text
from harness.presentation import names, words
from harness.presentation.layout import layout_of
from harness.presentation.palette import SHADES, looks
from harness.presentation.paper_tables import snr_needed
from harness.presentation.verdict_cells import maps_of
from harness.rates import AlarmUnit
from harness.results.records import PointRecord
from harness.results.result import Result, manifest_of
from harness.results.sweep_axes import name_swept, name_value
from harness.results.tables import DISMISSAL_AT, DISTANCE_AT, ENDS, VOLUME_AT
from harness.results.tuning import best_lines

REPORT = "report.html"

_ALT = {
    "loudest": "The whitened data of each statistic's loudest noise trials",
    "sweep": "Each statistic across the sweep",
    "sweep-distance": "Each statistic's sensitive distance across the sweep",
    "found-missed": "The injections that each search found and missed",
}


def _series(x: Any, rows: pd.DataFrame, name: str) -> list[list[float]]:
    columns = (x, *(rows[name + end] for end in ENDS))
    return [[float(f"{value:.4g}") for value in column] for column in columns]


def _curves(record: PointRecord, x: Any, rows: pd.DataFrame, name: str) -> list[dict[str, Any]]:
    found = []
    for label, look in looks([record]).items():
        own = (rows["statistic"] == label).to_numpy()
        style = {"colour": look.colour, "width": look.width, "dashes": look.dashes}
        if own.any():
            found.append({"label": look.name, "series": _series(x[own], rows[own], name), **style})
    return found


def _points(result: Result) -> list[dict[str, Any]]:
    """What the page's script needs of each point."""
    records = manifest_of(result).points
    points: list[dict[str, Any]] = [
        {"name": name_swept(k.swept), "axis": k.alarm_unit.label, "curves": [], "gaps": []}
        for k in records
    ]
    for point, rows in result.curves.groupby("point"):
        x = records[point].alarm_unit.values(rows["false_alarm"])
        points[point]["curves"] = _curves(records[point], x, rows, "false_dismissal")
    for point, rows in result.volume.groupby("point"):
        x = records[point].alarm_unit.values(rows["false_alarm"])
        points[point]["volumes"] = _curves(records[point], x, rows, "volume")
        points[point]["volume_name"] = names.volume_name(records[point])
        if words.has_distances(result, point):
            points[point]["distances"] = _curves(records[point], x, rows, "distance")
    for point in result.efficiency["point"].unique():
        record, rows = records[point], words.efficiency_rows(result, point)
        where = names.alarm_name(rows["false_alarm"].iloc[0], record.alarm_unit)
        points[point].update(
            efficiency=_curves(record, rows["snr"], rows, "efficiency"),
            found=f"Efficiency at {where}",
        )
    for line in words.check_lines(result.checks, records=records):
        gaps = points[line.point]["gaps"]
        check = records[line.point].checks[len(gaps)]
        title = f"{line.pair}: {line.verdict}" + (f". {line.explanation}" if line.where else "")
        gaps.append({"title": title, "tolerance": check.tolerance, "ratio": check.of_volume})
    for (point, number), rows in result.gaps.groupby(["point", "check"], sort=False):
        gap, record = points[point]["gaps"][number - 1], records[point]
        gap["series"] = _series(record.alarm_unit.values(rows["false_alarm"]), rows, "gap")
    return points


def _drawn(result: Result) -> dict[str, bytes]:
    from harness.presentation.figures.style import Style
    from harness.presentation.figures.writing import overviews

    pictures, style = {}, Style()
    with style.applied(words.users_text(result)):
        for name, (figure, _) in overviews(result, style):
            buffer = io.BytesIO()
            figure.savefig(buffer, format="png", metadata={"Software": None})
            pictures[name] = buffer.getvalue()
    return pictures


def pictures_in(plots: Path) -> dict[str, bytes]:
    """The PNG files that the report shows, from a folder of a result's figures."""
    paths = (plots / f"{name}.png" for name in _ALT)
    return {path.stem: path.read_bytes() for path in paths if path.exists()}


def _cell(value: Any) -> str:
    if isinstance(value, float):
        is_count = value % 1 == 0 and 1000 <= value < 1e7
        return "" if math.isnan(value) else f"{value:,.0f}" if is_count else f"{value:.4g}"
    return f"{value:,}" if isinstance(value, int) else str(value)


def _heading(column: str, unit: AlarmUnit) -> str:
    """Of the summary, with any false alarm in the scenario's unit."""
    quantity, at, alarm = column.partition("_at_")
    if quantity + at in (DISMISSAL_AT, VOLUME_AT, DISTANCE_AT) and re.fullmatch(r"[\d.e-]+", alarm):
        column = quantity + at + unit.heading(float(alarm))
    return column.replace("_", " ")


def _named(result: Result, rows: pd.DataFrame) -> pd.DataFrame:
    shown = [names.statistic_names([record]) for record in manifest_of(result).points]
    pairs = zip(rows["point"], rows["statistic"], strict=True)
    return rows.assign(statistic=[shown[point][label] for point, label in pairs])


def _loudest(result: Result) -> list[dict[Any, Any]]:
    """The rows of the point that is traced, with a network's rates in words."""
    rows = result.loudest[result.loudest["point"].isin(result.traces["point"])]
    return [
        row | {"rate": words.slide_rate(row)} for row in _named(result, rows).to_dict("records")
    ]


def _causes(result: Result) -> dict[str, Any] | None:
    """The table of what makes each statistic's rarest false alarms that are resolved."""
    if result.causes.empty:
        return None
    records, causes, rows = manifest_of(result).points, list(result.causes["cause"].unique()), []
    for (point, name), own in _named(result, result.causes).groupby(
        ["point", "statistic"], sort=False
    ):
        alarm = own["false_alarm"].min()
        cells = {
            row.cause: f"{row.share:.0%} ({row.share_low:.0%} to {row.share_high:.0%})"
            for row in own[own["false_alarm"] == alarm].itertuples()
        }
        where = names.alarm_name(alarm, records[point].alarm_unit)
        rows.append((point, name, where, *(cells.get(cause, "") for cause in causes)))
    return {"header": [cause.replace("_", " ") for cause in causes], "rows": rows}


def write_report(result: Result, folder: Path, pictures: dict[str, bytes] | None = None) -> Path:
    """Write the page. `pictures` are PNG files by name, which by default are drawn anew."""
    pictures = _drawn(result) if pictures is None else pictures
    loader = jinja2.FileSystemLoader(Path(__file__).with_name("page"))
    environment = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True)
    environment.filters["cell"] = _cell
    manifest = manifest_of(result)
    answers, notes = words.answers_of(result, named=True), words.notes(result)
    expects = (result.checks["outcome"] != "reported").any()
    unit = words.shared_unit(manifest.points)
    page = environment.get_template("report.html").render(
        manifest=manifest,
        headline=words.headline(result.checks),
        status="none" if result.exit_status == 0 and not expects else result.exit_status,
        answers=answers,
        best=best_lines(manifest.points, result.best),
        maps=maps_of(result, layout_of(manifest.points)) if answers else None,
        shades=SHADES,
        swept=[list(map(name_value, record.swept.values())) for record in manifest.points],
        snr_needed=snr_needed(result),
        troubles=list(words.troubles(result)),
        checks=words.check_lines(result.checks, urgent_first=True, records=manifest.points),
        images={
            name: (_ALT[name], base64.b64encode(png).decode()) for name, png in pictures.items()
        },
        loudest=_loudest(result),
        network=bool(manifest.points[0].sites),
        columns=[_heading(name, unit) for name in result.summary],
        summary=[
            list(map(_cell, row)) for row in _named(result, result.summary).itertuples(index=False)
        ],
        causes=_causes(result),
        points=_points(result),
        population=not result.volume.empty,
        distances="distance" in result.volume,
        evaluation=manifest.points[0].is_evaluation,
        warnings=result.warnings,
        notes=notes,
        brief_notes=words.folded(notes, manifest.input_files),
        settings=json.dumps(manifest.scenario, indent=1, ensure_ascii=False),
    )
    write_text(folder / REPORT, page)
    return folder / REPORT
