"""Loops over two detectors' frequency bins.

A block is (4, trials, M): the two parts of one detector, then of the other. A trial holds all the
segments of its first bin, then those of the next, so a band is one stretch between two `edges`.
"""

from typing import Any

import numpy as np

from harness.arrays import Array, Indices
from harness.kernels.jit import kernel
from harness.kernels.medians import middle_value
from harness.kernels.radial import Density


@kernel
def products(block: Array) -> Array:
    """(3, trials, M): |u₁|², |u₂|² and u₁·u₂."""
    out = np.empty((3, *block.shape[1:]))
    a, b, c, d = block[0].ravel(), block[1].ravel(), block[2].ravel(), block[3].ravel()
    xx, yy, xy = out[0].ravel(), out[1].ravel(), out[2].ravel()
    for j in range(a.size):
        xx[j] = a[j] * a[j] + b[j] * b[j]
    for j in range(a.size):
        yy[j] = c[j] * c[j] + d[j] * d[j]
    for j in range(a.size):
        xy[j] = a[j] * c[j] + b[j] * d[j]
    return out


@kernel
def add_background(block: Array, normals: Array, factors: Array, sizes: Array) -> None:
    """Add one with the Cholesky factor [[p, 0], [q, r]], times each trial's size, in place."""
    p, q, r = factors[0], factors[1], factors[2]
    for part in range(2):
        for i in range(block.shape[1]):
            x, y, common, own = (
                block[part, i],
                block[2 + part, i],
                normals[part, i],
                normals[2 + part, i],
            )
            for j in range(x.size):
                x[j] += sizes[i] * p[j] * common[j]
            for j in range(x.size):
                y[j] += sizes[i] * (q[j] * common[j] + r[j] * own[j])


@kernel
def fit_levels(density: Density, squares: Array, edges: Indices, median: float) -> Array:
    """(trials, bands): the most likely variance of a part, sought from the median's estimate."""
    out = np.empty((len(squares), edges.size - 1))
    for i in range(len(out)):
        for band in range(edges.size - 1):
            q = squares[i, edges[band] : edges[band + 1]]
            level = max(middle_value(q) / median, 1e-30 * q.sum(), 1e-60)
            for _ in range(200):
                total, precision = 0.0, 1 / level
                for j in range(q.size):
                    total += density.weight(q[j] * precision) * q[j]
                level = max(total / (2 * q.size), 1e-60)
                if abs(level * precision - 1) < 1e-3:
                    break
            out[i, band] = level
    return out


@kernel
def cross_terms(
    first: Any, second: Any, rows: Array, c: Array, edges: Indices, levels: Array
) -> Array:
    """(trials, bands): Σ c w₁w₂ u₁·u₂ from `products`, with weights at each band's own levels."""
    out = np.empty(levels.shape[1:])
    for i in range(len(out)):
        for band in range(edges.size - 1):
            own, total = slice(edges[band], edges[band + 1]), 0.0
            xx, yy, xy, shape = rows[0, i][own], rows[1, i][own], rows[2, i][own], c[own]
            p1, p2 = 1 / levels[0, i, band], 1 / levels[1, i, band]
            for j in range(shape.size):
                total += shape[j] * first.weight(xx[j] * p1) * second.weight(yy[j] * p2) * xy[j]
            out[i, band] = total
    return out


@kernel
def own_terms(density: Density, squares: Array, a: Array) -> Array:
    """Each trial's Σ a (|∇f|² − ∇²f)."""
    out = np.empty(len(squares))
    for i in range(out.size):
        q, total = squares[i], 0.0
        for j in range(q.size):
            weight = density.weight(q[j])
            total += a[j] * ((weight * weight - density.bend(q[j])) * q[j] - 2 * weight)
        out[i] = total
    return out
