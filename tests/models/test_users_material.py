"""Users' spectra, templates, statistics and noise."""

from pathlib import Path

import h5py
import numba
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import MIXTURE, Z, curve, disagreement, scenario

import harness
from harness.models.noise.tabulated import tabulate
from harness.scenario.scenario import only_setup

PHYSICAL = {"samples": 1024, "sample_rate": 1024, "band": [30, 400]}
F = np.geomspace(10, 500, 12)


def coloured(**spectrum):
    noise = {"model": "gaussian", "spectrum": {"model": "file", "file": "s.txt", **spectrum}}
    return scenario(noise=noise, **PHYSICAL)


def power(settings, frequency):
    return only_setup(harness.load(settings)).detectors[0].psd.power(np.array([frequency]), 1024)[0]


def test_spectra_are_interpolated_in_logarithms(here, caplog):
    rows = [
        (0, 0, 0),
        (5, np.nan, -1),
        *zip(F, 1e-19 / F**2, 1e-38 / F**4, strict=True),
        (600, np.inf, 0),
    ]
    np.savetxt("s.txt", rows, header="freq asd psd")
    for choice in ({"quantity": "asd", "column": 2}, {"quantity": "psd", "column": "PSD"}):
        assert power(coloured(**choice), 123.0) == pytest.approx(1e-38 / 123**4, rel=1e-9, abs=0)
    assert not caplog.text
    result = harness.run({**coloured(quantity="psd", column=2), "trials": 100}, jobs=1)
    assert 'Set quantity = "asd"' in result.warnings[0]


@pytest.mark.parametrize(
    ("spectrum", "rows", "message"),
    [
        ({"quantity": "asd"}, np.c_[F, F, F], r"several columns.*2 \(a\), 3 \(b\)"),
        ({"quantity": "asd", "column": 1}, np.c_[F, F, F], "no single column 1"),
        ({"column": 2}, np.c_[F, F, F], 'set quantity to "asd" or "psd"'),
        ({"quantity": "asd", "column": 2}, np.c_[F, F, F][5:], "covers 59.* to 500 Hz"),
        ({"quantity": "asd", "column": 2}, np.c_[F, abs(F - F[6]), F], "row 7 .*inside band"),
    ],
)
def test_a_spectrum_is_never_guessed(here, spectrum, rows, message):
    np.savetxt("s.txt", rows, header="f a b")
    with pytest.raises(harness.InputError, match=message):
        harness.load(coloured(**spectrum))


@pytest.mark.parametrize(
    ("name", "quantity", "column", "index"),
    [
        ("aLIGO_ZERO_DET_high_P_psd.txt", "psd", None, 1),
        ("LIGO-T1800044-v5-aLIGO_DESIGN.txt", "asd", None, 1),
        ("kagra_10Mpc.txt", "asd", "strain(/rtHz)", 1),
        ("GWTC1_GW150914_PSDs.dat", "psd", "LIGO_Livingston_PSD (1/Hz)", 2),
    ],
)
def test_real_spectra(real_data, caplog, name, quantity, column, index):
    path = real_data / "spectra" / name
    table = np.loadtxt(path)
    row = table[np.searchsorted(table[:, 0], 100)]
    found = power(coloured(file=path, quantity=quantity, column=column), row[0])
    assert found == pytest.approx(row[index] ** (1 + (quantity == "asd")), rel=1e-9, abs=0)
    assert not caplog.text


def burst(rate, seconds=3.0):
    t = np.arange(-2 * rate, (seconds - 2) * rate) / rate
    return t, 1e-21 * np.exp(-((t / 0.02) ** 2)) * np.cos(2 * np.pi * 100 * t)


def template(file, samples=512, **signal):
    signal = {"model": "file", "file": file, **signal}
    return harness.load(scenario(signal=signal, samples=samples, sample_rate=1024)).template


def test_templates_in_every_layout_are_resampled_and_centred(here, caplog):
    t, h = burst(4096)
    np.savetxt("timed.txt", np.c_[t, h])
    np.savetxt("bare.txt", h)
    np.save("bare.npy", burst(1024)[1])
    np.save("timed.npy", np.c_[burst(1000)])
    with h5py.File("pair.hdf5", "w") as file:
        file["template"] = np.array([h, 0 * h], dtype=np.float32)
        file.create_group("meta").attrs["fs"] = 4096
    expected = burst(1024)[1][2048 - 256 : 2048 + 256] * 1e21
    found = [template(name) for name in ("timed.txt", "bare.npy", "timed.npy", "pair.hdf5")]
    for each in [*found, template("bare.txt", sample_rate=4096)]:
        np.testing.assert_allclose(each, expected / np.linalg.norm(expected), atol=1e-4)
    assert not caplog.text
    template("timed.txt", samples=32)
    assert "of the template's power is cut off" in caplog.text


def test_a_template_of_the_right_length_is_used_as_it_is(here):
    values = np.random.default_rng(1).standard_normal(512)
    np.savetxt("t.txt", values)
    np.testing.assert_allclose(template("t.txt"), values / np.linalg.norm(values), atol=1e-12)


def test_the_two_real_templates_are_of_one_event(real_data):
    names = ("GW150914_4_template.hdf5", "GW150914_4_NR_waveform.txt")
    one, two = (
        harness.load(
            scenario(
                signal={"model": "file", "file": real_data / "templates" / name},
                **{**PHYSICAL, "band": [45, 400]},
            )
        ).template
        for name in names
    )
    assert abs(np.fft.ifft(2 * np.fft.rfft(one) * np.fft.rfft(two).conj(), 1024)).max() > 0.95


@numba.njit
def compiled(data, template):
    return np.abs((data * template).sum(axis=1))


def own(function, **changes):
    return scenario(statistics={"mine": function, "matched_filter": {}}, **changes)


@pytest.mark.long
@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"noise": {**MIXTURE, "sigma": 1e-21, "spectrum": {"model": "power_law"}}},
        {"bank": {"phase": 3}},
    ],
)
@pytest.mark.parametrize("function", [compiled, lambda data, template: abs(data @ template)])
def test_a_callable_runs_on_workers(function, changes):
    result = harness.run(own(function, **changes), jobs=2)
    mine, ours = (curve(result, name)["false_dismissal"] for name in ("mine", "matched_filter"))
    np.testing.assert_allclose(mine, ours, atol=1e-6)


def test_a_function_that_changes_its_data_harms_no_other():
    def vandal(data, template):
        data[:], template[:] = 0, 0
        return data[:, 0]

    data = harness.simulate(scenario(), 5)
    expected = harness.score(scenario(), data)["matched_filter"]
    pd.testing.assert_series_equal(harness.score(own(vandal), data)["matched_filter"], expected)


@pytest.mark.long
def test_editing_the_file_invalidates_its_trials(here):
    results = []
    for sign in "+-":
        Path("mine.py").write_text(
            f"def score(data, template):\n    return {sign}(data @ template)\n"
        )
        settings = own({"model": "python", "function": "mine.py:score"}, prior={"positive": True})
        results.append(
            curve(harness.run(settings, out=".", plots=False), "mine").loc[0.1, "false_dismissal"]
        )
    assert results[0] < 0.5 < results[1]


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda data, template: 1 / 0, "raised ZeroDivisionError"),
        (lambda data, template: data, "returned float64 values of shape"),
        (lambda data, template: None, "returned object values"),
        (lambda data, template: data[:, 0] * np.nan, "gave NaN"),
    ],
)
def test_a_faulty_function_is_named(function, message):
    with pytest.raises(harness.RunError, match=f"statistics.mine {message}"):
        harness.run(own(function), jobs=1)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("mine.py:scor", "Did you mean score"),
        ("broken.py:score", "broken.py cannot be run: ValueError.*broken.py, line 2"),
        ("absent.py:score", "no such file"),
        ("no_such_package.module:score", "cannot be imported"),
        ("mine.py", "does not name a function"),
    ],
)
def test_a_function_that_cannot_be_found(here, name, message):
    Path("mine.py").write_text("def score(data, template): ...")
    Path("broken.py").write_text("import math\nmath.log(0)")
    with pytest.raises(harness.InputError, match=f"statistics.mine: .*{message}"):
        harness.load(own({"model": "python", "function": name}))


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "noise"),
    [
        ("student_t", {"model": "scipy", "distribution": "t", "options": {"df": 3}}),
        ("laplace", {"model": "scipy", "distribution": stats.laplace()}),
        (
            "gaussian",
            {
                "model": "python",
                "sampler": lambda rng, shape: rng.normal(size=shape),
                "log_density": lambda u: -u * u / 2,
            },
        ),
    ],
)
def test_own_noise_matches_the_family_that_it_imitates(name, noise):
    names = ["locally_optimal", "bayes_factor"]
    ours, theirs = (scenario(noise=each, statistics=names, trials=10_000) for each in (name, noise))
    data = harness.simulate(ours, 50, snr=4)
    np.testing.assert_allclose(harness.score(theirs, data), harness.score(ours, data), atol=1e-3)
    assert (
        disagreement(harness.run(ours, jobs=1), harness.run(theirs, jobs=2), names[1], [0.1, 0.01])
        < Z
    )


def test_a_sampler_alone_is_assumed_to_be_a_fitted_mixture():
    def sampler(rng, shape):
        return 2 * rng.normal(size=shape) * np.where(rng.random(shape) < 0.05, 6, 1)

    (fitted,) = (
        only_setup(harness.load(scenario(noise={"model": "python", "sampler": sampler})))
        .entries[0]
        .assumed
    )
    assert fitted.model_dump() == pytest.approx(
        {"sigma": 2, "tail_probability": 0.05, "tail_scale": 6, "tail_length": 1}, rel=0.03
    )


def test_a_lopsided_density_needs_an_assumption():
    noise = {"model": "scipy", "distribution": "skewnorm", "options": {"a": 2}}
    with pytest.raises(harness.InputError, match=r"not symmetric.*\[assume\]"):
        harness.load(scenario(noise=noise))
    assert harness.run(scenario(noise=noise, assume={"model": "gaussian"}), jobs=1).exit_status == 0


def test_a_sampler_of_complex_numbers_is_refused():
    noise = {"model": "python", "sampler": lambda rng, shape: rng.normal(size=shape) * (1 + 1j)}
    with pytest.raises(harness.InputError, match="complex"):
        harness.load(scenario(noise=noise, assume={"model": "gaussian"}))


def test_a_density_whose_far_tail_is_numerical_noise():
    """As a stable law's is in SciPy. A second peak that matters is still refused."""

    def noisy(u):
        return stats.cauchy.logpdf(np.where(abs(u) < 0.005, 0, u)) + np.sin(abs(u)) * (abs(u) > 1e8)

    density, _ = tabulate(noisy)
    sizes, f = density.pieces[:, 4], density.pieces[:, 3]
    np.testing.assert_allclose(f, np.log1p(sizes**2), rtol=1e-6, atol=1e-6)
    with pytest.raises(harness.InputError, match="more than one peak"):
        tabulate(lambda u: np.logaddexp(noisy(u), stats.norm.logpdf(abs(u), 30)))
