"""Injections that were made elsewhere, as a population of sources that is uniform in volume.

Its limits are the weakest and the loudest injection. If their weights already give their SNRs the
density ρ⁻⁴, they are used as they are. Otherwise the injections are cut into narrow strata of SNR,
and each stratum is given the volume that it covers. That is post-stratification.
"""

import math
from dataclasses import replace

import numpy as np
from pydantic import PrivateAttr

from harness.arrays import Array
from harness.errors import InputError
from harness.models.population import WIDEST, Population
from harness.readers.scores import Scores

_KOLMOGOROV = 1.95  # the 99.9% point of √n times the largest distance between two distributions
_IN_A_STRATUM = 5  # injections, at least
_MOST_STRATA = 2000
_WIDE, _MATTERS = 1.25, 0.02  # a stratum's ratio of SNRs, and its share of the volume


class _Given(Population):
    """With the mean weight that the injections in each bin were found to have."""

    _weights: Array = PrivateAttr()

    @property
    def weights(self) -> Array:
        return self._weights


def _limits(snrs: Array) -> Population:
    low, high = float(snrs.min()), float(snrs.max())
    if not 1.001 <= high / low <= WIDEST:
        remedy = "Leave out --snr" if high / low < WIDEST else "Remove the weakest or the loudest"
        raise InputError(
            f"the injections have SNRs from {low:g} to {high:g}. A volume needs a range of them, "
            f"whose ends differ by a factor of up to {WIDEST:,}. {remedy}."
        )
    return Population(min=low, max=high)


def _is_uniform_in_volume(snrs: Array, weights: Array, counts: Array) -> bool:
    """The Kolmogorov–Smirnov test, with the effective sample size. The SNRs are in rising order."""
    masses = weights * counts
    expected = (snrs[0] ** -3 - snrs**-3) / (snrs[0] ** -3 - snrs[-1] ** -3)
    seen = np.append(0, masses.cumsum()) / masses.sum()
    distance = max(abs(seen[1:] - expected).max(), abs(seen[:-1] - expected).max())
    return distance * masses.sum() / math.sqrt(masses @ weights) <= _KOLMOGOROV


def _post_stratified(snrs: Array, weights: Array, counts: Array) -> Array:
    """New weights, for SNRs in rising order. Equal SNRs share a stratum."""
    size = max(_IN_A_STRATUM, counts.sum() / _MOST_STRATA)
    before = (counts.cumsum() - counts)[np.searchsorted(snrs, snrs)]
    _, starts, strata = np.unique(before // size, return_index=True, return_inverse=True)
    edges = np.r_[snrs[0], np.sqrt(snrs[starts[1:]] * snrs[starts[1:] - 1]), snrs[-1]]
    volumes = -np.diff(edges**-3)
    for k in np.flatnonzero(
        (edges[1:] > _WIDE * edges[:-1]) & (volumes > _MATTERS * volumes.sum())
    ):
        raise InputError(
            f"too few injections have SNRs from {edges[k]:.3g} to {edges[k + 1]:.3g} to measure "
            "the volume there. Add some, or leave out --snr."
        )
    return weights * (volumes / np.bincount(strata, weights * counts))[strata]


def as_population(scores: Scores) -> Scores:
    """The same scores, with injections whose weights are the volumes that they stand for."""
    assert scores.snrs is not None
    _limits(scores.snrs)
    order = np.argsort(scores.snrs, kind="stable")
    rows = np.flatnonzero(scores.is_signal)[order]
    sorted_rows = scores.snrs[order], scores.weights[rows], scores.counts[rows].astype(float)
    if _is_uniform_in_volume(*sorted_rows):
        return scores
    weights = scores.weights.copy()
    weights[rows] = _post_stratified(*sorted_rows)
    caution = (
        "The injections, with any weights, are not spread evenly through space, which gives SNRs "
        "the density ρ⁻⁴. They were weighted again so that they are, for the curves too."
    )
    return replace(scores, weights=weights, cautions=(*scores.cautions, caution))


def population_of(scores: Scores) -> Population | None:
    """The population of scores from `as_population`, or None if the table gives no SNRs."""
    if scores.snrs is None:
        return None
    population = _Given(**_limits(scores.snrs).model_dump())
    bins, size = population.bins(scores.snrs), population.edges.size - 1
    counts, weights = scores.counts[scores.is_signal], scores.weights[scores.is_signal]
    injected = np.bincount(bins, counts, size)
    population._weights = np.bincount(bins, counts * weights, size) / np.maximum(injected, 1)
    return population
