"""Trials reduced to counts between thresholds. Tallies merge by addition, exactly."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from harness.arrays import Array, Triggers
from harness.tallies.slides import SlideCounts, joined_triggers

GROUPS = 64
"""Trials fall into this many groups, which are independent and which the bootstrap resamples."""

LOUDEST = 1000
"""Enough for ten separate events, each of which many overlapping trials may hold."""

HEAD = 2000
"""The first trials, whose scores are kept for scatter plots."""


@dataclass(frozen=True, kw_only=True)
class SpatialTally:
    """A population's injections, counted again with each weight multiplied by σ³.

    σ is a source's SNR at 1 Mpc, so the weights are then volumes of space. The first three arrays
    are as in `Tally`.
    """

    sums: Array
    squares: Array
    largest: Array
    moments: Array
    """The sums of σ³ and of σ⁶ over the injections."""

    def __add__(self, later: "SpatialTally") -> "SpatialTally":
        return SpatialTally(
            sums=self.sums + later.sums,
            squares=self.squares + later.squares,
            largest=np.maximum(self.largest, later.largest),
            moments=self.moments + later.moments,
        )

    def in_place_of(self, tally: "Tally") -> "Tally":
        """That tally with these weights, scaled so that the largest is 1."""
        unit = self.largest.max()
        squares, largest = self.squares / unit**2, self.largest / unit
        return replace(tally, sums=self.sums / unit, squares=squares, largest=largest)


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
    loudest: Array | None = None
    """(2, statistics, up to LOUDEST): a recording's highest scores, and their trials' numbers."""
    by_snr: Array | None = None
    """(statistics, bins, cells): counts of a population's injections."""
    by_cause: Array | None = None
    """(2, statistics, causes, cells): for noise with glitches, the sums of weights and of their
    squares. The causes are no glitch, then one of each class, and last several glitches."""
    in_space: SpatialTally | None = None
    """For a population whose sources have distances."""
    triggers: tuple[Triggers, ...] | None = None
    """For time slides, each statistic's."""
    slides: Mapping[int, SlideCounts] | None = None
    """By the number of each statistic that has triggers, once those have been slid. A slide pairs
    all the trials with each other, so these counts do not add, and a sum of tallies has none."""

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
            loudest=loudest_of(self.loudest, later.loudest),
            by_snr=_added(self.by_snr, later.by_snr),
            by_cause=_added(self.by_cause, later.by_cause),
            in_space=self.in_space + later.in_space if self.in_space and later.in_space else None,
            triggers=joined_triggers([self.triggers, later.triggers]),
        )


def _added(first: Array | None, second: Array | None) -> Array | None:
    return None if first is None or second is None else first + second


def loudest_of(*parts: Array | None) -> Array | None:
    """The highest scores among these, in falling order. Of equals the earlier comes first."""
    found = [part for part in parts if part is not None]
    if not found:
        return None
    joined = np.concatenate(found, axis=2)
    order = np.argsort(-joined[0], axis=1, kind="stable")[:, :LOUDEST]
    return np.take_along_axis(joined, order[None], axis=2)


def side_by_side(parts: list[tuple[Tally, int]], cells: int) -> Tally:
    """One tally from single statistics of tallies of the same trials."""

    def fitted(array: Array) -> Array:
        kept = array[..., :cells]
        return np.pad(kept, [(0, 0)] * (kept.ndim - 1) + [(0, cells - kept.shape[-1])])

    def rows(name: str, owners: Sequence[tuple[Tally | SpatialTally, int]] = parts) -> Array:
        return np.array([fitted(getattr(tally, name)[k]) for tally, k in owners])

    first, seconds = parts[0][0], [tally.seconds[k] for tally, k in parts]
    loudest = [tally.loudest[:, k] for tally, k in parts if tally.loudest is not None]
    causes = [fitted(tally.by_cause[:, k]) for tally, k in parts if tally.by_cause is not None]
    spatial = [(tally.in_space, k) for tally, k in parts if tally.in_space]
    in_space = None
    if len(spatial) == len(parts):
        arrays = {name: rows(name, spatial) for name in ("sums", "squares", "largest")}
        in_space = SpatialTally(**arrays, moments=spatial[0][0].moments)
    return Tally(
        in_space=in_space,
        triggers=tuple(tally.triggers[k] for tally, k in parts if tally.triggers) or None,
        sizes=first.sizes,
        sums=rows("sums"),
        squares=None if first.squares is None else rows("squares"),
        largest=None if first.largest is None else rows("largest"),
        head=np.array([tally.head[k] for tally, k in parts]),
        seconds=np.array([*seconds, sum(seconds) + first.seconds[-1] - first.seconds[:-1].sum()]),
        loudest=np.stack(loudest, axis=1) if loudest else None,
        by_snr=None if first.by_snr is None else rows("by_snr"),
        by_cause=np.stack(causes, axis=1) if len(causes) == len(parts) else None,
    )
