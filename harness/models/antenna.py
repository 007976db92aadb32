"""What a network's detectors see of a binary: antenna patterns, delays, and the sources' angles.

Coordinates are fixed to the Earth, so no clock is needed. A source at the longitude λ and the
latitude β lies in the direction n. With the polarisation angle ψ and the inclination ι, a detector
whose arms are x and y, and whose vertex is r, has

    n = (cos β cos λ, cos β sin λ, sin β)
    m = (sin λ, −cos λ, 0) + i (−sin β cos λ, −sin β sin λ, cos β)
    F₊ + iF× = ½ [(m·x)² − (m·y)²] e^(−2iψ)        the antenna patterns
    R = F₊ (1 + cos²ι)/2 − i F× cos ι              its complex response
    τ = −n·r/c                                     its delay from the Earth's centre

Let σ be its SNR for the source face-on and overhead, at unit distance. The network's SNR is then g
over the distance, where g² = Σ σ²|R|². Sources that are uniform in space and have one given SNR
therefore have angles whose density goes as g³ (Schutz 2011, arXiv 1102.5421).
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from harness.arrays import Array, Complex
from harness.kernels.jit import kernel
from harness.kernels.vector import circle, rotated
from harness.models.sites import LIGHT, SITES, Site

_CANDIDATES = 16  # for each source in a round of rejection sampling, which accepts about 1 in 12
_EVEN_SOURCES = 1 << 18


class Angles(NamedTuple):
    """Of some sources, in radians."""

    longitude: Array
    latitude: Array
    polarization: Array
    inclination: Array

    @staticmethod
    def isotropic(uniforms: Array) -> "Angles":
        """From (4, sources) uniform variates."""
        around, up, turn, tilt = uniforms
        return Angles(
            2 * np.pi * around, np.arcsin(2 * up - 1), np.pi * turn, np.arccos(2 * tilt - 1)
        )


@kernel
def _responses(arms: Array, turns: Array) -> Complex:
    """From each detector's (2, 3) arms, and the four angles in turns."""
    out = np.empty((len(arms), turns.shape[1]), np.complex128)
    for k in range(len(arms)):
        for i in range(turns.shape[1]):
            (cosine, sine), (across, up) = circle(turns[0, i]), circle(turns[1, i])
            m = complex(sine, -up * cosine), complex(-cosine, -up * sine), complex(0, across)
            x = m[0] * arms[k, 0, 0] + m[1] * arms[k, 0, 1] + m[2] * arms[k, 0, 2]
            y = m[0] * arms[k, 1, 0] + m[1] * arms[k, 1, 1] + m[2] * arms[k, 1, 2]
            pattern, (tilt, _) = (x * x - y * y) * 0.5, circle(turns[3, i])
            plus, cross = rotated(pattern.real, pattern.imag, -2 * turns[2, i])
            out[k, i] = complex(plus * (1 + tilt * tilt) / 2, -cross * tilt)
    return out


def responses(sites: Sequence[Site], angles: Angles) -> Complex:
    """(sources, detectors) values of R. At the inclination π it is F₊ + iF×."""
    arms = np.array([SITES[site][1:] for site in sites])
    return _responses(arms, np.array(angles) / (2 * np.pi)).T


def delays(sites: Sequence[Site], angles: Angles) -> Array:
    """(sources, detectors) values of τ, in seconds."""
    across, around = np.cos(angles.latitude), angles.longitude
    n = np.stack([across * np.cos(around), across * np.sin(around), np.sin(angles.latitude)], 1)
    return -n @ np.array([SITES[site][0] for site in sites]).T / LIGHT


def draw_angles(rng: Generator, sites: Sequence[Site], sigmas: Array) -> Angles:
    """Angles in proportion to g³, given each source's (sources, detectors) σ at any scale."""
    weights = (sigmas.T / np.linalg.norm(sigmas, axis=1)) ** 2  # so that g is at most 1
    found, waiting = np.empty((4, len(sigmas))), np.arange(len(sigmas))
    while waiting.size:
        shape = waiting.size, _CANDIDATES
        angles = Angles.isotropic(rng.random((4, waiting.size * _CANDIDATES)))
        seen = responses(sites, angles).T.reshape(len(sites), *shape)
        squares = (weights[:, waiting, None] * (seen.real**2 + seen.imag**2)).sum(axis=0)
        accepted = rng.random(shape) < squares * np.sqrt(squares)
        (done,) = accepted.any(axis=1).nonzero()
        first = done * _CANDIDATES + accepted[done].argmax(axis=1)
        found[:, waiting[done]] = [each[first] for each in angles]
        waiting = np.delete(waiting, done)
    return Angles(*found)


def kronecker_sequence(count: int, dimensions: int) -> Array:
    """(dimensions, points) that fill the unit cube evenly: multiples of powers of the generalised
    golden ratio, modulo 1."""
    root = 2.0
    for _ in range(60):
        root = (1 + root) ** (1 / (dimensions + 1))
    return (0.5 + np.outer(root ** -np.arange(1.0, dimensions + 1), np.arange(count))).astype(
        float
    ) % 1


@functools.lru_cache(maxsize=4)
def _isotropic(sites: tuple[Site, ...]) -> tuple[Complex, Array]:
    angles = Angles.isotropic(kronecker_sequence(_EVEN_SOURCES, 4))
    return responses(sites, angles), delays(sites, angles)


def even_sources(
    sites: tuple[Site, ...], sigmas: Array, count: int, power: float = 3
) -> tuple[Complex, Array]:
    """A fixed list of sources that follows g³, or another `power` of g, more evenly than chance.

    Returns their (count, detectors) shares u = σR/g of the network's complex amplitude, and their
    delays in seconds after the first detector. With another power each u is scaled, for the cube of
    its norm to be the source's weight.
    """
    every, times = _isotropic(sites)
    sizes = np.linalg.norm(amplitudes := every * sigmas / sigmas.max(), axis=1)
    ends = np.cumsum(sizes**power)
    chosen = np.searchsorted(ends, (np.arange(count) + 0.5) / count * ends[-1])
    return amplitudes[chosen] / sizes[chosen, None] ** (power / 3), times[chosen] - times[
        chosen, :1
    ]


@functools.lru_cache(maxsize=4)
def _quadrature(sites: tuple[Site, ...]) -> tuple[Array, Array]:
    """(detectors, nodes) values of |R|², and the nodes' weights for a mean over isotropic angles.

    |R| is the same for −cos ι, and for ψ a quarter turn on.
    """
    (up, up_weights), (tilt, tilt_weights) = map(np.polynomial.legendre.leggauss, (14, 5))
    axes = np.arange(27) / 27, (up + 1) / 2, np.arange(6) / 12, (tilt + 3) / 4
    angles = Angles.isotropic(np.reshape(np.meshgrid(*axes, indexing="ij"), (4, -1)))
    weights = np.broadcast_to(np.outer(up_weights, tilt_weights)[:, None], (27, 14, 6, 5)).ravel()
    return np.square(abs(responses(sites, angles).T), dtype=float), weights / weights.sum()


def mean_cubes(sites: tuple[Site, ...], sigmas: Array) -> Array:
    """(sources,) ⟨g³⟩ over isotropic angles, for (sources, detectors) values of σ."""
    powers, weights = _quadrature(sites)
    largest = sigmas.max(axis=1).clip(1e-100)
    # Only the ratios need the quadrature, and many sources share theirs.
    ratios = sigmas / largest[:, None]
    distinct, numbers = np.unique(ratios, axis=0, return_inverse=True)
    squares = np.square(distinct) @ powers
    return ((squares * np.sqrt(squares)) @ weights)[numbers.ravel()] * largest**3
