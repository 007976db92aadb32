"""`report.html`: one page that needs no other file. The browser draws each point's curves."""

import base64
import io
import json
import math
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from harness.files import write_text
from harness.presentation import names, words
from harness.presentation.palette import looks
from harness.results.records import PointRecord
from harness.results.result import Result, manifest_of, name_swept

REPORT = "report.html"

_ALT = {
    "loudest": "The whitened data of each statistic's loudest noise trials",
    "sweep": "Each statistic across the sweep",
    "verdicts": "Each check's verdict at each point",
}


def _series(x: Any, rows: pd.DataFrame, name: str) -> list[list[float]]:
    columns = (x, *(rows[name + end] for end in ("", "_low", "_high")))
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
        {"name": name_swept(record.swept), "curves": [], "gaps": []} for record in records
    ]
    for point, rows in result.curves.groupby("point"):
        points[point]["curves"] = _curves(
            records[point], rows["false_alarm"], rows, "false_dismissal"
        )
    for point, rows in result.volume.groupby("point"):
        x, axis = words.alarm_axis(rows["false_alarm"], records[point].duration)
        points[point].update(volumes=_curves(records[point], x, rows, "volume"), axis=axis)
    for point in result.efficiency["point"].unique():
        record, rows = records[point], words.efficiency_rows(result, point)
        where = names.alarm_name(rows["false_alarm"].iloc[0], record.duration)
        points[point].update(
            efficiency=_curves(record, rows["snr"], rows, "efficiency"),
            found=f"Share found at {where}",
        )
    for line in words.check_lines(result.checks, records=records):
        gaps = points[line.point]["gaps"]
        check = records[line.point].checks[len(gaps)]
        title = f"{line.pair}: {line.verdict}"
        gaps.append({"title": title, "tolerance": check.tolerance, "ratio": check.of_volume})
    for (point, number), rows in result.gaps.groupby(["point", "check"], sort=False):
        gap, record = points[point]["gaps"][number - 1], records[point]
        duration = record.duration if gap["ratio"] and record.population else None
        gap["series"] = _series(words.alarm_axis(rows["false_alarm"], duration)[0], rows, "gap")
    return points


def _images(result: Result) -> dict[str, tuple[str, str]]:
    from harness.presentation.figures import overviews
    from harness.presentation.style import house_style

    images = {}
    with house_style(words.users_text(result)):
        for name, figure, _ in overviews(result):
            buffer = io.BytesIO()
            figure.savefig(buffer, format="png", metadata={"Software": None})
            images[name] = _ALT[name], base64.b64encode(buffer.getvalue()).decode()
    return images


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.4g}"
    return f"{value:,}" if isinstance(value, int) else str(value)


def _named(result: Result, rows: pd.DataFrame) -> pd.DataFrame:
    shown = [names.statistic_names([record]) for record in manifest_of(result).points]
    pairs = zip(rows["point"], rows["statistic"], strict=True)
    return rows.assign(statistic=[shown[point][label] for point, label in pairs])


def write_report(result: Result, folder: Path, *, figures: bool = True) -> Path:
    """Write the page. Without `figures` it leaves out the pictures."""
    loader = jinja2.FileSystemLoader(Path(__file__).with_name("page"))
    environment = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True)
    manifest = manifest_of(result)
    page = environment.get_template("report.html").render(
        manifest=manifest,
        headline=words.headline(result.checks),
        status=result.exit_status,
        troubles=list(words.troubles(result)),
        checks=words.check_lines(result.checks, urgent_first=True, records=manifest.points),
        images=_images(result) if figures else {},
        loudest=_named(
            result, result.loudest[result.loudest["point"].isin(result.traces["point"])]
        ).to_dict("records"),
        columns=[name.replace("_", " ") for name in result.summary.columns],
        summary=[
            list(map(_cell, row)) for row in _named(result, result.summary).itertuples(index=False)
        ],
        points=_points(result),
        population=not result.volume.empty,
        warnings=result.warnings,
        notes=words.notes(result),
        settings=json.dumps(manifest.scenario, indent=1, ensure_ascii=False),
    )
    write_text(folder / REPORT, page)
    return folder / REPORT
