"""Inspirals against LALSuite, its approximants, and the placing of templates."""

import numpy as np
import pytest
from support import scenario

import harness
from benchmarks.truth import brute_force, waveforms

LIGO = {"model": "gaussian", "spectrum": {"model": "advanced_ligo"}}


def inspiral(samples=2048, **signal):
    signal = {"model": "inspiral", "mass1": 30, "mass2": 20, **signal}
    physical = {"samples": samples, "sample_rate": 1024, "band": [20, 500]}
    return scenario(**physical, noise="gaussian", signal=signal, statistics=["matched_filter"])


@pytest.fixture
def lal():
    return pytest.importorskip("lal"), pytest.importorskip("lalsimulation")


def match(one, two):
    """The largest overlap of two spectra, over time and phase."""
    size = 16 * one.size
    return (
        size
        * abs(np.fft.ifft(one * two.conj(), size)).max()
        / np.prod(np.linalg.norm([one, two], axis=1))
    )


def taylor_f2(lal, settings, order=-1):
    core, simulation = lal
    options, count = core.CreateDict(), settings["samples"]
    simulation.SimInspiralWaveformParamsInsertPNPhaseOrder(options, order)
    masses = (settings["signal"][key] * core.MSUN_SI for key in ("mass1", "mass2"))
    plus, _ = simulation.SimInspiralChooseFDWaveform(
        *masses, *[0] * 6, 1e22, *[0] * 5, 1024 / count, 20, 0, 20, options, simulation.TaylorF2
    )
    return np.pad(plus.data.data, (0, count))[: count // 2 + 1] * 1e20


@pytest.mark.parametrize("masses", [{}, {"mass1": 14, "mass2": 9}])
def test_the_inspiral_is_lalsuites_at_second_post_newtonian_order(lal, masses):
    settings = inspiral(8192, **masses)
    ours = np.fft.rfft(harness.load(settings).template)
    assert match(ours, taylor_f2(lal, settings, order=4)) > 0.999
    assert match(ours, taylor_f2(lal, settings, order=3)) < 0.9


def test_advanced_ligo_is_lalsuites_design_curve(lal):
    f = np.geomspace(25, 2000, 30)
    theirs = [lal[1].SimNoisePSDaLIGOZeroDetHighPower(each) for each in f]
    np.testing.assert_allclose(waveforms.psd({"noise": LIGO}, f), theirs, rtol=0.25)


def test_an_approximant_ends_where_lalsuite_ends_it(lal):
    settings = inspiral(approximant="TaylorF2")
    assert match(np.fft.rfft(harness.load(settings).template), taylor_f2(lal, settings)) > 0.998


@pytest.mark.parametrize(
    ("name", "cause"),
    [("IMRPhenomA", "backwards"), ("SEOBNRv4_ROM_NRTidal", r"SEOBNRv4ROM.*LAL_DATA_PATH"),
     ("PhenSpinTaylor", "it crashes")],
)  # fmt: skip
def test_an_approximant_that_cannot_be_made_is_refused_with_the_cause(
    lal, monkeypatch, name, cause
):
    monkeypatch.delenv("LAL_DATA_PATH", raising=False)
    with pytest.raises(harness.InputError, match=cause):
        harness.load(inspiral(approximant=name))


def test_a_bank_is_placed_across_jumps_in_the_match():
    """These end within a few bins of the band's bottom, so losing one loses much of the match."""
    masses = {"start": 30, "stop": 55, "minimal_match": 0.98}
    settings = scenario(
        samples=256, sample_rate=256, band=[26, 120], noise=LIGO, signal="inspiral", trials=50,
        statistics=["matched_filter"], bank={"time": True, "phase": "any", "chirp_mass": masses},
    )  # fmt: skip
    result = harness.run(settings, jobs=1)
    assert len(result.manifest["scenario"]["bank"]["shapes"]) < 30
    assert max(brute_force.match_shortfalls(settings, result)) < 0.1
