"""The Bayes factor that marginalises over glitches."""

import numpy as np
import pytest
from support import scenario
from support.recordings import RATE, recorded, strain, write

import harness
from benchmarks.truth import events, glitch_bayes, study
from harness.models.glitches import GLITCHES
from harness.models.glitches.base import Glitch, SnrPowerLaw, Span
from harness.models.glitches.process import Events, GlitchProcess
from harness.models.sampling import Sampling
from harness.models.spectra import SPECTRA
from harness.searches.waveform.glitch_bayes import shapes
from harness.searches.waveform.glitch_bayes.interpolation import waveforms_at
from harness.searches.waveform.glitch_bayes.shapes import shapes_of

OPTIMAL = {"model": "bayes_factor", "assume": {"glitches": True}}
SNR = {"min": 6, "max": 30, "slope": 1.3}
BURSTS = {
    "model": "sine_gaussian",
    "rate": 1e-3,
    "snr": SNR,
    "frequency": [40, 60],
    "quality": [4, 4],
}


def small(glitch=BURSTS, coloured=False, **changes):
    noise = {"model": "gaussian", "glitches": [glitch]}
    usual = {
        "samples": 64, "sample_rate": 256, "snr": "population", "population": {"min": 4, "max": 30},
        "prior": {"model": "population"}, "statistics": {"optimal": OPTIMAL}, "noise": noise,
        "signal": {"model": "sine_gaussian", "frequency": 40, "width": 0.015},
        "bank": {"time": True, "phase": "any"},
    }  # fmt: skip
    if coloured:
        usual["band"], noise["spectrum"] = [20, 120], {"model": "advanced_ligo"}
    return scenario(**(usual | changes))


BLIPS = {"model": "blip", "rate": 1e-3, "snr": SNR, "frequency": [30, 80], "sharpness": [2, 2]}


@pytest.mark.long
@pytest.mark.parametrize(
    "settings",
    [
        small(),
        small(BURSTS | {"frequency": [50, 50]}, bank={"time": True}),
        pytest.param(
            small(BLIPS, True),
            marks=[
                pytest.mark.extended,
                pytest.mark.xfail(strict=True, reason="One of its values is off by 0.078."),
            ],
        ),
    ],
)
def test_against_brute_force_with_a_signal_and_a_glitch_too(settings):
    found, right = glitch_bayes.compare(settings, events.length_of(settings), seed=0, repeats=3)
    near = (right > 0) & (right < 25)
    assert near.reshape(3, 4)[:, [0, 2, 3]].any(axis=0).all()
    np.testing.assert_allclose(found[near], right[near], atol=0.05)
    assert (found[~near] < 0.05).tolist() == (right[~near] < 0.05).tolist()


@pytest.mark.extended
@pytest.mark.xfail(
    strict=True, reason="One value is 0.45 low: the glitch is not followed that far."
)
def test_a_signal_and_a_glitch_that_can_move_far_together():
    rows = study.examine(20261225, 17, [events.small_with_glitches])
    errors = rows.query("measure == 'ln Λ among glitches'")
    assert len(errors) == 6
    assert errors["holds"].all()


@pytest.mark.parametrize("name", GLITCHES)
@pytest.mark.parametrize("in_band", [False, True])
def test_the_sums_of_a_glitch_that_the_datas_ends_cut(name, in_band):
    glitch, sampling = GLITCHES[name](snr=SnrPowerLaw()), Sampling(200, 512.0, (20, 200))
    glitch = glitch.holding(**{key: (low, low) for key, (low, _) in glitch.spans.items()})
    process, filled = GlitchProcess(glitch, sampling, None, ""), np.zeros(101, bool)
    filled[sampling.bins if in_band else slice(None)] = True
    table, length = shapes_of(process, filled if in_band else None), process.length
    padded = np.pad(table.waveforms[0], ((0, 0), (200, 200)))
    for offset in range(0, process.window, 7):
        inside = np.fft.irfft(np.fft.rfft(padded[:, 200 + length - offset :][:, :200]) * filled)
        start, stop = max(length - offset, 0), min(200 + length - offset, length)
        found = table.entered[0, start] - table.left[0, stop]
        np.testing.assert_allclose(found, (inside @ inside.T).ravel()[[0, 1, 3]], atol=1e-6)


@pytest.mark.parametrize("name", GLITCHES)
def test_a_glitch_is_linear_in_the_cosine_and_sine_of_its_phase(name):
    glitch = GLITCHES[name](snr=SnrPowerLaw(min=1, max=1))
    process = GlitchProcess(glitch, Sampling(4096, 512.0), None, "")
    point = np.full((1, process.coordinates), 0.3)
    point[0, 1] = 0.5  # The time is the middle of the data.
    (pair,), (series,) = (
        process.quadratures(point[:, 3:]),
        process.series(Events(np.zeros(1), point)),
    )
    mixed = np.array([np.cos(0.6 * np.pi), np.sin(0.6 * np.pi)]) @ pair
    assert np.correlate(series, mixed / np.linalg.norm(mixed)).max() == pytest.approx(1, abs=1e-6)


def test_an_arch_that_barely_reaches_the_band_is_interpolated_well_enough_to_subtract(monkeypatch):
    glitch = GLITCHES["scattered_light"](snr=SnrPowerLaw(max=600), frequency=(24, 48))
    process = GlitchProcess(glitch, Sampling(512, 512.0, (24, 250)), SPECTRA["advanced_ligo"](), "")
    shares = np.linspace(0.005, 0.995, 100)

    def left_over():
        """The largest SNR that subtracting the loudest glitch would leave."""
        table = shapes_of(process, None)
        places = np.interp(shares, table.shares[0], np.arange(table.counts[0]))
        offsets = np.full(shares.size, process.length)
        errors = waveforms_at(table, np.c_[places], offsets, process.length)
        errors -= process.quadratures(np.c_[shares, 0 * shares])
        return 600 * np.linalg.norm(errors, axis=2).max()

    assert left_over() < 0.5
    monkeypatch.setattr(shapes, "_MOST_REFINEMENTS", 0)
    assert left_over() > 3


class Ringdown(Glitch):
    name = "ringdown"

    frequency: Span = (40.0, 70.0)
    decay: Span = (0.01, 0.03)

    def seconds(self):
        return 24 * self.decay[1]

    def spectrum(self, grid, phase, values):
        envelope = np.exp(-abs(grid.times) / values["decay"]) * (grid.times >= 0)
        return np.fft.rfft(envelope * np.cos(2 * np.pi * values["frequency"] * grid.times + phase))


@pytest.mark.long
@pytest.mark.parametrize("model", ["ringdown", "blip", "scattered_light"])
def test_loud_glitches_of_any_class_are_no_signals_and_hide_none(monkeypatch, model):
    """The data's ends cut many of them."""
    monkeypatch.setitem(GLITCHES, "ringdown", Ringdown)
    glitch = {"model": model, "rate": 0.3, "snr": {"min": 20, "max": 600, "slope": 0}}
    glitch |= {"frequency": [30, 50], "duration": 1} if model == "scattered_light" else {}
    statistics = {"optimal": OPTIMAL, "bayes_factor": {}}
    signal = {"model": "inspiral", "chirp_mass": 25}
    settings = small(glitch, True, samples=512, signal=signal, statistics=statistics)
    noise, loud = (
        harness.score(settings, harness.simulate(settings, 60, snr=snr)) for snr in (0, 12)
    )
    assert (noise["bayes_factor"] > 20).sum() > 10
    # Λ has the mean 1 in noise, so it passes e⁸ in fewer than e⁻⁸ of the trials.
    assert noise["optimal"].max() < 8
    assert (loud["optimal"] > 8).mean() > 0.9


def test_without_glitches_it_is_the_usual_bayes_factor():
    statistics = {"optimal": OPTIMAL, "bayes_factor": {}}
    settings = small(BURSTS | {"rate": 0}, statistics=statistics)
    scores = harness.score(settings, harness.simulate(settings, 5, snr=5))
    assert scores["optimal"].tolist() == scores["bayes_factor"].tolist()


@pytest.mark.long
def test_on_a_recording_it_rejects_the_glitches_that_it_assumes(here):
    white, t = np.random.default_rng(0).standard_normal(128 * RATE), np.arange(-128, 128) / RATE
    glitch = np.exp(-((2 * np.pi * 120 * t / 5) ** 2) / 2) * np.cos(2 * np.pi * 120 * t)
    for second in range(10, 120, 10):
        white[second * RATE :][:256] += 25 * glitch / np.linalg.norm(glitch)
    bursts = {"model": "sine_gaussian", "rate": 0.1, "frequency": [100, 140], "quality": [3, 8]}
    others = {"model": "sine_gaussian", "rate": 0.1, "frequency": 250, "quality": 20}
    statistics = {
        name: {"model": "bayes_factor", "assume": {"glitches": [table]}}
        for name, table in {"right": bursts, "wrong": others}.items()
    }
    settings = recorded(
        write("strain.hdf5", strain(white=white)), samples=1024, statistics=statistics, snr=9,
        signal={"model": "sine_gaussian", "frequency": 110, "width": 0.03}, events={"cluster": 0.5},
        bank={"time": True, "phase": "any"}, prior={"model": "population"},
    )  # fmt: skip
    result = harness.run(settings, jobs=1)
    loudest = result.loudest.query("rank == 1").set_index("statistic")["score"]
    assert loudest["right"] < 10 < 50 < loudest["wrong"]
    assert result.curves.query("statistic == 'right'")["false_dismissal"].iloc[0] < 0.1


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"noise.model": "student_t"}, "needs Gaussian noise of a known scale"),
        ({"statistics.optimal.assume.known": False}, "needs Gaussian noise of a known scale"),
        ({"statistics.optimal.assume.glitches": "yes"}, "must be true, false or a list"),
        ({"statistics.optimal.assume": {"glitch": True}}, "Did you mean glitches"),
        ({"statistics.optimal.model": "matched_filter"}, "applies only to bayes_factor"),
        ({"statistics.optimal.assume.glitches": [{"model": "blop"}]}, "Did you mean blip"),
        (
            {"statistics.optimal.conditioning": [{"model": "highpass", "frequency": 9}]},
            "Remove the high-pass",
        ),
        ({"prior.min": 40}, "must be less than max"),
    ],
)
def test_refusals(changes, message):
    with pytest.raises(harness.InputError, match=message):
        harness.load(small(), overrides=changes)


def test_glitches_beyond_its_measured_range_get_a_warning(caplog):
    harness.load(small())
    assert "approximation" not in caplog.text
    harness.load(small(BURSTS | {"snr": {"min": 1}}))
    assert "leaves out the many faint glitches" in caplog.text
