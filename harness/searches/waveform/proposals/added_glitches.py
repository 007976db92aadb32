"""Trials with more glitches than chance gave them, and the density ratio of each such trial.

A trial gets one added glitch from a component, and its noise gets that component's mean shift. The
glitch is either alone or the parent of a cluster. The ratio of densities is over the noise and the
whole list of glitches together, so it does not matter which of them were the added ones.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from harness.arrays import Array, Indices, Mask, SeriesBlock
from harness.models.glitches.process import (
    INFLUENTIAL_SNR,
    PHASE,
    TIME,
    Causes,
    ClassEvents,
    Events,
    GlitchProcess,
    add_events,
)
from harness.models.noise.base import Family
from harness.searches.waveform.experiment import WaveformExperiment
from harness.searches.waveform.proposals.clusters import Clusters, Listed, middles
from harness.searches.waveform.proposals.glitch_components import StackedComponents

CLIP = 2.5
_FRACTIONS = np.array([0, 1 / 3, 2 / 3, 1])
"""Of its component's mean shift, which a trial may take. The smaller ones serve the larger false
alarms."""
_FRACTION_CHANCES = np.array([[0.1, 0.2, 0.2, 0.5], [0.4, 0.2, 0.2, 0.2]])
"""For a lone glitch, and for a cluster, which is rare enough to need a smaller shift."""


class Drawn(NamedTuple):
    """A block's glitches, and what its trials' importance weights are computed from."""

    glitches: Array
    """A block of their sums."""
    alone: Array
    """(2, trials): the density with one added glitch over the true one, with and without a mean
    shift."""
    clustered: Array
    """The same for an added cluster."""
    added: dict[int, tuple[GlitchProcess, Array, Array]]
    """By trial: the added glitch's class, its point, and `_Ratios.noise`."""
    counts: Indices
    """Of all the glitches in each trial."""
    causes: Indices
    """As in `Causes`."""

    def ratios(self, share: float) -> Array:
        """The same as `alone`, if this share of the added glitches are the parents of clusters."""
        return (1 - share) * self.alone + share * self.clustered


class Laid(NamedTuple):
    """Some glitches of one class that have been added to a block."""

    process: GlitchProcess
    events: Events
    directions: Array
    """(2, parts, glitches, M): the template that each sets off, and the rest of the glitch."""
    touches: Mask
    """Whether each could make a false alarm in its trial."""
    matches: Any = None
    """Whatever else a subclass keeps for its mean shifts."""


class _Ratios(NamedTuple):
    """For each of some glitches, how much likelier it is to be added than to come by itself."""

    alone: Array
    """(glitches, 2): added alone, counting the mean shift of its trial's noise and not counting
    it."""
    as_parent: Array
    """The same for the parent of a cluster."""
    anywhere: Array
    """As an offspring. This and `evenly` are as in `Listed`."""
    evenly: Array
    noise: Array
    """(glitches, ...) what the noise under each was like, for a mean shift to be learned from."""


class _Table(NamedTuple):
    """What the density ratios need of one class of glitch's components."""

    numbers: list[int]
    stacked: Any
    """Gives their `densities`."""
    shifts: Any
    """Their mean shifts, as `AddedGlitches._gains` takes them."""


def _flat(block: SeriesBlock) -> Array:
    """(trials, values), from a block."""
    return block.swapaxes(0, 1).reshape(block.shape[1], block.shape[0] * block.shape[2])


class AddedGlitches:
    """Draws trials from the current `components`, which the cross-entropy method adds to."""

    def __init__(self, experiment: WaveformExperiment, depth: float) -> None:
        assert isinstance(experiment.noise, Family)
        self.experiment, self.noise = experiment, experiment.noise
        self.processes = [each for each in experiment.glitch_injector.processes if each.mean]
        self.clusters = Clusters(self.processes, depth)
        self.components: list[Any] = []
        self._tables: dict[tuple[GlitchProcess, int], _Table] = {}
        self.shares = np.empty((2, 0))
        """Each component's share of the glitches that are added alone, and of those in clusters."""

    def use(self, components: list[Any], shares: Array) -> None:
        """Draw from other components."""
        self.components, self.shares, self._tables = components, shares, {}

    def _directions(self, series: Array, glitches: Array) -> Array:
        """The template that each glitch sets off once it is clipped, and the rest of the glitch."""
        bank, positive = self.experiment.bank, self.experiment.prior.positive
        clipped = bank.space.from_whitened(series.clip(-CLIP, CLIP))
        chosen, sums = bank.find_loudest(clipped, positive)
        templates = bank.at_angles(chosen, np.angle(sums), positive)
        rest = glitches - templates * (glitches * templates).sum(axis=(0, 2))[:, None]
        return np.array([templates, rest / np.linalg.norm(rest, axis=(0, 2)).clip(1e-3)[:, None]])

    def _shift_ratios(self, mean_shifts: Array, noise: SeriesBlock, directions: Array) -> Array:
        """(shifts, glitches): how much likelier each mean shift makes the trial's noise."""
        mean_shifts = np.vstack([np.zeros(2), mean_shifts])
        if self.noise.is_gaussian:
            along = np.einsum("dptm,ptm->dt", directions, noise)
            gains = (
                mean_shifts[1:] @ along
                - mean_shifts[1:] ** 2 @ np.square(directions).sum(axis=(1, 3)) / 2
            )
        else:
            logs = np.array(
                [
                    self.noise.minus_log_densities(noise - np.tensordot(mean_shift, directions, 1))
                    for mean_shift in mean_shifts
                ]
            )
            gains = logs[0] - logs[1:]
        return np.exp(np.minimum(gains, 300))

    def _stacked(self, components: list[Any]) -> tuple[Any, Any]:
        """The shifts are the distinct (shifts, 2) ones that a trial may take, and the (fractions,
        components) numbers of those."""
        shifts = np.multiply.outer(_FRACTIONS, [each.mean_shift for each in components])
        distinct, numbers = np.unique(shifts.reshape(-1, 2), axis=0, return_inverse=True)
        return StackedComponents(components), (distinct, numbers.reshape(shifts.shape[:2]))

    def _table(self, process: GlitchProcess) -> _Table:
        """It is made again only once components have been added."""
        key = process, len(self.components)
        if key not in self._tables:
            own = [k for k, each in enumerate(self.components) if each.process is process]
            self._tables[key] = _Table(own, *self._stacked([self.components[k] for k in own]))
        return self._tables[key]

    def _gains(self, laid: Laid, noise: SeriesBlock, shifts: Any) -> tuple[Array, Array]:
        """(2, components, glitches): how much likelier a component's shifts make the noise, for a
        lone glitch and for a parent. Then `_Ratios.noise`, here along the two directions."""
        (distinct, numbers), own = shifts, noise[:, laid.events.trials]
        gains = self._shift_ratios(distinct, own, laid.directions)[numbers]
        along = np.einsum("dptm,ptm->td", laid.directions, own)
        return np.einsum("uf,fgt->ugt", _FRACTION_CHANCES, gains), along

    def _ratios(self, laid: Laid, noise: SeriesBlock) -> _Ratios:
        process, points = laid.process, laid.events.points
        own, stacked, shifts = self._table(process)
        factors, shares = stacked.densities(points), self.shares[:, own]
        untimed = np.delete(factors, [TIME, PHASE], axis=2).prod(axis=2)
        densities, (gains, under) = factors.prod(axis=2), self._gains(laid, noise, shifts)
        shifted = np.einsum("ug,ugt,gt->ut", shares, gains, densities)
        intensity = (process.mean * process.density(points)).clip(1e-150)
        alone, as_parent = np.stack([shifted, shares @ densities], axis=2) / intensity[:, None]
        return _Ratios(
            alone=alone,
            as_parent=as_parent,
            anywhere=shares[1] @ (untimed * factors[..., TIME]) / intensity,
            evenly=shares[1] @ untimed / intensity,
            noise=under,
        )

    def _quadratures(self, process: GlitchProcess, points: Array) -> Array:
        """(2, glitches, values): these glitches at phases of zero and of a quarter turn."""
        turned = np.tile(points, (2, 1))
        turned[:, PHASE] = np.repeat([0, 0.25], len(points))
        parts = process.in_parts(Events(np.zeros(len(turned), int), turned))
        rows = [_flat(self.experiment.space.from_whitened(process.series(each))) for each in parts]
        return np.concatenate(rows).reshape(2, len(points), -1)

    def _from_components(self, rng: Generator, kinds: Indices) -> Iterator[ClassEvents]:
        """For each class: the places at which `kinds` names its components, and a glitch for
        each."""
        for process in self.processes:
            own = [k for k in np.unique(kinds[kinds >= 0]) if self.components[k].process is process]
            places = [np.flatnonzero(kinds == k) for k in own]
            points = [
                self.components[k].draw(rng, at.size) for k, at in zip(own, places, strict=True)
            ]
            if own:
                yield process, Events(np.concatenate(places), np.concatenate(points))

    def _lay(self, glitches: Array, process: GlitchProcess, events: Events) -> Iterator[Laid]:
        for part in process.in_parts(events):
            series = process.series(part)
            rows = self.experiment.space.from_whitened(series)
            add_events(glitches, part, rows)
            touches = self._touches(process, part, series)
            yield Laid(process, part, self._directions(series, rows), touches)

    def _touches(self, process: GlitchProcess, events: Events, series: Array) -> Mask:
        under_templates = series[:, self.experiment.influential_samples]
        return process.are_present(events, under_templates, INFLUENTIAL_SNR)

    def _shift_noise(
        self,
        rng: Generator,
        noise: SeriesBlock,
        laid: list[Laid],
        kinds: Indices,
        clustered: Mask,
        shifted: Mask,
    ) -> None:
        """Add the mean shifts for these added glitches. `kinds` has each trial's component."""
        alone, parents = (rng.choice(_FRACTIONS, kinds.size, p=p) for p in _FRACTION_CHANCES)
        fractions = shifted * np.where(clustered, parents, alone)
        mean_shifts = np.array([each.mean_shift for each in self.components])[kinds]
        mean_shifts *= fractions[:, None]
        for each in laid:
            trials = each.events.trials
            noise[:, trials] += np.einsum("td,dptm->ptm", mean_shifts[trials], each.directions)

    def _offspring(
        self, rng: Generator, parents: list[Laid], clustered: Mask
    ) -> Iterator[ClassEvents]:
        if not clustered.any():
            return
        trials = np.concatenate([each.events.trials for each in parents])
        times = np.concatenate([middles(each.process, each.events.points) for each in parents])
        templates = np.concatenate([_flat(each.directions[0]) for each in parents])
        chosen, spreads = self.clusters.draw(rng, int(clustered.sum()))
        owners = np.flatnonzero(clustered[trials])[chosen]
        kinds = rng.choice(len(self.components), owners.size, p=self.shares[1])
        for process, (at, points) in self._from_components(rng, kinds):
            self.clusters.place(rng, process, points, times[owners[at]], spreads[at])
            self.clusters.turn(
                rng, points, self._quadratures(process, points), templates[owners[at]]
            )
            yield process, Events(trials[owners[at]], points)

    def draw(
        self, rng: Generator, noise: SeriesBlock, adding: Mask, clustered: Mask, shifted: Mask
    ) -> Drawn:
        """Draw a block's glitches, both added and natural.

        Parameters
        ----------
        rng
            The source of random numbers.
        noise
            (parts, trials, size). Mean shifts are added to it in place.
        adding
            (trials,) which trials get one more glitch.
        clustered, shifted
            (trials,) which of those get offspring too, and which get a mean shift.
        """
        return self._with_more(noise, *self._draw(rng, noise, adding, clustered, shifted))

    def draw_unweighted(
        self, rng: Generator, noise: SeriesBlock, *masks: Mask
    ) -> list[ClassEvents]:
        """`draw`, for trials that will be weighed by `given`."""
        _, laid, others = self._draw(rng, noise, *masks)
        return [(each.process, each.events) for each in laid] + others

    def _draw(
        self, rng: Generator, noise: SeriesBlock, adding: Mask, clustered: Mask, shifted: Mask
    ) -> tuple[Array, list[Laid], list[ClassEvents]]:
        """A block of the added glitches, those themselves, and all the other glitches."""
        alone, parents = (rng.choice(len(self.components), adding.size, p=p) for p in self.shares)
        kinds = np.where(adding, np.where(clustered, parents, alone), -1)
        glitches = np.zeros_like(noise)
        proposed = list(self._from_components(rng, kinds))
        laid = [part for each in proposed for part in self._lay(glitches, *each)]
        self._shift_noise(rng, noise, laid, kinds, clustered, shifted)
        others = [*self._offspring(rng, laid, clustered)]
        others += [(process, process.draw(rng, adding.size)) for process in self.processes]
        return glitches, laid, others

    def given(self, noise: SeriesBlock, events: Sequence[ClassEvents]) -> Drawn:
        """The same for trials that have just these glitches, however they came about."""
        return self._with_more(noise, np.zeros_like(noise), [], events)

    def _with_more(
        self, noise: SeriesBlock, glitches: Array, laid: list[Laid], events: Sequence[ClassEvents]
    ) -> Drawn:
        """Add these events to the added `glitches` that have been `laid`, and weigh them all."""
        every = laid + [part for each in events for part in self._lay(glitches, *each)]
        counts, causes = np.zeros(noise.shape[1], int), Causes(noise.shape[1])
        for each in every:
            np.add.at(counts, each.events.trials, 1)
            causes.add(each.process, each.events.trials[each.touches])
        ratios = [self._ratios(each, noise) for each in every]
        added = {
            trial: (each.process, each.events.points[k], own.noise[k])
            for each, own in zip(laid, ratios, strict=False)
            for k, trial in enumerate(each.events.trials.tolist())
        }
        return Drawn(glitches, *self._weigh(every, ratios, counts), added, counts, causes.numbers)

    def _listed(self, laid: Laid, ratios: _Ratios, accompanied: Mask) -> Listed:
        process, (trials, points), templates = laid.process, laid.events, _flat(laid.directions[0])
        if not self.clusters.in_phase:  # they serve only to compare phases
            templates = templates[:, :0]
        quadratures, wanted = np.zeros((2, *templates.shape)), accompanied[trials]
        if self.clusters.in_phase and wanted.any():
            quadratures[:, wanted] = self._quadratures(process, points[wanted])
        when = middles(process, points), np.full(trials.size, process.window), points[:, PHASE]
        return Listed(trials, *when, ratios.anywhere, ratios.evenly, templates, quadratures)

    def _weigh(
        self, laid: list[Laid], ratios: list[_Ratios], counts: Indices
    ) -> tuple[Array, Array]:
        """`Drawn.alone` and `Drawn.clustered`. Any glitch may be the added one, so they add up."""
        alone, clustered = np.zeros((2, counts.size, 2))
        for each, own in zip(laid, ratios, strict=True):
            np.add.at(alone, each.events.trials, own.alone)
        if laid and self.clusters.means.size:
            parts = [self._listed(*each, counts > 1) for each in zip(laid, ratios, strict=True)]
            *columns, quadratures = zip(*parts, strict=True)
            listed = Listed._make([*map(np.concatenate, columns), np.hstack(quadratures)])
            as_parent = np.minimum(np.concatenate([each.as_parent for each in ratios]), 1e150)
            np.add.at(clustered, listed.trials, as_parent * self.clusters.ratios(listed)[:, None])
        return alone.T, clustered.T
