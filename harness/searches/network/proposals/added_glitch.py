"""One more glitch in a detector's trial, of one class and one bin of ln SNR.

The rest of its waveform is as chance would have it. It comes either anywhere in the trial, or where
it gives a *target*, which is another detector's trigger, a partner. For that it is first put in the
middle of the trial, and searched for there. Then it is moved, with the noise under it, until its
trigger of the target's waveform coincides with the target. Stationary noise is as likely after a
circular shift as before, so only the density of the glitch's time changes.

Any of a trial's glitches may be the added one. So the density over the true one is a sum over them.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.random import Generator

from harness.arrays import Array, Indices, SeriesBlock, Triggers
from harness.models.glitches.process import SNR, TIME, ClassEvents, Events, GlitchProcess
from harness.models.spaces import Space
from harness.searches.network.triggers import TriggerFinder

_SNR_BINS = 5
_ANY_TIME = 0.25
"""The share of a partner's glitches that come anywhere, and are not aimed. A long one has other
triggers once it is moved, and may be mostly outside the trial."""
_NO_TRIGGER = np.iinfo(np.int32).min


def _span(process: GlitchProcess) -> tuple[float, float]:
    """The start and the width, in the coordinate of time, of the trial and a little more."""
    start, length = process.trial
    return (start + process.length / 4) / process.window, (
        length + process.length / 2
    ) / process.window


def _centre(process: GlitchProcess) -> int:
    """The sample in the middle of the trial."""
    return process.trial.start + process.trial.length // 2


def _times(triggers: Triggers, rows: Indices, waveforms: Indices) -> Indices:
    """Those of the loudest triggers of these waveforms in these trials, or `_NO_TRIGGER`."""
    shape = (
        max(rows.max(), triggers["trial"].max(initial=0)) + 1,
        max(waveforms.max(), triggers["waveform"].max(initial=0)) + 1,
    )
    table, ordered = (
        np.full(shape, _NO_TRIGGER),
        triggers[np.argsort(triggers["value"], kind="stable")],
    )
    table[ordered["trial"], ordered["waveform"]] = ordered["time"]
    return table[rows, waveforms]


class AddedGlitch:
    """The components for one detector, which are numbered by their class and then by their bin."""

    def __init__(self, space: Space, processes: Sequence[GlitchProcess], moves_noise: bool) -> None:
        """Noise with blocks of outliers is not stationary, and must not be moved."""
        self._space, self._processes, self._moves_noise = space, processes, moves_noise
        self.components = len(processes) * _SNR_BINS

    def _drawn(
        self, rng: Generator, components: Indices
    ) -> Iterator[tuple[GlitchProcess, Indices, Array]]:
        """For each class: where it is among these components, and a point for each."""
        classes, bins = np.divmod(components, _SNR_BINS)
        for k, process in enumerate(self._processes):
            if (rows := np.flatnonzero(classes == k)).size:
                points = rng.random((rows.size, process.coordinates))
                points[:, SNR] = (bins[rows] + points[:, SNR]) / _SNR_BINS
                yield process, rows, points

    def _by_snr(self, process: GlitchProcess, points: Array) -> tuple[Indices, Array]:
        """Each glitch's component, and its ratio there if its time were as by chance."""
        bins = (points[:, SNR] * _SNR_BINS).astype(np.int64).clip(0, _SNR_BINS - 1)
        ratios = _SNR_BINS / (process.mean * process.density(points)).clip(1e-90)
        return self._processes.index(process) * _SNR_BINS + bins, ratios

    def anywhere(self, rng: Generator, trials: Indices, components: Indices) -> list[ClassEvents]:
        """A glitch in each of these trials."""
        found = []
        for process, rows, points in self._drawn(rng, components):
            start, width = _span(process)
            points[:, TIME] = start + width * points[:, TIME]
            found.append((process, Events(trials[rows], points)))
        return found

    def ratios_anywhere(self, events: Sequence[ClassEvents], trials: int) -> Array:
        """(trials, components) densities of the trials' glitches, over the true one."""
        found = np.zeros((trials, self.components))
        for process, (owners, points) in events:
            (start, width), (components, ratios) = _span(process), self._by_snr(process, points)
            inside = abs(points[:, TIME] - start - width / 2) <= width / 2
            np.add.at(found, (owners, components), ratios * inside / width)
        return found

    def _moved(self, noise: SeriesBlock, shifts: Indices) -> SeriesBlock:
        return self._space.delay(noise, shifts % self._space.samples * self._moves_noise)

    def _centred(self, process: GlitchProcess, points: Array, noise: SeriesBlock) -> SeriesBlock:
        """A trial for each glitch, which is in its middle, and has this noise."""
        points = points.copy()
        points[:, TIME] = (_centre(process) + process.length // 2 + 0.5) / process.window
        parts = process.in_parts(Events(np.arange(len(points)), points))
        series = np.concatenate([process.series(part) for part in parts])
        return np.ascontiguousarray(noise + self._space.from_whitened(series))

    def coinciding(
        self,
        rng: Generator,
        noise: SeriesBlock,
        find: TriggerFinder,
        targets: Triggers,
        components: Indices,
        window: int,
    ) -> list[ClassEvents]:
        """A glitch for each target, whose trial's noise is moved in place. One that has no trigger
        of the target's waveform is put at any time."""
        aimed, samples = rng.random(targets.size) >= _ANY_TIME, self._space.samples
        found, targets = (
            self.anywhere(rng, targets["trial"][~aimed], components[~aimed]),
            targets[aimed],
        )
        for process, rows, points in self._drawn(rng, components[aimed]):
            own, trials = targets[rows], targets["trial"][rows]
            times = _times(
                find(self._centred(process, points, noise[:, trials])),
                np.arange(rows.size),
                own["waveform"],
            )
            shifts = own["time"] - times + rng.integers(-window, window + 1, rows.size)
            shifts = np.where(times == _NO_TRIGGER, rng.integers(samples, size=rows.size), shifts)
            noise[:, trials] = self._moved(noise[:, trials], shifts)
            middles = (_centre(process) + shifts) % samples
            points[:, TIME] = (
                middles + process.length // 2 + rng.random(rows.size).clip(1e-6, 1 - 1e-6)
            ) / process.window
            found.append((process, Events(trials, points)))
        return found

    def ratios_coinciding(
        self,
        noise: SeriesBlock,
        events: Sequence[ClassEvents],
        finders: Sequence[TriggerFinder],
        targets: Sequence[Triggers],
        window: int,
    ) -> list[Array]:
        """For each statistic's finder and targets: (targets, components) densities of the glitches
        in the targets' trials, over the true one."""
        unaimed, samples = self.ratios_anywhere(events, noise.shape[1]), self._space.samples
        found = [_ANY_TIME * unaimed[each["trial"]] for each in targets]
        with_targets = np.concatenate([each["trial"] for each in targets])
        for process in self._processes:
            own = [each for owner, each in events if owner is process]
            trials, points = (
                map(np.concatenate, zip(*own, strict=True))
                if own
                else (np.empty(0, int), np.empty((0, 2)))
            )
            middles = (points[:, TIME] * process.window).astype(np.int64) - process.length // 2
            kept = (middles >= 0) & (middles < samples) & np.isin(trials, with_targets)
            if not kept.any():
                continue
            trials, points, shifts = trials[kept], points[kept], middles[kept] - _centre(process)
            centred = self._centred(process, points, self._moved(noise[:, trials], -shifts))
            components, ratios = self._by_snr(process, points)
            for find, aimed_at, out in zip(finders, targets, found, strict=True):
                rows, glitches = np.nonzero(aimed_at["trial"][:, None] == trials)
                if rows.size:
                    times = _times(find(centred), glitches, aimed_at["waveform"][rows])
                    near = (
                        times + shifts[glitches] - aimed_at["time"][rows] + window
                    ) % samples <= 2 * window
                    chances = np.where(times == _NO_TRIGGER, 1 / samples, near / (2 * window + 1))
                    np.add.at(
                        out,
                        (rows, components[glitches]),
                        (1 - _ANY_TIME) * chances * process.window * ratios[glitches],
                    )
        return found
