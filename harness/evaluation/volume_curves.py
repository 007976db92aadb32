"""One search's sensitive volume as a function of the false-alarm rate, with its interval.

Every array of `rates` is per second and in rising order.
"""

import math

import numpy as np

from harness.analysis.curves import Interval
from harness.analysis.intervals import Z95, count_interval, heavier_unseen, widened
from harness.analysis.resolution import MIN_EVENTS
from harness.analysis.volumes import PRECISION
from harness.arrays import Array, Indices, Mask
from harness.evaluation.background import ROUNDING, Background
from harness.evaluation.injection_sets import InjectionSet, as_shares
from harness.rates import name_span

RARE = 3.5
"""The rarest error of a threshold that intervals are `widened` for, in standard deviations. It is
exceeded once in 2,000 times, which is a choice."""

_NONE_SEEN = -math.log(0.025)  # the largest mean of a Poisson count that may well come out as 0
_MATCHED_WITHIN = 1.0  # seconds, in which a false alarm may be taken for an injection


class VolumeCurve:
    """From each injection's false-alarm rate, and the background that those came from, if any."""

    def __init__(
        self, injections: InjectionSet, rates: Array, background: Background | None
    ) -> None:
        self.injections, self.rates, self.background = injections, rates, background
        order = np.flatnonzero(np.isfinite(rates))
        self._order = order[np.argsort(rates[order], kind="stable")]
        self._sorted = rates[self._order]
        self._cumulative = self._running_sum(injections.volumes)

    def _running_sum(self, values: Array) -> Array:
        return np.append(0.0, np.cumsum(values[self._order]))

    def found(self, rates: Array) -> Indices:
        """The number of injections that are found at each rate."""
        return np.searchsorted(self._sorted, rates * ROUNDING, "right")

    def sum_found(self, values: Array, rates: Array) -> Array:
        """The sum of a value of each injection's over those."""
        return self._running_sum(values)[self.found(rates)]

    def first_found(self, rates: Array) -> Indices:
        """For each injection, the first of the rates at which it is found, or else their number."""
        return np.searchsorted(rates * ROUNDING, self.rates)

    def value(self, rates: Array) -> Array:
        return self._cumulative[self.found(rates)]

    def share_among(self, chosen: Mask) -> "VolumeCurve":
        """The curve whose volume is the share of these injections' weight that is found."""
        shares = as_shares(self.injections.volumes[chosen])
        return VolumeCurve(shares, self.rates[chosen], self.background)

    @property
    def reach(self) -> tuple[float, float]:
        """The lowest and the highest rate that the files say anything of."""
        if self.background:
            live_time = self.background.live_time
            return 1 / live_time, (self.background.size - 1) / live_time
        return (self._sorted[0], self._sorted[-1]) if self._sorted.size else (math.inf, 0.0)

    def resolved(self, rates: Array) -> Mask:
        """Where there is a volume.

        A search gives no rate under the inverse of its background's length, so nothing is known
        there. Over the highest that it gives, its volume as it ran stays the same.
        """
        if self.background:
            allowed = self.background.allowed(rates)
            return (allowed >= 1) & (allowed < self.background.size)
        return self.found(rates) > 0

    def comparable(self, rates: Array) -> Mask:
        """Where the threshold is known well enough for a ratio of volumes to have an interval.

        The scatter of Poisson events is allowed to look half as large again as it is.
        """
        if self.background is None:
            return self.resolved(rates)
        enough = self.background.allowed(rates) >= MIN_EVENTS
        independent = rates * self.background.live_time / self.background.dispersion(rates)
        return self.resolved(rates) & enough & (1.5 * (independent * ROUNDING) >= MIN_EVENTS)

    def why_not_comparable(self, rate: float) -> str:
        """The end of a sentence that starts with the search's name, and one on what to do."""
        narrow = "narrow the check's false_alarm"
        if self.background is None:
            return f"gives no injection so low a rate. Use more injections, or {narrow}."
        live_time, rates = self.background.live_time, np.array([rate])
        if self.background.allowed(rates)[0] >= self.background.size:
            return (
                f"has only {self.background.size:,} background events in all. Lower its own "
                f"threshold, or {narrow}."
            )
        bursts = self.background.dispersion(rates)[0]
        needed = MIN_EVENTS / rate * (bursts if bursts > 1.5 else 1)
        return (
            f"needs about {name_span(needed)} of background, and has {name_span(live_time)}"
            f"{', whose events come in bursts' if bursts > 1.5 else ''}. Use more, or {narrow}."
        )

    def can_divide(self, rates: Array) -> Mask:
        """Whether the volume is known well enough for a ratio to it to have an interval."""
        value, low, high = self._interval(rates)
        return (value > 0) & (np.maximum(value - low, high - value) <= 2 * PRECISION * value)

    def at_ranks(self, ranks: Array) -> Array:
        """The volume if the threshold were at these places among the background's scores."""
        assert self.background
        whole, part = np.divmod(np.maximum(ranks, 0), 1)
        first = int(whole.min())
        table = self.value(np.arange(first, whole.max() + 2) / self.background.live_time)
        place = whole.astype(int) - first
        return np.where(ranks < 0, 0.0, table[place] * (1 - part) + table[place + 1] * part)

    def typical_volume(self, rates: Array) -> Array:
        """What one more injection that is found would add: Σw²/Σw, over all if none is found."""
        volumes, value = self.injections.volumes, self.value(rates)
        squares = self.sum_found(volumes**2, rates)
        return np.where(
            value > 0, squares / np.maximum(value, 1e-300), volumes @ volumes / volumes.sum()
        )

    def relative_variance(self, rates: Array) -> Array:
        """Of the volume at a fixed threshold, by the delta method for a weighted mean."""
        injections, value = self.injections, np.maximum(self.value(rates), 1e-150)
        own = self.sum_found(injections.volumes**2, rates) / value**2
        cross = self.sum_found(injections.volumes * injections.shares, rates) / value
        return np.maximum(own - 2 * cross + injections.share_squares, 0)

    def _counting_error(self, rates: Array) -> Array:
        """How far (down, up) the volume may be off at a fixed threshold.

        It is that of a binomial count with the same variance, from the effective number found.
        """
        value, typical = self.value(rates), self.typical_volume(rates)
        variance = np.maximum(self.relative_variance(rates), 1e-300)
        count = np.clip(value / typical, 1, np.maximum(1 / variance, 1))
        share = np.clip(1 - variance * count, 1e-6, 1)
        low, high = count_interval(share, count / share)
        down, up = value * (1 - low / share), value * (high / share - 1)
        volumes = self.injections.volumes
        if np.ptp(volumes) > 0:
            up = np.hypot(up, heavier_unseen(value, typical, volumes.max()))
        # The furthest injections weigh most, and noise may have them found though it had none.
        by_chance = np.minimum(rates * _MATCHED_WITHIN * volumes.sum(), _NONE_SEEN * volumes.max())
        return np.array([down, np.hypot(np.where(value > 0, up, _NONE_SEEN * typical), by_chance)])

    def _interval(self, rates: Array) -> Interval:
        value, (down, up) = self.value(rates), self._counting_error(rates)
        if self.background:
            usual, rare = (
                abs(self.at_ranks(self.background.rank_interval(rates, z)) - value)
                for z in (Z95, RARE)
            )
            down, up = widened(np.hypot([down, up], usual), rare)
        return Interval(value, np.maximum(value - down, 0), value + up)

    def volume(self, rates: Array) -> Interval:
        """With a 95% interval at each rate.

        Each side adds in quadrature the error of counting the injections and, if there is a
        background, the threshold's error. That is read off the curve at the ends of the interval
        on the threshold's rank, as for a quantile.
        """
        value, low, high = self._interval(rates)
        return Interval(value, low, high * self.injections.bias_factor)
