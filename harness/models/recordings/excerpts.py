"""Recordings cut into trials, and those gathered into excerpts that a worker can be sent.

Trials come from the times that every detector has. A group is a contiguous block of time. Trials
may overlap, from one group into the next too. So a group is made several times as long as that
overlap, which keeps the groups nearly independent, and a short recording has fewer of them.
"""

import functools
import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from harness.arrays import Array, Columns, Indices
from harness.errors import InputError
from harness.models.recordings.recorded import Piece, Recorded
from harness.models.recordings.stretches import Place, Stretch, pooled_stretches, shared_stretches
from harness.models.sampling import Sampling, Span
from harness.tallies.tally import GROUPS

_MIN_TRIALS = 8
_GROUP_OVER_OVERLAP = 4
_EXCERPT_SAMPLES = 1 << 17


class Excerpt(NamedTuple):
    """Trials that follow each other in one group, and share their pieces' colours."""

    first: int
    """The number of its first trial."""
    trials: int
    group: int
    step: int
    pieces: tuple[Piece, ...]
    samples: NDArray[np.float32]  # (detectors, length)

    def block(self, start: int, stop: int) -> Array:
        """Its trials from start to stop, counted from 0."""
        size = self.samples.shape[1] - (self.trials - 1) * self.step
        windows = np.lib.stride_tricks.sliding_window_view(self.samples, size, axis=1)
        return np.array(windows[:, :: self.step][:, start:stop], dtype=float, order="C")


class Excerpts:
    """The groups take turns, with excerpts that grow, so any first trials span all the data.

    A trial comes with any margins that it has, which makes `samples` in all. `trial` is its place
    among those. Neighbouring trials share their margins.

    With `pool`, the times that only one of two detectors has are paired with the other's, too.
    """

    def __init__(
        self,
        noises: tuple[Recorded, ...],
        samples: int,
        trial: Span | None = None,
        pool: bool = False,
    ) -> None:
        self.noises, self.samples, self.trial = noises, samples, trial or Span(0, samples)
        length, margins = self.trial.length, samples - self.trial.length
        self.step = noises[0].step or length
        self._stretches = shared_stretches(noises)
        self._simultaneous = len(self._stretches)
        if pool:
            self._stretches += pooled_stretches(noises, self._stretches, samples)
        slots = sum(max(stretch.length - margins, 0) // length for stretch in self._stretches)
        if slots < _MIN_TRIALS:
            shared = ["", " at times that both detectors have", " at times that all three have"][
                len(noises) - 1
            ]
            shared += f" with margins of {margins:,}" if margins else ""
            raise InputError(
                f"the recorded data holds {slots} separate trials of {length:,} samples{shared}, "
                f"and needs at least {_MIN_TRIALS}. Lower samples, or use more data."
            )
        rows, taken = [], [0] * GROUPS
        most = max(_EXCERPT_SAMPLES // self.step, 1)
        for number, group, start, count in self._spans():
            while count:
                size = min(count, most, max(taken[group], 2), self._left_in_piece(number, start))
                rows.append((taken[group], group, number, start, size))
                start, count = start + size * self.step, count - size
                taken[group] += size
        self._rows = np.array(sorted(rows))[:, 1:]
        self._firsts = np.append(0, np.cumsum(self._rows[:, 3]))
        self.supply = int(self._firsts[-1])
        self.overlap = self.supply / slots
        """How many trials there are for each that overlaps no other."""

    def _trials_in(self, stretch: Stretch) -> int:
        return len(range(0, stretch.length - self.samples + 1, self.step))

    def _spans(self) -> Iterator[tuple[int, int, int, int]]:
        """For each group's part of each stretch: which they are, its first start and its trials."""
        total = sum(map(self._trials_in, self._stretches))
        shortest = max(_GROUP_OVER_OVERLAP * (self.samples / self.step - 1), 1)
        groups = min(max(int(total / shortest), _MIN_TRIALS), GROUPS, total)
        edges, before = -(-np.arange(groups + 1) * total // groups), 0
        for number, stretch in enumerate(self._stretches):
            own = np.clip(edges - before, 0, self._trials_in(stretch)).tolist()
            for group, (low, high) in enumerate(itertools.pairwise(own)):
                yield number, group, low * self.step, high - low
            before += own[-1]

    def coverage(self, searched: int) -> str:
        """How much of the data the trials search, if each searches this many of its samples."""
        counts, rate = map(self._trials_in, self._stretches), self.noises[0].rate
        covered = sum(searched + (n - 1) * min(self.step, searched) for n in counts if n)
        whole = sum(stretch.length for stretch in self._stretches)
        text = (
            f"The data holds {self.supply:,} trials, which search {covered / rate:,.6g} s of its "
            f"{whole / rate:,.6g} whitened seconds."
        )
        if self.step > searched:
            return f"{text} With noise.step = {searched} only the ends of stretches are left out."
        return f"{text} The rest is at the ends of stretches." if covered < whole else text

    def seconds(self) -> tuple[float, float, list[float]]:
        """Of whitened data: what the detectors share, what was pooled, and what each one has."""
        rate, lengths = self.noises[0].rate, [stretch.length for stretch in self._stretches]
        shared, pooled = sum(lengths[: self._simultaneous]), sum(lengths[self._simultaneous :])
        own = [sum(n for file in noise.files for _, n in file.stretches) for noise in self.noises]
        return shared / rate, pooled / rate, [each / rate for each in own]

    def is_simultaneous(self, trial: int) -> bool:
        """Whether its detectors' data are of the same time, and were not pooled."""
        return bool(self._rows[self._row_of(trial), 1] < self._simultaneous)

    def groups(self, trials: int) -> Indices:
        """The group of each of so many first trials."""
        return np.repeat(self._rows[:, 0], self._rows[:, 3])[:trials]

    def group_times(self) -> Array:
        """(detectors, groups, 2): the earliest and the latest time of each group's trials."""
        found = np.tile([np.inf, -np.inf], (len(self.noises), GROUPS, 1))
        for group, number, start, count in self._rows.tolist():
            length = (count - 1) * self.step + self.trial.length
            for own, (noise, place) in zip(
                found, self._places(number, start + self.trial.start), strict=True
            ):
                earliest, latest = own[group]
                own[group] = (
                    min(earliest, place.time),
                    max(latest, place.time + length / noise.rate),
                )
        return found

    def _places(self, number: int, start: int) -> list[tuple[Recorded, Place]]:
        pairs = zip(self.noises, self._stretches[number].places, strict=True)
        return [(noise, place.later(start, noise.rate)) for noise, place in pairs]

    def _left_in_piece(self, number: int, start: int) -> int:
        """A trial belongs to the piece that holds its middle."""
        left = []
        for noise, middle in self._places(number, start + self.samples // 2):
            file = noise.files[middle.file]
            left.append(file.edges[file.piece_at(middle.sample) + 1] - middle.sample)
        return -(-min(left) // self.step)

    def _row_of(self, trial: int) -> int:
        return int(np.searchsorted(self._firsts, trial, "right")) - 1

    def locate(self, trial: int) -> list[tuple[Recorded, Place]]:
        """Where a trial starts in each detector."""
        row = self._row_of(trial)
        _, number, start, _ = self._rows[row].tolist()
        return self._places(number, start + (trial - int(self._firsts[row])) * self.step)

    def starts_of(self, start: int, stop: int) -> Columns:
        """The `file` and the `gps_time` of each trial's start, in the first detector."""
        places = [self.locate(trial)[0][1] for trial in range(start, stop)]
        names = np.array([Path(name).name for name in self.noises[0].file])
        return {
            "file": names[[place.file for place in places]],
            "gps_time": np.array([place.time for place in places]),
        }

    def times_of_first(self, trials: int) -> list[list[float]]:
        """The [start, end] of each stretch of time that so many first trials cover."""
        rate, spans = self.noises[0].rate, []
        for row in range(self._row_of(trials - 1) + 1):
            first, count = int(self._firsts[row]), int(self._rows[row, 3])
            length = ((min(count, trials - first) - 1) * self.step + self.samples) / rate
            spans += [[place.time, place.time + length] for _, place in self.locate(first)]
        merged: list[list[float]] = []
        for start, end in sorted(spans):
            if merged and start <= merged[-1][1] + 0.5 / rate:
                merged[-1][1] = max(merged[-1][1], end)
            else:
                merged.append([start, end])
        return merged

    @functools.cached_property
    def _averages(self) -> list[Piece]:
        return [noise.average() for noise in self.noises]

    def covering(self, start: int, stop: int) -> tuple[Excerpt, ...]:
        """The excerpts that hold these trials, read from the cache."""

        @functools.cache
        def piece(k: int, number: int, index: int) -> Piece:
            file = self.noises[k].files[number]
            average = self._averages[k]
            identity = f"{file.key}/{index} of {average.identity}"
            return Piece(identity=identity).holding(_colour=file.colour(index), _average=average)

        found = []
        for row in range(self._row_of(start), self._row_of(stop - 1) + 1):
            (group, _, _, count), first = self._rows[row].tolist(), int(self._firsts[row])
            pieces, parts = [], []
            for k, (noise, place) in enumerate(self.locate(first)):
                file = noise.files[place.file]
                pieces.append(piece(k, place.file, file.piece_at(place.sample + self.samples // 2)))
                parts.append(file.read(place.sample, (count - 1) * self.step + self.samples))
            found.append(Excerpt(first, count, group, self.step, tuple(pieces), np.array(parts)))
        return tuple(found)


@functools.lru_cache(maxsize=4)
def excerpts_of(noises: tuple[Recorded, ...], sampling: Sampling, pool: bool) -> Excerpts:
    """The points of a sweep mostly share them. A network also has each detector's own."""
    return Excerpts(noises, sampling.samples, sampling.trial, pool)
