"""A population's rows of the tables, and the warnings that its limits call for."""

from collections.abc import Iterator

import numpy as np

from harness.analysis import volumes
from harness.analysis.curves import Curve, Interval
from harness.analysis.distances import sensitive_distance
from harness.analysis.interpolation import false_alarm_grid
from harness.analysis.verdicts import check_grid, percent
from harness.arrays import Array
from harness.results.records import PointRecord
from harness.tallies.tally import Tally

_MATTERS = 0.05  # of a volume
_HARDLY_EVER = 0.03  # an efficiency


class PopulationRows:
    """One point's statistics on a population."""

    def __init__(self, record: PointRecord, curves: dict[str, Curve], signal: Tally | None) -> None:
        population = next(iter(curves.values())).population
        assert population
        self.record, self.population, self.curves = record, population, curves
        self._signal = signal if signal and signal.in_space else None

    def distance(self, label: str, alarms: Array) -> Interval | None:
        """The sensitive distance in Mpc, if the sources have distances."""
        if self._signal is None:
            return None
        k = list(self.curves).index(label)
        return sensitive_distance(self.curves[label], self._signal, k, alarms)

    def volume(self, label: str, alarms: Array) -> Interval:
        return Interval(*np.multiply(self.curves[label].found(alarms), self.population.volume))

    def efficiency(self, label: str, alarms: Array) -> list[Array]:
        """Columns of false alarm, a bin's middle SNR and its ends, and the confidence interval."""
        edges, interval = self.population.edges, volumes.efficiency(self.curves[label], alarms)
        at, k = np.nonzero(np.isfinite(interval.value.T))
        snrs = np.sqrt(edges[k] * edges[k + 1]), edges[k], edges[k + 1]
        return [alarms[at], *snrs, *(part[k, at] for part in interval)]

    def _raised(self, label: str, alarms: Array) -> tuple[float, Array]:
        return volumes.without_weakest(self.curves[label], self.population, alarms)

    def _found_by_chance(self, alarms: Array) -> Iterator[str]:
        """At a large false alarm every volume depends on the limit, as all its sources are found.

        What is easy to overlook is a volume that rests on sources that are hardly ever found.
        """
        matters = {}
        for label, curve in self.curves.items():
            own = alarms[curve.resolved(alarms)]
            lost, efficiency = volumes.in_the_weakest(curve, self.population, own)
            if (affected := own[(lost > _MATTERS) & (efficiency < _HARDLY_EVER)]).size:
                matters[label] = affected.min()
        if matters:
            yield (
                f"The volume of {', '.join(matters)} depends on population.min at "
                f"{self.record.alarm_unit.name(min(matters.values()))} and above. There the "
                f"weakest sources, of SNR {self.population.min:g}, are hardly ever found, but are "
                "so many that they count. Quote the limit with those volumes, or raise it."
            )

    def warnings(self, levels: Array) -> Iterator[str]:
        """Warnings on the population's limits, for each check and down to these false alarms."""
        alarms = false_alarm_grid(levels.min())
        weakest, loudest = {}, []
        for label, curve in self.curves.items():
            alarm = np.sort(levels[curve.resolved(levels)])[:1]
            if not alarm.size:
                continue
            edge, (left,) = self._raised(label, alarm)
            if 1 - left > _MATTERS:
                weakest[label] = 1 - left, self.record.alarm_unit.name(alarm[0])
            if self.population.max**-3 > _MATTERS * self.volume(label, alarm).value[0]:
                loudest.append(label)
        if weakest:
            lost, where = max(weakest.values())
            yield (
                f"The volume of {', '.join(weakest)} depends on population.min: at {where}, "
                f"raising it from {self.population.min:g} to {edge:.3g} would take off up to "
                f"{lost:.0%}. Quote the limit with the volume, or choose a false alarm and a "
                "limit at which the weakest sources are hardly ever found."
            )
        if not weakest:
            yield from self._found_by_chance(alarms)
        if loudest:
            yield (
                f"The volume of {', '.join(loudest)} depends on population.max: sources louder "
                f"than {self.population.max:g} could add more than {_MATTERS:.0%}. Raise it."
            )
        yield from self._moved_ratios()
        if self.record.has_distances and self._signal is None:
            yield (
                "Some stored trials do not record their sources' distances, so there is no "
                "sensitive distance. Run with --fresh to get one."
            )

    def _moved_ratios(self) -> Iterator[str]:
        for check in (check for check in self.record.checks if check.of_volume):
            first, second = (self.curves[name] for name in check.statistics)
            alarms = check_grid(*check.false_alarm)
            alarms = alarms[first.resolved(alarms) & second.resolved(alarms)]
            alarms = alarms[volumes.can_divide(second, alarms)]
            (edge, one), (_, two) = (self._raised(name, alarms) for name in check.statistics)
            ratio = first.detection(alarms) / second.detection(alarms)
            moved = ratio * abs(one / np.maximum(two, 1e-9) - 1)
            if (moved > np.maximum(check.tolerance / 2, abs(ratio - 1) / 10)).any():
                yield (
                    f"The ratio of {' to '.join(check.statistics)} depends on population.min: "
                    f"raising it from {self.population.min:g} to {edge:.3g} would move it by "
                    f"{percent((moved / np.maximum(ratio, 1)).max())} at "
                    f"{self.record.alarm_unit.name(alarms[moved.argmax()])}."
                )
