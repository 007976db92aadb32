"""Trials reduced to counts between thresholds. Tallies merge by addition, exactly."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from harness.experiments.sources import GROUPS
from harness.kernels.jit import Array, helper, kernel
from harness.simulation.thresholds import Thresholds

HEAD = 2000
"""The first trials, whose scores are kept for scatter plots."""

_RUN = 1024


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


@helper
def _locate(scores: Array, edges: Array, cells: NDArray[np.uint64]) -> None:
    """Binary searches in step with each other. One at a time, each load would wait on the last."""
    for i in range(scores.size):
        cells[i] = 0
    span = edges.size
    while span > 1:
        half = np.uint64(span // 2)
        for i in range(scores.size):
            cells[i] += half * np.uint64(edges[cells[i] + half - np.uint64(1)] < scores[i])
        span -= span // 2
    for i in range(scores.size):
        cells[i] += np.uint64(edges[cells[i]] < scores[i])


@kernel
def _count(
    scores: Array, groups: NDArray[np.int64], values: Array, sums: Array, weighted: tuple | None
) -> None:
    cells = np.empty(groups.size, np.uint64)
    for k in range(len(scores)):
        for start in range(0, groups.size, _RUN):
            _locate(scores[k, start : start + _RUN], values[k], cells[start:])
        for i, cell in enumerate(cells):
            if weighted is None:
                sums[k, groups[i], cell] += 1.0
            else:
                weights, units, squares, largest = weighted
                unit = units[k, cell]
                weight = np.rint(weights[i] / unit)
                sums[k, groups[i], cell] += weight * unit
                squares[k, cell] += np.rint(weight * weight / 2.0**26) * (unit * unit * 2.0**26)
                largest[k, cell] = max(largest[k, cell], weight * unit)


class Counter:
    """Fills one tally, a batch at a time."""

    def __init__(self, thresholds: Thresholds, weighted: bool) -> None:
        self.values = thresholds.values
        statistics, cells = len(self.values), self.values.shape[1] + 1
        self.sizes = np.zeros(GROUPS, dtype=np.int64)
        self.sums = np.zeros((statistics, GROUPS, cells))
        self.squares = np.zeros((statistics, cells)) if weighted else None
        self.largest = np.zeros((statistics, cells)) if weighted else None
        self.heads = [np.empty((statistics, 0))]
        # Weights are rounded to a power of two near a millionth of their cell's false alarm.
        # Their sums are then exact, and so the same in whatever order batches are merged.
        scale = np.pad(thresholds.false_alarms, ((0, 0), (0, 1)), mode="edge")
        self.units = 2.0 ** (np.floor(np.log2(np.maximum(scale, 1e-100))) - 20)

    def add(self, first: int, scores: Array, weights: Array | None, groups: NDArray) -> None:
        """Count trials numbered from `first`."""
        weighted = None if weights is None else (weights, self.units, self.squares, self.largest)
        _count(np.ascontiguousarray(scores), groups, self.values, self.sums, weighted)
        self.sizes += np.bincount(groups, minlength=GROUPS)
        if first < HEAD:
            self.heads.append(scores[:, : HEAD - first])

    def tally(self, seconds: Array) -> Tally:
        return Tally(
            sizes=self.sizes,
            sums=self.sums,
            squares=self.squares,
            largest=self.largest,
            head=np.concatenate(self.heads, axis=1),
            seconds=seconds,
        )
