"""False alarms as rates, such as "1/year". Trials of τ seconds have the rate −ln(1 − α)/τ."""

import math
import re
from collections.abc import Sequence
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

_SPELLINGS = UNITS | {
    "s": 1.0, "sec": 1.0, "min": 60.0, "h": 3600.0, "hr": 3600.0, "d": DAY, "week": 7 * DAY,
    "wk": 7 * DAY, "y": UNITS["year"], "yr": UNITS["year"], "century": 100 * UNITS["year"],
}  # fmt: skip
_HERTZ = {"Hz": 1.0, "hz": 1.0, "mHz": 1e-3, "uHz": 1e-6, "µHz": 1e-6, "μHz": 1e-6, "nHz": 1e-9}
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_PER_TIME = re.compile(rf"({_NUMBER}) *(?:/|per) *({_NUMBER})? *([a-z]+)")
_INVERSE_TIME = re.compile(rf"({_NUMBER}) *()([a-z]+)(?:\^?-1|⁻¹)")
_IN_HERTZ = re.compile(rf"({_NUMBER}) *({'|'.join(_HERTZ)})")


def per_second(text: str, key: str) -> float:
    """The value of a rate such as "1/year", "2 per 100 years", "1 yr^-1" or "1e-4 Hz"."""
    rate, lower = 0.0, text.strip().lower()
    if match := _IN_HERTZ.fullmatch(text.strip()):
        rate = float(match[1]) * _HERTZ[match[2]]
    elif match := _PER_TIME.fullmatch(lower) or _INVERSE_TIME.fullmatch(lower):
        unit = _SPELLINGS.get(match[3]) or _SPELLINGS.get(match[3].removesuffix("s"), 0.0)
        span = float(match[2] or 1) * unit
        rate = float(match[1]) / span if span else 0.0
    if 0 < rate < math.inf:
        return rate
    raise InputError(
        f'{key} must be a number, or a rate above zero such as "1/year", but it is '
        f"{text[:60]!r}. The units are second, minute, hour, day, week, month, year and Hz."
    )


def seconds_of(value: object, key: str) -> float:
    """A length of time: a number of seconds, or text with its units, such as "1h30m"."""
    total = value if isinstance(value, int | float) else 0.0
    part = r"(\d+\.?\d*|\.\d+) *(s|min|m|h|d) *"
    if isinstance(value, str) and re.fullmatch(f"({part})+", value):
        units = _SPELLINGS | {"m": 60.0}
        total = sum(float(size) * units[unit] for size, unit in re.findall(part, value))
    if not 0 < total < math.inf:
        raise InputError(
            f"{key} {value}: give a time above zero with its unit, such as 90s, 8h or 1h30m."
        )
    return total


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


def searched_samples(reach: Sequence[int], step: int | None) -> int:
    """For a search from the earliest to the latest delay: each that it tries stands for a step."""
    (earliest, latest), step = reach, step or 1
    return (latest // step + -earliest // step + 1) * step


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
