"""Scores become a tally: each trial is counted in the cell between two thresholds."""

import numpy as np
from numpy.typing import NDArray

from harness.arrays import Array
from harness.kernels.jit import helper, kernel, strict
from harness.kernels.vector import bits_of
from harness.tallies.tally import GROUPS, HEAD, SpatialTally, Tally, loudest_of
from harness.tallies.thresholds import Thresholds

_OCTAVES = 16
_LAST_PLACE = 2.0**_OCTAVES
_BITS = 16  # that σ³ is rounded to, so that its sums hardly depend on their order


@strict
def _bucket(score: float, origin: float, scale: float) -> int:
    """A number that never falls as the score rises: a float's leading bits, 512 to an octave."""
    place = min(max((score - origin) * scale, 0.0) + 1.0, _LAST_PLACE)
    return (bits_of(place) >> 43) - (1023 << 9)


@helper
def _locate(scores: Array, edges: Array, index: NDArray, cells: NDArray[np.uint64]) -> None:
    """How many edges lie under each score. Counting starts from those in lower buckets."""
    origin, scale = edges[0], 4 / max(edges[min(64, edges.size - 1)] - edges[0], 1e-300)
    scale = max(scale, 1e-300)
    index[:] = 0
    for edge in edges:
        index[_bucket(edge, origin, scale) + 1] += 1
    for k in range(1, index.size):
        index[k] += index[k - 1]
    for i in range(scores.size):
        cells[i] = _bucket(scores[i], origin, scale)
    for i in range(scores.size):
        cell = np.uint64(index[cells[i]])
        cell += np.uint64(edges[cell] < scores[i])
        while edges[cell] < scores[i]:
            cell += np.uint64(1)
        cells[i] = cell


@kernel
def _count(
    scores: Array,
    groups: NDArray[np.int64],
    values: Array,
    sizes: NDArray[np.int64],
    sums: Array,
    weighted: tuple | None,
) -> None:
    cells, index = np.empty(groups.size, np.uint64), np.empty(_OCTAVES * 512 + 2, np.uint32)
    for group in groups:
        sizes[group] += 1
    for k in range(len(scores)):
        _locate(scores[k], values[k], index, cells)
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

    def __init__(
        self,
        thresholds: Thresholds,
        weighted: bool,
        keep_loudest: bool = False,
        bins: int = 0,
        glitch_classes: int = 0,
    ) -> None:
        """Start an empty tally.

        Parameters
        ----------
        thresholds
            Each statistic's, between which its scores are counted.
        weighted
            Whether the trials have importance weights.
        keep_loudest
            Whether to keep the highest scores with their trials' numbers, as a recording does.
        bins
            For a population's injections, the number of bins of SNR.
        glitch_classes
            For noise whose false alarms are put down to their causes, the number of those classes.
        """
        weighted = weighted or bins > 0
        # No score exceeds the last edge, which ends every search.
        self.values = np.pad(thresholds.values, ((0, 0), (0, 1)), constant_values=np.inf)
        statistics, cells = self.values.shape
        self.sizes = np.zeros(GROUPS, dtype=np.int64)
        self.sums = np.zeros((statistics, GROUPS, cells))
        self.squares = np.zeros((statistics, cells)) if weighted else None
        self.largest = np.zeros((statistics, cells)) if weighted else None
        self.heads = [np.empty((statistics, 0))]
        self.loudest: Array | None = np.empty((2, statistics, 0)) if keep_loudest else None
        # Weights are rounded to a power of two near a millionth of their cell's false alarm.
        # Their sums are then exact, and so the same in whatever order batches are merged.
        scale = np.pad(thresholds.false_alarms, ((0, 0), (0, 1)), mode="edge")
        self.units = 2.0 ** (np.floor(np.log2(np.maximum(scale, 1e-100))) - 20)
        self.by_snr = np.zeros((statistics, bins, cells)) if bins else None
        causes = (2, statistics, glitch_classes + 2, cells)
        self.by_cause = np.zeros(causes) if glitch_classes else None
        self.in_space: SpatialTally | None = None
        if bins:
            self.units[:] = 2.0**-100  # their weights are powers of two already

    def add(
        self,
        first: int,
        scores: Array,
        weights: Array | None,
        groups: NDArray,
        bins: NDArray | None = None,
        causes: NDArray | None = None,
    ) -> None:
        """Count a batch of trials.

        Parameters
        ----------
        first
            The number of its first trial.
        scores
            (statistics, trials).
        weights, groups, bins
            (trials,) each trial's weight if it has one, its bootstrap group, and for a population
            its bin of SNR.
        causes
            (trials,) each one's row of `Tally.by_cause`, which is −1 for the last.
        """
        weighted = None if weights is None else (weights, self.units, self.squares, self.largest)
        scores = np.ascontiguousarray(scores)
        _count(scores, groups, self.values, self.sizes, self.sums, weighted)
        if bins is not None and self.by_snr is not None:
            _count(
                scores,
                bins,
                self.values,
                np.zeros(self.by_snr.shape[1], np.int64),
                self.by_snr,
                None,
            )
        if causes is not None and self.by_cause is not None:
            self._add_causes(self.by_cause, scores, weights, causes)
        if self.loudest is not None:
            numbers = np.broadcast_to(first + np.arange(groups.size), scores.shape)
            self.loudest = loudest_of(self.loudest, np.array([scores, numbers]))
        if first < HEAD:
            self.heads.append(scores[:, : HEAD - first])

    def add_in_space(self, scores: Array, weights: Array, groups: NDArray, sigmas: Array) -> None:
        """Count a batch of a population's injections again, given their SNRs at 1 Mpc."""
        if self.in_space is None:
            squares, largest = np.zeros((2, *self.values.shape))
            self.in_space = SpatialTally(
                sums=np.zeros(self.sums.shape),
                squares=squares,
                largest=largest,
                moments=np.zeros(2),
            )
        own, (fraction, exponent) = self.in_space, np.frexp(sigmas**3)
        cubes = np.ldexp(np.rint(fraction * 2**_BITS), exponent - _BITS)
        own.moments[:] += cubes.sum(), cubes @ cubes
        weighted = weights * cubes, self.units, own.squares, own.largest
        scores, sizes = np.ascontiguousarray(scores), np.zeros(GROUPS, np.int64)
        _count(scores, groups, self.values, sizes, own.sums, weighted)

    def _add_causes(
        self, by_cause: Array, scores: Array, weights: Array | None, causes: NDArray
    ) -> None:
        for cause in np.unique(causes):
            own, (sums, squares, largest) = causes == cause, np.zeros((3, *self.values.shape))
            weighted = None if weights is None else (weights[own], self.units, squares, largest)
            groups, sizes = np.zeros(own.sum(), np.int64), np.zeros(1, np.int64)
            cells = sums.reshape(len(sums), 1, -1)
            _count(
                np.ascontiguousarray(scores[:, own]), groups, self.values, sizes, cells, weighted
            )
            by_cause[:, :, cause] += sums, sums if weights is None else squares

    def tally(self, seconds: Array) -> Tally:
        return Tally(
            sizes=self.sizes,
            sums=self.sums,
            squares=self.squares,
            largest=self.largest,
            head=np.concatenate(self.heads, axis=1),
            seconds=seconds,
            loudest=self.loudest,
            by_snr=self.by_snr,
            by_cause=self.by_cause,
            in_space=self.in_space,
        )
