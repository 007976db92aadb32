"""Which of the coherent Bayes factor's terms to evaluate. The symbols are those of `terms.py`.

A *cell* is one waveform at one arrival time. There |x|² is about at most the sum of each detector's
largest |z|² within its delays. So a cell gets a number of sources in proportion to G at that bound,
by systematic sampling, and each counts for the sources that it stands for. The loudest cells get
the whole table.
"""

import math

import numpy as np
from numpy.typing import NDArray

from harness.arrays import Array, Indices
from harness.kernels.jit import allocating, helper
from harness.kernels.single import F, Singles
from harness.kernels.vector import decay
from harness.searches.waveform.likelihoods.by_time import SnrTable, log_bayes_at

_BINS = 512  # of the bound, in each of which the cells are sampled alike
_SPAN = 128.0  # of the squared bound under the largest, beyond which no cell matters
_SHARP = 48.0
"""Above this squared bound, the best cell may have less than the best bound. So the sampling is
tempered, and spreads over more of them."""
_GOLDEN = (5**0.5 - 1) / 2


@allocating
def cell_bounds(z: Singles, reaches: Indices, start: int, stop: int) -> Singles:
    """(waveforms, columns) squared bounds, for the cells from the column `start` to `stop`."""
    out = np.zeros((len(z[0]), stop - start), F)
    old, new = np.empty((2, stop - start + 2 * reaches.max()), F)
    for k in range(len(out)):
        for detector in range(len(z)):
            reach, width = reaches[detector], 1
            parts, size = z[detector, k, 2 * (start - reach) :], stop - start + 2 * reach
            for j in range(size):
                old[j] = parts[2 * j] * parts[2 * j] + parts[2 * j + 1] * parts[2 * j + 1]
            while width <= 2 * reach:  # Each pass doubles the width of the running maximum.
                step = min(width, 2 * reach + 1 - width)
                later, size, width = old[step:], size - step, width + step
                for j in range(size):
                    new[j] = old[j] if old[j] > later[j] else later[j]
                old, new = new, old
            row = out[k]
            for j in range(size):
                row[j] += old[j]
    return out


@allocating
def allocate(bounds: Singles, table: SnrTable) -> tuple[NDArray[np.uint32], Array]:
    """Each cell's bin, and the share of all the terms for a cell in each bin."""
    highest = np.int32(0)
    for value in bounds.ravel().view(np.int32):  # The bits rank as the numbers do.
        highest = max(highest, value)
    top = np.float64(np.int32(highest).view(F)) + 1e-6
    low = max(top - max(_SPAN, top / 4), 0.0)
    width, bins = (top - low) / _BINS, np.empty(bounds.size, np.uint32)
    squares, origin, scale = bounds.ravel(), F(low), F(1 / width)
    for j in range(bins.size):
        bins[j] = np.int32(min(max((squares[j] - origin) * scale, F(0)), F(_BINS - 1)))
    cells, counts = np.zeros(_BINS), np.empty(_BINS)
    for number in bins:
        cells[number] += 1
    peak, power = log_bayes_at(table, math.sqrt(top)), min(_SHARP / top, 1.0)
    for k in range(_BINS):
        fall = log_bayes_at(table, math.sqrt(low + (k + 0.5) * width)) - peak
        counts[k] = decay(min(power * fall, 0.0)) if k or not low else 0.0
    return bins, counts / max((cells * counts).sum(), 1e-300)


@helper
def choose_terms(
    bins: NDArray[np.uint32],
    counts: Array,
    sources: int,
    start: int,
    stop: int,
    cells: Indices,
    weights: Array,
) -> int:
    """Fill in the terms to evaluate, and what each stands for. Returns their number."""
    owed, offset, done = 0.5, 0.5, 0
    for cell in range(bins.size):
        expected = counts[bins[cell]]
        owed += expected
        if owed < 1:
            continue
        taken, offset = int(owed), (offset + _GOLDEN) % 1
        owed -= taken
        taken = min(taken, sources)
        waveform, column = divmod(cell, stop - start)
        stride, weight = sources / taken, 1 / (taken if expected >= 1 else expected)
        for j in range(taken):
            source = min(int((j + offset) * stride), sources - 1)
            cells[done, 0], cells[done, 1], cells[done, 2] = waveform, start + column, source
            weights[done] = weight
            done += 1
    return done
