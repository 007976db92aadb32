"""The peak a²/4b of the log likelihood ratio expanded to second order, ℓ ≈ aε − bε².

See section III.C of Allen et al. (arXiv gr-qc/0205015). Where outliers make b zero or negative the
expansion has no peak, and b is replaced by its mean under noise. In white Laplace noise that is
every trial. With any phase, a is a vector and b a matrix over the template's two quadratures.
"""

import numpy as np

from harness.arrays import Array, SeriesBlock
from harness.searches.core.statistic import Scorer
from harness.searches.waveform.assumptions import WaveformAssumptions
from harness.searches.waveform.statistic import WaveformStatistic


class SecondOrder(WaveformStatistic):
    name = "second_order"
    divides_by_curvature = True

    def for_waveform(self, assumed: WaveformAssumptions) -> Scorer:
        assumed.require_small_bank()

        def peak(a: Array, b: Array) -> Array:
            # An f″ that is zero can come out as rounding error of either sign.
            b = np.where(b > 1e-9 * assumed.information, b, assumed.information / 2)
            return assumed.loudest(a * abs(a) / (4 * b))

        def gaussian(block: SeriesBlock) -> Array:
            peaks, share = [], 0.0 if assumed.known else 1 / block[:, 0].size
            for _, z in assumed.bank.outputs(assumed.standardise(block)):
                a: Array = abs(z.astype(complex)) if assumed.bank.any_phase else z
                peaks.append(peak(a, 0.5 - share * a * a))
            return np.max(peaks, axis=0)

        def any_phase(block: SeriesBlock) -> Array:
            (a1, b1), (a2, b2), (_, b) = (assumed.expand(block, k * np.pi / 4) for k in (0, 2, 1))
            cross, mean = b - (b1 + b2) / 2, assumed.information / 2
            peaked = (b1 + b2) / 2 - np.hypot((b1 - b2) / 2, cross) > 2e-9 * mean
            b1, b2, cross = np.where(peaked, b1, mean), np.where(peaked, b2, mean), cross * peaked
            form = a1 * a1 * b2 - 2 * a1 * a2 * cross + a2 * a2 * b1
            return assumed.largest(form / (4 * (b1 * b2 - cross * cross)))

        def one_phase(block: SeriesBlock) -> Array:
            return peak(*assumed.expand(block))

        if assumed.noise.is_gaussian:
            return assumed.bank.in_pieces(gaussian)
        return assumed.bank.in_pieces(any_phase if assumed.bank.any_phase else one_phase)
