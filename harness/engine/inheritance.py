"""Taking a statistic's tallies from a stored stream that scored it on the very same trials.

So a statistic that is added costs only itself. Each one's thresholds and counts depend on no other
statistic, and the groups are the same, so the pairing of verdicts is kept.
"""

from dataclasses import replace

import numpy as np

from harness.engine.streams import Stream
from harness.tallies.store import Store
from harness.tallies.tally import side_by_side
from harness.tallies.thresholds import Thresholds, pack


def _relatives(stream: Stream, store: Store) -> dict[str, Thresholds]:
    """By their noise streams' keys, the thresholds of other sets of statistics on these trials."""
    keys = [key for key in store.family(stream.noise.key) if key != stream.noise.key]
    found = {key: store.thresholds(key) for key in keys}
    return {key: thresholds for key, thresholds in found.items() if thresholds}


def _lacking(stream: Stream, found: dict[str, object]) -> Stream | None:
    missing = [k for k, c in zip(stream.scored, stream.columns, strict=True) if c not in found]
    if len(missing) == len(stream.scored):
        return stream
    return replace(stream, only=tuple(missing)) if missing else None


def _row(thresholds: Thresholds, column: str) -> np.ndarray:
    values = thresholds.values[thresholds.columns.index(column)]
    return values[np.isfinite(values)]


def inherit_thresholds(stream: Stream, store: Store) -> Stream | None:
    """Store a noise stream's thresholds, or return the part of it that first needs a pilot."""
    owners = {c: each for each in _relatives(stream, store).values() for c in each.columns}
    lacking = _lacking(stream, {**owners})
    if lacking:
        return lacking
    rows = [(owners[c], owners[c].columns.index(c), _row(owners[c], c)) for c in stream.columns]
    values = pack([row for *_, row in rows])
    alarms = [
        np.pad(each.false_alarms[k, : row.size], (0, values.shape[1] - row.size), "edge")
        for each, k, row in rows
    ]
    thresholds = Thresholds(
        values=values,
        tied=np.array([each.tied[k] for each, k, _ in rows]),
        false_alarms=np.array(alarms),
        seconds_per_trial=sum({each.seconds_per_trial for each, *_ in rows}),
        columns=stream.columns,
    )
    store.save_thresholds(stream.key, thresholds)
    return None


def inherit_trials(
    stream: Stream, done: int, wanted: int, store: Store
) -> tuple[Stream, int] | None:
    """Take over stored tallies of the same trials from runs with other statistics.

    Parameters
    ----------
    stream
        The trials that are needed.
    done, wanted
        How many it has, and how many it should have.
    store
        Where to look, and to save.

    Returns
    -------
    None once something is stored. Otherwise the stream to simulate first, and its trials: the part
    that lacks a stored tally, or the whole if there is nothing to take.
    """
    relatives = _relatives(stream, store)
    own = store.thresholds(stream.noise.key) if relatives else None
    offers: dict[int, dict[str, tuple[str, int]]] = {}
    for noise_key, theirs in relatives.items():
        key = stream.key_with_statistics_of(noise_key)
        # Another processor's pilot may have rounded differently.
        shared = [c for c in stream.columns if own and c in theirs.columns]
        shared = [c for c in shared if own and np.array_equal(_row(own, c), _row(theirs, c))]
        for trials in store.snapshots(key):
            if done < trials <= wanted and shared:
                places = {c: (key, theirs.columns.index(c)) for c in shared}
                offers.setdefault(trials, {}).update(places)
    if not (offers and own):
        return stream, wanted
    trials = max(offers, key=lambda count: (count - done) * len(offers[count]))
    lacking = _lacking(stream, {**offers[trials]})
    if lacking:
        return lacking, trials
    chosen = [offers[trials][column] for column in stream.columns]
    tallies = {key: store.latest(key, trials) for key in {key for key, _ in chosen}}
    parts = [(t, k) for key, k in chosen if (t := tallies[key]) and t.trials == trials]
    if len(parts) < len(chosen):  # one was damaged
        return stream, wanted
    store.add_dependant(stream.noise.key, stream.key)
    store.save(stream.key, side_by_side(parts, own.values.shape[1] + 1))
    return None
