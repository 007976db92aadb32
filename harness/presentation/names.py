"""Names for people, in place of the identifiers that tables and settings use."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from harness.rates import AlarmUnit
from harness.results.records import PointRecord

FALSE_DISMISSAL = "False-dismissal probability β"
DETECTION = "Detection probability 1 − β"
DISTANCE = "Sensitive distance (Mpc)"
SNR = "Signal-to-noise ratio ρ"

_SPELLINGS = {
    "cross correlation": "cross-correlation", "snr": "SNR", "delta sigma": "Δσ", "ligo": "LIGO",
    "student t": "Student-t", "sine gaussian": "sine-Gaussian", "gaussian": "Gaussian",
    "log uniform": "log-uniform", "highpass": "high-pass",
}  # fmt: skip
_SETTINGS = {
    "snr": ("Signal-to-noise ratio", "ρ", ""),
    "samples": ("Samples", "N", ""),
    "sample_rate": ("Sample rate", "", "Hz"),
    "band": ("Band", "", "Hz"),
    "sigma": ("Scale", "σ", ""),
    "tail_probability": ("Probability of an outlier", "p", ""),
    "tail_scale": ("Scale of outliers", "", "σ"),
    "tail_length": ("Length of outliers", "", "samples"),
    "dof": ("Degrees of freedom", "ν", ""),
    "shape": ("Shape of the density", "", ""),
    "boundary": ("Start of the tails", "", "σ"),
    "duty_cycle": ("Duty cycle", "ξ", ""),
    "chirp_mass": ("Chirp mass", "", "M☉"),
    "mass1": ("First mass", "", "M☉"),
    "mass2": ("Second mass", "", "M☉"),
    "level": ("Level", "", "σ"),
}
"""By a key's last part: its name, symbol and unit."""
_PLAIN_OWNERS = ("noise", "signal", "bank")
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def volume_name(record: PointRecord) -> str:
    """For an axis or a title, with the unit."""
    return f"Sensitive volume V ({record.volume_unit})"


def human(identifier: str) -> str:
    """Such as "Reweighted SNR" for reweighted_snr."""
    text = identifier.replace("_", " ")
    for words, spelling in _SPELLINGS.items():
        text = re.sub(rf"\b{words}\b", spelling, text)
    return text[:1].upper() + text[1:]


def _step_in_words(step: Mapping[str, Any], unit: str, with_values: bool) -> str:
    """Such as "truncate in frequency at 3.5σ"."""
    if step["model"] == "python":
        return step["function"]["name"]
    words = human(step["model"]).lower() + (
        " in frequency" if step.get("domain") == "frequency" else ""
    )
    if with_values and "level" in step:
        return f"{words} at {step['level']:g}σ"
    return (
        f"{words} at {step['frequency']:g}{unit}" if with_values and "frequency" in step else words
    )


def _name(label: str, settings: Mapping[str, Any], unit: str, with_values: bool = True) -> str:
    """`unit` is that of frequencies. Without values, the name leaves out levels and the like."""
    steps, model = settings.get("conditioning", []), settings["model"]
    if "legend" in settings and with_values:
        return str(settings["legend"])
    # A column of outside scores has nothing but its label.
    if "assume" not in settings or (label != model and not steps):
        return label
    name = label if model == "python" and steps else human(model)
    if with_values:
        name += " in time" if settings.get("domain") == "time" else ""
        name += f" at {settings['level']:g}σ" if "level" in settings else ""
    if not steps:
        return name
    last = name if model in ("python", "bayes_factor") else name[0].lower() + name[1:]
    chain = ", ".join(_step_in_words(step, unit, with_values) for step in steps)
    first = chain[0] if steps[0]["model"] == "python" else chain[0].upper()
    return f"{first}{chain[1:]}, then {last}"


def statistic_names(records: Iterable[PointRecord]) -> dict[str, str]:
    """By label: the legend, else any chain in words, else the user's own label or the model.

    What differs between the points, such as a swept level, is left out.
    """
    found: dict[str, set[str]] = {}
    bare: dict[str, set[str]] = {}
    for record in records:
        unit = " Hz" if record.settings.get("sample_rate") else ""
        for label, settings in record.statistics.items():
            found.setdefault(label, set()).add(_name(label, settings, unit))
            bare.setdefault(label, set()).add(_name(label, settings, unit, with_values=False))
    names = {}
    for label in found:
        choices = (each for each in (found[label], bare[label], {label}) if len(each) == 1)
        (names[label],) = next(choices)
    taken = list(names.values())
    return {k: name if taken.count(name) == 1 else f"{name} ({k})" for k, name in names.items()}


def power_of_ten(power: int) -> str:
    return "10" + str(power).translate(_RAISED)


def number(value: float, figures: int = 6) -> str:
    """Such as 0.01, 4,096 and 1.26 × 10⁸."""
    if value == 0 or 1e-3 <= abs(value) < 1e6:
        return f"{float(f'{value:.{figures}g}'):,.{max(figures, 6)}g}".replace("-", "−")
    digits, power = f"{value:.{figures - 1}e}".split("e")
    text = f"{float(digits):.{figures}g} × {power_of_ten(int(power))}"
    return text.removeprefix("1 × ").replace("-", "−")


def alarm_name(alarm: float, unit: AlarmUnit) -> str:
    """Such as "α = 0.01" or "one a year"."""
    return unit.rate(alarm) if unit.unit else f"α = {number(float(f'{alarm:.3g}'))}"


def setting_parts(key: str) -> tuple[str, str, str]:
    """A setting's name in words, its symbol and its unit. The last two may be empty."""
    *owners, last = key.split(".")
    if owners[:1] == ["statistics"] and len(owners) > 1:
        if owners[2:3] == ["conditioning"] and len(owners) == 4:
            name, _, unit = _SETTINGS.get(last, (human(last), "", ""))
            return f"{name} of step {owners[3]} of {owners[1]}", "", unit
        name, _, unit = _SETTINGS.get(last, (last, "", "")) if len(owners) == 2 else (last, "", "")
        return f"{name} of {owners[1]}", "", unit
    if last == "rate" and "glitches" in owners:
        return "Glitch rate" if owners[-1] == "1" else f"Glitch rate {owners[-1]}", "", ""
    name, symbol, unit = _SETTINGS.get(last, (human(last), "", ""))
    if last != "model" and all(owner in _PLAIN_OWNERS for owner in owners):
        return name, symbol, unit
    return f"{human(' '.join(owners))} {name[:1].lower()}{name[1:]}", "", unit


def setting_name(key: str) -> str:
    """For an axis: such as "Samples N" and "Length of outliers (samples)"."""
    name, symbol, unit = setting_parts(key)
    return name + (f" {symbol}" if symbol else "") + (f" ({unit})" if unit else "")
