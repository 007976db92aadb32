"""Two curves at equal false-alarm rates, when their trials are of different lengths."""

import numpy as np
import pandas as pd

from harness.analysis.interpolation import interpolation_bounds
from harness.arrays import Array
from harness.rates import rate_of
from harness.scenario.schema import Check

_ROUNDING = 1e-6  # in the logarithm of a rate


def _interpolated(rows: pd.DataFrame, known: Array, wanted: Array) -> Array:
    """(wanted, 3) values and interval ends, from rows at the `known` logarithms of the rate.

    The interval widens by what interpolating may miss, judged from the neighbouring slopes.
    """
    value, low, high = (np.interp(wanted, known, column) for column in rows.to_numpy(float).T)
    rises, cell = np.diff(rows["value"]), np.searchsorted(known[1:-1], wanted)
    slopes = np.pad(abs(rises) / np.diff(known), 1, "edge")
    with np.errstate(all="ignore"):
        ratios = slopes[[cell, cell + 2]] / slopes[cell + 1]
        place = np.clip((wanted - known[cell]) / np.diff(known)[cell], 0, 1)
        doubt = interpolation_bounds(place, np.maximum(ratios, 1 / ratios).max(axis=0)) * abs(
            rises[cell]
        )
    down, up = np.where(rises[cell] > 0, doubt, doubt[::-1])
    return np.column_stack([value, low - down, high + up])


def at_equal_rates(
    new: pd.DataFrame, old: pd.DataFrame, new_seconds: float, old_seconds: float, check: Check
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Both curves by the old one's false alarms. Each has a value and the ends of its interval.

    A rate that the new curve does not reach is NaN if the check asks for it, and otherwise is left
    out, since trials of two lengths never span quite the same rates.
    """
    if len(new) < 2:
        return old * np.nan, old
    alarms = old.index.to_numpy(float)
    known = np.log(rate_of(new.index.to_numpy(float), new_seconds))
    wanted = np.log(rate_of(alarms, old_seconds))
    reached = (wanted > known[0] - _ROUNDING) & (wanted < known[-1] + _ROUNDING)
    values = np.where(reached[:, None], _interpolated(new, known, wanted), np.nan)
    kept = reached | (alarms == np.clip(alarms, *check.false_alarm))
    return pd.DataFrame(values, old.index, old.columns)[kept], old[kept]
