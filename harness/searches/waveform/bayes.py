"""The choice of method for the Bayes factor Λ of a waveform, marginalised over its bank.

In Gaussian noise Λ is a function of the matched filter's output. In other noise the exact
likelihood of every template is integrated, unless the bank is large. Then it is sampled, as
`LargeBank` describes. A trial that defeats the sampling has its best-matched templates summed, or
in the end all of them.
"""

import math
from collections.abc import Callable

import numpy as np

from harness.arrays import Array, SeriesBlock
from harness.errors import InputError, RunError
from harness.kernels.radial import apply_psi
from harness.kernels.vector import energies
from harness.searches.waveform.assumptions import WaveformAssumptions
from harness.searches.waveform.likelihoods.any_phase import Gaussian, over_phase
from harness.searches.waveform.likelihoods.large_bank import CLIP, LargeBank

_MOST_POINTS = 1 << 22  # for the sampling of one trial
_LITTLE_WORK = 1 << 21  # samples of all templates, up to which summing them all is the quickest way
_LONGEST_LIST = 256  # of best-matched templates
_FEW = 8  # templates at any phase, which cost no more to sum than to sample


def _log_mean(logs: Array) -> Array:
    if logs.shape[1] == 1:
        return logs[:, 0]
    top = logs.max(axis=1)
    return top + np.log(np.exp(logs - top[:, None]).mean(axis=1))


def _gaussian(assumed: WaveformAssumptions, block: SeriesBlock) -> Array:
    bank, data = assumed.bank, assumed.rescale(block)
    unknown = () if assumed.known else (energies(data), float(data[:, 0].size))
    trials, matched = Gaussian(assumed.prior_density, *unknown), bank.correlate(data)
    if bank.any_phase:
        return _log_mean(over_phase(trials, matched, bank.axis_ratio))
    return _log_mean(trials.log_bayes(matched))


def _every_template(assumed: WaveformAssumptions, block: SeriesBlock) -> Array:
    return _log_mean(assumed.solve(block, peak_only=False))


def _loudest_templates(assumed: WaveformAssumptions, trial: Array) -> float:
    """ln Λ from ever more of the best-matched templates, or NaN if the sum does not converge."""
    bank, data, prior = assumed.bank, assumed.standardise(trial), assumed.prior_density
    sums = [bank.correlate(series)[0] for series in (data, apply_psi(CLIP, data))]
    ranks = np.array([-(abs(each) if prior.two_sided else each) for each in sums]).argsort(axis=1)
    total, done, count = -np.inf, 0, 2
    while count <= _LONGEST_LIST:
        new = np.setdiff1d(ranks[:, :count], ranks[:, :done])
        logs = assumed.solve(trial, peak_only=False, only=new) if new.size else [[-np.inf]]
        added = np.logaddexp.reduce(logs, axis=None) - math.log(bank.size)
        # The rest of the bank adds about 1, so Λ must be far beyond that.
        if count > 4 and total > max(added, 0) + 10:
            return total
        total, done, count = float(np.logaddexp(total, added)), count, 2 * count
    return math.nan


def _sampled(assumed: WaveformAssumptions, large: LargeBank, trial: Array) -> float:
    most = min(max(256 * assumed.bank.size, 1024), _MOST_POINTS)
    found = large.log_bayes(assumed.standardise(trial), most)
    if math.isnan(found) and assumed.work > _LITTLE_WORK:
        found = _loudest_templates(assumed, trial)
    if math.isnan(found) and assumed.work > _LITTLE_WORK:
        found = large.log_bayes(assumed.standardise(trial), most, however_loud=True)
    if not math.isnan(found):
        return found
    try:
        assumed.require_small_bank()
    except InputError as error:
        raise RunError(f"did not settle for a trial, and then {error}") from None
    return _every_template(assumed, trial)[0]


def is_sampled(assumed: WaveformAssumptions) -> bool:
    """Whether the bank is large enough to be sampled, and its ℓ near enough to the surrogate."""
    many = assumed.bank.size > _FEW if assumed.bank.any_phase else not assumed.fits_in_memory
    return many and assumed.is_near_parabola


def bayes_scorer(assumed: WaveformAssumptions) -> Callable[[Array], Array]:
    """From a block to each trial's ln Λ."""
    if assumed.noise.is_gaussian:
        return lambda block: _gaussian(assumed, block)
    if not is_sampled(assumed):
        assumed.require_small_bank()
        return lambda block: _every_template(assumed, block)
    large = LargeBank(assumed.bank, assumed.noise, assumed.prior_density)

    def score(block: SeriesBlock) -> Array:
        trials = np.ascontiguousarray(block.swapaxes(0, 1))
        return np.array([_sampled(assumed, large, trial[:, None]) for trial in trials])

    return score


def approximation(assumed: WaveformAssumptions) -> str | None:
    """What `bayes_scorer` approximates, if it does not give the full Bayes factor."""
    if assumed.known or assumed.noise.is_gaussian:
        return None
    return "uses each trial's estimate of the noise's scale, and does not marginalise over it"
