"""Each short cut of a search, against the plain calculation that it saves."""

import numba
import numpy as np
import pytest
from scipy.special import i0e, logsumexp
from support import MIXTURE, scenario

import harness
from harness.kernels.vector import scaled_bessel
from harness.models.injections import Injections
from harness.scenario.scenario import only_setup
from harness.searches.registry import search_for
from harness.searches.waveform.bank import factory, matching, sums, templates
from harness.searches.waveform.likelihoods import large_bank

ANY = {"time": True, "phase": "any"}
COLOURED = {**MIXTURE, "spectrum": {"model": "advanced_ligo"}}
MASSES = {"start": 14, "stop": 40, "count": 24}
INSPIRALS = {
    "samples": 1024,
    "sample_rate": 1024,
    "band": [40, 500],
    "noise": COLOURED,
    "signal": {"model": "inspiral"},
    "bank": {**ANY, "chirp_mass": MASSES},
    "statistics": ["matched_filter"],
}
CHIRPS = {"samples": 512, "bank": {**ANY, "end_frequency": {"start": 0.3, "stop": 0.5, "count": 9}}}
KINDS = {
    "narrow bands": INSPIRALS,
    "no power of two": {**INSPIRALS, "samples": 1001},
    "every third delay": {**INSPIRALS, "bank": {**INSPIRALS["bank"], "time_step": 3}},
    "wide bands": {**CHIRPS, "statistics": ["matched_filter"]},
}
each_kind = pytest.mark.parametrize("changes", KINDS.values(), ids=KINDS)


def bank_and_trials(changes, snrs=(0, 0, 0, 6, 12, 1000), count=4):
    experiment = search_for(only_setup(harness.load(scenario(**changes)))).experiment
    rng = np.random.default_rng(0)
    blocks = [experiment.draw(rng, Injections(float(snr))).block[:, :count] for snr in snrs]
    return experiment.bank, np.ascontiguousarray(np.concatenate(blocks, axis=1))


def plain_outputs(bank, block):
    """(trials, waveforms, samples) values of z, by NumPy in double precision."""
    c, s = (np.fft.fft(bank.space.whitened(axis)) for axis in bank.quadratures.axes)
    return np.fft.ifft(np.fft.fft(bank.space.whitened(block))[:, None] * (c.conj() + 1j * s.conj()))


@each_kind
def test_the_outputs(changes):
    bank, block = bank_and_trials(changes)
    right = plain_outputs(bank, block)[..., bank.shifts].reshape(block.shape[1], -1)
    for scale in (1e-80, 1, 1e80):
        errors = abs(bank.correlate(scale * block) / scale - right).max(axis=1)
        assert (errors < 3e-6 * abs(right).max(axis=1)).all()


@each_kind
def test_the_bounds_hold_and_are_tight(changes):
    bank, block = bank_and_trials(changes)
    ratios = bank.filters.bounds(bank.filters.spectra(block))
    ratios /= abs(plain_outputs(bank, block)).max(axis=2)
    assert ratios.min() > 1 - 2e-6
    assert ratios.max() < 1.2


def test_the_bounds_need_their_margins():
    """Two tones at the ends of the band make the sharpest peaks that it allows."""
    bank, block = bank_and_trials({**INSPIRALS, "bank": {**ANY, "chirp_mass": [20.0]}}, [0], 64)
    sizes = np.linalg.norm(bank.quadratures.axes[0, :, 0], axis=0)
    ends, tones = np.flatnonzero(sizes > 1e-6)[[0, -1]], np.zeros_like(block)
    tones[..., ends] = block[..., ends] / np.linalg.norm(block[..., ends], axis=0) / sizes[ends]
    data = np.concatenate([block, tones], axis=1)
    ratios = bank.filters.bounds(bank.filters.spectra(data))
    ratios /= abs(plain_outputs(bank, data)).max(axis=2)
    assert ratios.min() > 1 - 2e-6
    assert (ratios / bank.filters._margins).min() < 0.99


@pytest.mark.parametrize("changes", [INSPIRALS, {**INSPIRALS, "samples": 1001}, CHIRPS])
@pytest.mark.parametrize("phases", ["any", 4])
def test_ranking_only_what_could_win_changes_nothing(changes, phases, monkeypatch):
    settings = scenario(**changes)
    settings |= {"bank": {**settings["bank"], "phase": phases}, "prior": {"positive": True}}
    settings["statistics"] = {"matched_filter": {}, "reweighted_snr": {"bins": 4}}
    data = np.vstack([harness.simulate(settings, 20, snr=snr) for snr in (0, 8)])
    data[::5, 100] += 300 * data.std()
    ranked, best_waveforms = [], matching.best_waveforms

    def scores(change):
        def counting(bounds, rank):
            return best_waveforms(
                change(bounds), lambda *pairs: ranked.append(pairs) or rank(*pairs)
            )

        ranked.clear()
        monkeypatch.setattr(matching, "best_waveforms", counting)
        return harness.score(settings, data), sum(trials.size for trials, _ in ranked)

    (quick, few), (plain, many) = scores(np.copy), scores(lambda bounds: bounds + np.inf)
    np.testing.assert_allclose(quick, plain, rtol=1e-6)
    assert few < 0.7 * many
    assert not np.allclose(scores(lambda bounds: bounds / 2)[0], plain, rtol=1e-6)


def sum_errors(bank, block, quiet):
    """Of ln Σ I₀(θ|z|), for gentle and steep θ, and the share of the templates that were listed."""
    sizes = abs(plain_outputs(bank, block)[..., bank.shifts]).reshape(block.shape[1], -1)
    ((starts, numbers, z, weights),) = bank.summands(block, quiet)
    errors = []
    for i, own in enumerate(map(slice, starts, starts[1:])):
        listed = numbers[own] != sums.NODE
        np.testing.assert_allclose(abs(z[own][listed]), sizes[i, numbers[own][listed]], rtol=1e-5)
        for steepness in (0, 0.3, 3, 10, 20, 30, 50, 100):
            found, right = (x * steepness / sizes[i].max() for x in (abs(z[own]), sizes[i]))
            found = logsumexp(found, b=weights[own] * i0e(found))
            errors.append(found - logsumexp(right, b=i0e(right)))
    return abs(np.array(errors)), z.size / sizes.size


@each_kind
def test_a_few_nodes_stand_for_the_quiet_templates(changes):
    bank, block = bank_and_trials(changes)
    errors, share = sum_errors(bank, block, sums.MOST_QUIET)
    assert errors.max() < 1e-4
    assert share < 0.1
    assert np.nanmax(sum_errors(bank, block, 0.95)[0]) > 1e-3


def test_a_trial_of_zeros():
    names = ["matched_filter", "reweighted_snr", "bayes_factor"]
    settings = scenario(
        **{**INSPIRALS, "noise": {**COLOURED, "tail_probability": 0}, "statistics": names}
    )
    scores = harness.score(settings, np.zeros((1, 1024))).to_numpy()[0]
    np.testing.assert_allclose(scores, [0, 0, -np.log(1 + 5.0**2) / 2], atol=1e-4)


def test_the_bessel_function():
    x = np.append(0, np.geomspace(1e-6, 1e12, 2000))
    compiled = numba.njit(lambda value: scaled_bessel(value))
    np.testing.assert_allclose([*map(compiled, x)], i0e(x), rtol=1e-8)


@pytest.mark.long
@pytest.mark.parametrize(
    "noise",
    [pytest.param(COLOURED, marks=pytest.mark.extended), MIXTURE, {"model": "gaussian"}],
    ids=str,
)
def test_a_vast_bank_is_held_in_single_precision_and_in_portions(noise, monkeypatch):
    names = ["matched_filter", "reweighted_snr", "bayes_factor"]
    settings = scenario(**{**INSPIRALS, "noise": noise, "statistics": names})
    data = np.vstack([harness.simulate(settings, 3, snr=snr) for snr in (0, 7, 60)])
    whole = harness.score(settings, data)
    monkeypatch.setattr(templates, "_PORTION", 5 * 1024)
    monkeypatch.setattr(templates, "MAX_VALUES", 24 * 1024)
    monkeypatch.setattr(large_bank, "_VAST", 0)
    try:
        forget_banks()
        bank = search_for(only_setup(harness.load(settings))).bank
        assert len(bank.portions) == 5
        assert bank.quadratures.axes.dtype == np.float32
        vast = harness.score(settings, data)
    finally:
        forget_banks()
    np.testing.assert_allclose(vast[names[:2]], whole[names[:2]], rtol=1e-6)
    np.testing.assert_allclose(vast[names[2]], whole[names[2]], atol=0.01, rtol=1e-5)


def forget_banks():
    search_for.cache_clear()
    factory.shared_bank.cache_clear()


@pytest.mark.long
@pytest.mark.parametrize(
    "noise", [COLOURED, {**COLOURED, "tail_probability": 0}], ids=["tails", "none"]
)
def test_the_bayes_factor_against_the_integral_of_every_template(noise):
    changes = {**INSPIRALS, "noise": noise, "statistics": ["bayes_factor"]}
    changes["bank"] = {**ANY, "chirp_mass": [25.0, 30.0, 35.0, 40.0]}
    bank, block = bank_and_trials(changes, (0, 5, 9), 2)
    experiment = search_for(only_setup(harness.load(scenario(**changes)))).experiment
    logs = experiment.assumptions(experiment.setup.entries[0]).solve(block, peak_only=False)
    assert sums.NODE in next(bank.summands(block)).templates
    errors = experiment.scorers[0](block) - logsumexp(logs, axis=1) + np.log(bank.size)
    assert abs(errors).max() < (0.01 if noise["tail_probability"] else 1e-3)
