"""Evaluated searches, laid out as a `Result`."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from harness.analysis.distances import radius_of
from harness.analysis.resolution import MIN_EVENTS
from harness.arrays import Array, Indices
from harness.errors import InputError
from harness.evaluation.injection_sets import MPC3, InjectionSet
from harness.evaluation.pairing import shared_injections
from harness.evaluation.rate_axis import DURATION, RateAxis
from harness.evaluation.searches import Searches
from harness.evaluation.verdicts import judge_searches
from harness.evaluation.volume_curves import VolumeCurve
from harness.results.folder import new_manifest
from harness.results.records import Done, PointRecord
from harness.results.result import Result
from harness.results.tables import (
    COLUMNS,
    DISTANCE_AT,
    ENDS,
    FOUND_AT,
    RATE,
    VOLUME_AT,
    check_row,
    rounded,
)
from harness.scenario.schema import Check

_SHOWN = 2000  # injections of each search, in injections.csv
_SNR_BINS = 2 ** (np.arange(4, 33) / 4)
_FEWEST_IN_A_BIN = 5
_MATTERS = 0.02  # of a volume
_EDGE = 0.9  # of the furthest distance

Row = dict[str, Any]


def _with_ends(name: str, interval: Sequence[Array] | Array) -> Row:
    return {name + end: rounded(values) for end, values in zip(ENDS, interval, strict=True)}


def _curve_rows(curve: VolumeCurve, rates: Array) -> Row:
    """The false dismissal is the share of the injections' weight that is missed."""
    value, low, high = curve.share_among(np.ones(curve.rates.size, bool)).volume(rates)
    missed = np.clip(1 - np.array([value, high, low]), 0, 1)
    thresholds = curve.background.thresholds(rates) if curve.background else rates
    return _with_ends("false_dismissal", missed) | {"threshold": thresholds}


def _efficiency_rows(curve: VolumeCurve, alarms: Array, rates: Array) -> Iterator[Row]:
    snrs, weights = curve.injections.parameters.get("snr"), curve.injections.volumes
    bins = np.searchsorted(_SNR_BINS, snrs if snrs is not None else 0 * weights, "right")
    for k in range(1, _SNR_BINS.size):
        if (chosen := (bins == k) & (weights > 0)).sum() >= _FEWEST_IN_A_BIN:
            low, high = _SNR_BINS[k - 1 : k + 1]
            ends = dict(
                zip(
                    ("snr", "snr_low", "snr_high"),
                    rounded([np.sqrt(low * high), low, high]),
                    strict=True,
                )
            )
            found = np.minimum(curve.share_among(chosen).volume(rates), 1)
            yield {"false_alarm": alarms, **ends, **_with_ends("efficiency", found), RATE: rates}


def _injection_rows(curve: VolumeCurve) -> Row:
    """A random sample, which is the same for searches of the same injections."""
    count = curve.rates.size
    rows = np.sort(np.random.default_rng(0).choice(count, min(count, _SHOWN), replace=False))
    parameters = {
        name: values[rows] if name == "time" else rounded(values[rows])
        for name, values in curve.injections.parameters.items()
    }
    weights = rounded(curve.injections.volumes[rows])
    return {"injection": rows, "weight": weights, RATE: curve.rates[rows], **parameters}


def _summary_row(curve: VolumeCurve, axis: RateAxis, has_distances: bool) -> Row:
    rates = axis.rates(np.array([*axis.named.values()]))
    resolved, volumes = curve.resolved(rates), curve.value(rates)
    values = {VOLUME_AT: volumes, DISTANCE_AT: radius_of(volumes), FOUND_AT: curve.found(rates)}
    if not has_distances:
        del values[DISTANCE_AT]
    row: Row = {
        prefix + name: value
        for prefix, own in values.items()
        for name, value in zip(axis.named, rounded(np.where(resolved, own, np.nan)), strict=True)
    }
    row |= {"found": int(np.isfinite(curve.rates).sum()), "injections": curve.rates.size}
    if curve.background:
        row |= {"background_events": curve.background.size, "live_time": curve.background.live_time}
    return row


def _limit_warnings(label: str, curve: VolumeCurve, alarm: float, axis: RateAxis) -> Iterator[str]:
    """Whether the range of the injections' distances holds a volume down, at one rate."""
    distance_range = curve.injections.distance_range
    rate, where = axis.rates(np.array([alarm])), axis.unit.name(alarm)
    if distance_range is None or not (curve.resolved(rate)[0] and (value := curve.value(rate)[0])):
        return
    drawn, volumes = distance_range.drawn / distance_range.drawn.max(), curve.injections.volumes
    outer = curve.sum_found(volumes * (drawn > _EDGE), rate)[0] / value
    if outer > _MATTERS:
        yield (
            f"At {where}, {outer:.0%} of the volume of {label} is in the last tenth of the "
            "injections' range of distance. It finds sources beyond that too, which do not count."
        )
    inner = drawn.min() ** 3 * (volumes.sum() / value - 1)
    if inner > _MATTERS and drawn.min() ** 3 * drawn.size > MIN_EVENTS:
        yield (
            f"No injection is nearer than {drawn.min():.0%} of the furthest. As in PyCBC and "
            f"MLGWSC-1, {label} is taken to find no larger a share there than further out. If it "
            f"finds all, its volume at {where} is {inner:.0%} larger."
        )


def _warnings(
    label: str, curve: VolumeCurve, alarms: Array, usual: float, axis: RateAxis
) -> Iterator[str]:
    """`alarms` are those that it resolves, and `usual` the lowest of the checks' usual range."""
    if not alarms.size:
        yield f"{label} has no volume at any rate, as it has no found injection or no background."
        return
    few = alarms[~curve.comparable(axis.rates(alarms))]
    if few.size:
        yield (
            f"At {axis.unit.name(few[-1])} and under, thresholds rest on fewer than {MIN_EVENTS} "
            "independent background events. Volumes there have wide intervals, and no verdicts."
        )
    yield from _limit_warnings(label, curve, alarms[abs(np.log(alarms / usual)).argmin()], axis)


def _shared(one: InjectionSet, two: InjectionSet) -> tuple[Indices, Indices]:
    if one is two:
        return np.arange(one.volumes.size), np.arange(one.volumes.size)
    return shared_injections(one.parameters, two.parameters)


class _Layout:
    """Collects the tables' rows, and the notes and warnings that arise on the way."""

    def __init__(self, searches: Searches, axis: RateAxis, has_distances: bool) -> None:
        self.searches, self.axis, self.has_distances = searches, axis, has_distances
        self.notes, self.warnings = list(searches.notes), list(searches.cautions)
        self._parts: dict[str, list[pd.DataFrame]] = {}

    def _add(self, table: str, row: Row) -> None:
        is_one_row = all(np.ndim(value) == 0 for value in row.values())
        frame = pd.DataFrame({"point": 0, **row}, index=[0] if is_one_row else None)
        self._parts.setdefault(table, []).append(frame)

    def add_search(self, label: str, usual: float) -> None:
        curve, axis, own = self.searches.curves[label], self.axis, {"statistic": label}
        alarms = axis.alarms[curve.resolved(axis.rates(axis.alarms))]
        self._add("summary", own | _summary_row(curve, axis, self.has_distances))
        self._add("injections", own | _injection_rows(curve))
        self.warnings += _warnings(label, curve, alarms, usual, axis)
        if not alarms.size:
            return
        rates, at = axis.rates(alarms), own | {"false_alarm": alarms}
        volume = curve.volume(rates)
        row = at | _with_ends("volume", volume) | {RATE: rates}
        if self.has_distances:
            row |= _with_ends("distance", radius_of(np.array(volume)))
        self._add("volume", row)
        self._add("curves", at | _curve_rows(curve, rates) | {RATE: rates})
        named = np.isin(alarms, [*axis.named.values()])
        for row in _efficiency_rows(curve, alarms[named], rates[named]) if named.any() else ():
            self._add("efficiency", own | row)

    def add_check(self, number: int, check: Check) -> None:
        first, second = (self.searches.curves[name] for name in check.statistics)
        shared, pair = _shared(first.injections, second.injections), " and ".join(check.statistics)
        count, most = shared[0].size, max(first.rates.size, second.rates.size)
        if count == most:
            self.notes.append("Searches of the same injections are compared in pairs.")
        elif 2 * count > min(first.rates.size, second.rates.size):
            self.notes.append(f"{pair} are paired on the {count:,} injections that both count.")
        else:
            self.warnings.append(
                f"{pair} are not paired, as their files share {count or 'no'} injections by time, "
                "distance and mass. Their ratio means something only if both were drawn from one "
                "population."
            )
        found = judge_searches(check, first, second, shared, self.axis)
        names = dict(zip(("first", "second"), check.statistics, strict=True))
        self._add("checks", dict(zip(COLUMNS["checks"], check_row(check, found), strict=True)))
        if found.alarms.size:
            at = {"check": number, **names, "false_alarm": found.alarms}
            self._add("gaps", at | _with_ends("gap", found.gap))

    def frames(self) -> dict[str, pd.DataFrame]:
        empty = {name: pd.DataFrame(columns=["point", *own]) for name, own in COLUMNS.items()}
        joined = {name: pd.concat(parts, ignore_index=True) for name, parts in self._parts.items()}
        return empty | joined


def as_result(
    searches: Searches, checks: Sequence[Check], axis: RateAxis, name: str, settings: Row
) -> Result:
    """The tables and the verdicts. `settings` are the user's, with the usual range of rates."""
    curves = searches.curves
    units = {curve.injections.unit for curve in curves.values()}
    if len(units) > 1:
        raise InputError(
            f"Only some of {', '.join(curves)} have volumes in Mpc³, so they cannot be compared. "
            "Give a --distribution or a --population that suits all, or evaluate each alone."
        )
    layout = _Layout(searches, axis, has_distances=units == {MPC3} and not searches.is_partial)
    for label in curves:
        layout.add_search(label, axis.named[settings["false_alarm"][0]])
    for number, check in enumerate(checks, start=1):
        layout.add_check(number, check)
    done = Done(
        noise=max(curve.background.size if curve.background else 0 for curve in curves.values()),
        signal=max(curve.rates.size for curve in curves.values()),
    )
    record = PointRecord(
        point=0,
        swept={},
        settings={
            "evaluation": {**settings, "volume_unit": units.pop()},
            "duration": DURATION,
            "statistics": {label: {"model": label} for label in curves},
            "check": [check.describe() for check in checks],
        },
        streams=None,
        sampling="table",
        looks=1,
        trials=done.signal,
        trials_done=done,
        stopped="all trials",
        error=None,
        rates=axis.named,
        has_distances=layout.has_distances,
        notes=tuple(dict.fromkeys(layout.notes)),
        cautions=tuple(dict.fromkeys(searches.cautions)),
        warnings=tuple(dict.fromkeys(layout.warnings)),
    )
    manifest = new_manifest(name, "", [record]).changed(state="finished", trials_done=done.signal)
    return Result(**layout.frames(), manifest=manifest.plain())
