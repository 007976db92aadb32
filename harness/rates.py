"""False alarms as rates, such as "1/year". Trials of τ seconds have the rate −ln(1 − α)/τ."""

import math
import re
from typing import Any

import numpy as np

from harness.arrays import Array
from harness.errors import InputError

DAY = 86400.0
UNITS = {
    "second": 1.0, "minute": 60.0, "hour": 3600.0, "day": DAY, "month": 30 * DAY,
    "year": 365.25 * DAY,
}  # fmt: skip
NO_SAMPLE_RATE = "Set sample_rate in the scenario, or give a probability for each trial."

_SHORT = {"s": "second", "sec": "second", "min": "minute", "h": "hour", "hr": "hour", "d": "day"}
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"
_RATE = re.compile(rf"({_NUMBER}) *(?:/|per) *({_NUMBER})? *([a-z]+)")


def per_second(text: str, key: str) -> float:
    """The value of a rate such as "1/year"."""
    match = _RATE.fullmatch(text.strip().lower())
    if match:
        unit = (_SHORT | {"yr": "year"}).get(match[3], match[3].removesuffix("s"))
        if unit in UNITS and float(match[1]) > 0 and float(match[2] or 1) > 0:
            return float(match[1]) / float(match[2] or 1) / UNITS[unit]
    raise InputError(
        f'{key} must be a number, or a rate above zero such as "1/year", but it is '
        f"{text[:60]!r}. The units are {', '.join(UNITS)}."
    )


class Rates:
    """Turns false alarms into probabilities, and remembers those that were written as rates."""

    def __init__(self, duration: float | None, remedy: str = NO_SAMPLE_RATE) -> None:
        """`duration` is a trial's, in seconds, and `remedy` says how to give it if it is None."""
        self.duration, self._remedy = duration, remedy
        self.seen: dict[str, float] = {}

    def convert(self, value: Any, key: str) -> Any:
        """A value, or a list of them. What is not text is left for its own validation."""
        if isinstance(value, list | tuple):
            return [self.convert(item, key) for item in value]
        if not isinstance(value, str):
            return value
        rate = per_second(value, key)
        if self.duration is None:
            raise InputError(
                f"{key} = {value!r} is a rate, which needs the length of a trial in seconds. "
                f"{self._remedy}"
            )
        alarm = float(f"{-math.expm1(-rate * self.duration):.8g}")
        if not 1e-30 <= alarm < 1:
            raise InputError(
                f"{key} = {value!r} is {rate * self.duration:.3g} false alarms in a trial of "
                f"{self.duration:g} s. Choose a rate that gives from 1e-30 to a few."
            )
        self.seen[value.strip()] = alarm
        return alarm

    def table(self, table: Any, where: str) -> Any:
        """A table with its `false_alarm` converted."""
        if not (isinstance(table, dict) and "false_alarm" in table):
            return table
        key = f"{where}.false_alarm".lstrip(".")
        return {**table, "false_alarm": self.convert(table["false_alarm"], key)}


def rate_of(alarms: Array, duration: Array | float) -> Array:
    """Per second."""
    return -np.log1p(-alarms) / duration


def name_rate(alarm: float, duration: float) -> str:
    """Such as "one a year", "2.5 an hour" or "one in 30 years"."""
    rate = -math.log1p(-alarm) / duration
    for unit, seconds in UNITS.items():
        if rate * seconds > 0.995:
            count = f"{float(f'{rate * seconds:.2g}'):,g}"
            return f"{'one' if count == '1' else count} {'an' if unit == 'hour' else 'a'} {unit}"
    return f"one in {name_span(1 / rate)}"


def name_alarm(alarm: float, duration: float | None) -> str:
    """As a rate if trials have a duration, to follow "at"."""
    return name_rate(alarm, duration) if duration else f"false alarm {alarm:.2g}"


def name_span(seconds: float) -> str:
    """Such as "48 minutes" or "20 years"."""
    fitting = (name for name, size in UNITS.items() if seconds >= 2 * size and name != "month")
    unit = ["second", *fitting][-1]
    return f"{float(f'{seconds / UNITS[unit]:.2g}'):,g} {unit}s"
