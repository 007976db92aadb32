"""Lists of events as in MLGWSC-1, and the false-alarm rate that they give each injection.

An event has a `time`, a score `stat`, and a tolerance `var` on its time. An injection is found by
the loudest foreground event that is nearest to it, and within its own tolerance.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import pdtrc

from harness.arrays import Array, Indices, Mask
from harness.errors import InputError, first_few
from harness.evaluation.background import BLOCKS, Background
from harness.rates import name_span
from harness.readers.rows import Rows, Source, open_table_or_frame

_SCORES = ("stat", "ranking_statistic", "statistic", "score")
_BY_CHANCE = 1e-3  # the p-value under which events are taken to follow the injections
_SHIFTS = (-7.3, -3.1, 3.1, 7.3)  # tolerances, by which events are moved to see what chance gives
_FEWEST_BLOCKS = 64
_MATTERS = 0.01  # of the injections


class Events(NamedTuple):
    """Those of one or more files. A background may have neither times nor tolerances."""

    name: str
    scores: Array
    times: Array | None
    tolerances: Array | None


def _columns(rows: Rows, is_foreground: bool) -> tuple[Array, Array | None, Array | None]:
    score, tolerance = rows.find(*_SCORES), rows.find("var")
    if score is None or (is_foreground and None in (rows.find("time"), tolerance)):
        needs = "the columns time, stat and var, which is the most that an event's time may be off"
        raise rows.refuse(
            f"is not a list of events, which has {needs if is_foreground else 'a column stat'}. "
            f"{rows.listing()}"
        )
    scores = rows.table.columns[score].numbers()
    for row in np.flatnonzero(np.isnan(scores))[:1]:
        raise rows.refuse(
            f"{rows.table.cell(int(row), score)}, which cannot be ranked. Remove that event."
        )
    if is_foreground and tolerance is not None:
        return scores, rows.times(), rows.numbers(tolerance, 0, closed=True)
    return scores, rows.times(), None


def read_events(sources: Sequence[Source], *, is_foreground: bool) -> Events:
    parts, names = [], []
    for source in sources:
        with open_table_or_frame(source, ("events", "")) as rows:
            parts.append(_columns(rows, is_foreground))
            names.append(rows.name)
    scores, times, tolerances = (
        None if any(part is None for part in own) else np.concatenate(own) if own[1:] else own[0]
        for own in zip(*parts, strict=True)
    )
    assert scores is not None
    name = first_few(names, 1)
    if not scores.size:
        raise InputError(
            f"{name}: holds no events. Check the file, or lower the search's threshold."
        )
    return Events(name, scores, times, tolerances)


class Matcher:
    """Matches events to injections by their times."""

    def __init__(self, times: Array, every_time: Array, name: str) -> None:
        """`times` are those of the injections that count, and `every_time` of all in the files."""
        self._times, self._name = times, name
        self._every = np.unique(every_time)
        self._middles = (self._every[1:] + self._every[:-1]) / 2
        if np.unique(times).size < times.size:
            raise InputError(
                f"{name}: several injections have the same time, so events cannot be matched to "
                "them. Evaluate each set of injections alone, and save times in double precision."
            )

    def _nearest(self, times: Array) -> tuple[Indices, Array]:
        """Each event's nearest injection, and how much later than that it is."""
        nearest = np.searchsorted(self._middles, times, "right")
        return nearest, times - self._every[nearest]

    def _follow_injections(self, events: Events, tolerances: Array, most: int) -> bool:
        """Whether more of the `most` loudest events are at injections than chance would give."""
        assert events.times is not None
        loudest = np.argpartition(-events.scores, min(most, events.scores.size) - 1)[:most]
        loudest = loudest[np.argsort(events.times[loudest])]
        times, within = (
            events.times[loudest],
            np.broadcast_to(tolerances, events.times.shape)[loudest],
        )
        seen, *moved = (
            int((abs(self._nearest(times + shift * within)[1]) <= within).sum())
            for shift in (0, *_SHIFTS)
        )
        spacing = max(np.ptp(self._every), np.ptp(times), 1.0) / self._every.size
        chance = max(float(np.mean(moved)), min(2 * within.sum() / spacing, max(moved) + 1))
        return seen > 0 and pdtrc(seen - 1, chance) < _BY_CHANCE

    def _require_match(self, events: Events) -> None:
        assert events.times is not None
        assert events.tolerances is not None
        sizes = (max(self._times.size // 20, 20), self._times.size, events.scores.size)
        if any(self._follow_injections(events, events.tolerances, size) for size in sizes):
            return
        # With few events, or wide tolerances, even a perfect match could be chance.
        if np.mean(abs(self._nearest(events.times)[1]) <= events.tolerances) >= 0.5:
            return
        loudest = np.argsort(-events.scores)[: sizes[0]]
        low, offset, high = np.quantile(self._nearest(events.times[loudest])[1], [0.3, 0.5, 0.7])
        if events.times.min() > self._every[-1] or events.times.max() < self._every[0]:
            cause = (
                f"They are at {events.times.min():.0f} to {events.times.max():.0f} s, and the "
                f"injections at {self._every[0]:.0f} to {self._every[-1]:.0f} s. Check that both "
                "are of the same data, and on the same clock."
            )
        elif high - low < 2 * np.median(events.tolerances) < 2 * abs(offset):
            cause = (
                f"The loudest come {abs(offset):.3g} s {'after' if offset > 0 else 'before'} them. "
                "Correct their times, or widen var."
            )
        else:
            cause = (
                "No more of them are within var of one than by chance. Check that these injections "
                "were in that data, and that foreground and background are not swapped."
            )
        raise InputError(
            f"{events.name}: its events do not match the injections of {self._name}. {cause}"
        )

    def _unsearched(self, *lists: Events) -> str | None:
        """Any run of injections with no event among them that is too long for chance, in words."""
        times = np.sort(self._times)
        seen = np.zeros(times.size, bool)
        for events in lists:
            if events.times is not None:
                inside = (events.times > times[0] - 1) & (events.times < times[-1] + 1)
                seen[np.searchsorted((times[1:] + times[:-1]) / 2, events.times[inside])] = True
        edges = np.r_[-1, np.flatnonzero(seen), times.size]
        runs = np.diff(edges) - 1
        k, longest = int(runs.argmax()), int(runs.max())
        # The search's sensitivity may drift, so the chance of an event is taken as a third of its
        # mean over the other injections.
        chance = seen.sum() / max(times.size - longest, 1) / 3
        if longest < max(
            _MATTERS * times.size, math.log(times.size / _BY_CHANCE) / max(chance, 1e-9)
        ):
            return None
        return (
            f"{longest:,} of the {times.size:,} injections in {self._name}, from "
            f"{times[edges[k] + 1]:.0f} to {times[edges[k + 1] - 1]:.0f} s"
        )

    def _blocks(self, background: Events, seed: int) -> tuple[np.ndarray, bool]:
        """Each event's block of time, and True. Events without useful times get random blocks."""
        length = max(np.ptp(self._every) / BLOCKS, 1.0)
        if background.times is None or np.ptp(background.times) < _FEWEST_BLOCKS * length:
            rng = np.random.default_rng(seed)
            return rng.integers(BLOCKS, size=background.scores.size, dtype=np.int16), False
        return (((background.times - self._every[0]) // length) % BLOCKS).astype(np.int16), True

    def rates(
        self,
        foreground: Events,
        background: Events,
        live_time: float,
        seed: int,
        *,
        has_segments: bool,
    ) -> tuple[Array, Background, list[str]]:
        """Each injection's false-alarm rate per second, the background, and any warnings.

        Parameters
        ----------
        foreground, background
            One search's events, with and without the injections in the data.
        live_time
            The seconds that the background covers.
        seed
            A number of the search's own, for any random blocks.
        has_segments
            Whether the user said which times were searched.
        """
        assert foreground.times is not None
        assert foreground.tolerances is not None
        self._require_match(foreground)
        cautions = []
        if gap := self._unsearched(foreground):
            if not has_segments and self._unsearched(foreground, background):
                raise InputError(
                    f"{foreground.name}: has no event among {gap}. They seem not to have been "
                    "searched, and would count as missed. Give the times that were as --segments."
                )
            cautions.append(
                f"{foreground.name} has no event among {gap}, which count as missed. Check that "
                "no file of events is left out."
            )
        if background.times is not None:
            typical = np.median(foreground.tolerances, keepdims=True)
            if self._follow_injections(background, typical, max(self._times.size // 20, 20)):
                cautions.append(
                    f"The loudest events of {background.name} are at the injections' times. A "
                    "background must be of data without them, or every volume is too small."
                )
            if live_time < 0.01 * np.ptp(background.times):
                cautions.append(
                    f"The live time is {live_time:g} s, and the events of {background.name} span "
                    f"{name_span(np.ptp(background.times))}. Check that it is in seconds."
                )
        blocks, is_timed = self._blocks(background, seed)
        if not is_timed:
            cautions.append(
                f"The events of {background.name} have no times across the injections', so they "
                "are taken as independent of each other and of any other search's."
            )
        noise = Background(background.scores, blocks, live_time)
        nearest, offsets = self._nearest(foreground.times)
        matched: Mask = abs(offsets) <= foreground.tolerances
        rates = np.full(self._every.size, np.inf)
        np.minimum.at(rates, nearest[matched], noise.rates_of(foreground.scores[matched]))
        return rates[np.searchsorted(self._every, self._times)], noise, cautions
