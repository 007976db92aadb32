"""One detector's triggers, from any statistic that reads as an SNR.

A waveform has one trigger in a trial, at the time of its loudest SNR. In continuous data it has one
wherever its SNR is the largest within `events.cluster`. A trigger is kept if the statistic's value
there reaches the network's threshold.

A statistic for one detector ends by asking its assumptions for the largest value over the bank.
`TriggerAssumptions` answers with the triggers instead, so no statistic needs to know of them.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import NDArray

from harness.arrays import Array, Indices, SeriesBlock, Triggers
from harness.errors import RunError
from harness.kernels.radial import Influence, apply_psi
from harness.models.noise.gaussian import GaussianDensity
from harness.searches.core.statistic import Statistic
from harness.searches.network.templates import ComplexTemplates
from harness.searches.waveform.assumptions import WaveformAssumptions
from harness.searches.waveform.events.clustering import peaks
from harness.searches.waveform.events.snr_series import snr_series
from harness.searches.waveform.statistic import WaveformStatistic
from harness.tallies.slides import TRIGGER

_LARGEST = 1e30  # of a value in single precision

TriggerFinder = Callable[[SeriesBlock], Triggers]


@dataclass(frozen=True)
class TriggerAssumptions(WaveformAssumptions):
    """What is documented as a value for each trial is a list of triggers.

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

    def _listed(
        self, trials: Indices, templates: Indices, values: Array, data: SeriesBlock | None
    ) -> Triggers:
        kept = values >= self.threshold
        trials, templates, found = trials[kept], templates[kept], np.zeros(kept.sum(), TRIGGER)
        waveforms, columns = np.divmod(templates, self.bank.shifts.size)
        found["trial"], found["waveform"] = trials, waveforms
        found["time"], found["value"] = (
            self._templates.delays[columns],
            values[kept].clip(max=_LARGEST),
        )
        if self.with_phases and found.size:
            assert data is not None
            products = self.bank.products(data, trials, templates)
            found["phase"] = np.angle(self._templates.amplitudes(products, waveforms))
        return found

    def _peaks(self, values: NDArray) -> tuple[Indices, Indices, Array]:
        """From (trials, waveforms, times) values: each peak's trial, template and value."""
        rows = values.reshape(-1, values.shape[2])
        loud = np.flatnonzero(rows.max(axis=1) >= self.threshold)
        if self.events:
            row, columns = peaks(rows[loud], self.events.radius)
            loud = loud[row]
        else:
            columns = rows[loud].argmax(axis=1)
        found = rows[loud, columns].astype(float)
        trials, templates = np.divmod(loud * rows.shape[1] + columns, values[0].size)
        return trials[kept := found >= self.threshold], templates[kept], found[kept]

    def _loud_snrs(self, data: SeriesBlock) -> tuple[Indices, Indices, Array]:
        if not self.events:
            return self.bank.triggers_over(data, self.threshold)
        parts, times = [], self.bank.shifts.size
        for some, waveforms, snrs in snr_series(self.bank, data, positive=False):
            trials, templates, values = self._peaks(snrs[:, :, 0])
            parts.append((trials + some.start, templates + waveforms.start * times, values))
        trials, templates, values = map(np.concatenate, zip(*parts, strict=True))
        return trials, templates, values

    def snr(self, influence: Influence, block: SeriesBlock) -> Triggers:
        data = self.standardise(block)
        return self.filtered(
            data if isinstance(influence, GaussianDensity) else apply_psi(influence, data)
        )

    def filtered(self, data: SeriesBlock) -> Triggers:
        return self._listed(*self._loud_snrs(data), data)

    def ranked(self, data: SeriesBlock, rank: Callable[[Indices, Indices], Array]) -> Triggers:
        trials, templates, snrs = self._loud_snrs(data)
        return self._listed(trials, templates, rank(trials, templates) if snrs.size else snrs, data)

    @property
    def separate_values(self) -> int:
        return self.bank.size

    def largest(self, values: NDArray) -> Triggers:
        if np.isnan(values).any():
            raise RunError("gave NaN for a template, which cannot be ranked. Return a number.")
        by_waveform = values.reshape(len(values), self.bank.count, -1)
        return self._listed(*self._peaks(by_waveform), None)


def trigger_finder(
    statistic: Statistic, assumed: WaveformAssumptions, threshold: float, with_phases: bool = False
) -> TriggerFinder:
    """The function that gives a block's triggers in one detector."""
    assert isinstance(statistic, WaveformStatistic)
    settings = {field.name: getattr(assumed, field.name) for field in fields(assumed)}
    return statistic.for_waveform(
        TriggerAssumptions(**settings, threshold=threshold, with_phases=with_phases)
    )
