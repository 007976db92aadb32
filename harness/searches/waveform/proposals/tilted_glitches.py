"""Added glitches in continuous data, with Gaussian noise that is tilted towards their triggers.

A glitch matches many templates about equally well, and the noise may lift any of them over the
threshold. So the template h of a mean shift is drawn at random. Let ĝ be the glitch, clipped and of
unit norm, and c_h its match with h. The noise n gets the mean a·h − b·ĝ, where the second part
makes the glitch less conspicuous. Then h is drawn in proportion to e^(a(ρ − b)c_h), since a glitch
of SNR ρ does that much of the noise's work. The density of n over its true one is

    e^(−b n·ĝ − (a² + b²)/2) Σ_h e^(a (n·h + ρc_h)) / Σ_h e^(a(ρ − b)c_h).

The sums are over the best-matched templates, with any phase or sign that the bank searches.
"""

import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.special import i0e

from harness.arrays import Array, Indices, Mask, SeriesBlock
from harness.models.glitches.process import Events, GlitchProcess, add_events
from harness.searches.waveform.proposals.added_glitches import CLIP, AddedGlitches, Laid
from harness.searches.waveform.proposals.bank_tilts import log_sums
from harness.searches.waveform.proposals.glitch_kernels import StackedKernels

_ALONG = np.array([0, 1.2, 2.4, 3.6, 4.8, 6.0])
"""The values of a."""
_AGAINST = np.array([0, 0.25, 0.5, 0.75])
"""Those of b, as shares of ρ or of `_MOST_AGAINST`, whichever is less."""
_MOST_AGAINST = 6.0
_MOST_SNRS = (np.inf, 4.0)
"""Limits on ρ. The lower one spreads h widely, for statistics that a clip resembles little."""

SHIFTS = list(itertools.product(range(len(_MOST_SNRS)), range(_AGAINST.size), range(_ALONG.size)))
"""Each mean shift, as its numbers in those three. The first is no shift."""

_UNSHIFTED = np.array([0.4, 0.7])
"""The share of lone glitches, and of clusters, whose noise is left as it is. That bounds the
weights where a statistic's false alarms take the noise in some other direction."""
_TEMPLATES = 1024
_CACHED = 1 << 17  # outputs of the matched filter


def further(shift: int, steps: int) -> int:
    """The number of the same mean shift with a larger a, as far as there is one."""
    return shift + min(steps, _ALONG.size - 1 - SHIFTS[shift][2])


class Matches(NamedTuple):
    """What the mean shifts need of some glitches."""

    units: SeriesBlock
    """Each one's ĝ."""
    snrs: Array
    """(glitches, limits) values of ρ."""
    templates: Indices
    """(glitches, templates) the numbers of the best-matched."""
    values: NDArray[Any]
    """Their matches, which are complex if the bank has any phase."""


class TiltedGlitches(AddedGlitches):
    """Its components are `Kernel`s. What `Drawn.added` says of the noise is `_log_gains`."""

    def _outputs(self, block: SeriesBlock) -> Iterator[tuple[slice, NDArray[Any]]]:
        bank = self.experiment.bank
        for first in range(0, block.shape[1], step := max(_CACHED // bank.size, 1)):
            parts = bank.outputs(np.ascontiguousarray(block[:, first : first + step]))
            yield slice(first, first + step), np.hstack([z for _, z in parts])

    def _sizes(self, values: NDArray[Any]) -> NDArray[Any]:
        return values if self.experiment.prior.positive else abs(values)

    def _matches(self, series: Array) -> Matches:
        bank = self.experiment.bank
        clipped = bank.space.from_whitened(series.clip(-CLIP, CLIP))
        norms = np.linalg.norm(clipped, axis=(0, 2))
        # A glitch that has barely reached the data has no direction, and gets a shift of zero.
        units, parts = clipped * (norms > 1e-9)[:, None] / norms.clip(1e-9)[:, None], []
        for _, z in self._outputs(units):
            rest = max(bank.size - _TEMPLATES, 0)
            best = self._sizes(z).argpartition(rest, axis=1)[:, rest:]
            parts.append((best, np.take_along_axis(z, best, axis=1)))
        templates, values = map(np.concatenate, zip(*parts, strict=True))
        return Matches(units, np.minimum.outer(norms, _MOST_SNRS), templates, values)

    def _along(self, templates: Indices, values: NDArray[Any]) -> SeriesBlock:
        """These templates, at the phases or with the signs of some values."""
        angles = np.angle(values).astype(float)
        return self.experiment.bank.at_angles(templates, angles, self.experiment.prior.positive)

    def _lay(self, glitches: Array, process: GlitchProcess, events: Events) -> Iterator[Laid]:
        for part in process.in_parts(events):
            series = process.series(part)
            add_events(glitches, part, self.experiment.space.from_whitened(series))
            matches = self._matches(series)
            best = np.arange(len(series)), self._sizes(matches.values).argmax(axis=1)
            template = self._along(matches.templates[best], matches.values[best])
            yield Laid(process, part, template[None], self._touches(process, part, series), matches)

    def _draw_template(self, rng: Generator, matches: Matches, tilts: Array) -> SeriesBlock:
        """For each glitch, h in proportion to e^(tilt·c_h)."""
        bank, rows = self.experiment.bank, np.arange(tilts.size)
        logs = tilts[:, None] * self._sizes(matches.values)
        if bank.any_phase:
            logs += np.log(i0e(logs))
        elif not self.experiment.prior.positive:
            logs = np.logaddexp(logs, -logs)
        ends = np.exp(logs - logs.max(axis=1, keepdims=True)).cumsum(axis=1)
        chosen = rows, (ends[:, :-1] < rng.random((tilts.size, 1)) * ends[:, -1:]).sum(axis=1)
        values = matches.values[chosen]
        if bank.any_phase:
            values = np.exp(1j * rng.vonmises(np.angle(values), tilts * abs(values)))
        else:
            values = rng.logistic(2 * tilts * values)
        return self._along(matches.templates[chosen], values)

    def _shift_noise(
        self,
        rng: Generator,
        noise: SeriesBlock,
        laid: list[Laid],
        kinds: Indices,
        clustered: Mask,
        shifted: Mask,
    ) -> None:
        shifted = shifted & (rng.random(kinds.size) >= _UNSHIFTED[clustered.astype(int)])
        for each in laid:
            trials, matches = each.events.trials, each.matches
            numbers = [self.components[kinds[t]].shift if shifted[t] else 0 for t in trials]
            limit, against, along = np.array(SHIFTS)[numbers].T
            snrs = matches.snrs[np.arange(trials.size), limit]
            a, b = _ALONG[along], _AGAINST[against] * np.minimum(snrs, _MOST_AGAINST)
            templates = self._draw_template(rng, matches, a * (snrs - b))
            noise[:, trials] += a[:, None] * templates - b[:, None] * matches.units

    def _log_gains(self, laid: Laid, noise: SeriesBlock) -> Array:
        """(glitches, shifts): ln of how much likelier each mean shift makes the trial's noise."""
        own, (units, snrs, templates, values) = noise[:, laid.events.trials], laid.matches
        z = np.concatenate([np.take_along_axis(z, templates[k], 1) for k, z in self._outputs(own)])
        against, norms = np.einsum("pgm,pgm->g", own, units), np.square(units).sum(axis=(0, 2))
        starts, ones = np.array([0, z.shape[1]]), np.ones(z.shape[1])
        how = self.experiment.prior.positive, self.experiment.bank.any_phase
        sizes = self._sizes(values).astype(float)
        out = np.empty((len(z), len(_MOST_SNRS), _AGAINST.size, _ALONG.size))
        for k, limit in itertools.product(range(len(z)), range(len(_MOST_SNRS))):
            snr = snrs[k, limit]
            b = _AGAINST[:, None] * min(snr, _MOST_AGAINST)
            totals = self._sizes(z[k] + snr * values[k]).astype(float)
            below = log_sums(starts, sizes[k], ones, (_ALONG * (snr - b)).ravel(), *how)
            out[k, limit] = log_sums(starts, totals, ones, _ALONG, *how) - below.reshape(b.size, -1)
            out[k, limit] -= b * against[k] + (_ALONG**2 + b * b * norms[k]) / 2
        return out.reshape(len(z), -1)

    def _stacked(self, components: list[Any]) -> tuple[StackedKernels, Any]:
        return StackedKernels(components), np.array([each.shift for each in components])

    def _gains(self, laid: Laid, noise: SeriesBlock, shifts: Any) -> tuple[Array, Array]:
        logs = self._log_gains(laid, noise)
        gains, unshifted = np.exp(np.minimum(logs, 300)).T[shifts], _UNSHIFTED[:, None, None]
        return unshifted + (1 - unshifted) * gains, logs
