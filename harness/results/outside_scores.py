"""A result from scores that were computed elsewhere."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from harness.analysis.curves import Curve
from harness.analysis.interpolation import false_alarm_grid
from harness.arrays import Array, Indices
from harness.rates import Rates
from harness.readers.scores import Scores
from harness.results.folder import new_manifest
from harness.results.outside_population import population_of
from harness.results.records import Done, PointRecord
from harness.results.result import Result
from harness.results.tables import STANDARD_ALARMS, Tables, tied_scores
from harness.scenario.checks import read_checks
from harness.scenario.schema import Check
from harness.tallies.tally import GROUPS, Tally
from harness.tallies.thresholds import Thresholds

_ALL_PAIRS_UP_TO = 5  # statistics
_DEEPEST = 1e-31


def default_pairs(labels: list[str]) -> list[tuple[str, str]]:
    """Every pair or, among many statistics, the first against each of the others."""
    pairs = list(itertools.combinations(labels, 2))
    return pairs if len(labels) <= _ALL_PAIRS_UP_TO else pairs[: len(labels) - 1]


def reachable_range(scores: Scores) -> tuple[float, float]:
    """A check's usual range of false alarms, or the part of it that these rows resolve."""
    low, high = Check.model_fields["false_alarm"].default
    alarms = false_alarm_grid(low, high)
    resolved = np.all([curve.resolved(alarms) for curve in _curves(scores, []).values()], axis=0)
    return float(alarms[resolved].min(initial=high)), high


def _dealt(counts: Indices, seed: int) -> Iterator[tuple[int, Indices, Indices]]:
    """Each group, its rows and their trials. Rows may be sorted by score, so this is at random."""
    rng = np.random.default_rng(seed)
    if counts.max() == 1:
        groups = rng.permutation(counts.size) % GROUPS
        for group in range(GROUPS):
            rows = np.flatnonzero(groups == group)
            yield group, rows, counts[rows]
        return
    left = counts.copy()
    for group in range(GROUPS):
        taken = rng.binomial(left, 1 / (GROUPS - group))
        left -= taken
        yield group, np.flatnonzero(taken), taken[taken > 0]


def _tally(cells: Indices, size: int, weights: Array, counts: Indices, seed: int) -> Tally:
    """From each row's cell, out of `size` cells, and its weight and its number of trials."""
    weights = weights / weights.max()
    sizes, sums = np.zeros(GROUPS, np.int64), np.zeros((1, GROUPS, size))
    for group, rows, trials in _dealt(counts, seed):
        sizes[group] = trials.sum()
        sums[0, group] = np.bincount(cells[rows], weights[rows] * trials, size)
    squares = largest = None
    if weights.min() < 1:
        squares = np.bincount(cells, counts * weights**2, size)[None].astype(float)
        largest = np.zeros((1, size))
        np.maximum.at(largest[0], cells, weights)
    empty = np.empty((1, 0))
    return Tally(
        sizes=sizes, sums=sums, squares=squares, largest=largest, head=empty, seconds=np.zeros(2)
    )


def _curve(scores: Scores, k: int, ends: list[float]) -> Curve:
    """Counts just above and just below the noise's score at each false alarm, so that it is exact.

    Only ranks are counted, so neither the scores' scale nor an infinite one matters.
    """
    values, ranks = np.unique(scores.signs[k] * scores.values[k], return_inverse=True)
    sides = ~scores.is_signal, scores.is_signal
    order = np.argsort(-ranks[sides[0]], kind="stable")
    tail = np.cumsum((scores.weights * scores.counts)[sides[0]][order])
    lowest = max(scores.weights[sides[0]][order[0]] / tail[-1] / 2, _DEEPEST)
    alarms = np.r_[
        np.linspace(0, 1, 513), 10 ** np.arange(0, math.log10(lowest), -1 / 32),
        false_alarm_grid(lowest), ends,
    ]  # fmt: skip
    places = np.searchsorted(tail, alarms * tail[-1] * (1 + 1e-12), "right").clip(max=tail.size - 1)
    chosen = np.unique(ranks[sides[0]][order][places])
    edges = np.add.outer(chosen, [-0.25, 0.25]).ravel()
    noise, signal = (
        _tally(
            np.searchsorted(edges, ranks[side]),
            edges.size + 1,
            scores.weights[side],
            scores.counts[side],
            seed,
        )
        for seed, side in enumerate(sides)
    )
    population = population_of(scores)
    if population and scores.snrs is not None:
        by_snr = np.zeros((1, population.weights.size, edges.size + 1))
        places = population.bins(scores.snrs), np.searchsorted(edges, ranks[sides[1]])
        np.add.at(by_snr[0], places, scores.counts[sides[1]])
        signal = replace(signal, by_snr=by_snr)
    # Thresholds are reported in the column's own units, even where smaller means signal.
    own = (scores.signs[k] * values[chosen]).repeat(2)[None]
    thresholds = Thresholds(values=own, tied=np.array([True]), false_alarms=own)
    return Curve(thresholds, noise, signal, 0, population=population)


def _curves(scores: Scores, ends: list[float]) -> dict[str, Curve]:
    return {label: _curve(scores, k, ends) for k, label in enumerate(scores.labels)}


def _on_weights(scores: Scores, curves: dict[str, Curve]) -> Iterator[str]:
    """Why curves are missing from the summary's false alarms, and whether weights may be counts."""
    alarms = np.array(STANDARD_ALARMS[:3])
    for label, curve in curves.items():
        unresolved = alarms[~curve.resolved(alarms)]
        if unresolved.size == alarms.size:
            yield f"{label} has no curve at {alarms[0]:g}: {curve.why_unresolved(alarms[0])}."
    if scores.snrs is None and scores.weights.max() > 1 and (scores.weights % 1 == 0).all():
        yield (
            "The weights are whole numbers, but each row was taken as one trial. If a row stands "
            "for that many trials, name the column with --count, or count= in Python."
        )


def _cautions(scores: Scores, curves: dict[str, Curve]) -> list[str]:
    found = [*scores.cautions, *_on_weights(scores, curves)]
    for (label, curve), values, sign in zip(
        curves.items(), scores.values, scores.signs, strict=True
    ):
        noise = values[~scores.is_signal]
        if np.unique(noise).size < 0.98 * scores.counts[~scores.is_signal].sum():
            found.append(tied_scores(label))
        # Four standard errors of the area under a curve on the chance line.
        counts = (1 / tail.step(np.zeros(1, int))[0] for tail in (curve.noise, curve.signal))
        if curve.area() < 0.5 - 4 * math.sqrt(sum(1 / count for count in counts) / 12):
            remedy = (
                "If smaller means signal, as for a false-alarm rate, add" if sign > 0 else "Remove"
            )
            found.append(
                f"{label} is worse than chance: the area under its curve is {curve.area():.2f}. "
                f"{remedy} --smaller {label}, or check which rows are labelled as signals."
            )
    return found


def analyse_scores(
    scores: Scores, checks: Any, name: str, source: dict[str, str] | None, duration: float | None
) -> Result:
    """Curves for every column, and verdicts for the `[[check]]` tables in `checks`."""
    rates = Rates(duration, "Say with --duration how many seconds a noise row stands for.")
    valid, population = read_checks(checks, scores.labels, rates), population_of(scores)
    curves = _curves(scores, [end for check in valid for end in check.false_alarm])
    signals = int(scores.counts[scores.is_signal].sum())
    done = Done(noise=int(scores.counts.sum()) - signals, signal=signals)
    record = PointRecord(
        point=0,
        swept={},
        settings={
            "table": source,
            "statistics": {label: {"model": label} for label in scores.labels},
            "check": [check.describe() for check in valid],
            **({"duration": duration} if duration else {}),
            **({"population": population.model_dump()} if population else {}),
        },
        streams=None,
        sampling="table",
        looks=1,
        trials=max(done.noise, done.signal),
        trials_done=done,
        stopped="all trials",
        error=None,
        notes=(scores.reading,),
        cautions=tuple(_cautions(scores, curves)),
    )
    record = record.changed(rates=rates.seen) if rates.seen else record
    tables = Tables([record])
    tables.add(record, curves)
    frames, records = tables.finish()
    manifest = new_manifest(name, "", records)
    manifest = manifest.changed(state="finished", trials_done=done.noise + done.signal)
    return Result(**frames, manifest=manifest.plain())
