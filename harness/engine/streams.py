"""An endless, seeded sequence of trials, any stretch of which can be computed on its own."""

import enum
import functools
import hashlib
import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from harness.arrays import Array, Block, Columns, Indices, Scores, Triggers
from harness.engine.schedule import (
    PlannedBatch,
    PlannedBlock,
    recorded_batches,
    replicate_batches,
    simulated_batches,
)
from harness.models.injections import Injections
from harness.models.population import Population
from harness.models.recordings.excerpts import Excerpt
from harness.scenario.weighting import surrogate
from harness.searches.core.experiment import Experiment
from harness.searches.core.proposal import Sampler
from harness.searches.core.setup import Setup
from harness.searches.registry import proposal_for, search_for
from harness.tallies.slides import joined_triggers
from harness.tallies.store import FAMILY
from harness.tallies.thresholds import Thresholds
from harness.version import NUMERICS


def _by_content(value: Any) -> Any:
    """Settings without the names of files, so that moving one costs nothing."""
    if isinstance(value, dict):
        hashed = "sha256" in value
        return {k: _by_content(v) for k, v in value.items() if not (hashed and k == "file")}
    return [_by_content(item) for item in value] if isinstance(value, list | tuple) else value


def _digest(value: Any) -> str:
    text = json.dumps(_by_content(value), sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:FAMILY]


class Purpose(enum.IntEnum):
    """What trials are drawn for. Each has random numbers of its own, whatever the seed."""

    RUN = 0
    PILOT = 1
    DATASET = 2


class Batch(NamedTuple):
    """The scores of consecutive trials, from the one numbered `first`.

    Attributes
    ----------
    weights
        (trials,) weights, from importance sampling or from a population of sources.
    groups
        (trials,) the group that the bootstrap resamples each trial with.
    bins
        (trials,) for a population, the bin of each source's SNR.
    injections
        What is in each trial with a signal, if that was asked for.
    causes
        (trials,) for noise with glitches, as in `Causes`.
    sigmas
        (trials,) for a population in physical units, each source's SNR at 1 Mpc.
    triggers
        For time slides, each statistic's.
    """

    first: int
    scores: Scores
    weights: Array | None
    groups: Indices
    bins: Indices | None = None
    injections: Columns | None = None
    causes: Indices | None = None
    sigmas: Array | None = None
    triggers: tuple[Triggers, ...] | None = None


class _Drawn(NamedTuple):
    block: Block
    weights: Array | None = None
    bins: Indices | None = None
    injections: Columns | None = None
    causes: Indices | None = None
    sigmas: Array | None = None
    arrivals: Indices | None = None


@dataclass(frozen=True)
class Stream:
    """The trials of one hypothesis. Trial k is the same whoever computes it, and whenever.

    Attributes
    ----------
    injections
        The signals that are added, or None for noise alone.
    depth
        The false-alarm probability that importance sampling must reach, or None for ordinary Monte
        Carlo. Only trials of noise alone are importance sampled.
    standard
        Whether the proposal is the default one, which does not depend on the statistics.
    only
        The statistics to score, if not all. The trials are still those that are drawn for all.
    learned
        For the proposal, as in `Sampler.trained`.
    excerpts
        The recorded samples that it needs, once it has been packed for a worker.
    every_sample
        Whether to draw whole trials even where the statistics need only their moments.
    """

    setup: Setup
    seed: int
    injections: Injections | None = None
    depth: float | None = None
    standard: bool = False
    only: tuple[int, ...] | None = None
    learned: bytes | None = field(default=None, repr=False)
    excerpts: tuple[Excerpt, ...] = field(default=(), compare=False)
    every_sample: bool = False

    @property
    def experiment(self) -> Experiment:
        experiment = search_for(self.setup).experiment
        return experiment.sampled if self.every_sample else experiment

    @property
    def is_noise(self) -> bool:
        return self.injections is None

    @property
    def replicate_trials(self) -> int | None:
        """If it includes subset simulation, the trials in each independent run of that."""
        if not (self.is_noise and self.depth):
            return None
        return search_for(self.setup).replicate_trials(self.depth)

    @property
    def block_trials(self) -> int:
        """The number of trials that are always drawn together."""
        return self.replicate_trials or self.experiment.block_trials

    @property
    def scored(self) -> tuple[int, ...]:
        return self.only or tuple(range(len(self.setup.entries)))

    @property
    def glitch_classes(self) -> int:
        """The number of classes of glitch among which its false alarms are divided."""
        return self.experiment.glitch_classes if self.is_noise and self.setup.has_glitches else 0

    @property
    def keeps_triggers(self) -> bool:
        """Whether its triggers are stored, for time slides."""
        return self.is_noise and self.setup.has_slides

    @property
    def population(self) -> Population | None:
        return self.injections.population if self.injections else None

    @functools.cached_property
    def columns(self) -> tuple[str, ...]:
        """A hash of each statistic that is scored. Labels play no part."""
        return tuple(_digest(self.setup.entries[k].describe()) for k in self.scored)

    @functools.cached_property
    def _proposal_setup(self) -> Setup:
        """The setup that the proposal is made for."""
        return surrogate(search_for(self.setup)) if self.standard else self.setup

    @functools.cached_property
    def key(self) -> str:
        """Its name in the store: a hash of all that determines the trials, then of the statistics.

        A change to anything that is hashed here orphans every stored trial.
        """
        proposal = search_for(self._proposal_setup).proposal_key(self.depth) if self.depth else None
        science = {**self.setup.describe(), "statistics": [self.experiment.stored_name, proposal]}
        sources = self.injections.describe() if self.injections else {}
        snr = sources.get("population", sources.get("snr"))
        trials = _digest([science, self.seed, snr, self.depth, NUMERICS])
        return trials + _digest(self.columns)[:12]

    def key_with_statistics_of(self, other_key: str) -> str:
        """The key of these same trials, as scored by the statistics of another stream."""
        return self.key[:FAMILY] + other_key[FAMILY:]

    @functools.cached_property
    def noise(self) -> "Stream":
        """The stream of noise alone, whose pilot run sets this one's thresholds."""
        return replace(self, injections=None)

    def proposal(self) -> Sampler | None:
        """Where its trials come from, if they are importance sampled."""
        if self.is_noise and self.depth:
            return proposal_for(self._proposal_setup, self.depth, self.learned)
        return None

    def after_pilot(self, thresholds: Thresholds | None) -> "Stream":
        """A copy whose proposal is the one that the pilot learned."""
        return (
            replace(self, learned=thresholds.learned) if thresholds and thresholds.learned else self
        )

    def packed(self, start: int, stop: int) -> "Stream":
        """A copy with the recorded samples that these trials need, and no other part of a file."""
        recording = None if self.excerpts else self.experiment.recording
        if recording is None:
            return self
        excerpts = recording.covering(start, stop)
        return replace(self, setup=self.setup.with_noises(excerpts[0].pieces), excerpts=excerpts)

    def schedule(self, start: int, stop: int, purpose: Purpose) -> Iterator[PlannedBatch]:
        """The blocks that hold these trials, each with its random numbers."""

        def seeder(origin: int) -> np.random.Generator:
            """The seeds ignore the setup, so the points of a sweep have common random numbers."""
            key = 2 * purpose + (not self.is_noise), origin
            sequence = np.random.SeedSequence(self.seed, spawn_key=key)
            return np.random.Generator(np.random.SFC64(sequence))

        packed = self.packed(start, stop)
        if packed.excerpts:
            return recorded_batches(packed.setup, packed.excerpts, start, stop, seeder)
        if size := self.replicate_trials:
            return replicate_batches(self.experiment, size, start, stop, seeder)
        return simulated_batches(self.experiment, start, stop, seeder)

    def _draw(
        self, plan: PlannedBlock, proposal: Sampler | None, wanted: slice, describe: bool
    ) -> _Drawn:
        if proposal:
            block, weights, _, causes = proposal.sample_with_glitches(plan.rng, wanted)
            return _Drawn(block, weights, causes=causes if self.glitch_classes else None)
        trials = plan.experiment.draw(plan.rng, self.injections, plan.recorded)
        drawn, sources = _Drawn(np.ascontiguousarray(trials.block[:, wanted])), trials.sources
        if self.glitch_classes and trials.causes is not None:
            drawn = drawn._replace(causes=trials.causes[wanted])
        if sources and (arrivals := plan.experiment.arrivals(sources)) is not None:
            drawn = drawn._replace(arrivals=arrivals[wanted])
        if sources and describe:
            table = plan.experiment.describe(trials)
            drawn = drawn._replace(injections={k: column[wanted] for k, column in table.items()})
        if sources is None or sources.weights is None or sources.bins is None:
            return drawn
        if plan.experiment.has_distances:
            drawn = drawn._replace(sigmas=plan.experiment.snrs_at_1_mpc(sources)[wanted])
        return drawn._replace(weights=sources.weights[wanted], bins=sources.bins[wanted])

    def batches(
        self,
        start: int,
        stop: int,
        seconds: Array | None = None,
        *,
        pilot: bool = False,
        describe: bool = False,
    ) -> Iterator[Batch]:
        """Draw and score trials, in order. This is the only loop that does so during a run.

        Parameters
        ----------
        start, stop
            The number of the first trial, and that after the last.
        seconds
            (statistics,) totals, to which the time that each statistic takes is added.
        pilot
            Whether to use the pilot run's own random numbers. Its signals may be far louder than
            the user asked for, so a statistic that fails on them gets NaN, and raises no error.
        describe
            Whether to give the injections' parameters too.
        """
        proposal, scored = self.proposal(), self.scored
        lenient = pilot and not self.is_noise
        for batch in self.schedule(start, stop, Purpose.PILOT if pilot else Purpose.RUN):
            parts, triggers = {}, []
            for plan in batch.blocks:
                wanted = plan.wanted(start, stop)
                block, *about, arrivals = self._draw(plan, proposal, wanted, describe)
                if not block.shape[1]:  # drawn only to bring the generator up to `start`
                    continue
                if lenient:
                    scores = plan.experiment.try_scoring(block, scored, arrivals)
                else:
                    found: list[Triggers] | None = [] if self.keeps_triggers else None
                    scores = plan.experiment.score(block, seconds, scored, arrivals, found)
                    for own in found or ():
                        own["trial"] += max(plan.first, start)
                    triggers += [found] if found else []
                parts[plan.first] = scores, *about
            in_order = zip(*(parts[first] for first in sorted(parts)), strict=True)
            scores, weights, *rest = map(joined, in_order)
            done = Batch(batch.first, scores, weights, batch.groups, *rest)
            yield done._replace(triggers=joined_triggers(triggers))


def joined(parts: Sequence[Any]) -> Any:
    """Blocks' arrays or tables end to end along their trials, or None if the blocks have none."""
    if isinstance(parts[0], dict):
        return {name: np.hstack([part[name] for part in parts]) for name in parts[0]}
    return None if parts[0] is None else np.hstack(parts)
