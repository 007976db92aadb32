"""What time slides keep: every trigger, and the counts of the events that sliding them makes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from harness.arrays import Array, Indices, Triggers

TRIGGER = np.dtype([
    ("trial", "<i8"), ("waveform", "<i4"), ("time", "<i4"), ("value", "<f4"), ("phase", "<f4"),
    ("detector", "<i4"),
])  # fmt: skip
"""The fields of `Triggers`. `time` is the template's delay, in samples."""


@dataclass(frozen=True, kw_only=True)
class SlideCounts:
    """One statistic's events in all the slides, by the two detectors' groups and by their cell.

    Attributes
    ----------
    places, counts
        The entries of that (groups, groups, cells) table which are not zero, in flat order.
    pairs
        (groups, groups) numbers of pairs of trials.
    from_one_trigger
        (cells,) the events, from each cell up, that one endlessly loud trigger would make.
    loudest_groups
        (2, count): in each detector, the groups of the trials with the loudest triggers, from the
        loudest. The rest is −1.
    times
        (2, groups, 3): in each detector of a recording, when each group starts, when it ends, and
        when its loudest trigger peaks.
    """

    places: NDArray[np.uint32]
    counts: NDArray[np.uint32]
    pairs: Array
    from_one_trigger: Array
    loudest_groups: Indices
    times: Array

    def table(self) -> Array:
        """(groups, groups, cells) counts, up to the cell after the last event. The first cell
        includes the pairs that have none."""
        groups, cells = np.divmod(self.places, self.from_one_trigger.size)
        table = np.zeros(
            (self.pairs.size, min(int(cells.max(initial=0)) + 2, self.from_one_trigger.size))
        )
        table[groups, cells] = self.counts
        table[:, 0] += self.pairs.ravel() - table.sum(axis=1)
        return table.reshape(*self.pairs.shape, -1)


def joined_triggers(parts: Sequence[Sequence[Triggers] | None]) -> tuple[Triggers, ...] | None:
    """Each statistic's triggers from all these parts, or None if they kept none."""
    kept = [part for part in parts if part is not None]
    return tuple(map(np.concatenate, zip(*kept, strict=True))) if kept else None
