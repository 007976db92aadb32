"""How a trial is shared between importance sampling and subset simulation.

The two are joined by multiple importance sampling (Veach and Guibas 1995). A trial x counts with
the share h(x) if importance sampling drew it, and with 1 − h(x) if subset simulation did. That is
unbiased for any h. Here h is near 1 wherever the proposals draw such trials often enough to be the
more precise of the two, and near 0 elsewhere. So no trial from the proposals can have a weight that
is large beside its false-alarm probability.
"""

import numpy as np

from harness.arrays import Array

_CROSSOVER = 1 / 400
"""h is a half where the proposals draw trials as rare as x in this share of their draws. Subset
simulation takes about 400 trials for each independent false alarm, so both are then as precise."""


def subset_odds(return_period: Array, importance: Array) -> Array:
    """(1 − h)/h, from a trial's return period, which is 1 over its false-alarm probability, and
    from the density of the proposals there over the true one."""
    return np.minimum(_CROSSOVER * return_period / importance, 1e100) ** 2
