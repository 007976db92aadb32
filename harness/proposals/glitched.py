"""For noise with glitches: trials with one glitch more than chance gave them.

The rest of the trials come from the proposal for the same noise without glitches. A rare false
alarm takes a glitch of just the wrong kind, and some luck in the noise under it. Which kind depends
on the statistic, so it is learned: each round of a short, seeded search adds glitches like those
that scored highest in the last, and noise that leans as theirs did.

A weight is the ratio of densities over the noise and the list of glitches together, so it does not
matter which of them was the added one, nor how well the search did.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from harness.arrays import Array, Indices
from harness.experiments.glitching import Events, Source, add_events
from harness.experiments.waveform import WaveformExperiment
from harness.noise.base import Family
from harness.proposals.base import Proposal, Sampler
from harness.proposals.guides import Broad, Guide, Near

_ADDED = 0.75  # of the trials
_BROAD = 0.15  # of those, once there are other guides
_ROUNDS, _TRIALS, _BEST = 6, 1500, 50
_CLIP = 2.5
_VALUES = 1 << 16


class _Drawn(NamedTuple):
    glitches: Array
    ratios: Array
    """Of each trial's density with an added glitch, over its true one."""
    added: dict[int, tuple[Array, Array]]
    """By trial: that glitch's point, and the noise along its two directions."""


class Glitched(Sampler):
    def __init__(self, experiment: WaveformExperiment, quiet: Proposal, depth: float) -> None:
        """`quiet` is for the same setup without glitches."""
        assert isinstance(experiment.noise, Family)
        self.experiment, self.quiet, self.noise = experiment, quiet, experiment.noise
        self.sources = [each for each in experiment.glitching.sources if each.mean]
        self.guides: list[Guide] = [Broad(each, (a, 0.0)) for each in self.sources for a in (0, 2)]
        broad = len(self.guides)
        self.shares = np.full(broad, 1 / broad)
        rng, learned = np.random.default_rng(0), []
        waiting = list(range(len(experiment.scorers)))
        for _ in range(_ROUNDS):
            for guide, share in list(self._learn(rng, waiting, depth)):
                self.guides.append(guide)
                learned.append(share)
            if learned:
                rest = np.multiply(learned, (1 - _BROAD) / sum(learned))
                self.shares = np.r_[np.full(broad, _BROAD / broad), rest]
            # The deeper guides serve the shallower false alarms too.
            learned = [0.6 * share for share in learned]

    def _learn(
        self, rng: Generator, waiting: list[int], depth: float
    ) -> Iterator[tuple[Guide, float]]:
        """One round, for the statistics that wait. Those that get to the depth stop waiting."""
        if not waiting:
            return
        kinds = rng.choice(self.shares.size, _TRIALS, p=self.shares)
        space, scores, weights, added = self.experiment.space, [], [], []
        for part in np.array_split(kinds, min(-(-_TRIALS * space.samples // _VALUES), _TRIALS)):
            block = np.empty((space.parts, part.size, space.size))
            self.noise.draw(rng, block)
            drawn = self._add(rng, block, part)
            block += drawn.glitches
            step = self.experiment.block_trials
            blocks = (
                np.ascontiguousarray(block[:, k : k + step]) for k in range(0, part.size, step)
            )
            scores += [self.experiment.try_scoring(each, waiting) for each in blocks]
            weights += [*1 / drawn.ratios / _TRIALS]
            added += [drawn.added[k] for k in range(part.size)]
        sources, masses = [self.guides[k].source for k in kinds], np.array(weights)
        for statistic, row in zip([*waiting], np.hstack(scores), strict=True):
            order = np.argsort(-row, kind="stable")
            alarms = masses[order].cumsum()
            above = order[: max(int(np.searchsorted(alarms, depth)), _BEST)]
            if alarms[_BEST] < depth:
                waiting.remove(statistic)
            for source in self.sources:
                # A class that is behind keeps a place, in case it is only slower to learn.
                own = np.array([k for k in order if sources[k] is source], int)
                count = int(np.isin(above, own).sum())
                best = own[: max(count, _BEST // 2)]
                if best.size:
                    chances = masses[best] ** 0.5
                    chosen = rng.choice(best, _BEST, p=chances / chances.sum())
                    points, leans = map(np.array, zip(*(added[k] for k in chosen), strict=True))
                    share = 0.2 + count / above.size
                    yield Near(source, points, tuple(leans.mean(axis=0))), share

    def _directions(self, series: Array, glitches: Array) -> Array:
        """The template that each glitch sets off once it is clipped, and the rest of the glitch."""
        bank, positive = self.experiment.bank, self.experiment.prior.positive
        clipped = bank.space.from_whitened(series.clip(-_CLIP, _CLIP))
        chosen, sums = bank.find_loudest(clipped, positive)
        if bank.any_phase:
            templates = bank.members(chosen, np.cos(np.angle(sums)), np.sin(np.angle(sums)))
        else:
            templates = bank.members(chosen) * (1 if positive else np.sign(sums)[:, None])
        rest = glitches - templates * (glitches * templates).sum(axis=(0, 2))[:, None]
        return np.array([templates, rest / np.linalg.norm(rest, axis=(0, 2)).clip(1e-3)[:, None]])

    def _ratios(self, source: Source, events: Events, noise: Array, directions: Array) -> Array:
        """How much likelier each glitch, with its trial's noise, is to be added than to come."""
        own = [k for k, guide in enumerate(self.guides) if guide.source is source]
        leans = np.array([(0.0, 0.0), *(self.guides[k].lean for k in own)])
        if self.noise.is_gaussian:
            along = np.einsum("dptm,ptm->dt", directions, noise)
            gains = leans[1:] @ along - leans[1:] ** 2 @ np.square(directions).sum(axis=(1, 3)) / 2
        else:
            logs = np.array(
                [self.noise.penalties(noise - np.tensordot(lean, directions, 1)) for lean in leans]
            )
            gains = logs[0] - logs[1:]
        densities = np.array([self.guides[k].density(events.points) for k in own])
        boosts = self.shares[own] @ (densities * np.exp(np.minimum(gains, 300)))
        return boosts / (source.mean * source.density(events.points)).clip(1e-150)

    def _add(self, rng: Generator, noise: Array, kinds: Indices) -> _Drawn:
        """Draw the glitches, with one more from each trial's guide, and lean `noise` to suit."""
        glitches, found, added = np.zeros_like(noise), [], {}
        for source in self.sources:
            natural, mine = source.draw(rng, kinds.size), np.unique(kinds[kinds >= 0])
            groups = [(self.guides[k], np.flatnonzero(kinds == k)) for k in mine]
            groups = [(guide, trials) for guide, trials in groups if guide.source is source]
            everything = Events(
                np.concatenate([natural.trials, *(trials for _, trials in groups)]),
                np.concatenate([natural.points, *(g.draw(rng, t.size) for g, t in groups)]),
            )
            leans = iter([None] * natural.trials.size + [g.lean for g, t in groups for _ in t])
            for events in source.in_parts(everything):
                series = source.series(events)
                own = self.experiment.space.from_whitened(series)
                add_events(glitches, events, own)
                directions = self._directions(series, own)
                found.append((source, events, directions))
                for k, (trial, lean) in enumerate(zip(events.trials.tolist(), leans, strict=False)):
                    if lean is not None:
                        noise[:, trial] += np.tensordot(lean, directions[:, :, k], 1)
                        along = np.tensordot(directions[:, :, k], noise[:, trial])
                        added[trial] = events.points[k], along
        ratios = np.zeros(kinds.size)
        for source, events, directions in found:
            each = self._ratios(source, events, noise[:, events.trials], directions)
            np.add.at(ratios, events.trials, each)
        return _Drawn(glitches, ratios, added)

    def sample(self, rng: Generator, wanted: slice) -> tuple[Array, Array]:
        noise, plain = self.quiet.draw(rng), self.quiet.experiment.draw(rng, None)
        count: int = noise.shape[1]
        guided = rng.choice(self.shares.size, count, p=self.shares)
        kinds = np.where(rng.random(count) < _ADDED, guided, -1)
        noise[:, kinds >= 0] = plain[:, kinds >= 0]
        glitches, ratios, _ = self._add(rng, noise, kinds)
        noise = np.ascontiguousarray(noise[:, wanted])
        quiet = self.quiet.weigh(noise) if noise.size else np.empty(0)
        return noise + glitches[:, wanted], 1 / (_ADDED * ratios[wanted] + (1 - _ADDED) / quiet)
