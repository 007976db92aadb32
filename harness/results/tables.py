"""The analysis of every point, laid out as the result's tables."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from harness.analysis import sensitivity
from harness.analysis.causes import shares_by_cause
from harness.analysis.curves import Curve
from harness.analysis.interpolation import false_alarm_grid
from harness.analysis.slide_curves import SlideCurve
from harness.analysis.verdicts import Judgement, judge
from harness.arrays import Array
from harness.rates import rate_of
from harness.results.records import Done, PointRecord
from harness.results.slide_rows import dominance_warning, slide_columns
from harness.results.snr_sweeps import SnrSweeps
from harness.results.tuning import Tuning
from harness.results.volume_rows import PopulationRows
from harness.scenario.schema import Check
from harness.tallies.store import Store
from harness.tallies.tally import Tally

COLUMNS = {
    "curves": [
        "statistic", "false_alarm", "false_dismissal", "false_dismissal_low",
        "false_dismissal_high", "threshold",
    ],
    "checks": [
        "first", "second", "expect", "verdict", "max_gap", "gap_bound", "tolerance", "outcome",
        "explanation",
    ],
    "gaps": ["check", "first", "second", "false_alarm", "gap", "gap_low", "gap_high"],
    "summary": ["statistic"],
}  # fmt: skip
OPTIONAL = {
    "volume": ["statistic", "false_alarm", "volume", "volume_low", "volume_high"],
    "efficiency": [
        "statistic", "false_alarm", "snr", "snr_low", "snr_high", "efficiency", "efficiency_low",
        "efficiency_high",
    ],
    "loudest": ["statistic", "rank", "score", "file", "gps_time", "peak_time", "peak"],
    "best": ["statistic", "false_alarm", "standing", "found", "found_low", "found_high"],
    "causes": ["statistic", "false_alarm", "cause", "share", "share_low", "share_high"],
    "injections": ["statistic", "injection", "weight", "false_alarm_rate"],
    "slides": [
        "statistic", "threshold", "events", "false_alarm", "false_alarm_low", "false_alarm_high",
        "detector", "start", "end", "peak_time", "share",
    ],
    "traces": ["statistic", "rank", "time", "sample"],
}  # fmt: skip
"""Tables that only some results have."""

ENDS = ("", "_low", "_high")
"""What follows a column's name, for its value and for the ends of its confidence interval."""

STANDARD_ALARMS = (0.1, 0.01, 1e-3, 1e-4, 1e-6, 1e-9, 1e-12, 1e-15)
DISMISSAL_AT, VOLUME_AT, DISTANCE_AT = "false_dismissal_at_", "volume_at_", "distance_at_"
FOUND_AT = "found_at_"
DISTANCES = [f"distance{end}" for end in ENDS]
_STANDARD_REACH = 1e-6
RATE = "false_alarm_rate"


def rounded(values: Any) -> list[float]:
    """Eight figures: more than any run can measure, and short enough to commit."""
    return [float(f"{value:.8g}") for value in values]


def check_row(check: Check, found: Judgement) -> list[Any]:
    """The values of the columns of `checks.csv`, in their order."""
    verdict = [check.expect or "", found.verdict, *rounded([found.max_gap, found.gap_bound])]
    return [*check.statistics, *verdict, check.tolerance, found.outcome, found.explanation]


Frames = dict[str, pd.DataFrame]


class Tables:
    """Collects rows a point at a time, so that only one point's tallies are ever in memory."""

    def __init__(self, records: Sequence[PointRecord]) -> None:
        self._records = list(records)
        self._warnings = [list(record.cautions) for record in records]
        self._columns: dict[str, dict[str, list[Any]]] = {
            name: {column: [] for column in ("point", *columns)}
            for name, columns in (COLUMNS | OPTIONAL).items()
        }
        self._summary: dict[tuple[int, str], dict[str, Any]] = {}
        self._distances: list[Array] = []
        self._sweeps, self._tuning = SnrSweeps(), Tuning(records)
        deepest = min([1e-3, *filter(None, (record.min_false_alarm for record in records))])
        self._levels = [level for level in STANDARD_ALARMS if level >= deepest]

    def _add(self, table: str, point: int, *columns: Any) -> None:
        count = max((len(column) for column in columns if isinstance(column, list)), default=1)
        for values, column in zip(self._columns[table].values(), (point, *columns), strict=True):
            values.extend(column if isinstance(column, list) else [column] * count)

    def add_stored(self, record: PointRecord, store: Store) -> None:
        """Analyse whatever the store holds of a point."""
        assert record.streams
        thresholds = store.thresholds(record.streams.noise)
        noise, signal = (store.latest(key, record.trials) for key, _ in record.done_by_stream())
        done = Done(noise=noise.trials if noise else 0, signal=signal.trials if signal else 0)
        self._records[record.point] = record.changed(trials_done=done)
        if not (thresholds and noise and signal):
            self.add(record, {})
            return
        curves = record.curves(thresholds, noise, signal)
        costs = (noise.seconds + signal.seconds) / (done.noise + done.signal)
        self.add(self._records[record.point], curves, costs, signal)
        if noise.by_cause is not None:
            self._add_causes(record, curves, noise.by_cause)

    def _add_causes(self, record: PointRecord, curves: dict[str, Curve], by_cause: Array) -> None:
        levels = np.unique([*self._levels, *record.rates.values(), record.min_false_alarm or 0.1])
        for k, (label, curve) in enumerate(curves.items()):
            if isinstance(curve, SlideCurve):  # only the trials at zero lag have causes
                continue
            alarms = levels[curve.resolved(levels)]
            shares = shares_by_cause(curve, by_cause[:, k], alarms)
            for cause, *interval in zip(record.causes, *shares, strict=True) if alarms.size else ():
                self._add(
                    "causes", record.point, label, alarms.tolist(), cause, *map(rounded, interval)
                )

    def add(
        self,
        record: PointRecord,
        curves: dict[str, Curve],
        costs: Array | None = None,
        signal: Tally | None = None,
    ) -> None:
        """Add a point's rows.

        For a run, `costs` has the seconds that each statistic takes for a trial, and `signal` is
        the tally of its injections.
        """
        sources = PopulationRows(record, curves, signal) if record.population and curves else None
        named = {f"{level:g}": level for level in self._levels} | record.rates
        levels = np.array([*named.values()])
        for k, (label, curve) in enumerate(curves.items()):
            alarms, resolved = self._add_curve(record, label, curve), curve.resolved(levels)
            values = {DISMISSAL_AT: curve.false_dismissal(levels)}
            if sources:
                values[VOLUME_AT] = sources.volume(label, levels).value
                if distance := sources.distance(label, levels):
                    values[DISTANCE_AT] = distance.value
                self._add_sources(sources, label, alarms, np.unique(levels[resolved]))
            self._summary[record.point, label] = {
                **{
                    prefix + name: value
                    for prefix, row in values.items()
                    for name, value in zip(
                        named, rounded(np.where(resolved, row, np.nan)), strict=True
                    )
                },
                **({} if record.omega is None else {"omega": rounded([record.omega])[0]}),
                "area_under_curve": rounded([curve.area()])[0],
                "seconds_per_trial": math.nan if costs is None else float(f"{costs[k]:.3g}"),
                "noise_trials": record.trials_done.noise
                if costs is not None
                else curve.noise.trials,
                "signal_trials": curve.signal.trials,
                "stopped": record.stopped,
            }
        for number, check in enumerate(record.checks, start=1):
            self._add_check(record, number, check, curves)
        if sources:
            asked = np.append(levels, record.min_false_alarm or 0.1)
            self._warnings[record.point] += sources.warnings(asked)
        if curves and isinstance(record.swept.get("snr"), int | float):
            self._sweeps.keep(record, list(curves.values()), np.array(STANDARD_ALARMS))
        self._tuning.keep(record, curves, levels)

    def _add_sources(
        self, sources: PopulationRows, label: str, alarms: Array, levels: Array
    ) -> None:
        point = sources.record.point
        interval = map(rounded, sources.volume(label, alarms))
        self._add("volume", point, label, alarms.tolist(), *interval)
        distance = sources.distance(label, alarms)
        self._distances.append(np.array(distance or np.full((3, alarms.size), np.nan)))
        self._add("efficiency", point, label, *map(rounded, sources.efficiency(label, levels)))

    def _add_curve(self, record: PointRecord, label: str, curve: Curve) -> Array:
        """Returns the false alarms that it has: ten a decade, and those given as rates."""
        depth, warnings = record.min_false_alarm, self._warnings[record.point]
        lowest = (depth or 1e-30) / 1.2589 if curve.noise.weighted else 1 / curve.noise.trials
        if record.standard_weights:  # never less far than ordinary Monte Carlo would go
            lowest = min(_STANDARD_REACH, 1 / curve.noise.trials)
        alarms = np.union1d(false_alarm_grid(lowest), [*record.rates.values()])
        alarms = alarms[curve.resolved(alarms)]
        if depth and not curve.resolved(np.array([depth]))[0]:
            reason = curve.why_unresolved(depth, record.alarm_unit)
            warnings.append(f"{label} does not reach min_false_alarm: {reason}.")
        if record.sampling == "importance" and record.runs_users_code(label):
            warnings.append(
                f"{label} is your own statistic, so subset simulation explores its tail. "
                "That can miss a kind of false alarm which never occurs at lower thresholds."
            )
        if curve.tied and record.streams:
            warnings.append(tied_scores(label))
        if alarms.size:
            interval = map(rounded, curve.false_dismissal_interval(alarms))
            thresholds = curve.threshold(alarms)
            kept = [float(f"{value:.13g}") for value in thresholds]
            self._add("curves", record.point, label, alarms.tolist(), *interval, kept)
        if isinstance(curve, SlideCurve):
            warnings += dominance_warning(label, curve)
            if alarms.size:
                self._add("slides", record.point, label, *slide_columns(curve, alarms))
        return alarms

    def _add_check(
        self, record: PointRecord, number: int, check: Check, curves: dict[str, Curve]
    ) -> None:
        point, names, expect = record.point, check.statistics, check.expect or ""
        if not curves:
            outcome = "inconclusive" if expect else "reported"
            row = ("inconclusive", math.nan, math.nan, check.tolerance, outcome, "No trials yet.")
            self._add("checks", point, *names, expect, *row)
            return
        found = judge(check, curves[names[0]], curves[names[1]], record.looks, record.alarm_unit)
        self._add("checks", point, *check_row(check, found))
        self._add("gaps", point, number, *names, found.alarms.tolist(), *map(rounded, found.gap))
        if found.warning:
            self._warnings[point].append(found.warning)

    def finish(self) -> tuple[Frames, tuple[PointRecord, ...]]:
        """The tables, and the records with what the analysis found."""
        for record, alarm, needed, warnings in self._sweeps.findings(self._records):
            self._warnings[record.point] += warnings
            for label, row in zip(record.statistics, needed, strict=True):
                values = dict(zip(sensitivity.COLUMNS, rounded(row), strict=True))
                self._summary[record.point, label].update(sensitivity_false_alarm=alarm, **values)
        for point, label, alarm, standing, found in sorted(self._tuning.rows()):
            self._add("best", point, label, alarm, standing, *rounded(found))
        frames = {
            name: pd.DataFrame(columns)
            for name, columns in self._columns.items()
            if name in COLUMNS or columns["point"]
        }
        durations = np.array([record.duration for record in self._records], float)
        for name in frames.keys() & {"curves", "volume", "efficiency", "best", "causes"}:
            if np.isfinite(durations).any() and len(frame := frames[name]):
                frame[RATE] = rounded(rate_of(frame["false_alarm"], durations[frame["point"]]))
        if "slides" in frames and np.isfinite(durations).any():
            frame = frames["slides"]
            for end in ENDS:
                frame[RATE + end] = rounded(
                    rate_of(frame[f"false_alarm{end}"], durations[frame["point"]])
                )
        if any(np.isfinite(part).any() for part in self._distances):
            for name, values in zip(DISTANCES, np.hstack(self._distances), strict=True):
                frames["volume"][name] = rounded(values)
        if self._summary:
            rows = [{"point": p, "statistic": s, **row} for (p, s), row in self._summary.items()]
            frames["summary"] = pd.DataFrame(rows)
        swept = [record.swept for record in self._records]
        pairs = zip(self._records, self._warnings, strict=True)
        return (
            {name: with_swept(frame, swept) for name, frame in frames.items()},
            tuple(record.changed(warnings=tuple(warnings)) for record, warnings in pairs),
        )


def tied_scores(label: str) -> str:
    return f"{label} has tied scores. Between them its curve is that of a randomised test."


def with_swept(frame: pd.DataFrame, swept: list[dict[str, Any]]) -> pd.DataFrame:
    """Put each point's swept settings after `point`. A table's own `snr` is the one it keeps."""
    points = frame["point"].astype("int64")
    values = pd.DataFrame(swept, index=range(len(swept))).iloc[points].reset_index(drop=True)
    values = values.drop(columns=frame.columns, errors="ignore")
    return pd.concat([points, values, frame.drop(columns="point")], axis=1)


def analyse(
    records: Sequence[PointRecord], store: Store, advance: Callable[[float], None] | None = None
) -> tuple[Frames, tuple[PointRecord, ...]]:
    """The tables of a run, finished or not, and its records with their warnings."""
    tables = Tables(records)
    for record in records:
        tables.add_stored(record, store)
        if advance:
            advance(1)
    return tables.finish()
