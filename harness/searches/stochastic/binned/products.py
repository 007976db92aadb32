"""Compiled loops over two detectors' frequency bins.

A trial of a `BinnedBlock` holds every segment of its first bin, then every segment of the next. So
a frequency band is one stretch of columns, between two `edges`.
"""

from typing import Any

import numpy as np

from harness.arrays import Array, BinnedBlock, BinnedMoments, Indices
from harness.kernels.jit import kernel
from harness.kernels.medians import middle_value
from harness.kernels.radial import Density


@kernel
def products(block: BinnedBlock) -> Array:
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
def add_background(block: BinnedBlock, normals: Array, factors: Array, sizes: Array) -> None:
    """Add a background to a block, in place.

    Parameters
    ----------
    block, normals
        The noise, and independent unit normal variates of the same shape.
    factors
        (3, columns): p, q and r of the Cholesky factor [[p, 0], [q, r]] of the covariance at an SNR
        of 1.
    sizes
        (trials,) square roots of the SNR.
    """
    p, q, r = factors[0], factors[1], factors[2]
    for part in range(2):
        for i in range(block.shape[1]):
            x = block[part, i]
            y = block[2 + part, i]
            common = normals[part, i]
            own = normals[2 + part, i]
            for j in range(x.size):
                x[j] += sizes[i] * p[j] * common[j]
            for j in range(x.size):
                y[j] += sizes[i] * (q[j] * common[j] + r[j] * own[j])


@kernel
def fit_psds(density: Density, squares: Array, edges: Indices, median: float) -> Array:
    """(trials, bands) maximum-likelihood variances of a part, by iterative reweighting.

    Parameters
    ----------
    density
        The assumed noise's, for two parts.
    squares
        (trials, columns) squared magnitudes of one detector's bins.
    edges
        Of the bands.
    median
        The median squared magnitude at unit scale, which gives the first estimate.
    """
    out = np.empty((len(squares), edges.size - 1))
    for i in range(len(out)):
        for band in range(edges.size - 1):
            q = squares[i, edges[band] : edges[band + 1]]
            psd = max(middle_value(q) / median, 1e-30 * q.sum(), 1e-60)
            for _ in range(200):
                total, precision = 0.0, 1 / psd
                for j in range(q.size):
                    total += density.weight(q[j] * precision) * q[j]
                psd = max(total / (2 * q.size), 1e-60)
                if abs(psd * precision - 1) < 1e-3:
                    break
            out[i, band] = psd
    return out


@kernel
def cross_terms(
    first: Any, second: Any, rows: BinnedMoments, c: Array, edges: Indices, psds: Array
) -> Array:
    """(trials, bands) sums of c·ψ₁(u₁)·ψ₂(u₂), up to each band's factor of the PSDs.

    Parameters
    ----------
    first, second
        The detectors' influence functions.
    rows
        (3, trials, columns), from `products`.
    c
        (columns,) the optimal filter.
    edges, psds
        The bands, and the (2, trials, bands) PSDs that scale the argument of each ψ.
    """
    out = np.empty(psds.shape[1:])
    for i in range(len(out)):
        for band in range(edges.size - 1):
            own, total = slice(edges[band], edges[band + 1]), 0.0
            xx, yy, xy, covariance = rows[0, i][own], rows[1, i][own], rows[2, i][own], c[own]
            p1, p2 = 1 / psds[0, i, band], 1 / psds[1, i, band]
            for j in range(covariance.size):
                total += (
                    covariance[j] * first.weight(xx[j] * p1) * second.weight(yy[j] * p2) * xy[j]
                )
            out[i, band] = total
    return out


@kernel
def binned_auto_terms(density: Density, squares: Array, a: Array) -> Array:
    """(trials,) auto-correlation terms Σ a (|∇f|² − ∇²f), from one detector's squared bins."""
    out = np.empty(len(squares))
    for i in range(out.size):
        q, total = squares[i], 0.0
        for j in range(q.size):
            weight = density.weight(q[j])
            total += a[j] * ((weight * weight - density.weight_slope(q[j])) * q[j] - 2 * weight)
        out[i] = total
    return out
