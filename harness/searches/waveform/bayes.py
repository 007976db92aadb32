"""A waveform's ln Λ, averaged over its bank by whichever method suits the bank and the trial."""

import math
from collections.abc import Callable

import numpy as np

from harness.arrays import Array
from harness.errors import InputError, RunError
from harness.kernels.radial import soften
from harness.kernels.vector import energies
from harness.searches.waveform.assumptions import WaveformSearch
from harness.searches.waveform.likelihoods.any_phase import Gaussian, over_phase
from harness.searches.waveform.likelihoods.large_bank import CLIP, LargeBank

_MOST_POINTS = 1 << 22
_LITTLE_WORK = 1 << 21
_LONGEST_LIST = 256


def _log_mean(logs: Array) -> Array:
    if logs.shape[1] == 1:
        return logs[:, 0]
    top = logs.max(axis=1)
    return top + np.log(np.exp(logs - top[:, None]).mean(axis=1))


def _gaussian(search: WaveformSearch, block: Array) -> Array:
    bank, data = search.bank, search.rescale(block)
    unknown = () if search.known else (energies(data), float(data[:, 0].size))
    trials, matched = Gaussian(search.weight, *unknown), bank.correlate(data)
    if bank.any_phase:
        return _log_mean(over_phase(trials, matched, bank.flatness))
    return _log_mean(trials.log_bayes(matched))


def _every_member(search: WaveformSearch, block: Array) -> Array:
    return _log_mean(search.solve(block, peak_only=False))


def _loudest_members(search: WaveformSearch, trial: Array) -> float:
    """From ever more of the best-matched members, until they add nothing. NaN if they go on to."""
    bank, data, weight = search.bank, search.standardise(trial), search.weight
    sums = [bank.correlate(guide)[0] for guide in (data, soften(CLIP, data))]
    ranks = np.array([-(abs(each) if weight.two_sided else each) for each in sums]).argsort(axis=1)
    total, count = -np.inf, 2
    while count <= _LONGEST_LIST:
        new = np.setdiff1d(ranks[:, :count], ranks[:, : count // 2 * (count > 2)])
        logs = search.solve(trial, peak_only=False, only=new) if new.size else [[-np.inf]]
        added = np.logaddexp.reduce(logs, axis=None) - math.log(bank.size)
        # The rest of the bank adds about 1, so Λ must be far beyond that.
        if count > 4 and total > max(added, 0) + 10:
            return total
        total, count = float(np.logaddexp(total, added)), 2 * count
    return math.nan


def _sampled(search: WaveformSearch, large: LargeBank, trial: Array) -> float:
    most = min(max(256 * search.bank.size, 1024), _MOST_POINTS)
    found = large.log_bayes(search.standardise(trial), most)
    if math.isnan(found) and search.work > _LITTLE_WORK:
        found = _loudest_members(search, trial)
    if math.isnan(found) and search.work > _LITTLE_WORK:
        found = large.log_bayes(search.standardise(trial), most, however_loud=True)
    if not math.isnan(found):
        return found
    try:
        search.require_small_bank()
    except InputError as error:
        raise RunError(f"did not settle for a trial, and then {error}") from None
    return _every_member(search, trial)[0]


def bayes_scorer(search: WaveformSearch) -> Callable[[Array], Array]:
    """From a block to each trial's ln Λ."""
    if search.noise.is_gaussian:
        return lambda block: _gaussian(search, block)
    if not search.is_sampled:
        search.require_small_bank()
        return lambda block: _every_member(search, block)
    large = LargeBank(search.bank, search.noise, search.weight)

    def score(block: Array) -> Array:
        trials = np.ascontiguousarray(block.swapaxes(0, 1))
        return np.array([_sampled(search, large, trial[:, None]) for trial in trials])

    return score


def approximation(search: WaveformSearch) -> str | None:
    """What `bayes_scorer` approximates, if it does not give the full Bayes factor."""
    if search.known or search.noise.is_gaussian:
        return None
    return "uses each trial's estimate of the noise's scale, and does not marginalise over it"
