"""The choice of method for the Bayes factor Λ of a waveform, marginalised over its bank.

In Gaussian noise Λ is a function of the matched filter's output. In other noise the exact
likelihood of every template is integrated, unless the bank is large. Then it is sampled, as
`LargeBank` describes. A trial that defeats the sampling has its best-matched templates summed, or
in the end all of them.
"""

import functools
import math
from collections.abc import Callable

import numpy as np

from harness.arrays import Array, Indices, SeriesBlock
from harness.errors import InputError, RunError
from harness.kernels.panels import PriorDensity
from harness.kernels.radial import apply_psi
from harness.kernels.vector import energies
from harness.searches.waveform.assumptions import WaveformAssumptions
from harness.searches.waveform.bank.sums import Summands
from harness.searches.waveform.likelihoods.any_phase import (
    Gaussian,
    is_even_in_phase,
    over_even_phase,
    over_phase,
)
from harness.searches.waveform.likelihoods.large_bank import LargeBank
from harness.searches.waveform.likelihoods.surrogate import CLIP

_MOST_POINTS = 1 << 22  # for the sampling of one trial
_MOST_IF_LOUD = 1 << 12  # beyond which summing the best-matched templates is quicker
_LITTLE_WORK = 1 << 21  # samples of all templates, up to which summing them all is the quickest way
_LONGEST_LIST = 256  # of best-matched templates
_FEW = 8  # templates at any phase, which cost no more to sum than to sample


def _log_mean(logs: Array) -> Array:
    if logs.shape[1] == 1:
        return logs[:, 0]
    top = logs.max(axis=1)
    return top + np.log(np.exp(logs - top[:, None]).mean(axis=1))


def gaussian_trials(assumed: WaveformAssumptions, data: SeriesBlock) -> Gaussian:
    """What Λ needs of a rescaled block in Gaussian noise, besides the matched filter's output."""
    unknown = () if assumed.known else (energies(data), float(data[:, 0].size))
    return Gaussian(assumed.prior_density, *unknown)


def _gaussian(assumed: WaveformAssumptions, block: SeriesBlock) -> Array:
    bank, data, prior = assumed.bank, assumed.rescale(block), assumed.prior_density
    trials = gaussian_trials(assumed, data)
    if not bank.any_phase:
        return _log_mean(trials.log_bayes(bank.correlate(data)))
    if assumed.known and is_even_in_phase(bank.axis_ratio):
        sums = [_log_sums(each, prior) for each in bank.summands(data)]
    else:
        logs = (over_phase(trials, z, bank.axis_ratio[some]) for some, z in bank.outputs(data))
        sums = [_log_mean(each) + math.log(each.shape[1]) for each in logs]
    return np.logaddexp.reduce(sums) - math.log(bank.size)


def _log_sums(summands: Summands, prior: PriorDensity) -> Array:
    """(trials,) ln of the sum of Λ over some templates at any phase."""
    starts, _, z, weights = summands
    logs = over_even_phase(z, starts, prior)
    tops = np.maximum.reduceat(logs, starts[:-1])
    terms = weights * np.exp(logs - tops.repeat(np.diff(starts)))
    return tops + np.log(np.add.reduceat(terms, starts[:-1]))


def _best_matched(assumed: WaveformAssumptions, trial: SeriesBlock) -> Indices:
    """The numbers of the `_LONGEST_LIST` templates with the highest SNRs, from the highest."""
    bank, numbers, snrs = assumed.bank, [], []
    for some, (z,) in bank.outputs(trial):
        sizes = abs(z) if assumed.prior_density.two_sided else z
        best = sizes.argpartition(max(sizes.size - _LONGEST_LIST, 0))[-_LONGEST_LIST:]
        numbers.append(best + some.start * bank.size // bank.count)
        snrs.append(sizes[best])
    return np.hstack(numbers)[np.argsort(-np.hstack(snrs))[:_LONGEST_LIST]]


def _every_template(assumed: WaveformAssumptions, block: SeriesBlock) -> Array:
    return _log_mean(assumed.solve(block, peak_only=False))


def _loudest_templates(assumed: WaveformAssumptions, trial: Array) -> float:
    """ln Λ from ever more of the best-matched templates, or NaN if the sum does not converge."""
    bank, data = assumed.bank, assumed.standardise(trial)
    ranks = np.array([_best_matched(assumed, each) for each in (data, apply_psi(CLIP, data))])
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


def _sampled(
    assumed: WaveformAssumptions, large: LargeBank, trial: Array, y: Array, too_loud: bool
) -> float:
    """`y` and `too_loud` are what the surrogate makes of the trial."""
    most = min(max(256 * assumed.bank.size, 1024), _MOST_POINTS)
    sample = functools.partial(large.log_bayes, assumed.standardise(trial), y, most)
    found = math.nan if too_loud else sample(min(most, _MOST_IF_LOUD))
    if math.isnan(found) and assumed.work > _LITTLE_WORK:
        found = _loudest_templates(assumed, trial)
        if math.isnan(found):
            found = sample(most)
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
        return assumed.bank.in_pieces(functools.partial(_gaussian, assumed))
    if not is_sampled(assumed):
        assumed.require_small_bank()
        return assumed.bank.in_pieces(functools.partial(_every_template, assumed))
    large = LargeBank(assumed.bank, assumed.noise, assumed.prior_density)

    def score(block: SeriesBlock) -> Array:
        y, too_loud = large.surrogate(assumed.standardise(block))
        trials, ys = (np.ascontiguousarray(each.swapaxes(0, 1)[:, :, None]) for each in (block, y))
        return np.array(
            [_sampled(assumed, large, *each) for each in zip(trials, ys, too_loud, strict=True)]
        )

    return score


def approximation(assumed: WaveformAssumptions) -> str | None:
    """What `bayes_scorer` approximates, if it does not give the full Bayes factor."""
    if assumed.known or assumed.noise.is_gaussian:
        return None
    return "uses each trial's estimate of the noise's scale, and does not marginalise over it"
