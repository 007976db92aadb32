"""The terms of the coherent Bayes factor, for one trial whose filter outputs are known.

In Gaussian noise Λ is the mean of G(|x|) over waveforms, arrival times and sources, where

    x = Σ_d u_d* z_d(t + τ_d),      G(x) = ∫ p(ρ) e^(−ρ²/2) I₀(ρx) dρ.

That is far too many terms, and nearly all are negligible. For one waveform and time, |x|² is about
at most the sum of each detector's largest |z|² within its delays. So such a *cell* gets a number of
sources in proportion to G at that bound, by systematic sampling, and each counts for the sources
that it stands for. The loudest cells get the whole table.

Delays are no whole samples. An output z has only positive frequencies, which fill half of the
spectrum, so eight taps that are fitted by least squares interpolate it to about 1e-3.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from harness.arrays import Array, Complex, Indices
from harness.kernels.jit import allocating, helper, kernel
from harness.kernels.short_dot import LENGTH, short_dot
from harness.kernels.single import F, Singles
from harness.kernels.vector import decay, log_sum, logarithm
from harness.searches.network.coherent.source_table import SourceTable
from harness.searches.waveform.likelihoods.by_time import SnrTable, log_bayes_at

TAPS = LENGTH // 2
_FRACTIONS = 128  # of a sample, to which delays are rounded
_BAND = 0.5  # of the sample rate, over which the interpolation is fitted
_BINS = 512  # of the bound, in each of which the cells are sampled alike
_SPAN = 128.0  # of the squared bound under the largest, beyond which no cell matters
_SHARP = 48.0
"""Above this squared bound, the best cell may have less than the best bound. So the sampling is
tempered, and spreads over more of them."""
_FIRST_LOOK = 12  # times fewer terms, which are enough unless ln Λ is in the range that follows
_NEAR_THRESHOLDS = (0.0, 60.0)
_GOLDEN = (5**0.5 - 1) / 2


def _interpolators() -> Singles:
    """(fractions, 4 × taps): what gives z's real part from its neighbours' interleaved parts,
    and then what gives its imaginary part."""
    away = np.arange(_FRACTIONS)[:, None] / _FRACTIONS - np.arange(1 - TAPS // 2, 1 + TAPS // 2)
    apart = np.subtract.outer(np.arange(TAPS), np.arange(TAPS))
    taps = np.linalg.solve(np.sinc(_BAND * apart), np.sinc(_BAND * away).T).T
    taps = taps * np.exp(0.5j * np.pi * away)  # which centres the band on a quarter of the rate
    return (
        np.stack([taps.conj(), 1j * taps.conj()], axis=1)
        .astype(np.complex64, order="C")
        .view(F)
        .reshape(_FRACTIONS, -1)
    )


class Prior(NamedTuple):
    """The sources and the SNRs that Λ is a mean over, in the form that compiled code takes.

    The table is for typical σ. For a waveform whose σ are `factors` times those, a source's shares
    are multiplied by them and scaled to norm 1, and it is as much likelier as the cube of the norm.
    """

    shares: NDArray[np.complex64]
    """(detectors, sources)."""
    starts: Indices
    """(detectors, sources): where the taps start, from a cell's own column."""
    fractions: Indices
    interpolators: Singles
    reaches: Indices
    """(detectors,) the largest delay."""
    factors: Array
    """(detectors, waveforms), scaled for the mean of the cubes to be 1."""
    information: Array
    """(detectors,) the Fisher information I of each one's noise. z is given over √I."""
    levels: Array
    """Rising values of Σ|u|²I, for each of which `near` and `far` have a row."""
    near: Array
    far: Array
    quiet: NDArray[np.float32]
    """These three are as in `SnrTable`."""

    @staticmethod
    def of(
        table: SourceTable, factors: Array, information: Array, levels: Array, snrs: list[SnrTable]
    ) -> "Prior":
        wholes, fractions = np.divmod(
            np.rint(table.delays * _FRACTIONS).astype(np.int64), _FRACTIONS
        )
        cubes = [np.mean((abs(table.shares) ** 2 @ row**2) ** 1.5) for row in factors]
        return Prior(
            shares=table.shares.T.astype(np.complex64, order="C"),
            starts=wholes.T.copy() + 1 - TAPS // 2,
            fractions=fractions.T.copy(),
            interpolators=_interpolators(),
            reaches=np.rint(abs(table.delays).max(axis=0) - 1e-9).astype(np.int64),
            factors=np.ascontiguousarray(factors.T / np.cbrt(cubes)),
            information=information,
            levels=levels,
            near=np.array([each.near for each in snrs]),
            far=np.array([each.far for each in snrs]),
            quiet=snrs[0].quiet,
        )

    @property
    def margin(self) -> int:
        """The columns of z that are needed before the first cell, and after the last."""
        return int(self.reaches.max()) + TAPS // 2 + 1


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


@allocating
def _bounds(z: Singles, reaches: Indices, start: int, stop: int) -> Singles:
    """(waveforms, columns) squared bounds, for the cells from the column `start` to `stop`."""
    out = np.zeros((len(z[0]), stop - start), F)
    old, new = np.empty((2, stop - start + 2 * reaches.max()), F)
    for k in range(len(out)):
        for detector in range(len(z)):
            reach, width = reaches[detector], 1
            parts, size = z[detector, k, 2 * (start - reach) :], stop - start + 2 * reach
            for j in range(size):
                old[j] = parts[2 * j] * parts[2 * j] + parts[2 * j + 1] * parts[2 * j + 1]
            while width <= 2 * reach:  # Each pass doubles the width of the running maximum.
                step = min(width, 2 * reach + 1 - width)
                later, size, width = old[step:], size - step, width + step
                for j in range(size):
                    new[j] = old[j] if old[j] > later[j] else later[j]
                old, new = new, old
            row = out[k]
            for j in range(size):
                row[j] += old[j]
    return out


@allocating
def _allocation(bounds: Singles, table: SnrTable) -> tuple[NDArray[np.uint32], Array]:
    """Each cell's bin, and the share of all the terms for a cell in each bin."""
    highest = np.int32(0)
    for value in bounds.ravel().view(np.int32):  # The bits rank as the numbers do.
        highest = max(highest, value)
    top = np.float64(np.int32(highest).view(F)) + 1e-6
    low = max(top - max(_SPAN, top / 4), 0.0)
    width, bins = (top - low) / _BINS, np.empty(bounds.size, np.uint32)
    squares, origin, scale = bounds.ravel(), F(low), F(1 / width)
    for j in range(bins.size):
        bins[j] = np.int32(min(max((squares[j] - origin) * scale, F(0)), F(_BINS - 1)))
    cells, counts = np.zeros(_BINS), np.empty(_BINS)
    for number in bins:
        cells[number] += 1
    peak, power = log_bayes_at(table, math.sqrt(top)), min(_SHARP / top, 1.0)
    for k in range(_BINS):
        fall = log_bayes_at(table, math.sqrt(low + (k + 0.5) * width)) - peak
        counts[k] = decay(min(power * fall, 0.0)) if k or not low else 0.0
    return bins, counts / max((cells * counts).sum(), 1e-300)


@helper
def _choose(
    bins: NDArray[np.uint32],
    counts: Array,
    sources: int,
    start: int,
    stop: int,
    cells: Indices,
    weights: Array,
) -> int:
    """Fill in the terms to evaluate, and what each stands for. Returns their number."""
    owed, offset, done = 0.5, 0.5, 0
    for cell in range(bins.size):
        expected = counts[bins[cell]]
        owed += expected
        if owed < 1:
            continue
        taken, offset = int(owed), (offset + _GOLDEN) % 1
        owed -= taken
        taken = min(taken, sources)
        waveform, column = divmod(cell, stop - start)
        stride, weight = sources / taken, 1 / (taken if expected >= 1 else expected)
        for j in range(taken):
            source = min(int((j + offset) * stride), sources - 1)
            cells[done, 0], cells[done, 1], cells[done, 2] = waveform, start + column, source
            weights[done] = weight
            done += 1
    return done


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
    done = _choose(bins, counts * budget, prior.shares.shape[1], start, stop, cells, weights)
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
    bins, counts = _allocation(_bounds(z, prior.reaches, start, stop), table)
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
