"""The proposal for one known waveform in any family of noise: injections, and exponential tilts.

Noise plus a signal makes the false alarms of statistics that use the likelihood. It never makes the
outliers that fool the matched filter, which is what the tilts and their big jumps are for.
"""

import numpy as np
from numpy.random import Generator

from harness.arrays import Array, SeriesBlock
from harness.kernels.vector import add_scaled
from harness.models.noise.base import Family
from harness.searches.core.cells import Cells, cut_into_cells, psi_at
from harness.searches.core.proposal import even_injections
from harness.searches.waveform.assumptions import WaveformAssumptions
from harness.searches.waveform.experiment import WaveformExperiment
from harness.searches.waveform.likelihoods.exact import at_amplitudes
from harness.searches.waveform.proposals.base import NoiseProposal
from harness.searches.waveform.proposals.tilts import (
    ProposalFamily,
    apply_tilts,
    ring_beyond,
    tabulate,
    tilt_ratios,
)


class SingleTemplateProposal(NoiseProposal):
    """Its components are the injections at `amplitudes`, and then the tilts."""

    def __init__(self, experiment: WaveformExperiment, depth: float) -> None:
        noise, setup = experiment.noise, experiment.setup
        assert isinstance(noise, Family)
        self.experiment = experiment
        self.truth = WaveformAssumptions(experiment.bank, setup.prior, noise, True, noise.sigma)
        discontinuities = [
            size * entry.assumed[0].sigma / noise.sigma
            for entry in setup.entries
            for size in entry.statistic.discontinuities()
        ]
        rarest = depth * 1e-3 / experiment.space.size
        cells = cut_into_cells(noise, self.truth.parts, rarest, discontinuities)
        self.tilts = tabulate(
            cells, experiment.bank.templates[:, 0], self.proposal_families(cells), depth
        )
        sizes = self._amplitudes(depth)
        self.amplitudes = sizes if setup.prior.positive else np.r_[sizes, -sizes]
        # Bounded statistics are alike enough to use each other's components. An unbounded one has
        # only those that jump, and a wider spread to cover, so they get at least half of the
        # trials.
        jumps = np.r_[np.zeros(self.amplitudes.size), self.tilts.jump_chance] > 0
        self.shares = np.where(jumps, max((~jumps).sum() / max(jumps.sum(), 1), 1.0), 1.0)

    @staticmethod
    def depends_on(experiment: WaveformExperiment) -> list[str]:
        found = []
        for entry in experiment.setup.entries:
            statistic, noise = entry.statistic, entry.assumed[0]
            influences = statistic.influences(noise, experiment.space.parts)
            found += [repr((each, noise.sigma, statistic.discontinuities())) for each in influences]
            if statistic.divides_by_curvature:
                found.append(repr(noise))
        return list(dict.fromkeys(found))

    def proposal_families(self, cells: Cells) -> list[ProposalFamily]:
        """One for each distinct sum that a statistic depends on, and one along the true ψ."""
        truth, sizes, cosines = self.truth, cells.sizes(), cells.cosines()
        slopes = psi_at(cells.density, sizes)
        template = np.linalg.norm(truth.bank.waveforms[:, 0], axis=0)
        found: dict[bytes, ProposalFamily] = {}
        for entry in self.experiment.setup.entries:
            noise = entry.assumed[0]
            seen = sizes * truth.true_sigma / noise.sigma
            for influence in entry.statistic.influences(noise, truth.parts):
                psi = psi_at(influence, seen)
                growing = bool(psi[-1] > 1.01 * psi[-5])
                jumps, caps = int(growing and not truth.noise.is_gaussian), [-1]
                if growing and slopes[-1] < 0.99 * slopes[-5]:
                    # In power-law tails an unbounded sum cannot be tilted. Jumps take over.
                    jumps, caps = 8, [ring_beyond(cells, template, rate) for rate in (1.0, 1e-3)]
                for cap in caps if psi.any() else []:
                    values = np.outer(
                        np.minimum(psi, psi[cap] if growing else np.inf), cosines
                    ).ravel()
                    found[values.tobytes()] = ProposalFamily(
                        values, 1, not truth.prior.positive, jumps
                    )
            if entry.statistic.divides_by_curvature:
                psi = psi_at(noise.density(truth.parts), seen)
                along, across = np.gradient(psi, seen), psi / seen
                curvature = np.outer(along, cosines**2) + np.outer(across, 1 - cosines**2)
                if np.ptp(curvature) > 1e-6:
                    found[curvature.tobytes()] = ProposalFamily(-curvature.ravel(), 2, False, 0)
        values = np.outer(slopes, cosines).ravel()
        found.setdefault(values.tobytes(), ProposalFamily(values, 1, not truth.prior.positive, 0))
        return list(found.values())

    def _likelihoods(self, block: SeriesBlock, amplitudes: Array) -> Array:
        density = self.truth.noise.density(self.truth.parts)
        return at_amplitudes(density, block, *self.truth.layout(), amplitudes)

    def _amplitudes(self, depth: float) -> Array:
        step = self.truth.bank.peak_amplitude / self.truth.information**0.5
        if step <= self.truth.noise.max_smooth_shift() / 2:
            return np.empty(0)  # so long a template's injections are the tilt along ψ
        noise = self.experiment.draw(np.random.default_rng(0)).block

        def either_sign(sizes: Array) -> Array:
            return (self._likelihoods(noise, sizes) + self._likelihoods(noise, -sizes)) / 2

        return even_injections(either_sign, self.truth.information, depth)

    def from_noise(self, rng: Generator, block: SeriesBlock) -> SeriesBlock:
        chosen = self.pick(rng, block.shape[1])
        injected = (chosen >= 0) & (chosen < self.amplitudes.size)
        if injected.any():
            template = self.experiment.bank.templates
            add_scaled(block, template, self.amplitudes[chosen * injected] * injected)
        apply_tilts(rng, block, chosen - self.amplitudes.size, self.tilts)
        return block

    def log_ratios(self, block: SeriesBlock) -> Array:
        injections = [self._likelihoods(block, self.amplitudes)] if self.amplitudes.size else []
        return np.concatenate([*injections, tilt_ratios(block, self.tilts)], axis=1)
