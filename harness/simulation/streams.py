"""An endless, seeded sequence of trials, any stretch of which can be computed on its own."""

import functools
import hashlib
import json
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from harness.arrays import Array, Indices
from harness.experiments import build, build_for
from harness.experiments.base import Experiment, Strength
from harness.experiments.setup import Setup
from harness.proposals import depends_on, propose
from harness.proposals.base import Sampler
from harness.proposals.standard import stand_in
from harness.recordings.excerpts import Excerpt
from harness.scenario.population import Population
from harness.tallies.store import FAMILY
from harness.tallies.tally import GROUPS
from harness.version import NUMERICS

BATCH_BLOCKS = 16
"""Blocks that share one seeded generator."""


def _by_content(value: Any) -> Any:
    """Settings without the names of files, so that moving one costs nothing."""
    if isinstance(value, dict):
        hashed = "sha256" in value
        return {k: _by_content(v) for k, v in value.items() if not (hashed and k == "file")}
    return [_by_content(item) for item in value] if isinstance(value, list | tuple) else value


def _digest(value: Any) -> str:
    text = json.dumps(_by_content(value), sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:FAMILY]


class Batch(NamedTuple):
    first: int
    scores: Array  # (statistics, trials)
    weights: Array | None
    groups: Indices
    bins: Indices | None = None
    """Of SNR, for a population."""


@dataclass(frozen=True)
class Stream:
    """The trials of one hypothesis. Trial k is the same whoever computes it, and whenever."""

    setup: Setup
    seed: int
    snr: Strength | Population | None = None
    """None for noise alone."""
    depth: float | None = None
    """The false alarm that importance sampling must reach, or None for plain Monte Carlo."""
    standard: bool = False
    """Whether the weights are those that suit any ordinary statistic."""
    only: tuple[int, ...] | None = None
    """The statistics to score, if not all. The trials are still those drawn for all."""
    excerpts: tuple[Excerpt, ...] = field(default=(), compare=False)
    """Of a recording, once the stream is packed for a worker."""

    @property
    def scored(self) -> tuple[int, ...]:
        return self.only or tuple(range(len(self.setup.entries)))

    @property
    def population(self) -> Population | None:
        return self.snr if isinstance(self.snr, Population) else None

    @functools.cached_property
    def columns(self) -> tuple[str, ...]:
        """A hash of each statistic that is scored. Labels play no part."""
        return tuple(_digest(self.setup.entries[k].describe()) for k in self.scored)

    @functools.cached_property
    def _guide(self) -> Setup:
        """What the weights are made for."""
        return stand_in(self.setup) if self.standard else self.setup

    @functools.cached_property
    def key(self) -> str:
        """A hash of everything that determines the trials, then one of the statistics."""
        experiment = build(self.setup)
        proposal = depends_on(build(self._guide)) if self.depth else None
        science = {**self.setup.describe(), "statistics": [type(experiment).__name__, proposal]}
        snr = self.population.model_dump() if self.population else self.snr
        trials = _digest([science, self.seed, snr, self.depth, NUMERICS])
        return trials + _digest(self.columns)[:12]

    def key_with_statistics_of(self, other_key: str) -> str:
        """The key of these same trials, as scored by the statistics of another stream."""
        return self.key[:FAMILY] + other_key[FAMILY:]

    @functools.cached_property
    def noise(self) -> "Stream":
        """The noise-only stream, whose pilot sets this one's thresholds. It knows no SNR."""
        return replace(self, snr=None)

    def proposal(self) -> Sampler | None:
        """Where its trials come from, if they are weighted noise."""
        return propose(self._guide, self.depth) if self.snr is None and self.depth else None

    def packed(self, start: int, stop: int) -> "Stream":
        """With the recorded samples that these trials need, and nothing else of the recording."""
        recording = None if self.excerpts else build(self.setup).recording
        if recording is None:
            return self
        excerpts = recording.covering(start, stop)
        return replace(
            self, setup=replace(self.setup, noises=excerpts[0].pieces), excerpts=excerpts
        )

    def _generator(self, origin: int, pilot: bool) -> np.random.Generator:
        """The seeds ignore the setup, so points share their luck."""
        purpose = 2 * pilot + (self.snr is not None)
        sequence = np.random.SeedSequence(self.seed, spawn_key=(purpose, origin))
        return np.random.Generator(np.random.SFC64(sequence))

    def _strengths(self, rng: np.random.Generator, count: int) -> Strength | Array | None:
        return self.snr.draw(rng, count) if isinstance(self.snr, Population) else self.snr

    def _batch(
        self, first: int, scores: Array, weights: list[Array], snrs: list[Array], groups: Indices
    ) -> Batch:
        if self.population:
            bins = self.population.bins(np.concatenate(snrs))
            return Batch(first, scores, self.population.weights[bins], groups, bins)
        return Batch(first, scores, np.concatenate(weights) if weights else None, groups)

    def _score(self, experiment: Experiment, block: Array, seconds: Array | None) -> Array:
        if self.snr == "every":
            return experiment.try_scoring(block, self.scored)
        return experiment.score(block, seconds, self.scored)

    def batches(
        self, start: int, stop: int, seconds: Array | None = None, *, pilot: bool = False
    ) -> Iterator[Batch]:
        """Score trials start to stop, in order."""
        stream = self.packed(start, stop)
        make = stream._recorded if stream.excerpts else stream._simulated
        return make(start, stop, seconds, pilot)

    def _simulated(
        self, start: int, stop: int, seconds: Array | None, pilot: bool
    ) -> Iterator[Batch]:
        experiment = build(self.setup)
        proposal = self.proposal()
        size = experiment.block_trials
        for origin in range(start - start % (size * BATCH_BLOCKS), stop, size * BATCH_BLOCKS):
            rng, scores, weights, snrs = self._generator(origin, pilot), [], [], []
            end = min(origin + size * BATCH_BLOCKS, stop)
            for first in range(origin, end, size):
                # Blocks are always drawn whole, so no trial depends on where a stretch ends.
                snr, wanted = self._strengths(rng, size), slice(max(start - first, 0), stop - first)
                if proposal:
                    block, own = proposal.sample(rng, wanted)
                    weights.append(own)
                else:
                    block = np.ascontiguousarray(experiment.draw(rng, snr)[:, wanted])
                if first + size <= start:
                    continue
                scores.append(self._score(experiment, block, seconds))
                if isinstance(snr, np.ndarray):
                    snrs.append(snr[wanted])
            groups = np.arange(max(origin, start), end) & (GROUPS - 1)  # a power of two
            yield self._batch(max(origin, start), np.hstack(scores), weights, snrs, groups)

    def _recorded(
        self, start: int, stop: int, seconds: Array | None, pilot: bool
    ) -> Iterator[Batch]:
        parts = []
        # Each piece has templates of its own, so its excerpts are taken together.
        for excerpt in sorted(self.excerpts, key=lambda each: [p.identity for p in each.pieces]):
            if excerpt.first >= stop or excerpt.first + excerpt.trials <= start:
                continue
            experiment = build_for(self.setup, excerpt)
            size = experiment.block_trials
            for offset in range(0, excerpt.trials, size):
                first = excerpt.first + offset
                if first < stop and start < excerpt.first + min(offset + size, excerpt.trials):
                    block = experiment.from_recording(excerpt.block(offset, offset + size))
                    rng = self._generator(first, pilot)
                    snr = self._strengths(rng, block.shape[1])
                    if snr is not None:
                        experiment.add_signals(rng, block, snr)
                    wanted = slice(max(start - first, 0), stop - first)
                    scores = self._score(
                        experiment, np.ascontiguousarray(block[:, wanted]), seconds
                    )
                    drawn = snr[wanted] if isinstance(snr, np.ndarray) else np.empty(0)
                    parts.append((first, scores, drawn, np.full(scores.shape[1], excerpt.group)))
        _, rows, snrs, groups = zip(*sorted(parts, key=lambda part: part[0]), strict=True)
        yield self._batch(start, np.hstack(rows), [], [*snrs], np.hstack(groups))
