"""Whether a point's noise is drawn by ordinary Monte Carlo or by importance sampling."""

from dataclasses import replace
from typing import NamedTuple

from harness.errors import InputError
from harness.scenario.schema import Check, Depth
from harness.searches.core.search import NoProposal, Search
from harness.searches.core.setup import Entry, Setup
from harness.statistics import STATISTICS

DEFAULT_DEPTH = 1e-6
"""The false-alarm probability that the default proposal is made for. It is fixed, so that adding
trials, a check or a statistic keeps the trials that are stored."""

_PLAIN_EVENTS = 100  # false alarms that ordinary Monte Carlo must expect, to be used
_SHALLOWEST = 1e-3
_FEWEST_WEIGHTED = 10_000  # trials, under which weights leave more of a curve unresolved


class Weighting(NamedTuple):
    depth: float | None = None
    """The false alarm that importance sampling must reach, or None for ordinary Monte Carlo."""
    standard: bool = False
    """Whether the default proposal is used, which only narrows the confidence intervals."""


def weighting_of(
    wanted: Depth, checks: tuple[Check, ...], trials: int, search: Search
) -> Weighting:
    """Decide how to sample. A request that cannot be met raises `InputError`.

    Parameters
    ----------
    wanted
        The settings `sampling` and `min_false_alarm`.
    checks
        Their ranges give the depth, if importance sampling is asked for without one.
    trials
        The number for each hypothesis.
    search
        Says which proposals there are.
    """
    depth = wanted.min_false_alarm
    if search.setup.has_slides and not search.experiment.recording:
        if wanted.sampling == "importance":
            raise InputError(
                'sampling = "importance" and network.slides are two ways to reach rare false '
                "alarms, and do not combine. Remove one of them."
            )
        return Weighting()
    if wanted.sampling == "importance":
        depth = depth or min([_SHALLOWEST, *(check.false_alarm[0] for check in checks)])
        key, remedy = "sampling", 'Set sampling = "plain".'
    elif wanted.sampling == "plain" or search.experiment.recording:
        return Weighting()
    elif depth and depth * trials < _PLAIN_EVENTS:
        key = "min_false_alarm"
        remedy = (
            f"Raise min_false_alarm or trials until their product is {_PLAIN_EVENTS}, so that "
            "ordinary Monte Carlo reaches it."
        )
    else:
        # Curves need 1e-3 whatever the checks are, so editing a check never starts new trials.
        enough = trials >= _FEWEST_WEIGHTED and (depth or 1) >= DEFAULT_DEPTH
        if enough and search.suits_default_proposal():
            return Weighting(DEFAULT_DEPTH, standard=True)
        return Weighting()
    try:
        search.proposal_type()
    except NoProposal as case:
        raise InputError(f"{key}: importance sampling does not cover {case}. {remedy}") from None
    return Weighting(depth)


def surrogate(search: Search) -> Setup:
    """The setup that the default proposal is made for: the same with one linear statistic.

    Every proposal adds components along the true likelihood, which serve the other statistics.
    """
    setup, statistic = search.setup, STATISTICS[search.linear_statistic]()
    assumed = tuple(setup.families or ())
    entry = Entry(label="", statistic=statistic, assumed=assumed, known=setup.all_known)
    return replace(setup, entries=(entry,))
