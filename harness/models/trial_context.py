"""The `context` that a user's function gets with whole trials."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Self

from harness.arrays import Array


@dataclass(frozen=True, kw_only=True)
class TrialContext:
    """What a user's function may know about the trials. It is the same for all of them.

    Attributes
    ----------
    sample_rate
        In Hz, or 1 if the scenario has none.
    band
        The lowest and the highest frequency that is searched.
    detectors
        A name for each row of a trial.
    files
        From each name in the function's `files` to the path of a copy on this machine.
    """

    sample_rate: float
    band: tuple[float, float]
    detectors: tuple[str, ...]
    files: dict[str, str] = field(default_factory=dict, compare=False)
    _make_templates: Callable[[float], Array] | None = field(default=None, repr=False)
    _cutoff: float = field(default=0.0, repr=False)

    @functools.cached_property
    def templates(self) -> Array | None:
        """(templates, samples), whitened, of unit norm and not delayed. A background has None."""
        return self._make_templates(self._cutoff) if self._make_templates else None

    def _high_passed(self, cutoff: float) -> Self:
        low, high = self.band
        return replace(self, band=(max(low, cutoff), high), _cutoff=max(self._cutoff, cutoff))
