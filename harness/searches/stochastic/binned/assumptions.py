"""What a statistic assumes when it looks for a background by frequency-domain cross-correlation.

Each segment of a trial is Fourier transformed and whitened. A background of SNR t then adds t·[[a₁,
c], [c, a₂]] to the covariance of each part of a bin. The optimal filter weights each bin's
cross-spectrum by c (Allen and Romano, arXiv gr-qc/9710117).
"""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from harness.arrays import Array, BinnedBlock, BinnedMoments, Indices
from harness.kernels.radial import Influence
from harness.models.noise.base import profile
from harness.models.spaces import FrequencyBins
from harness.searches.stochastic.assumptions import PairAssumptions
from harness.searches.stochastic.binned.products import cross_terms, fit_psds, products

VALUES_PER_PSD = 64
"""An unknown PSD is taken as constant over the fewest neighbouring bins that hold so many
values."""


def mean_products(block: BinnedBlock, segments: int) -> Array:
    """(3, trials, bins): each bin's `products`, averaged over the segments."""
    return products(block).reshape(3, block.shape[1], -1, segments).mean(axis=3)


def to_segments(space: FrequencyBins, parts: Array) -> Array:
    """From (2, trials, M) to a block of one detector, with a row for each segment."""
    return (
        parts.reshape(2, parts.shape[1], space.size, -1).swapaxes(2, 3).reshape(2, -1, space.size)
    )


def from_segments(rows: BinnedMoments, trials: int) -> Array:
    """The inverse of `to_segments`, for this many trials."""
    return rows.reshape(2, trials, -1, rows.shape[2]).swapaxes(2, 3).reshape(2, trials, -1)


def end_to_end(space: FrequencyBins, block: BinnedBlock) -> Array:
    """(trials, 2, samples): each detector's whitened segments as one time series."""
    segments = (space.whitened(to_segments(space, parts)) for parts in np.split(block, 2))
    return np.stack([each.reshape(block.shape[1], -1) for each in segments], axis=1)


@dataclass(frozen=True, kw_only=True)
class BinnedAssumptions(PairAssumptions):
    """Adds the frequency bins, and the background's covariance in each.

    A statistic gets a `BinnedBlock`, or its `mean_products` if those are enough. The methods call
    either kind of `BinnedMoments` `rows`.
    """

    space: FrequencyBins
    true_covariance: Array
    """For each bin, a₁, a₂, c and a₁a₂ − c² at an SNR of 1."""

    spectral_index: float

    @functools.cached_property
    def covariance(self) -> Array:
        """`true_covariance`, for data in units of the assumed sigmas."""
        error = self.scales[0] / self.scales[1]
        return self.true_covariance * np.array([error, 1 / error, 1, 1])[:, None]

    @functools.cached_property
    def segment_covariance(self) -> Array:
        """`covariance`, with a column for each segment of each bin."""
        return self.covariance.repeat(self.segments, axis=1)

    @functools.cached_property
    def bands(self) -> Indices:
        """The edges of the frequency bands in each of which one value of the PSD is estimated."""
        size = self.space.size
        count = 1 if self.known else max(size // -(-VALUES_PER_PSD // self.segments), 1)
        return np.arange(count + 1) * size // count

    def rows(self, block: BinnedBlock) -> Array:
        """`products` in units of the assumed sigmas."""
        return self.rescale_moments(products(block))

    def layout(self, rows: BinnedMoments) -> tuple[Array, Indices, int]:
        """The covariance and the bands' edges for these rows, and the segments that a column stands
        for.
        """
        if rows.shape[2] == self.space.size:
            return self.covariance, self.bands, self.segments
        return self.segment_covariance, self.bands * self.segments, 1

    def psds(self, rows: BinnedMoments, robust: bool = True) -> Array:
        """(2, trials, bands): each detector's PSD, relative to the one that whitened its data.

        It is 1 if the noise is known. Otherwise it is the maximum-likelihood estimate: in the
        assumed noise if `robust`, and else in Gaussian noise.
        """
        if self.known:
            return np.ones((2, rows.shape[1], 1))
        edges, found = self.layout(rows)[1], []
        for noise, squares in zip(self.noises, rows, strict=False):
            if robust and not noise.is_gaussian:
                median = profile(noise, 2).median_square
                found.append(fit_psds(noise.density(2), squares, edges, median))
            else:
                found.append(np.add.reduceat(squares, edges[:-1], axis=1) / (2 * np.diff(edges)))
        return np.maximum(found, 1e-60)

    def correlate(self, rows: BinnedMoments, influences: Sequence[Influence], psds: Array) -> Array:
        """(trials,) the optimally filtered Σ c ψ₁·ψ₂, over its standard deviation in Gaussian
        noise.

        Parameters
        ----------
        rows
            The products of the bins.
        influences
            Each detector's ψ.
        psds
            From the method of that name.
        """
        covariance, edges, repeats = self.layout(rows)
        sums = cross_terms(influences[0], influences[1], rows, covariance[2], edges, psds)
        weights = 1 / (psds[0] * psds[1])
        return repeats * (sums * weights).sum(axis=1) / np.sqrt(weights @ self.band_shares)

    @functools.cached_property
    def band_shares(self) -> Array:
        """(bands,) each band's share of the squared SNR."""
        return 2 * self.segments * np.add.reduceat(self.covariance[2] ** 2, self.bands[:-1])

    def in_time(self, block: BinnedBlock, psds: Array, change: Callable[[Array], Array]) -> Array:
        """The block after a change to each detector's whitened time series, which has unit
        variance.
        """
        space, out = self.space, []
        unit = (2 * space.size / space.samples) ** 0.5
        widths = np.sqrt(psds).repeat(np.diff(self.bands) * self.segments, axis=2)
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
