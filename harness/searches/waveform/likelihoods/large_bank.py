"""The Bayes factor Λ of a large bank, by importance sampling over templates, phase and strength.

One pass of the matched filter gives a surrogate for ℓ everywhere at once (`surrogate.py`), and the
surrogate's integral is known. Quasi-random points are then drawn from near its posterior, and the
exact ℓ at them gives the ratio of Λ to that integral. More are added until the ratio has converged,
so the surrogate decides the cost but not the answer.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from harness.arrays import Array, Complex, Indices, SeriesBlock
from harness.kernels.jit import inline, kernel
from harness.kernels.panels import PriorDensity
from harness.kernels.vector import decay
from harness.models.noise.base import Family
from harness.searches.waveform.bank.matching import Bank
from harness.searches.waveform.bank.sums import MOST_QUIET, NODE, joined
from harness.searches.waveform.likelihoods.amplitudes import draw_amplitudes
from harness.searches.waveform.likelihoods.any_phase import is_even_in_phase, over_even_phase, skews
from harness.searches.waveform.likelihoods.gaussian import known_variance
from harness.searches.waveform.likelihoods.on_demand import OnDemandLikelihood
from harness.searches.waveform.likelihoods.surrogate import Surrogate

_ERROR = 0.002  # the standard error of ln Λ at which sampling stops
_BATCHES = 16  # of points, whose scatter gives that error
_FIRST_POINTS = 512
_FEWEST_POINTS = 128  # in their place, where one peak has nearly all of the posterior...
_CLEAR = 3.0  # ...as it does from this ln Λ up
_LOUD = 50.0  # ln Λ
_MANY_POINTS = 1 << 17  # together they lie far more evenly than a batch, whose scatter overstates
_CHUNK = 1 << 14
_QUIET = 0.28  # of the largest |z|². Under it templates are drawn evenly, which takes more points
_VAST = 1 << 21  # templates, beside which those points cost less than a longer list of loud ones
_SPARE = 0.1  # of the points go more evenly among the templates
_NEVER = 1e300  # in place of a chance, for a point to have no weight
# Multiples of these fill the unit cube evenly, and are the same for every trial.
_STEPS = np.array([(5**0.5 - 1) / 2, 2**0.5 - 1, 13**0.5 / 2 - 1.5])[:, None]


class _Posterior(NamedTuple):
    """How often each template is drawn. The loud ones are listed, and the quiet ones are alike."""

    log_bayes: float
    """The surrogate's."""
    templates: Indices
    z: Complex
    ends: Array
    """The running sum of their chances, which starts with that of all the quiet ones."""


@kernel
def _from_terms(
    templates: Indices, z: Complex, weights: Array, logs: Array
) -> tuple[float, Indices, Complex, Array]:
    """A `_Posterior` from `Summands` and their ln Λ, but with the sum of Λ in place of its mean."""
    top, roots = logs.max(), np.empty(logs.size)
    total = total_of_roots = 0.0
    for m in range(logs.size):
        roots[m] = decay((logs[m] - top) / 2)
        total += weights[m] * roots[m] * roots[m]
        total_of_roots += weights[m] * roots[m]
    listed, outputs, ends = np.empty_like(templates), np.empty_like(z), np.zeros(z.size + 1)
    count, quiet = 0, 0.0
    for m in range(logs.size):
        chance = weights[m] * roots[m] * (roots[m] / total + _SPARE / total_of_roots)
        if templates[m] == NODE:
            quiet += chance
        else:
            listed[count], outputs[count] = templates[m], z[m]
            ends[count + 1] = ends[count] + chance
            count += 1
    if count < logs.size:
        for m in range(count + 1):
            ends[m] += max(quiet, _SPARE / 10)
    return top + math.log(total), listed[:count], outputs[:count], ends[: count + 1]


@kernel
def _log_ratio(terms: Array) -> tuple[float, float]:
    """From (2, points) logs of terms: ln of the ratio of their sums, and its standard error."""
    shares, logs, size = np.zeros((2, _BATCHES)), np.empty(2), terms.shape[1] // _BATCHES
    for row, own in enumerate(terms):
        top, total = own.max(), 0.0
        for batch in range(_BATCHES):
            for value in own[batch * size : (batch + 1) * size]:
                shares[row, batch] += decay(value - top)
            total += shares[row, batch]
        for batch in range(_BATCHES):
            shares[row, batch] /= total
        logs[row] = top + math.log(total)
    squares = 0.0
    for batch in range(_BATCHES):
        squares += (shares[0, batch] - shares[1, batch]) ** 2
    return logs[0] - logs[1], math.sqrt(squares * _BATCHES / (_BATCHES - 1))


@inline
def _count_under(rising: NDArray, value: float) -> int:
    """By bisection."""
    low, high = 0, rising.size
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if rising[middle] < value else (low, middle)
    return low


@kernel
def _look_up(
    quantiles: Array, size: int, templates: Indices, z: Complex, ends: Array
) -> tuple[Indices, Array, Array, Indices]:
    """`LargeBank._choose` for a bank of this size, and then the points that still lack their z."""
    chosen, chances = np.empty(quantiles.size, np.int64), np.empty(quantiles.size)
    outputs, quiet, count = np.zeros((2, quantiles.size)), np.empty_like(chosen), 0
    for k, place in enumerate(quantiles * ends[-1]):
        if place < ends[0]:
            chosen[k] = min(int(place / ends[0] * size), size - 1)
            # A template that is listed has been counted already, and gets no weight here.
            row = min(_count_under(templates, chosen[k]), templates.size - 1)
            chances[k] = _NEVER if row >= 0 and templates[row] == chosen[k] else ends[0] / size
            quiet[count], count = k, count + 1
        else:
            row = max(_count_under(ends, place), 1) - 1
            chosen[k], chances[k] = templates[row], ends[row + 1] - ends[row]
            outputs[0, k], outputs[1, k] = z[row].real, z[row].imag
    return chosen, outputs, chances, quiet[:count]


class LargeBank:
    """Computes ln Λ for one trial at a time, given the bank, the assumed noise and the prior."""

    def __init__(self, bank: Bank, noise: Family, prior: PriorDensity) -> None:
        self.bank, self.noise, self.surrogate = bank, noise, Surrogate(bank, noise, prior)
        self._root = root = math.sqrt(self.surrogate.information)
        self._scaled = prior._replace(
            low=prior.low * root,
            high=prior.high * root,
            precision=prior.precision / root**2,
            log_norm=prior.log_norm + (prior.power - 1) * math.log(root),
        )
        """The prior on ε√I, for which the surrogate is the ℓ of unit Gaussian noise."""
        self._quiet = _QUIET if bank.size < _VAST else MOST_QUIET
        uneven = bank.any_phase and not is_even_in_phase(bank.axis_ratio)
        self._skews = skews(bank.axis_ratio) if uneven else None

    def _posterior(self, y: SeriesBlock) -> _Posterior:
        templates, z, weights = joined([each[1:] for each in self.bank.summands(y, self._quiet)])
        if self.bank.any_phase:
            logs = over_even_phase(z, np.array([0, z.size]), self._scaled)
        else:
            logs = known_variance(z, self._scaled)
        log_sum, *rest = _from_terms(templates, z.astype(complex, copy=False), weights, logs)
        return _Posterior._make([log_sum - math.log(self.bank.size), *rest])

    def _choose(
        self, posterior: _Posterior, y: SeriesBlock, quantiles: Array
    ) -> tuple[Indices, Array, Array]:
        """Templates, the (2, points) parts of their z, and how often each is drawn."""
        chosen, z, chances, quiet = _look_up(quantiles, self.bank.size, *posterior[1:])
        if quiet.size:
            found = self.bank.products(y, 0 * quiet, chosen[quiet])
            z[:, quiet] = found.real, found.imag
        return chosen, z, chances

    def _log_terms(
        self, likelihood: OnDemandLikelihood, posterior: _Posterior, y: SeriesBlock, cube: Array
    ) -> Array:
        """(2, points): ln of each point's term in Λ, and in the surrogate's, up to one constant."""
        bank = self.bank
        chosen, z, chances = self._choose(posterior, y, cube[0])
        amplitudes, ratios, rough = draw_amplitudes(cube[1:], z, self._scaled, bank.any_phase)
        u, v = amplitudes / self._root
        if not bank.any_phase:
            u, v = np.array(bank.pairings(chosen, chosen)[3:]) * u
        exact = likelihood.at(bank.pairings(0 * chosen, chosen, u, v))
        if self._skews is not None:  # The surrogate takes every angle to be equally likely.
            gamma = self._skews[chosen // bank.shifts.size]
            cosine = np.cos(2 * np.arctan2(v, u))
            exact += np.log((1 - gamma**2) / (1 - 2 * gamma * cosine + gamma**2))
        return np.array([exact, rough]) + (ratios - np.log(chances))

    def log_bayes(self, trial: SeriesBlock, y: SeriesBlock, most: int, most_if_loud: int) -> float:
        """ln Λ for one trial, or NaN if it does not converge.

        Parameters
        ----------
        trial
            (parts, 1, size), in units of the assumed sigma.
        y
            Its data from `surrogate`, in the same shape.
        most, most_if_loud
            The largest number of points to use, and the same if the trial holds a loud signal.
        """
        likelihood, posterior = OnDemandLikelihood(self.noise, self.bank, trial), self._posterior(y)
        terms = np.empty((2, 0))
        count = _FEWEST_POINTS if posterior.log_bayes > _CLEAR else _FIRST_POINTS
        while count <= (most_if_loud if posterior.log_bayes > _LOUD else most):
            for first in range(terms.shape[1], count, _CHUNK):
                cube = 0.5 + _STEPS * np.arange(first + 1, min(first + _CHUNK, count) + 1)
                cube -= np.floor(cube)
                terms = np.hstack([terms, self._log_terms(likelihood, posterior, y, cube)])
            log_ratio, error = _log_ratio(terms)
            if error < (_ERROR if count < _MANY_POINTS else 1.5 * _ERROR):
                return posterior.log_bayes + log_ratio
            count *= 2
        return math.nan
