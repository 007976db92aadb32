"""The proposal for a bank, or for an unknown variance, in Gaussian noise: mean shifts.

A component adds `shift` times a random template. Where the variance is estimated from the data, a
second family also shrinks the rest of the noise, since a quiet trial then makes a false alarm.
"""

import math

import numpy as np
from numpy.random import Generator

from harness.arrays import Array, SeriesBlock
from harness.kernels.jit import kernel
from harness.kernels.vector import add_scaled, decay, energies
from harness.searches.core.proposal import z_levels
from harness.searches.waveform.experiment import WaveformExperiment
from harness.searches.waveform.proposals.base import NoiseProposal


@kernel
def _log_ratios(matched: Array, squares: Array, count: float, components: Array) -> Array:
    out, logs = np.empty((len(matched), len(components))), np.empty(matched.shape[1])
    for i in range(len(matched)):
        a = matched[i]
        for k in range(len(components)):
            shift, shrink = components[k, 0], components[k, 1]
            extra, top = (1 / shrink**2 - 1) / 2, -np.inf
            for m in range(a.size):
                logs[m] = shift * a[m] - extra * (squares[i] - a[m] * a[m])
            for m in range(a.size):
                top = max(top, logs[m])
            total = 0.0
            for m in range(a.size):
                total += decay(logs[m] - top)
            constant = shift * shift / 2 + (count - 1) * math.log(shrink)
            out[i, k] = top + math.log(total / a.size) - constant
    return out


class GaussianProposal(NoiseProposal):
    """Each row of `table` is a component's (shift, shrink). The last is the noise itself."""

    def __init__(self, experiment: WaveformExperiment, depth: float) -> None:
        self.experiment, setup = experiment, experiment.setup
        self.count = float(experiment.space.parts * experiment.space.size)
        # One template must be that much rarer, for any of them to reach the depth.
        z = z_levels(depth / experiment.bank.size)
        rows = [(height, 1.0) for height in z]
        if not all(self.depends_on(experiment)):
            left = np.exp(-z * z / (self.count - 1))
            rows += zip(np.sqrt(self.count * (1 - left)), np.sqrt(left), strict=True)
        if not setup.prior.positive:
            rows += [(-shift, shrink) for shift, shrink in rows]
        self.shares = np.ones(len(rows))
        self.table = np.array([*rows, (0.0, 1.0)])

    @staticmethod
    def depends_on(experiment: WaveformExperiment) -> list[bool]:
        return [experiment.setup.all_known]

    def from_noise(self, rng: Generator, block: SeriesBlock) -> SeriesBlock:
        shift, shrink = self.table[self.pick(rng, block.shape[1])].T
        templates = self.experiment.bank.draw(rng, block.shape[1])
        if (shrink < 1).any():
            shift = shift + (1 - shrink) * np.einsum("ptm,ptm->t", block, templates)
            block *= shrink[:, None]
        add_scaled(block, templates, np.ascontiguousarray(shift))
        return block

    def log_ratios(self, block: SeriesBlock) -> Array:
        return self.experiment.bank.in_pieces(self._log_ratios)(block)

    def _log_ratios(self, block: SeriesBlock) -> Array:
        matched = np.ascontiguousarray(self.experiment.bank.correlate(block))
        return _log_ratios(matched, energies(block), self.count, self.table[:-1])
