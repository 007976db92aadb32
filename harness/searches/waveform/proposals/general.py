"""The proposal for a bank, or for an unknown scale, in any family of noise.

Each statistic gets exponential tilts along its own sum. Where a statistic estimates the scale, a
quiet trial makes a false alarm too, so the tilts come again in noise that is made to look quieter.
One more component moves a single sample far out, since in heavy tails a large sum is most often due
to one big jump. A short template is also injected, for statistics that use the likelihood.
"""

import math
from collections.abc import Iterator

import numpy as np
from numpy.random import Generator
from scipy.special import logit, logsumexp

from harness.arrays import Array, Indices, SeriesBlock
from harness.kernels.vector import add_scaled
from harness.models.noise.base import Family, profile
from harness.models.noise.gaussian import GaussianDensity
from harness.searches.core.cells import cut_into_cells, psi_at, rings_of, sizes_in
from harness.searches.core.proposal import even_injections, parameter_at, z_levels
from harness.searches.waveform.assumptions import WaveformAssumptions
from harness.searches.waveform.experiment import WaveformExperiment
from harness.searches.waveform.proposals.bank_tilts import BankTilts, Tilt
from harness.searches.waveform.proposals.base import NoiseProposal
from harness.searches.waveform.proposals.tilts import ring_beyond

FEWEST_FOR_UNKNOWN_SCALE = 32
"""Numbers in a trial that estimates its own scale."""

_SHORT = 0.2  # a template's largest sample
_VAST = 256.0  # σ, for the largest samples that matter
_LAST_RINGS = 48  # sixteen to a doubling of size
_PHASES = 16  # of an injection, in a whole turn
_MANY = 1000  # templates
_MOST_WORK = 1 << 24


class GeneralProposal(NoiseProposal):
    """Its components are the tilts, then any injections, and last the big jump."""

    def __init__(self, experiment: WaveformExperiment, depth: float) -> None:
        noise, bank, entries = experiment.noise, experiment.bank, experiment.setup.entries
        assert isinstance(noise, Family)
        self.experiment, self.bank, self.parts = experiment, bank, bank.space.parts
        self.truth = WaveformAssumptions(bank, experiment.prior, noise, True, noise.sigma)
        discontinuities = [
            size * entry.assumed[0].sigma / noise.sigma
            for entry in entries
            for size in entry.statistic.discontinuities()
        ]
        measured = not experiment.setup.all_known
        rarest = depth * 1e-3 / bank.space.size
        self.cells = cut_into_cells(
            noise, self.parts, rarest, discontinuities, -16 if measured else -6
        )
        self.tilts = self.make_tilts()
        self.sites = self._sites()
        self.landing = self._landing()
        # One template must be that much rarer, for any of them to reach the depth.
        self.depth, self.unbounded = depth / bank.size / (8 if bank.any_phase else 1), False
        self.components: list[Tilt] = list(self._components())
        self.amplitudes = np.empty(0)
        if self._is_injected(experiment):
            quiet = experiment.draw(np.random.default_rng(0)).block
            self.amplitudes = even_injections(
                lambda sizes: self._likelihoods(quiet, sizes, 1).mean(axis=2),
                self.truth.information,
                self.depth,
            )
        count = len(self.components) + self.amplitudes.size
        self.shares = np.append(np.ones(count), max(count, 1) * (1.0 if self.unbounded else 0.15))

    def _landing(self) -> Array:
        """The chance that a jump ends in each ring.

        It is even over the outer ones. Where outliers are vastly wider than the Gaussian component,
        most of those lie in the empty stretch between, so half of the jumps go to the outliers' own
        tail.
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
        length = max(entry.assumed[0].outlier_length for entry in entries)
        short = experiment.bank.peak_amplitude * length**0.5 > _SHORT
        return wanted and short and experiment.assumptions(entries[0]).work <= _MOST_WORK

    @staticmethod
    def depends_on(experiment: WaveformExperiment) -> list[str]:
        found = ["injections"] if GeneralProposal._is_injected(experiment) else []
        for entry in experiment.setup.entries:
            statistic, noise = entry.statistic, entry.assumed[0]
            width = noise.sigma if entry.known else noise
            influences = statistic.influences(noise, experiment.space.parts)
            found += [repr((each, width, statistic.discontinuities())) for each in influences]
        return list(dict.fromkeys(found))

    def make_tilts(self) -> BankTilts:
        return BankTilts(self.bank, self.cells, self.experiment.prior.positive)

    def _sites(self) -> Array:
        """How often each sample is the one that jumps."""
        bank, moments = self.bank, np.zeros((2, self.bank.space.size))
        for axes in bank.axes_in_portions() if bank.any_phase else [bank.waveforms[None]]:
            power = np.square(axes).sum(axis=(0, 1))
            moments += power.sum(axis=0), np.square(power).sum(axis=0)
        sites = (moments / moments.sum(axis=1, keepdims=True)).sum(axis=0)
        if self.parts == 1 and self.bank.shifts.size > 1:
            delays = np.bincount(self.bank.shifts, minlength=sites.size)
            sites = abs(np.fft.irfft(np.fft.rfft(sites) * np.fft.rfft(delays), delays.size))
        return sites / np.sum(sites)

    def _narrowed(self, assumed: Family) -> Iterator[tuple[Array, float, float]]:
        """Biases that lower an estimate of the scale. Each comes with that estimate, and its
        divergence.
        """
        chances, sizes, count = self.cells.rings, self.cells.sizes(), self.bank.space.size
        top = z_levels(self.depth)[-1]
        # Beyond this it is likelier that the sum is large than that the scale is small.
        most = min(top, 1.6 * top * top / math.sqrt(count * self.parts) + 0.75)

        def cooled(rate: float) -> tuple[Array, float, float]:
            bias = np.maximum(-rate * sizes**2, -600)
            new = chances * np.exp(bias - (norm := logsumexp(bias, b=chances)))
            return bias, math.sqrt(new @ sizes**2 / self.parts), count * (new @ bias - norm)

        under = chances.cumsum()
        for z in (0.0, *z_levels(self.depth)[z_levels(self.depth) <= most]):
            if assumed.is_gaussian:
                yield cooled(parameter_at(lambda rate: cooled(rate)[2], max(z, 0.3), 1e6))
                continue
            # Half of the samples come to lie under a size that fewer of the noise's do.
            share = (1 - math.sqrt(-math.expm1(-z * z / count))) / 2
            ring = int(abs(np.log(under / share)).argmin())
            width = self.cells.edges[ring + 1] / profile(assumed, self.parts).median_square ** 0.5
            yield np.where(np.arange(chances.size) <= ring, -logit(share), 0.0), width, z * z / 2

    def _capped(self, psi: Array) -> list[Array]:
        """In power-law tails an unbounded sum cannot be tilted far. Jumps take over.

        Among vastly wider outliers it can, but that tilt leaves the Gaussian component as it was.
        """
        slopes, versions = psi_at(self.cells.density, self.cells.sizes()), [psi]
        power_law, vast = slopes[-1] < 0.99 * slopes[-5], self.cells.edges[-1] > _VAST
        if psi[-1] > 1.01 * psi[-5] and (power_law or vast):
            self.unbounded = True
            caps = (ring_beyond(self.cells, self.sites**0.5, rate) for rate in (1.0, 1e-3))
            versions = [np.minimum(psi, psi[cap]) for cap in caps]
        return [np.append(each[:-1], 0.0) / each[:-1].max() for each in versions if each[:-1].any()]

    def _components(self) -> Iterator[Tilt]:
        sizes, seen = self.cells.sizes(), set()
        # A weaker tilt would be lost among the loudest of the bank's own chance peaks.
        quiet = np.random.default_rng(0).standard_normal((self.parts, 3, self.bank.space.size))
        lowest = self.bank.snr(quiet).min() - 1 if self.bank.size > _MANY else 0.0
        for entry in self.experiment.setup.entries:
            noise, statistic = entry.assumed[0], entry.statistic
            influences = statistic.influences(noise, self.parts)
            if statistic.uses_likelihood and self.bank.peak_amplitude > _SHORT:
                influences.append(GaussianDensity())
            plain = [(np.zeros_like(sizes), noise.sigma / self.truth.true_sigma, 0.0)]
            for bias, width, spent in plain if entry.known else self._narrowed(noise):
                for influence in influences:
                    for psi in self._capped(psi_at(influence, sizes / width)):
                        key = np.round([psi, bias], 9).tobytes()
                        if key not in seen:
                            seen.add(key)
                            left = min(self.depth * math.exp(spent), 0.3)
                            yield from self.tilts.tilts_to_depth(
                                psi, bias, left, lowest if spent < 0.1 else 0.0
                            )

    def _turns(self) -> Array:
        signs = 1 if self.experiment.prior.positive else 2
        count = _PHASES if self.bank.any_phase else signs
        return np.exp(2j * np.pi * np.arange(count) / count)

    def _directions(self, templates: Indices, amplitudes: Array) -> Array:
        if self.bank.any_phase:
            return np.array([amplitudes.real, amplitudes.imag])
        return np.array(self.bank.pairings(templates, templates)[3:]) * amplitudes.real

    def _likelihoods(self, block: SeriesBlock, sizes: Array, templates: int) -> Array:
        """(trials, sizes, phases × templates): ℓ for the first templates."""
        likelihood, turns, found = self.truth.likelihood(block), self._turns(), []
        trial, turn, template = np.indices((block.shape[1], turns.size, templates)).reshape(3, -1)
        for size in sizes:
            pairings = self.bank.pairings(
                trial, template, *self._directions(template, size * turns[turn])
            )
            found.append(likelihood.at(pairings).reshape(block.shape[1], -1))
        return np.stack(found, axis=1)

    def from_noise(self, rng: Generator, block: SeriesBlock) -> SeriesBlock:
        chosen = self.pick(rng, block.shape[1])
        for k in np.unique(chosen[chosen >= 0]):
            part = np.ascontiguousarray(block[:, chosen == k])
            count: int = part.shape[1]
            if k < len(self.components):
                self.tilts.apply(rng, part, self.components[k])
            elif k < self.shares.size - 1:
                templates = rng.integers(self.bank.size, size=count)
                direction = self._directions(templates, rng.choice(self._turns(), count))
                sizes = np.full(count, self.amplitudes[k - len(self.components)])
                add_scaled(part, self.bank.make_templates(templates, *direction), sizes)
            else:
                self.jump(rng, part)
            block[:, chosen == k] = part
        return block

    def jump(self, rng: Generator, block: SeriesBlock) -> None:
        """One sample of each trial moves to an outer ring."""
        count: int = block.shape[1]
        at = slice(None), np.arange(count), rng.choice(self.sites.size, count, p=self.sites)
        rings = rng.choice(self.landing.size, count, p=self.landing)
        block[at] *= sizes_in(rng, self.cells, rings, self.parts) / np.linalg.norm(
            block[at], axis=0
        )

    def jump_ratios(self, block: SeriesBlock) -> Array:
        boosts = self.landing / np.maximum(self.cells.rings, 1e-300)
        return np.log(boosts[rings_of(self.cells, block)] @ self.sites + 1e-300)

    def _injection_ratios(self, block: SeriesBlock) -> Array:
        logs = self._likelihoods(block, self.amplitudes, self.bank.size)
        return logsumexp(logs, axis=2) - math.log(logs.shape[2])

    def log_ratios(self, block: SeriesBlock) -> Array:
        columns = [self.tilts.log_ratios(block, self.components)]
        if self.amplitudes.size:
            columns.append(self.bank.in_pieces(self._injection_ratios)(block))
        return np.column_stack([*columns, self.jump_ratios(block)])
