"""Which blocks make up a stretch of trials, and which random numbers each one gets.

Simulated and recorded noise differ only here. A block is always drawn whole, from a generator that
its position fixes, so no trial depends on where a stretch starts or ends.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from harness.arrays import Indices, RecordedBlock
from harness.models.recordings.excerpts import Excerpt
from harness.searches.core.experiment import Experiment
from harness.searches.core.setup import Setup
from harness.searches.core.subset_simulation.sampler import bootstrap_groups
from harness.searches.registry import experiment_for
from harness.tallies.tally import GROUPS

Seeder = Callable[[int], Generator]
"""Gives the generator for the trials that start at this number."""


class PlannedBlock(NamedTuple):
    """All that it takes to draw the block whose first trial has the number `first`."""

    first: int
    experiment: Experiment
    rng: Generator
    recorded: RecordedBlock | None = None

    def wanted(self, start: int, stop: int) -> slice:
        """Its trials that have the numbers from `start` to `stop`."""
        return slice(max(start - self.first, 0), stop - self.first)


class PlannedBatch(NamedTuple):
    """Blocks whose scores are counted together. They must be drawn in the order given.

    `groups` has the bootstrap group of each wanted trial, from the one numbered `first`.
    """

    first: int
    groups: Indices
    blocks: Iterable[PlannedBlock]


def simulated_batches(
    experiment: Experiment, start: int, stop: int, seeder: Seeder
) -> Iterator[PlannedBatch]:
    """Plan a stretch of simulated trials. They are independent, so they go to the groups in turn.

    Parameters
    ----------
    experiment
        What draws them.
    start, stop
        The number of the first trial, and that after the last.
    seeder
        Gives each batch its generator.
    """
    size = experiment.block_trials
    length = size * experiment.batch_blocks
    for origin in range(start - start % length, stop, length):
        rng, first, end = seeder(origin), max(origin, start), min(origin + length, stop)
        blocks = [PlannedBlock(number, experiment, rng) for number in range(origin, end, size)]
        yield PlannedBatch(first, np.arange(first, end) & (GROUPS - 1), blocks)  # a power of two


def replicate_batches(
    experiment: Experiment, size: int, start: int, stop: int, seeder: Seeder
) -> Iterator[PlannedBatch]:
    """The same for noise that includes subset simulation, whose block is a replicate of `size`."""
    for origin in range(start - start % size, stop, size):
        first = max(origin, start)
        groups = bootstrap_groups(np.arange(first, min(origin + size, stop)), experiment.setup)
        yield PlannedBatch(first, groups, [PlannedBlock(origin, experiment, seeder(origin))])


def recorded_batches(
    setup: Setup, excerpts: tuple[Excerpt, ...], start: int, stop: int, seeder: Seeder
) -> Iterator[PlannedBatch]:
    """Plan a stretch of recorded trials, as one batch. A group is a contiguous span of time.

    Parameters
    ----------
    setup
        Each excerpt's whitening filter is put into it, to make that excerpt's templates.
    excerpts
        Consecutive ones, which hold all the trials.
    start, stop
        The number of the first trial, and that after the last.
    seeder
        Gives each block the generator for its injections.
    """

    def blocks() -> Iterator[PlannedBlock]:
        # Each whitening filter has templates of its own, so its excerpts are taken together.
        for excerpt in sorted(excerpts, key=lambda each: [p.identity for p in each.pieces]):
            end = excerpt.first + excerpt.trials
            if excerpt.first >= stop or end <= start:
                continue
            experiment = experiment_for(setup, excerpt)
            size = experiment.block_trials
            for first in range(excerpt.first, min(end, stop), size):
                if first + size > start:
                    recorded = excerpt.block(first - excerpt.first, first - excerpt.first + size)
                    yield PlannedBlock(first, experiment, seeder(first), recorded)

    groups = np.repeat([each.group for each in excerpts], [each.trials for each in excerpts])
    origin = excerpts[0].first
    yield PlannedBatch(start, groups[start - origin : stop - origin], blocks())
