"""Which injections two sets have in common, whatever their order and precision."""

import numpy as np
import pandas as pd

from harness.arrays import Array, Indices

_CLOSE = 1e-4  # in the logarithm of a distance, a mass or an SNR
_SAME_TIME = 0.01  # seconds


def shared_injections(one: dict[str, Array], two: dict[str, Array]) -> tuple[Indices, Indices]:
    """The rows in each of those that both hold. The arguments are as `InjectionFile.parameters`.

    Two are the same if they agree in all that both sets give of time, distance and chirp mass.
    Two runs may compute SNRs with different PSDs, so those are compared only if nothing else is.
    """
    names: list[str] = [name for name in ("distance", "chirp_mass") if name in one and name in two]
    timed = "time" in one and "time" in two
    if not (names or timed):
        names = ["snr"] if "snr" in one and "snr" in two else []
    sides = [
        {name: np.log(np.maximum(side[name], 1e-300)) / _CLOSE for name in names}
        | ({"time": side["time"] / _SAME_TIME} if timed else {})
        for side in (one, two)
    ]
    if not sides[0]:
        return np.empty(0, int), np.empty(0, int)

    def agree(first: Indices, second: Indices) -> np.ndarray:
        return np.all(
            [abs(sides[0][k][first] - sides[1][k][second]) <= 1 for k in sides[0]], axis=0
        )

    key = next(iter(sides[0]))
    if sides[0][key].size == sides[1][key].size:
        every = np.arange(sides[0][key].size)
        if agree(every, every).all():
            return every, every
    # Several sets of injections are often made at the same times, so a time alone is no match.
    frames = [
        pd.DataFrame({"key": side[key], "second": np.rint(own["time"]) if timed else 0.0})
        .reset_index()
        .sort_values("key")
        for side, own in zip(sides, (one, two), strict=True)
    ]
    nearest = pd.merge_asof(*frames, on="key", by="second", direction="nearest", tolerance=1.0)
    first, second = nearest.dropna()[["index_x", "index_y"]].to_numpy(int).T
    same = agree(first, second)
    second, once = np.unique(second[same], return_index=True)
    return first[same][once], second
