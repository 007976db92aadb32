"""Templates made as they are needed: any shape, at any delay, at any angle in its plane.

Every phase of a shape is u·c + v·s for two orthonormal series c and s, the axes of its plane.
"""

import math
from typing import NamedTuple

import numpy as np

from harness.arrays import Array, Indices
from harness.kernels.jit import inline, kernel
from harness.kernels.vector import circle, dot


class Planes(NamedTuple):
    axes: Array  # (2, parts, shapes, M)
    spans: Indices  # for each shape, the start and stop of a run outside which it is zero
    samples: int


class Places(NamedTuple):
    """A row for each template, and the trial that it is laid against."""

    trial: Indices
    shape: Indices
    shift: Indices
    u: Array
    v: Array


@inline
def align(
    data: Array, planes: Planes, first_bin: int | None, places: Places, k: int, scratch: Array
) -> tuple[Array, Array | None, Array]:
    """Row k over its template's span, as (x, across, s). `scratch` is (3, M).

    Time samples come twice over, so that a span may wrap around. Frequency bins start at
    `first_bin`, and are turned so that the template has a single part.
    """
    i, shape, shift, u, v = (
        places.trial[k], places.shape[k], places.shift[k], places.u[k], places.v[k],
    )  # fmt: skip
    start, stop = planes.spans[shape, 0], planes.spans[shape, 1]
    c, s = planes.axes[0, 0, shape][start:stop], planes.axes[1, 0, shape][start:stop]
    size = scratch[0][: c.size]
    if first_bin is None:
        for j in range(c.size):
            size[j] = u * c[j] + v * s[j]
        return data[0, i][start + shift : stop + shift], None, size
    c2, s2 = planes.axes[0, 1, shape][start:stop], planes.axes[1, 1, shape][start:stop]
    x, y = data[0, i][start:stop], data[1, i][start:stop]
    along, across = scratch[1][: c.size], scratch[2][: c.size]
    step = shift / planes.samples
    first = (first_bin + start) * shift % planes.samples / planes.samples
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
def placed_products(data: Array, planes: Planes, first_bin: int | None, places: Places) -> Array:
    """Each row's dot product of trial and template."""
    out, scratch = np.empty(places.trial.size), np.empty((3, planes.axes.shape[3]))
    for k in range(out.size):
        x, _, s = align(data, planes, first_bin, places, k, scratch)
        out[k] = dot(x, s)
    return out
