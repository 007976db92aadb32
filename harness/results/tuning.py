"""The best value of a statistic's swept settings, and the values that tie with it.

Only what belongs to a statistic can be best: its own table, `[assume]` and `[prior]`. The points
that differ in nothing else are compared, once for each statistic whose settings they change.
"""

import collections
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from harness.analysis.curves import Curve
from harness.analysis.selection import Candidate, candidate, select
from harness.arrays import Array
from harness.errors import first_few
from harness.results.records import PointRecord
from harness.results.sweep_axes import name_swept, name_value

_KEPT_ALARMS = 3
_MOST_NAMED = 12


def _own_keys(record: PointRecord, label: str) -> list[str]:
    """The swept keys that belong to this statistic."""
    tables, model = [f"statistics.{label}"], record.statistics[label]["model"]
    tables += ["assume"] if model != "python" else []
    tables += ["prior"] if model == "bayes_factor" and record.settings.get("snr") != "prior" else []
    return [key for key in record.swept if any(f"{key}.".startswith(f"{t}.") for t in tables)]


def _family(record: PointRecord, label: str) -> tuple[str, str]:
    """What the points that are compared for this statistic have in common."""
    own = _own_keys(record, label)
    return label, repr({key: value for key, value in record.swept.items() if key not in own})


def _preferred(record: PointRecord, label: str, levels: Array) -> list[float]:
    """False alarms to choose at: the least that it is checked at, then the rest from the least."""
    checked = [check.false_alarm[0] for check in record.checks if label in check.statistics]
    deep_enough = levels[levels >= min(record.min_false_alarm or 1e-3, 0.1)]
    rest = {*deep_enough.tolist(), *record.rates.values(), record.min_false_alarm or 0.1}
    return list(dict.fromkeys([*sorted(checked)[:1], *sorted(rest)]))


class Tuning:
    """Keeps a little of each point's curves, until all the points have been seen."""

    def __init__(self, records: Sequence[PointRecord]) -> None:
        versions = collections.defaultdict(set)
        for record in records:
            for label in record.statistics:
                if _own_keys(record, label):
                    settings = record.statistics[label], record.settings["prior"]
                    versions[_family(record, label)].add(repr(settings))
        self._families: dict[tuple[str, str], dict[int, dict[float, Candidate]]] = {
            family: {} for family, own in versions.items() if len(own) > 1
        }
        self._scales: dict[int, float] = {}

    def keep(self, record: PointRecord, curves: dict[str, Curve], levels: Array) -> None:
        """`levels` are the false alarms of the summary."""
        for label, curve in curves.items():
            family = self._families.get(_family(record, label))
            if family is not None:
                alarms = np.array(_preferred(record, label, levels))
                alarms = alarms[curve.resolved(alarms)][:_KEPT_ALARMS].tolist()
                family[record.point] = {alarm: candidate(curve, alarm) for alarm in alarms}
                self._scales[record.point] = curve.population.volume if curve.population else 1.0

    def rows(self) -> Iterator[tuple[int, str, float, str, list[float]]]:
        """A point, a statistic, the false alarm, its standing, and what it found with the interval.

        The false alarm is the first preferred one among those that the most points resolve. A point
        that does not resolve it is `unresolved`.
        """
        for (label, _), family in self._families.items():
            counts = collections.Counter(alarm for own in family.values() for alarm in own)
            if max(counts.values(), default=0) < 2:
                continue
            ((alarm, _),) = counts.most_common(1)
            points = [point for point, own in family.items() if alarm in own]
            best, tied, found = select([family[point][alarm] for point in points])
            for k, point in enumerate(points):
                standing = "best" if k == best else "tied" if tied[k] else "worse"
                values = [self._scales[point] * float(part[k]) for part in found]
                yield point, label, alarm, standing, values
            for point in family.keys() - set(points):
                yield point, label, alarm, "unresolved", [np.nan] * 3


def _values(record: PointRecord, keys: list[str]) -> str:
    text = ", ".join(name_value(record.swept[key]) for key in keys)
    return f"({text})" if len(keys) > 1 else text


def _sentence(records: Sequence[PointRecord], rows: list[Any]) -> str:
    best = next(row for row in rows if row.standing == "best")
    record, label = records[best.point], best.statistic
    keys = _own_keys(record, label)
    others = name_swept({key: value for key, value in record.swept.items() if key not in keys})

    def listed(standing: str) -> str:
        values = [_values(records[row.point], keys) for row in rows if row.standing == standing]
        return first_few(values, _MOST_NAMED)

    where = "; ".join(filter(None, [others, record.alarm_unit.name(best.false_alarm)]))
    text = f"Best for {label} ({where}): {name_swept({key: record.swept[key] for key in keys})}. "
    tied = listed("tied")
    text += f"It is not significantly better than {tied}. " if tied else "The rest are worse. "
    if unresolved := listed("unresolved"):
        text = text.replace("The rest are", "The other resolved values are")
        text += f"Unresolved there: {unresolved}. "
    what, form = (
        ("its volume is", "#.3g") if record.population else ("its detection probability is", ".4f")
    )
    interval = f"{best.found:{form}} ({best.found_low:{form}} to {best.found_high:{form}})"
    return f"{text}Allowing for the choice, {what} {interval}."


def best_lines(records: Sequence[PointRecord], best: pd.DataFrame) -> list[str]:
    """The table `best` in words: a line for each choice that was made."""
    families = collections.defaultdict(list)
    for row in best.itertuples():
        families[_family(records[row.point], row.statistic)].append(row)
    return [_sentence(records, rows) for rows in families.values()]
