"""The verdict on two evaluated searches, and what it would take to settle an open one."""

import numpy as np

from harness.analysis.curves import Interval
from harness.analysis.verdicts import Judgement, check_grid, conclude
from harness.arrays import Array, Indices
from harness.evaluation.rate_axis import RateAxis
from harness.evaluation.ratios import volume_ratio
from harness.evaluation.volume_curves import VolumeCurve
from harness.scenario.schema import Check

_ROOM_FOR_INJECTIONS = 0.8  # the most of the variance wanted that the background may take up


def _one_figure(value: float) -> str:
    return f"{float(f'{value:.1g}'):,.0f}"


def _remedy(factor: float, from_background: float, injections: int) -> str:
    """What would divide the variance by `factor`, given the share that is the thresholds'."""
    if factor * from_background > _ROOM_FOR_INJECTIONS:
        return (
            f"More injections alone will not settle it, as {min(from_background, 0.99):.0%} of the "
            f"variance is the thresholds'. About {_one_figure((factor - 1) * injections)} more "
            f"might, with {_one_figure(factor)} times as much background."
        )
    times = (1 - from_background) / (1 / factor - from_background)
    return f"About {_one_figure(max(times - 1, 1) * injections)} more injections might settle it."


def judge_searches(
    check: Check,
    first: VolumeCurve,
    second: VolumeCurve,
    shared: tuple[Indices, Indices],
    axis: RateAxis,
) -> Judgement:
    """As `analysis.verdicts.judge`. `shared` has the rows of the injections that both searched."""
    wanted = check_grid(*check.false_alarm)
    rates = axis.rates(wanted)
    comparable = [curve.comparable(rates) for curve in (first, second)]
    usable, unresolved = comparable[0] & comparable[1] & second.can_divide(rates), None
    if not usable.all():
        k = int(usable.argmin())
        side = int(comparable[0][k])
        if comparable[side][k]:
            cause = (
                "finds too few injections for anything to be divided by its volume. Name the "
                "better search second, or use more injections."
            )
        else:
            cause = (first, second)[side].why_not_comparable(rates[k])
        unresolved = f"At {axis.unit.name(wanted[k])}, {check.statistics[side]} {cause}"
    alarms: Array = wanted[usable]
    gap, from_background = Interval(alarms, alarms, alarms), np.zeros(0)
    if alarms.size:
        gap, from_background = volume_ratio(first, second, shared, rates[usable])
    count = max(first.rates.size, second.rates.size)
    return conclude(
        check, alarms, gap, unresolved, axis.unit,
        lambda factor, k: _remedy(factor, from_background[k], count),
    )  # fmt: skip
