"""Exponential tilting (Siegmund 1976) along one template, with an optional big jump.

A family of tilts follows one sum, T = Σ gain[level of sample j]·value[cell of sample j], which is
close to some statistic. A level is a range of the template's magnitude. A tilt's density is the
noise's times e^(θT), normalised.

Heavy tails also make false alarms through a single huge sample, which no tilt reaches. So a
component may, half of the time, redraw one sample in an outer ring that is chosen uniformly.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from harness.arrays import Array, SeriesBlock
from harness.kernels.jit import helper, kernel
from harness.kernels.vector import beyond, count_under
from harness.searches.core.cells import Cells, locate, place
from harness.searches.core.proposal import parameters_to_depth

_LEVELS = 96  # of the template's size, an eighth of an octave apart


class ProposalFamily(NamedTuple):
    """The sum T that one family of tilts follows."""

    values: Array  # for each cell
    power: int  # of the template's size that gives the gain
    signed: bool  # whether both signs of θ make false alarms
    jumps: int  # untilted components that always jump; if there are any, the others may jump too


class Tilts(NamedTuple):
    """The tables for every component of every family, in the form that compiled code takes."""

    cells: Cells
    axes: Array  # (parts, M)
    levels: NDArray[np.uint32]  # (M,)
    values: Array  # (families, cells)
    gains: Array  # (families, M)
    family: NDArray[np.intp]  # this and the next four have a row for each component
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


def _thetas(values: Array, chances: Array, gains: Array, counts: Any, depth: float) -> Array:
    """θ for each component of a family."""
    distinct, cell = np.unique(values, return_inverse=True)
    terms, merged = np.outer(gains, distinct), np.bincount(cell, chances).astype(float)

    def divergence(theta: float) -> float:
        norms, shares = _tilted(terms, merged, theta)
        return float(counts @ (theta * (shares * terms).sum(axis=1) - norms))

    return parameters_to_depth(divergence, depth, 200 / abs(terms).max())


def tabulate(
    cells: Cells, template: Array, proposal_families: list[ProposalFamily], depth: float
) -> Tilts:
    """Work out the components of a proposal.

    Parameters
    ----------
    cells
        The partition of a sample's values.
    template
        (parts, size).
    proposal_families
        The sums to follow.
    depth
        The false-alarm probability to reach.
    """
    sizes = np.linalg.norm(template, axis=0)
    axes = np.where(sizes > 0, template / np.maximum(sizes, 1e-300), np.eye(len(template), 1))
    steps = np.rint(-8 * np.log2(np.maximum(sizes / sizes.max(), 1e-30))).clip(max=_LEVELS)
    _, levels, counts = np.unique(steps, return_inverse=True, return_counts=True)
    typical = np.sqrt(np.bincount(levels, sizes**2) / counts)
    chances = cells.probabilities()

    values = np.array([family.values - chances @ family.values for family in proposal_families])
    values[:, -cells.sectors.size :] = 0  # the open ring gains nothing, so is never drawn in
    components, log_norms, surplus = [], [], []
    for number, family in enumerate(proposal_families):
        gains = typical**family.power
        thetas = _thetas(values[number], chances, gains, counts, depth)
        thetas = np.r_[thetas, -thetas] if family.signed else thetas
        for theta in np.append(thetas, np.zeros(family.jumps)):
            norms, shares = _tilted(np.outer(gains, values[number]), chances, theta)
            components.append((number, theta, (0.5 if theta else 1.0) * (family.jumps > 0)))
            log_norms.append(norms)
            added = np.maximum(shares - chances, 0)[:, : -cells.sectors.size]
            surplus.append(added.cumsum(axis=1))
    numbers, all_thetas, jump_chances = np.array(components).T.copy()
    sites = sizes**2 + sizes**4 / np.sum(sizes**4)
    return Tilts(
        cells=cells,
        axes=np.ascontiguousarray(axes),
        levels=levels.astype(np.uint32),
        values=values,
        gains=np.array([typical[levels] ** family.power for family in proposal_families]),
        family=numbers.astype(np.intp),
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
    values, gains = tilts.values[tilts.family[k]], tilts.gains[tilts.family[k]]
    cells, log_norms, theta, levels = tilts.cells, tilts.log_norms[k], tilts.theta[k], tilts.levels
    # An exponential variate is memoryless, so the remainder from one sample is reused for the next.
    exponential = rng.standard_exponential()
    for j in range(found.size if theta else 0):
        exponential += min(theta * gains[j] * values[found[j]] - log_norms[levels[j]], 0.0)
        if exponential < 0:
            exponential = rng.standard_exponential()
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
def apply_tilts(rng: Generator, block: SeriesBlock, chosen: NDArray[np.intp], tilts: Tilts) -> None:
    """Turn each trial of noise into a draw from its `chosen` component, unless that is negative."""
    found = np.empty(block.shape[2], np.uint32)
    for i, k in enumerate(chosen):
        if k >= 0:
            locate(tilts.cells, block, i, tilts.axes, found)
            _tilt_trial(rng, block[:, i], found, k, tilts)


@kernel
def tilt_ratios(block: SeriesBlock, tilts: Tilts) -> Array:
    """(trials, components): the log of each component's density over the noise's."""
    cells, size, components = tilts.cells, block.shape[2], tilts.theta.size
    out, found = np.empty((block.shape[1], components)), np.empty(size, np.uint32)
    sums, jumps, outer = np.empty(len(tilts.values)), np.empty(components), np.empty_like(found)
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
                for k in range(components):
                    if tilts.jump_chance[k]:
                        number = tilts.family[k]
                        term = tilts.gains[number, j] * tilts.values[number, found[j]]
                        log_tilt = tilts.theta[k] * term - tilts.log_norms[k, tilts.levels[j]]
                        jumps[k] += boost * math.exp(-log_tilt)
        for k in range(components):
            out[i, k] = tilts.theta[k] * sums[tilts.family[k]] - tilts.log_norm[k]
            if tilts.jump_chance[k]:
                out[i, k] += math.log(1 - tilts.jump_chance[k] + tilts.jump_chance[k] * jumps[k])
    return out
