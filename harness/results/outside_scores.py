"""A result from scores that were computed elsewhere."""

import itertools
import math
from typing import Any

import numpy as np

from harness.analysis.curves import MIN_EVENTS, Curve, false_alarm_grid
from harness.arrays import Array
from harness.readers.scores import Scores
from harness.results.folder import new_manifest
from harness.results.records import Done, PointRecord
from harness.results.result import Result
from harness.results.tables import Tables, tied_scores
from harness.scenario.point import read_checks
from harness.scenario.schema import Check
from harness.simulation.counting import Counter
from harness.tallies.tally import GROUPS, Tally
from harness.tallies.thresholds import Thresholds

_ALL_PAIRS_UP_TO = 5  # statistics


def default_pairs(labels: list[str]) -> list[tuple[str, str]]:
    """Every pair or, among many statistics, the first against each of the others."""
    pairs = list(itertools.combinations(labels, 2))
    return pairs if len(labels) <= _ALL_PAIRS_UP_TO else pairs[: len(labels) - 1]


def reachable_range(scores: Scores) -> tuple[float, float]:
    """A check's usual range of false alarms, or the part of it that these rows resolve."""
    low, high = Check.model_fields["false_alarm"].default
    return float(false_alarm_grid(min(max(low, MIN_EVENTS / scores.noise.shape[1]), high))[0]), high


def _tally(ranks: Array, thresholds: Thresholds, seed: int) -> Tally:
    # Rows may be sorted by score, so they are dealt into groups at random.
    groups = np.random.default_rng(seed).permutation(ranks.size) % GROUPS
    counter = Counter(thresholds, weighted=False)
    counter.add(0, ranks[None], None, groups)
    return counter.tally(np.zeros(2))


def _curve(noise: Array, signal: Array, alarms: Array) -> Curve:
    """Counts just above and just below the noise's score at each false alarm, so that it is exact.

    Only ranks are counted, so neither the scores' scale nor an infinite one matters.
    """
    values, ranks = np.unique(np.concatenate([noise, signal]), return_inverse=True)
    falling = np.sort(ranks[: noise.size])[::-1]
    chosen = np.unique(
        falling[np.minimum(alarms * noise.size * (1 + 1e-12), noise.size - 1).astype(int)]
    )
    edges = np.add.outer(chosen, [-0.25, 0.25]).reshape(1, -1)
    tied = np.array([True])
    by_rank = Thresholds(values=edges, tied=tied, false_alarms=np.ones_like(edges))
    by_value = Thresholds(values=values[chosen].repeat(2)[None], tied=tied, false_alarms=edges)
    sides = np.split(ranks.astype(float), [noise.size])
    return Curve(by_value, _tally(sides[0], by_rank, 0), _tally(sides[1], by_rank, 1), 0)


def analyse_scores(scores: Scores, checks: Any, name: str, source: dict[str, str] | None) -> Result:
    """Curves for every column, and verdicts for the `[[check]]` tables in `checks`."""
    valid = read_checks(checks, scores.labels)
    counts = {"noise": scores.noise.shape[1], "signal": scores.signal.shape[1]}
    decades = math.log10(counts["noise"])
    alarms = np.concatenate([
        np.linspace(0, 1, 513),
        10 ** -np.arange(0, decades, 1 / 32),
        false_alarm_grid(1 / counts["noise"]),
        [end for check in valid for end in check.false_alarm],
    ])  # fmt: skip
    rows = zip(scores.labels, scores.noise, scores.signal, strict=True)
    curves = {label: _curve(noise, signal, alarms) for label, noise, signal in rows}
    tied = [
        tied_scores(label)
        for label, noise in zip(scores.labels, scores.noise, strict=True)
        if np.unique(noise).size < 0.98 * noise.size
    ]
    record = PointRecord(
        point=0,
        swept={},
        settings={
            "table": source,
            "statistics": {label: {"model": label} for label in scores.labels},
            "check": [check.model_dump(mode="json") for check in valid],
        },
        streams=None,
        sampling="table",
        looks=1,
        trials=max(counts.values()),
        trials_done=Done(**counts),
        stopped="all trials",
        error=None,
        notes=(),
        cautions=tuple(tied),
    )
    tables = Tables([record])
    tables.add(record, curves)
    frames, records = tables.finish()
    manifest = new_manifest(name, "", records)
    manifest = manifest.changed(state="finished", trials_done=sum(counts.values()))
    return Result(**frames, manifest=manifest.plain())
