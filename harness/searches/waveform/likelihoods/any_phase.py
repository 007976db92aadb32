"""The Bayes factor Λ marginalised over phase in Gaussian noise, where ℓ depends on the phase
through a = |z| cos θ.

For known variance this is ∫ p(ε) e^(−ε²/2) I₀(ε|z|) dε. It is found for any prior, and for unknown
variance too, by summing the Λ of a known phase around the circle. A waveform whose norm changes
with its phase has θ spread unevenly, as 1 + 2 Σ γ^k cos 2kθ, and so needs those harmonics as well.
"""

import math
from typing import NamedTuple

import numpy as np

from harness.arrays import Array, Complex, Indices
from harness.kernels.jit import kernel
from harness.kernels.lookup import EDGE, tabulated
from harness.kernels.panels import PriorDensity
from harness.kernels.vector import squared_sizes
from harness.searches.waveform.likelihoods.gaussian import known_variance, unknown_variance

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)
_CELLS = 93  # of a trial's table
_DEPTH = 45.0  # e-folds under the loudest template, beyond which none matters
_CUBIC = np.linalg.inv(np.vander([0, 1, 2, 3], increasing=True)).T


class Gaussian(NamedTuple):
    """A block of trials. `energies` are their ‖x‖², if the variance is unknown."""

    prior: PriorDensity
    energies: Array | None = None
    samples: float = 0.0

    def log_bayes(self, matched: Array) -> Array:
        """At a known phase, for (trials, ...) values of a."""
        if self.energies is None:
            return known_variance(matched, self.prior)
        rows = matched.reshape(len(matched), -1)
        return unknown_variance(rows, self.energies, self.samples, self.prior).reshape(
            matched.shape
        )

    def height(self, squares: Array) -> Array:
        """The peak of ℓ for each a². Λ is a smooth function of it."""
        if self.energies is None:
            return squares / 2
        shares = squares / np.maximum(self.energies, 1e-200)[:, None]
        return -self.samples / 2 * np.log1p(-np.minimum(shares, 1 - 1e-15))

    def radius(self, heights: Array) -> tuple[Array, Array]:
        """The a of each height, and the width in θ of its peak."""
        if self.energies is None:
            return np.sqrt(2 * heights), 1 / np.sqrt(2 * heights + 1)
        width = 1 / np.sqrt(self.samples * np.expm1(2 * heights / self.samples) + 1)
        return np.sqrt(-self.energies[:, None] * np.expm1(-2 * heights / self.samples)), width


def _around(trials: Gaussian, heights: Array, harmonics: int) -> Array:
    """(trials, heights, 1 + harmonics): ln Λ, then the posterior's mean of each cos 2kθ."""
    radius, width = (each[..., None] for each in trials.radius(heights))
    # The prior has both signs, so a quarter turn is enough. Steps widen away from the peak.
    top = np.arcsinh(np.pi / 2 / width)
    places = top * (1 + _NODES) / 2
    angles, logs = width * np.sinh(places), np.log(width * np.cosh(places) * top * _WEIGHTS / np.pi)
    logs += trials.log_bayes(radius * np.cos(angles))
    highest = logs.max(axis=2, keepdims=True)
    shares = np.exp(logs - highest)
    total = shares.sum(axis=2)
    means = [(shares * np.cos(2 * k * angles)).sum(axis=2) / total for k in range(1, harmonics + 1)]
    return np.stack([highest[..., 0] + np.log(total), *means], axis=2)


@kernel
def _interpolate(heights: Array, low: Array, step: Array, table: Array) -> Array:
    """`table` is (trials, cells, columns, 4), with a cubic for each three steps."""
    out = np.empty((len(heights), table.shape[2], heights.shape[1]))
    for i in range(len(heights)):
        for column in range(table.shape[2]):
            row, values, cubics = heights[i], out[i, column], table[i, :, column]
            for m in range(row.size):
                place = max(row[m] - low[i], 0.0) / step[i]
                k = np.uint32(min(place / 3, len(cubics) - 1.0))
                t = place - 3.0 * k
                values[m] = cubics[k, 0] + t * (
                    cubics[k, 1] + t * (cubics[k, 2] + t * cubics[k, 3])
                )
    return out


def _tabulated(trials: Gaussian, heights: Array, harmonics: int) -> Array:
    """`_around` from a table for each trial, with its columns before its templates."""
    high = np.maximum(heights.max(axis=1, keepdims=True), 1e-6)
    grid = high * np.append(1 - 0.5 ** np.arange(40), 1)
    logs = trials.log_bayes(trials.radius(grid)[0])
    low = np.where(logs < logs[:, -1:] - _DEPTH, grid, 0).max(axis=1, keepdims=True)
    step = (high - low) / _CELLS
    values = _around(trials, low + step * np.arange(_CELLS + 1), harmonics)
    windows = np.lib.stride_tricks.sliding_window_view(values, 4, axis=1)[:, ::3]
    return _interpolate(heights, low.ravel(), step.ravel(), np.ascontiguousarray(windows @ _CUBIC))


def skews(axis_ratio: Array) -> Array:
    """Each waveform's γ."""
    return (1 - axis_ratio) / (1 + axis_ratio)


def _harmonics(axis_ratio: Array) -> int:
    return int(math.log(2e-5) / math.log(max(skews(axis_ratio).max(), 1e-100)))


def is_even_in_phase(axis_ratio: Array) -> bool:
    """Whether θ is spread evenly for all of these waveforms, so that Λ depends only on |z|."""
    return not _harmonics(axis_ratio)


def at_even_phase(sizes: Array, prior: PriorDensity) -> Array:
    """ln Λ at each of these values of |z|, if the variance is known and θ is spread evenly."""
    return _around(Gaussian(prior), sizes[None] ** 2 / 2, 0)[0, :, 0]


def over_even_phase(z: Complex, starts: Indices, prior: PriorDensity) -> Array:
    """ln Λ for each term of some `Summands`, if the variance is known and θ is spread evenly."""
    sizes = np.sqrt(squared_sizes(z[None])[0])
    if sizes.max() < EDGE:
        return tabulated(at_even_phase, sizes, prior)
    # Many terms beyond the common table are quicker with a table for their own trial.
    return np.hstack(
        [
            _tabulated(Gaussian(prior), own[None] ** 2 / 2, 0)[0, 0]
            if own.size > _CELLS and own.max() >= EDGE
            else tabulated(at_even_phase, own, prior)
            for own in np.split(sizes, starts[1:-1])
        ]
    )


def over_phase(trials: Gaussian, z: Complex, axis_ratio: Array) -> Array:
    """(trials, templates) ln Λ, marginalised over phase.

    Parameters
    ----------
    trials
        The prior, and what is known of the noise's variance.
    z
        (trials, templates) complex outputs of the matched filter. Each waveform has equally many.
    axis_ratio
        (waveforms,), from the bank.
    """
    gamma, squares = skews(axis_ratio), squared_sizes(z)
    harmonics = _harmonics(axis_ratio)
    if z.shape[1] <= _CELLS:
        found = _around(trials, trials.height(squares), harmonics).swapaxes(1, 2)
    else:
        found = _tabulated(trials, trials.height(squares), harmonics)
    if not harmonics:
        return found[:, 0]
    turn = np.repeat(gamma, z.shape[1] // gamma.size) * z * z / np.maximum(squares, 1e-300)
    total = np.zeros_like(turn)
    for k in range(harmonics, 0, -1):
        total = (total + found[:, k]) * turn
    return found[:, 0] + np.log1p(2 * total.real)
