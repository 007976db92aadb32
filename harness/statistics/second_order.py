"""a²/4b: the peak of ℓ expanded to second order, ℓ ≈ aε − bε² (section III.C).

Where outliers make b zero or negative the expansion has no peak, and b is replaced by its mean
under noise. In one-part Laplace noise that is every trial.
"""

import numpy as np

from harness.arrays import Array
from harness.noise.gaussian import GaussianDensity
from harness.searches.waveform import WaveformSearch
from harness.statistics.base import Scorer, Statistic


class SecondOrder(Statistic):
    name = "second_order"
    divides_by_curvature = True

    def for_waveform(self, search: WaveformSearch) -> Scorer:
        search.require_small_bank()

        def score(block: Array) -> Array:
            if search.noise.is_gaussian:
                a = search.correlate(GaussianDensity(), block)
                b = 0.5 - (0.0 if search.known else 1 / block[:, 0].size) * a * a
            else:
                a, b = search.expand(block)
            # An f″ that is zero can come out as rounding error of either sign.
            b = np.where(b > 1e-9 * search.information, b, search.information / 2)
            return search.loudest(a * abs(a) / (4 * b))

        return score
