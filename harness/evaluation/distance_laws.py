"""The volume that an injection stands for, given the distribution that distances were drawn from.

The estimate is PyCBC's `volume_montecarlo`, of which MLGWSC-1's is the case `volume`. If D^(3−k)
was drawn uniformly, an injection has the weight w = D^k, and

    V = (4π/3) D_max³ Σ_found w / Σ_all w

A chirp distance is the distance at which a binary of two 1.4 M☉ stars would be as loud. If that was
drawn, w = D^k Mc^(5(3−k)/6) for the chirp mass Mc. The lighter sources then stop short of D_max,
and each term of the lower sum gains the factor (Mc_max/Mc)^(5/2).
"""

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from harness.arrays import Array

POWERS = {"log": 3, "uniform": 2, "distancesquared": 1, "volume": 0}
"""The power k, by PyCBC's name for the distribution."""
PARAMETERS = ("distance", "chirp_distance")

_STANDARD_CHIRP_MASS = 1.4 * 2**-0.2
_KOLMOGOROV = 2.23  # the 99.99% point of √n times the largest distance between two distributions
_MATTERS = 0.02  # of a volume


class Law(NamedTuple):
    """What the user says of the distances. Any part may be unknown."""

    distribution: str | None = None
    parameter: str | None = None
    largest: float | None = None


def _mass_factor(chirp_masses: Array | None) -> Array | float:
    """A distance over its chirp distance."""
    return 1.0 if chirp_masses is None else (chirp_masses / _STANDARD_CHIRP_MASS) ** (5 / 6)


def fitting_distributions(distances: Array, chirp_masses: Array | None) -> list[str]:
    """Those that pass a Kolmogorov–Smirnov test between the sample's own ends."""
    drawn, found = np.sort(distances / _mass_factor(chirp_masses)), []
    for name, power in POWERS.items():
        even = drawn ** (3 - power) if power < 3 else np.log(drawn)
        places = (even - even[0]) / max(even[-1] - even[0], 1e-300)
        if abs(places - np.linspace(0, 1, drawn.size)).max() * math.sqrt(drawn.size) < _KOLMOGOROV:
            found.append(name)
    return found


def what_fits(distances: Array, chirp_masses: Array | None) -> str:
    """A sentence on the options that agree with these injections."""
    tried = {"distance": None} | ({} if chirp_masses is None else {"chirp_distance": chirp_masses})
    options = [
        f"--distribution {name} --distance-param {parameter}"
        for parameter, masses in tried.items()
        for name in fitting_distributions(distances, masses)
    ]
    return f"They fit {' or '.join(options)}." if options else "They fit none of the four."


@dataclass(frozen=True)
class DistanceRange:
    """Injections that were drawn between two distances, or two chirp distances.

    Attributes
    ----------
    distances, chirp_masses
        In Mpc and solar masses. There are no masses if plain distances were drawn.
    distribution
        One of `POWERS`.
    largest
        The end of the range that was drawn, if it is known.
    """

    distances: Array
    chirp_masses: Array | None
    distribution: str
    largest: float | None

    @functools.cached_property
    def drawn(self) -> Array:
        return self.distances / _mass_factor(self.chirp_masses)

    @property
    def _furthest(self) -> float:
        """D_max. Without `largest`, both PyCBC and MLGWSC-1 take the sample's own."""
        if self.largest is None:
            return float(self.distances.max())
        return self.largest * float(np.max(_mass_factor(self.chirp_masses)))

    @functools.cached_property
    def bias_factor(self) -> float:
        """The factor by which volumes are too small when D_max is the sample's own, since the
        heaviest source is not also the furthest in chirp distance."""
        if self.largest is not None:
            return 1.0
        reach = self.drawn.max() * np.max(_mass_factor(self.chirp_masses))
        return max(float(reach / self._furthest) ** 3, 1.0)

    def weights(self, own: Array) -> tuple[Array, Array]:
        """Each injection's volume in Mpc³, and its share of the lower sum. `own` are the file's."""
        factor = _mass_factor(self.chirp_masses)
        lower = own * (self.drawn / self.drawn.max()) ** POWERS[self.distribution]
        shares = lower / lower.sum()
        return 4 * np.pi / 3 * (self._furthest * factor / np.max(factor)) ** 3 * shares, shares

    def cautions(self, chirp_masses: Array | None) -> Iterator[str]:
        """`chirp_masses` are the injections', whichever distance was drawn."""
        name = "distances" if self.chirp_masses is None else "chirp distances"
        if self.distribution not in fitting_distributions(self.distances, self.chirp_masses):
            yield (
                f"the {name} do not follow the distribution {self.distribution!r}, which the "
                f"volumes rest on. {what_fits(self.distances, chirp_masses)}"
            )
        if self.bias_factor > 1 + _MATTERS:
            yield (
                "as in PyCBC and MLGWSC-1, the furthest injection sets the scale of the volumes. "
                f"That makes them too small. By the chirp distances they are "
                f"{self.bias_factor - 1:.0%} larger, and their intervals reach that far. To remove "
                "this bias, give the largest chirp distance that could be drawn, about "
                f"{self.drawn.max():.3g} Mpc, as --max-distance."
            )
