"""The settings of a network of detectors, and of how a statistic combines them."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from harness.models.sites import SITES, Site, light_travel_time
from harness.settings import Positive, Settings


def _sites(value: Any) -> Any:
    known = isinstance(value, list | tuple) and all(str(name) in SITES for name in value)
    if not (known and 2 <= len(set(value)) == len(value) <= 3):
        raise ValueError(f"must be a list of two or three of {', '.join(SITES)}, each named once")
    return tuple(value)


class Network(Settings):
    """The table `[network]`.

    Attributes
    ----------
    detectors
        The observatories. Arrival times are those at the first.
    threshold
        The value that a detector's trigger must reach, to take part in a coincidence.
    pad
        The seconds that are added to the light's travel time, to allow for errors of timing.
    slides
        Whether false alarms are counted in time slides.
    pool
        Whether recorded times that only one detector has are used too.
    """

    detectors: Annotated[tuple[Site, ...], BeforeValidator(_sites)]
    threshold: float = Field(default=4.0, ge=0, le=1e6)
    pad: float = Field(default=0.002, ge=0, le=1e6)
    slides: bool = False
    pool: bool = False

    def window(self, first: int, second: int) -> float:
        """The most seconds by which two detectors' triggers may differ, and coincide."""
        return light_travel_time(self.detectors[first], self.detectors[second]) + self.pad

    @property
    def widest_window(self) -> float:
        count = len(self.detectors)
        return max(self.window(first, second) for second in range(count) for first in range(second))


class Combination(Settings):
    """How one statistic uses a network's detectors together.

    Attributes
    ----------
    combine
        "quadrature" and "consistency" rank coincident triggers. "coherent" has no triggers, and
        marginalises the likelihood of all the data over the sources.
    cap
        The most that one detector's trigger may count for.
    """

    combine: Literal["quadrature", "consistency", "coherent"] = "quadrature"
    cap: Positive | None = None

    @property
    def is_coincident(self) -> bool:
        return self.combine != "coherent"
