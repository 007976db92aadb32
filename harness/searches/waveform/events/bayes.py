"""The Bayes factor in continuous data, where a trigger is a sum over a window of time.

Let λ(t) be the Bayes factor of a signal that arrives at t, marginalised over the rest of the bank.
There is a trigger wherever λ is the largest within `found_within`. Its value is ln of the mean of λ
over that window, which is the Bayes factor of a signal that this trigger would be said to find.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.special import logsumexp

from harness.arrays import Array, Indices, SeriesBlock, TriggerSeries
from harness.kernels.jit import kernel
from harness.kernels.vector import decay
from harness.models.noise.gaussian import GaussianDensity
from harness.searches.core.statistic import Scorer
from harness.searches.waveform import bayes
from harness.searches.waveform.assumptions import WaveformAssumptions
from harness.searches.waveform.events.clustering import Clustering, peaks
from harness.searches.waveform.events.snr_series import snr_series
from harness.searches.waveform.likelihoods.any_phase import is_even_in_phase, over_phase
from harness.searches.waveform.likelihoods.by_time import SnrTable, log_sums_by_time

_MOST_WORK = 1 << 24  # samples of all templates, for λ to be computed at every time


@kernel
def _window_means(logs: Array, trials: Indices, columns: Indices, radius: int) -> Array:
    out = np.empty(trials.size)
    for k, column in enumerate(columns):
        row, total = logs[trials[k]], 0.0
        window = row[max(column - radius, 0) : column + radius + 1]
        for j in range(window.size):
            total += decay(window[j] - row[column])
        out[k] = row[column] + math.log(total / (2 * radius + 1))
    return out


def window_triggers(clustering: Clustering, logs: Array) -> TriggerSeries:
    """From (trials, times) values of ln λ."""
    radius = clustering.window_radius
    trials, columns = peaks(logs, radius)
    values = _window_means(logs, trials, columns, radius)
    return clustering.from_triggers(len(logs), trials, columns, values)


def _by_time(logs: NDArray, times: int) -> Array:
    """ln of the sum at each arrival time, from (trials, templates) values of ln Λ."""
    return logsumexp(logs.reshape(len(logs), -1, times), axis=1)


def _from_snrs(assumed: WaveformAssumptions, table: SnrTable, block: SeriesBlock) -> Array:
    bank = assumed.bank
    sums = np.full((block.shape[1], bank.shifts.size), -np.inf)
    for trials, _, snrs in snr_series(bank, assumed.rescale(block), assumed.prior.positive):
        rows = snrs.reshape(len(snrs), -1, bank.shifts.size)
        sums[trials] = np.logaddexp(sums[trials], log_sums_by_time(rows, table))
    return sums


def _gaussian(assumed: WaveformAssumptions, block: SeriesBlock) -> Array:
    bank, data, times = assumed.bank, assumed.rescale(block), assumed.bank.shifts.size
    trials = bayes.gaussian_trials(assumed, data)
    sums = [
        _by_time(over_phase(trials, z, bank.axis_ratio[some]), times)
        if bank.any_phase
        else _by_time(trials.log_bayes(z), times)
        for some, z in bank.outputs(data)
    ]
    return np.logaddexp.reduce(sums)


def _every_template(assumed: WaveformAssumptions, block: SeriesBlock) -> Array:
    return _by_time(assumed.solve(block, peak_only=False), assumed.bank.shifts.size)


def _in_windows(assumed: WaveformAssumptions, clustering: Clustering) -> Scorer:
    """For a large bank in non-Gaussian noise, where λ at every time would cost too much.

    The triggers are the events of the locally optimal statistic, and of the matched filter, which
    keeps the signals that are loud enough to pass for outliers. The data is moved to put each at
    the middle of a bank that searches only one window.
    """
    bank, half = assumed.bank, clustering.window_radius * clustering.step
    in_window = bayes.bayes_scorer(replace(assumed, bank=bank.reaching(-half, half), events=None))
    influence = assumed.noise.density(assumed.parts)

    def score(block: SeriesBlock) -> TriggerSeries:
        trials, columns = peaks(assumed.snr(GaussianDensity(), block), clustering.radius)
        others, more = peaks(assumed.snr(influence, block), clustering.radius)
        near = abs(more[:, None] - columns) <= clustering.window_radius // 4
        new = ~(near & (others[:, None] == trials)).any(axis=1)
        trials, columns = np.r_[trials, others[new]], np.r_[columns, more[new]]
        moved = bank.space.delay(block[:, trials], -clustering.delays[columns])
        values = in_window(np.ascontiguousarray(moved))
        return clustering.from_triggers(block.shape[1], trials, columns, values)

    return score


def bayes_triggers(assumed: WaveformAssumptions) -> Scorer:
    """From a block to its triggers."""
    bank, clustering = assumed.bank, assumed.events
    assert clustering
    log_sums: Callable[[SeriesBlock], Array]
    if not assumed.noise.is_gaussian:
        if bayes.is_sampled(assumed) or assumed.work > _MOST_WORK:
            return _in_windows(assumed, clustering)
        log_sums = bank.in_pieces(functools.partial(_every_template, assumed))
    elif assumed.known and (not bank.any_phase or is_even_in_phase(bank.axis_ratio)):
        table = SnrTable.of(assumed.prior_density, bank.any_phase)
        log_sums = functools.partial(_from_snrs, assumed, table)
    else:
        log_sums = bank.in_pieces(functools.partial(_gaussian, assumed))
    templates = math.log(bank.count * bank.phases)
    return lambda block: window_triggers(clustering, log_sums(block) - templates)
