"""Allen's χ² (arXiv gr-qc/0405045): whether an SNR is spread over frequency as its template's is.

The band is cut into parts with nearly equal shares q of the template's power, and z_j is part j's
share of z. Then χ² = Σ |z_j|²/q_j − |z|². Here q_j is the 2 × 2 matrix of the two quadratures in
that part, which keeps the law exact for a template of only a few cycles.
"""

import numpy as np

from harness.arrays import Array, Indices
from harness.errors import InputError
from harness.kernels.jit import inline, kernel
from harness.kernels.single import F
from harness.kernels.vector import delay_in_turns, rotated
from harness.searches.waveform.bank.filters import Spectra, Weights, fill_products
from harness.searches.waveform.bank.matching import Bank

_NOTHING = 1e-12  # of a template's power


@inline
def _total(values: Array, start: int, stop: int) -> float:
    total = 0.0
    for j in range(np.uint32(max(start, 0)), np.uint32(max(min(stop, values.size), 0))):
        total += values[j]
    return total


@kernel
def _shares(
    spectra: Spectra,
    weights: Weights,
    edges: Indices,
    triggers: tuple[Indices, Indices, Indices],
    samples: int,
) -> Array:
    """(triggers, sub-bands, 2) real and imaginary parts of z_j.

    Parameters
    ----------
    spectra, weights
        The data and the filters.
    edges
        (waveforms, sub-bands + 1) numbers of frequency bins.
    triggers
        Each one's trial, its waveform, and its delay.
    samples
        The length of a trial.
    """
    trials, waveforms, shifts = triggers
    out = np.empty((trials.size, edges.shape[1] - 1, 2))
    products, terms = np.empty((2, samples + 1), F), np.empty((2, samples + 1))
    for row, k in enumerate(waveforms):
        fill_products(spectra.values[trials[row]], weights, k, 0, products)
        lowest, count = weights.lowest[k], weights.offsets[k + 1] - weights.offsets[k]
        x, y, real, imaginary = products[0], products[1], terms[0][:count], terms[1][:count]
        first, step = delay_in_turns(lowest, shifts[row], samples)
        for j in range(count):
            real[j], imaginary[j] = rotated(x[j], y[j], first + step * np.int32(j))
        for part in range(out.shape[1]):
            low, high = edges[k, part], edges[k, part + 1]
            for axis, values in enumerate((real, imaginary)):
                positive = _total(values, low - lowest, high - lowest)
                negative = _total(values, 1 - high - lowest, 1 - max(low, 1) - lowest)
                out[row, part, axis] = (positive + negative) * spectra.scales[trials[row]]
    return out


def _cut(coefficients: Array, parts: int) -> tuple[Indices, Array]:
    """For one waveform's (quadratures, 2, bins): the edges of its sub-bands, and each one's q."""
    products = np.einsum("apf,bpf->fab", coefficients, coefficients)
    sums = np.pad(products.cumsum(axis=0), ((1, 0), (0, 0), (0, 0)))
    power = np.einsum("faa->f", sums) / np.trace(sums[-1])
    low, high = (power <= _NOTHING).sum() - 1, (power < 1 - _NOTHING).sum()
    inner = [abs(power - part / parts).argmin() for part in range(1, parts)]
    edges = np.clip([low, *inner, high], low, high)
    return edges, np.diff(sums[edges], axis=0)


class ChiSquare:
    """The χ² test of a bank's waveforms, with this many `parts` or sub-bands."""

    def __init__(self, bank: Bank, parts: int) -> None:
        self.bank = bank
        cuts = []
        for portion in bank.portions:
            coefficients = np.array([bank.space.fourier(k) for k in bank.spanning_series(portion)])
            cuts += [_cut(each, parts) for each in np.moveaxis(coefficients, 2, 0)]
        edges, shares = map(np.array, zip(*cuts, strict=True))
        self._edges = edges + bank.space.first_bin
        values, vectors = np.linalg.eigh(shares)
        used = values > 1e-9
        self._whiten = vectors * (used / np.sqrt(np.maximum(values, 1e-9)))[..., None, :]
        self.dof = used.sum(axis=(1, 2)) - np.rint(values.sum(axis=(1, 2)))
        """The degrees of freedom for each waveform. It is lower where a few bins hold most of the
        power."""
        if not self.dof.all():
            raise InputError(
                "χ² needs a template whose power is spread over several frequency bins. Use "
                "another signal, or matched_filter."
            )

    def __call__(
        self, spectra: Spectra, trials: Indices, templates: Indices
    ) -> tuple[Array, Array]:
        """Test some triggers.

        Parameters
        ----------
        spectra
            A block, from the bank's `filters`.
        trials, templates
            (triggers,) the number of each one's trial, and of its template.

        Returns
        -------
        (triggers, quadratures) outputs of the matched filter, and (triggers,) χ² over its degrees
        of freedom.
        """
        bank = self.bank
        waveforms = templates // (bank.size // bank.count)
        triggers = trials, waveforms, bank.shifts[templates % bank.shifts.size]
        shares = _shares(spectra, bank.filters.weights, self._edges, triggers, bank.space.samples)
        if self._whiten.shape[2] == 1:  # the waveform's own phase is the only one
            shares = shares @ bank.directions[waveforms].swapaxes(1, 2)
        sums = shares.sum(axis=1)
        apart = np.square(np.einsum("tja,tjab->tjb", shares, self._whiten[waveforms])).sum(
            axis=(1, 2)
        )
        return sums, np.maximum(apart - np.square(sums).sum(axis=1), 0) / self.dof[waveforms]
