"""An endless, seeded sequence of trials, any stretch of which can be computed on its own."""

import functools
import hashlib
import json
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from harness.arrays import Array
from harness.experiments import build
from harness.experiments.base import Strength
from harness.experiments.setup import Setup
from harness.proposals import propose
from harness.version import NUMERICS

BATCH_BLOCKS = 16
"""Blocks that share one seeded generator."""


def _by_content(value: Any) -> Any:
    """Settings without the names of files, so that moving one costs nothing."""
    if isinstance(value, dict):
        hashed = "sha256" in value
        return {k: _by_content(v) for k, v in value.items() if not (hashed and k == "file")}
    return [_by_content(item) for item in value] if isinstance(value, list | tuple) else value


class Batch(NamedTuple):
    first: int
    scores: Array  # (statistics, trials)
    weights: Array | None


@dataclass(frozen=True)
class Stream:
    """The trials of one hypothesis. Trial k is the same whoever computes it, and whenever."""

    setup: Setup
    seed: int
    snr: Strength | None = None
    """None for noise alone."""
    depth: float | None = None
    """The false alarm that importance sampling must reach, or None for plain Monte Carlo."""

    @functools.cached_property
    def key(self) -> str:
        """A hash of everything that determines the trials. Labels do not."""
        science = self.setup.describe()
        science["statistics"] = list(science["statistics"].values())
        text = json.dumps(
            [_by_content(science), self.seed, self.snr, self.depth, NUMERICS], sort_keys=True
        )
        return hashlib.sha256(text.encode()).hexdigest()[:24]

    @functools.cached_property
    def noise(self) -> "Stream":
        """The noise-only stream, whose pilot sets this one's thresholds. It knows no SNR."""
        return replace(self, snr=None)

    def batches(
        self, start: int, stop: int, seconds: Array | None = None, *, pilot: bool = False
    ) -> Iterator[Batch]:
        """Score trials start to stop. The seeds ignore the setup, so points share their luck."""
        experiment = build(self.setup)
        weighted = self.snr is None and self.depth is not None
        proposal = propose(self.setup, self.depth) if weighted else None
        size = experiment.block_trials
        purpose = 2 * pilot + (self.snr is not None)
        for origin in range(start - start % (size * BATCH_BLOCKS), stop, size * BATCH_BLOCKS):
            sequence = np.random.SeedSequence(self.seed, spawn_key=(purpose, origin))
            rng = np.random.Generator(np.random.SFC64(sequence))
            scores, weights = [], []
            for first in range(origin, min(origin + size * BATCH_BLOCKS, stop), size):
                # Blocks are always drawn whole, so no trial depends on where a stretch ends.
                block = proposal.draw(rng) if proposal else experiment.draw(rng, self.snr, first)
                if first + size <= start:
                    continue
                block = np.ascontiguousarray(block[:, max(start - first, 0) : stop - first])
                tentative = self.snr == "every"
                scores.append(
                    experiment.try_scoring(block) if tentative else experiment.score(block, seconds)
                )
                if proposal:
                    weights.append(proposal.weigh(block))
            joined = np.concatenate(weights) if proposal else None
            yield Batch(max(origin, start), np.concatenate(scores, axis=1), joined)
