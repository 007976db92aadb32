"""What a run leaves: tables and a manifest, in memory or in a folder."""

import functools
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from harness.errors import first_few
from harness.results.answer import answer_lines, answers
from harness.results.csv_files import read_table, write_table
from harness.results.folder import STORE, TABLES, read_manifest, write_manifest
from harness.results.records import Manifest
from harness.results.sweep_axes import name_value
from harness.results.tables import COLUMNS, DISMISSAL_AT, OPTIONAL, VOLUME_AT, analyse
from harness.results.tuning import best_lines
from harness.scenario.display import Summary
from harness.tallies.store import FolderStore

_SHOWN = 8  # rows, warnings or points, when a result is displayed


def _empty(name: str) -> pd.DataFrame:
    return pd.DataFrame(columns=["point", *OPTIONAL[name]])


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result:
    """The tables of a run. Make one with `harness.run`, `compare`, `evaluate` or `open_result`.

    A table that does not apply to the result is empty.

    Attributes
    ----------
    curves, checks, gaps, summary : pandas.DataFrame
        The content of the CSV files of the same names.
    volume, efficiency : pandas.DataFrame
        For ``snr = "population"``, the volume and any sensitive distance at each false alarm,
        and the share of sources that is found at each SNR.
    loudest, traces : pandas.DataFrame
        For a recording, its loudest noise trials and the samples of the first few. A
        network has a row for each detector.
    best : pandas.DataFrame
        For a sweep over a statistic's own settings, which value is best.
    causes : pandas.DataFrame
        For a waveform among simulated glitches, the share of the false alarms that each class of
        glitch makes.
    slides : pandas.DataFrame
        For a network with time slides, the false-alarm rate at each of some thresholds, with its
        confidence interval and the stretch of data that adds most to it.
    injections : pandas.DataFrame
        From `evaluate`, up to 2,000 of each search's injections with their false-alarm rates.
    manifest : dict
        The content of ``manifest.json``.
    folder : pathlib.Path or None
        Where the result is stored, if anywhere.
    """

    curves: pd.DataFrame
    checks: pd.DataFrame
    gaps: pd.DataFrame
    summary: pd.DataFrame
    manifest: dict[str, Any]
    folder: Path | None = None
    volume: pd.DataFrame = field(default_factory=lambda: _empty("volume"))
    efficiency: pd.DataFrame = field(default_factory=lambda: _empty("efficiency"))
    loudest: pd.DataFrame = field(default_factory=lambda: _empty("loudest"))
    traces: pd.DataFrame = field(default_factory=lambda: _empty("traces"))
    best: pd.DataFrame = field(default_factory=lambda: _empty("best"))
    causes: pd.DataFrame = field(default_factory=lambda: _empty("causes"))
    slides: pd.DataFrame = field(default_factory=lambda: _empty("slides"))
    injections: pd.DataFrame = field(default_factory=lambda: _empty("injections"))

    @functools.cached_property
    def _manifest(self) -> Manifest:
        return Manifest.model_validate(self.manifest)

    @property
    def name(self) -> str:
        """The scenario's name."""
        return self._manifest.name

    @property
    def warnings(self) -> list[str]:
        """A list of what to know before trusting the numbers, with the points that it is about."""
        points: dict[str, list[int]] = {}
        for record in self._manifest.points:
            for text in record.warnings:
                points.setdefault(text, []).append(record.point)
        everywhere = len(self._manifest.points)
        return [
            text if len(numbers) == everywhere else f"{name_points(numbers)}: {text}"
            for text, numbers in points.items()
        ]

    @property
    def exit_status(self) -> int:
        """0 if every check holds, 1 if one fails, 3 if one is inconclusive, 4 if unfinished."""
        if self._manifest.state != "finished":
            return 4
        return status_of(self.checks["outcome"])

    def _summary(self) -> Summary:
        """The verdicts and the warnings, then the first rows of the summary."""
        manifest, rows, warnings = self._manifest, self.summary, self.warnings
        title = f"Result {self.name}: {manifest.state}"
        title += f", {len(manifest.points):,} points" if len(manifest.points) > 1 else ""
        lines = []
        for answer in answers(manifest.points, self.checks, self.gaps):
            heading, *details = answer_lines(answer)
            lines += [heading, *(f"    {line}" for line in details)]
        lines = lines or [
            f"{row.first} vs {row.second}: {row.verdict} ({row.outcome}). {row.explanation}"
            for row in self.checks.itertuples()
        ]
        lines += best_lines(manifest.points, self.best)[:_SHOWN]
        lines += [f"Warning: {text}" for text in warnings[:_SHOWN]]
        if len(warnings) > _SHOWN:
            lines.append(f"{len(warnings) - _SHOWN:,} more are in .warnings.")
        if self.folder:
            lines.append(f"Stored in {self.folder}.")
        prefix = VOLUME_AT if manifest.points[0].volume_unit else DISMISSAL_AT
        keys = [name for name in rows if name in ("statistic", *manifest.points[0].swept)]
        values = rows.filter(like=prefix).dropna(axis=1, how="all").iloc[:_SHOWN, -4:]
        table = [[*keys, *values.columns]] + [
            [*map(name_value, names), *(f"{value:.3g}" for value in numbers)]
            for names, numbers in zip(
                rows[keys].itertuples(index=False), values.to_numpy(), strict=False
            )
        ]
        if len(rows) > _SHOWN:
            lines.append(f"The first {_SHOWN} of the {len(rows):,} rows of .summary:")
        return Summary(title, lines, table if len(rows) else [])

    def __repr__(self) -> str:
        return self._summary().text()

    def _repr_html_(self) -> str:
        return self._summary().html()


def manifest_of(result: Result) -> Manifest:
    """A result's manifest as typed values, which are not part of the public interface."""
    return result._manifest


def status_of(outcomes: pd.Series) -> int:
    """The exit status for a column of outcomes."""
    return 1 if (outcomes == "fails").any() else 3 if (outcomes == "inconclusive").any() else 0


def name_points(numbers: list[int]) -> str:
    """Such as "Points 0, 3, 4 and 12 more"."""
    return f"Point{'s' if len(numbers) > 1 else ''} {first_few(numbers, _SHOWN)}"


def save(result: Result, folder: Path) -> None:
    """Write the tables, and last the manifest that vouches for them."""
    for name in TABLES:
        table, path = getattr(result, name), folder / f"{name}.csv"
        if name in COLUMNS or len(table):
            write_table(path, table)
        else:
            path.unlink(missing_ok=True)
    write_manifest(folder, manifest_of(result))


def open_result(path: str | os.PathLike[str]) -> Result:
    """Read a stored result, with no simulation.

    If its run was cut short or is still going, the tables are made from the trials stored so far.

    Parameters
    ----------
    path : str or path
        A folder such as ``results/heavy-tails``.
    """
    folder = Path(path)
    manifest = read_manifest(folder)
    if manifest.state == "unfinished":
        frames, records = analyse(manifest.points, FolderStore(folder / STORE))
        manifest = manifest.changed(points=records)
    else:
        present = {name: c for name, c in OPTIONAL.items() if (folder / f"{name}.csv").exists()}
        frames = {
            name: read_table(folder / f"{name}.csv", columns)
            for name, columns in (COLUMNS | present).items()
        }
    return Result(**frames, manifest=manifest.plain(), folder=folder)
