"""The thresholds between which scores are counted, chosen from a noise-only pilot."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from harness.kernels.jit import Array

_PER_DECADE = 32
_STEPS = np.arange(208)
# Steps beyond the pilot grow slowly at first, to suit Gaussian tails, and fast enough in the end
# to follow a power law for five more decades.
_EXTENSION = np.cumsum(np.exp(0.015 * _STEPS + 0.00025 * _STEPS**2))
_TIE = 1e-10  # of the scores' spread: differences below this are rounding


@dataclass(frozen=True, kw_only=True)
class Thresholds:
    values: Array
    """(statistics, count), increasing, and padded with infinity."""
    tied: NDArray[np.bool_]
    """Whether many of a statistic's trials have the same score."""
    false_alarms: Array
    """The pilot's rough false alarm at each value, which sets the scale of weights there."""
    seconds_per_trial: float = 0.0


def pack(rows: list[Array]) -> Array:
    """Rows of thresholds as one padded array."""
    width = max(map(len, rows))
    return np.array([np.pad(row, (0, width - len(row)), constant_values=np.inf) for row in rows])


def from_pilot(
    scores: Array, weights: Array | None, depth: float | None, seconds_per_trial: float
) -> Thresholds:
    """Quantiles of each statistic, even in log false alarm, continued past the pilot's reach."""
    count = scores.shape[1]
    shares = np.full(count, 1 / count) if weights is None else weights / weights.sum()
    rows, tied, tails = [], [], []
    for row in scores:
        order = np.argsort(-row, kind="stable")
        finite = np.isfinite(row[order])
        ranked, tail = row[order][finite], shares[order].cumsum()[finite]
        if not ranked.size:
            ranked, tail = np.zeros(1), np.ones(1)
        values, has_ties = _choose(ranked, tail, depth)
        rows.append(values)
        tied.append(has_ties or not finite.all())
        tails.append((ranked[::-1], tail[::-1]))
    values = pack(rows)
    false_alarms = np.array([np.interp(v, *tail) for v, tail in zip(values, tails, strict=True)])
    return Thresholds(
        values=values,
        tied=np.array(tied),
        false_alarms=np.maximum(false_alarms, (depth or 0.0) / 1000),
        seconds_per_trial=seconds_per_trial,
    )


def _choose(ranked: Array, tail: Array, depth: float | None) -> tuple[Array, bool]:
    """Thresholds from scores in falling order and the false alarm at each."""

    def quantile(decades: Array) -> Array:
        return ranked[np.minimum(np.searchsorted(tail, 10.0**-decades), ranked.size - 1)]

    last = -np.log10(max(tail[min(15, tail.size - 1)], (depth or 1e-300) / 30))
    # The last decade rests on few trials, so it is cut evenly between four of its quantiles.
    start = max(min(last - 1, 2.0), 0.0)
    body = quantile(np.arange(0, start, 1 / _PER_DECADE))
    anchors = quantile(np.linspace(start, last, 1 + max(round(4 * (last - start)), 2)))
    cuts = 8 if last - start < 2 else 4
    deep = np.interp(np.arange(cuts * (anchors.size - 1) + 1) / cuts, range(anchors.size), anchors)

    spread = ranked[ranked.size // 10] - ranked[-1 - ranked.size // 10]
    spread = spread or ranked[0] - ranked[-1] or abs(ranked[0]) or 1.0
    step = max((anchors[-1] - anchors[-3]) / (2 * cuts), 1e-4 * spread)
    values = np.concatenate([body, deep, anchors[-1] + step * _EXTENSION])

    # A value that many trials share gets a cell of its own.
    same = ranked[:-3] - ranked[3:] <= _TIE * spread
    atoms = np.unique(np.round(ranked[:-3][same] / (_TIE * spread))) * (_TIE * spread)
    atoms = atoms[-256:]
    values = np.concatenate([values + 4 * _TIE * spread, atoms - 4 * _TIE * spread])
    values = np.concatenate([values, atoms + 4 * _TIE * spread])
    # Ties at the bottom, as in a maximum over positive strengths, touch no useful threshold.
    return np.unique(values), bool((same & (tail[:-3] < 0.25)).any())
