"""The coherent Bayes factor's prior, and the taps that delay a filter's output for each source.

Delays are no whole samples. An output z has only positive frequencies, which fill half of the
spectrum, so eight taps that are fitted by least squares interpolate it to about 1e-3.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from harness.arrays import Array, Indices
from harness.kernels.short_dot import LENGTH
from harness.kernels.single import F, Singles
from harness.searches.network.coherent.source_table import SourceTable
from harness.searches.waveform.likelihoods.by_time import SnrTable

TAPS = LENGTH // 2
_FRACTIONS = 128  # of a sample, to which delays are rounded
_BAND = 0.5  # of the sample rate, over which the interpolation is fitted


def _interpolators() -> Singles:
    """(fractions, 4 × taps): what gives z's real part from its neighbours' interleaved parts,
    and then what gives its imaginary part."""
    away = np.arange(_FRACTIONS)[:, None] / _FRACTIONS - np.arange(1 - TAPS // 2, 1 + TAPS // 2)
    apart = np.subtract.outer(np.arange(TAPS), np.arange(TAPS))
    taps = np.linalg.solve(np.sinc(_BAND * apart), np.sinc(_BAND * away).T).T
    taps = taps * np.exp(0.5j * np.pi * away)  # which centres the band on a quarter of the rate
    return (
        np.stack([taps.conj(), 1j * taps.conj()], axis=1)
        .astype(np.complex64, order="C")
        .view(F)
        .reshape(_FRACTIONS, -1)
    )


class Prior(NamedTuple):
    """The sources and the SNRs that Λ is a mean over, in the form that compiled code takes.

    The table is for typical σ. For a waveform whose σ are `factors` times those, a source's shares
    are multiplied by them and scaled to norm 1, and it is as much likelier as the cube of the norm.
    """

    shares: NDArray[np.complex64]
    """(detectors, sources)."""
    starts: Indices
    """(detectors, sources): where the taps start, from a cell's own column."""
    fractions: Indices
    interpolators: Singles
    reaches: Indices
    """(detectors,) the largest delay."""
    factors: Array
    """(detectors, waveforms), scaled for the mean of the cubes to be 1."""
    information: Array
    """(detectors,) the Fisher information I of each one's noise. z is given over √I."""
    levels: Array
    """Rising values of Σ|u|²I, for each of which `near` and `far` have a row."""
    near: Array
    far: Array
    quiet: NDArray[np.float32]
    """These three are as in `SnrTable`."""

    @staticmethod
    def of(
        table: SourceTable, factors: Array, information: Array, levels: Array, snrs: list[SnrTable]
    ) -> "Prior":
        wholes, fractions = np.divmod(
            np.rint(table.delays * _FRACTIONS).astype(np.int64), _FRACTIONS
        )
        cubes = [np.mean((abs(table.shares) ** 2 @ row**2) ** 1.5) for row in factors]
        return Prior(
            shares=table.shares.T.astype(np.complex64, order="C"),
            starts=wholes.T.copy() + 1 - TAPS // 2,
            fractions=fractions.T.copy(),
            interpolators=_interpolators(),
            reaches=np.rint(abs(table.delays).max(axis=0) - 1e-9).astype(np.int64),
            factors=np.ascontiguousarray(factors.T / np.cbrt(cubes)),
            information=information,
            levels=levels,
            near=np.array([each.near for each in snrs]),
            far=np.array([each.far for each in snrs]),
            quiet=snrs[0].quiet,
        )

    @property
    def margin(self) -> int:
        """The columns of z that are needed before the first cell, and after the last."""
        return int(self.reaches.max()) + TAPS // 2 + 1
