"""Where an experiment's noise comes from: a generator, or a recording cut into trials."""

import itertools

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from harness.arrays import Array
from harness.errors import InputError
from harness.noise.base import Family, Noise
from harness.recordings.recorded import Recorded
from harness.signals.base import Sampling
from harness.tallies.tally import GROUPS

_MIN_TRIALS = 8


class Source:
    """Simulated noise, of which there is no end."""

    supply: int | None = None
    overlap = 0.0
    """For a recording, how many trials there are for each that overlaps no other."""
    occupancy = 1.0
    """The fraction of all frequencies that the noise fills."""

    def __init__(self, noises: tuple[Noise, ...]) -> None:
        self.noises = noises

    def fill(self, rng: Generator, block: Array, first: int) -> None:
        """Fill a block whose first trial has this number. Each detector has its share of rows."""
        for noise, rows in zip(self.noises, np.split(block, len(self.noises)), strict=True):
            assert isinstance(noise, Family)
            noise.draw(rng, rows)

    def groups(self, numbers: NDArray[np.int64]) -> NDArray[np.int64]:
        return numbers & (GROUPS - 1)  # the remainder, as GROUPS is a power of two


class Segments(Source):
    """Trials from the times that every detector has. A group is a contiguous block of time.

    Trials may overlap inside a group, but never from one group into the next.
    """

    def __init__(self, noises: tuple[Recorded, ...], sampling: Sampling) -> None:
        assert sampling.band
        self.samples = samples = sampling.samples
        self.occupancy = (sampling.band[1] - sampling.band[0]) / (sampling.rate / 2)
        self.pieces = _coincident(noises, sampling.rate)
        slots = np.array([piece[0].size // samples for piece in self.pieces], dtype=int)
        if slots.sum() < _MIN_TRIALS:
            raise InputError(
                f"the recorded data holds {slots.sum()} separate trials of {samples:,} samples"
                f"{' at times that both detectors have' * (len(noises) > 1)}, and needs at least "
                f"{_MIN_TRIALS}. Lower samples, or use more data."
            )
        rows, before = [], 0
        for number, count in enumerate(slots):
            starts = np.arange(0, (count - 1) * samples + 1, noises[0].step or samples)
            ends = (starts, starts + samples - 1)
            head, tail = ((before + end // samples) * GROUPS // slots.sum() for end in ends)
            rows.append(np.stack([np.full(starts.size, number), starts, head])[:, head == tail])
            before += count
        table = np.concatenate(rows, axis=1)
        # The groups take turns, so the first trials of any number are spread over all the data.
        turns = np.arange(table.shape[1]) - np.searchsorted(table[2], table[2])
        self.table = table[:, np.argsort(turns, kind="stable")]
        self.supply, self.overlap = table.shape[1], float(table.shape[1] / slots.sum())

    def fill(self, rng: Generator, block: Array, first: int) -> None:
        for i in range(block.shape[1]):
            number, start, _ = self.table[:, (first + i) % self.table.shape[1]]
            for k, samples in enumerate(self.pieces[number]):
                block[k, i] = samples[start : start + self.samples]

    def groups(self, numbers: NDArray[np.int64]) -> NDArray[np.int64]:
        return self.table[2, numbers]


def _coincident(noises: tuple[Recorded, ...], rate: float) -> list[list[NDArray[np.float32]]]:
    """For each stretch of time that all the detectors have, each one's samples."""
    stretches = [[item for file in noise.files for item in file.stretches] for noise in noises]
    pieces = []
    for together in itertools.product(*stretches):
        begin = max(start for start, _ in together)
        rests = [samples[round((begin - start) * rate) :] for start, samples in together]
        length = min(rest.size for rest in rests)
        if length:
            pieces.append([rest[:length] for rest in rests])
    return pieces


def source_of(noises: tuple[Noise, ...], sampling: Sampling) -> Source:
    recorded = tuple(noise for noise in noises if isinstance(noise, Recorded))
    return Segments(recorded, sampling) if recorded else Source(noises)
