"""Curves with no Monte Carlo: closed forms, and inverted characteristic functions."""

import numpy as np

from harness.arrays import Array
from harness.experiments import build
from harness.experiments.setup import Entry, Setup
from harness.experiments.waveform import WaveformExperiment
from harness.searches.background import BackgroundSearch
from harness.searches.spectral import SpectralSearch
from harness.statistics.base import Linear
from harness.theory import closed_forms
from harness.theory.quadratic_forms import filtered_product
from harness.theory.sums import linear_statistic

_FOLLOW_THE_MATCHED_FILTER = ("matched_filter", "locally_optimal", "maximum_likelihood")
_CROSS_CORRELATIONS = ("cross_correlation", "generalized_cross_correlation")


def exact_curve(setup: Setup, entry: Entry, snr: float, alarms: Array) -> Array:
    """A statistic's false dismissal at each false alarm, and NaN where no theory gives it."""
    unknown = np.full(alarms.size, np.nan)
    noises = setup.families
    if (
        noises is None
        or setup.has_glitches
        or any(n.run_length > 1 for n in (*noises, *entry.assumed))
    ):
        return unknown
    experiment, name = build(setup), entry.statistic.name
    gaussian = all(noise.is_gaussian for noise in (*noises, *entry.assumed))
    if isinstance(experiment, WaveformExperiment):
        if not experiment.bank.is_single or experiment.unknowns.between:
            return unknown
        two_sided, count = not setup.prior.positive, experiment.space.parts * experiment.space.size
        if gaussian and entry.known and name in (*_FOLLOW_THE_MATCHED_FILTER, "bayes_factor"):
            dismissals = closed_forms.known_variance(snr, alarms, two_sided)
        elif gaussian and name in _FOLLOW_THE_MATCHED_FILTER:
            dismissals = closed_forms.unknown_variance(snr, alarms, two_sided, count)
        elif (
            entry.known
            and isinstance(entry.statistic, Linear)
            and entry.statistic.is_by_sample(experiment.space.parts)
        ):
            dismissals = linear_statistic(
                experiment.search(entry), entry.statistic, noises[0], snr, alarms
            )
        else:
            return unknown
        # A maximum over positive strengths is zero, and tied, in half of the noise trials.
        tied = name == "maximum_likelihood" and not two_sided
        return np.where(tied & (alarms > 0.5), np.nan, dismissals)
    search = experiment.search(entry)
    if isinstance(search, SpectralSearch):
        if gaussian and entry.known and name in _CROSS_CORRELATIONS:
            return filtered_product(snr, alarms, search.true_shape, setup.segments)
        return unknown
    assert isinstance(search, BackgroundSearch)
    ratio, count = noises[1].sigma / noises[0].sigma, setup.sampling.samples
    if noises[0].is_gaussian and entry.known and name == "loudest_sample":
        return closed_forms.loudest_sample(snr, alarms, count, ratio, search.duty_cycle)
    gaussian = gaussian and search.duty_cycle == 1
    if gaussian and name in _CROSS_CORRELATIONS:
        form = closed_forms.mean_product if entry.known else closed_forms.correlation_coefficient
        return form(snr, alarms, count, ratio)
    if gaussian and entry.known and name in ("locally_optimal", "bayes_factor"):
        told = entry.assumed[1].sigma / entry.assumed[0].sigma
        if np.isclose(told, ratio, rtol=1e-12, atol=0):
            return closed_forms.with_auto_correlation(snr, alarms, count, ratio)
    return unknown
