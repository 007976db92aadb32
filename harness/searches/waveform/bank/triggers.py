"""Finding a trial's best trigger without filtering it in full with every waveform.

A waveform's trigger is its loudest template, over time and phase. Triggers are ranked by their SNR,
or by something that is never more than that, such as the reweighted SNR. Given an upper bound on
each waveform's SNR, this is a branch and bound: waveforms are taken in the order of their bounds,
and only while those exceed the best rank so far. The result is that of ranking them all.
"""

import itertools
from collections.abc import Callable

import numpy as np

from harness.arrays import Array, Indices
from harness.kernels.jit import kernel
from harness.kernels.lanes import element
from harness.kernels.single import F, Singles
from harness.kernels.vector import beyond
from harness.searches.waveform.bank.filters import fill_powers

_ROUNDS = (0, 1, 5)  # where each round starts, in the order of the bounds

Ranking = Callable[[Indices, Indices], tuple[Indices, Array]]
"""From the numbers of some pairs' trials and waveforms, to each pair's template and its rank."""


def best_waveforms(bounds: Array, rank: Ranking, most: int) -> tuple[Indices, Array]:
    """Each trial's best trigger: the number of its template, and its rank.

    Parameters
    ----------
    bounds
        (trials, waveforms) values that no rank exceeds.
    rank
        Finds and ranks triggers.
    most
        The largest number of pairs to rank at once.
    """
    templates, ranks = np.zeros(bounds.shape, int), np.full(bounds.shape, -np.inf)
    order, trials = np.argsort(-bounds, axis=1), np.arange(len(bounds))
    for start, stop in itertools.pairwise((*_ROUNDS, None)):
        waveforms = order[:, start:stop]
        could_win = np.take_along_axis(bounds, waveforms, 1) > ranks.max(axis=1, keepdims=True)
        all_pairs = could_win.nonzero()[0].copy(), waveforms[could_win]
        for first in range(0, all_pairs[0].size, most):
            pairs = all_pairs[0][first : first + most], all_pairs[1][first : first + most]
            templates[pairs], ranks[pairs] = rank(*pairs)
        if not could_win[:, -1:].any():
            break
    best = trials, ranks.argmax(axis=1)
    return templates[best], ranks[best]


@kernel
def loudest_templates(
    outputs: Singles,
    waveforms: Indices,
    shifts: Indices | None,
    directions: Array,
    noise_scales: Array,
    least_scales: Array,
    positive: bool,
) -> tuple[Indices, Array]:
    """For each row of a filter's output: the number of its loudest template, and its SNR.

    Parameters
    ----------
    outputs, waveforms
        Rows of z from `Filters.outputs`, and the number of each row's waveform.
    shifts
        The delays to search, or None for all.
    directions, noise_scales
        As in `Templates`. `directions` is empty for any phase, and `noise_scales` if all are 1.
    least_scales
        (waveforms,) the least of each one's `noise_scales`.
    positive
        Whether a negative SNR is not loud. Otherwise the SNR's size is returned.
    """
    templates, snrs = np.empty(len(outputs), np.int64), np.empty(len(outputs))
    phases, times = (
        max(directions.shape[1], 1),
        outputs.shape[1] // 2 if shifts is None else shifts.size,
    )
    powers, found = np.empty(times, F), np.empty(times, np.uint32)
    for row, k in enumerate(waveforms):
        z, first, best = outputs[row], k * phases * times, -np.inf
        # First the delay with the largest |z|, and then any at which |z| could beat that.
        templates[row], needed = first, np.float64(fill_powers(z, shifts, powers))
        for _ in range(2 if directions.size or noise_scales.size else 1):
            for time in found[: beyond(powers, F(needed * (1 - 1e-6) - 1e-30), found)]:
                value = element(z, np.int64(time) if shifts is None else shifts[time])
                for phase in range(phases):
                    template, snr = first + phase * times + time, np.sqrt(np.float64(powers[time]))
                    if directions.size:
                        snr = (
                            directions[k, phase, 0] * value.real
                            + directions[k, phase, 1] * value.imag
                        )
                    snr = snr if positive else abs(snr)
                    snr /= noise_scales[template] if noise_scales.size else 1.0
                    if snr > best:
                        best, templates[row] = snr, template
            needed = best * abs(best) * least_scales[k] ** 2
        snrs[row] = best
    return templates, snrs
