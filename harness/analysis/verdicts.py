"""Whether two curves agree: a band on their gap that holds over a whole range at once."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import ndtr, ndtri, stdtrit

from harness.analysis.curves import Band, Curve, false_alarm_grid
from harness.arrays import Array
from harness.scenario.schema import Check
from harness.tallies.tally import GROUPS

Verdict = Literal["equivalent", "different", "inconclusive"]
Outcome = Literal["holds", "fails", "inconclusive", "reported"]

ERROR_RATE = 0.05


@dataclass(frozen=True, kw_only=True)
class Judgement:
    verdict: Verdict
    outcome: Outcome
    alarms: Array
    gap: Band
    """The first statistic's false dismissal less the second's, where both are resolved."""
    explanation: str
    warning: str | None = None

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


def paired_gap(first: Curve, second: Curve, alarms: Array, error_rate: float) -> Band:
    """The gap, with a band from the largest studentised deviation of a paired bootstrap."""
    gap = first.false_dismissal(alarms) - second.false_dismissal(alarms)
    count = 1000 if error_rate >= ERROR_RATE else 4000
    deviations = first.replicates(alarms, count) - second.replicates(alarms, count)
    deviations -= deviations.mean(axis=0)
    spread = deviations.std(axis=0)
    largest = (abs(deviations) / np.maximum(spread, 1e-12)).max(axis=1)
    factor = min(max(np.quantile(largest, 1 - error_rate), -ndtri(error_rate / 2)), 6.0)
    # The spread is itself measured, from few groups.
    factor = -stdtrit(GROUPS - 1, ndtr(-factor)) * math.sqrt(GROUPS / (GROUPS - 1))
    # Resampling cannot show a disagreement that no trial happened to have.
    unseen = -math.log(error_rate) * np.maximum(
        first.granularity(alarms), second.granularity(alarms)
    )
    # Curves with the very same counts on both sides of a cell err alike inside it.
    apart = (first.cell(alarms) != second.cell(alarms)).any(axis=0)
    doubt = apart * (first.doubt(alarms) + second.doubt(alarms)[::-1])
    down, up = np.hypot(np.hypot(factor * spread, unseen), doubt)
    return Band(gap, np.maximum(gap - down, -1), np.minimum(gap + up, 1))


def classify(gap: Band, tolerance: float) -> Verdict:
    """Equivalent if the whole band is inside the tolerance, different if a part is outside."""
    if (gap.low > tolerance).any() or (gap.high < -tolerance).any():
        return "different"
    if (gap.low >= -tolerance).all() and (gap.high <= tolerance).all():
        return "equivalent"
    return "inconclusive"


def judge(check: Check, first: Curve, second: Curve, looks: int = 1) -> Judgement:
    """Judge a check. A run that may stop early splits the error rate among its `looks`."""
    wanted = check_grid(*check.false_alarm)
    resolved = [curve.resolved(wanted) for curve in (first, second)]
    alarms = wanted[resolved[0] & resolved[1]]
    gap = Band(alarms, alarms, alarms)
    if alarms.size:
        gap = paired_gap(first, second, alarms, ERROR_RATE / looks)
    warning = None
    if alarms.size < wanted.size:
        verdict: Verdict = "inconclusive"
        curve = second if resolved[0].all() else first
        explanation = f"{_capital(curve.why_unresolved(wanted[0]))}. {_remedy(curve, wanted[0])}"
    else:
        verdict = classify(gap, check.tolerance)
        explanation = _explain(check, verdict, alarms, gap, first)
        if verdict == "equivalent":
            warning = _emptiness(check, alarms, first, second)
    return Judgement(
        verdict=verdict,
        outcome=_outcome(check, verdict, gap),
        alarms=alarms,
        gap=gap,
        explanation=explanation,
        warning=warning,
    )


def _capital(text: str) -> str:
    return text[0].upper() + text[1:]


def _remedy(curve: Curve, alarm: float) -> str:
    if curve.dependent:
        return "Use more data, or narrow the check's false_alarm."
    if curve.noise.weighted or alarm >= 1e-4:
        return "Raise trials, or narrow the check's false_alarm."
    return f"Set min_false_alarm = {alarm:.3g}."


def _outcome(check: Check, verdict: Verdict, gap: Band) -> Outcome:
    if check.expect is None:
        return "reported"
    if verdict == "inconclusive":
        return "inconclusive"
    if check.expect == "better":
        met = verdict == "different" and not (gap.low > check.tolerance).any()
    else:
        met = verdict == check.expect
    return "holds" if met else "fails"


def _explain(check: Check, verdict: Verdict, alarms: Array, gap: Band, curve: Curve) -> str:
    tolerance, size = check.tolerance, abs(gap.value)
    half = np.maximum(gap.high - gap.value, gap.value - gap.low)
    if verdict == "different":
        sides = (gap.high < -tolerance, gap.low > tolerance)
        parts = []
        for name, side in zip(check.statistics, sides, strict=True):
            if side.any():
                k = np.where(side, size, 0).argmax()
                parts.append(
                    f"{name} misses fewer signals, by {size[k]:.4f} ± {half[k]:.4f} at false "
                    f"alarm {alarms[k]:.2g}"
                )
        return f"{', and '.join(parts)}. The tolerance is {tolerance:g}."
    k = size.argmax()
    seen = f"The largest gap is {size[k]:.4f}, at false alarm {alarms[k]:.2g}"
    bound = np.maximum(-gap.low, gap.high).max()
    if verdict == "equivalent":
        return f"{seen}. The true gap is under {bound:.2g}, within the tolerance of {tolerance:g}."
    ratios = half / np.maximum(abs(size - tolerance), 1e-12)
    ratio = ratios[size > tolerance].min() if size[k] > tolerance else ratios.max()
    factor = 2 * min(ratio, 1e3) ** 2
    needed = float(f"{factor * (1 if curve.dependent else curve.signal.trials):.1g}")
    what = "times as much data" if curve.dependent else "trials"
    return (
        f"{seen}. The true gap may reach {bound:.2g}, and the tolerance is {tolerance:g}. "
        f"About {needed:,.0f} {what} might settle it."
    )


def _emptiness(check: Check, alarms: Array, *curves: Curve) -> str | None:
    """Why an equivalence says little, if it does."""
    dismissals = np.array([curve.false_dismissal(alarms) for curve in curves])
    pair = " and ".join(check.statistics)
    if dismissals.max() <= check.tolerance:
        return f"The equivalence of {pair} is empty: both detect nearly every signal. Lower snr."
    if abs(dismissals - (1 - alarms)).max() <= check.tolerance:
        return f"The equivalence of {pair} is empty: neither does better than chance. Raise snr."
    return None
