"""Finding a trial's best trigger without filtering it in full with every waveform.

A waveform's trigger is its loudest template, over time and phase. Triggers are ranked by their SNR,
or by something that is never more than that, such as the reweighted SNR. Given an upper bound on
each waveform's SNR, this is a branch and bound: waveforms are taken in the order of their bounds,
and only while those exceed the best rank so far. The result is that of ranking them all.
"""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from harness.arrays import Array, Indices
from harness.kernels.fourier import Plan
from harness.kernels.jit import helper, kernel
from harness.kernels.lanes import element, empty_lanes
from harness.kernels.single import F, Singles
from harness.kernels.vector import beyond
from harness.searches.waveform.bank.filters import (
    Filters,
    Spectra,
    Weights,
    fill_output,
    fill_powers,
    room_for_products,
)
from harness.searches.waveform.bank.sums import joined

_ROUNDS = (0, 1, 4, 10, 100)  # where each round starts, in the order of the bounds
_CACHED = 1 << 16  # values of z that SciPy computes at once

Ranking = Callable[[Indices, Indices], tuple[Indices, Array]]
"""From the numbers of some pairs' trials and waveforms, to each pair's template and its rank."""


def best_waveforms(bounds: Array, rank: Ranking) -> tuple[Indices, Array]:
    """Each trial's best trigger: the number of its template, and its rank.

    Parameters
    ----------
    bounds
        (trials, waveforms) values that no rank exceeds.
    rank
        Finds and ranks triggers.
    """
    templates, ranks = np.zeros(bounds.shape, int), np.full(bounds.shape, -np.inf)
    order, trials = np.argsort(-bounds, axis=1), np.arange(len(bounds))
    for start, stop in itertools.pairwise((*_ROUNDS, None)):
        waveforms = order[:, start:stop]
        could_win = np.take_along_axis(bounds, waveforms, 1) > ranks.max(axis=1, keepdims=True)
        if not could_win.any():
            break
        pairs = could_win.nonzero()[0].copy(), waveforms[could_win]
        templates[pairs], ranks[pairs] = rank(*pairs)
    best = trials, ranks.argmax(axis=1)
    return templates[best], ranks[best]


class Grid(NamedTuple):
    """The phases and the noise scales of a bank's templates, as `Templates` has them."""

    directions: Array
    """Empty for any phase."""
    noise_scales: Array
    """Empty if all are 1."""
    least_scales: Array
    """(waveforms,) the least of each one's noise scales."""
    positive: bool
    """Whether a negative SNR is not loud."""


@helper
def _loudest(
    z: Singles,
    k: int,
    shifts: Indices | None,
    grid: Grid,
    powers: Singles,
    found: NDArray[np.uint32],
) -> tuple[int, float]:
    """The number of waveform k's loudest template, and its SNR or the size of that."""
    directions, noise_scales, times = grid.directions, grid.noise_scales, powers.size
    phases = max(directions.shape[1], 1)
    first = k * phases * times
    # First the delay with the largest |z|, and then any at which |z| could beat that.
    loudest, best, needed = first, -np.inf, np.float64(fill_powers(z, shifts, powers))
    for _ in range(2 if directions.size or noise_scales.size else 1):
        for time in found[: beyond(powers, F(needed * (1 - 1e-6) - 1e-30), found)]:
            value = element(z, np.int64(time) if shifts is None else shifts[time])
            for phase in range(phases):
                template, snr = first + phase * times + time, np.sqrt(np.float64(powers[time]))
                if directions.size:
                    u, v = directions[k, phase, 0], directions[k, phase, 1]
                    snr = u * value.real + v * value.imag
                snr = snr if grid.positive else abs(snr)
                snr /= noise_scales[template] if noise_scales.size else 1.0
                if snr > best:
                    loudest, best = template, snr
        needed = best * abs(best) * grid.least_scales[k] ** 2
    return loudest, best


@kernel
def _triggers(
    plan: Plan | None,
    spectra: Singles,
    weights: Weights,
    pairs: tuple[Indices, Indices],
    shifts: Indices | None,
    grid: Grid,
    rows: Singles,
) -> tuple[Indices, Array]:
    """Without a plan `rows` has each pair's z. With one it is room for a single row."""
    trials, waveforms = pairs
    templates, snrs = np.empty(trials.size, np.int64), np.empty(trials.size)
    samples = rows.shape[1] // 2
    times, products = samples if shifts is None else shifts.size, room_for_products(samples)
    powers, found = np.empty(times, F), np.empty(times, np.uint32)
    for row, k in enumerate(waveforms):
        z = rows[row if plan is None else 0]
        if plan is not None:
            fill_output(
                plan, spectra[trials[row]], weights, k, products, z, grid.directions.size > 0
            )
        templates[row], snrs[row] = _loudest(z, k, shifts, grid, powers, found)
    return templates, snrs


def find_triggers(
    filters: Filters,
    spectra: Spectra,
    shifts: Indices,
    grid: Grid,
    trials: Indices,
    waveforms: Indices,
) -> tuple[Indices, Array]:
    """For some pairs of a trial and a waveform: the loudest template's number, and its SNR.

    Parameters
    ----------
    filters, spectra
        The bank's, and the block as they take it.
    shifts, grid
        The delays to search, and the rest of what makes a waveform's templates.
    trials, waveforms
        (pairs,) the numbers of each.
    """
    plan, columns, found = filters.plan, filters.columns(shifts), []
    rows = empty_lanes(1, filters.space.samples)
    step = trials.size if plan else max(_CACHED // filters.space.samples, 1)
    for first in range(0, trials.size, step):
        pairs = trials[first : first + step], waveforms[first : first + step]
        if plan is None:
            rows = filters.outputs(spectra.values, *pairs)
        found.append(_triggers(plan, spectra.values, filters.weights, pairs, columns, grid, rows))
    templates, snrs = joined(found)
    return templates, snrs * spectra.scales[trials]
