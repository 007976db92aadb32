"""What every registered statistic must do, in each search that it takes. A new one is included."""

import numpy as np
import pytest
from scipy import stats
from support import scenario

import harness
from docs.generate.combinations import SEARCHES, options_for
from harness.searches.stochastic.binned.statistic import BinnedStatistic
from harness.searches.stochastic.white.statistic import WhiteStatistic
from harness.searches.waveform.statistic import WaveformStatistic
from harness.statistics import STATISTICS

INTERFACES = {
    "waveform": WaveformStatistic,
    "white background": WhiteStatistic,
    "frequency-domain background": BinnedStatistic,
}
CASES = [
    (name, search)
    for name, statistic in STATISTICS.items()
    for search, interface in INTERFACES.items()
    if issubclass(statistic, interface)
]
TRIALS = 200


def settings_for(name, search, sigma=1.0):
    noise = {"model": "gaussian", "sigma": sigma}
    return scenario(**SEARCHES[search], noise=noise, statistics={name: options_for(name)})


def test_every_statistic_takes_some_search():
    assert {name for name, _ in CASES} == set(STATISTICS)


@pytest.mark.parametrize(("name", "search"), CASES)
def test_a_statistic_keeps_its_contract(name, search):
    settings = settings_for(name, search)
    noise, signals = (harness.simulate(settings, TRIALS, snr=snr, seed=snr) for snr in (0, 8))
    scores, louder = (harness.score(settings, data)[name] for data in (noise, signals))
    assert np.isfinite([scores, louder]).all()
    assert stats.mannwhitneyu(louder, scores, alternative="greater").pvalue < 1e-6

    # A trial's score depends on no other trial, and scoring leaves the block unchanged.
    np.testing.assert_allclose(harness.score(settings, noise[7:8])[name], scores[7], rtol=1e-5)
    twice = {**settings, "statistics": {label: options_for(name) for label in ("one", "two")}}
    both = harness.score(twice, noise)
    np.testing.assert_array_equal(both["one"], both["two"])

    # The units of the data do not change how trials rank.
    rescaled = harness.score(settings_for(name, search, 2.0**-70), noise * 2.0**-70)[name]
    assert stats.spearmanr(rescaled, scores).statistic > 0.9999
