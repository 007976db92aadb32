"""The matched filter's SNR at every arrival time, from which statistics take their triggers."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from harness.arrays import Array, Indices, SeriesBlock, TriggerSeries
from harness.searches.waveform.bank.matching import Bank
from harness.searches.waveform.events.clustering import Clustering, peaks

_CACHED = 1 << 18  # values in single precision that are worked on at once


def snr_series(
    bank: Bank, block: SeriesBlock, positive: bool
) -> Iterator[tuple[slice, slice, NDArray[Any]]]:
    """SNRs, for some of the trials and some of the waveforms at a time.

    Yields
    ------
    The slice of the trials, that of the waveforms, and (trials, waveforms, phases, times) values.
    They are magnitudes unless `positive`. A bank that searches any phase has one phase, the best.
    """
    times, step = bank.shifts.size, max(_CACHED // bank.size, 1)
    shape = bank.count, bank.phases, times
    scales = None if bank.noise_scales is None else bank.noise_scales.reshape(shape)
    for first in range(0, block.shape[1], step):
        trials = slice(first, first + step)
        piece = np.ascontiguousarray(block[:, trials])
        for waveforms, values in bank.magnitudes(piece) if not positive else bank.outputs(piece):
            values = values.reshape(len(values), -1, bank.phases, times)
            if scales is not None:
                values /= scales[waveforms]
            yield trials, waveforms, values


def best_snrs(bank: Bank, block: SeriesBlock, positive: bool) -> TriggerSeries:
    """At each arrival time, the largest SNR of any waveform and phase."""
    best = np.full((block.shape[1], bank.shifts.size), -np.inf)
    for trials, _, snrs in snr_series(bank, block, positive):
        np.maximum(best[trials], snrs.max(axis=(1, 2)), out=best[trials])
    return best


def ranked_peaks(
    bank: Bank,
    clustering: Clustering,
    block: SeriesBlock,
    positive: bool,
    rank: Callable[[Indices, Indices], Array],
) -> TriggerSeries:
    """Triggers that are found by their SNR, and then given another value.

    A waveform has a trigger wherever its SNR is the largest within `cluster`. `rank` goes from the
    numbers of some triggers' trials and templates to their values.
    """
    found, times = [], bank.shifts.size
    for trials, waveforms, snrs in snr_series(bank, block, positive):
        rows = snrs.reshape(-1, bank.phases, times)
        row, column = peaks(rows[:, 0] if bank.phases == 1 else rows.max(axis=1), clustering.radius)
        trial, waveform = np.divmod(row, snrs.shape[1])
        phase = rows[row, :, column].argmax(axis=1)
        template = ((waveform + waveforms.start) * bank.phases + phase) * times + column
        found.append((trial + trials.start, template))
    owners, templates = map(np.concatenate, zip(*found, strict=True))
    values = rank(owners, templates)
    return clustering.from_triggers(block.shape[1], owners, templates % times, values)
