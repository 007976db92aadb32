"""False alarms as rates, such as "1/year". Trials of τ seconds have the rate −ln(1 − α)/τ."""

import math
import numbers
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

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


def _read_rate(text: str) -> tuple[float, str]:
    """A rate's value per second, or zero if it is none, and its unit in the standard spelling."""
    if match := _IN_HERTZ.fullmatch(text.strip()):
        return float(match[1]) * _HERTZ[match[2]], match[2].replace("hz", "Hz")
    lower = text.strip().lower()
    if match := _PER_TIME.fullmatch(lower) or _INVERSE_TIME.fullmatch(lower):
        seconds = _SPELLINGS.get(match[3]) or _SPELLINGS.get(match[3].removesuffix("s"), 0.0)
        if span := float(match[2] or 1) * seconds:
            return float(match[1]) / span, next(k for k, v in _SPELLINGS.items() if v == seconds)
    return 0.0, ""


def per_second(text: str, key: str) -> float:
    """The value of a rate such as "1/year", "2 per 100 years", "1 yr^-1" or "1e-4 Hz"."""
    rate, _ = _read_rate(text)
    if 0 < rate < math.inf:
        return rate
    raise InputError(
        f'{key} must be a number, or a rate above zero such as "1/year", but it is '
        f"{text[:60]!r}. The units are second, minute, hour, day, week, month, year and Hz."
    )


def seconds_of(value: object, key: str) -> float:
    """A length of time: a number of seconds, or text with its units, such as "1h30m"."""
    total = float(value) if isinstance(value, numbers.Real) else 0.0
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


def _figures(value: float, count: int) -> str:
    rounded = float(f"{value:.{count}g}")
    return f"{rounded:,g}" if 1e-3 <= rounded < 1e6 else f"{rounded:g}"


@dataclass(frozen=True)
class AlarmUnit:
    """How a scenario writes its false alarms, so that results can be given in the same way.

    Attributes
    ----------
    duration
        The seconds that a trial searches, if that is known.
    written
        The probability for each rate that the scenario has, by its text. If there are none, false
        alarms are given as probabilities. Otherwise the lowest rate sets the unit.
    """

    duration: float | None = None
    written: Mapping[str, float] = field(default_factory=dict)

    @property
    def unit(self) -> str | None:
        """Such as "day" or "Hz", or None for probabilities."""
        if not (self.duration and self.written):
            return None
        return _read_rate(min(self.written, key=self.written.__getitem__))[1]

    @property
    def label(self) -> str:
        """The title of an axis."""
        if self.unit is None:
            return "False-alarm probability α"
        return f"False-alarm rate ({'' if self.unit in _HERTZ else 'per '}{self.unit})"

    def values(self, alarms: ArrayLike, unit: str | None = None) -> Array:
        """False-alarm probabilities in the scenario's unit, or in the one given."""
        probabilities, unit = np.asarray(alarms, float), unit or self.unit
        if not (unit and self.duration):
            return probabilities
        seconds = 1 / _HERTZ[unit] if unit in _HERTZ else _SPELLINGS[unit]
        return rate_of(probabilities, self.duration) * seconds

    def _as_written(self, alarm: float) -> str | None:
        same = (
            text for text, own in self.written.items() if math.isclose(own, alarm, rel_tol=1e-6)
        )
        return next(same, None)

    def heading(self, alarm: float) -> str:
        """For a table's column: such as "0.01" or "420/day", or the scenario's own text."""
        if self.unit is None:
            return f"{alarm:.3g}"
        count = _figures(float(self.values(alarm)), 3)
        return self._as_written(alarm) or f"{count}{' ' if self.unit in _HERTZ else '/'}{self.unit}"

    def rate(self, alarm: float) -> str:
        """Such as "one a year" or "2.5 an hour". It needs a `duration`.

        A rate that the scenario wrote keeps its own unit. If it wrote none, the unit is the
        shortest time in which there is a false alarm.
        """
        written = self._as_written(alarm)
        unit = _read_rate(written)[1] if written else self.unit
        unit = unit or next((name for name in UNITS if self.values(alarm, name) > 0.995), "year")
        count = _figures(float(self.values(alarm, unit)), 3 if written else 2)
        if unit in _HERTZ:
            return f"{count} {unit}"
        if unit == "year" and self.values(alarm, unit) < 0.5:
            return f"one in {_figures(1 / float(self.values(alarm, unit)), 2)} years"
        return f"{'one' if count == '1' else count} {'an' if unit == 'hour' else 'a'} {unit}"

    def name(self, alarm: float) -> str:
        """To follow "at": such as "false alarm 0.01" or "one a year"."""
        return self.rate(alarm) if self.unit else f"false alarm {alarm:.2g}"


PROBABILITIES = AlarmUnit()


def name_span(seconds: float) -> str:
    """Such as "48 minutes" or "20 years"."""
    fitting = (name for name, size in UNITS.items() if seconds >= 2 * size and name != "month")
    unit = ["second", *fitting][-1]
    return f"{float(f'{seconds / UNITS[unit]:.2g}'):,g} {unit}s"
