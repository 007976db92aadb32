"""Where the detectors are, and how much of an isotropic background two of them share."""

import math
from typing import Literal

import numpy as np
from scipy.special import spherical_jn

from harness.arrays import Array

Site = Literal["H1", "L1", "V1", "K1"]

HORIZON_OVER_RANGE = 2.2648
"""⟨|R|³⟩^(−1/3), where R is one detector's response, over all directions and inclinations."""
LIGHT = 299_792_458.0  # m/s
# The vertex in metres from the Earth's centre, then the two arms' directions, as in LALSuite.
SITES = {
    "H1": (
        (-2161414.92636, -3834695.17889, 4600350.22664),
        (-0.22389266154, 0.79983062746, 0.55690487831),
        (-0.91397818574, 0.02609403989, -0.40492342125),
    ),
    "L1": (
        (-74276.0447238, -5496283.71971, 3224257.01744),
        (-0.95457412153, -0.14158077340, -0.26218911324),
        (0.29774156894, -0.48791033647, -0.82054461286),
    ),
    "V1": (
        (4546374.09900, 842989.697626, 4378576.96241),
        (-0.70045821479, 0.20848948619, 0.68256166277),
        (-0.05379255368, -0.96908180549, 0.24080451708),
    ),
    "K1": (
        (-3777336.024, 3484898.411, 3765313.697),
        (-0.3759040, -0.8361583, 0.3994189),
        (0.7164378, 0.01114076, 0.6975620),
    ),
}


def light_travel_time(first: Site, second: Site) -> float:
    """The seconds that light takes between two observatories."""
    return math.dist(SITES[first][0], SITES[second][0]) / LIGHT


def overlap(first: Site, second: Site, frequencies: Array) -> Array:
    """The overlap reduction function γ(f) of two sites.

    It is the correlation of their responses to an isotropic background, and is 1 for two aligned
    detectors in one place. The formula is that of Allen and Romano (arXiv gr-qc/9710117).

    Parameters
    ----------
    first, second
        Two different observatories.
    frequencies
        (count,), in Hz.
    """
    places = [np.array(SITES[site]) for site in (first, second)]
    one, two = ((np.outer(x, x) - np.outer(y, y)) / 2 for _, x, y in places)
    between = places[1][0] - places[0][0]
    distance = np.linalg.norm(between)
    s, x = between / distance, np.maximum(2 * np.pi * frequencies * distance / LIGHT, 1e-6)
    bessels = np.array([spherical_jn(n, x) / x**n for n in range(3)])
    contractions = np.array([(one * two).sum(), s @ one @ two @ s, (s @ one @ s) * (s @ two @ s)])
    return contractions @ np.array([[5, -10, 5], [-10, 40, -50], [2.5, -25, 87.5]]) @ bessels
