"""The proposal for a white background in any families of noise: exponential tilts of each pair.

A pair's cell is the class of each sample's magnitude, and whether their signs agree. A component is
the noise times a constant in each cell. Each family of components follows the term that a pair adds
to one statistic. In the last component a single pair jumps to a rare cell, as coincident outliers
do.
"""

import functools
import itertools
import math
from collections.abc import Callable, Iterator

import numpy as np
from numpy.random import Generator

from harness.arrays import Array, Indices, PairBlock
from harness.kernels.jit import kernel
from harness.kernels.radial import auto_terms
from harness.models.noise.base import Family
from harness.searches.core.cells import cut_into_cells, psi_at, rings_of, sizes_in
from harness.searches.core.proposal import Proposal, parameters_to_depth
from harness.searches.core.setup import Entry
from harness.searches.stochastic.white.experiment import WhiteExperiment

FEWEST_FOR_UNKNOWN_NOISE = 64
"""In a trial that estimates its own noise."""

_INNER, _OUTER = 3, 40  # rings in a class of up to 32 σ, and classes beyond
_SIGNS = np.array([-1.0, 1.0])

ProposalFamily = Callable[[float], Array]
"""From a rising parameter to the log of a component's constants, before they are normalised."""


class _Classes:
    """One detector's rings, gathered. The last class is the open ring."""

    def __init__(self, noise: Family, rarest: float, discontinuities: list[float]) -> None:
        self.cells = cells = cut_into_cells(noise, 1, rarest, discontinuities)
        last = cells.rings.size - 1
        inner = min(int(np.searchsorted(cells.edges, 32.0)), last)
        outer = np.arange(inner, last, max(math.ceil((last - inner) / _OUTER), _INNER))
        firsts = np.unique(np.r_[np.arange(0, inner, _INNER), outer, cells.moved, last])
        self.of_ring = np.searchsorted(firsts, np.arange(last + 1), "right") - 1
        self.chances = np.bincount(self.of_ring, cells.rings)
        self.sizes = np.bincount(self.of_ring, cells.rings * cells.sizes()) / self.chances
        parts = enumerate(np.split(cells.rings, firsts[1:]))
        self._ends = np.concatenate([k + part.cumsum() / part.sum() for k, part in parts])

    def beyond(self, chance: float) -> float:
        """About the size that a sample exceeds this often."""
        return float(
            self.sizes[np.argmax(np.append(self.chances[::-1].cumsum()[-2::-1], 0) <= chance)]
        )

    def draw(self, rng: Generator, classes: Indices) -> Array:
        rings = np.searchsorted(self._ends, classes + rng.uniform(1e-12, 1 - 1e-12, classes.size))
        return sizes_in(rng, self.cells, rings, 1)


@kernel
def _add_rows(table: Array, cells: Indices) -> Array:
    out = np.zeros((len(cells), table.shape[1]))
    for i in range(len(cells)):
        total = out[i]
        for cell in cells[i]:
            row = table[cell]
            for k in range(row.size):
                total[k] += row[k]
    return out


def _log_likelihood(x: Array, y: Array, noises: tuple[Family, ...], variance: float) -> Array:
    """ℓ of pairs in units of their sigmas, for a background in units of σ₁σ₂."""
    ratio = noises[1].sigma / noises[0].sigma
    parts = [[(1 - p, 1.0), (p, r * r)] for p, r in (n.components() or (0, 1) for n in noises)]

    def density(common: float) -> Array:
        terms = []
        for (p, one), (q, two) in itertools.product(*parts):
            det = one * two + common * (one / ratio + two * ratio)
            form = two * x * x + one * y * y + common * (x / ratio**0.5 - y * ratio**0.5) ** 2
            terms += [math.log(p * q) - (form / det + math.log(det)) / 2] if p * q else []
        return np.logaddexp.reduce(terms)

    return density(variance) - density(0.0)


class PairProposal(Proposal):
    """Column k of `table` is the log of component k's density ratio in each cell."""

    def __init__(self, experiment: WhiteExperiment, depth: float) -> None:
        self.experiment, self.count, setup = experiment, experiment.samples, experiment.setup
        rarest, self.classes = depth * 1e-3 / self.count, []
        for k, noise in enumerate(setup.families or []):
            scales = [(e.statistic, e.assumed[k].sigma / noise.sigma) for e in setup.entries]
            discontinuities = [
                size * scale for statistic, scale in scales for size in statistic.discontinuities()
            ]
            self.classes.append(_Classes(noise, rarest, discontinuities))
        one, two = (each.chances for each in self.classes)
        self.chances = np.multiply.outer(np.outer(one, two), [0.5, 0.5])
        self.closed = np.zeros(self.chances.shape, bool)
        self.closed[:-1, :-1] = True
        self.closed &= self.chances > 1e-3 * rarest
        rows, self.unbounded = {}, False
        for family in (each for entry in setup.entries for each in self._proposal_families(entry)):
            for t in parameters_to_depth(functools.partial(self._divergence, family), depth, 1e4):
                row = self._normalised(family(t)).ravel()
                rows[row.tobytes()] = row
        self.table = np.array([*rows.values()]).T.copy()
        added = np.maximum(np.expm1(self.table.T), 0) * (self.chances * self.closed).ravel()
        self.ends = added.cumsum(axis=1)
        self.landing = self._landing(rarest)
        self.boosts = self.landing / np.maximum(self.chances, 1e-300).ravel()
        self.shares = np.append(np.ones(len(rows)), len(rows) * (0.7 if self.unbounded else 0.1))

    @staticmethod
    def depends_on(experiment: WhiteExperiment) -> list[str]:
        entries = experiment.setup.entries
        return list(dict.fromkeys(repr((e.statistic, e.assumed, e.known)) for e in entries))

    def _landing(self, rarest: float) -> Array:
        """Where a jump goes: to any rare cell, and half of the time to two outliers alike."""
        rare = self.closed & (self.chances * self.count < 1)
        rare = rare * np.where(self.chances > rarest, 1.0, 0.1)
        alike = abs(np.log(np.divide.outer(*(each.sizes for each in self.classes)))) < 0.7
        kinds = rare * [0.1, 1.0], rare * alike[..., None] * [0.0, 1.0]
        landing = np.sum([each.ravel() / max(each.sum(), 1.0) for each in kinds], axis=0)
        return landing / landing.sum()

    def _normalised(self, logs: Array) -> Array:
        """A cell that is open, or too rare to matter, gains nothing and so is never drawn in."""
        logs = np.where(self.closed, logs - logs[self.closed].max(), -np.inf)
        return np.maximum(logs - math.log((self.chances * np.exp(logs)).sum()), -600)

    def _divergence(self, family: ProposalFamily, t: float) -> float:
        logs = self._normalised(family(t))
        return self.count * float((self.chances * np.exp(logs) * logs).sum())

    def _proposal_families(self, entry: Entry) -> Iterator[ProposalFamily]:
        """Sums that grow without bound are also followed up to sizes that are not too rare."""
        statistic, sigmas = entry.statistic, self.experiment.sigmas
        scales = [true / assumed.sigma for true, assumed in zip(sigmas, entry.assumed, strict=True)]
        slopes = [psi_at(each.cells.density, each.sizes) for each in self.classes]
        heavy = any(slope[-1] < 1.01 * slope[-3] for slope in slopes)
        for rate in (0.0, 1e-2, 10.0):
            x, y = (
                np.minimum(each.sizes, each.beyond(rate / self.count)) * scale
                for each, scale in zip(self.classes, scales, strict=True)
            )
            pairs = zip(*(statistic.influences(noise, 1) for noise in entry.assumed), strict=True)
            psis = [(psi_at(f, x), psi_at(g, y)) for f, g in pairs]
            for first, second in psis:
                yield from self._products(first, second, entry.known)
            if statistic.discontinuities() and not entry.known:
                # A level in units of an estimated scale moves with the noise, which a tilt may
                # change.
                assumed = statistic.influences(entry.assumed[0], 1)[0]
                for width in (1 + 3 / self.count**0.5) ** np.array([1, -1]):
                    moved = psi_at(assumed, x / width), psi_at(assumed, y / width)
                    yield from self._products(*moved, False)
            if statistic.uses_likelihood:
                pair = x[:, None, None], y[:, None] * _SIGNS, entry.assumed
                yield functools.partial(_log_likelihood, *pair)
            elif statistic.has_auto_terms:
                ratio = entry.assumed[1].sigma / entry.assumed[0].sigma
                own = [
                    auto_terms(n.density(1), u[:, None])
                    for n, u in zip(entry.assumed, (x, y), strict=True)
                ]
                terms = np.add.outer(own[0] * ratio, own[1] / ratio)[..., None] / 2
                terms = terms + np.multiply.outer(np.outer(*psis[0]), _SIGNS)
                yield terms.__mul__
            growing = any(each[-1] > 1.01 * each[-3] for pair in psis for each in pair)
            self.unbounded |= growing and not statistic.uses_likelihood
            if not (rate or (heavy and growing)):
                return

    def _products(self, first: Array, second: Array, known: bool) -> Iterator[ProposalFamily]:
        """Along the mean product or, with unknown noise, the correlation coefficient."""
        if not (first.any() and second.any()):
            return
        units, spread = [], 0.0
        for each, psi in zip(self.classes, (first, second), strict=True):
            usual = np.where(each.sizes <= each.beyond(1 / self.count), psi, 0.0) ** 2
            variance = each.chances @ usual or each.chances @ psi**2
            units.append(psi / math.sqrt(variance))
            spread += (each.chances @ usual**2 / variance**2 - 1) / self.count / 4
        product = np.multiply.outer(np.outer(*units), _SIGNS)
        if known:
            yield product.__mul__
            return

        def towards(t: float, squares: Array) -> Array:
            # The coefficient is over ρ if the mean of product − ρ·squares is positive.
            low, high = 0.0, 1.0
            for _ in range(9):
                terms = product - (low + high) / 2 * squares
                above = (self.chances * np.exp(self._normalised(t * terms)) * terms)[
                    self.closed
                ].sum() > 0
                low, high = ((low + high) / 2, high) if above else (low, (low + high) / 2)
            return t * (product - high * squares)

        # A false alarm leaves the two variances free to differ.
        for k in (-1.5, 0.0, 1.5):
            tilt = math.exp(k * math.sqrt(min(max(spread, 0), 1)))
            squares = np.add.outer(units[0] ** 2 * tilt, units[1] ** 2 / tilt)[..., None] / 2
            yield functools.partial(towards, squares=squares)

    def _cells(self, block: PairBlock) -> Indices:
        one, two = (
            c.of_ring[rings_of(c.cells, block[k : k + 1])] for k, c in enumerate(self.classes)
        )
        return 2 * (one * self.chances.shape[1] + two) + (block[0] * block[1] > 0)

    def draw(self, rng: Generator) -> PairBlock:
        block = self.experiment.draw(rng).block
        chosen, cells = self.pick(rng, block.shape[1]), self._cells(block)
        for k in np.unique(chosen[chosen >= 0]):
            trials = np.flatnonzero(chosen == k)
            if k == len(self.ends):
                sites = rng.integers(self.count, size=trials.size)
                new = rng.choice(self.landing.size, trials.size, p=self.landing)
            else:
                # A pair stays with the chance min(1, its density's ratio).
                logs = self.table[cells[trials], k]
                rows, sites = np.nonzero(rng.standard_exponential(logs.shape) < -logs)
                trials, ends = trials[rows], self.ends[k]
                new = np.searchsorted(ends, (1 - rng.random(rows.size)) * ends[-1])
            one, two, agree = np.unravel_index(new, self.chances.shape)
            signs = np.where(block[0, trials, sites] < 0, -1.0, 1.0)
            block[0, trials, sites] = signs * self.classes[0].draw(rng, one)
            block[1, trials, sites] = signs * _SIGNS[agree] * self.classes[1].draw(rng, two)
        return block

    def log_ratios(self, block: PairBlock) -> Array:
        cells = self._cells(block)
        jumps = np.log(self.boosts[cells].mean(axis=1) + 1e-300)
        return np.column_stack([_add_rows(self.table, cells), jumps])
