"""A false-alarm probability from time slides, and how well it is known.

Slides use every trigger again and again, so their events are not independent, and a Poisson error
is far too small (Was et al., arXiv 0906.2120). The error comes from which triggers the data
happened to hold. So each detector's time is cut into G blocks, and the N events over a threshold
are counted in a G × G table. As for any two-sample U-statistic, the variance of N is

    V = G var(row sums) + G var(column sums) − G² var(cells),

which is kept over either of its first two terms, and over N. A recording's blocks are correlated if
its noise drifts, so there V is the largest of those for several lengths of block.

No scatter can show a loud glitch that did not occur. One such would have made W events, and
glitches that come in bursts make that many times more. The interval is that of Fay and Feuer (1997)
for a weighted sum of Poisson counts, whose upper end allows for one more term of the largest weight
w:

    low  = a quantile of the gamma distribution with the mean N and the variance V
    high = one of that with the mean N + w and the variance V + w²,      w = max(W, V/N)
"""

import functools

import numpy as np
from scipy.special import gammaincinv, ndtr

from harness.analysis.intervals import Z95
from harness.analysis.tails import Tail, from_the_top
from harness.arrays import Array, Indices
from harness.tallies.slides import SlideCounts
from harness.tallies.tally import Tally

_MERGED = (1, 2, 4, 8)  # blocks of a recording, into one
_FEWEST_BLOCKS = 8
_LOUDEST = (4, 8, 16, 32, 64)  # trials, among which bursts are looked for


def burst_size(loudest_groups: Indices, sizes: Array) -> float:
    """How many loud triggers come together: the index of dispersion of their counts in the blocks.

    It is the variance over the mean, which is 1 for a Poisson process, and about k for bursts of k.
    `sizes` is in proportion to each block's trials.
    """
    shares, found = sizes / sizes.sum(), [1.0]
    for own in loudest_groups:
        for count in _LOUDEST:
            counts = np.bincount(own[:count][own[:count] >= 0], minlength=sizes.size)
            expected = counts.sum() * shares
            found.append(np.square(counts - expected).sum() / max(expected @ (1 - shares), 1e-300))
    return float(max(found))


def _variance(residuals: Array) -> Array:
    """V, from (blocks, blocks, thresholds) counts less what their pairs of trials expect."""
    blocks = len(residuals)
    rows, columns = (blocks * residuals.sum(axis=k).var(axis=0, ddof=1) for k in (1, 0))
    cells = blocks**2 * residuals.var(axis=(0, 1), ddof=1)
    return np.max([rows + columns - cells, rows, columns], axis=0)


@functools.lru_cache(maxsize=2)
def _resampling(replicates: int, blocks: int) -> Array:
    """(replicates, blocks × blocks): how often each pair of blocks is drawn.

    Rows and columns are resampled independently of each other and of the injections, and alike for
    every statistic.
    """
    rng = np.random.default_rng(1)
    rows, columns = rng.multinomial(blocks, np.full(blocks, 1 / blocks), (2, replicates))
    return (rows[:, :, None] * columns[:, None]).reshape(replicates, -1).astype(np.float32)


def as_tally(table: Array) -> Tally:
    """A (groups, groups, cells) table as one statistic's tally, whose trials are pairs."""
    sums = table.sum(axis=1)
    sizes = np.rint(sums.sum(axis=1)).astype(np.int64)
    return Tally(sizes=sizes, sums=sums[None], head=np.empty(0), seconds=np.empty(0))


class SlideTail(Tail):
    """The fraction above each threshold, where a trial is a pair that the slides make.

    Attributes
    ----------
    events, variance, from_one_burst
        N, V and W at each threshold.
    """

    def __init__(self, slides: SlideCounts, columns: int, overlap: float) -> None:
        """The last two arguments are those of `Tail`."""
        table, used = slides.table(), np.flatnonzero(slides.pairs.sum(axis=1))
        super().__init__(as_tally(table), 0, columns, overlap)
        self._blocks, self._times = used, slides.times
        self._table = from_the_top(table[np.ix_(used, used)])[..., :columns]
        self.events = self._table.sum(axis=(0, 1))
        residuals, variances = self._table - self._table[..., :1] * self.rate, [self.events]
        for merged in _MERGED if overlap else _MERGED[:1]:
            if used.size > 1 and (merged == 1 or used.size // merged >= _FEWEST_BLOCKS):
                starts = np.arange(used.size // merged) * used.size // (used.size // merged)
                variances.append(
                    _variance(np.add.reduceat(np.add.reduceat(residuals, starts), starts, 1))
                )
        self.variance = np.max(variances, axis=0)
        bursts = burst_size(slides.loudest_groups, slides.pairs.sum(axis=1)) if overlap else 1.0
        self.from_one_burst = np.append(slides.from_one_trigger, 1.0)[:columns] * max(
            bursts, overlap
        )

    def _largest_weight(self, column: Indices) -> Array:
        """The weight w of one more term, in the upper end of the interval."""
        return np.maximum(self.from_one_burst, self.variance / np.maximum(self.events, 1))[column]

    def step(self, column: Indices) -> Array:
        return self._largest_weight(column) / self.trials

    def effective_events(self, column: Indices) -> Array:
        """N²/V: as many independent events would be as precise."""
        return self.events[column] ** 2 / np.maximum(self.variance[column], 1)

    def interval(self, column: Indices, z: float = Z95) -> Array:
        """(2, columns): the ends of the false-alarm probability's interval, at a level that is
        given in normal standard deviations."""
        events, weight = self.events[column], self._largest_weight(column)
        means = np.array([events, events + weight]).clip(1e-300)
        variances = np.array([self.variance[column], self.variance[column] + weight**2]).clip(1)
        ends = (
            gammaincinv((means**2 / variances).clip(1e-300), ndtr([[-z], [z]])) * variances / means
        )
        return np.minimum(ends / self.trials, 1.0)

    def correlation(self, other: Tail, column: Indices) -> Array:
        """Zero, since a slide's events come from other pairs of trials than the injections."""
        return np.zeros(column.size)

    def replicates(self, columns: Indices, count: int) -> Array:
        table = self._table[..., columns].reshape(-1, columns.size).astype(np.float32)
        above = (_resampling(count, len(self._table)) @ table).astype(float)
        rates, usual = above / np.maximum(above[:, :1], 1), self.rate[columns]
        # Single blocks miss what a drift adds to V. A power keeps the rates positive.
        spread = rates.std(axis=0) * self.trials
        power = np.maximum(np.sqrt(self.variance[columns]) / np.maximum(spread, 1), 1) ** (
            usual < 1
        )
        rates = usual * (rates / np.maximum(usual, 1e-300)) ** np.minimum(power, 10)
        return np.minimum.accumulate(np.minimum(rates, 1), axis=1)

    def dominant(self, column: int) -> tuple[int, Array, float]:
        """The block with the most events over a threshold: its detector's number, its times as in
        `SlideCounts`, and its share of them."""
        sums = np.array([self._table[..., column].sum(axis=k) for k in (1, 0)])
        detector, block = map(int, np.unravel_index(sums.argmax(), sums.shape))
        share = sums.max() / max(self.events[column], 1)
        return detector, self._times[detector, self._blocks[block]], float(share)
