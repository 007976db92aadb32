"""Tick labels that fit along an axis: horizontal if they can be, and else thinned or rotated."""

import itertools
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from harness.presentation.figures.text import LINE, inches_wide, lines_in, size_of, wrapped

GAP = 0.6
"""Between two labels, over their font size."""

_ROTATED_EMS = 11  # the longest line of a label that is rotated


class Ticks(NamedTuple):
    """The indices of the labels that are kept, their text, and the inches of height they take."""

    kept: list[int]
    labels: list[str]
    rotation: int
    depth: float


def spaced(places: ArrayLike, sizes: ArrayLike) -> list[int]:
    """Which labels to keep, so that none touches the next. Both are in inches, by rising place."""
    for step in itertools.count(1):
        at, half = np.asarray(places)[::step], np.asarray(sizes)[::step] / 2
        if (np.diff(at) >= half[1:] + half[:-1]).all():
            break
    return list(range(0, np.size(places), step))


def fitted_ticks(labels: list[str], places: ArrayLike, room: float, *, may_skip: bool) -> Ticks:
    """Fit labels along an x-axis.

    Parameters
    ----------
    labels, places
        Their text, and their inches from the axis's start, in rising order.
    room
        The axis's length. No label reaches far enough past it to meet the next panel's.
    may_skip
        Whether the reader can infer the values between two labels, as on a numerical scale.
    """
    size, at = size_of("xtick.labelsize"), np.asarray(places, float)
    em = size / 72
    horizontal = [
        wrapped(text, room / len(labels) - GAP * em, size, split_words=False) for text in labels
    ]
    widths = np.array([inches_wide(text, size) + GAP * em for text in horizontal])
    inside = np.flatnonzero((at - widths / 2 > -GAP * em) & (at + widths / 2 < room + GAP * em))
    kept = inside[spaced(at[inside], widths[inside])].tolist()
    if len(kept) == len(labels) or (may_skip and len(kept) >= 3):
        shown = [horizontal[k] for k in kept]
        return Ticks(kept, shown, 0, LINE * em * lines_in(shown))
    lines_allowed = max(int(room / len(labels) / (LINE * em)), 1)
    longest = max(inches_wide(text, size) for text in labels)
    rotated = [
        wrapped(k, max(_ROTATED_EMS * em, 1.3 * longest / lines_allowed), size) for k in labels
    ]
    kept = spaced(at, [LINE * em * lines_in([text]) for text in rotated])
    shown = [rotated[k] for k in kept]
    return Ticks(kept, shown, 90, max(inches_wide(text, size) for text in shown))
