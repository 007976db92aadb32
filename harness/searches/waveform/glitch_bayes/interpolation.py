"""A glitch's waveform, and its sums with the data, between the points of its class's grid.

A place on the grid has a coordinate for each axis, which counts grid points from 0. The
interpolation is Lagrange's, along each axis in turn.
"""

from typing import NamedTuple

import numpy as np

from harness.arrays import Array, Indices
from harness.kernels.jit import allocating, helper, inline, kernel
from harness.kernels.single import F, Singles
from harness.searches.waveform.glitch_bayes.shapes import ORDER, Shapes

_REMEMBERED = 1 << 12  # pairs of a grid point and an offset


class Workspace(NamedTuple):
    """The grid points around one place, their weights, and a cache of y and M at such points."""

    points: Indices
    weights: Array
    keys: Indices
    sums: Array


@allocating
def workspace(shapes: Shapes) -> Workspace:
    size = ORDER**shapes.counts.size
    keys, sums = np.full(_REMEMBERED, -1), np.empty((_REMEMBERED, 5))
    return Workspace(np.empty(size, np.int64), np.empty(size), keys, sums)


@inline
def share_at(shapes: Shapes, axis: int, place: float) -> float:
    """Where a coordinate lies in its parameter's distribution, from 0 to 1."""
    below = min(int(place), shapes.counts[axis] - 2)
    low, high = shapes.shares[axis, below], shapes.shares[axis, below + 1]
    return low + (place - below) * (high - low)


@helper
def _fill_stencil(shapes: Shapes, place: Array, work: Workspace) -> None:
    size, work.points[0], work.weights[0] = 1, 0, 1.0
    for axis in range(place.size):
        count, share = shapes.counts[axis], share_at(shapes, axis, place[axis])
        first = min(max(int(place[axis]) - ORDER // 2 + 1, 0), count - ORDER)
        nodes = shapes.shares[axis][first:]
        for k in range(ORDER - 1, -1, -1):  # The first `size` entries are overwritten last.
            above = below = 1.0
            for j in range(ORDER):
                if j != k:
                    above, below = above * (share - nodes[j]), below * (nodes[k] - nodes[j])
            for j in range(size):
                work.points[k * size + j] = work.points[j] * count + first + k
                work.weights[k * size + j] = work.weights[j] * above / below
        size *= ORDER


@helper
def _fill_grid_sums(shapes: Shapes, data: Singles, shape: int, offset: int, out: Array) -> None:
    length = shapes.waveforms.shape[2]
    start, stop = max(length - offset, 0), min(data.size + length - offset, length)
    first, second = shapes.waveforms[shape, 0][start:stop], shapes.waveforms[shape, 1][start:stop]
    x, one, two = data[start + offset - length :], F(0), F(0)
    for j in range(first.size):
        one += x[j] * first[j]
        two += x[j] * second[j]
    out[0], out[1] = one, two
    for k in range(3):
        out[2 + k] = np.float64(shapes.entered[shape, start, k]) - shapes.left[shape, stop, k]


@helper
def fill_sums(
    shapes: Shapes, data: Singles, place: Array, offset: int, work: Workspace, out: Array
) -> None:
    """Put the eight sums of `amplitude.py` into `out`. A workspace serves one series of data."""
    _fill_stencil(shapes, place, work)
    for k in range(8):
        out[k] = 0.0
    for j in range(work.points.size):
        shape, weight = work.points[j], work.weights[j]
        key, slot = offset * len(shapes.whole) + shape, (offset * 331 + shape) & (_REMEMBERED - 1)
        if work.keys[slot] != key:
            work.keys[slot] = key
            _fill_grid_sums(shapes, data, shape, offset, work.sums[slot])
        for k in range(5):
            out[k] += weight * work.sums[slot, k]
        for k in range(3):
            out[5 + k] += weight * shapes.whole[shape, k]


@kernel
def waveforms_at(shapes: Shapes, places: Array, offsets: Indices, samples: int) -> Array:
    """(glitches, 2, samples): the part of g₀ and of g₁ that is inside the data."""
    out, work = np.zeros((offsets.size, 2, samples)), workspace(shapes)
    length = shapes.waveforms.shape[2]
    for i, offset in enumerate(offsets):
        _fill_stencil(shapes, places[i], work)
        start, stop = max(length - offset, 0), min(samples + length - offset, length)
        for k in range(work.points.size):
            for part in range(2):
                own = shapes.waveforms[work.points[k], part][start:stop]
                row, weight = out[i, part][start + offset - length :], work.weights[k]
                for j in range(own.size):
                    row[j] += weight * own[j]
    return out
