"""Whether a curve still matches a stored one, from their confidence intervals alone."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from harness.analysis.curves import Interval
from harness.analysis.gaps import ERROR_RATE
from harness.analysis.interpolation import false_alarm_grid
from harness.analysis.verdicts import Verdict, classify
from harness.analysis.volumes import PRECISION
from harness.arrays import Array, Mask
from harness.rates import AlarmUnit
from harness.scenario.schema import Check

# A rerun of the same size can settle a false alarm where the baseline's interval is this much
# tighter than the tolerance.
_DECIDABLE = 5.0
_MARGIN = 0.05  # a curve this far from 0 and from chance says something, whatever the tolerance
_SUBSTITUTES = 3  # false alarms, in place of a range where the baseline says nothing


class Match(NamedTuple):
    verdict: Verdict
    max_gap: float
    gap_bound: float
    explanation: str
    empty: bool = False
    """Whether the baseline is everywhere too near 0, or chance, for the tolerance to test it."""


def _nearest(alarms: Array, required: tuple[float, float], count: int) -> Array:
    distance = abs(np.log(alarms / np.clip(alarms, *required)))
    return alarms[np.argsort(distance, kind="stable")[:count]]


def _wanted(alarms: Array, telling: Mask, required: tuple[float, float]) -> Array:
    """The curves' false alarms in a range or, if it has none, the nearest.

    Where the baseline says nothing there, the nearest at which it does are added.
    """
    wanted = false_alarm_grid(*required)
    if not wanted.size:
        wanted = _nearest(false_alarm_grid(required[0] / 2), required, 1)
    if (telling & np.isin(alarms, wanted)).any():
        return wanted
    return np.r_[wanted, _nearest(alarms[telling], required, _SUBSTITUTES)]


def match(
    alarms: Array, new: Interval, old: Interval, check: Check, alarm_unit: AlarmUnit, more: str
) -> Match:
    """Compare two independent ROC curves.

    A difference counts wherever both are resolved. Equivalence must hold over the check's range,
    and wherever else the baseline is precise enough to show it.

    Parameters
    ----------
    alarms
        (count,) false-alarm probabilities.
    new, old
        The result's curve and the baseline's at those, with NaN for any that they lack.
    check
        The tolerance, the range and the measure.
    alarm_unit
        How the explanation gives false alarms.
    more
        How the user gets narrower intervals, such as "Raise trials".
    """
    tolerance, margin = check.tolerance, min(check.tolerance, _MARGIN)
    telling = (old.value > margin) & (abs(1 - alarms - old.value) > margin)
    if check.of_volume:  # in units of the baseline's, where that is well known
        telling = old.high - old.low < 2 * PRECISION * old.value
        unit = np.where(telling, old.value, np.nan)
        new, old = (Interval(*(part / unit for part in side)) for side in (new, old))
    # A false alarm that was given as a rate may be on one side only.
    regular = np.isin(alarms, false_alarm_grid(alarms.min(initial=0.1)))
    wanted = _wanted(alarms, telling & regular, check.false_alarm)
    precise = regular & ((old.high - old.low) / 2 <= tolerance / _DECIDABLE)
    needed = np.isin(alarms, wanted) | precise
    if check.of_volume and not telling.any():
        text = (
            f"The baseline finds too few sources for a volume. {more}, or make the loudest "
            "sources louder, which population.max does in a scenario."
        )
        return Match("inconclusive", math.nan, math.nan, text, empty=True)
    both = np.isfinite(new.value + old.value)
    if not both.any():
        return Match("inconclusive", math.nan, math.nan, f"They share no false alarm. {more}.")

    # Bonferroni's bound turns the 95% intervals into ones that hold for all false alarms at once.
    stretch = ndtri(ERROR_RATE / 2 / both.sum()) / ndtri(ERROR_RATE / 2)
    value = new.value - old.value
    gap = Interval(
        value,
        value - stretch * np.hypot(new.value - new.low, old.high - old.value),
        value + stretch * np.hypot(new.high - new.value, old.value - old.low),
    )
    verdict = classify(Interval(*(part[both] for part in gap)), tolerance)
    judged = both if verdict == "different" or not (both & needed).any() else both & needed
    gap, at = Interval(*(part[judged] for part in gap)), alarms[judged]
    bound, largest = float(np.maximum(-gap.low, gap.high).max()), float(abs(gap.value).max())
    if verdict == "different":
        k = np.maximum(gap.low, -gap.high).argmax()
        way, size = "more" if gap.value[k] > 0 else "fewer", abs(gap.value[k])
        change = f"misses {way} signals than the baseline, by {size:.4f}"
        if check.of_volume:
            change = f"finds {size:.1%} {way} sources than the baseline"
        text = f"It {change} at {alarm_unit.name(at[k])}. The tolerance is {tolerance:g}."
        return Match(verdict, largest, bound, text)
    lacking = np.setdiff1d(np.r_[wanted, alarms[needed]], alarms[both])
    if lacking.size:
        text = f"One of them does not resolve {alarm_unit.name(lacking.max())}. {more}."
        return Match("inconclusive", largest, bound, text)
    verdict = classify(gap, tolerance)
    low, high = (
        alarm_unit.rate(a) if alarm_unit.unit else f"{a:.2g}" for a in (at.min(), at.max())
    )
    where = f"at {at.size} false alarms from {low} to {high}"
    if verdict == "equivalent" and not telling.any():
        text = (
            f"The baseline is within {margin:g} of finding every signal, or of chance, at every "
            "false alarm, so a change could go unseen. Use an snr at which some signals are "
            "missed and some found, or lower min_false_alarm or the tolerance."
        )
        return Match("inconclusive", largest, bound, text, empty=True)
    if verdict == "equivalent":
        text = f"The gap is under {bound:.2g} {where}, within the tolerance of {tolerance:g}."
    else:
        text = (
            f"The gap may reach {bound:.2g} {where}, and the tolerance is {tolerance:g}. "
            f"{more} on both sides, or raise the tolerance."
        )
    return Match(verdict, largest, bound, text)
