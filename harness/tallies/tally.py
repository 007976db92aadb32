"""Trials reduced to counts between thresholds. Tallies merge by addition, exactly."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from harness.arrays import Array

GROUPS = 64
"""Trials fall into this many groups, which are independent and which the bootstrap resamples."""

HEAD = 2000
"""The first trials, whose scores are kept for scatter plots."""


@dataclass(frozen=True, kw_only=True)
class Tally:
    """Cell c holds the trials whose score exceeds exactly c thresholds."""

    sizes: NDArray[np.int64]
    """Trials in each group."""
    sums: Array
    """(statistics, groups, cells): counts, or sums of weights."""
    squares: Array | None = None
    """(statistics, cells): sums of squared weights, if there are weights."""
    largest: Array | None = None
    """(statistics, cells): the largest weight."""
    head: Array
    """(statistics, up to HEAD) scores."""
    seconds: Array
    """Spent on each statistic, and then in all."""

    @property
    def trials(self) -> int:
        return int(self.sizes.sum())

    def __add__(self, later: "Tally") -> "Tally":
        squares = largest = None
        if self.squares is not None and later.squares is not None:
            assert self.largest is not None and later.largest is not None
            squares, largest = self.squares + later.squares, np.maximum(self.largest, later.largest)
        return Tally(
            sizes=self.sizes + later.sizes,
            sums=self.sums + later.sums,
            squares=squares,
            largest=largest,
            head=np.concatenate([self.head, later.head], axis=1),
            seconds=self.seconds + later.seconds,
        )
