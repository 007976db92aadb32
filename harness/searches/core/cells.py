"""A partition of a sample's possible values into cells, by magnitude and by angle to the template.

A distribution that is the noise's times a constant in each cell can be drawn from exactly, has an
exact density ratio, and is handled in the same way for every noise family. So proposals are built
from such distributions. The cells only decide how efficient a proposal is, and never bias it.

A ring is a range of magnitudes. A sector is a range of angles, or for a time sample a sign.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from harness.arrays import Array, Indices, SeriesBlock
from harness.kernels.jit import helper, inline, kernel
from harness.kernels.radial import Density, Influence, apply_psi, minus_log_density
from harness.kernels.vector import bits_of
from harness.models.noise.base import Family, profile

# A ring is an eighth of an octave of the squared size, so the float's leading bits number it.
_OCTAVES = 600
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)


class Cells(NamedTuple):
    """Cell c is ring c // sectors and sector c % sectors. The last ring has no outer edge."""

    density: Any
    first: int  # the leading bits of ring 0
    edges: Array  # the inner radius of each ring
    moved: NDArray[np.intp]  # the edges that were put on a statistic's discontinuity
    minus_log_densities: Array  # f there
    rings: Array  # the probability of each ring
    sectors: Array  # the same for equal steps in the cosine, from −1 to 1

    def sizes(self) -> Array:
        """A typical size for each ring."""
        return np.append((self.edges[:-1] + self.edges[1:]) / 2, self.edges[-1])

    def cosines(self) -> Array:
        """The mean cosine of each sector."""
        if self.sectors.size == 2:
            return np.array([-1.0, 1.0])
        angles = np.arccos(np.linspace(-1, 1, self.sectors.size + 1))
        return np.diff(np.sin(angles)) / np.diff(angles)

    def probabilities(self) -> Array:
        return np.outer(self.rings, self.sectors).ravel()


def psi_at(influence: Influence, sizes: Array) -> Array:
    """The influence function ψ at each of these magnitudes."""
    return apply_psi(influence, sizes.reshape(1, 1, -1)).ravel()


def cut_into_cells(
    noise: Family, parts: int, rarest: float, discontinuities: list[float], smallest: int = -6
) -> Cells:
    """Partition the values of one sample.

    Parameters
    ----------
    noise, parts
        Its true distribution, and its number of parts.
    rarest
        The last ring starts where a larger magnitude has this probability.
    discontinuities
        Magnitudes at which some statistic jumps. An edge is moved onto each.
    smallest
        The first ring ends at a squared magnitude of 2 to this power.
    """
    squares = np.outer(2.0 ** np.arange(smallest, _OCTAVES), np.arange(8, 16) / 8).ravel()
    edges, density = np.sqrt(np.append(0.0, squares)), noise.density(parts)
    moved = np.array([1 + abs(edges[1:] - size).argmin() for size in discontinuities], np.intp)
    edges[moved] = discontinuities
    halves = np.diff(edges)[:, None] / 2
    sizes = edges[:-1, None] + halves * (1 + _NODES)
    logs = -minus_log_density(density, np.square(sizes).ravel()) - profile(noise, parts).log_norm
    mass = (np.exp(logs).reshape(sizes.shape) * sizes ** (parts - 1) * halves) @ _WEIGHTS
    beyond = np.cumsum(mass[::-1])[::-1] / mass.sum()
    last = int(np.argmax(beyond < rarest))
    rings = np.append(mass[:last] / mass.sum(), beyond[last])
    sectors = -np.diff(np.arccos(np.linspace(-1, 1, 3 if parts == 1 else 17))) / np.pi
    edges = edges[: last + 1]
    first = (1023 + smallest) * 8 - 1
    minus_log_densities = minus_log_density(density, edges * edges)
    return Cells(density, first, edges, moved[moved <= last], minus_log_densities, rings, sectors)


@helper
def _find_rings(cells: Cells, block: SeriesBlock, i: int, out: NDArray) -> None:
    x, y, last, both = block[0, i], block[-1, i], cells.edges.size - 1, len(block) - 1.0
    for j in range(x.size):
        out[j] = min(max((bits_of(x[j] * x[j] + both * y[j] * y[j]) >> 49) - cells.first, 0), last)
    for ring in cells.moved:
        edge = cells.edges[ring] ** 2
        for j in range(x.size):
            settled = ring - (x[j] * x[j] + both * y[j] * y[j] <= edge)
            out[j] = settled if (out[j] == ring) | (out[j] == ring - 1) else out[j]


@kernel
def rings_of(cells: Cells, block: SeriesBlock) -> Indices:
    """The ring of each sample: (trials, M)."""
    out = np.empty(block.shape[1:], np.int64)
    for i in range(len(out)):
        _find_rings(cells, block, i, out[i])
    return out


@helper
def locate(cells: Cells, block: SeriesBlock, i: int, axes: Array, out: NDArray[np.uint32]) -> None:
    """Find the cell of each sample of one trial.

    Parameters
    ----------
    cells
        The partition.
    block, i
        The trials, and the number of the one that is wanted.
    axes
        (parts, size): the template's direction at each sample.
    out
        (size,), for the result.
    """
    x, y, first, second = block[0, i], block[-1, i], axes[0], axes[-1]
    sectors = cells.sectors.size
    _find_rings(cells, block, i, out)
    if len(block) == 1:
        for j in range(x.size):
            out[j] = 2 * out[j] + (x[j] * first[j] > 0)
        return
    for j in range(x.size):
        size = math.sqrt(x[j] * x[j] + y[j] * y[j] + 1e-300)
        sector = int(((x[j] * first[j] + y[j] * second[j]) / size + 1) * (sectors / 2))
        out[j] = out[j] * sectors + min(max(sector, 0), sectors - 1)


@inline
def _minus_log_density(density: Density, size: float) -> float:
    added, factor = density.terms(size * size)
    return density.quadratic * size * size / 2 + added + density.power * math.log(factor)


@inline
def size_in(rng: Generator, cells: Cells, ring: int, parts: int) -> float:
    low, high = cells.edges[ring], cells.edges[ring + 1]
    least, most = cells.minus_log_densities[ring], cells.minus_log_densities[ring + 1]
    while True:
        size = low + (high - low) * rng.random()
        if parts == 2 and rng.random() * high > size:
            continue
        allowed = least + rng.standard_exponential()
        if allowed >= most or allowed >= _minus_log_density(cells.density, size):
            return size


@kernel
def sizes_in(rng: Generator, cells: Cells, rings: Indices, parts: int) -> Array:
    """Draw magnitudes of noise samples, given the ring that each lies in, by rejection sampling."""
    out = np.empty(rings.size)
    for k, ring in enumerate(rings):
        out[k] = size_in(rng, cells, ring, parts)
    return out


@inline
def place(rng: Generator, cells: Cells, cell: int, x: Array, axis: Array) -> None:
    """Draw the parts of one sample into `x`, from the noise given that it lies in this cell."""
    sectors = cells.sectors.size
    size, sector = size_in(rng, cells, cell // sectors, x.size), cell % sectors
    if x.size == 1:
        x[0] = size * (2 * sector - 1) * axis[0]
        return
    start, stop = math.acos(2 * sector / sectors - 1), math.acos(2 * (sector + 1) / sectors - 1)
    turn = 2 * rng.random() - 1
    along = size * math.cos(start + (stop - start) * abs(turn))
    across = math.copysign(math.sqrt(max(size * size - along * along, 0.0)), turn)
    x[0], x[1] = along * axis[0] - across * axis[1], along * axis[1] + across * axis[0]
