"""For outliers that last: the same tilts, in noise that is Gaussian given its wide runs."""

import copy
import math

import numpy as np
import scipy.sparse
from numpy.random import Generator
from scipy.special import expit, logsumexp, ndtr

from harness.arrays import Array, Indices
from harness.models.noise.block_outliers import run_squares
from harness.models.noise.gaussian import GaussianDensity
from harness.searches.core.cells import Cells, rings_of
from harness.searches.waveform.bank.templates import Bank
from harness.searches.waveform.experiment import WaveformExperiment
from harness.searches.waveform.proposals.bank_tilts import (
    NODES,
    PHASES,
    BankTilts,
    Rung,
    between_nodes,
)
from harness.searches.waveform.proposals.general import AnySearch

MOST_SAMPLES = 1 << 21
"""In all of a bank's templates that lie differently across the runs."""

_WIDER = np.array([1.0, 2.0, 4.0])  # than a wide run, for one that jumps


def distinct_samples(bank: Bank, length: int) -> int:
    phases = PHASES if bank.any_phase else 1
    return bank.shapes.size * phases * np.unique(bank.shifts % length).size


def _gaussian(cells: Cells, width: float) -> Cells:
    rings = -2 * np.diff(ndtr(-np.append(cells.edges, np.inf) / width))
    density, penalties = GaussianDensity(width**-2, 0.0), (cells.edges / width) ** 2 / 2
    return cells._replace(density=density, penalties=penalties, rings=rings.clip(1e-300))


class _RunTilts(BankTilts):
    """A rung's `log_norms` has a row for the core, and one for a wide run."""

    def __init__(
        self, bank: Bank, cells: Cells, positive: bool, tail: tuple[float, float], length: int
    ) -> None:
        super().__init__(bank, cells, positive)
        self.logs, self.widths = np.log([1 - tail[0], tail[0]]), np.array([1.0, tail[1]])
        self.length, self.runs, self.classes = length, bank.space.size // length, []
        for width in self.widths:
            self.classes.append(copy.copy(self))
            self.classes[-1].cells = _gaussian(cells, width)
        # Delays that differ by whole runs have the same Z.
        self.order = np.argsort(bank.shifts % length, kind="stable")
        _, self.firsts, self.alike = np.unique(bank.shifts[self.order] % length, True, False, True)
        kinds, offsets = np.divmod(np.arange(len(self.counts) * self.firsts.size), self.firsts.size)
        templates = self.templates(kinds, self.order[self.firsts[offsets]])
        below, beyond = between_nodes(abs(templates.ravel()) / self.step)
        rows, shape = np.tile(np.arange(below.size) // length, 2), (below.size // length, NODES)
        entries = np.r_[1 - beyond, beyond], (rows, np.r_[below, below + 1])
        self.by_run = scipy.sparse.csr_array(entries, shape=shape)

    def rung(self, response: Array, bias: Array, theta: float) -> Rung:
        norms = np.array([each.log_norms(response, bias, theta) for each in self.classes])
        core, wide = (self.by_run @ norms.T + self.logs).T
        totals = np.logaddexp(core, wide).reshape(-1, self.alike.size, self.runs).sum(axis=2)
        ends = (np.exp(totals - totals.max()) * self.alike).cumsum()
        log_norm = totals.max() + math.log(ends[-1] / len(totals) / self.order.size)
        return Rung(response, bias, theta, norms, ends / ends[-1], log_norm)

    def apply(self, rng: Generator, block: Array, rung: Rung) -> None:
        chosen = np.searchsorted(rung.ends[:-1], rng.random(block.shape[1]), "right")
        kinds, offsets = np.divmod(chosen, self.firsts.size)
        times = self.order[self.firsts[offsets] + rng.integers(self.alike[offsets])]
        templates = self.signed(rng, self.templates(kinds, times))
        norms = [self.norms_of(abs(templates[0]), each) for each in rung.log_norms]
        gains = (norms[1] - norms[0]).reshape(chosen.size, self.runs, -1).sum(axis=2)
        wide = rng.random(gains.shape) < expit(gains + self.logs[1] - self.logs[0])
        kind = np.repeat(wide.astype(int), self.length, axis=1)
        block[0] = rng.standard_normal(kind.shape) * self.widths[kind]
        rings: Indices = rings_of(self.cells, block)
        for k, each in enumerate(self.classes):
            each.lean(
                rng, block, rings, templates, rung._replace(log_norms=rung.log_norms[k]), kind == k
            )


class Lasting(AnySearch):
    def __init__(self, experiment: WaveformExperiment, depth: float) -> None:
        super().__init__(experiment, depth)
        self.run_sites = self.sites.reshape(-1, self.truth.noise.run_length).sum(axis=1)
        self.shares[-1] *= 2

    @property
    def _tail(self) -> tuple[float, float]:
        return self.truth.noise.components() or (0.0, 1.0)

    def make_tilts(self) -> BankTilts:
        positive, length = self.experiment.prior.positive, self.truth.noise.run_length
        return _RunTilts(self.bank, self.cells, positive, self._tail, length)

    def jump(self, rng: Generator, block: Array) -> None:
        """One run is drawn again, wide."""
        runs = block[0].reshape(block.shape[1], self.run_sites.size, -1)
        count, _, length = runs.shape
        sites = rng.choice(self.run_sites.size, count, p=self.run_sites)
        widths = self._tail[1] * rng.choice(_WIDER, (count, 1))
        runs[np.arange(count), sites] = rng.standard_normal((count, length)) * widths

    def jump_ratios(self, block: Array) -> Array:
        (p, r), length = self._tail, self.truth.noise.run_length
        widths = np.append(1.0, r * _WIDER)[:, None, None]
        logs = -run_squares(block[0], length) / (2 * widths**2) - length * np.log(widths)
        ratios = logsumexp(logs[1:], axis=0) - np.logaddexp(
            logs[0] + math.log1p(-p), logs[1] + math.log(p)
        )
        return logsumexp(ratios, axis=1, b=self.run_sites / _WIDER.size)
