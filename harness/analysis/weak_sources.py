"""The part of a volume that comes from sources too weak for the injections to have found.

The weakest sources are the most numerous, so each of their injections has the largest weight. If
they are found once in a thousand times, a run may find none, and its counts then give no sign of
what is missing. Their efficiency is therefore modelled as well as counted.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from harness.arrays import Array
from harness.models.population import Population

_POWERS = 2 ** np.linspace(0, 6, 19)
_MEASURED = 10  # injections that are found, for an efficiency to count as measured
_MAY_BE_NONE = 3.69  # the mean of a Poisson count that is zero 2.5% of the time


class WeakSources(NamedTuple):
    """What the weakest sources add at each false alarm, as shares of the population's volume."""

    efficiency: Array
    """(bins, alarms): modelled in the weak bins, and counted in the others."""
    missing: Array
    """The volume that is expected, and was not found, in bins where finding none is likely."""
    variance: Array
    """What the model adds to the variance that the counts show in the other weak bins."""


def weak_sources(
    population: Population, injected: Array, found: Array, alarms: Array
) -> WeakSources:
    """Model the efficiency of the weakest sources.

    At an SNR of zero the efficiency is the false alarm. From there to the weakest sources whose
    efficiency is measured, its normal quantile is taken to rise as a power of the SNR. A power of 1
    is exact for one template in Gaussian noise. In a bank, or among glitches, it rises later. The
    least power that the counts allow is used, which errs on the side of a wider interval.

    Parameters
    ----------
    population
        Gives the bins of SNR, and their weights.
    injected, found
        (bins,) numbers of injections, and the (bins, alarms) numbers that were found.
    alarms
        The false-alarm probabilities.
    """
    edges, columns = population.edges, np.arange(alarms.size)
    snrs, sizes = np.sqrt(edges[:-1] * edges[1:]), injected[:, None]
    counted = found / np.maximum(sizes, 1)
    # The anchor is the first bin by which enough were found, averaged with the bin after it.
    anchor = np.argmax(np.cumsum(found, axis=0) >= _MEASURED, axis=0)
    anchor = np.where(found.sum(axis=0) >= _MEASURED, anchor, 0)
    after = np.minimum(anchor + 1, snrs.size - 1)
    trials = np.maximum(injected[anchor] + injected[after], 1)
    share = (found[anchor, columns] + found[after, columns]) / trials
    rise = ndtri(np.clip(share, alarms, 1 - 0.5 / trials)) - ndtri(alarms)
    weak = np.arange(snrs.size)[:, None] < anchor
    places = np.minimum(2 * snrs[:, None] / (snrs[anchor] + snrs[after]), 1)
    models = ndtr(ndtri(alarms) + rise * places ** _POWERS[:, None, None])
    seen = (weak * found).sum(axis=0)
    too_many = (models * weak * sizes).sum(axis=1) > seen + 2 * np.sqrt(seen + 1)
    model = models[np.minimum(too_many.sum(axis=0), _POWERS.size - 1), :, columns].T
    expected = np.where(weak, model * sizes, found)
    rare = weak & (np.cumsum(expected, axis=0) < _MAY_BE_NONE)
    weights = population.weights / (population.weights @ injected)
    return WeakSources(
        efficiency=np.where(weak, model, counted),
        missing=np.maximum(weights @ (rare * (expected - found)), 0),
        variance=np.maximum(weights**2 @ (~rare * (expected - found)), 0),
    )
