"""One detector's triggers, from any statistic that reads as an SNR.

A waveform has one trigger in a trial, at the time of its loudest SNR. In continuous data it has one
wherever its SNR is the largest within `events.cluster`. A trigger is kept if the statistic's value
there reaches the network's threshold.

A statistic for one detector ends by asking its assumptions for the largest value over the bank.
`TriggerAssumptions` answers with a `TriggerSearch` instead, so no statistic needs to know of
triggers. The search is in two steps, so that little is spent on triggers that cannot coincide.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from harness.arrays import Array, Indices, Mask, SeriesBlock, Triggers
from harness.errors import RunError
from harness.kernels.radial import Influence, apply_psi
from harness.models.noise.gaussian import GaussianDensity
from harness.searches.core.statistic import Statistic
from harness.searches.network.templates import ComplexTemplates
from harness.searches.waveform.assumptions import WaveformAssumptions
from harness.searches.waveform.events.clustering import peaks_over
from harness.searches.waveform.events.snr_series import snr_series
from harness.searches.waveform.statistic import WaveformStatistic
from harness.tallies.slides import TRIGGER

_LARGEST = 1e30  # of a value in single precision

TriggerFinder = Callable[[SeriesBlock], Triggers]
_Peaks = tuple[Indices, Indices, Array]
"""Each one's trial, the number of its template, and its value."""


class TriggerSearch(NamedTuple):
    """The work that is left to find a block's triggers."""

    candidates: Callable[[Mask | None], Triggers]
    """Gives the peaks of the SNR that reach the threshold. With a (trials, waveforms) mask, it may
    leave out those that are not marked."""
    finish: Callable[[Triggers], Triggers] | None = None
    """Gives some candidates their phases and their final values, and keeps those that still reach
    the threshold. Without it the candidates are the triggers."""

    def triggers(self) -> Triggers:
        found = self.candidates(None)
        return self.finish(found) if self.finish else found


@dataclass(frozen=True)
class TriggerAssumptions(WaveformAssumptions):
    """What is documented as a value for each trial is a `TriggerSearch`.

    Attributes
    ----------
    threshold
        The least value of a trigger.
    with_phases
        Whether to measure each one's phase. Otherwise it is 0.
    """

    threshold: float = 0.0
    with_phases: bool = False

    @functools.cached_property
    def _templates(self) -> ComplexTemplates:
        return ComplexTemplates(self.bank)

    def _listed(self, trials: Indices, templates: Indices, values: Array) -> Triggers:
        found = np.zeros(trials.size, TRIGGER)
        found["waveform"], columns = np.divmod(templates, self.bank.shifts.size)
        found["trial"], found["time"] = trials, self._templates.delays[columns]
        found["value"] = values.clip(max=_LARGEST)
        return found

    def _numbers(self, triggers: Triggers) -> tuple[Indices, Indices]:
        """Those of each one's trial, and of its template."""
        columns = np.searchsorted(self._templates.delays, triggers["time"])
        waveforms = triggers["waveform"].astype(np.int64)
        return triggers["trial"].astype(np.int64), waveforms * self.bank.shifts.size + columns

    def _peaks(self, values: NDArray) -> _Peaks:
        """Those of (trials, waveforms, times) values that reach the threshold."""
        rows = values.reshape(-1, values.shape[2])
        if self.events:
            loud, columns = peaks_over(rows, self.events.radius, self.threshold)
        else:
            loud = np.flatnonzero(rows.max(axis=1) >= self.threshold)
            columns = rows[loud].argmax(axis=1)
        found = rows[loud, columns].astype(float)
        trials, templates = np.divmod(loud * rows.shape[1] + columns, values[0].size)
        return trials[kept := found >= self.threshold], templates[kept], found[kept]

    def _candidates(self, data: SeriesBlock, wanted: Mask | None) -> Triggers:
        if not self.events:
            return self._listed(*self.bank.triggers_over(data, self.threshold, wanted))
        searched = np.arange(data.shape[1])
        if wanted is not None:
            searched = searched[wanted.any(axis=1)]
            data = data[:, searched]
        if not searched.size:
            return np.zeros(0, TRIGGER)
        parts, times = [], self.bank.shifts.size
        for some, waveforms, snrs in snr_series(self.bank, data, positive=False):
            trials, templates, values = self._peaks(snrs[:, :, 0])
            parts.append((searched[some][trials], templates + waveforms.start * times, values))
        return self._listed(*map(np.concatenate, zip(*parts, strict=True)))

    def snr(self, influence: Influence, block: SeriesBlock) -> TriggerSearch:  # type: ignore[override]
        data = self.standardise(block)
        return self.filtered(
            data if isinstance(influence, GaussianDensity) else apply_psi(influence, data)
        )

    def filtered(self, data: SeriesBlock) -> TriggerSearch:  # type: ignore[override]
        return self.ranked(data, None)

    def ranked(  # type: ignore[override]
        self, data: SeriesBlock, rank: Callable[[Indices, Indices], Array] | None
    ) -> TriggerSearch:
        def finish(found: Triggers) -> Triggers:
            if rank and found.size:
                values = rank(*self._numbers(found))
                found = found[kept := values >= self.threshold]
                found["value"] = values[kept].clip(max=_LARGEST)
            if self.with_phases and found.size:
                products = self.bank.products(data, *self._numbers(found))
                found["phase"] = np.angle(self._templates.amplitudes(products, found["waveform"]))
            return found

        candidates = functools.partial(self._candidates, data)
        return TriggerSearch(candidates, finish if rank or self.with_phases else None)

    @property
    def separate_values(self) -> int:
        return self.bank.size

    def largest(self, values: NDArray) -> TriggerSearch:  # type: ignore[override]
        if np.isnan(values).any():
            raise RunError("gave NaN for a template, which cannot be ranked. Return a number.")
        found = self._listed(*self._peaks(values.reshape(len(values), self.bank.count, -1)))
        return TriggerSearch(lambda wanted: found)


def trigger_search(
    statistic: Statistic, assumed: WaveformAssumptions, threshold: float, with_phases: bool = False
) -> Callable[[SeriesBlock], TriggerSearch]:
    """The function that starts the search of a block in one detector."""
    assert isinstance(statistic, WaveformStatistic)
    settings = {field.name: getattr(assumed, field.name) for field in fields(assumed)}
    own = TriggerAssumptions(**settings, threshold=threshold, with_phases=with_phases)
    return cast(Callable[[SeriesBlock], TriggerSearch], statistic.for_waveform(own))


def trigger_finder(
    statistic: Statistic, assumed: WaveformAssumptions, threshold: float
) -> TriggerFinder:
    """The function that gives all of a block's triggers in one detector."""
    start = trigger_search(statistic, assumed, threshold)
    return lambda block: start(block).triggers()
