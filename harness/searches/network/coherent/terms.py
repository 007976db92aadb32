"""The terms of the coherent Bayes factor, for one trial whose filter outputs are known.

In Gaussian noise Λ is the mean of G(|x|) over waveforms, arrival times and sources, where

    x = Σ_d u_d* z_d(t + τ_d),      G(x) = ∫ p(ρ) e^(−ρ²/2) I₀(ρx) dρ.

That is far too many terms, and nearly all are negligible. `allocation.py` chooses some of them.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from harness.arrays import Array, Complex, Indices
from harness.kernels.jit import allocating, helper, kernel
from harness.kernels.short_dot import short_dot
from harness.kernels.single import F, Singles
from harness.kernels.vector import decay, log_sum, logarithm
from harness.searches.network.coherent.allocation import allocate, cell_bounds, choose_terms
from harness.searches.network.coherent.prior import TAPS, Prior
from harness.searches.waveform.likelihoods.by_time import SnrTable, log_bayes_at

_FIRST_LOOK = 12  # times fewer terms, which are enough unless ln Λ is in the range that follows
_NEAR_THRESHOLDS = (0.0, 60.0)


class Segment(NamedTuple):
    """The cells from the column `start` up to `stop`, and about how many terms they may have."""

    start: int
    stop: int
    budget: int


class Terms(NamedTuple):
    """Those that were evaluated."""

    cells: Indices
    """(terms, 3): each one's waveform, its column of z and its source."""
    outputs: Complex
    """x, over the root of Σ|u|²I."""
    log_bayes: Array
    """ln G."""
    logs: Array
    """ln of each one's part of the sum over the cells."""


@helper
def _add_detector(z: Singles, prior: Prior, detector: int, cells: Indices, sums: Singles) -> None:
    """Add one detector's part to the rows of `sums`: x's two parts, Σ|u|² and Σ|u|²I.

    The four rows after those are room for its own z and u.
    """
    shares, factors = prior.shares[detector], prior.factors[detector]
    starts, fractions = prior.starts[detector], prior.fractions[detector]
    real, imaginary, u, v = sums[4], sums[5], sums[6], sums[7]
    for i in range(sums.shape[1]):
        waveform, source = np.uint64(cells[i, 0]), np.uint64(cells[i, 2])
        first = cells[i, 0] * z.shape[1] + 2 * (cells[i, 1] + starts[source])
        taps, factor = 4 * TAPS * fractions[source], F(factors[waveform])
        real[i] = short_dot(z, first, prior.interpolators, taps)
        imaginary[i] = short_dot(z, first, prior.interpolators, taps + 2 * TAPS)
        u[i], v[i] = shares[source].real * factor, shares[source].imag * factor
    information, root = F(prior.information[detector]), F(math.sqrt(prior.information[detector]))
    x, y, squares, weighted = sums[0], sums[1], sums[2], sums[3]
    for i in range(x.size):
        x[i] += root * (u[i] * real[i] + v[i] * imaginary[i])
        y[i] += root * (u[i] * imaginary[i] - v[i] * real[i])
    for i in range(x.size):
        squares[i] += u[i] * u[i] + v[i] * v[i]
        weighted[i] += information * (u[i] * u[i] + v[i] * v[i])


@helper
def _evaluate(prior: Prior, sums: Singles, outputs: Complex, weights: Array, logs: Array) -> None:
    """Fill in x and ln G, and turn each weight into ln of its term."""
    least, last = F(prior.levels[0]), prior.levels.size - 1
    rows_per_unit = F(last / (prior.levels[last] - least) if last else 0.0)
    x, y, squares, information, sizes, rows = sums[0], sums[1], sums[2], sums[3], sums[4], sums[5]
    for i in range(logs.size):
        scale = F(1) / math.sqrt(information[i])
        x[i], y[i] = x[i] * scale, y[i] * scale
    for i in range(logs.size):
        sizes[i] = math.sqrt(x[i] * x[i] + y[i] * y[i])
    for i in range(logs.size):
        rows[i] = (information[i] / squares[i] - least) * rows_per_unit + F(0.5)
    for i in range(logs.size):
        weights[i] = logarithm(weights[i] * squares[i] * math.sqrt(squares[i]))
    for i in range(logs.size):
        row = np.uint64(min(max(int(rows[i]), 0), last))
        table = SnrTable(prior.near[row], prior.far[row], prior.quiet)
        logs[i] = log_bayes_at(table, np.float64(sizes[i]))
    for i in range(logs.size):
        outputs[i], weights[i] = complex(x[i], y[i]), weights[i] + logs[i]


@allocating
def _sample(
    z: Singles, prior: Prior, bins: NDArray[np.uint32], counts: Array, segment: Segment
) -> tuple[Indices, Complex, Array, Array]:
    """The fields of `Terms`, given the share of the budget for a cell in each bin."""
    start, stop, budget = segment
    cells, weights = np.empty((budget + 2, 3), np.int64), np.empty(budget + 2)
    done = choose_terms(bins, counts * budget, prior.shares.shape[1], start, stop, cells, weights)
    outputs, logs = np.empty(done, np.complex128), np.empty(done)
    sums = np.zeros((8, done), F)
    for detector in range(len(z)):
        _add_detector(z[detector], prior, detector, cells, sums)
    _evaluate(prior, sums, outputs, weights, logs)
    return cells[:done], outputs, logs, weights[:done]


@allocating
def _terms(
    z: Singles, prior: Prior, segment: Segment
) -> tuple[tuple[Indices, Complex, Array, Array], float]:
    """The fields of `Terms`, and ln Λ. A first look with fewer terms often shows it well enough."""
    (start, stop, most), middle = segment, prior.levels.size // 2
    table = SnrTable(prior.near[middle], prior.far[middle], prior.quiet)
    bins, counts = allocate(cell_bounds(z, prior.reaches, start, stop), table)
    for budget in (max(most // _FIRST_LOOK, 64), most):
        terms = _sample(z, prior, bins, counts, Segment(start, stop, budget))
        log_bayes = log_sum(terms[3]) - math.log(bins.size)
        if not _NEAR_THRESHOLDS[0] < log_bayes < _NEAR_THRESHOLDS[1]:
            break
    return terms, log_bayes


@kernel
def evaluate_terms(
    z: Singles, prior: Prior, segment: Segment
) -> tuple[Indices, Complex, Array, Array]:
    """The fields of `Terms`, from (detectors, waveforms, 2 × times) interleaved parts of z."""
    return _terms(z, prior, segment)[0]


@kernel
def log_bayes_factors(z: Singles, prior: Prior, segment: Segment) -> Array:
    """ln Λ alone, for each of several trials' z."""
    out = np.empty(len(z))
    for trial in range(out.size):
        out[trial] = _terms(z[trial], prior, segment)[1]
    return out


@kernel
def log_sums_by(logs: Array, owners: Indices, count: int) -> Array:
    """ln Σ e^logs for each of `count` owners, or −∞ for one with no terms."""
    tops, sums = np.full(count, -np.inf), np.zeros(count)
    for i, owner in enumerate(owners):
        tops[owner] = max(tops[owner], logs[i])
    falls = logs - tops[owners]
    for i in range(falls.size):  # by itself, this loop vectorises
        falls[i] = decay(falls[i])
    for i, owner in enumerate(owners):
        sums[owner] += falls[i]
    return tops + np.log(sums)
