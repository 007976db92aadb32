"""The fixed table of sources that stands for the coherent Bayes factor's prior.

All that matters of a source is its share u of the amplitude in each detector, and its delays. A
random table of those would need to be very long. So many sources are sorted into a k-d tree, each
of whose leaves holds as many, and the table has one from each leaf: stratified sampling. Rows that
are neighbours are then alike, so every n-th row is an even table too.

Most sources are seen alike by the detectors, but a glitch or an outlier in one of them is best
fitted by a rare source that is not. So the table follows g² and not g³, and its rows have weights.
"""

import functools
import itertools
from typing import NamedTuple

import numpy as np

from harness.arrays import Array, Complex
from harness.models.antenna import even_sources, kronecker_sequence
from harness.models.sites import Site

_SOURCES = 1 << 17
_POWER = 2.0
_ROWS = {2: 1 << 13, 3: 1 << 15}  # by the number of detectors


class SourceTable(NamedTuple):
    """Both arrays are (rows, detectors)."""

    shares: Complex
    delays: Array
    """In samples, from a whole one. The first detector's are spread over that sample."""


def _stratified(features: Array, rows: int) -> np.ndarray:
    """One of the (sources, features) from each leaf. A split halves the widest feature."""
    leaves = np.arange(len(features))[None]
    while len(leaves) < rows:
        widest = features[leaves].var(axis=1).argmax(axis=1)
        order = np.argsort(features[leaves, widest[:, None]], axis=1, kind="stable")
        leaves = np.take_along_axis(leaves, order, axis=1).reshape(2 * len(leaves), -1)
    return leaves[np.arange(rows), np.random.default_rng(0).integers(leaves.shape[1], size=rows)]


@functools.lru_cache(maxsize=8)
def source_table(
    sites: tuple[Site, ...],
    sigmas: tuple[float, ...],
    rate: float,
    frequency: float,
    bandwidth: float,
) -> SourceTable:
    """Make the table. It is always the same for the same arguments.

    Parameters
    ----------
    sites, sigmas
        The detectors, and their relative sensitivities.
    rate
        The sample rate, or 0 if the arrival times are known and there are no delays.
    frequency, bandwidth
        Typical ones of the templates, in cycles per sample. They only say what makes two sources
        differ: a delay turns the phase at the first, and lowers the match at the second.
    """
    shares, seconds = even_sources(sites, np.array(sigmas), _SOURCES, _POWER)
    within_a_sample = kronecker_sequence(_SOURCES, 1).T - 0.5
    delays = seconds * rate + within_a_sample * (rate > 0)
    turned = (
        shares
        / np.linalg.norm(shares, axis=1, keepdims=True)
        * np.exp(-2j * np.pi * frequency * delays)
    )
    products = [
        turned[:, i] * turned[:, j].conj() for i, j in itertools.combinations(range(len(sites)), 2)
    ]
    parts = [
        abs(turned) ** 2,
        np.real(products).T,
        np.imag(products).T,
        np.pi * bandwidth * delays,
        np.linalg.norm(shares, axis=1, keepdims=True) ** 3 / 2,
    ]
    chosen = _stratified(np.hstack(parts).astype(np.float32), _ROWS[len(sites)])
    return SourceTable(shares[chosen], delays[chosen])
