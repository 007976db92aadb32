"""The share of one hypothesis's trials that lies above each threshold, and how well it is known."""

import functools

import numpy as np
from scipy.special import ndtri, stdtrit

from harness.arrays import Array, Indices
from harness.tallies.tally import Tally

_FEW_GROUPS = 5


@functools.lru_cache(maxsize=4)
def _resampling(replicates: int, groups: int) -> Array:
    """How often each group is drawn. All curves use the same draws, which pairs them."""
    rng = np.random.default_rng(0)
    return rng.multinomial(groups, np.full(groups, 1 / groups), replicates).astype(float)


def from_the_top(cells: Array) -> Array:
    """Sums over the cells above each threshold: first of all cells, last of none."""
    sums = np.cumsum(cells[..., ::-1], axis=-1)[..., ::-1]
    return np.concatenate([sums, np.zeros_like(sums[..., :1])], axis=-1)


def _rates(above: Array) -> Array:
    """Sums above each threshold as fractions of the first column, which has every trial."""
    return np.minimum(above / np.maximum(above[..., :1], 1e-300), 1.0)


class Tail:
    """The fraction of trials above each threshold. Column 0 of its arrays is the threshold −∞."""

    def __init__(
        self, tally: Tally, k: int, columns: int, overlap: float, grouped: bool = False
    ) -> None:
        """Sum one statistic's counts from the highest threshold down.

        Parameters
        ----------
        tally, k
            The counts, and the statistic's number in them.
        columns
            How many thresholds to keep.
        overlap
            For a recording, how many trials share each stretch of it. Otherwise 0.
        grouped
            Whether simulated trials depend on others of their group, as in subset simulation.
        """
        self.trials, self.weighted, self.overlap = tally.trials, tally.squares is not None, overlap
        self.grouped = grouped
        self._groups = from_the_top(tally.sums[k])[:, :columns]
        if overlap:  # a short recording fills only some
            self._groups = self._groups[tally.sizes > 0]
        self.groups = max(len(self._groups), 2)
        self._above = self._groups.sum(axis=0)
        self.rate = _rates(self._above)
        self._squares, self._largest = self._above, np.ones(columns)
        if tally.squares is not None and tally.largest is not None:
            self._squares = from_the_top(tally.squares[k])[:columns]
            self._largest = np.append(np.maximum.accumulate(tally.largest[k, ::-1])[::-1], 0)

    def step(self, column: Indices) -> Array:
        """What one more trial above a threshold typically adds to its rate."""
        above = self._above[column]
        typical = np.where(above > 0, self._squares[column] / np.maximum(above, 1e-300), 1.0)
        return np.maximum(typical / self._above[0], 1e-300)

    def largest_step(self, column: Indices) -> Array:
        return self._largest[column] / self._above[0]

    def effective_trials(self, rate: Array, column: Indices) -> Array:
        """The effective sample size: how many independent, unweighted trials are as precise."""
        total, rest = self._above[0], self._above[0] - self._above[column]
        # The few trials under a low threshold may be light by luck, so the heaviest is added.
        heaviest = self._largest[0]
        squares = np.maximum(self._squares[0] - self._squares[column], 0) + heaviest**2
        below = squares / (np.maximum(rest, 0) + heaviest) / total
        return 1 / ((1 - rate) * self.step(column) + rate * below) / self.inflation(column)

    def _residuals(self, column: Indices) -> Array:
        return self._groups[:, column] - self._groups[:, :1] * self.rate[column]

    def _few_witnesses(self, column: Indices) -> Array:
        """Whether events are in so few groups that they cannot show their scatter."""
        above, sizes = self._groups[:, column], self._groups[:, :1]
        return np.minimum((above > 0).sum(axis=0), (above < sizes).sum(axis=0)) < _FEW_GROUPS

    @property
    def scatter_factor(self) -> float:
        """From the mean squared scatter of the groups to the variance of a group.

        Besides Bessel's correction, it allows for trials that overlap from one group into the next.
        If their correlation falls linearly over the m trials that share a sample, then groups of n
        trials miss at most the fraction (m − 1)/3n of the variance.
        """
        missed = max(self.overlap - 1, 0) / (3 * self.trials / self.groups)
        return self.groups / (self.groups - 1) / (1 - min(missed, 0.5))

    def inflation(self, column: Indices) -> Array:
        """How much more the groups scatter than those of independent trials would."""
        if not (self.overlap or self.grouped):
            return np.ones(column.size)
        rate, squares = self.rate[column], self._squares[column]
        scatter = np.square(self._residuals(column)).sum(axis=0) * self.scatter_factor
        # It is measured from few groups, so Student's quantile takes the place of the normal one.
        scatter *= (stdtrit(self.groups - 1, 0.975) / ndtri(0.975)) ** 2
        independent = (1 - rate) ** 2 * squares + rate**2 * (self._squares[0] - squares)
        worst = np.where(self._few_witnesses(column), max(self.overlap, 1.0), 1.0)
        return np.maximum(scatter / np.maximum(independent, 1e-300), worst)

    def correlation(self, other: "Tail", column: Indices) -> Array:
        """The correlation of two rates' errors, which a recording's trials have by sharing data."""
        if not self.overlap:
            return np.zeros(column.size)
        ours, theirs = self._residuals(column), other._residuals(column)
        sizes = np.linalg.norm(ours, axis=0) * np.linalg.norm(theirs, axis=0)
        return (ours * theirs).sum(axis=0) / np.maximum(sizes, 1e-300)

    def replicates(self, columns: Indices, count: int) -> Array:
        """(count, columns) rates from resampled groups. The first column must be 0."""
        return _rates(_resampling(count, len(self._groups)) @ self._groups[:, columns])
