"""What a file's attributes say of an evenly stepped axis, under any of their usual names."""

import math
import re
from typing import NamedTuple

from harness.readers.axes import Kind
from harness.readers.columns import Column, Table, as_text, key_of
from harness.readers.formats.dialect import number

RATES = "fs samplerate samplingrate samplingfrequency samplefrequency samplingfreq srate sr rate"
_STEPS: dict[Kind, str] = {"time": "dt deltat xspacing timestep", "frequency": "df deltaf"}
_STARTS: dict[Kind, str] = {
    "time": "xstart x0 starttime t0 gpsstart tstart gps",
    "frequency": "f0 x0",
}


_GAINS = ("dynamicrangefactor", "dynrangefactor", "dynrangefac")


class Stated(NamedTuple):
    steps: dict[str, float]
    """By the attribute that gives it."""
    start: float | None


def _facts(table: Table, column: Column) -> dict[str, tuple[str, str]]:
    """By a plain form of its name: each attribute's own name and its value. The nearest rules."""
    facts: dict[str, tuple[str, str]] = {}
    for name, value in (*column.facts.items(), *table.facts.items()):
        last = name.rpartition("/")[2]
        facts.setdefault(key_of(last).removesuffix("hz"), (last, as_text(value)))
    return facts


def stated_gain(table: Table, column: Column) -> float:
    """The factor by which the strain was multiplied before it, or its spectrum, was stored.

    PyCBC uses one of about 6e20, to keep spectra within the range of single precision.
    """
    facts = _facts(table, column)
    for name, text in (facts[key] for key in _GAINS if key in facts):
        gain = number(text)
        if gain is None or not 0 < gain < math.inf:
            raise table.refuse(f"its {name} is {text[:40]}. Make it a number above zero.")
        return gain
    return 1.0


def stated_detector(table: Table, column: Column) -> str | None:
    """Such as "H1", if an attribute or the channel's name tells."""
    facts = _facts(table, column)
    texts = [facts[key][1] for key in ("detector", "ifo", "instrument") if key in facts]
    found = (re.match(r"([A-Z]\d)(?:$|[:/])", text) for text in (*texts, column.name or ""))
    return next((each[1] for each in found if each), None)


def stated(table: Table, column: Column, kind: Kind) -> Stated:
    """Raises `InputError` if the attributes are those of the other kind of axis."""
    facts = _facts(table, column)

    def numbers(keys: str) -> dict[str, float]:
        found = {facts[key][0]: number(facts[key][1]) for key in keys.split() if key in facts}
        return {key: x for key, x in found.items() if x is not None and math.isfinite(x)}

    steps = {axis: numbers(keys) for axis, keys in _STEPS.items()}
    unit = facts.get("xunit", ("", ""))[1].strip().lower()
    steps["frequency" if unit == "hz" else "time" if unit else kind].update(numbers("dx"))
    if unit not in ("", "s", "hz"):
        raise table.refuse(f"its axis is in {unit}. Convert it to seconds or Hz.")
    if kind == "time":
        steps["time"].update({key: 1 / rate for key, rate in numbers(RATES).items() if rate > 0})
    other = steps["time" if kind == "frequency" else "frequency"]
    own = {key: step for key, step in steps[kind].items() if step > 0}
    if other and not own and len(table.columns) == 1:
        held = "a series in time" if kind == "frequency" else "a spectrum"
        raise table.refuse(f"its {next(iter(other))} says that it is {held}. Use another file.")
    if own and max(own.values()) > 1.001 * min(own.values()):
        raise table.refuse(f"its {' and '.join(own)} disagree. Correct or remove one of them.")
    return Stated(own, next(iter(numbers(_STARTS[kind]).values()), None))


def has_steps(table: Table, kind: Kind) -> bool:
    """Whether attributes give the axis of the column that the user chose, or of any."""
    columns = table.columns if table.chosen is None else [table.columns[table.chosen]]
    return any(stated(table, column, kind).steps for column in columns)
