"""Sensitive distance: the radius of a sphere with the sensitive volume, in flat space.

A source whose SNR at 1 Mpc, face-on and overhead, is σ has the SNR ρ = σw/D at the distance D,
where w ≤ 1 comes from its direction and inclination. For sources that are uniform in space,

    distance³ = ⟨w³⟩ ⟨σ³ V⟩

where V = 3 ∫ P(found | ρ) ρ⁻⁴ dρ, and the second mean is over the injections' masses and spins. So
a heavy source, which is seen further, counts for more.
"""

import numpy as np

from harness.analysis.curves import Curve, Interval
from harness.analysis.intervals import Z95
from harness.arrays import Array
from harness.models.sites import HORIZON_OVER_RANGE
from harness.tallies.tally import Tally


def radius_of(volume: Array) -> Array:
    return np.cbrt(3 * volume / (4 * np.pi))


def sensitive_distance(curve: Curve, signal: Tally, k: int, alarms: Array) -> Interval:
    """Statistic k's sensitive distance in Mpc, with a 95% interval, from a population's tally."""
    tally, population = signal.in_space, curve.population
    assert tally
    assert population
    mean, square = tally.moments / signal.trials
    # The mean of σ³ is itself measured from the injections, which adds a little to the error.
    error = Z95 * np.sqrt(max(square / mean**2 - 1, 0) / signal.trials)
    share, low, high = curve.reweighted(tally.in_place_of(signal), k).found(alarms)
    low = np.maximum(share - np.hypot(share - low, error * share), 0)
    high = share + np.hypot(high - share, error * share)
    cubes = mean * population.volume * np.array([share, low, high])
    return Interval(*np.cbrt(cubes) / HORIZON_OVER_RANGE)
