"""The scorers of the coherent Bayes factor Λ and of its locally optimal form. Both give ln Λ.

In continuous data a trigger is the mean of Λ over a window of time, as it is in one detector.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from harness.arrays import Array, NetworkBlock, SeriesBlock
from harness.searches.core.statistic import Scorer
from harness.searches.network.assumptions import NetworkAssumptions
from harness.searches.network.coherent.exact import ExactCorrection
from harness.searches.network.coherent.gaussian import GaussianSum
from harness.searches.network.coherent.terms import Terms
from harness.searches.network.templates import ComplexTemplates
from harness.searches.waveform.events.bayes import window_triggers
from harness.searches.waveform.events.clustering import peaks
from harness.searches.waveform.likelihoods.surrogate import Surrogate

_NEGATIVE = 0.01  # of a template's power

_Correction = Callable[[int, Terms, float], float]
"""From a trial's number, some of its terms and their ln Λ, to what is added to that."""


def _scores(
    assumed: NetworkAssumptions,
    total: GaussianSum,
    ys: Sequence[SeriesBlock],
    correct: _Correction | None = None,
) -> Array:
    events, scores = assumed.events, []
    if not (events or correct):
        return total.log_bayes_factors(ys)
    for trial, terms in enumerate(total.terms(ys)):
        if events is None:
            value = total.log_bayes(terms)
            scores.append(value + correct(trial, terms, value) if correct else value)
            continue
        series = window_triggers(events, total.by_time(terms)[None])
        if correct:
            # Only a trigger that can be the trial's event is worth the exact likelihood.
            columns, series, found = total.columns(terms), np.full_like(series, -np.inf), series
            survivors = peaks(found, events.radius)[1]
            for column in survivors[events.may_count(events.delays[survivors])]:
                near = abs(columns - column) <= events.window_radius
                value = found[0, column]
                series[0, column] = value + correct(trial, Terms(*(k[near] for k in terms)), value)
        scores.append(series[0])
    return np.array(scores)


def locally_optimal_scorer(assumed: NetworkAssumptions) -> Scorer:
    """In Gaussian noise it is the Bayes factor itself."""
    total = GaussianSum(assumed, [own.information for own in assumed.detectors])

    def score(block: NetworkBlock) -> Array:
        ys = [
            own.score_function(x) / math.sqrt(own.information)
            for own, x in assumed.by_detector(block)
        ]
        return _scores(assumed, total, ys)

    return score


def bayes_scorer(assumed: NetworkAssumptions) -> Scorer:
    """With the exact likelihood of the assumed noise."""
    if all(own.noise.is_gaussian for own in assumed.detectors):
        return locally_optimal_scorer(assumed)
    # One detector may have any part of the network's SNR, so the prior does not limit its fit.
    surrogates = [Surrogate(own.bank, own.noise, own.prior.flat()) for own in assumed.detectors]
    total = GaussianSum(assumed, [each.information for each in surrogates])
    correction = ExactCorrection(assumed, total)

    def corrected(data: Sequence[SeriesBlock], ys: Sequence[SeriesBlock]) -> Array:
        def correct(trial: int, terms: Terms, value: float) -> float:
            return correction([np.ascontiguousarray(x[:, trial]) for x in data], terms, value)

        return _scores(assumed, total, ys, correct)

    def score(block: NetworkBlock) -> Array:
        data = [own.standardise(x) for own, x in assumed.by_detector(block)]
        ys, too_loud = zip(
            *(make(x) for make, x in zip(surrogates, data, strict=True)), strict=True
        )
        scores = corrected(data, ys)
        if (loud := np.flatnonzero(np.any(too_loud, axis=0))).size:
            # ψ takes such a signal for outliers, so the data itself is a second surrogate. Sampling
            # that misses a peak errs low, and the larger result counts.
            data = [np.ascontiguousarray(x[:, loud]) for x in data]
            plain = [
                x * math.sqrt(each.information) for x, each in zip(data, surrogates, strict=True)
            ]
            scores[loud] = np.maximum(scores[loud], corrected(data, plain))
        return scores

    return score


def approximation(assumed: NetworkAssumptions) -> str | None:
    """What `bayes_scorer` approximates, if it does not give the full Bayes factor."""
    first = assumed.detectors[0]
    if not first.known:
        return (
            "uses each trial's estimates of the noises' scales, and does not marginalise over them"
        )
    if assumed.time_step and ComplexTemplates(first.bank).negative_shares.max() > _NEGATIVE:
        return "interpolates a template of about one cycle only roughly between its samples"
    return None
