"""The false-alarm rates at which searches are evaluated.

A result's tables are indexed by a false-alarm probability. Here it is that of one second of data,
1 − exp(−rate × 1 s), which for any useful rate is all but the rate in Hz.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from harness.analysis.interpolation import false_alarm_grid
from harness.analysis.resolution import MIN_EVENTS
from harness.arrays import Array
from harness.errors import InputError
from harness.evaluation.volume_curves import VolumeCurve
from harness.rates import AlarmUnit, Rates, per_second, rate_of

DURATION = 1.0  # seconds

_ROUND_RATES = ("1/year", "1/month", "1/day", "1/hour", "1/minute", "1/second")
_NAMED = 4  # of those, in the summary
_LOWEST, _HIGHEST = 3e-11, 0.01
"""In Hz, unless more is asked for. The first is one in 1,000 years."""


def usual_range(curves: Sequence[VolumeCurve]) -> tuple[str, str]:
    """Two neighbouring round rates, the lowest that every background is long enough for."""
    live_time = min((k.background.live_time for k in curves if k.background), default=np.inf)
    reached = (per_second(text, "") * live_time >= MIN_EVENTS for text in _ROUND_RATES[:-1])
    k = next((k for k, enough in enumerate(reached) if enough), len(_ROUND_RATES) - 2)
    return _ROUND_RATES[k], _ROUND_RATES[k + 1]


def require_rates(value: Any, where: str) -> None:
    """A bare number could be per second or per year."""
    if not (isinstance(value, list | tuple) and [*map(type, value)] == [str, str]):
        raise InputError(
            f'{where} must be two rates with their units, such as "1/year" and "1/month", but it '
            f"is {repr(value)[:60]}."
        )


class RateAxis:
    """Ten rates a decade where any search has a volume, and those that have names."""

    def __init__(self, named: Rates, curves: Sequence[VolumeCurve]) -> None:
        """`named` has seen the ends of the checks' ranges, and gains the round rates in reach."""
        asked = {*named.seen.values()}
        reached = [
            text
            for text in _ROUND_RATES[:-1]
            if any(
                curve.resolved(rate := np.array([per_second(text, "")]))[0]
                and rate <= 2 * curve.reach[1]
                for curve in curves
            )
        ]
        for text in reached[:_NAMED]:
            if Rates(DURATION).convert(text, "") not in asked:
                named.convert(text, "")
        self.named = dict(sorted(named.seen.items(), key=lambda item: -item[1]))
        self.unit = AlarmUnit(DURATION, self.named)
        self._exact = {alarm: per_second(text, "") for text, alarm in self.named.items()}
        low = min(*self._exact, max(min(curve.reach[0] for curve in curves), _LOWEST))
        high = max(*self._exact, min(max(curve.reach[1] for curve in curves), _HIGHEST))
        self.alarms: Array = np.union1d(false_alarm_grid(low, high), [*self._exact])

    def rates(self, alarms: Array) -> Array:
        """Per second. A rate with a name is exact, as a whole count of events may turn on it."""
        plain = rate_of(alarms, DURATION)
        return np.array([self._exact.get(k, rate) for k, rate in zip(alarms, plain, strict=True)])
