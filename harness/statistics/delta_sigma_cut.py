"""Cross-correlation without the segments that look non-stationary, as in pygwb (arXiv 2303.15696).

A segment is dropped when the σ of its estimate, from its own spectra, differs by more than
`threshold` from the σ that its two neighbours' spectra give. That σ depends on the spectral index
of the background that is sought, so the test is made for each of `indices`, and one failure counts.
"""

from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import BeforeValidator, Field
from scipy.special import ndtr

from harness.arrays import Array, BinnedBlock, Indices, PairBlock
from harness.errors import InputError
from harness.models.noise.gaussian import GaussianDensity
from harness.searches.stochastic.assumptions import PairScorer
from harness.searches.stochastic.binned.assumptions import BinnedAssumptions
from harness.searches.stochastic.binned.statistic import BinnedStatistic
from harness.searches.stochastic.white.assumptions import WhiteAssumptions
from harness.searches.stochastic.white.statistic import WhiteStatistic
from harness.settings import Count, Positive

_NOTICEABLE = 0.05  # of the segments


_Index = Annotated[float, Field(ge=-20, le=20)]


class _Bands(NamedTuple):
    """The frequency bands in which each segment's PSD is estimated."""

    starts: Indices
    """The first bin of each band."""
    shares: Array
    """(indices, bands): each band's share of 1/σ², for each spectral index."""
    counts: Array
    """The number of complex values that each band has in one segment."""


def _listed(value: Any) -> Any:
    if not isinstance(value, list | tuple) or not 1 <= len(value) <= 64:
        raise ValueError("must be a list of 1 to 64 spectral indices, such as [-5, 0, 3]")
    return tuple(value)


class DeltaSigmaCut(WhiteStatistic, BinnedStatistic):
    name = "delta_sigma_cut"
    needs_only_scale = True
    seeks_bursts = True

    threshold: Positive = 0.2
    bins: Count = Field(default=16, ge=4)

    indices: Annotated[tuple[_Index, ...], BeforeValidator(_listed)] = (-5.0, 0.0, 3.0)

    def _white_bands(self, assumed: WhiteAssumptions) -> _Bands:
        """A white background has no frequency band, and so no power law but the flat one."""
        return self._bands(
            np.ones((1, 1)), assumed.samples // assumed.segments // 2, assumed.segments
        )

    def _binned_bands(self, assumed: BinnedAssumptions) -> _Bands:
        bins = assumed.space.bins
        # A bin's share goes as the square of the background's cross-spectrum.
        slopes = 2 * (np.array(self.indices) - assumed.spectral_index)
        logs = np.outer(slopes, np.log(np.arange(bins.start, bins.stop)))
        weights = assumed.covariance[2] ** 2 * np.exp(logs - logs.max(axis=1, keepdims=True))
        return self._bands(weights, assumed.space.size, assumed.segments)

    def _bands(self, weights: Array, size: int, segments: int) -> _Bands:
        """Gather a segment's `size` bins, whose (indices, bins) shares of 1/σ² go as `weights`."""
        if segments < 3:
            raise InputError("it compares neighbouring segments. Set segments to 3 or more.")
        if size < 4:
            raise InputError("a segment has under 4 bins to estimate its PSD. Raise samples.")
        count = max(weights.shape[1] // self.bins, 1)
        edges = np.arange(count + 1) * size // count
        shares = np.add.reduceat(weights, edges[:-1], axis=1) / weights.sum(axis=1, keepdims=True)
        return _Bands(edges[:-1], shares, np.diff(edges))

    def _kept(self, powers: Array, shares: Array, counts: Array) -> Array:
        """(trials, segments), from the (2, trials, bands, segments) powers."""
        steps = np.arange(powers.shape[3])
        # A segment at either end takes the next two.
        middle = steps.clip(1, steps.size - 2)
        around = (
            powers[..., np.where(steps == 0, 1, np.where(steps > middle, middle, steps - 1))]
            + powers[..., np.where(steps > middle, middle - 1, middle + 1)]
        ) / 2
        # The mean of 1/P over m values is too high by m/(m − 1).
        own, others = (
            shares * (1 - 1 / m) ** 2 @ (1 / np.maximum(p[0] * p[1], 1e-200))
            for p, m in ((powers, counts), (around, 2 * counts))
        )
        return (abs(np.sqrt(others / own) - 1) <= self.threshold).all(axis=1)

    def white_caveat(self, assumed: WhiteAssumptions) -> str | None:
        return self._caveat(self._white_bands(assumed))

    def binned_caveat(self, assumed: BinnedAssumptions) -> str | None:
        return self._caveat(self._binned_bands(assumed))

    def _caveat(self, bands: _Bands) -> str | None:
        _, shares, counts = bands
        each = 2 * ndtr(-self.threshold / np.sqrt(0.75 * (shares**2 / counts).sum(axis=1)))
        lost = 1 - np.prod(1 - each)
        if lost < _NOTICEABLE:
            return None
        return (
            f"drops about {lost:.0%} of the segments even in Gaussian noise, as theirs are short. "
            "Raise samples or its threshold, or leave the steepest out of its indices."
        )

    def for_white_background(self, assumed: WhiteAssumptions) -> PairScorer:
        _, shares, counts = self._white_bands(assumed)

        def score(samples: PairBlock) -> Array:
            x, y = samples.reshape(2, samples.shape[1], assumed.segments, -1)
            rows = np.array([(x * x).mean(axis=2), (y * y).mean(axis=2), (x * y).mean(axis=2)])
            kept = self._kept(rows[:2, :, None], shares, counts)
            means = (rows * kept).sum(axis=2) / np.maximum(kept.sum(axis=1), 1)
            return assumed.correlation(assumed.rescale_moments(means)) * np.sqrt(kept.mean(axis=1))

        return PairScorer(score)

    def for_binned_background(self, assumed: BinnedAssumptions) -> PairScorer:
        (starts, shares, counts), plain = self._binned_bands(assumed), [GaussianDensity()] * 2

        def score(block: BinnedBlock) -> Array:
            rows = assumed.rows(block).reshape(3, block.shape[1], -1, assumed.segments)
            powers = np.add.reduceat(rows[:2], starts, axis=2) / counts[:, None]
            kept = self._kept(powers, shares, counts)
            weights = kept / np.maximum(kept.sum(axis=1, keepdims=True), 1)
            means = np.einsum("ptks,ts->ptk", rows, weights, order="C")
            return assumed.correlate(means, plain, assumed.psds(means, robust=False)) * np.sqrt(
                kept.mean(axis=1)
            )

        return PairScorer(score)
