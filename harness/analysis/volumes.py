"""What a population's injections say of efficiency, and of whether its limits matter."""

import numpy as np

from harness.analysis.curves import Curve, Interval
from harness.arrays import Array, Mask
from harness.models.population import Population

PRECISION = 0.25
"""The most that a volume's confidence interval may reach either way, as a fraction, for it to
divide another."""

RAISED = 1.1
"""The factor by which `population.min` is raised, at least, to see whether it matters."""


def can_divide(curve: Curve, alarms: Array) -> Mask:
    """Whether the volume is known well enough for a ratio to it to have an interval."""
    value, low, high = curve.found(alarms)
    return (value > 0) & (np.maximum(value - low, high - value) <= PRECISION * value)


def efficiency(curve: Curve, alarms: Array) -> Interval:
    """(bins, alarms) detection efficiencies in bins of SNR. An empty bin has NaN."""
    counts = curve.counts_by_snr
    assert counts is not None
    empty = np.full((3, alarms.size), np.nan)
    rows = [curve.among(row).found(alarms) if row.any() else empty for row in counts]
    return Interval(*np.swapaxes(rows, 0, 1))


def in_the_weakest(curve: Curve, population: Population, alarms: Array) -> tuple[Array, Array]:
    """The share of the volume that raising `population.min` takes off, and the efficiency there.

    Both come from the model of weak sources, since their counts may be too few to tell.
    """
    efficiency = curve.weak_sources(alarms).efficiency
    volume = -np.diff(population.edges**-3) @ efficiency
    lost = (1 - RAISED**-3) * population.min**-3 * efficiency[0]
    return lost / np.maximum(volume, 1e-300), efficiency[0]


def without_weakest(curve: Curve, population: Population, alarms: Array) -> tuple[float, Array]:
    """A slightly higher `population.min`, and the share of the volume that it would leave."""
    edges, weights, counts = population.edges, population.weights, curve.counts_by_snr
    assert counts is not None
    k = min(int(np.searchsorted(edges, RAISED * population.min)), weights.size)
    weakest, total = weights[:k] @ counts[:k], weights @ counts.sum(axis=1)
    if not weakest.any():
        return edges[k], np.ones(alarms.size)
    lost = curve.among(weakest).detection(alarms) * weakest.sum() / total
    return edges[k], 1 - lost / np.maximum(curve.detection(alarms), 1e-300)
