"""The shares of a network proposal's components, and how they are learned.

The variance of a weighted count is the mean of the weight over the trials that are counted. Its
sum, relative to the squared false-alarm probability, is taken over the statistics and over each
decade down to the depth. A pilot's trials estimate that sum for any shares. It is lowered by
multiplicative steps: a component gains as far as the trials that it would draw add to the variance
(Douc, Guillin, Marin and Robert 2007). The weights are exact however well that has been done.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from harness.arrays import Array, Mask, Scores
from harness.tallies.untargeted import NOISE_SHARE

_STEPS = 12
_KEPT = 0.2  # of the first shares, for false alarms that the pilot did not see
_FEWEST = 20  # trials of the pilot that are counted at any threshold
_SHALLOWEST = 1e-2
_POWER = 2.25  # a little over 2, since the deepest decade decides how many trials a run needs


class Table(NamedTuple):
    """For one detector as the leader: shares, or some trials' densities over the true one.

    As shares, `leader` is (statistics, components), and each of `partners` is (statistics, leader's
    components, components). As densities they are (trials, components) and (trials, statistics,
    components).
    """

    leader: Array
    partners: tuple[Array, ...]

    @staticmethod
    def joined(parts: Sequence["Table"]) -> "Table":
        leaders, partners = zip(*parts, strict=True)
        return Table(
            np.concatenate(leaders), tuple(map(np.concatenate, zip(*partners, strict=True)))
        )

    def of_trials(self, kept: Mask) -> "Table":
        return Table(self.leader[kept], tuple(each[kept] for each in self.partners))


def _terms(shares: Table, ratios: Table) -> tuple[Array, list[Array]]:
    """(trials, statistics, leader's components): the mixture's terms, and each partner's factor."""
    factors = [
        np.einsum("sij,tsj->tsi", *pair)
        for pair in zip(shares.partners, ratios.partners, strict=True)
    ]
    return shares.leader * ratios.leader[:, None] * np.prod(factors, axis=0), factors


def importance_weights(shares: Sequence[Table], ratios: Sequence[Table]) -> Array:
    """Any detector may have been the leader, so the density is the mean over them."""
    densities = [_terms(*pair)[0].sum(axis=(1, 2)) for pair in zip(shares, ratios, strict=True)]
    return 1 / (NOISE_SHARE + (1 - NOISE_SHARE) * np.mean(densities, axis=0))


def importances(scores: Scores, weights: Array, depth: float) -> Array:
    """For each of a pilot's trials: about Σ 1/α² over the thresholds that it passes."""
    found, alarms = (
        np.zeros(weights.size),
        depth * 10.0 ** np.arange(max(np.log10(_SHALLOWEST / depth), 1)),
    )
    for row in scores:
        order = np.argsort(-row, kind="stable")[: (row > -np.inf).sum()]
        above = weights[order].cumsum() / weights.size
        for count in np.unique(
            np.maximum(np.searchsorted(above, alarms) + 1, _FEWEST).clip(max=order.size)
        ):
            found[order[:count]] += max(above[:count].max(initial=0), depth) ** -_POWER
    return found


def _stepped(old: Array, gradient: Array, first: Array, axis: int | None) -> Array:
    """The geometric mean of the old shares and of each one's part in the variance."""
    parts = np.sqrt(old * gradient / gradient.sum(axis, keepdims=True).clip(1e-300)) + 1e-3 * old
    return (1 - _KEPT) * parts / parts.sum(axis, keepdims=True) + _KEPT * first


def improved(
    shares: Sequence[Table],
    first: Sequence[Table],
    ratios: Sequence[Table],
    masses: Array,
    alike: bool,
) -> list[Table]:
    """Shares that lower the variance.

    Parameters
    ----------
    shares, first
        For each detector as the leader: the present ones, and those before any learning.
    ratios
        The same of the pilot's trials.
    masses
        (trials,) each one's weight as it was drawn, times its `importances`.
    alike
        Whether the detectors are, so that what is learned of one holds for all.
    """
    for _ in range(_STEPS):
        variances = masses * (weights := importance_weights(shares, ratios))
        # No one trial may decide the shares.
        variances = np.minimum(variances, np.sort(variances)[-min(_FEWEST, masses.size)])
        gradients = []
        for own, densities in zip(shares, ratios, strict=True):
            terms, factors = _terms(own, densities)
            terms *= (variances / variances.max() * weights)[:, None, None]
            rows = zip(own.partners, densities.partners, factors, strict=True)
            partners = [
                old * np.einsum("tsi,tsj->sij", terms / factor, ratio)
                for old, ratio, factor in rows
            ]
            gradients.append([terms.sum(axis=0), *partners])
        if alike:
            gradients = [[sum(each) for each in zip(*gradients, strict=True)]] * len(gradients)
        shares = [
            Table(
                _stepped(own.leader, leader, start.leader, None),
                tuple(
                    _stepped(*row, 2)
                    for row in zip(own.partners, partners, start.partners, strict=True)
                ),
            )
            for own, start, (leader, *partners) in zip(shares, first, gradients, strict=True)
        ]
    return list(shares)
