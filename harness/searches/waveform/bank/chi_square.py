"""Allen's χ² (arXiv gr-qc/0405045): whether an SNR is spread over frequency as its template's is.

The band is cut into parts with nearly equal shares q of the template's power, and z_j is part j's
share of z. Then χ² = Σ |z_j|²/q_j − |z|². Here q_j is the 2 × 2 matrix of the two quadratures in
that part, which keeps the law exact for a template of only a few cycles.
"""

import functools

import numpy as np

from harness.arrays import Array, Indices
from harness.errors import InputError
from harness.kernels.jit import kernel
from harness.kernels.vector import delay_in_turns, rotated
from harness.searches.waveform.bank.matching import Bank

_KEPT = 8  # portions of a bank, whose filters may stay in memory
_NOTHING = 1e-12  # of a template's power


@kernel
def _shares(
    data: Array,
    filters: Array,
    edges: Indices,
    triggers: tuple[Indices, Indices, Indices],
    first_bin: int,
    samples: int,
) -> Array:
    """(triggers, sub-bands, quadratures) values of z_j.

    Parameters
    ----------
    data, filters
        Fourier coefficients: (2, trials, bins), and (quadratures, 2, waveforms, bins).
    edges
        (waveforms, sub-bands + 1) numbers of those bins.
    triggers
        Each one's row of `data`, its row of `filters`, and its delay.
    first_bin, samples
        Those of the `Space`.
    """
    trials, waveforms, shifts = triggers
    out = np.empty((trials.size, edges.shape[1] - 1, len(filters)))
    real, imaginary = np.empty(data.shape[2]), np.empty(data.shape[2])
    for row, k in enumerate(waveforms):
        low, high = edges[k, 0], edges[k, -1]
        x, y = data[0, trials[row]][low:high], data[1, trials[row]][low:high]
        first, step = delay_in_turns(first_bin + low, shifts[row], samples)
        for j in range(x.size):
            real[j], imaginary[j] = rotated(x[j], y[j], first + step * np.int32(j))
        for axis in range(len(filters)):
            c, s = filters[axis, 0, k][low:high], filters[axis, 1, k][low:high]
            for part in range(edges.shape[1] - 1):
                total = 0.0
                for j in range(
                    np.uint32(edges[k, part] - low), np.uint32(edges[k, part + 1] - low)
                ):
                    total += real[j] * c[j] + imaginary[j] * s[j]
                out[row, part, axis] = total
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
        waveforms = (
            k for some in map(self._filters, bank.portions) for k in np.moveaxis(some, 2, 0)
        )
        cuts = [_cut(coefficients, parts) for coefficients in waveforms]
        self._edges, shares = map(np.array, zip(*cuts, strict=True))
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

    def _filters(self, waveforms: slice | Indices) -> Array:
        return np.array([self.bank.space.fourier(k) for k in self.bank.spanning_series(waveforms)])

    @functools.cached_property
    def _all_filters(self) -> Array:
        return self._filters(slice(None))

    def __call__(self, data: Array, trials: Indices, templates: Indices) -> tuple[Array, Array]:
        """Test some triggers.

        Parameters
        ----------
        data
            A block's Fourier coefficients, from `Space.fourier`.
        trials, templates
            (triggers,) the number of each one's trial, and of its template.

        Returns
        -------
        (triggers, quadratures) outputs of the matched filter, and (triggers,) χ² over its degrees
        of freedom.
        """
        bank = self.bank
        waveforms = templates // (bank.size // bank.count)
        if len(bank.portions) <= _KEPT:
            filters, edges, rows = self._all_filters, self._edges, waveforms
        else:  # Those of a large bank are not kept.
            distinct, rows = np.unique(waveforms, return_inverse=True)
            filters, edges = self._filters(distinct), self._edges[distinct]
        triggers = np.ascontiguousarray(trials), rows, bank.shifts[templates % bank.shifts.size]
        shares = _shares(data, filters, edges, triggers, bank.space.first_bin, bank.space.samples)
        sums = shares.sum(axis=1)
        apart = np.square(np.einsum("tja,tjab->tjb", shares, self._whiten[waveforms])).sum(
            axis=(1, 2)
        )
        return sums, np.maximum(apart - np.square(sums).sum(axis=1), 0) / self.dof[waveforms]
