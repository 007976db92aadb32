"""The slope of ℓ at zero strength: the best statistic for weak signals.

For a waveform it is a = Σ f′(x) ŝ (sections III.C and III.D). For a background it is the mean of
the cross term f₁′f₂′ and each detector's own term (f′² − f″)/2 (sections IV.A and IV.C), scaled to
estimate the background's variance in Gaussian noise.
"""

from harness.errors import InputError
from harness.kernels.jit import Array
from harness.kernels.radial import Influence, self_terms
from harness.noise.base import Family
from harness.statistics.background_search import BackgroundSearch, PairScorer
from harness.statistics.base import Linear, correlate_detectors


class LocallyOptimal(Linear):
    name = "locally_optimal"

    def influence(self, noise: Family, parts: int) -> Influence:
        return noise.density(parts)

    def for_background(self, search: BackgroundSearch) -> PairScorer:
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
        ratio = search.ratio

        def combine(first: Array, second: Array, cross: Array) -> Array:
            return (ratio * first + second / ratio + 2 * cross) / (ratio + 1 / ratio) ** 2

        def from_moments(rows: Array) -> Array:
            first, second, cross = search.rescale_moments(rows)
            return combine(first - 1, second - 1, cross)

        if search.is_gaussian:
            return PairScorer(from_moments, from_moments=True)
        densities = [noise.density(1) for noise in search.noises]
        correlate = correlate_detectors(search, [*densities]).score

        def score(samples: Array) -> Array:
            first, second = map(self_terms, densities, search.standardise(samples))
            return combine(first, second, correlate(samples))

        return PairScorer(score)
