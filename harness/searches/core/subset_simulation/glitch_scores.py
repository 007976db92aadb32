"""A trial's glitches as a function of independent normal variates, given limits on their number.

The first variate fixes the number of glitches, through the quantiles of a Poisson distribution
between those limits. The others come in equal rows, one for each glitch that there could be. A row
gives the glitch's class, and then its point in the unit cube of that class.
"""

import numpy as np
from scipy.special import ndtr, pdtrc

from harness.arrays import Array
from harness.models.glitches.process import ClassEvents, Events, GlitchProcess


class GlitchScores:
    """The transform for one detector's classes of glitch.

    Attributes
    ----------
    size
        The number of variates that a trial takes.
    """

    def __init__(self, processes: list[GlitchProcess], fewest: int, most: int) -> None:
        """For trials that have from `fewest` to `most` glitches, both included."""
        self._processes, self._fewest, self._most = processes, fewest, most
        means = np.array([each.mean for each in processes])
        mean = means.sum()
        beyond = pdtrc(np.arange(fewest - 1, most), mean)
        self._more_than = beyond[1:] / beyond[0]
        self._class_ends = means.cumsum()[:-1] / mean
        self._row = 1 + max(each.coordinates for each in processes)
        self.size = 1 + self._most * self._row

    def events_from(self, normals: Array) -> list[ClassEvents]:
        """From (trials, size) variates, each class's glitches."""
        counts = self._fewest + np.searchsorted(-self._more_than, -ndtr(-normals[:, 0]))
        trials, rows = np.nonzero(np.arange(self._most) < counts[:, None])
        uniforms = ndtr(normals[:, 1:].reshape(len(normals), self._most, self._row)[trials, rows])
        classes = np.searchsorted(self._class_ends, uniforms[:, 0])
        found = []
        for k, process in enumerate(self._processes):
            own = uniforms[classes == k, 1 : 1 + process.coordinates].clip(0, 1 - 1e-12)
            found.append((process, Events(trials[classes == k], process.points_from(own))))
        return found
