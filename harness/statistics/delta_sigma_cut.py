"""Cross-correlation without the segments that look non-stationary, as in pygwb (arXiv 2303.15696).

A segment is dropped when the σ of its estimate, from its own spectra, differs by more than
`threshold` from the σ that its two neighbours' spectra give.
"""

import numpy as np
from pydantic import Field
from scipy.special import ndtr

from harness.arrays import Array, Indices
from harness.errors import InputError
from harness.noise.gaussian import GaussianDensity
from harness.searches.background import BackgroundSearch, PairScorer, PairSearch
from harness.searches.spectral import SpectralSearch
from harness.settings import Count, Positive
from harness.statistics.base import Search, Statistic

_NOTICEABLE = 0.05  # of the segments


class DeltaSigmaCut(Statistic):
    name = "delta_sigma_cut"
    needs_only_width = True
    seeks_bursts = True

    threshold: Positive = 0.2
    bins: Count = Field(default=16, ge=4)

    def _bands(self, search: PairSearch) -> tuple[Indices, Array, Array]:
        """Where each band of `bins` starts, its share of 1/σ², and its complex values a segment."""
        if search.segments < 3:
            raise InputError("it compares neighbouring segments. Set segments to 3 or more.")
        if isinstance(search, SpectralSearch):
            weights, size = search.shape[2] ** 2, search.space.size
        else:
            assert isinstance(search, BackgroundSearch)
            weights, size = np.ones(1), search.samples // search.segments // 2
        if size < 4:
            raise InputError("a segment has under 4 bins to measure its spectrum. Raise samples.")
        count = max(weights.size // self.bins, 1)
        edges = np.arange(count + 1) * size // count
        return edges[:-1], np.add.reduceat(weights, edges[:-1]) / weights.sum(), np.diff(edges)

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
        return abs(np.sqrt(others / own) - 1) <= self.threshold

    def caveat(self, search: Search) -> str | None:
        assert isinstance(search, PairSearch)
        _, shares, counts = self._bands(search)
        lost = 2 * ndtr(-self.threshold / np.sqrt(0.75 * (shares**2 / counts).sum()))
        if lost < _NOTICEABLE:
            return None
        return (
            f"drops about {lost:.0%} of the segments even in Gaussian noise, as theirs are short. "
            "Raise samples, or its threshold."
        )

    def for_background(self, search: BackgroundSearch) -> PairScorer:
        _, shares, counts = self._bands(search)

        def score(samples: Array) -> Array:
            x, y = samples.reshape(2, samples.shape[1], search.segments, -1)
            rows = np.array([(x * x).mean(axis=2), (y * y).mean(axis=2), (x * y).mean(axis=2)])
            kept = self._kept(rows[:2, :, None], shares, counts)
            means = (rows * kept).sum(axis=2) / np.maximum(kept.sum(axis=1), 1)
            return search.correlation(search.rescale_moments(means)) * np.sqrt(kept.mean(axis=1))

        return PairScorer(score)

    def for_spectra(self, search: SpectralSearch) -> PairScorer:
        (starts, shares, counts), plain = self._bands(search), [GaussianDensity()] * 2

        def score(block: Array) -> Array:
            rows = search.rows(block).reshape(3, block.shape[1], -1, search.segments)
            kept = self._kept(np.add.reduceat(rows[:2], starts, axis=2), shares, counts)
            weights = kept / np.maximum(kept.sum(axis=1, keepdims=True), 1)
            means = np.einsum("ptks,ts->ptk", rows, weights, order="C")
            return search.correlate(means, plain, search.levels(means, robust=False)) * np.sqrt(
                kept.mean(axis=1)
            )

        return PairScorer(score)
