"""Lining a trial up with a template that is made on demand, for banks too large to be stored.

Every phase of a waveform is u·c + v·s, where the orthonormal series c and s are its quadratures.
"""

import math
from typing import NamedTuple

import numpy as np

from harness.arrays import Array, Indices
from harness.kernels.jit import inline, kernel
from harness.kernels.vector import circle, dot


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
    i, waveform, shift, u, v = (
        pairings.trial[k], pairings.waveform[k], pairings.shift[k], pairings.u[k], pairings.v[k],
    )  # fmt: skip
    start, stop = quadratures.spans[waveform, 0], quadratures.spans[waveform, 1]
    c = quadratures.axes[0, 0, waveform][start:stop]
    s = quadratures.axes[1, 0, waveform][start:stop]
    size = scratch[0][: c.size]
    if first_bin is None:
        for j in range(c.size):
            size[j] = u * c[j] + v * s[j]
        return data[0, i][start + shift : stop + shift], None, size
    c2 = quadratures.axes[0, 1, waveform][start:stop]
    s2 = quadratures.axes[1, 1, waveform][start:stop]
    x, y = data[0, i][start:stop], data[1, i][start:stop]
    along, across = scratch[1][: c.size], scratch[2][: c.size]
    step = shift / quadratures.samples
    first = (first_bin + start) * shift % quadratures.samples / quadratures.samples
    for j in range(c.size):
        turns = first + step * np.int32(j)
        along[j], across[j] = circle(turns - np.rint(turns))
    for j in range(c.size):
        real, imaginary = u * c[j] + v * s[j], u * c2[j] + v * s2[j]
        size[j] = math.sqrt(real * real + imaginary * imaginary)
        same, turned = x[j] * real + y[j] * imaginary, y[j] * real - x[j] * imaginary
        along[j] = (same * along[j] - turned * across[j]) / max(size[j], 1e-300)
    for j in range(c.size):
        across[j] = max(x[j] * x[j] + y[j] * y[j] - along[j] * along[j], 0.0)
    return along, across, size


@kernel
def paired_products(
    data: Array, quadratures: Quadratures, first_bin: int | None, pairings: Pairings
) -> Array:
    """(pairs,) inner products of trial and template."""
    out, scratch = np.empty(pairings.trial.size), np.empty((3, quadratures.axes.shape[3]))
    for k in range(out.size):
        x, _, s = align(data, quadratures, first_bin, pairings, k, scratch)
        out[k] = dot(x, s)
    return out
