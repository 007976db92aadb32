"""The coherent Bayes factor where the log likelihood ratio ℓ is a parabola in the amplitude.

It is one in Gaussian noise. In other noise its expansion to second order is Re(a* x) − I|a|²/2,
where x comes from the score function ψ of the data, and I = Σ|u_d|² I_d from each detector's Fisher
information. That gives the locally optimal form.
"""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from harness.arrays import Array, SeriesBlock
from harness.kernels.branch_and_bound import UNBOUNDED
from harness.kernels.panels import PriorDensity
from harness.kernels.single import F, Singles
from harness.kernels.vector import log_total
from harness.searches.network.assumptions import NetworkAssumptions
from harness.searches.network.coherent.prior import Prior
from harness.searches.network.coherent.source_table import source_table
from harness.searches.network.coherent.terms import (
    Segment,
    Terms,
    evaluate_terms,
    log_bayes_factors,
    log_sums_by,
)
from harness.searches.network.templates import ComplexTemplates
from harness.searches.waveform.likelihoods.by_time import SnrTable

_BUDGET = {2: 1 << 14, 3: 1 << 16}  # terms in a trial, by the number of detectors
_SHORTEST_SEGMENT, _FULL_SEGMENT = 64, 512  # samples. A shorter one has less than half the budget
_LEVEL_STEP = 0.02  # between tabulated values of I, as a share of the least
_MOST_LEVELS = 48
_ALIKE = 0.1  # the step in the logarithm of a σ or of a frequency, between tables of sources
_CACHED = 1 << 17  # outputs that are worked on at once


def scaled_prior(prior: PriorDensity, factor: float) -> PriorDensity:
    """That of an SNR times this factor."""
    return prior._replace(
        low=prior.low * factor,
        high=prior.high if prior.high >= UNBOUNDED else prior.high * factor,
        precision=prior.precision / factor**2,
        log_norm=prior.log_norm + (prior.power - 1) * math.log(factor),
    )


def _typical(values: Array) -> Array:
    """A geometric mean over the waveforms, rounded so that similar banks share a table."""
    return np.exp(_ALIKE * np.rint(np.log(values).mean(axis=0) / _ALIKE))


class GaussianSum:
    """Λ from each detector's data y, which is ψ/√I and so has the scale of unit Gaussian noise.

    Attributes
    ----------
    delays
        The arrival time of each column of z, in samples.
    cells
        The columns that are searched: every sample that the bank's arrival times stand for.
    """

    def __init__(self, assumed: NetworkAssumptions, information: Sequence[float]) -> None:
        first, self._events = assumed.detectors[0], assumed.events
        self.templates = [ComplexTemplates(own.bank) for own in assumed.detectors]
        own, sigmas = self.templates[0], assumed.sigmas.clip(1e-30)
        sigmas = sigmas / sigmas.max(axis=1, keepdims=True)
        self.table = source_table(
            assumed.sites,
            tuple(_typical(sigmas).tolist()),
            first.bank.sampling.rate if assumed.time_step else 0.0,
            float(_typical(own.frequencies)),
            float(_typical(own.bandwidths)),
        )
        low, high = min(information), max(information)
        levels = np.linspace(
            low, high, min(math.ceil((high / low - 1) / _LEVEL_STEP) + 1, _MOST_LEVELS)
        )
        snrs = [
            SnrTable.of(scaled_prior(first.prior_density, math.sqrt(each)), True) for each in levels
        ]
        self.prior = Prior.of(
            self.table, sigmas / _typical(sigmas), np.array(information), levels, snrs
        )
        self.step = assumed.time_step or 1
        start, count = (
            own.delays[0] - self.step // 2,
            min(own.delays.size * self.step, first.bank.space.samples),
        )
        self.delays = start + np.arange(-self.prior.margin, count + self.prior.margin)
        self.cells = range(self.prior.margin, self.prior.margin + count)

    def _segments(self) -> Iterator[Segment]:
        """In continuous data a loud event must not take the terms of another, which may be
        `events.cluster` away."""
        budget = _BUDGET[len(self.templates)]
        if not self._events:
            yield Segment(self.cells.start, self.cells.stop, budget)
            return
        length = max(self._events.radius * self.step, _SHORTEST_SEGMENT)
        for start in range(0, len(self.cells), length):
            some = self.cells[start : start + length]
            share = budget * min(len(some), _FULL_SEGMENT) // (2 * _FULL_SEGMENT)
            yield Segment(some.start, some.stop, max(share, 64))

    def _outputs(self, ys: Sequence[SeriesBlock]) -> Iterator[Singles]:
        """(trials, detectors, waveforms, 2 × times) parts of z, for a few trials at a time."""
        step = max(_CACHED // (self.templates[0].bank.count * self.delays.size), 1)
        for first in range(0, ys[0].shape[1], step):
            outputs = [
                own.outputs(np.ascontiguousarray(y[:, first : first + step]), self.delays)
                for own, y in zip(self.templates, ys, strict=True)
            ]
            yield np.ascontiguousarray(np.stack(outputs, axis=1)).view(F)

    def terms(self, ys: Sequence[SeriesBlock]) -> Iterator[Terms]:
        """Each trial's."""
        for z in itertools.chain.from_iterable(self._outputs(ys)):
            parts = [evaluate_terms(z, self.prior, segment) for segment in self._segments()]
            yield Terms(*(map(np.concatenate, zip(*parts, strict=True)) if parts[1:] else parts[0]))

    def log_bayes_factors(self, ys: Sequence[SeriesBlock]) -> Array:
        """Each trial's `log_bayes`, by a quicker way. It is not for continuous data."""
        (segment,) = self._segments()
        return np.hstack([log_bayes_factors(z, self.prior, segment) for z in self._outputs(ys)])

    def columns(self, terms: Terms) -> np.ndarray:
        """The number of each term's arrival time in the bank."""
        return (terms.cells[:, 1] - self.cells.start) // self.step

    def by_time(self, terms: Terms) -> Array:
        """In continuous data, ln of the Bayes factor at each of the bank's arrival times."""
        bank = self.templates[0].bank
        sums = log_sums_by(terms.logs, self.columns(terms), bank.shifts.size)
        return sums - math.log(bank.count * self.step)

    def log_bayes(self, terms: Terms) -> float:
        return log_total(terms.logs) - math.log(self.templates[0].bank.count * len(self.cells))
