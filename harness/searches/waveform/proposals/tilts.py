"""Exponential tilts along a sum of independent terms, with one optional big jump.

A ladder's sum is T = Σ gain[level of sample j]·value[cell of sample j], which follows a statistic
closely, and a rung's density is the noise's times e^(θT), normalised. Heavy tails also make false
alarms through a single huge sample, which no tilt reaches. So a rung may, half of the time,
redraw one sample in an outer ring chosen evenly.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from harness.arrays import Array
from harness.kernels.jit import helper, kernel
from harness.kernels.vector import beyond, count_under
from harness.searches.core.cells import Cells, locate, place
from harness.searches.core.proposal import climb

_LEVELS = 96  # of the template's size, an eighth of an octave apart


class Ladder(NamedTuple):
    values: Array  # for each cell
    power: int  # of the template's size that gives the gain
    signed: bool  # whether both signs of θ make false alarms
    jumps: int  # untilted rungs that always jump; if there are any, the others may jump too


class Tilts(NamedTuple):
    """The tables of every rung of every ladder."""

    cells: Cells
    axes: Array  # (parts, M)
    levels: NDArray[np.uint32]  # (M,)
    values: Array  # (ladders, cells)
    gains: Array  # (ladders, M)
    ladder: NDArray[np.intp]  # this and the next four have a row for each rung
    theta: Array
    jump_chance: Array
    log_norms: Array  # for each level
    surplus: Array  # for each level, the running sum over cells of what the tilt adds
    log_norm: Array  # over all samples
    jump_sites: Array  # the running sum of each sample's chance to be the one that jumps
    jump_ring: int  # the first that a jump may land in


def ring_beyond(cells: Cells, sizes: Array, rate: float) -> int:
    """The ring beyond which the samples that matter to a template fall this often a trial."""
    chances = np.cumsum(cells.rings[::-1])[::-1]
    return int(np.argmax(chances / np.sum(sizes**4) <= rate + 1e-9))


def _tilted(terms: Array, chances: Array, theta: float) -> tuple[Array, Array]:
    """For each level, the log of the tilt's normalisation and each cell's new chance."""
    shares = chances * np.exp(theta * terms)
    norms = shares.sum(axis=1)
    return np.log(norms), shares / norms[:, None]


def _climb(values: Array, chances: Array, gains: Array, counts: Any, depth: float) -> Array:
    """θ for each rung of a ladder."""
    distinct, cell = np.unique(values, return_inverse=True)
    terms, merged = np.outer(gains, distinct), np.bincount(cell, chances).astype(float)

    def divergence(theta: float) -> float:
        norms, shares = _tilted(terms, merged, theta)
        return float(counts @ (theta * (shares * terms).sum(axis=1) - norms))

    return climb(divergence, depth, 200 / abs(terms).max())


def tabulate(cells: Cells, template: Array, ladders: list[Ladder], depth: float) -> Tilts:
    """Work out the rungs for a (parts, M) template."""
    sizes = np.linalg.norm(template, axis=0)
    axes = np.where(sizes > 0, template / np.maximum(sizes, 1e-300), np.eye(len(template), 1))
    steps = np.rint(-8 * np.log2(np.maximum(sizes / sizes.max(), 1e-30))).clip(max=_LEVELS)
    _, levels, counts = np.unique(steps, return_inverse=True, return_counts=True)
    typical = np.sqrt(np.bincount(levels, sizes**2) / counts)
    chances = cells.probabilities()

    values = np.array([ladder.values - chances @ ladder.values for ladder in ladders])
    values[:, -cells.sectors.size :] = 0  # the open ring gains nothing, so is never drawn in
    rungs, log_norms, surplus = [], [], []
    for number, ladder in enumerate(ladders):
        gains = typical**ladder.power
        thetas = _climb(values[number], chances, gains, counts, depth)
        thetas = np.r_[thetas, -thetas] if ladder.signed else thetas
        for theta in np.append(thetas, np.zeros(ladder.jumps)):
            norms, shares = _tilted(np.outer(gains, values[number]), chances, theta)
            rungs.append((number, theta, (0.5 if theta else 1.0) * (ladder.jumps > 0)))
            log_norms.append(norms)
            added = np.maximum(shares - chances, 0)[:, : -cells.sectors.size]
            surplus.append(added.cumsum(axis=1))
    numbers, all_thetas, jump_chances = np.array(rungs).T.copy()
    sites = sizes**2 + sizes**4 / np.sum(sizes**4)
    return Tilts(
        cells=cells,
        axes=np.ascontiguousarray(axes),
        levels=levels.astype(np.uint32),
        values=values,
        gains=np.array([typical[levels] ** ladder.power for ladder in ladders]),
        ladder=numbers.astype(np.intp),
        theta=all_thetas,
        jump_chance=jump_chances,
        log_norms=np.array(log_norms),
        surplus=np.array(surplus),
        log_norm=np.array(log_norms) @ counts,
        jump_sites=np.append(0.0, sites.cumsum() / sites.cumsum()[-1]),
        jump_ring=ring_beyond(cells, sizes, 1.0),
    )


@helper
def _tilt_trial(
    rng: Generator, trial: Array, found: NDArray[np.uint32], k: int, tilts: Tilts
) -> None:
    """A sample stays with the chance min(1, tilted density / noise density).

    Otherwise it is drawn again from what the tilt adds to the noise.
    """
    values, gains = tilts.values[tilts.ladder[k]], tilts.gains[tilts.ladder[k]]
    cells, log_norms, theta, levels = tilts.cells, tilts.log_norms[k], tilts.theta[k], tilts.levels
    # The chance that a whole run of samples stays is a product, so one variate serves a run.
    luck = rng.standard_exponential()
    for j in range(found.size if theta else 0):
        luck += min(theta * gains[j] * values[found[j]] - log_norms[levels[j]], 0.0)
        if luck < 0:
            luck = rng.standard_exponential()
            surplus = tilts.surplus[k, levels[j]]
            cell = count_under(surplus, (1 - rng.random()) * surplus[-1])
            place(rng, cells, cell, trial[:, j], tilts.axes[:, j])
    if rng.random() < tilts.jump_chance[k]:
        j = count_under(tilts.jump_sites, 1 - rng.random()) - 1
        ring = tilts.jump_ring + int(rng.random() * (cells.rings.size - 1 - tilts.jump_ring))
        cosine = math.cos(math.pi * rng.random())
        sector = min(int((cosine + 1) * cells.sectors.size / 2), cells.sectors.size - 1)
        place(rng, cells, ring * cells.sectors.size + sector, trial[:, j], tilts.axes[:, j])


@kernel
def apply_tilts(rng: Generator, block: Array, chosen: NDArray[np.intp], tilts: Tilts) -> None:
    """Turn noise into each trial's rung, unless that is negative."""
    found = np.empty(block.shape[2], np.uint32)
    for i, k in enumerate(chosen):
        if k >= 0:
            locate(tilts.cells, block, i, tilts.axes, found)
            _tilt_trial(rng, block[:, i], found, k, tilts)


@kernel
def tilt_ratios(block: Array, tilts: Tilts) -> Array:
    """(trials, rungs): the log of each rung's density over the noise's."""
    cells, size, rungs = tilts.cells, block.shape[2], tilts.theta.size
    out, found = np.empty((block.shape[1], rungs)), np.empty(size, np.uint32)
    sums, jumps, outer = np.empty(len(tilts.values)), np.empty(rungs), np.empty_like(found)
    sectors, landing = cells.sectors.size, cells.rings.size - 1 - tilts.jump_ring
    first, stop = tilts.jump_ring * sectors, (cells.rings.size - 1) * sectors
    for i in range(len(out)):
        locate(cells, block, i, tilts.axes, found)
        for number in range(sums.size):
            values, gains, total = tilts.values[number], tilts.gains[number], 0.0
            for j in range(size):
                total += gains[j] * values[found[j]]
            sums[number] = total
        jumps[:] = 0.0
        for j in outer[: beyond(found, first - 1, outer)]:
            if found[j] < stop:
                site = tilts.jump_sites[j + 1] - tilts.jump_sites[j]
                boost = site / (landing * cells.rings[found[j] // sectors])
                for k in range(rungs):
                    if tilts.jump_chance[k]:
                        number = tilts.ladder[k]
                        term = tilts.gains[number, j] * tilts.values[number, found[j]]
                        log_tilt = tilts.theta[k] * term - tilts.log_norms[k, tilts.levels[j]]
                        jumps[k] += boost * math.exp(-log_tilt)
        for k in range(rungs):
            out[i, k] = tilts.theta[k] * sums[tilts.ladder[k]] - tilts.log_norm[k]
            if tilts.jump_chance[k]:
                out[i, k] += math.log(1 - tilts.jump_chance[k] + tilts.jump_chance[k] * jumps[k])
    return out
