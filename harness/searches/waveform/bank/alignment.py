"""Lining a trial up with a template that is made on demand, for banks too large to be stored.

Every phase of a waveform is u·c + v·s, where the orthonormal series c and s are its quadratures.
"""

import math
from typing import NamedTuple

import numpy as np

from harness.arrays import Array, Complex, Indices
from harness.kernels.jit import inline, kernel
from harness.kernels.vector import circle, delay_in_turns, dot, rotated


class Quadratures(NamedTuple):
    """Each waveform's c and s."""

    axes: Array  # (2, parts, waveforms, size)
    spans: Indices  # for each waveform, the start and stop of the samples that are not zero
    samples: int


class Pairings(NamedTuple):
    """Pairs of a trial and a template, with an entry for each pair in every array.

    The template is a waveform's u·c + v·s, delayed by `shift` samples.
    """

    trial: Indices
    waveform: Indices
    shift: Indices
    u: Array
    v: Array


@inline
def _pair(pairings: Pairings, k: int) -> tuple[int, int, int, float, float]:
    return pairings.trial[k], pairings.waveform[k], pairings.shift[k], pairings.u[k], pairings.v[k]


@inline
def _over_span(quadratures: Quadratures, waveform: int, part: int) -> tuple[Array, Array]:
    """A waveform's c and s where they are not zero. Part 1 is a frequency bin's imaginary part."""
    start, stop = quadratures.spans[waveform, 0], quadratures.spans[waveform, 1]
    axes = quadratures.axes
    return axes[0, part, waveform][start:stop], axes[1, part, waveform][start:stop]


@inline
def align(
    data: Array,
    quadratures: Quadratures,
    first_bin: int | None,
    pairings: Pairings,
    k: int,
    scratch: Array,
) -> tuple[Array, Array | None, Array]:
    """Pair k, over the samples where its template is not zero.

    Parameters
    ----------
    data
        (parts, trials, size). Time samples come twice over, so that a template may wrap around.
    quadratures
        Those of the bank.
    first_bin
        The number of the first frequency bin, or None for time samples.
    pairings, k
        The pairs, and the number of the one that is wanted.
    scratch
        (3, size), which the results may be views of.

    Returns
    -------
    (x, across, s), as `kernels.radial` describes. Frequency bins are rotated so that the template
    is real.
    """
    i, waveform, shift, u, v = _pair(pairings, k)
    start, stop = quadratures.spans[waveform, 0], quadratures.spans[waveform, 1]
    c, s = _over_span(quadratures, waveform, 0)
    size = scratch[0][: c.size]
    if first_bin is None:
        for j in range(c.size):
            size[j] = u * c[j] + v * s[j]
        return data[0, i][start + shift : stop + shift], None, size
    c2, s2 = _over_span(quadratures, waveform, 1)
    x, y = data[0, i][start:stop], data[1, i][start:stop]
    along, across = scratch[1][: c.size], scratch[2][: c.size]
    first, step = delay_in_turns(first_bin + start, shift, quadratures.samples)
    for j in range(c.size):
        along[j], across[j] = circle(first + step * np.int32(j))
    for j in range(c.size):
        real, imaginary = u * c[j] + v * s[j], u * c2[j] + v * s2[j]
        size[j] = math.sqrt(real * real + imaginary * imaginary)
        same, turned = x[j] * real + y[j] * imaginary, y[j] * real - x[j] * imaginary
        along[j] = (same * along[j] - turned * across[j]) / max(size[j], 1e-300)
    for j in range(c.size):
        across[j] = max(x[j] * x[j] + y[j] * y[j] - along[j] * along[j], 0.0)
    return along, across, size


@inline
def residuals(
    data: Array,
    quadratures: Quadratures,
    first_bin: int | None,
    pairings: Pairings,
    k: int,
    scratch: Array,
) -> tuple[Array, float]:
    """For pair k, with the template m: |x − m|² wherever m is not zero, and the sum of x·m.

    The arguments are those of `align`, but `scratch` is a single row.
    """
    i, waveform, shift, u, v = _pair(pairings, k)
    start, stop = quadratures.spans[waveform, 0], quadratures.spans[waveform, 1]
    c, s = _over_span(quadratures, waveform, 0)
    squares, matched = scratch[: c.size], 0.0
    if first_bin is None:
        x = data[0, i][start + shift : stop + shift]
        for j in range(c.size):
            m = u * c[j] + v * s[j]
            squares[j], matched = (x[j] - m) ** 2, matched + x[j] * m
        return squares, matched
    c2, s2 = _over_span(quadratures, waveform, 1)
    x, y = data[0, i][start:stop], data[1, i][start:stop]
    first, step = delay_in_turns(first_bin + start, shift, quadratures.samples)
    for j in range(c.size):
        turns = -(first + step * np.int32(j))
        m, m2 = rotated(u * c[j] + v * s[j], u * c2[j] + v * s2[j], turns)
        squares[j], matched = (x[j] - m) ** 2 + (y[j] - m2) ** 2, matched + x[j] * m + y[j] * m2
    return squares, matched


@kernel
def quadrature_products(
    data: Array,
    quadratures: Quadratures,
    first_bin: int | None,
    trials: Indices,
    waveforms: Indices,
    shifts: Indices,
) -> Complex:
    """(pairs,) a trial's inner products with the delayed c and s, as real and imaginary parts.

    Parameters
    ----------
    data, quadratures, first_bin
        As for `align`.
    trials, waveforms, shifts
        As in `Pairings`.
    """
    out = np.empty(trials.size, np.complex128)
    for pair, k in enumerate(waveforms):
        i, shift, (start, stop) = trials[pair], shifts[pair], quadratures.spans[k]
        c, s = _over_span(quadratures, k, 0)
        if first_bin is None:
            x = data[0, i][start + shift : stop + shift]
            out[pair] = complex(dot(x, c), dot(x, s))
            continue
        c2, s2 = _over_span(quadratures, k, 1)
        x, y = data[0, i][start:stop], data[1, i][start:stop]
        first, step = delay_in_turns(first_bin + start, shift, quadratures.samples)
        along_c = along_s = 0.0
        for j in range(c.size):
            real, imaginary = rotated(x[j], y[j], first + step * np.int32(j))
            along_c += real * c[j] + imaginary * c2[j]
            along_s += real * s[j] + imaginary * s2[j]
        out[pair] = complex(along_c, along_s)
    return out
