"""The odds of a glitch together with a second transient, when their parameters are correlated.

For a glitch with the amplitudes b, the data's products z with the other's two quadratures become
z − Cᵀb, where C holds the inner products of the glitch's quadratures with those. So each pair of a
lattice point and another waveform adds ∫ p(b) e^ℓ(b) F(z − Cᵀb) db, in which F is that waveform's
own Bayes factor. Where there are too many to sum, a systematic sample stands for them all.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from harness.arrays import Array, Indices
from harness.kernels.jit import helper, kernel
from harness.kernels.single import F, Singles
from harness.kernels.vector import log_sum, log_total
from harness.searches.waveform.glitch_bayes.amplitude import (
    MOST_POINTS,
    SnrLaw,
    best_amplitude,
    fill_rule,
    log_likelihood,
)
from harness.searches.waveform.glitch_bayes.fitting import GlitchFitter, Peak
from harness.searches.waveform.glitch_bayes.interpolation import waveforms_at
from harness.searches.waveform.glitch_bayes.signals import log_bayes_of
from harness.searches.waveform.likelihoods.by_time import SnrTable

_WORK = 1 << 24  # waveforms of the one kind × those of the other × samples
_FEWEST, _MOST = 48, 500  # waveforms of each kind
_PAIRS = 1000  # that are integrated
LOUD = 15.0
"""An SNR beyond which an interpolated Gram matrix is not accurate enough."""

_TIE = 0.02  # a difference in `order` within which a pair counts in part
_MOSTLY = 0.95  # keeps the rule's range finite where the two waveforms are the same

_TEMPER = 0.4
"""The power of its rough probability with which a waveform is sampled. That probability holds the
other transient's parameters fixed, and the true ones are more spread out."""


class Others(NamedTuple):
    """Waveforms of the second transient."""

    axes: Array
    """(waveforms, 2, samples) orthonormal quadratures. At a known phase the second is zero."""
    log_weights: Array
    """Their prior probabilities, and any weights from sampling them."""
    skews: Array
    table: SnrTable
    any_phase: bool


def affordable(samples: int) -> int:
    """How many waveforms of each kind can be paired, in data of this length."""
    return min(max(int(math.sqrt(_WORK / samples)), _FEWEST), _MOST)


def sample(logs: Array, count: int, temper: float = _TEMPER) -> tuple[Indices, Array]:
    """About `count` of the items with these log probabilities, and ln of each one's weight.

    The weights are Horvitz and Thompson's, scaled to give the sum of the probabilities exactly.
    """
    if logs.size <= count:
        return np.arange(logs.size), np.zeros(logs.size)
    order = np.argsort(-logs, kind="stable")
    chances = np.exp(np.maximum(temper * (logs[order] - logs[order[0]]), -100))
    for _ in range(8):
        chances = np.minimum(chances * count / chances.sum(), 1)
    taken = np.diff(np.floor(np.append(0, chances.cumsum()) + 0.5)) > 0
    chosen, weights = order[taken], -np.log(chances[taken])
    return chosen, weights + log_total(logs) - log_total(logs[chosen] + weights)


@helper
def _marginalise_other(sums: Array, z: Array, c: Singles, out: Array) -> None:
    """The glitch's sums once the other's amplitudes are integrated out, under a flat prior."""
    for k in range(8):
        out[k] = sums[k]
    for k in range(2):
        out[0] -= _MOSTLY * c[0, k] * z[k]
        out[1] -= _MOSTLY * c[1, k] * z[k]
        out[2] -= _MOSTLY * c[0, k] * c[0, k]
        out[3] -= _MOSTLY * c[0, k] * c[1, k]
        out[4] -= _MOSTLY * c[1, k] * c[1, k]


@kernel
def _log_terms(
    glitch: tuple[Array, SnrLaw],
    other: tuple[Array, Array, SnrTable, bool],
    products: Singles,
    pairs: Indices,
    is_exact: bool,
) -> Array:
    """ln of each pair's integral over b or, for a rough idea of it, of its integrand's peak.

    Parameters
    ----------
    glitch
        The lattice points' sums, and the law of their SNR.
    other
        The other waveforms' (waveforms, 2) values of z and their skews, then the table of F and
        whether they have any phase.
    products
        (points, 2, waveforms, 2) matrices C.
    pairs
        Each is the point's number times the number of other waveforms, plus the other's number.
    """
    (sums, law), (z, skews, table, any_phase) = glitch, other
    out, marginal, rule = np.empty(pairs.size), np.empty(8), np.empty((3, MOST_POINTS))
    for row, pair in enumerate(pairs):
        j, k = divmod(pair, len(z))
        c, count = products[j, :, k], 1
        _marginalise_other(sums[j], z[k], c, marginal)
        if is_exact:
            count = fill_rule(marginal, law, rule)
        else:
            rule[0, 0], rule[1, 0], _ = best_amplitude(marginal, law)
            rule[2, 0] = 0.0
        for n in range(count):
            u, v = rule[0, n], rule[1, n]
            x, y = z[k, 0] - c[0, 0] * u - c[1, 0] * v, z[k, 1] - c[0, 1] * u - c[1, 1] * v
            rule[2, n] += log_likelihood(sums[j], u, v)
            rule[2, n] += log_bayes_of(table, x, y, any_phase, skews[k])
        out[row] = log_sum(rule[2][:count]) if is_exact else rule[2, 0]
    return out


def joint_log_odds(
    fitter: GlitchFitter,
    data: Array,
    peak: Peak,
    others: Others,
    order: Callable[[Array], Array] | None = None,
) -> Array:
    """(waveforms,) ln of the odds of the glitch together with each other waveform, against noise.

    `peak` may be from a fit to other data, such as this without the other transient. Two glitches
    must not be counted in both orders. So `order` gives a number for each of (waveforms, 2,
    samples) quadratures, and a pair then counts only if the first one's is the greater.
    """
    shapes, points, log_odds = peak
    taken, log_weights = sample(log_odds, affordable(data.size))
    quadratures = waveforms_at(shapes, points.places[taken], points.offsets[taken], data.size)
    sums = points.sums[taken]
    sums[:, :2] = quadratures @ data
    if points.peaks[0] > LOUD**2 / 2:
        inside = fitter.in_band(quadratures.reshape(-1, data.size)).reshape(quadratures.shape)
        sums[:, 2:5] = (inside @ inside.swapaxes(1, 2)).reshape(-1, 4)[:, [0, 1, 3]]
    first, second = (each.reshape(-1, data.size).astype(F) for each in (quadratures, others.axes))
    products = (first @ second.T).reshape(taken.size, 2, -1, 2)
    weights = np.add.outer(log_weights + points.log_priors[taken], others.log_weights).ravel()
    if order:
        lead = np.subtract.outer(order(quadratures), order(others.axes)).ravel()
        weights += np.log((0.5 + lead / _TIE).clip(1e-300, 1))
    parts = (sums, shapes.law), (others.axes @ data, *others[2:]), products
    rough = weights + _log_terms(*parts, np.arange(weights.size), False)
    pairs = np.flatnonzero(rough > rough.max() - 2 * math.log(_PAIRS))
    chosen, log_weights = sample(rough[pairs], _PAIRS, 1 - _TEMPER / 2)
    pairs = pairs[chosen]
    found = np.full(others.log_weights.size, -np.inf)
    terms = weights[pairs] + log_weights + _log_terms(*parts, pairs, True)
    np.logaddexp.at(found, pairs % found.size, terms)
    return found
