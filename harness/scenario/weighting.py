"""Whether a point's noise trials are plain or weighted."""

from harness.errors import InputError
from harness.experiments.base import Experiment
from harness.proposals import Uncovered, covering
from harness.scenario.schema import Check, Depth

_PLAIN_EVENTS = 100  # false alarms that plain Monte Carlo must expect, to be used
_SHALLOWEST = 1e-3


def depth_of(
    wanted: Depth, checks: tuple[Check, ...], trials: int, experiment: Experiment
) -> float | None:
    """The false alarm that importance sampling must reach, or None for plain trials."""
    depth = wanted.min_false_alarm
    if wanted.sampling == "importance":
        depth = depth or min([_SHALLOWEST, *(check.false_alarm[0] for check in checks)])
        key, remedy = "sampling", 'Set sampling = "plain".'
    elif wanted.sampling == "plain" or experiment.recording:
        return None
    elif depth and depth * trials < _PLAIN_EVENTS:
        key = "min_false_alarm"
        remedy = (
            f"Raise min_false_alarm or trials until their product is {_PLAIN_EVENTS}, so that "
            "plain Monte Carlo reaches it."
        )
    else:
        return None
    try:
        covering(experiment)
    except Uncovered as case:
        raise InputError(f"{key}: importance sampling does not cover {case}. {remedy}") from None
    return depth
