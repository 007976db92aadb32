"""Which injections two sets have in common, whatever their order and precision.

A false match would make two independent sets look alike, and their ratio too precise. So without
times, values must agree far more closely than those of unrelated injections do by chance.
"""

import numpy as np
import pandas as pd

from harness.arrays import Array, Indices, Mask

Parameters = dict[str, Array]
"""As in `InjectionFile`."""

_SAME_TIME = 0.01  # seconds
_PRINTED, _SINGLE, _DOUBLE = 1e-4, 3e-7, 1e-13
"""The relative errors of a value in a text file, and in the two binary precisions."""
_BY_CHANCE = 0.01  # the share of the matches that may be false


def _agree(
    one: Parameters, two: Parameters, first: Indices, second: Indices, within: float
) -> Mask:
    limits = {name: _SAME_TIME if name == "time" else within for name in one}
    return np.all([abs(one[k][first] - two[k][second]) <= limits[k] for k in one], axis=0)


def _matches(one: Parameters, two: Parameters, within: float) -> tuple[Indices, Indices]:
    """Each row is tried against the other set's nearest in the first column, in the same second.

    Several sets of injections are often made at the same times, so a time alone would not do.
    """
    key = next(iter(one))
    frames = [
        pd.DataFrame({"key": side[key], "second": np.rint(side.get("time", 0.0))})
        .reset_index()
        .sort_values("key")
        for side in (one, two)
    ]
    nearest = pd.merge_asof(*frames, on="key", by="second", direction="nearest")
    first, second = nearest.dropna()[["index_x", "index_y"]].to_numpy(int).T
    same = _agree(one, two, first, second, within)
    second, once = np.unique(second[same], return_index=True)
    return first[same][once], second


def shared_injections(one: Parameters, two: Parameters) -> tuple[Indices, Indices]:
    """The rows in each of those that both hold.

    Two are the same if they agree in all that both sets give of distance, chirp mass and time.
    Two runs may compute SNRs with different PSDs, so those are compared only if nothing else is.
    """
    both = one.keys() & two.keys()
    names: list[str] = [name for name in ("distance", "chirp_mass", "time") if name in both] or [
        *both
    ]
    if not names:
        return np.empty(0, int), np.empty(0, int)
    one, two = (
        {k: side[k] if k == "time" else np.log(np.maximum(side[k], 1e-300)) for k in names}
        for side in (one, two)
    )
    every = np.arange(one[names[0]].size)
    if every.size == two[names[0]].size and _agree(one, two, every, every, _PRINTED).all():
        return every, every
    if "time" in names:
        return _matches(one, two, _PRINTED)
    found = _matches(one, two, _SINGLE)
    moved = two | {names[0]: two[names[0]] + 10 * _SINGLE}
    if _matches(one, moved, _SINGLE)[0].size <= _BY_CHANCE * found[0].size:
        return found
    return _matches(one, two, _DOUBLE)
