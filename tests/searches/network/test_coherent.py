"""The coherent Bayes factor and its locally optimal form."""

import numpy as np
import pytest
from support import MIXTURE, Z
from support.networks import PAIR, network

import harness
from benchmarks.truth import coherent

FORMS = {
    "gaussian": {"model": "bayes_factor", "assume": {"model": "gaussian"}},
    "locally_optimal": {"combine": "coherent"},
    "exact": {"model": "bayes_factor"},
}
# ln Λ of two trials by dense quadrature. The exact form's are good to 0.02, and the rest to 1e-4.
REFERENCES = {
    "gaussian": (11.0422, 16.1623),
    "locally_optimal": (11.1771, 10.8461),
    "exact": (10.97, 10.71),
}


def reference_trials():
    """A complex template, and two trials of which the second has an outlier."""
    t, k = np.arange(32), np.arange(3, 11)[:, None]
    h = np.exp(-0.2j * k**2 + 2j * np.pi * k * t / 32).sum(axis=0) / np.sqrt(128)
    clean = np.array([np.sin(t**2 + 1), np.cos(2 * t**2)])
    clean += [4 * np.roll(h, 10).real, (3 * np.exp(2.5j) * np.roll(h, 12)).real]
    return h, np.array([clean, clean + 12 * np.outer([1, 0], t == 5)])


def test_the_reference_values(here):
    h, trials = reference_trials()
    np.save("h.npy", h.real)
    settings = network(
        samples=32, noise=MIXTURE | {"L1": {"sigma": 1.25}},
        signal={"model": "file", "file": "h.npy"},
        bank={"time": True}, prior={"model": "population", "min": 3, "max": 30}, statistics=FORMS,
    )  # fmt: skip
    found = harness.score(settings, trials * [[1], [1.25]])
    for form, values in REFERENCES.items():
        assert found[form].to_numpy() == pytest.approx(values, abs=0.05), form


@pytest.mark.long
def test_the_brute_force_of_the_truth_study_gives_them_too():
    h, trials = reference_trials()
    brute = coherent.BruteForce(h.real, PAIR, [1, 0.8], 512, (3, 30), power=16)
    assert brute.parabolic(trials[0]) == pytest.approx(REFERENCES["gaussian"][0], abs=0.02)
    psi, information = (
        coherent.mixture_psi(trials[1], 0.01, 10),
        coherent.mixture_information(0.01, 10),
    )
    assert brute.parabolic(psi, information) == pytest.approx(
        REFERENCES["locally_optimal"][1], abs=0.02
    )
    assert brute.exact(trials[1], 0.01, 10) == pytest.approx(REFERENCES["exact"][1], abs=0.05)


@pytest.mark.long
@pytest.mark.parametrize("seed", range(3))
def test_random_trials_against_brute_force(seed, tmp_path):
    rows = coherent.examine(seed, tmp_path)
    assert len(rows)
    assert (abs(rows["error"]) < coherent.BOUND).all(), rows


UNLIKE = {
    "spectrum": {"model": "power_law", "exponent": -3},
    "L1": {"spectrum": {"exponent": 1}, "sigma": 0.4},
}


QUICK = [
    {"noise": {"model": "gaussian", **UNLIKE}, "band": [20, 250]},
    {"noise": {"model": "student_t", "dof": 4, "L1": {"model": "gaussian"}}},
]
SLOW = [
    {
        "noise": {"model": "laplace", **UNLIKE},
        "band": [20, 250],
        "bank": {"frequency": [60.0, 90.0]},
    },
    {
        "noise": MIXTURE | {"tail_length": 4, "tail_scale": 4},
        "bank": {"time": True, "time_step": 2},
    },
    {"noise": "gaussian", "rules": {"detectors": ["V1", "H1", "K1"]}},
]


@pytest.mark.long
@pytest.mark.parametrize(
    "changes", QUICK + [pytest.param(each, marks=pytest.mark.extended) for each in SLOW]
)
def test_the_bayes_factor_is_the_likelihood_ratio_of_the_injections(changes, here):
    """If Λ is that, then among equally many trials of noise and of signals, one is a signal with
    the probability Λ/(1 + Λ). So that function's means over the two kinds add up to 1."""
    prior = {"model": "population", "min": 3, "max": 12}
    settings = network(
        **changes, snr="prior", prior=prior, statistics=["bayes_factor"], trials=2500
    )
    harness.run(settings, out=here, keep_scores=True, jobs=1, plots=False)
    signal, _, logs = np.loadtxt("results/scenario/scores/point-0.csv", delimiter=",", skiprows=1).T

    def deviation(shift):
        chances = 1 / (1 + np.exp(-logs - shift))
        error = np.sqrt(sum(chances[signal == k].var() / 2500 for k in (0, 1)))
        return abs(2 * chances.mean() - 1) / error

    assert deviation(0) < Z < min(deviation(0.25), deviation(-0.25))


def test_a_very_loud_source_is_not_taken_for_outliers():
    settings = network(
        noise=MIXTURE, statistics=["bayes_factor"], prior={"model": "uniform", "max": 2000}
    )
    logs = [
        harness.score(settings, harness.simulate(settings, 20, snr=snr))["bayes_factor"]
        for snr in (0, 20, 1000)
    ]
    assert logs[0].max() < 5 < 25 < logs[1].min() < logs[2].min()
