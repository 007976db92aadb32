"""For a bank, or an unknown width, in any family of noise.

Each statistic has tilts along its own sum. Where a trial measures its own width, a quiet trial
makes a false alarm too, so the tilts come again in noise that is made to look narrower. One sample
may jump far out, and a short template is injected for the statistics that trust the likelihood.
"""

import math
from collections.abc import Iterator

import numpy as np
from numpy.random import Generator
from scipy.special import logit, logsumexp

from harness.arrays import Array, Indices
from harness.kernels.vector import add_scaled
from harness.models.noise.base import Family, profile
from harness.models.noise.gaussian import GaussianDensity
from harness.searches.core.cells import cut_into_cells, response_of, rings_of, sizes_in
from harness.searches.core.proposal import Proposal, even_injections, heights, reach
from harness.searches.waveform.assumptions import WaveformSearch
from harness.searches.waveform.experiment import WaveformExperiment
from harness.searches.waveform.proposals.bank_tilts import BankTilts, Rung
from harness.searches.waveform.proposals.tilts import ring_beyond

FEWEST_MEASURED = 32
"""Numbers in a trial that measures its own width."""

_SHORT = 0.2  # a template's largest sample
_VAST = 256.0  # σ, for the largest samples that matter
_LAST_RINGS = 48  # sixteen to a doubling of size
_PHASES = 16  # of an injection, in a whole turn
_MANY = 1000  # members
_MOST_WORK = 1 << 24


class AnySearch(Proposal):
    def __init__(self, experiment: WaveformExperiment, depth: float) -> None:
        noise, bank, entries = experiment.noise, experiment.bank, experiment.setup.entries
        assert isinstance(noise, Family)
        self.experiment, self.bank, self.parts = experiment, bank, bank.space.parts
        self.truth = WaveformSearch(bank, experiment.prior, noise, True, noise.sigma)
        breaks = [
            size * entry.assumed[0].sigma / noise.sigma
            for entry in entries
            for size in entry.statistic.breaks()
        ]
        measured = not experiment.setup.all_known
        rarest = depth * 1e-3 / bank.space.size
        self.cells = cut_into_cells(noise, self.parts, rarest, breaks, -16 if measured else -6)
        self.tilts = self.make_tilts()
        self.sites = self._sites()
        self.landing = self._landing()
        # One member must be that much rarer, for any of them to reach the depth.
        self.depth, self.unbounded = depth / bank.size / (8 if bank.any_phase else 1), False
        self.rungs: list[Rung] = list(self._rungs())
        self.amplitudes = np.empty(0)
        if self._is_injected(experiment):
            quiet = experiment.draw(np.random.default_rng(0)).block
            self.amplitudes = even_injections(
                lambda sizes: self._likelihoods(quiet, sizes, 1).mean(axis=2),
                self.truth.information,
                self.depth,
            )
        count = len(self.rungs) + self.amplitudes.size
        self.shares = np.append(np.ones(count), max(count, 1) * (1.0 if self.unbounded else 0.15))

    def _landing(self) -> Array:
        """The chance that a jump ends in each ring.

        It is even over the outer ones. Where outliers are vastly wider than the core, most of those
        lie in the empty stretch between, so half of the jumps go to the outliers' own tail.
        """
        count = self.cells.rings.size
        first = min(ring_beyond(self.cells, self.sites**0.5, 1.0), count - 2)
        chances = np.zeros(count)
        chances[first:-1] = 1 / (count - 1 - first)
        if self.cells.edges[-1] > _VAST and count - first > _LAST_RINGS + 1:
            chances[-1 - _LAST_RINGS : -1] += 1 / _LAST_RINGS
        return chances / chances.sum()

    @staticmethod
    def _is_injected(experiment: WaveformExperiment) -> bool:
        entries = experiment.setup.entries
        wanted = any(entry.statistic.uses_likelihood for entry in entries)
        length = max(entry.assumed[0].run_length for entry in entries)
        short = experiment.bank.tallest * length**0.5 > _SHORT
        return wanted and short and experiment.assumptions(entries[0]).work <= _MOST_WORK

    @staticmethod
    def depends_on(experiment: WaveformExperiment) -> list[str]:
        found = ["injections"] * AnySearch._is_injected(experiment)
        for entry in experiment.setup.entries:
            statistic, noise = entry.statistic, entry.assumed[0]
            width = noise.sigma if entry.known else noise
            influences = statistic.influences(noise, experiment.space.parts)
            found += [repr((each, width, statistic.breaks())) for each in influences]
        return list(dict.fromkeys(found))

    def make_tilts(self) -> BankTilts:
        return BankTilts(self.bank, self.cells, self.experiment.prior.positive)

    def _sites(self) -> Array:
        """How often each sample is the one that jumps."""
        power = np.square(self.bank.planes.axes if self.bank.any_phase else self.bank.shapes[None])
        power = power.sum(axis=(0, 1))
        sites = sum((each / each.sum()).sum(axis=0) for each in (power, power**2))
        if self.parts == 1 and self.bank.shifts.size > 1:
            delays = np.bincount(self.bank.shifts, minlength=power.shape[1])
            sites = abs(np.fft.irfft(np.fft.rfft(sites) * np.fft.rfft(delays), delays.size))
        return sites / np.sum(sites)

    def _narrowed(self, assumed: Family) -> Iterator[tuple[Array, float, float]]:
        """Biases that lower a measured width. Each has that width, and its divergence."""
        chances, sizes, count = self.cells.rings, self.cells.sizes(), self.bank.space.size
        top = heights(self.depth)[-1]
        # Beyond this it is likelier that the sum is large than that the width is small.
        most = min(top, 1.6 * top * top / math.sqrt(count * self.parts) + 0.75)

        def cooled(rate: float) -> tuple[Array, float, float]:
            bias = np.maximum(-rate * sizes**2, -600)
            new = chances * np.exp(bias - (norm := logsumexp(bias, b=chances)))
            return bias, math.sqrt(new @ sizes**2 / self.parts), count * (new @ bias - norm)

        under = chances.cumsum()
        for z in (0.0, *heights(self.depth)[heights(self.depth) <= most]):
            if assumed.is_gaussian:
                yield cooled(reach(lambda rate: cooled(rate)[2], max(z, 0.3), 1e6))
                continue
            # Half of the samples come to lie under a size that fewer of the noise's do.
            share = (1 - math.sqrt(-math.expm1(-z * z / count))) / 2
            ring = int(abs(np.log(under / share)).argmin())
            width = self.cells.edges[ring + 1] / profile(assumed, self.parts).median_square ** 0.5
            yield np.where(np.arange(chances.size) <= ring, -logit(share), 0.0), width, z * z / 2

    def _capped(self, response: Array) -> list[Array]:
        """In power-law tails an unbounded sum cannot be tilted far. Jumps take over.

        Among vastly wider outliers it can, but that tilt leaves the core as it was.
        """
        slopes, versions = response_of(self.cells.density, self.cells.sizes()), [response]
        power_law, vast = slopes[-1] < 0.99 * slopes[-5], self.cells.edges[-1] > _VAST
        if response[-1] > 1.01 * response[-5] and (power_law or vast):
            self.unbounded = True
            caps = (ring_beyond(self.cells, self.sites**0.5, rate) for rate in (1.0, 1e-3))
            versions = [np.minimum(response, response[cap]) for cap in caps]
        return [np.append(each[:-1], 0.0) / each[:-1].max() for each in versions if each[:-1].any()]

    def _rungs(self) -> Iterator[Rung]:
        sizes, seen = self.cells.sizes(), set()
        # A lower rung would be lost among the loudest of the bank's own chance peaks.
        quiet = np.random.default_rng(0).standard_normal((self.parts, 3, self.bank.space.size))
        lowest = self.bank.snr(quiet).min() - 1 if self.bank.size > _MANY else 0.0
        for entry in self.experiment.setup.entries:
            noise, statistic = entry.assumed[0], entry.statistic
            influences = statistic.influences(noise, self.parts)
            influences += [GaussianDensity()] * (
                statistic.uses_likelihood and self.bank.tallest > _SHORT
            )
            plain = [(0 * sizes, noise.sigma / self.truth.true_sigma, 0.0)]
            for bias, width, spent in plain if entry.known else self._narrowed(noise):
                for influence in influences:
                    for response in self._capped(response_of(influence, sizes / width)):
                        key = np.round([response, bias], 9).tobytes()
                        if key not in seen:
                            seen.add(key)
                            left = min(self.depth * math.exp(spent), 0.3)
                            yield from self.tilts.ladder(
                                response, bias, left, lowest * (spent < 0.1)
                            )

    def _turns(self) -> Array:
        count = _PHASES if self.bank.any_phase else 2 - self.experiment.prior.positive
        return np.exp(2j * np.pi * np.arange(count) / count)

    def _directions(self, members: Indices, amplitudes: Array) -> Array:
        if self.bank.any_phase:
            return np.array([amplitudes.real, amplitudes.imag])
        return np.array(self.bank.places(members, members)[3:]) * amplitudes.real

    def _likelihoods(self, block: Array, sizes: Array, members: int) -> Array:
        """(trials, sizes, turns × members): ℓ for the first members."""
        likelihood, turns, found = self.truth.placed(block), self._turns(), []
        trial, turn, member = np.indices((block.shape[1], turns.size, members)).reshape(3, -1)
        for size in sizes:
            places = self.bank.places(trial, member, *self._directions(member, size * turns[turn]))
            found.append(likelihood.at(places).reshape(block.shape[1], -1))
        return np.stack(found, axis=1)

    def draw(self, rng: Generator) -> Array:
        block = self.experiment.draw(rng).block
        chosen = self.pick(rng, block.shape[1])
        for k in np.unique(chosen[chosen >= 0]):
            part = np.ascontiguousarray(block[:, chosen == k])
            count: int = part.shape[1]
            if k < len(self.rungs):
                self.tilts.apply(rng, part, self.rungs[k])
            elif k < self.shares.size - 1:
                members = rng.integers(self.bank.size, size=count)
                direction = self._directions(members, rng.choice(self._turns(), count))
                sizes = np.full(count, self.amplitudes[k - len(self.rungs)])
                add_scaled(part, self.bank.members(members, *direction), sizes)
            else:
                self.jump(rng, part)
            block[:, chosen == k] = part
        return block

    def jump(self, rng: Generator, block: Array) -> None:
        """One sample of each trial moves to an outer ring."""
        count: int = block.shape[1]
        at = slice(None), np.arange(count), rng.choice(self.sites.size, count, p=self.sites)
        rings = rng.choice(self.landing.size, count, p=self.landing)
        block[at] *= sizes_in(rng, self.cells, rings, self.parts) / np.linalg.norm(
            block[at], axis=0
        )

    def jump_ratios(self, block: Array) -> Array:
        boosts = self.landing / np.maximum(self.cells.rings, 1e-300)
        return np.log(boosts[rings_of(self.cells, block)] @ self.sites + 1e-300)

    def log_ratios(self, block: Array) -> Array:
        columns = [self.tilts.log_ratios(block, self.rungs)]
        if self.amplitudes.size:
            logs = self._likelihoods(block, self.amplitudes, self.bank.size)
            columns.append(logsumexp(logs, axis=2) - math.log(logs.shape[2]))
        return np.column_stack([*columns, self.jump_ratios(block)])
