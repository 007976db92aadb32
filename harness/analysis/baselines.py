"""Whether a curve still matches one that was stored, from the two curves' bands alone."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from harness.analysis.curves import Band
from harness.analysis.verdicts import ERROR_RATE, Verdict, check_grid, classify
from harness.kernels.jit import Array

# A rerun of the same size can settle a false alarm where the baseline's band is this much tighter
# than the tolerance.
_DECIDABLE = 5.0


class Match(NamedTuple):
    verdict: Verdict
    max_gap: float
    gap_bound: float
    explanation: str


def match(
    alarms: Array, new: Band, old: Band, tolerance: float, required: tuple[float, float]
) -> Match:
    """Compare two independent curves, which are NaN at the false alarms that they lack.

    A difference counts wherever both are resolved. Equivalence must hold over the `required` range
    and wherever else the baseline is precise enough to show it.
    """
    low, high = required
    needed = (alarms >= low * (1 - 1e-6)) & (alarms <= high * (1 + 1e-6))
    span = check_grid(low, high)
    covered = needed.any() and alarms[needed].min() < 1.26 * span[0]
    needed |= (old.high - old.low) / 2 <= tolerance / _DECIDABLE
    both = np.isfinite(new.value + old.value)
    if not both.any():
        return Match("inconclusive", math.nan, math.nan, "They share no false alarm. Raise trials.")

    # Bonferroni's bound turns the 95% intervals into a band for all false alarms at once.
    stretch = ndtri(ERROR_RATE / 2 / both.sum()) / ndtri(ERROR_RATE / 2)
    value = new.value - old.value
    gap = Band(
        value,
        value - stretch * np.hypot(new.value - new.low, old.high - old.value),
        value + stretch * np.hypot(new.high - new.value, old.value - old.low),
    )
    verdict = classify(Band(*(part[both] for part in gap)), tolerance)
    judged = both if verdict == "different" or not (both & needed).any() else both & needed
    gap, at = Band(*(part[judged] for part in gap)), alarms[judged]
    bound, largest = float(np.maximum(-gap.low, gap.high).max()), float(abs(gap.value).max())
    if verdict == "different":
        k = np.maximum(gap.low, -gap.high).argmax()
        text = (
            f"It misses {'more' if gap.value[k] > 0 else 'fewer'} signals than the baseline, by "
            f"{abs(gap.value[k]):.4f} at false alarm {at[k]:.2g}. The tolerance is {tolerance:g}."
        )
        return Match(verdict, largest, bound, text)
    if not covered or (needed & ~both).any():
        lowest = alarms[needed & ~both].max() if covered else low
        text = f"One of them does not resolve false alarm {lowest:.2g}. Raise trials."
        return Match("inconclusive", largest, bound, text)
    verdict = classify(gap, tolerance)
    where = f"at {at.size} false alarms from {at.min():.2g} to {at.max():.2g}"
    if verdict == "equivalent":
        text = f"The gap is under {bound:.2g} {where}, within the tolerance of {tolerance:g}."
    else:
        text = (
            f"The gap may reach {bound:.2g} {where}, and the tolerance is {tolerance:g}. "
            "Raise trials on both sides, or the tolerance."
        )
    return Match(verdict, largest, bound, text)
