"""Time slides: counting the false alarms that two detectors make when one's data is moved in time.

A slide moves the second detector by a whole number of trials, and all of them together pair every
trial of the first with every other trial of the second. Such a pair is scored as any trial is, by
its loudest coincidence. No signal can be in both of its halves, so n trials give n(n − 1) of noise.

Pairs are never listed. The second detector's triggers are sorted by their waveform and their time
within a trial, and each of the first's finds its partners by bisection.
"""

import math
from collections.abc import Iterator

import numpy as np

from harness.arrays import Array, Indices, Mask, Triggers
from harness.kernels.jit import kernel
from harness.searches.network.coincidence import CoincidenceTest, TimeOrdered
from harness.searches.waveform.events.clustering import Clustering
from harness.tallies.slides import SlideCounts
from harness.tallies.tally import GROUPS

_AT_ONCE = 1 << 20  # coincidences
_ALWAYS_COUNTED, _FOR_EACH_TRIAL = 2e7, 200
"""Beyond so many coincidences only every k-th slide is made. The error of a rate then comes from
which triggers the data happened to hold, and more slides would not lower it."""
_LOUDEST_TRIALS = 64


@kernel
def _loudest_events(
    pairs: Indices, times: Indices, values: Array, radius: int, counted: Mask
) -> Mask:
    """Which coincidence is the event of each pair of trials, if it has one. They come in the order
    of their pairs. The event is the loudest that is `counted`, and is the loudest within `radius`.
    Of equals the earliest wins, as in `Clustering`."""
    chosen, start = np.zeros(pairs.size, np.bool_), 0
    while start < pairs.size:
        stop, best = start + 1, -1
        while stop < pairs.size and pairs[stop] == pairs[start]:
            stop += 1
        for i in range(start, stop):
            wins = counted[i] and (best < 0 or values[i] > values[best])
            for j in range(start, stop if wins and radius else start):
                louder = values[j] > values[i] or (values[j] == values[i] and times[j] < times[i])
                wins &= not (louder and abs(times[j] - times[i]) <= radius)
            best = i if wins else best
        if best >= 0:
            chosen[best] = True
        start = stop
    return chosen


class Slides:
    """All the slides of one statistic's triggers."""

    def __init__(
        self, test: CoincidenceTest, events: Clustering | None, triggers: Triggers, groups: Indices
    ) -> None:
        """`groups` has the block of time that each trial is in."""
        self._test, self._events, self._groups = test, events, groups
        ordered = triggers[np.argsort(triggers["trial"], kind="stable")]
        self._first, self._second = (ordered[ordered["detector"] == k] for k in range(2))
        self._use_every(1)
        excess = self._partners.sum() / max(_ALWAYS_COUNTED, _FOR_EACH_TRIAL * groups.size)
        if excess > 1:  # An odd number still pairs every simulated group with every other.
            self._use_every(math.ceil(excess) | 1)

    def _keys(self, triggers: Triggers) -> Indices:
        return self._test.keys(triggers, triggers["trial"] % self._stride)

    def _use_every(self, stride: int) -> None:
        """Pair only trials whose numbers differ by a multiple of this."""
        self._stride, test, second = stride, self._test, self._second
        self._ordered = TimeOrdered(second, self._keys(second), test.windows[0, 1], test.period)
        self._partners = self._ordered.counts(self._first, self._keys(self._first))

    def _in_trial(self, triggers: Triggers) -> Mask:
        trial = self._events.sampling.trial if self._events else None
        if trial is None:
            return np.full(triggers.size, True)
        return (triggers["time"] >= 0) & (triggers["time"] < trial.length)

    def events(self) -> Iterator[tuple[Indices, Indices, Array]]:
        """Some pairs that have an event: the first detector's trials, the second's, the scores."""
        trials, done = self._first["trial"], self._partners.cumsum()
        ends = np.searchsorted(done, np.arange(_AT_ONCE, self._partners.sum(), _AT_ONCE))
        radius = self._events.radius * self._events.step if self._events else 0
        for some in np.split(self._first, np.searchsorted(trials, trials[ends])):
            ones, twos, lags = self._ordered.matches(some, self._keys(some))
            pairs = (
                some["trial"][ones].astype(np.int64) * self._groups.size
                + self._second["trial"][twos]
            )
            order = np.argsort(pairs, kind="stable")
            first, second = some.take(ones[order]), self._second.take(twos[order])
            values = self._test.ranked((0, 1), (first, second), lags[order]).values
            counted = self._in_trial(first) & (first["trial"] != second["trial"])
            chosen = _loudest_events(
                pairs[order], first["time"].astype(np.int64), values, radius, counted
            )
            yield first["trial"][chosen], second["trial"][chosen], values[chosen]

    def _pairs(self) -> Array:
        """(groups, groups) numbers of pairs of trials."""
        sizes = np.zeros((self._stride, GROUPS))
        np.add.at(sizes, (np.arange(self._groups.size) % self._stride, self._groups), 1)
        return sizes.T @ sizes - np.diag(sizes.sum(axis=0))

    def _from_one_trigger(self, thresholds: Array, searched: int, step: int) -> Array:
        """The events over each threshold that one endlessly loud trigger would make: the other
        detector's triggers, times the share of a trial that the window takes."""
        test, counts = self._test, []
        share = min((2 * (test.windows[0, 1] // step) + 1) * step / searched, 1.0)
        for other in (self._first, self._second):
            squares = test.squares(other["value"][self._in_trial(other)]) + test.squares(
                np.array([np.inf])
            )
            counts.append(
                squares.size - np.searchsorted(np.sqrt(np.sort(squares)), thresholds, "right")
            )
        # With a cap the loudest partner may be unseen too, so there is always one.
        events = np.minimum(share * np.max(counts, axis=0), self._groups.size) / self._stride
        return np.maximum(np.append(events[0], events), 1.0)

    def _loudest_groups(self, triggers: Triggers) -> Indices:
        """Those of the trials with the loudest triggers, from the loudest, and then −1."""
        triggers = triggers[self._in_trial(triggers)]
        trials = triggers["trial"][np.argsort(-triggers["value"], kind="stable")]
        firsts = np.sort(np.unique(trials, return_index=True)[1])[:_LOUDEST_TRIALS]
        return np.pad(
            self._groups[trials[firsts]], (0, _LOUDEST_TRIALS - firsts.size), constant_values=-1
        )

    def loudest_of_each_group(self) -> Triggers:
        """In each detector, for the groups that have any trigger."""
        found = []
        for triggers in (self._first, self._second):
            triggers = triggers[self._in_trial(triggers)]
            triggers = triggers[np.argsort(-triggers["value"], kind="stable")]
            found.append(triggers[np.unique(self._groups[triggers["trial"]], return_index=True)[1]])
        return np.concatenate(found)

    def count(self, thresholds: Array, searched: int, step: int) -> SlideCounts:
        """Count the events between thresholds. A trial searches so many samples, in these steps."""
        table = np.zeros((GROUPS, GROUPS, thresholds.size + 1), np.int64)
        for ones, twos, scores in self.events():
            cells = self._groups[ones], self._groups[twos], np.searchsorted(thresholds, scores)
            np.add.at(table.reshape(-1), np.ravel_multi_index(cells, table.shape), 1)
        places = np.flatnonzero(table)
        return SlideCounts(
            places=places.astype(np.uint32),
            counts=table.ravel()[places].astype(np.uint32),
            pairs=self._pairs(),
            from_one_trigger=self._from_one_trigger(thresholds, searched, step),
            loudest_groups=np.array(
                [self._loudest_groups(each) for each in (self._first, self._second)]
            ),
            times=np.full((2, GROUPS, 3), np.nan),
        )
