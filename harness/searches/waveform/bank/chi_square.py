"""Allen's χ² (arXiv gr-qc/0405045): whether an SNR is spread over frequency as its template's is.

The band is cut into parts with nearly equal shares q of the template's power, and z_j is part j's
share of z. Then χ² = Σ |z_j|²/q_j − |z|². Here q_j is the 2 × 2 matrix of the two quadratures in
that part, which keeps the law exact for a template of only a few cycles.
"""

import numpy as np

from harness.arrays import Array, Complex, Indices
from harness.errors import InputError
from harness.kernels.jit import kernel
from harness.kernels.vector import circle
from harness.searches.waveform.bank.templates import Bank

_NOTHING = 1e-12  # of a template's power


@kernel
def _shares(data: Array, filters: Array, edges: Indices, shifts: Indices, samples: int) -> Array:
    """(trials, waveforms, sub-bands, quadratures) values of z_j, from (2, ...) real and imaginary
    parts.
    """
    out = np.zeros((*shifts.shape, edges.shape[1] - 1, filters.shape[2]))
    real, imaginary = np.empty(data.shape[2]), np.empty(data.shape[2])
    for i in range(len(shifts)):
        for k in range(shifts.shape[1]):
            low, high, step = edges[k, 0], edges[k, -1], shifts[i, k] / samples
            x, y, first = data[0, i][low:high], data[1, i][low:high], low * shifts[i, k] % samples
            for j in range(x.size):
                turns = first / samples + step * np.int32(j)
                cosine, sine = circle(turns - np.rint(turns))
                real[j], imaginary[j] = x[j] * cosine - y[j] * sine, x[j] * sine + y[j] * cosine
            for axis in range(filters.shape[2]):
                c, s = filters[0, k, axis][low:high], filters[1, k, axis][low:high]
                for part in range(edges.shape[1] - 1):
                    total = 0.0
                    for j in range(
                        np.uint32(edges[k, part] - low), np.uint32(edges[k, part + 1] - low)
                    ):
                        total += real[j] * c[j] + imaginary[j] * s[j]
                    out[i, k, part, axis] = total
    return out


def _cut(spectra: Complex, counted: Array, parts: int) -> tuple[Indices, Array]:
    """For one waveform's quadratures: the edges of its sub-bands, and each one's q."""
    products = np.einsum("af,bf->fab", spectra.conj() * counted, spectra).real
    sums = np.pad(products.cumsum(axis=0), ((1, 0), (0, 0), (0, 0)))
    power = np.einsum("faa->f", sums) / np.trace(sums[-1])
    low, high = (power <= _NOTHING).sum() - 1, (power < 1 - _NOTHING).sum()
    inner = [abs(power - part / parts).argmin() for part in range(1, parts)]
    edges = np.clip([low, *inner, high], low, high)
    return edges, np.diff(sums[edges], axis=0)


class ChiSquare:
    """The χ² test of a bank's waveforms, with this many `parts` or sub-bands."""

    def __init__(self, bank: Bank, parts: int) -> None:
        self.bank, samples = bank, bank.space.samples
        axes = bank.quadratures.axes if bank.any_phase or bank.phases > 1 else bank.waveforms[None]
        bins = np.arange(samples // 2 + 1)
        counted = np.where((bins == 0) | (2 * bins == samples), 1, 2) / samples
        self._filters, cuts = np.empty((2, axes.shape[2], len(axes), bins.size)), []
        for k in range(axes.shape[2]):
            spectra = bank.space.transform(axes[:, :, k].swapaxes(0, 1))
            self._filters[:, k] = spectra.real * counted, spectra.imag * counted
            cuts.append(_cut(spectra, counted, parts))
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

    def __call__(self, transform: Complex, shifts: Indices) -> tuple[Array, Array]:
        """Test each waveform at one arrival time.

        Parameters
        ----------
        transform
            (trials, frequencies) real Fourier transforms of the whitened data.
        shifts
            (trials, waveforms) delays, in samples.

        Returns
        -------
        (trials, waveforms, quadratures) outputs of the matched filter, and (trials, waveforms) χ².
        """
        data = np.array([transform.real, transform.imag])
        shares = _shares(data, self._filters, self._edges, shifts, self.bank.space.samples)
        sums = shares.sum(axis=2)
        apart = np.square(shares[..., None, :] @ self._whiten).sum(axis=(2, 3, 4))
        return sums, np.maximum(apart - np.square(sums).sum(axis=2), 0)
