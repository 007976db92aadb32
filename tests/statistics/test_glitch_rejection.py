"""The statistics that searches use against glitches."""

import numpy as np
import pytest
from scipy import stats
from support.glitches import ANY, INSPIRAL, physical, whitened
from support.recordings import recorded, strain, write

import harness
from harness.models.signals.parameters import OnGrid
from harness.scenario.scenario import only_setup
from harness.searches.registry import search_for
from harness.searches.waveform.bank.chi_square import ChiSquare
from harness.statistics.reweighted_snr import reweigh

IN_TIME = {"domain": "time"}


@pytest.mark.parametrize(
    ("changes", "freedom"),
    [
        ({"bank": ANY}, 14),
        ({}, 7),
        (
            {
                "bank": {"phase": 4},
                "signal": {"model": "sine_gaussian", "frequency": 40},
                "noise": {"model": "gaussian"},
                "band": None,
            },
            14,
        ),
    ],
)
def test_chi_square_follows_its_law_and_ignores_a_matching_signal(changes, freedom):
    experiment = search_for(only_setup(harness.load(physical(**changes)))).experiment
    bank, rng = experiment.bank, np.random.default_rng(0)
    block = rng.standard_normal((bank.space.parts, 3000, bank.space.size))
    chi_square, triggers = ChiSquare(bank, 8), (np.arange(3000), np.full(3000, bank.size - 1))
    sums, reduced = chi_square(bank.filters.spectra(block), *triggers)
    assert chi_square.dof == [freedom]
    assert stats.kstest(freedom * reduced, stats.chi2(freedom).cdf).pvalue > 1e-4
    assert stats.kstest(freedom * reduced, stats.chi2(freedom + 1).cdf).pvalue < 1e-4
    loud = block + 30 * bank.signals(
        OnGrid(triggers[1][:1], np.ones(1) if bank.any_phase else None)
    )
    more, same = chi_square(bank.filters.spectra(loud), *triggers)
    np.testing.assert_allclose(same, reduced, atol=1e-4 / freedom)
    np.testing.assert_allclose(np.linalg.norm(more - sums, axis=1), 30, rtol=1e-6)


def test_the_reweighted_snr_of_a_bank():
    np.testing.assert_allclose(
        reweigh(10.0, np.array([0.3, 2, 3])), [10, 7.7827, 6.4414], atol=1e-4
    )
    masses, glitch = [20, 25, 32], {"model": "blip", "rate": 1}
    settings = physical(
        glitch, bank={**ANY, "chirp_mass": masses}, statistics={"reweighted_snr": {"bins": 4}}
    )
    data, best = harness.simulate(settings, 30, snr=6), 0
    x = np.fft.rfft(whitened(settings, data))
    for mass in masses:
        template = harness.load(physical(signal={**INSPIRAL, "chirp_mass": mass})).template
        h = np.fft.rfft(whitened(settings, template[None]))[0]
        h, power = (
            h / np.linalg.norm(h) / 16,
            np.r_[0, np.cumsum(abs(h) ** 2)] / np.sum(abs(h) ** 2),
        )
        edges = [0, *(abs(power - k / 4).argmin() for k in (1, 2, 3)), h.size]
        masks = np.diff(np.arange(h.size) < np.array(edges)[:, None], axis=0)
        parts = 512 * np.fft.ifft((x * h.conj())[:, None] * masks, 512)
        z = parts[np.arange(30), :, abs(parts.sum(axis=1)).argmax(axis=1)]
        reduced = ((abs(z) ** 2 / np.diff(power[edges])).sum(axis=1) - abs(z.sum(axis=1)) ** 2) / 6
        best = np.maximum(best, abs(z.sum(axis=1)) * ((1 + reduced.clip(1) ** 3) / 2) ** (-1 / 6))
    np.testing.assert_allclose(harness.score(settings, data)["reweighted_snr"], best, rtol=1e-6)


def test_on_a_recording_a_signal_keeps_its_snr_and_a_glitch_does_not(here):
    names = ["matched_filter", "reweighted_snr"]
    settings = recorded(
        write("a.hdf5", strain(200)), samples=1024, signal=INSPIRAL, bank=ANY, statistics=names
    )
    data = harness.simulate(settings, 190, snr=12)
    reduced = (harness.score(settings, data) ** 6).eval(
        "(2 * matched_filter / reweighted_snr - 1) ** (1 / 3)"
    )
    assert stats.binomtest(int((reduced > 1.001).sum()), 190, stats.chi2.sf(30, 30)).pvalue > 1e-4
    data[:, 900] += 1000
    assert (harness.score(settings, data).eval("reweighted_snr / matched_filter") < 0.35).all()


def test_in_coloured_noise_levels_may_apply_in_time():
    names = {
        "matched_filter": {},
        "clipped": IN_TIME,
        "truncated": IN_TIME,
        "gated": {"pad": 0, "taper": 0},
    }
    settings = physical({"model": "blip", "rate": 1}, statistics=names)
    data = harness.simulate(settings, 20)
    x, (s,) = whitened(settings, data), whitened(settings, harness.load(settings).template[None])
    width = (2 * 219 / 512) ** 0.5  # of whitened noise that has 219 bins
    changed = [x, x.clip(-2.5 * width, 2.5 * width), *(x * (abs(x) <= k * width) for k in (3.5, 6))]
    np.testing.assert_allclose(
        harness.score(settings, data).T, abs(changed @ s) / np.linalg.norm(s), rtol=1e-8
    )
