"""The analysis of every point, laid out as the result's tables."""

import collections
import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from harness.analysis import sensitivity
from harness.analysis.curves import Curve, false_alarm_grid
from harness.analysis.verdicts import judge
from harness.kernels.jit import Array
from harness.scenario.schema import Check
from harness.simulation.store import Store

Record = dict[str, Any]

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
STANDARD_ALARMS = (0.1, 0.01, 1e-3, 1e-4, 1e-6, 1e-9, 1e-12, 1e-15)
DISMISSAL_AT = "false_dismissal_at_"


def rounded(values: Any) -> list[float]:
    """Eight figures: more than any run can measure, and short enough to commit."""
    return [float(f"{value:.8g}") for value in values]


class Tables:
    """Collects rows a point at a time, so that only one point's tallies are ever in memory."""

    def __init__(self, records: list[Record]) -> None:
        self._records = records
        self._columns: dict[str, dict[str, list[Any]]] = {
            name: {column: [] for column in ("point", *columns)}
            for name, columns in COLUMNS.items()
        }
        self._summary: dict[tuple[int, str], Record] = {}
        self._by_snr: dict[int, dict[float, np.ndarray]] = {}
        self._depths = [record["settings"].get("min_false_alarm") for record in records]
        deepest = min([1e-3, *filter(None, self._depths)])
        self._levels = np.array([level for level in STANDARD_ALARMS if level >= deepest])

    def _add(self, table: str, point: int, *columns: Any) -> None:
        count = max((len(column) for column in columns if isinstance(column, list)), default=1)
        for values, column in zip(self._columns[table].values(), (point, *columns), strict=True):
            values.extend(column if isinstance(column, list) else [column] * count)

    def add_stored(self, record: Record, store: Store) -> None:
        """Analyse whatever the store holds of a point, and note in its record how much that is."""
        keys, labels = record["streams"], list(record["settings"]["statistics"])
        thresholds = store.thresholds(keys["noise"])
        noise, signal = (store.latest(keys[name], record["trials"]) for name in ("noise", "signal"))
        done = [tally.trials if tally else 0 for tally in (noise, signal)]
        record["trials_done"] = {"noise": done[0], "signal": done[1]}
        if not (thresholds and noise and signal):
            self.add(record, {})
            return
        curves = {
            label: Curve(thresholds, noise, signal, k, record["overlap"])
            for k, label in enumerate(labels)
        }
        self.add(record, curves, (noise.seconds + signal.seconds) / sum(done))

    def add(self, record: Record, curves: dict[str, Curve], costs: Array | None = None) -> None:
        """Add a point's rows. Its warnings go in its record."""
        point, record["warnings"] = record["point"], list(record["cautions"])
        for k, (label, curve) in enumerate(curves.items()):
            self._add_curve(record, label, curve)
            resolved = curve.resolved(self._levels)
            dismissals = np.where(resolved, curve.false_dismissal(self._levels), np.nan)
            names = (f"{DISMISSAL_AT}{level:g}" for level in self._levels)
            self._summary[point, label] = {
                **dict(zip(names, rounded(dismissals), strict=True)),
                "area_under_curve": rounded([curve.area()])[0],
                "seconds_per_trial": math.nan if costs is None else float(f"{costs[k]:.3g}"),
                "noise_trials": curve.noise_trials,
                "signal_trials": curve.signal_trials,
                "stopped": record["stopped"],
            }
        for number, table in enumerate(record["settings"]["check"], start=1):
            self._add_check(record, number, Check.read(table), curves)
        if curves and isinstance(record["swept"].get("snr"), int | float):
            self._keep_for_sensitivity(record, list(curves.values()))

    def _add_curve(self, record: Record, label: str, curve: Curve) -> None:
        depth = record["settings"].get("min_false_alarm")
        alarms = false_alarm_grid(depth / 1.2589 if curve.weighted else 1 / curve.noise_trials)
        alarms = alarms[curve.resolved(alarms)]
        if depth and not curve.resolved(np.array([depth]))[0]:
            reason = curve.why_unresolved(depth)
            record["warnings"].append(f"{label} does not reach min_false_alarm: {reason}.")
        if curve.weighted and record["settings"]["statistics"][label]["model"] == "python":
            record["warnings"].append(
                f"{label} is your own statistic, and the proposals were not made for it. False "
                "alarms of a kind that they never draw would go unnoticed."
            )
        if curve.tied and record["streams"]:
            record["warnings"].append(
                f"{label} has tied scores. Between them its curve is that of a randomised test."
            )
        if alarms.size:
            band, thresholds = map(rounded, curve.band(alarms)), curve.threshold(alarms)
            kept = [float(f"{value:.13g}") for value in thresholds]
            self._add("curves", record["point"], label, alarms.tolist(), *band, kept)

    def _add_check(
        self, record: Record, number: int, check: Check, curves: dict[str, Curve]
    ) -> None:
        point, names, expect = record["point"], check.statistics, check.expect or ""
        if not curves:
            outcome = "inconclusive" if expect else "reported"
            row = ("inconclusive", math.nan, math.nan, check.tolerance, outcome, "No trials yet.")
            self._add("checks", point, *names, expect, *row)
            return
        found = judge(check, curves[names[0]], curves[names[1]], record["looks"])
        sizes = rounded([found.max_gap, found.gap_bound])
        words = found.outcome, found.explanation
        self._add("checks", point, *names, expect, found.verdict, *sizes, check.tolerance, *words)
        self._add("gaps", point, number, *names, found.alarms.tolist(), *map(rounded, found.gap))
        if found.warning:
            record["warnings"].append(found.warning)

    def _keep_for_sensitivity(self, record: Record, curves: list[Curve]) -> None:
        """Keep the bootstrap at the deepest standard false alarm that every curve resolves."""
        depth = record["settings"].get("min_false_alarm") or 1e-3
        levels = np.array([level for level in STANDARD_ALARMS if level >= depth])
        levels = levels[np.all([curve.resolved(levels) for curve in curves], axis=0)][-2:]
        if levels.size:
            rows = [np.vstack([c.false_dismissal(levels), c.replicates(levels)]) for c in curves]
            stacked = np.array(rows, dtype=np.float32)
            self._by_snr[record["point"]] = {a: stacked[:, :, k] for k, a in enumerate(levels)}

    def _add_sensitivity(self) -> None:
        families: dict[str, dict[int, float]] = collections.defaultdict(dict)
        for point in self._by_snr:
            swept = dict(self._records[point]["swept"])
            snr = swept.pop("snr")
            families[repr(swept)][point] = float(snr)
        for family in families.values():
            points = sorted(family, key=family.__getitem__)
            shared = set.intersection(*(set(self._by_snr[point]) for point in points))
            if len(points) < 2 or not shared:
                continue
            dismissals = np.array([self._by_snr[point][min(shared)] for point in points], float)
            rows = sensitivity.sensitivity(np.array([family[p] for p in points]), dismissals)
            for point in points:
                labels = self._records[point]["settings"]["statistics"]
                for label, row in zip(labels, rows, strict=True):
                    self._summary[point, label]["sensitivity_false_alarm"] = min(shared)
                    self._summary[point, label].update(
                        zip(sensitivity.COLUMNS, rounded(row), strict=True)
                    )

    def frames(self) -> dict[str, pd.DataFrame]:
        """The finished tables, with a column for each swept setting."""
        self._add_sensitivity()
        frames = {name: pd.DataFrame(columns) for name, columns in self._columns.items()}
        if self._summary:
            rows = [{"point": p, "statistic": s, **row} for (p, s), row in self._summary.items()]
            frames["summary"] = pd.DataFrame(rows)
        return {name: with_swept(frame, self._records) for name, frame in frames.items()}


def with_swept(frame: pd.DataFrame, records: list[Record]) -> pd.DataFrame:
    """Put the swept settings after `point`."""
    swept = pd.DataFrame([record["swept"] for record in records], index=range(len(records)))
    points = frame["point"].astype("int64")
    values = swept.iloc[points].reset_index(drop=True)
    return pd.concat([points, values, frame.drop(columns="point")], axis=1)


def analyse(
    records: list[Record], store: Store, advance: Callable[[float], None] | None = None
) -> dict[str, pd.DataFrame]:
    """The tables of a run, finished or not."""
    tables = Tables(records)
    for record in records:
        tables.add_stored(record, store)
        if advance:
            advance(1)
    return tables.frames()
