"""Which stretches of a file of strain can be used, and why the others cannot."""

from typing import NamedTuple

import numpy as np

from harness.arrays import Indices, Mask
from harness.readers.quality import Flag, injection_flag
from harness.readers.series import Series

Span = tuple[float, float]

_ZERO_RUN = 16  # zeros in a row that mark missing data
_CHUNK = 1 << 20


class Vetoes(NamedTuple):
    exclude: tuple[Span, ...]
    quality: tuple[str, ...]
    """GWOSC's tests of data quality that a second must pass."""
    injections: tuple[str, ...]
    """The kinds of hardware injection that it must not hold."""


def _runs(mask: Mask) -> Indices:
    """The start and stop of each run of True."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def _tests(vetoes: Vetoes) -> dict[str, str]:
    """By the flag that is asked for, the cause of skipping a time that fails it."""
    tests = {name: f"failing data quality {name}" for name in vetoes.quality}
    for kind in vetoes.injections:
        tests[injection_flag(kind)] = f"with a {kind} hardware injection"
    return tests


def _offset(series: Series, flag: Flag) -> float:
    return 0.0 if flag.start is None else flag.start - series.start


def missing_flags(series: Series, rate: float, vetoes: Vetoes) -> list[str]:
    """The flags that are asked for, and that the file lacks for some or all of its data."""

    def covers(flag: Flag) -> bool:
        first = _offset(series, flag)
        last = first + flag.passes.size * flag.step
        return first < flag.step / 2 and last > len(series.values) / rate - flag.step

    return [n for n in _tests(vetoes) if not (n in series.flags and covers(series.flags[n]))]


def _vetoed(series: Series, rate: float, vetoes: Vetoes) -> dict[str, Indices]:
    """By cause, the start and stop of each run of samples."""
    seconds = {"excluded": np.reshape(vetoes.exclude, (-1, 2)) - series.start}
    for name, cause in _tests(vetoes).items():
        if flag := series.flags.get(name):
            seconds[cause] = _offset(series, flag) + _runs(~flag.passes) * flag.step
    places = {
        cause: np.clip(times * rate, 0, len(series.values)) for cause, times in seconds.items()
    }
    return {cause: np.c_[p[:, 0], np.ceil(p[:, 1])].astype(int) for cause, p in places.items()}


def usable_runs(series: Series, rate: float, vetoes: Vetoes) -> tuple[Indices, dict[str, int]]:
    """The runs of good samples, and how many others there are of each kind."""
    vetoed, runs = _vetoed(series, rate, vetoes), [np.empty((0, 2), int)]
    lost = dict.fromkeys(["in gaps", "of zeros", *vetoed], 0)
    for first in range(0, len(series.values), _CHUNK):
        # A margin on each side shows whether zeros at an end belong to a long run.
        lead = min(first, _ZERO_RUN)
        values = series.values[first - lead : first + _CHUNK + _ZERO_RUN]
        good, zeros = np.isfinite(values[lead : lead + _CHUNK]), _runs(values == 0) + first - lead
        lost["in gaps"] += int((~good).sum())
        for cause, bad in {"of zeros": zeros[np.diff(zeros)[:, 0] >= _ZERO_RUN], **vetoed}.items():
            bad = np.clip(bad - first, 0, good.size)
            for start, stop in bad[bad[:, 0] < bad[:, 1]]:
                lost[cause] += int(good[start:stop].sum())
                good[start:stop] = False
        runs.append(_runs(good) + first)
    # A run that goes on into the next chunk gives the same edge twice.
    edges, counts = np.unique(np.concatenate(runs), return_counts=True)
    return edges[counts == 1].reshape(-1, 2), lost
