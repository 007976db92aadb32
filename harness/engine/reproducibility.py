"""Checks that a trial's score depends on that trial alone.

A batch holds only noise, or only signals. A function that standardises by its batch, as batch
normalisation does in training mode, would be treating the two kinds differently, which no real
search can do. Its curve would be wrong, and nothing else would show that.
"""

from dataclasses import replace

import numpy as np

from harness.arrays import Array, Block
from harness.engine.streams import Purpose, Stream
from harness.errors import RunError
from harness.searches.core.experiment import Experiment

_ROUNDING = 3e-5
"""Of a score's size plus a typical score's. It allows for long sums in single precision."""

_COARSE_ROUNDING = 1e-3  # before a run is refused; a GPU may add in another order each time
_BATCH, _PROBES = 8, 3


def first_difference(old: Array, new: Array, rounding: float = _ROUNDING) -> int | None:
    """The first trial whose two scores differ by more than rounding, if there is one."""
    sizes = abs(old[np.isfinite(old)])
    typical = np.median(sizes) if sizes.size else 0.0
    count = min(old.size, new.size)
    same = np.isclose(new[:count], old[:count], rtol=rounding, atol=rounding * typical)
    return None if same.all() else int(same.argmin())


def _check_statistic(experiment: Experiment, number: int, block: Block) -> None:
    """Score a block twice, and then a few of its trials among copies of themselves.

    A trial keeps its place in a batch of the same size, so that even the rounding is the same.
    """
    label, trials = experiment.setup.labels[number], block.shape[1]
    scores, again = (experiment.score(block, only=[number])[0] for _ in range(2))
    if (k := first_difference(scores, again, _COARSE_ROUNDING)) is not None:
        raise RunError(
            f"statistics.{label} gave one trial the score {scores[k]:.6g}, and then "
            f"{again[k]:.6g}. Put a network in evaluation mode, as with eval(), and seed any "
            "random numbers from the trial's data."
        )
    for trial in range(min(_PROBES, trials)):
        copies = np.repeat(block[:, [trial]], trials, axis=1)
        again[trial] = experiment.try_scoring(copies, [number])[0, trial]
    if (k := first_difference(scores, again, _COARSE_ROUNDING)) is not None:
        raise RunError(
            f"statistics.{label} gave one trial the score {scores[k]:.6g} in one batch, and "
            f"{again[k]:.6g} in another. A score must not depend on the other trials. Put a "
            "network in evaluation mode, as with eval(), and normalise each trial on its own."
        )


def require_reproducible_scores(stream: Stream, trials: int) -> None:
    """Try the users' functions of whole trials, on a few of the pilot run's first `trials`."""
    entries = stream.setup.entries
    numbers = [k for k in stream.scored if entries[k].statistic.has_whole_trial_function]
    if not numbers:
        return
    for batch in replace(stream, depth=None).schedule(0, trials, Purpose.PILOT):
        for plan in batch.blocks:
            block = plan.experiment.draw(plan.rng, None, plan.recorded).block
            for number in numbers:
                _check_statistic(plan.experiment, number, np.ascontiguousarray(block[:, :_BATCH]))
            # A block of a recording may happen to hold one trial, which shows nothing of batches.
            if block.shape[1] > 1 or plan.experiment.block_trials == 1:
                return
