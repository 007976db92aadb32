"""The proposal for glitches in continuous data, which is learned by population Monte Carlo.

Each statistic is followed into its tail with each class of glitch in turn. A round draws trials
from some kernels, and takes those beyond a false-alarm probability that falls from round to round.
They are resampled by their weights, and become the next round's kernels (Cappé, Guillin, Marin and
Robert 2004). The final mixture has the kernels of every round, as far as their class makes false
alarms at that threshold. Its seed is fixed, and the weights are exact however well it has learned.
"""

import json
import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from harness.arrays import Array
from harness.models.glitches.process import GlitchProcess
from harness.searches.waveform.experiment import WaveformExperiment
from harness.searches.waveform.proposals.base import NoiseProposal
from harness.searches.waveform.proposals.glitch_kernels import Kernel, broad_kernel, fitted_kernels
from harness.searches.waveform.proposals.glitch_mixture import GlitchMixture, Round
from harness.searches.waveform.proposals.tilted_glitches import SHIFTS, TiltedGlitches, further
from harness.waiting import activity

_TRIALS, _KERNELS = 256, 24  # in a round
_SURVEYED = 640  # glitches of each class
_SURVEY_SHARE = 0.15  # of a pooled estimate
_FALL = 10.0  # of the false-alarm probability in a round
_MOST_ROUNDS, _MORE_ROUNDS = 8, 2
_CLUSTER_TRIALS = 192, 384, 384  # in each round
_CLUSTERED = (0.05, 0.45)  # of the added glitches, where clusters make no false alarms and all
_MATTERS = 0.05  # of a false alarm
_BEYOND = 2.0  # the last round goes this many times under the depth
_EFFECTIVE = 16  # trials that the kernels are resampled from
_EFFICIENT, _EFFICIENCY_POWER = (3, 60), 1.3
"""A round's share goes as its effective sample size, within this range, to minus this power."""
_SHIFT_POWER = 0.9  # of the weights that a shift is fitted with, so that no one trial decides
_BROAD = np.array([0.1, 0.15])  # of lone glitches, and of those in clusters
_LEAST_SHARE = 0.01  # that a class is taken to have of the false alarms, in case it learned slowly
_DEEP_SHARE = 0.04  # the same near the depth, where a weight that is too large does the most harm
_COMPETES = 1 / 3  # of the false alarms of the noise alone, for a class to get whole rounds
_BROAD_SNRS = 0, 0.3, 0.7, 1  # coordinates in the unit cube
_BROAD_SHIFTS = [SHIFTS.index(each) for each in [(0, 0, 0), (0, 0, 0), (0, 0, 1), (1, 1, 2)]]


class _Level(NamedTuple):
    """What one round found, for one statistic and one class."""

    kernels: list[Kernel]
    scores: Array
    masses: Array
    threshold: float
    false_alarm: float


def _beyond(scores: Array, masses: Array, false_alarm: float) -> np.ndarray:
    """The loudest trials, down to this false-alarm probability, but at least `_KERNELS`."""
    order = np.argsort(-scores, kind="stable")
    return order[: max(int(np.searchsorted(masses[order].cumsum(), false_alarm)) + 1, _KERNELS)]


def _pooled(found: Round, survey: Round) -> Round:
    return Round(
        np.hstack([found.scores, survey.scores]),
        np.hstack([(1 - _SURVEY_SHARE) * found.masses, _SURVEY_SHARE * survey.masses]),
        found.added + survey.added,
        np.hstack([found.counts, survey.counts]),
    )


def _effective(weights: Array) -> float:
    """The effective sample size."""
    return float(weights.sum() ** 2 / max(weights @ weights, 1e-300))


def _tempered(masses: Array) -> Array:
    """Weights to a power that leaves enough of an effective sample to fit kernels to."""
    for power in (0.8, 0.6, 0.4, 0.2):
        chances = masses**power + 1e-100
        if _effective(chances) > _EFFECTIVE:
            break
    return chances


class ContinuousGlitchProposal(GlitchMixture):
    """For Gaussian noise of a known scale, with `[events]`."""

    def __init__(self, experiment: WaveformExperiment, quiet: NoiseProposal, depth: float) -> None:
        super().__init__(TiltedGlitches(experiment, depth), quiet, depth)
        self._use([], np.empty((2, 0)), self.adder.processes)

    @property
    def _with_quiet_noise(self) -> float:
        """A weak glitch helps a little towards many templates, and the noise must do the rest."""
        return 0.15

    def _use(self, kernels: list[Kernel], shares: Array, processes: list[GlitchProcess]) -> None:
        """Draw from these kernels, and from broad ones for these classes.

        `shares` is (2, kernels): their weights for lone glitches, and for those in clusters.
        """
        broad = [
            broad_kernel(process, snr, shift)
            for process in self.adder.processes
            for snr in _BROAD_SNRS
            for shift in _BROAD_SHIFTS
        ]
        even = np.array([(each.process in processes) / (1 + each.centre[0]) for each in broad])
        rest = shares / shares.sum(axis=1, keepdims=True).clip(1e-300)
        rows = np.hstack([np.outer(_BROAD, even / even.sum()), (1 - _BROAD[:, None]) * rest])
        self.adder.use(broad + kernels, rows / rows.sum(axis=1, keepdims=True))
        self._kernels, self._shares = kernels, shares

    def trained(self, learned: bytes | None) -> "ContinuousGlitchProposal":
        proposal = ContinuousGlitchProposal(self.experiment, self.quiet, self.depth)
        if learned is None:
            proposal._train()
        elif learned:
            rows, shares, proposal.clustered = json.loads(learned)
            every = proposal.adder.processes
            kernels = [Kernel(every[k], np.array(x), np.array(s), n) for k, x, s, n in rows]
            proposal._use(kernels, np.reshape(shares, (2, -1)), every)
        return proposal

    def learned(self) -> bytes:
        rows = [
            (self.adder.processes.index(process), centre.tolist(), scales.tolist(), shift)
            for process, centre, scales, shift in self._kernels
        ]
        return json.dumps([rows, self._shares.tolist(), self.clustered]).encode()

    def _level(self, rng: Generator, found: Round, goal: float, clusters: bool) -> _Level:
        """From one statistic's round, with lone glitches or with clusters."""
        counted = ((found.counts > 1) == clusters) & ~np.isnan(found.scores[0])
        scores, masses = np.where(counted, found.scores[0], -np.inf), found.masses * counted
        best = _beyond(scores, masses, goal)
        chances = _tempered(masses[best])
        marks = (np.arange(_KERNELS) + rng.random()) / _KERNELS * chances.sum()
        chosen, kernels = best[np.searchsorted(chances.cumsum()[:-1], marks)], []
        for process in self.adder.processes:
            if points := [found.added[k][1] for k in chosen if found.added[k][0] is process]:
                # The shift is the one of the greatest likelihood, as in the cross-entropy method.
                own = [k for k in best if found.added[k][0] is process]
                gains = np.array([found.added[k][2] for k in own])
                shift = int((masses[own] ** _SHIFT_POWER @ gains).argmax())
                kernels += fitted_kernels(process, np.array(points), shift)
        return _Level(kernels, scores, masses, scores[best[-1]], masses[best].sum())

    def _next_level(
        self, rng: Generator, statistic: int, survey: Round, last: _Level, goal: float, count: int
    ) -> _Level:
        """One more round of lone glitches, with `count` trials from the last round's kernels.

        A larger shift is tried too, or the rounds would advance too slowly. The `survey` joins
        every round, so that a kind of glitch which was loud in it is not lost for being outdone by
        others with a larger shift.
        """
        kernels = [
            each._replace(shift=further(each.shift, k)) for each in last.kernels for k in (0, 1)
        ]
        self._use(kernels, np.ones((2, len(kernels))), [survey.added[0][0]])
        found = _pooled(self._round(rng, [statistic], count, 0.0), survey)
        return self._level(rng, found, goal, clusters=False)

    def _follow(self, rng: Generator, statistic: int, survey: Round, quiet: _Level) -> list[_Level]:
        """One statistic into its tail, among lone glitches of the class of the `survey`.

        While the noise alone, `quiet`, makes far more false alarms, the rounds have half as many
        trials. They then go on to the threshold that the noise sets. Otherwise the last round is
        repeated.
        """
        process = survey.added[0][0]
        survey = survey._replace(scores=survey.scores[[statistic]])
        start = min(process.mean * process.trial.length / process.window, 1)
        end = min(self.depth / _BEYOND, start / 4)
        steps = min(math.ceil(math.log(start / end, _FALL)), _MOST_ROUNDS - 1)
        first, *goals = np.geomspace(start, end, steps + 1)[1:]
        levels = [self._level(rng, survey, first, clusters=False)]

        def competes() -> bool:
            return levels[-1].false_alarm > _COMPETES * _false_alarm([quiet], levels[-1].threshold)

        def advance(goal: float) -> None:
            count = _TRIALS if competes() else _TRIALS // 2
            levels.append(self._next_level(rng, statistic, survey, levels[-1], goal, count))

        for goal in goals:
            advance(goal)
        for more in range(_MORE_ROUNDS):
            if competes():
                if not more:
                    advance(end)
            elif _false_alarm([quiet], levels[-1].threshold) >= self.depth:
                advance(min(end, levels[-1].false_alarm) / _FALL)
        return levels

    def _follow_clusters(
        self, rng: Generator, statistic: int, lone: list[list[_Level]]
    ) -> tuple[list[Kernel], float]:
        """Kernels for glitches in clusters, and the clusters' share of the rarest false alarms."""
        kernels = [kernel for levels in lone for level in levels[:2] for kernel in level.kernels]
        threshold, share = max(levels[-1].threshold for levels in lone), 0.0
        for count in _CLUSTER_TRIALS:
            self._use(kernels, np.ones((2, len(kernels))), self.adder.processes)
            found = self._round(rng, [statistic], count, 1.0)
            level = self._level(rng, found, self.depth, clusters=True)
            several = _false_alarm([level], threshold) * _BEYOND / self.depth
            share = max(share / 2, several / (1 + several))
            kernels = [*kernels[-_KERNELS:], *level.kernels]
            if share < _MATTERS:
                break
        return kernels, share

    def _survey(self, rng: Generator, process: GlitchProcess) -> Round:
        """A round of all the statistics, with one class's broad kernels."""
        self._use([], np.empty((2, 0)), [process])
        return self._round(rng, list(range(len(self.experiment.scorers))), _SURVEYED, 0.0)

    def _without_glitches(self, rng: Generator) -> list[_Level]:
        """For each statistic, a round of the noise alone."""
        every, step = range(len(self.experiment.scorers)), self.experiment.block_trials
        drawn = [self.quiet.sample(rng, slice(_TRIALS)) for _ in range(0, _TRIALS, step)]
        weights = np.hstack([own for _, own in drawn])
        scores = [self.experiment.try_scoring(block, every) for block, _ in drawn]
        return [_Level([], row, weights / weights.size, np.inf, 0.0) for row in np.hstack(scores)]

    def _share(self, level: _Level, after: _Level, every_cause: list[list[_Level]]) -> float:
        """The weight of each of a round's kernels in the final mixture.

        It grows with the part of the false alarms that their class makes at the round's threshold.
        It is larger too if they served that threshold badly in the round `after`.
        """
        total = sum(_false_alarm(levels, level.threshold) for levels in every_cause)
        least = _DEEP_SHARE if total < _FALL * self.depth else _LEAST_SHARE
        part = max(level.false_alarm / max(total, level.false_alarm, 1e-300), least)
        served = _effective(after.masses[after.scores >= level.threshold])
        return math.sqrt(part) / np.clip(served, *_EFFICIENT) ** _EFFICIENCY_POWER

    @activity("learning which glitches make false alarms")
    def _train(self) -> None:
        rng, has_clusters = np.random.default_rng(0), self.adder.clusters.means.size > 0
        kernels, shares, needed = [], [], 0.0
        surveys = [self._survey(rng, process) for process in self.adder.processes]
        for statistic, quiet in enumerate(self._without_glitches(rng)):
            lone = [self._follow(rng, statistic, survey, quiet) for survey in surveys]
            for levels in lone:
                for level, after in zip(levels, [*levels[1:], levels[-1]], strict=True):
                    share = self._share(level, after, [*lone, [quiet]])
                    kernels += level.kernels
                    shares += [(share, _LEAST_SHARE / 10)] * len(level.kernels)
            if has_clusters:
                found, share = self._follow_clusters(rng, statistic, lone)
                kernels, needed = kernels + found, max(needed, share)
                shares += [(0.0, share)] * len(found)
        self._use(kernels, np.transpose(shares), self.adder.processes)
        self.clustered = float(np.interp(needed, [0, 1], _CLUSTERED)) if has_clusters else 0.0


def _false_alarm(levels: list[_Level], threshold: float) -> float:
    """That of one class at a threshold, from the round whose own threshold is the next above."""
    level = next((each for each in levels if each.threshold >= threshold), levels[-1])
    return float(level.masses[level.scores >= threshold].sum())
