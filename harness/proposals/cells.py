"""A sample's possible values, cut into cells by its size and its angle to the template.

A distribution that is the noise's times a constant in each cell can be drawn from, and weighed,
exactly and in the same way for every family. The cells only decide how efficient it is.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from harness.arrays import Array
from harness.kernels.jit import helper, inline
from harness.kernels.radial import Density, penalty
from harness.kernels.vector import bits_of
from harness.noise.base import Family, profile

# A ring is an eighth of an octave of the squared size, so the float's leading bits number it.
_SMALLEST = -6
_FIRST = (1023 + _SMALLEST) * 8 - 1
_OCTAVES = 600
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)


class Cells(NamedTuple):
    """Cell c is ring c // sectors and sector c % sectors. The last ring has no outer edge."""

    density: Any
    edges: Array  # the inner radius of each ring
    moved: NDArray[np.intp]  # the edges that were put on a statistic's discontinuity
    penalties: Array  # f there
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


def cut_into_cells(noise: Family, parts: int, rarest: float, breaks: list[float]) -> Cells:
    """Rings out to the size that a sample exceeds with the probability `rarest`."""
    squares = np.outer(2.0 ** np.arange(_SMALLEST, _OCTAVES), np.arange(8, 16) / 8).ravel()
    edges, density = np.sqrt(np.append(0.0, squares)), noise.density(parts)
    moved = np.array([1 + abs(edges[1:] - size).argmin() for size in breaks], np.intp)
    edges[moved] = breaks
    halves = np.diff(edges)[:, None] / 2
    sizes = edges[:-1, None] + halves * (1 + _NODES)
    logs = -penalty(density, np.square(sizes).ravel()) - profile(noise, parts).log_norm
    mass = (np.exp(logs).reshape(sizes.shape) * sizes ** (parts - 1) * halves) @ _WEIGHTS
    beyond = np.cumsum(mass[::-1])[::-1] / mass.sum()
    last = int(np.argmax(beyond < rarest))
    rings = np.append(mass[:last] / mass.sum(), beyond[last])
    sectors = -np.diff(np.arccos(np.linspace(-1, 1, 3 if parts == 1 else 17))) / np.pi
    edges = edges[: last + 1]
    return Cells(
        density, edges, moved[moved <= last], penalty(density, edges * edges), rings, sectors
    )


@helper
def locate(cells: Cells, block: Array, i: int, axes: Array, out: NDArray[np.uint32]) -> None:
    """The cell of each sample of trial i. `axes` is the template's direction at each sample."""
    x, y, first, second = block[0, i], block[-1, i], axes[0], axes[-1]
    last, sectors, both = cells.edges.size - 1, cells.sectors.size, len(block) - 1.0
    for j in range(x.size):
        out[j] = min(max((bits_of(x[j] * x[j] + both * y[j] * y[j]) >> 49) - _FIRST, 0), last)
    for ring in cells.moved:
        edge = cells.edges[ring] ** 2
        for j in range(x.size):
            settled = ring - (x[j] * x[j] + both * y[j] * y[j] <= edge)
            out[j] = settled if (out[j] == ring) | (out[j] == ring - 1) else out[j]
    if len(block) == 1:
        for j in range(x.size):
            out[j] = 2 * out[j] + (x[j] * first[j] > 0)
        return
    for j in range(x.size):
        size = math.sqrt(x[j] * x[j] + y[j] * y[j] + 1e-300)
        sector = int(((x[j] * first[j] + y[j] * second[j]) / size + 1) * (sectors / 2))
        out[j] = out[j] * sectors + min(max(sector, 0), sectors - 1)


@inline
def _penalty(density: Density, size: float) -> float:
    added, factor = density.terms(size * size)
    return density.quadratic * size * size / 2 + added + density.power * math.log(factor)


@inline
def place(rng: Generator, cells: Cells, cell: int, x: Array, axis: Array) -> None:
    """Draw the parts of one sample into `x`, from the noise given that it lies in this cell."""
    sectors = cells.sectors.size
    ring, sector = cell // sectors, cell % sectors
    low, high = cells.edges[ring], cells.edges[ring + 1]
    least, most = cells.penalties[ring], cells.penalties[ring + 1]
    while True:
        size = low + (high - low) * rng.random()
        if x.size == 2 and rng.random() * high > size:
            continue
        allowed = least + rng.standard_exponential()
        if allowed >= most or allowed >= _penalty(cells.density, size):
            break
    if x.size == 1:
        x[0] = size * (2 * sector - 1) * axis[0]
        return
    start, stop = math.acos(2 * sector / sectors - 1), math.acos(2 * (sector + 1) / sectors - 1)
    turn = 2 * rng.random() - 1
    along = size * math.cos(start + (stop - start) * abs(turn))
    across = math.copysign(math.sqrt(max(size * size - along * along, 0.0)), turn)
    x[0], x[1] = along * axis[0] - across * axis[1], along * axis[1] + across * axis[0]
