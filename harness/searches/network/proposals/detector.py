"""One detector's part in a network's proposal, as the leader and as a partner.

As the leader its components are its own proposal, and then each glitch that can be added anywhere.
As a partner they are no change, its own proposal, each mean shift, and each glitch at the target.
"""

import functools
import math
from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from harness.arrays import Array, Indices, Mask, SeriesBlock, Triggers
from harness.models.glitches.process import ClassEvents, Events
from harness.models.noise.base import Family
from harness.searches.core.proposal import IndependentSampler, z_levels
from harness.searches.core.setup import Entry
from harness.searches.network.experiment import NetworkExperiment
from harness.searches.network.proposals.added_glitch import AddedGlitch
from harness.searches.network.proposals.mean_shifts import MeanShifts
from harness.searches.network.templates import ComplexTemplates
from harness.searches.network.triggers import trigger_finder

UNCHANGED, OWN, _FIRST_SHIFT = range(3)
"""A partner's first components."""
_TARGETS = 12  # the loudest of a statistic's triggers in a trial
_PREFERENCE = 8  # the power of its value, in proportion to which a target is chosen
_EVENLY = 0.3
"""Among glitches, the share of targets that are chosen with no preference. A glitch sets off each
waveform at another time, and any of them may find the partner."""
_COHERENT_TARGET = 3.0  # the least value of a target, for a statistic that has no threshold


def _chances(triggers: Triggers, evenly: float) -> tuple[Triggers, Array]:
    """The triggers that may be targets, in the order of their trials, and each one's chance."""
    triggers = triggers[np.lexsort((-triggers["value"], triggers["trial"]))]
    firsts = np.searchsorted(triggers["trial"], triggers["trial"])
    values = triggers["value"].astype(float).clip(1e-30)
    odds = (values / values[firsts]) ** _PREFERENCE
    kept = np.arange(triggers.size) - firsts < _TARGETS
    trials, odds = triggers["trial"][kept], odds[kept]
    by_value, counts = odds / np.bincount(trials, odds)[trials], np.bincount(trials)[trials]
    return triggers[kept], (1 - evenly) * by_value + evenly / counts


def _of_trials(events: Sequence[ClassEvents], trials: Indices) -> list[ClassEvents]:
    """From glitches whose trials were numbered by their place among these."""
    return [(process, Events(trials[own], points)) for process, (own, points) in events]


class DetectorProposal:
    """The components for one detector.

    Attributes
    ----------
    as_leader, as_partner
        Their shares, until better ones have been learned.
    """

    def __init__(
        self,
        experiment: NetworkExperiment,
        number: int,
        entries: Sequence[Entry],
        own: IndependentSampler,
        depth: float,
    ) -> None:
        """`own` is the proposal that this detector would have alone, for these statistics."""
        single, threshold = experiment.singles[number], experiment.network.threshold
        noise = single.noise
        assert isinstance(noise, Family)
        self.own, self.processes, self._events = own, own.glitch_processes, experiment.clustering
        self._finders = [
            trigger_finder(
                entry.statistic,
                experiment.assumptions(entry).detectors[number],
                threshold if entry.is_coincident else _COHERENT_TARGET,
            )
            for entry in entries
        ]
        # A partner is no louder than the leader, so it has at most half of the squared SNR.
        loudest = max(z_levels(depth / single.bank.size)[-1] / math.sqrt(2), min(threshold, 30))

        @functools.cache
        def shifts(cutoff: float) -> MeanShifts:
            return MeanShifts(ComplexTemplates(single.bank.high_passed(cutoff)), noise, loudest)

        self._shifts = [shifts(entry.statistic.cutoff) for entry in entries]
        self._glitch = glitch = AddedGlitch(single.space, self.processes, noise.outlier_length == 1)
        count = self._shifts[0].snrs.size
        self._first_glitch = _FIRST_SHIFT + count
        leader = np.r_[0.6, np.full(glitch.components, 0.4) / glitch.components]
        partner = np.r_[
            0.07,
            0.07,
            np.full(count, 0.86) / count,
            np.full(glitch.components, 0.5) / glitch.components,
        ]
        self.as_leader, self.as_partner = leader / leader.sum(), partner / partner.sum()

    def data(self, noise: SeriesBlock, events: Sequence[ClassEvents]) -> SeriesBlock:
        return noise + self.own.glitch_block(events, noise.shape[1]) if events else noise

    def draw_unaimed(
        self, rng: Generator, noise: SeriesBlock, leading: Indices, own: Mask
    ) -> list[ClassEvents]:
        """Make the changes that need no target, in place, and return the glitches.

        `leading` has each trial's component as the leader, or −1. The trials `own` are drawn from
        the detector's own proposal as a partner.
        """
        own = own | (leading == 0)
        others, added = np.flatnonzero(~own), np.flatnonzero(leading > 0)
        events = _of_trials(
            [(each, each.draw(rng, others.size)) for each in self.processes], others
        )
        if own.any():
            part = np.ascontiguousarray(noise[:, own])
            events += _of_trials(self.own.change(rng, part), np.flatnonzero(own))
            noise[:, own] = part
        return events + self._glitch.anywhere(rng, added, leading[added] - 1)

    def targets(self, data: SeriesBlock, statistic: int) -> tuple[Triggers, Array]:
        """As `_chances` gives them. In continuous data, those deep in a margin are left out."""
        triggers = self._finders[statistic](data)
        if self._events:
            triggers = triggers[self._events.may_count(triggers["time"])]
        return _chances(triggers, _EVENLY if self.processes else 0.0)

    def aim(
        self,
        rng: Generator,
        noise: SeriesBlock,
        statistic: int,
        targets: Triggers,
        components: Indices,
        window: int,
    ) -> list[ClassEvents]:
        """Give these targets partners by these components. Returns any glitches that are added."""
        glitch = components >= self._first_glitch
        if (shifted := (components >= _FIRST_SHIFT) & ~glitch).any():
            self._shifts[statistic].apply(
                rng, noise, targets[shifted], components[shifted] - _FIRST_SHIFT, window
            )
        find, components = self._finders[statistic], components[glitch] - self._first_glitch
        return self._glitch.coinciding(rng, noise, find, targets[glitch], components, window)

    def ratios_as_leader(self, events: Sequence[ClassEvents], own: Array) -> Array:
        """(trials, components) densities over the true one, given those of its own proposal."""
        return np.column_stack([own, self._glitch.ratios_anywhere(events, own.size)])

    def ratios_as_partner(
        self,
        noise: SeriesBlock,
        events: Sequence[ClassEvents],
        own: Array,
        targets: Sequence[tuple[Triggers, Array]],
        window: int,
    ) -> Array:
        """(trials, statistics, components) likewise, for each statistic's targets in the leader.

        A trial that has no target is not changed by the components that need one.
        """
        found, normals = (
            np.ones((own.size, len(targets), self.as_partner.size)),
            self._shifts[0].normals(noise),
        )
        found[..., OWN] = own[:, None]
        glitches = self._glitch.ratios_coinciding(
            noise, events, self._finders, [own for own, _ in targets], window
        )
        for k, (triggers, chances) in enumerate(targets):
            if triggers.size:
                aimed = self._shifts[k].ratios(normals, triggers, window), glitches[k]
                trials, starts = np.unique(triggers["trial"], return_index=True)
                found[trials, k, _FIRST_SHIFT:] = np.add.reduceat(
                    np.hstack(aimed) * chances[:, None], starts
                )
        return found
