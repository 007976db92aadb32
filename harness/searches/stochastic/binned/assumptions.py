"""What a statistic is told when it looks for a background bin by bin, over many segments."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from harness.arrays import Array, Indices
from harness.kernels.radial import Influence
from harness.models.noise.base import profile
from harness.models.spaces import FrequencyBins
from harness.searches.stochastic.assumptions import PairSearch
from harness.searches.stochastic.binned.products import cross_terms, fit_levels, products

MEASURED = 64
"""An unknown level is shared by the fewest neighbouring bins that hold so many values."""


def mean_products(block: Array, segments: int) -> Array:
    """(3, trials, bins): each bin's `products`, averaged over the segments."""
    return products(block).reshape(3, block.shape[1], -1, segments).mean(axis=3)


def to_segments(space: FrequencyBins, parts: Array) -> Array:
    """From (2, trials, M) to a block of one detector, with a row for each segment."""
    return (
        parts.reshape(2, parts.shape[1], space.size, -1).swapaxes(2, 3).reshape(2, -1, space.size)
    )


def from_segments(rows: Array, trials: int) -> Array:
    """The reverse."""
    return rows.reshape(2, trials, -1, rows.shape[2]).swapaxes(2, 3).reshape(2, trials, -1)


@dataclass(frozen=True, kw_only=True)
class SpectralSearch(PairSearch):
    """A scorer gets a block of `kernels.pairs`, or its `mean_products` if those are enough.

    Both kinds of products go by the name `rows`, and the methods take either.
    """

    space: FrequencyBins
    true_shape: Array
    """For each bin, a₁, a₂, c and a₁a₂ − c² at an SNR of 1."""

    spectral_index: float

    @functools.cached_property
    def shape(self) -> Array:
        """The same for the assumed sigmas."""
        error = self.scales[0] / self.scales[1]
        return self.true_shape * np.array([error, 1 / error, 1, 1])[:, None]

    @functools.cached_property
    def each_shape(self) -> Array:
        """`shape`, with a column for each segment of each bin."""
        return self.shape.repeat(self.segments, axis=1)

    @functools.cached_property
    def bands(self) -> Indices:
        """The edges of the runs of bins that share a level."""
        size = self.space.size
        count = 1 if self.known else max(size // -(-MEASURED // self.segments), 1)
        return np.arange(count + 1) * size // count

    def rows(self, block: Array) -> Array:
        """`products` in units of the assumed sigmas."""
        return self.rescale_moments(products(block))

    def layout(self, rows: Array) -> tuple[Array, Indices, int]:
        """The shape and the bands' edges for these rows, and the segments that each stands for."""
        if rows.shape[2] == self.space.size:
            return self.shape, self.bands, self.segments
        return self.each_shape, self.bands * self.segments, 1

    def levels(self, rows: Array, robust: bool = True) -> Array:
        """(2, trials, bands): the variance of a part, in the assumed or in Gaussian noise."""
        if self.known:
            return np.ones((2, rows.shape[1], 1))
        edges, found = self.layout(rows)[1], []
        for noise, squares in zip(self.noises, rows, strict=False):
            if robust and not noise.is_gaussian:
                median = profile(noise, 2).median_square
                found.append(fit_levels(noise.density(2), squares, edges, median))
            else:
                found.append(np.add.reduceat(squares, edges[:-1], axis=1) / (2 * np.diff(edges)))
        return np.maximum(found, 1e-60)

    def correlate(self, rows: Array, influences: Sequence[Influence], levels: Array) -> Array:
        """The optimally filtered Σ c ψ₁·ψ₂, over the width that it has in Gaussian noise."""
        shape, edges, repeats = self.layout(rows)
        sums = cross_terms(influences[0], influences[1], rows, shape[2], edges, levels)
        weights = 1 / (levels[0] * levels[1])
        return repeats * (sums * weights).sum(axis=1) / np.sqrt(weights @ self.band_shares)

    @functools.cached_property
    def band_shares(self) -> Array:
        """Of the squared SNR."""
        return 2 * self.segments * np.add.reduceat(self.shape[2] ** 2, self.bands[:-1])

    def in_time(self, block: Array, levels: Array, change: Callable[[Array], Array]) -> Array:
        """The block after a change to each whitened time series, which it gets with unit width."""
        space, out = self.space, []
        unit = (2 * space.size / space.samples) ** 0.5
        widths = np.sqrt(levels).repeat(np.diff(self.bands) * self.segments, axis=2)
        for parts, width in zip(
            np.split(block, 2), widths / self.scales[:, None, None], strict=True
        ):
            series = space.whitened(to_segments(space, parts / width)) / unit
            rows = space.from_whitened(change(series[None])[0] * unit)
            out.append(from_segments(rows, block.shape[1]) * width)
        return np.concatenate(out)

    def tails(self) -> Array:
        """Each detector's tail probability and variance."""
        return np.ravel([(p, r * r) for p, r in self.components()])
