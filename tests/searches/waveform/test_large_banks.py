"""Banks over shape, time and any phase, against brute force."""

import numpy as np
import pytest
from support import MIXTURE, scenario

import harness
from benchmarks.truth import banks
from harness.kernels.radial import apply_psi
from harness.searches.waveform.bank.alignment import quadrature_products
from harness.searches.waveform.likelihoods import on_demand as placed

ANY = {"time": True, "phase": "any"}
COLOUR = {"spectrum": {"model": "power_law", "exponent": -1}}
GAUSSIAN = {"model": "gaussian"}
BURST = {"model": "sine_gaussian", "width": 2.5, "frequency": 0.07}
INSPIRALS = {
    "samples": 1024,
    "sample_rate": 1024,
    "band": [40, 500],
    "signal": {"model": "inspiral"},
    "bank": {**ANY, "chirp_mass": [12.0, 20.0, 35.0]},
}
FAMILIES = [
    {"model": "gaussian_mixture", "tail_probability": 0.05, "tail_scale": 30},
    {"model": "student_t", "dof": 3},
    {"model": "huber", "boundary": 1.0},
    {"model": "laplace"},
]


def trials(settings, snrs):
    return np.concatenate(
        [harness.simulate(settings, 1, snr=s, seed=k) for k, s in enumerate(snrs)]
    )


@pytest.mark.parametrize(
    "changes",
    [
        INSPIRALS,
        {**INSPIRALS, "noise": {**MIXTURE, **COLOUR}},
        {**INSPIRALS, "samples": 1023},
        {**INSPIRALS, "bank": {**INSPIRALS["bank"], "time_step": 3}},
        {"samples": 90, "bank": {**ANY, "end_frequency": [0.2, 0.45]}},
        {
            "samples": 256,
            "signal": {**BURST, "width": 20.0},
            "bank": {**ANY, "frequency": [0.2, 0.4]},
        },
        {"samples": 64, "signal": BURST, "bank": ANY},
        {"samples": 64, "signal": BURST, "bank": {"phase": "any"}},
    ],
)
def test_linear_statistics_are_the_best_over_time_and_phase(changes):
    settings = scenario(statistics=["matched_filter", "clipped"], **changes)
    data, members = trials(settings, [0] * 30 + [6, 6, 1000]), banks.templates(settings, 2)
    quadratures = members.reshape(-1, 2, members.shape[-1])
    inverse = np.linalg.inv((quadratures.conj() @ quadratures.swapaxes(1, 2)).real)
    scores, x = harness.score(settings, data), banks.whiten(settings, data)
    for label, seen in (("matched_filter", x), ("clipped", x * np.minimum(1, 2.5 / abs(x)))):
        sums = (quadratures.conj() @ seen.T).real
        best = np.sqrt((sums * (inverse @ sums)).sum(axis=1).max(axis=0))
        np.testing.assert_allclose(scores[label], best, rtol=2e-5)
        assert np.median(abs(scores[label] / best - 1)) < 1e-8


@pytest.mark.parametrize(("phases", "positive"), [(1, False), (1, True), (3, False), (8, True)])
def test_a_grid_of_phases_keeps_its_meaning(phases, positive):
    bank = {"time": True, "phase": phases, "frequency": [0.07, 0.2]}
    settings = scenario(
        samples=80, noise=GAUSSIAN, signal=BURST, bank=bank, prior={"positive": positive},
        statistics=["matched_filter", "second_order", "bayes_factor"],
    )  # fmt: skip
    members = banks.templates(settings, max(phases // (1 + positive), 1)).reshape(-1, 80)
    members = np.r_[members, -members] if positive and phases > 1 else members
    data = trials(settings, [0] * 9 + [7])
    sums, scores = data @ members.T, harness.score(settings, data)
    best = (sums if positive else abs(sums)).max(axis=1)
    np.testing.assert_allclose(scores["matched_filter"], best, rtol=1e-6)
    np.testing.assert_allclose(scores["second_order"], best**2 / 2, rtol=1e-9)


def errors(snrs=(0, 0, 4, 9, 25), phases=48, **changes):
    settings = scenario(**{"samples": 64, "bank": ANY, "statistics": ["bayes_factor"], **changes})
    data, members = trials(settings, snrs), banks.templates(settings, phases)
    right = [banks.log_bayes(settings, series, members) for series in data]
    return abs(harness.score(settings, data)["bayes_factor"] - right)


PRIORS = [
    {"model": "uniform", "max": 6.0, "positive": True},
    {"model": "log_uniform", "min": 0.01, "max": 30.0},
    {"model": "gaussian", "scale": 1.0},
]


@pytest.mark.long
@pytest.mark.parametrize("known", [True, False])
@pytest.mark.parametrize(
    "changes",
    [
        {"samples": 128},
        {"signal": BURST, "bank": {**ANY, "frequency": [0.04, 0.2]}},
        {"samples": 16, "bank": {"phase": "any"}},
        {"samples": 128, "noise": {**GAUSSIAN, **COLOUR}},
        *({"samples": 100, "prior": prior} for prior in PRIORS),
    ],
)
def test_the_bayes_factor_in_gaussian_noise(changes, known):
    found = errors(
        phases=192 if "signal" in changes else 96,
        **{"noise": GAUSSIAN, "assume": {"known": known}, **changes},
    )
    assert found.max() < 1e-3


@pytest.mark.long
@pytest.mark.parametrize("colour", [{}, COLOUR], ids=["white", "coloured"])
@pytest.mark.parametrize("noise", FAMILIES, ids=lambda noise: noise["model"])
def test_the_bayes_factor_of_long_templates_in_every_family(noise, colour):
    signal = {"model": "chirp", "end_frequency": 0.45}
    changes = {"samples": 96, "bank": {**ANY, "time_step": 6}} if colour else {}
    assert errors((0, 4, 7), noise={**noise, **colour}, signal=signal, **changes).max() < 0.01


@pytest.mark.parametrize("prior", PRIORS, ids=lambda prior: prior["model"])
def test_the_same_for_other_priors(prior):
    assert errors((0, 9), 24, prior=prior).max() < 0.01


def test_the_stand_in_alone_would_fail_that(monkeypatch):
    def parabola(density, data, quadratures, first_bin, places, null):
        z = quadrature_products(apply_psi(density, data), quadratures, first_bin, *places[:3])
        return places.u * z.real + places.v * z.imag - (places.u**2 + places.v**2) / 2

    monkeypatch.setattr(placed, "at_pairings", parabola)
    assert errors((0, 4), 24, noise=FAMILIES[0]).min() > 0.02


@pytest.mark.long
def test_the_bayes_factor_of_short_templates_among_loud_outliers():
    assert errors((0, 0, 5, 20), 96, samples=32, noise=FAMILIES[0], signal=BURST).max() < 3e-3


@pytest.mark.long
def test_a_large_bank_with_a_grid_of_phases_agrees_with_the_exact_sum(monkeypatch):
    for positive in (False, True):
        bank, prior = {"time": True, "phase": 4}, {"positive": positive}
        settings = scenario(samples=128, bank=bank, prior=prior, statistics=["bayes_factor"])
        data = trials(settings, [0, 0, 3, 9, 60])
        exact = harness.score(settings, data)
        with monkeypatch.context() as patch:
            patch.setattr("harness.searches.waveform.assumptions.MAX_VALUES", 0)
            sampled = harness.score(
                {**settings, "statistics": {"b": {"model": "bayes_factor"}}}, data
            )
        assert 0 < abs(sampled["b"] - exact["bayes_factor"]).max() < 0.01


@pytest.mark.long
def test_the_other_statistics_take_any_phase():
    def own(data, template):
        return abs(data @ template)

    names = ("matched_filter", "second_order", "maximum_likelihood", "gated")
    statistics = {**{name: {} for name in names}, "own": own}
    bank = {"time": True, "time_step": 16}
    settings = scenario(samples=128, bank={**bank, "phase": "any"}, statistics=statistics)
    data = trials(settings, [0, 0, 5, 8])
    fine = harness.score({**settings, "bank": {**bank, "phase": 256}}, data)
    np.testing.assert_allclose(harness.score(settings, data), fine, rtol=2e-3)


@pytest.mark.long
@pytest.mark.parametrize("little", [0, 1 << 21], ids=["the best members", "all members"])
def test_a_signal_so_loud_that_it_passes_for_outliers(monkeypatch, little):
    monkeypatch.setattr("harness.searches.waveform.bayes._LITTLE_WORK", little)
    signal = {**BURST, "width": 10.0, "frequency": 0.2}
    noise = {**MIXTURE, "tail_probability": 0.08, "tail_scale": 40.0}
    assert errors((17, 25, 38), 192, samples=32, noise=noise, signal=signal).max() < 0.01
