"""Whether two ROC curves agree: an equivalence test on their gap."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from harness.analysis.curves import Curve, Interval
from harness.analysis.gaps import ERROR_RATE, dismissal_gap, volume_gap
from harness.analysis.interpolation import false_alarm_grid
from harness.analysis.volumes import PRECISION, can_divide
from harness.arrays import Array, Mask
from harness.rates import PROBABILITIES, AlarmUnit
from harness.scenario.schema import Check

Verdict = Literal["equivalent", "different", "inconclusive"]
Outcome = Literal["holds", "fails", "inconclusive", "reported"]

_MANY = 1.0  # more sources than this are a factor, not a percentage


@dataclass(frozen=True, kw_only=True)
class Judgement:
    verdict: Verdict
    outcome: Outcome
    alarms: Array
    gap: Interval
    """The first's false dismissal less the second's, or V₁/V₂ − 1, where both are resolved."""
    explanation: str
    warning: str | None = None

    @property
    def is_conclusive(self) -> bool:
        return "inconclusive" not in (self.verdict, self.outcome)

    @property
    def max_gap(self) -> float:
        return float(abs(self.gap.value).max()) if self.alarms.size else math.nan

    @property
    def gap_bound(self) -> float:
        return (
            float(np.maximum(-self.gap.low, self.gap.high).max()) if self.alarms.size else math.nan
        )


def check_grid(low: float, high: float) -> Array:
    """The curves' false alarms within a range, and the range's own ends."""
    return np.unique(np.concatenate([[low, high], false_alarm_grid(low, high)]))


def classify(gap: Interval, tolerance: float) -> Verdict:
    """Equivalent if every interval is inside the tolerance, different if any is all outside."""
    if (gap.low > tolerance).any() or (gap.high < -tolerance).any():
        return "different"
    if (gap.low >= -tolerance).all() and (gap.high <= tolerance).all():
        return "equivalent"
    return "inconclusive"


def judge(
    check: Check, first: Curve, second: Curve, looks: int = 1, unit: AlarmUnit = PROBABILITIES
) -> Judgement:
    """Give the verdict of a check, and explain it.

    A gap beyond the tolerance at one false alarm is enough for "different", so that verdict can
    stand on a part of the range. "Equivalent" needs all of it to be resolved.

    Parameters
    ----------
    check
        The tolerance, the range of false alarms and what is expected.
    first, second
        The two statistics' curves, from the same trials.
    looks
        How often a run that may stop early examines the check. The error rate is split among them
        (Bonferroni).
    unit
        How the explanation gives false alarms.
    """
    wanted = check_grid(*check.false_alarm)
    resolved = [curve.supports_verdict(wanted) for curve in (first, second)]
    alarms = reached = wanted[resolved[0] & resolved[1]]
    if check.of_volume:
        alarms = reached[can_divide(second, reached)]
    gap = Interval(alarms, alarms, alarms)
    if alarms.size:
        paired = volume_gap if check.of_volume else dismissal_gap
        gap = paired(first, second, alarms, ERROR_RATE / looks)
    unresolved = None
    if reached.size < wanted.size:
        # The range's lowest false alarm, unless only its top is out of reach.
        missing = np.setdiff1d(wanted, reached)[0]
        curve = first if missing in wanted[~resolved[0]] else second
        unresolved = (
            f"{_capital(curve.why_unresolved(missing, unit))}. {curve.remedy(missing, unit)}"
        )
    elif alarms.size < wanted.size:
        unresolved = (
            f"The volume of {check.statistics[1]} is not known to {PRECISION:.0%} at "
            f"{unit.name(np.setdiff1d(wanted, alarms)[-1])}, so nothing can be "
            "divided by it. Name the better statistic second, or raise trials or population.max."
        )

    def remedy(factor: float, _: int) -> str:
        needed = float(f"{factor * (1 if first.dependent else first.signal.trials):.1g}")
        what = "times as much data" if first.dependent else "trials"
        return f"About {needed:,.0f} {what} might settle it."

    found = conclude(check, alarms, gap, unresolved, unit, remedy)
    if found.verdict != "equivalent":
        return found
    return replace(found, warning=_triviality(check, alarms, first, second))


def conclude(
    check: Check,
    alarms: Array,
    gap: Interval,
    unresolved: str | None,
    unit: AlarmUnit,
    remedy: Callable[[float, int], str],
) -> Judgement:
    """The verdict on a gap that has been measured.

    Parameters
    ----------
    check, unit
        As for `judge`.
    alarms, gap
        The false alarms of the check's range that are resolved, and the gap at each.
    unresolved
        Why the others are not, if there are any.
    remedy
        Says what would settle an open verdict, given the factor by which the variance must fall
        and the index of the false alarm at which it must.
    """
    verdict = classify(gap, check.tolerance)
    if unresolved and verdict != "different":
        verdict, explanation = "inconclusive", unresolved
    else:
        explanation = _explain(check, verdict, alarms, gap, remedy, unit)
        if unresolved:
            explanation += f" A part of the range is unresolved, and may differ more. {unresolved}"
    return Judgement(
        verdict=verdict,
        outcome=_outcome(check, verdict, gap, unresolved is None),
        alarms=alarms,
        gap=gap,
        explanation=explanation,
    )


def percent(value: float, error: float | None = None) -> str:
    """A percentage, to a tenth of a percent or to the first figure of a smaller error."""
    places = -math.floor(math.log10(max(100 * (value if error is None else error), 1e-6)))
    return f"{value:.{max(places, 1)}%}"


def _capital(text: str) -> str:
    return text[0].upper() + text[1:]


def _outcome(check: Check, verdict: Verdict, gap: Interval, all_resolved: bool) -> Outcome:
    if check.expect is None:
        return "reported"
    if verdict == "inconclusive":
        return "inconclusive"
    if check.expect == "better":
        loss = -gap.high if check.of_volume else gap.low
        met = verdict == "different" and not (loss > check.tolerance).any()
        if met and not all_resolved:  # the curves may cross where they are not known
            return "inconclusive"
    else:
        met = verdict == check.expect
    return "holds" if met else "fails"


def _explain(
    check: Check,
    verdict: Verdict,
    alarms: Array,
    gap: Interval,
    remedy: Callable[[float, int], str],
    unit: AlarmUnit,
) -> str:
    tolerance, size = check.tolerance, abs(gap.value)
    half = np.maximum(gap.high - gap.value, gap.value - gap.low)
    shown = percent if check.of_volume else "{:.2g}".format
    allowed = f"{100 * tolerance:g}%" if check.of_volume else f"{tolerance:g}"

    def finding(k: int) -> str:
        if check.of_volume and gap.value[k] > _MANY:
            places = max(-math.floor(math.log10(max(half[k], 1e-6))), 0)
            return (
                f"{check.statistics[0]} finds {1 + size[k]:,.{places}f} ± {half[k]:,.{places}f} "
                f"times as many sources at {unit.name(alarms[k])}"
            )
        if check.of_volume:
            return (
                f"{check.statistics[0]} finds {percent(size[k], half[k])} ± {percent(half[k])} "
                f"{'more' if gap.value[k] > 0 else 'fewer'} sources at "
                f"{unit.name(alarms[k])}"
            )
        return (
            f"{check.statistics[int(gap.value[k] > 0)]} misses fewer signals, by {size[k]:.4f} ± "
            f"{half[k]:.4f} at {unit.name(alarms[k])}"
        )

    def largest(among: Mask) -> int:
        """For volumes, the deepest that is as large as any to within its error."""
        top = size[among].max() - (half if check.of_volume else 0.0)
        return int((among & (size >= top)).argmax())

    if verdict == "different":
        sides = (gap.high < -tolerance, gap.low > tolerance)
        parts = [finding(largest(side)) for side in sides if side.any()]
        return f"{', and '.join(parts)}. The tolerance is {allowed}."
    k = largest(np.full(size.size, True))
    seen = f"The largest gap is {size[k]:.4f}, at {unit.name(alarms[k])}"
    seen = finding(k) if check.of_volume else seen
    bound = shown(np.maximum(-gap.low, gap.high).max())
    if verdict == "equivalent":
        return f"{seen}. The true gap is under {bound}, within the tolerance of {allowed}."
    ratios = half / np.maximum(abs(size - tolerance), 1e-12)
    # One gap beyond the tolerance would settle it, and otherwise every gap must be shown within.
    beyond = np.where(size > tolerance, ratios, np.inf)
    k = int(beyond.argmin() if size.max() > tolerance else ratios.argmax())
    return (
        f"{seen}. The true gap may reach {bound}, and the tolerance is {allowed}. "
        f"{remedy(2 * min(ratios[k], 1e3) ** 2, k)}"
    )


def _triviality(check: Check, alarms: Array, *curves: Curve) -> str | None:
    """Why an equivalence says little, if it does."""
    dismissals = np.array([curve.false_dismissal(alarms) for curve in curves])
    pair = " and ".join(check.statistics)
    trivial = f"The equivalence of {pair} says little"
    key = "population.min" if check.of_volume else "snr"
    if dismissals.max() <= check.tolerance:
        return f"{trivial}: both detect nearly every signal. Lower {key}."
    unit = alarms if check.of_volume else 1.0
    if (abs(dismissals - (1 - alarms)) / unit).max() <= check.tolerance:
        return f"{trivial}: neither does better than chance. Raise {key}."
    return None
