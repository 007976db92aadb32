"""Whether a point's noise trials are plain or weighted."""

from typing import NamedTuple

from harness.errors import InputError
from harness.experiments.base import Experiment
from harness.proposals import Uncovered, covering
from harness.proposals.standard import DEPTH, serves
from harness.scenario.schema import Check, Depth

_PLAIN_EVENTS = 100  # false alarms that plain Monte Carlo must expect, to be used
_SHALLOWEST = 1e-3
_FEWEST_WEIGHTED = 10_000  # trials, under which weights leave more of a curve unresolved


class Weighting(NamedTuple):
    depth: float | None = None
    """The false alarm that importance sampling must reach, or None for plain trials."""
    standard: bool = False
    """Whether the weights are there only to narrow the bands. Plain trials would also do."""


def weighting_of(
    wanted: Depth, checks: tuple[Check, ...], trials: int, experiment: Experiment
) -> Weighting:
    """What `sampling` comes to."""
    depth = wanted.min_false_alarm
    if wanted.sampling == "importance":
        depth = depth or min([_SHALLOWEST, *(check.false_alarm[0] for check in checks)])
        key, remedy = "sampling", 'Set sampling = "plain".'
    elif wanted.sampling == "plain" or experiment.recording:
        return Weighting()
    elif depth and depth * trials < _PLAIN_EVENTS:
        key = "min_false_alarm"
        remedy = (
            f"Raise min_false_alarm or trials until their product is {_PLAIN_EVENTS}, so that "
            "plain Monte Carlo reaches it."
        )
    else:
        # Curves need 1e-3 whatever the checks are, so editing a check never starts new trials.
        chosen = trials >= _FEWEST_WEIGHTED and (depth or 1) >= DEPTH and serves(experiment)
        return Weighting(DEPTH, standard=True) if chosen else Weighting()
    try:
        covering(experiment)
    except Uncovered as case:
        raise InputError(f"{key}: importance sampling does not cover {case}. {remedy}") from None
    return Weighting(depth)
