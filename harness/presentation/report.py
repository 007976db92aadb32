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
from harness.presentation import words
from harness.presentation.palette import looks
from harness.results.result import Result, manifest_of, name_swept

REPORT = "report.html"

_ALT = {
    "loudest": "The whitened data of each statistic's loudest noise trials",
    "sweep": "False dismissal across the sweep",
    "verdicts": "Each check's verdict at each point",
}


def _series(rows: pd.DataFrame, columns: list[str]) -> list[list[float]]:
    return [[float(f"{value:.4g}") for value in rows[column]] for column in columns]


def _points(result: Result, lines: list[words.CheckLine]) -> list[dict[str, Any]]:
    """What the page's script needs of each point."""
    records = manifest_of(result).points
    points: list[dict[str, Any]] = [
        {"name": name_swept(record.swept), "curves": [], "gaps": []} for record in records
    ]
    band = ["false_alarm", "false_dismissal", "false_dismissal_low", "false_dismissal_high"]
    for (point, label), rows in result.curves.groupby(["point", "statistic"], sort=False):
        look = looks(records[point].statistics)[label]
        style = {"colour": look.colour, "width": look.width, "dashes": look.dashes}
        points[point]["curves"].append({"label": label, "series": _series(rows, band), **style})
    for line, tolerance in zip(lines, result.checks["tolerance"], strict=True):
        title = f"{line.pair}: {line.verdict}"
        points[line.point]["gaps"].append({"title": title, "tolerance": tolerance})
    for (point, check), rows in result.gaps.groupby(["point", "check"], sort=False):
        series = _series(rows, ["false_alarm", "gap", "gap_low", "gap_high"])
        points[point]["gaps"][check - 1]["series"] = series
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
        checks=words.check_lines(result.checks, urgent_first=True),
        images=_images(result) if figures else {},
        loudest=result.loudest[result.loudest["point"].isin(result.traces["point"])].to_dict(
            "records"
        ),
        columns=[name.replace("_", " ") for name in result.summary.columns],
        summary=[list(map(_cell, row)) for row in result.summary.itertuples(index=False)],
        points=_points(result, words.check_lines(result.checks)),
        warnings=result.warnings,
        notes=words.notes(result),
        settings=json.dumps(manifest.scenario, indent=1, ensure_ascii=False),
    )
    write_text(folder / REPORT, page)
    return folder / REPORT
