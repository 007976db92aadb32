"""What the proposals for noise with glitches share.

A rare false alarm takes a glitch of just the wrong kind, and a favourable fluctuation of the noise
under it. So most trials get added glitches, and a shift in the noise's mean. The rest come from the
proposal for the same noise without glitches.

A mean shift makes no outliers, and a false alarm may take a glitch and an outlier together. So in
non-Gaussian noise some trials have both the added glitches and the other proposal's noise.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from harness.arrays import Array, Indices, Mask, SeriesBlock
from harness.models.glitches.process import ClassEvents, GlitchProcess, add_events
from harness.searches.core.proposal import IndependentSampler, Weighted
from harness.searches.waveform.proposals.added_glitches import AddedGlitches, Drawn
from harness.searches.waveform.proposals.base import NoiseProposal

_ADDED = 0.75  # of the trials
_WITH_OUTLIERS = 0.4  # of those, in non-Gaussian noise, take their noise from the other proposal
_VALUES = 1 << 16


class Round(NamedTuple):
    """Trials that all have added glitches."""

    scores: Array  # (statistics, trials)
    masses: Array  # each trial's part of a false alarm
    added: list[tuple[GlitchProcess, Array, Array]]
    counts: Indices


class GlitchMixture(IndependentSampler):
    """A mixture of trials with added glitches, and trials from a proposal for the noise alone."""

    def __init__(self, adder: AddedGlitches, quiet: NoiseProposal, depth: float) -> None:
        """`quiet` is the proposal for the same setup without glitches."""
        self.experiment, self.adder, self.quiet, self.depth = adder.experiment, adder, quiet, depth
        self.clustered = 0.0
        """The share of the added glitches that are the parents of clusters."""

    def _round(self, rng: Generator, statistics: list[int], count: int, share: float) -> Round:
        """Score `count` trials with added glitches, of which this share are parents of clusters."""
        space, step = self.experiment.space, self.experiment.block_trials
        scores, ratios, added, counts = [], [], [], []
        in_clusters = rng.random(count) < share
        parts = -(-count // max(_VALUES // space.samples, step))
        for clustered in np.array_split(in_clusters, parts):
            block = np.empty((space.parts, clustered.size, space.size))
            self.adder.noise.draw(rng, block)
            every = np.full(clustered.size, True)
            drawn = self.adder.draw(rng, block, every, clustered, every)
            block += drawn.glitches
            for k in range(0, clustered.size, step):
                own = np.ascontiguousarray(block[:, k : k + step])
                scores.append(self.experiment.try_scoring(own, statistics))
            ratios.append(drawn.ratios(share)[0])
            added += [drawn.added[k] for k in range(clustered.size)]
            counts.append(drawn.counts)
        masses = 1 / np.hstack(ratios) / count
        return Round(np.hstack(scores), masses, added, np.hstack(counts))

    @property
    def glitch_processes(self) -> list[GlitchProcess]:
        return self.adder.processes

    def glitch_block(self, events: Sequence[ClassEvents], trials: int) -> SeriesBlock:
        space = self.experiment.space
        block = np.zeros((space.parts, trials, space.size))
        for process, own in events:
            for part in process.in_parts(own):
                add_events(block, part, space.from_whitened(process.series(part)))
        return block

    @property
    def _with_quiet_noise(self) -> float:
        """The share of the added glitches whose noise is from the other proposal."""
        return 0.0 if self.adder.noise.is_gaussian else _WITH_OUTLIERS

    def _weighted(self, noise: SeriesBlock, drawn: Drawn, wanted: slice) -> Weighted:
        noise, both = np.ascontiguousarray(noise[:, wanted]), self._with_quiet_noise
        quiet = 1 / self.quiet.weigh(noise) if noise.size else np.empty(0)
        with_shift, without = drawn.ratios(self.clustered)[:, wanted]
        added = (1 - both) * with_shift + both * np.minimum(without, 1e100) * np.minimum(
            quiet, 1e200
        )
        weights = 1 / (_ADDED * added + (1 - _ADDED) * quiet)
        return Weighted(
            noise + drawn.glitches[:, wanted], weights, drawn.counts[wanted], drawn.causes[wanted]
        )

    def weigh_given(self, noise: SeriesBlock, events: Sequence[ClassEvents]) -> Weighted:
        return self._weighted(noise, self.adder.given(noise, events), slice(None))

    def sample(self, rng: Generator, wanted: slice) -> tuple[Array, Array]:
        return self.sample_with_glitches(rng, wanted)[:2]

    def sample_with_glitches(self, rng: Generator, wanted: slice) -> Weighted:
        noise = self.quiet.experiment.draw(rng).block
        return self._weighted(
            noise, self.adder.draw(rng, noise, *self._choices(rng, noise)), wanted
        )

    def change(self, rng: Generator, noise: SeriesBlock) -> list[ClassEvents]:
        return self.adder.draw_unweighted(rng, noise, *self._choices(rng, noise))

    def _choices(self, rng: Generator, noise: SeriesBlock) -> tuple[Mask, Mask, Mask]:
        """The masks that `AddedGlitches.draw` takes. The noise of trials that are not to be shifted
        is drawn from the other proposal, in place."""
        count: int = noise.shape[1]
        uniform = rng.random(count)
        adding = uniform < _ADDED
        shifted = adding & (rng.random(count) >= self._with_quiet_noise)
        if not shifted.all():
            noise[:, ~shifted] = self.quiet.from_noise(
                rng, np.ascontiguousarray(noise[:, ~shifted])
            )
        return adding, uniform < _ADDED * self.clustered, shifted
