"""The proposal for outliers that come in blocks of consecutive samples.

Once it is given which blocks are outliers, the noise is Gaussian. So the tilts of `bank_tilts`
apply to each of the two kinds of block, and the big jump redraws a whole block.
"""

import copy
import math

import numpy as np
import scipy  # its subpackages load when first used
from numpy.random import Generator
from scipy.special import expit, logsumexp, ndtr

from harness.arrays import Array, Indices, SeriesBlock
from harness.models.noise.block_outliers import block_squares
from harness.models.noise.gaussian import GaussianDensity
from harness.searches.core.cells import Cells, rings_of
from harness.searches.waveform.bank.matching import Bank
from harness.searches.waveform.experiment import WaveformExperiment
from harness.searches.waveform.proposals.bank_tilts import (
    NODES,
    PHASES,
    BankTilts,
    Tilt,
    between_nodes,
)
from harness.searches.waveform.proposals.general import GeneralProposal

MOST_SAMPLES = 1 << 21
"""In all of a bank's templates that lie differently across the blocks."""

_WIDER = np.array([1.0, 2.0, 4.0])  # times the outliers' scale, for a block that jumps


def distinct_samples(bank: Bank, length: int) -> int:
    phases = PHASES if bank.any_phase else 1
    return (
        bank.count * bank.phases * phases * bank.space.size * np.unique(bank.shifts % length).size
    )


def _gaussian(cells: Cells, width: float) -> Cells:
    rings = -2 * np.diff(ndtr(-np.append(cells.edges, np.inf) / width))
    density, minus_log_densities = GaussianDensity(width**-2, 0.0), (cells.edges / width) ** 2 / 2
    return cells._replace(
        density=density, minus_log_densities=minus_log_densities, rings=rings.clip(1e-300)
    )


class _BlockTilts(BankTilts):
    """A tilt's `log_norms` has a row for the Gaussian component, and one for the outliers."""

    def __init__(
        self, bank: Bank, cells: Cells, positive: bool, tail: tuple[float, float], length: int
    ) -> None:
        super().__init__(bank, cells, positive)
        self.logs, self.widths = np.log([1 - tail[0], tail[0]]), np.array([1.0, tail[1]])
        self.length, self.outlier_blocks, self.classes = length, bank.space.size // length, []
        for width in self.widths:
            self.classes.append(copy.copy(self))
            self.classes[-1].cells = _gaussian(cells, width)
        # Delays that differ by whole blocks have the same Z.
        self.order = np.argsort(bank.shifts % length, kind="stable")
        _, self.firsts, self.alike = np.unique(bank.shifts[self.order] % length, True, False, True)
        kinds, offsets = np.divmod(np.arange(len(self.counts) * self.firsts.size), self.firsts.size)
        templates = self.templates(kinds, self.order[self.firsts[offsets]])
        below, beyond = between_nodes(abs(templates.ravel()) / self.step)
        rows, shape = np.tile(np.arange(below.size) // length, 2), (below.size // length, NODES)
        entries = np.r_[1 - beyond, beyond], (rows, np.r_[below, below + 1])
        self.by_block = scipy.sparse.csr_array(entries, shape=shape)

    def tilt(self, psi: Array, bias: Array, theta: float) -> Tilt:
        norms = np.array([each.log_norms(psi, bias, theta) for each in self.classes])
        core, wide = (self.by_block @ norms.T + self.logs).T
        totals = (
            np.logaddexp(core, wide).reshape(-1, self.alike.size, self.outlier_blocks).sum(axis=2)
        )
        ends = (np.exp(totals - totals.max()) * self.alike).cumsum()
        log_norm = totals.max() + math.log(ends[-1] / len(totals) / self.order.size)
        return Tilt(psi, bias, theta, norms, ends / ends[-1], log_norm)

    def apply(self, rng: Generator, block: SeriesBlock, tilt: Tilt) -> None:
        chosen = np.searchsorted(tilt.ends[:-1], rng.random(block.shape[1]), "right")
        kinds, offsets = np.divmod(chosen, self.firsts.size)
        times = self.order[self.firsts[offsets] + rng.integers(self.alike[offsets])]
        templates = self.signed(rng, self.templates(kinds, times))
        norms = [self.norms_of(abs(templates[0]), each) for each in tilt.log_norms]
        gains = (norms[1] - norms[0]).reshape(chosen.size, self.outlier_blocks, -1).sum(axis=2)
        wide = rng.random(gains.shape) < expit(gains + self.logs[1] - self.logs[0])
        kind = np.repeat(wide.astype(int), self.length, axis=1)
        block[0] = rng.standard_normal(kind.shape) * self.widths[kind]
        rings: Indices = rings_of(self.cells, block)
        for k, each in enumerate(self.classes):
            each.tilt_samples(
                rng, block, rings, templates, tilt._replace(log_norms=tilt.log_norms[k]), kind == k
            )


class BlockOutlierProposal(GeneralProposal):
    """`GeneralProposal`, with tilts and jumps that act on whole blocks."""

    def __init__(self, experiment: WaveformExperiment, depth: float) -> None:
        super().__init__(experiment, depth)
        self.block_sites = self.sites.reshape(-1, self.truth.noise.outlier_length).sum(axis=1)
        self.shares[-1] *= 2

    @property
    def _tail(self) -> tuple[float, float]:
        return self.truth.noise.components() or (0.0, 1.0)

    def make_tilts(self) -> BankTilts:
        positive, length = self.experiment.prior.positive, self.truth.noise.outlier_length
        return _BlockTilts(self.bank, self.cells, positive, self._tail, length)

    def jump(self, rng: Generator, block: SeriesBlock) -> None:
        """One block of each trial is drawn again, as outliers."""
        outlier_blocks = block[0].reshape(block.shape[1], self.block_sites.size, -1)
        count, _, length = outlier_blocks.shape
        sites = rng.choice(self.block_sites.size, count, p=self.block_sites)
        widths = self._tail[1] * rng.choice(_WIDER, (count, 1))
        outlier_blocks[np.arange(count), sites] = rng.standard_normal((count, length)) * widths

    def jump_ratios(self, block: SeriesBlock) -> Array:
        (p, r), length = self._tail, self.truth.noise.outlier_length
        widths = np.append(1.0, r * _WIDER)[:, None, None]
        logs = -block_squares(block[0], length) / (2 * widths**2) - length * np.log(widths)
        ratios = logsumexp(logs[1:], axis=0) - np.logaddexp(
            logs[0] + math.log1p(-p), logs[1] + math.log(p)
        )
        return logsumexp(ratios, axis=1, b=self.block_sites / _WIDER.size)
