"""The points of a sweep that differ only in SNR, gathered for the SNR that each statistic needs."""

import collections
from collections.abc import Iterator, Sequence

import numpy as np

from harness.analysis import sensitivity
from harness.analysis.curves import Curve
from harness.arrays import Array
from harness.results.records import PointRecord


class SnrSweeps:
    def __init__(self) -> None:
        self._kept: dict[int, dict[float, np.ndarray]] = {}

    def keep(self, record: PointRecord, curves: list[Curve], levels: Array) -> None:
        """Keep the bootstrap at the deepest of these false alarms that every curve resolves."""
        levels = levels[levels >= min(record.min_false_alarm or 1e-3, 0.1)]
        levels = levels[np.all([curve.resolved(levels) for curve in curves], axis=0)][-2:]
        if levels.size:
            rows = [1 - np.vstack([c.detection(levels), c.replicates(levels)]) for c in curves]
            stacked = np.array(rows, dtype=np.float32)
            self._kept[record.point] = {a: stacked[:, :, k] for k, a in enumerate(levels)}

    def findings(
        self, records: Sequence[PointRecord]
    ) -> Iterator[tuple[PointRecord, float, list[list[float]], list[str]]]:
        """Each point, its false alarm, a row of `sensitivity.COLUMNS` a statistic, and warnings."""
        families: dict[str, list[PointRecord]] = collections.defaultdict(list)
        for record in (records[point] for point in self._kept):
            families[repr({**record.swept, "snr": None})].append(record)
        for family in families.values():
            by_snr = dict(sorted({float(each.swept["snr"]): each for each in family}.items()))
            shared = set.intersection(*(set(self._kept[each.point]) for each in family))
            if len(by_snr) < 2 or not shared:
                continue
            alarm = min(shared)
            rows, brackets = sensitivity.sensitivity(
                np.array(list(by_snr)),
                np.array([self._kept[each.point][alarm] for each in by_snr.values()], float),
                np.array([each.trials_done.signal for each in by_snr.values()]),
                alarm,
            )
            warnings = [
                f"Between snr = {low:g} and {high:g} detection changes too much to "
                "interpolate, so snr_50 or snr_90 is left empty. Sweep values in between."
                for low, high in brackets
            ]
            yield from ((record, alarm, rows, warnings) for record in family)
