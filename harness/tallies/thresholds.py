"""The thresholds between which scores are counted, chosen from a pilot.

They follow the noise's scores evenly in the log of the false alarm, and the scores of signals of
every strength too: rare outliers leave a long stretch of scores with hardly any noise in it, across
which a signal may go from always found to always missed. Wherever the pilot reaches they are its
own scores, so statistics that rank trials alike get the same cells.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from harness.arrays import Array, Mask

TIE = 1e-10
"""Scores that differ by less than this fraction differ only by rounding."""

_PER_DECADE = 32
_SIGNAL_CELLS = 550
_STEPS = np.arange(208)
# Steps beyond the pilot grow slowly at first, to suit Gaussian tails, and fast enough in the end
# to follow a power law for five more decades.
_EXTENSION = np.cumsum(np.exp(0.015 * _STEPS + 0.00025 * _STEPS**2))
_MOST_ATOMS = 256


@dataclass(frozen=True, kw_only=True)
class Thresholds:
    values: Array
    """(statistics, count), increasing, and padded with infinity."""
    tied: Mask
    """Whether many of a statistic's trials have the same score."""
    false_alarms: Array
    """The pilot's rough false alarm at each value, which sets the scale of weights there."""
    seconds_per_trial: float = 0.0
    columns: tuple[str, ...] = ()
    """A hash of each statistic's settings."""
    learned: bytes = b""
    """What the pilot's proposal learned, if anything. All of the stream's trials then use it."""
    grouped: bool = False
    """Whether the noise includes subset simulation, whose trials depend on others in a group."""


def pack(rows: list[Array]) -> Array:
    """Rows of thresholds as one padded array."""
    width = max(map(len, rows))
    return np.array([np.pad(row, (0, width - len(row)), constant_values=np.inf) for row in rows])


def from_pilot(
    noise: Array,
    weights: Array | None,
    signals: Array,
    depth: float | None,
    continuous: bool = False,
    known: Sequence[Array] = (),
) -> Thresholds:
    """Choose each statistic's thresholds.

    Parameters
    ----------
    noise
        (statistics, trials) scores of noise alone.
    weights
        (trials,) importance weights of those, or None for ordinary Monte Carlo.
    signals
        (statistics, trials) scores of signals of many strengths.
    depth
        The false-alarm probability that importance sampling must reach, if it is used.
    continuous
        Whether −∞ means that a trial has no event, and is no score that many trials share.
    known
        For each statistic, any thresholds that it has whatever the pilot finds.
    """
    count = noise.shape[1]
    shares = np.full(count, 1 / count) if weights is None else weights / weights.sum()
    rows, tied, tails = [], [], []
    for k, (row, loud) in enumerate(zip(noise, signals, strict=True)):
        order = np.argsort(-row, kind="stable")
        finite = np.isfinite(row[order])
        ranked, tail = row[order][finite], shares[order].cumsum()[finite]
        if not ranked.size:
            ranked, tail = np.zeros(1), np.ones(1)
        loud = np.sort(loud[np.isfinite(loud)])
        values = _follow_signals(_quantiles(ranked, tail, depth), loud)
        values = _fill_in(values, _extension(ranked, tail, depth))
        values = np.union1d(values, known[k] if known else [])
        values, highest_tie = _isolate_ties(values, ranked[::-1], loud)
        rows.append(values)
        # Ties at the bottom, as in a maximum over positive strengths, touch no useful threshold.
        tied.append(
            bool((tail[ranked <= highest_tie] < 0.25).any()) or not (continuous or finite.all())
        )
        tails.append((ranked[::-1], tail[::-1]))
    values = pack(rows)
    # Padding repeats each row's last, so that no row depends on how long the others are.
    ends = np.minimum(values, [[row[-1]] for row in rows])
    false_alarms = np.array([np.interp(v, *tail) for v, tail in zip(ends, tails, strict=True)])
    return Thresholds(
        values=values,
        tied=np.array(tied),
        false_alarms=np.maximum(false_alarms, (depth or 0.0) / 1000),
    )


def _at(ranked: Array, tail: Array, decades: Array) -> Array:
    """From scores in falling order and the false alarm at each: those at 10^−decades."""
    return ranked[np.minimum(np.searchsorted(tail, 10.0**-decades), ranked.size - 1)]


def _reach(tail: Array, depth: float | None, trials: int) -> float:
    """The decades of false alarm that have this many of the pilot's trials beyond them."""
    return -np.log10(max(tail[min(trials, tail.size - 1)], (depth or 1e-300) / 30))


def _quantiles(ranked: Array, tail: Array, depth: float | None) -> Array:
    last = _reach(tail, depth, 2)
    # An importance-sampled pilot spreads its trials over many decades, so past the third it has
    # half as many.
    decades = np.r_[0 : min(last, 3) : 1 / _PER_DECADE, 3 : last : 2 / _PER_DECADE, last]
    return np.unique(_at(ranked, tail, decades))


def _follow_signals(values: Array, loud: Array) -> Array:
    """Divide each cell that holds more than its share of the signals, whose scores rise."""
    share, added = max(loud.size / _SIGNAL_CELLS, 1.0), [values]
    for inside in np.split(loud, np.searchsorted(loud, values, "right"))[1:]:
        parts = round(inside.size / share)
        added.append(inside[np.arange(1, parts) * inside.size // max(parts, 1)])
    return np.unique(np.concatenate(added))


def _extension(ranked: Array, tail: Array, depth: float | None) -> Array:
    """A guess at the noise's quantiles, from where the pilot's grow sparse."""
    last = _reach(tail, depth, 15)
    before, end = _at(ranked, tail, np.array([max(last - 0.5, 0.0), last]))
    spread = ranked[ranked.size // 10] - ranked[-1 - ranked.size // 10]
    spread = spread or ranked[0] - ranked[-1] or abs(ranked[0]) or 1.0
    with np.errstate(over="ignore"):
        values = end + max((end - before) / (_PER_DECADE / 2), 1e-4 * spread) * _EXTENSION
    return values[np.isfinite(values)]


def _fill_in(values: Array, guesses: Array) -> Array:
    """Add the guesses in those cells that hold several, which the pilot left too wide."""
    cells = np.searchsorted(values, guesses)
    return np.union1d(values, guesses[np.bincount(cells)[cells] >= 4])


def _isolate_ties(values: Array, noise: Array, loud: Array) -> tuple[Array, float]:
    """Give each score that many trials share a cell of its own. Returns the noise's highest too."""
    sizes = abs(noise[noise != 0])
    small = np.quantile(sizes, 0.25, method="lower") if sizes.size else 1.0

    def rounding(scores: Array) -> Array:
        return TIE * np.maximum(abs(scores), 1e-3 * small)

    def shared(scores: Array) -> Array:
        found = scores[3:][scores[3:] - scores[:-3] <= rounding(scores[3:])]
        return found[np.diff(found, append=np.inf) > rounding(found)][-_MOST_ATOMS:]

    ours = shared(noise)
    atoms = np.r_[ours, shared(loud)]
    above = np.r_[values, atoms]
    edges = np.unique(np.r_[above + 4 * rounding(above), atoms - 4 * rounding(atoms)])
    return edges[np.diff(edges, append=np.inf) > rounding(edges)], ours.max(initial=-np.inf)
