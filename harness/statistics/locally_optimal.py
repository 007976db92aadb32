"""The slope of ℓ at zero strength: the best statistic for weak signals.

For a waveform it is a = Σ f′(x) ŝ (sections III.C and III.D). For a background it is the mean of
the cross term f₁′f₂′ and each detector's own term (f′² − f″)/2 (sections IV.A and IV.C), scaled to
estimate the background's variance in Gaussian noise. Bin by bin it is the plain slope.
"""

import numpy as np

from harness.arrays import Array
from harness.errors import InputError
from harness.kernels.radial import Influence, self_terms
from harness.models.noise.base import Family
from harness.models.noise.block_outliers import soften_runs
from harness.searches.core.statistic import Scorer
from harness.searches.stochastic.assumptions import PairScorer, PairSearch
from harness.searches.stochastic.binned.assumptions import SpectralSearch
from harness.searches.stochastic.binned.products import own_terms
from harness.searches.stochastic.binned.statistic import BinnedStatistic
from harness.searches.stochastic.white.assumptions import BackgroundSearch
from harness.searches.stochastic.white.likelihoods.gaussian import surplus
from harness.searches.stochastic.white.statistic import WhiteStatistic, correlate_detectors
from harness.searches.waveform.assumptions import WaveformSearch
from harness.searches.waveform.statistic import Linear


def _require_own_terms(search: PairSearch) -> None:
    if not search.known:
        raise InputError(
            "its auto-correlation terms need noise that is known. With known = false use "
            "cross_correlation or generalized_cross_correlation."
        )
    for noise in search.noises:
        if any(kink for _, kink, _ in noise.knots()):
            raise InputError(
                f"its auto-correlation terms need f″, which {noise.name} noise lacks. "
                "Use generalized_cross_correlation."
            )


class LocallyOptimal(Linear, WhiteStatistic, BinnedStatistic):
    name = "locally_optimal"
    has_own_terms = True

    def is_ordinary(self) -> bool:
        return True

    def influence(self, noise: Family, parts: int) -> Influence:
        return noise.density(parts)

    def for_waveform(self, search: WaveformSearch) -> Scorer:
        if (length := search.noise.run_length) == 1:
            return super().for_waveform(search)
        density, _ = search.noise.joint(search.parts)
        return lambda block: search.in_time(block, lambda data: soften_runs(density, data, length))

    def for_background(self, search: BackgroundSearch) -> PairScorer:
        _require_own_terms(search)
        ratio = search.ratio

        def combine(rows: Array) -> Array:
            return surplus(rows, ratio, ratio + 1 / ratio)

        if search.is_gaussian:
            return PairScorer(lambda rows: combine(search.rescale_moments(rows)), from_moments=True)
        densities = [noise.density(1) for noise in search.noises]
        correlate = correlate_detectors(search, [*densities]).score

        def score(samples: Array) -> Array:
            first, second = map(self_terms, densities, search.standardise(samples))
            return combine(np.array([first + 1, second + 1, correlate(samples)]))

        return PairScorer(score)

    def for_spectra(self, search: SpectralSearch) -> PairScorer:
        _require_own_terms(search)
        densities, gaussian = [noise.density(2) for noise in search.noises], search.is_gaussian

        def score(data: Array) -> Array:
            rows = search.rescale_moments(data) if gaussian else search.rows(data)
            shape, _, repeats = search.layout(rows)
            own = sum(own_terms(densities[k], rows[k], shape[k]) for k in range(2))
            return search.correlate(rows, densities, search.levels(rows)) + repeats * own / 2

        return PairScorer(score, from_moments=gaussian)
