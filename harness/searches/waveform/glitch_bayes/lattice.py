"""The odds of one glitch: the integral of its likelihood over its waveform and its time.

The likelihood of a glitch of SNR ρ has a peak whose width is 1/ρ, in the distance between
waveforms of unit norm. So the integral is taken by the midpoint rule on a lattice with about that
spacing, which converges very quickly for a smooth peak. Only the lattice's points near the peak
are visited, by a best-first search from some starting points. Coarser lattices lead the way to it.
"""

import heapq
import math
from typing import NamedTuple

import numpy as np

from harness.arrays import Array, Indices
from harness.kernels.jit import allocating, helper, kernel
from harness.kernels.single import Singles
from harness.searches.waveform.glitch_bayes.amplitude import (
    MOST_POINTS,
    SnrLaw,
    best_amplitude,
    log_likelihood,
    log_marginal,
)
from harness.searches.waveform.glitch_bayes.interpolation import (
    Workspace,
    fill_sums,
    share_at,
    workspace,
)
from harness.searches.waveform.glitch_bayes.shapes import SPACING, Shapes

_SNRS = 4.0, 2000.0  # the least and the greatest that a spacing is made for
_ZOOM = 3.0
_MOST_VISITED, _MOST_STARTS = 4000, 24
_FEWEST_CELLS = 6
_END_WEIGHTS = (26 / 24, 21 / 24, 25 / 24)
"""Gregory's corrections to the midpoint rule, for a peak that the end of a range cuts."""


class Points(NamedTuple):
    """Points of a lattice, from the best fit down."""

    places: Array
    """(points, axes) coordinates on the class's grid."""
    offsets: Indices
    sums: Array
    """(points, 8), as in `amplitude.py`."""
    peaks: Array
    """The largest ℓ over the SNR and the phase."""
    log_priors: Array
    """ln of the expected number of glitches in each one's cell."""


@helper
def _log_cell(shapes: Shapes, place: Array, cells: Indices) -> float:
    """ln of the share of all glitches whose waveforms lie in the cell around this place."""
    share = 1.0
    for axis in range(cells.size):
        width = (shapes.counts[axis] - 1) / cells[axis]
        index = int(place[axis] / width)
        low, high = (index * width, (index + 1) * width)
        share *= share_at(shapes, axis, high) - share_at(shapes, axis, low)
        from_end = min(index, cells[axis] - 1 - index)
        share *= _END_WEIGHTS[from_end] if from_end < len(_END_WEIGHTS) else 1.0
    return math.log(share)


@helper
def _decode(shapes: Shapes, key: int, sizes: Indices, place: Array) -> int:
    """Fill in the place of a lattice's point, and return the number of its time."""
    for axis in range(place.size):
        key, index = divmod(key, sizes[axis])
        place[axis] = (index + 0.5) * (shapes.counts[axis] - 1) / sizes[axis]
    return key


@helper
def _nearest_shape(shapes: Shapes, place: Array) -> int:
    shape = 0
    for axis in range(place.size):
        shape = shape * shapes.counts[axis] + int(place[axis] + 0.5)
    return shape


@allocating
def _search(
    shapes: Shapes,
    data: Singles,
    places: Array,
    offsets: Indices,
    spacing: float,
    depth: float,
    work: Workspace,
) -> Points:
    """The points of one lattice whose ℓ is within `depth` of the best, reached from these."""
    axes, bandwidth = shapes.counts.size, 0.0
    for place in places:
        bandwidth = max(bandwidth, shapes.bandwidths[_nearest_shape(shapes, place)])
    length = shapes.waveforms.shape[2]
    stride = max(min(int(spacing / bandwidth), length // 16), 1)
    sizes = np.empty(axes + 1, np.int64)  # The time comes after the axes.
    for axis in range(axes):
        sizes[axis] = max(math.ceil(shapes.lengths[axis] / spacing), _FEWEST_CELLS)
    sizes[axes] = -(-(data.size + length) // stride)

    waiting = [0][:0]
    for k in range(offsets.size):
        key = min((offsets[k] + stride // 2) // stride, sizes[axes] - 1)
        for axis in range(axes - 1, -1, -1):
            index = int(places[k, axis] * sizes[axis] / (shapes.counts[axis] - 1))
            key = key * sizes[axis] + min(index, sizes[axis] - 1)
        waiting.append(key)

    room = _MOST_VISITED + offsets.size + 2 * sizes.size
    at, times, sums = np.empty((room, axes)), np.empty(room, np.int64), np.empty((room, 8))
    # The heap has each point's −ℓ, key and row. An empty slice tells numba the type of a list.
    seen, heap, taken, best, count = {-1}, [(0.0, 0, 0)][:0], [(0.0, 0, 0)][:0], -np.inf, 0
    while True:
        for key in waiting:
            if key not in seen:
                seen.add(key)
                times[count] = stride * _decode(shapes, key, sizes, at[count])
                fill_sums(shapes, data, at[count], times[count], work, sums[count])
                u, v, _ = best_amplitude(sums[count], shapes.law)
                heapq.heappush(heap, (-log_likelihood(sums[count], u, v), key, count))
                count += 1
        waiting.clear()
        if not len(heap) or count >= _MOST_VISITED or -heap[0][0] < best - depth:
            break
        taken.append(heapq.heappop(heap))
        best, key, step = max(best, -taken[-1][0]), taken[-1][1], 1
        for axis in range(sizes.size):
            size = int(sizes[axis])
            if key // step % size > 0:
                waiting.append(key - step)
            if key // step % size < size - 1:
                waiting.append(key + step)
            step *= size

    for entry in taken:
        heapq.heappush(heap, entry)
    lowest, total = -heap[0][0] - depth, 0
    for entry in heap:
        total += -entry[0] >= lowest
    order, peaks, log_priors = np.empty(total, np.int64), np.empty(total), np.empty(total)
    for row in range(total):
        negative, _, k = heapq.heappop(heap)
        order[row], peaks[row] = k, -negative
        log_priors[row] = _log_cell(shapes, at[k], sizes[:axes]) + math.log(stride)
        log_priors[row] += shapes.log_rate
    return Points(at[order], times[order], sums[order], peaks, log_priors)


@helper
def _snr_of_best(shapes: Shapes, points: Points) -> float:
    """The SNR that sets the peak's width. If the data holds little of the glitch, that is less."""
    sums = points.sums[0]
    u, v, factor = best_amplitude(sums, shapes.law)
    whole = math.sqrt((u * u + v * v) / min(factor, 1.0))
    inside = min(2 * math.sqrt(abs(sums[2] + sums[4]) / 2), 1.0)
    return min(max(whole * inside, _SNRS[0]), _SNRS[1])


@kernel
def integrate(
    shapes: Shapes,
    data: Singles,
    places: Array,
    offsets: Indices,
    snr: float,
    depth: float,
    widths: float,
) -> tuple[Points, Array]:
    """Find the peak near some starting points, and integrate over it.

    Parameters
    ----------
    shapes, data
        The class of glitch, and the whitened time series.
    places, offsets
        The starting points.
    snr
        A guess at the glitch's SNR.
    depth
        How far under its peak ℓ is followed.
    widths
        The last lattice's spacing, in standard deviations of the peak.

    Returns
    -------
    The points of the last lattice, and ln of each one's part of the odds.
    """
    work, spacing, is_last = workspace(shapes), SPACING, False
    while True:
        # A coarse lattice may pass a peak at half of its spacing along every axis.
        missed = (snr * spacing) ** 2 * (shapes.counts.size + 1) / 8
        reach = depth if is_last else missed + (depth if spacing == SPACING else depth / 3)
        points = _search(shapes, data, places, offsets, spacing, reach, work)
        if is_last:
            break
        places, offsets = points.places[:_MOST_STARTS], points.offsets[:_MOST_STARTS]
        snr = _snr_of_best(shapes, points)
        is_last = widths / snr > spacing / _ZOOM / 1.3
        spacing = widths / snr if is_last else spacing / _ZOOM
    odds, scratch = np.empty(points.peaks.size), np.empty((3, MOST_POINTS))
    for k in range(odds.size):
        odds[k] = points.log_priors[k] + log_marginal(points.sums[k], shapes.law, scratch)
    return points, odds


@kernel
def amplitude_of(law: SnrLaw, sums: Array) -> tuple[float, float, float]:
    """`best_amplitude`, for Python."""
    return best_amplitude(sums, law)


@kernel
def log_marginals(law: SnrLaw, snrs: Array) -> Array:
    """`log_marginal` for a whole glitch with orthonormal quadratures, at each measured SNR."""
    out, scratch = np.empty(snrs.size), np.empty((3, MOST_POINTS))
    sums = np.zeros(8)
    sums[2] = sums[4] = sums[5] = sums[7] = 1.0
    for k in range(snrs.size):
        sums[0] = snrs[k]
        out[k] = log_marginal(sums, law, scratch)
    return out
