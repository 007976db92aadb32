"""A chain of conditioning steps, which turns a block of trials into a block of changed ones.

Between steps the data is a whitened time series, in units in which Gaussian noise has unit
variance. What a step spreads outside the band stays there until the chain ends.
"""

import math
from collections.abc import Sequence

from harness.arrays import SeriesBlock
from harness.conditioning.base import Change, Stage, Step
from harness.errors import InputError, RunError
from harness.models.spaces import Space


class Chain:
    """The steps, prepared for one search's trials.

    Attributes
    ----------
    last
        The data as it leaves the last step.
    """

    def __init__(self, steps: Sequence[Step], space: Space, first: Stage) -> None:
        """`space` is that of the blocks, and `first` is the data as it reaches the first step."""
        self._space, stage = space, first
        self._changes: list[Change] = []
        for number, step in enumerate(steps, start=1):
            try:
                self._changes.append(step.prepare(stage))
            except InputError as error:
                raise InputError(f"conditioning.{number}: {error}") from None
            if step.cutoff:
                stage = stage.high_passed(step.cutoff)
        self.last = stage
        # A high-pass scales what it leaves up to unit variance, which the chain's end undoes.
        left = stage.bandwidth / first.bandwidth if stage is not first else 1.0
        self._final_scale = space.series_scale * math.sqrt(left)

    def __call__(self, block: SeriesBlock) -> SeriesBlock:
        """Change a block whose samples are in units of the noise's scale."""
        series = self._space.whitened(block)
        if self._space.series_scale != 1:
            series = series / self._space.series_scale
        for number, change in enumerate(self._changes, start=1):
            try:
                series = change(series)
            except RunError as error:
                raise RunError(f"(conditioning step {number}) {error}") from None
        if self._final_scale != 1:
            series = series * self._final_scale
        return self._space.from_whitened(series)
