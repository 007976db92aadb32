"""Numbers one step away from the bundled scenarios. `benchmarks/truth` is the larger study."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support import Z, curve, deviation, scenario

import harness
from benchmarks import proposals
from benchmarks.truth import backgrounds, bayes, cases, events, inspirals, laws, study
from harness.conditioning import STEPS
from harness.kernels import selfcheck
from harness.models.glitches import GLITCHES
from harness.models.glitches.process import GlitchProcess
from harness.models.injections import Injections
from harness.models.priors import PRIORS
from harness.models.signals import SIGNALS
from harness.models.signals.inspiral import Inspiral
from harness.models.spectra import SPECTRA
from harness.readers import users_code
from harness.scenario.noise_tables import NOISES
from harness.searches.waveform.bank.chi_square import ChiSquare
from harness.searches.waveform.bank.factory import shared_bank
from harness.searches.waveform.bank.templates import _remembered_waves as waves
from harness.statistics import STATISTICS

TWINS = {"matched_filter": {}, "twin": {"model": "bayes_factor", "assume": {"model": "gaussian"}}}


def mixture(p, r, **more):
    return {"model": "gaussian_mixture", "tail_probability": p, "tail_scale": r, **more}


@pytest.mark.long
def test_a_slice_of_the_truth_study():
    rows = study.study(range(len(cases.KINDS)))
    assert study.faults(rows).empty, study.faults(rows).to_string()
    curves = rows[rows["measure"] == "curve"]
    covered = curves.dropna(subset="value").groupby("number")["holds"].mean()
    assert covered.mean() > 0.95 - Z * covered.sem() > 0.8
    assert curves["value"].isna().mean() < 0.15


@pytest.mark.parametrize(
    "numbers",
    [
        pytest.param([0, 1], marks=pytest.mark.long),
        # The next scenario has a known miss, and a test of its own.
        pytest.param(range(2, 7), marks=pytest.mark.extended),
    ],
)
def test_a_slice_of_the_study_of_events_and_of_the_optimum(numbers):
    rows = study.study(numbers, kinds=events.KINDS)
    assert rows["value"].notna().sum() > 20
    assert study.faults(rows).empty, study.faults(rows).to_string()


@pytest.mark.extended
def test_the_next_scenario_of_that_study_has_only_its_known_miss():
    """Where a signal overlaps a glitch, one ln Λ is 0.06 low, against a bound of 0.05."""
    rows = study.study([7], kinds=events.KINDS)
    assert rows["holds"].tolist() == [True, True, False, True, True, True]
    assert rows["value"][2] * study.AMONG_GLITCHES == pytest.approx(-0.06, abs=0.002)
    pytest.xfail("One value is 0.06 low.")


def test_the_study_catches_signals_that_are_too_weak(monkeypatch):
    original = Injections.draw_snrs
    monkeypatch.setattr(Injections, "draw_snrs", lambda *given: 0.95 * original(*given))
    assert len(study.faults(study.study([0, 1, 3])))


def models_in(settings, key):
    """The models that are named under this key, at any depth."""
    for name, value in settings.items():
        for table in value if isinstance(value, list) else [value]:
            if isinstance(table, dict):
                yield from [table.get("model")] * (name == key)
                yield from models_in(table, key)


def test_the_study_draws_every_model_and_checks_every_statistic(tmp_path):
    drawn = [cases.draw(1, number, tmp_path)[1] for number in range(8 * len(cases.KINDS))]
    drawn += [cases.draw(1, number, tmp_path, events.KINDS)[1] for number in range(8)]
    registries = {
        "noise": NOISES, "spectrum": SPECTRA, "glitches": GLITCHES, "signal": SIGNALS,
        "prior": PRIORS,
    }  # fmt: skip
    for key, registry in registries.items():
        assert {name for case in drawn for name in models_in(case.settings, key)} >= {*registry}
    checked = set()
    for case in drawn:
        tables = case.settings["statistics"]
        for label in (*case.laws, *case.scored):
            checked.add(tables[label].get("model", label) if isinstance(tables, dict) else label)
    assert checked == {*STATISTICS}
    steps = {name for case in drawn for name in models_in(case.settings, "conditioning")}
    assert steps == {*STEPS}
    assert any("minimal_match" in str(case.settings.get("bank")) for case in drawn)


def drop_the_last_phase_term(patch):
    original = Inspiral._spectrum

    def spectrum(self, f, sampling):
        mass, eta = self._masses()
        term = (15293365 / 508032 + 27145 / 504 * eta + 3085 / 72 * eta**2) * 3 / (128 * eta)
        return original(self, f, sampling) * np.exp(1j * term / np.cbrt(np.pi * mass * f))

    patch(Inspiral, "_spectrum", spectrum)


def tilt_the_amplitude(patch):
    original = Inspiral._spectrum
    patch(
        Inspiral, "_spectrum", lambda self, f, sampling: original(self, f, sampling) * f ** (1 / 6)
    )


def double_the_glitch_rate(patch):
    original = GlitchProcess.__init__
    patch(
        GlitchProcess,
        "__init__",
        lambda self, g, *rest: original(self, g.holding(rate=2 * g.rate), *rest),
    )


def miscount_the_degrees_of_freedom(patch):
    original = ChiSquare.__init__

    def with_one_more(self, *given):
        original(self, *given)
        self.dof += 1

    patch(ChiSquare, "__init__", with_one_more)


@pytest.mark.long
@pytest.mark.parametrize(
    ("fault", "kinds", "rounds"),
    [
        (drop_the_last_phase_term, ["every_statistic"], 1),
        (tilt_the_amplitude, ["every_statistic"], 1),
        pytest.param(
            double_the_glitch_rate,
            ["glitches", "several_glitches", "blips", "scattered_light"],
            1,
            marks=pytest.mark.extended,
        ),
        (miscount_the_degrees_of_freedom, ["chi_square_test"], 5),
    ],
)
def test_the_study_catches_a_deliberate_fault(monkeypatch, request, fault, kinds, rounds):
    """The slice above has the first round of scenarios without the fault.

    The glitch rate is tried in all that have glitches: where they happen to be weak and rare,
    Gaussian noise sets the thresholds, and their rate hardly moves the curve. One more degree of
    freedom shows only where χ² has few, so that is tried in several rounds.
    """
    numbers = [k for k, kind in enumerate(cases.KINDS * rounds) if kind.__name__ in kinds]
    if rounds > 1:
        assert study.faults(study.study(numbers)).empty
    request.addfinalizer(users_code.reload)  # which forgets the faulty experiments
    for cached in (shared_bank, waves):
        cached.cache_clear()
        request.addfinalizer(cached.cache_clear)
    users_code.reload()
    fault(monkeypatch.setattr)
    assert len(study.faults(study.study(numbers)))


@pytest.mark.long
@pytest.mark.parametrize(
    "shape",
    [
        {"model": "blip", "frequency": [40.0, 60.0], "sharpness": 2.0},
        {"model": "scattered_light", "frequency": 45.0, "duration": 0.5},
    ],
    ids=lambda shape: shape["model"],
)
def test_glitches_that_set_the_threshold_tell_their_rate_from_half_and_double(shape):
    def with_rate(rate):
        glitch = {**shape, "rate": rate, "snr": {"min": 10.0, "max": 30.0, "slope": 2.0}}
        noise = {"model": "gaussian", "spectrum": {"model": "advanced_ligo"}, "glitches": [glitch]}
        return scenario(
            noise=noise, signal={"model": "inspiral", "chirp_mass": 16.25, "phase": 0.0}, snr=5,
            samples=256, sample_rate=256, band=[31.0, 110.0], statistics=["matched_filter"],
            trials=200_000, sampling="plain",
        )  # fmt: skip

    result = harness.run(with_rate(0.1), jobs=1)
    alarms = curve(result, "matched_filter").index.to_numpy()

    def standard_errors_from_the_law(rate):
        law = laws.shifted(inspirals.glitch_survival(with_rate(rate)), positive=False)
        return deviation(result, "matched_filter", alarms, laws.dismissal(law, alarms, 5.0))

    assert standard_errors_from_the_law(0.1) < Z
    assert standard_errors_from_the_law(0.05) > 2 * Z
    assert standard_errors_from_the_law(0.2) > 2 * Z


@pytest.mark.long
@pytest.mark.parametrize(
    ("statistic", "outliers", "floor"),
    [
        ({"model": "reweighted_snr", "bins": 4}, (0.02, 1.01), 8e-3),
        ({"model": "matched_filter", **proposals.OVER_THE_RMS}, (1e-6, 300), 4e-8),
    ],
)
def test_a_curve_stops_where_outliers_that_are_never_drawn_could_matter(statistic, outliers, floor):
    result = harness.run(
        proposals.scenario(statistic, outliers, {}, proposals.SEARCHES["chirp"]), jobs=1
    )
    assert floor <= result.curves["false_alarm"].min() < 1.3 * floor
    assert "two or more outliers" in result.warnings[0]


def knee(p, r, **more):
    settings = {"snr": 5, "signal": "constant", "noise": mixture(p, r), "statistics": TWINS}
    result = harness.run(scenario(**settings, check=[{"statistics": [*TWINS]}], **more), jobs=1)
    rows = curve(result, "matched_filter")
    law = laws.shifted(laws.binomial_sum(64, p, r), positive=False)
    return result, rows, laws.dismissal(law, rows.index.to_numpy(), 5.0)


@pytest.mark.long
def test_the_stationarity_cut_in_bands_of_unequal_width(monkeypatch):
    """Here they have 4 or 5 bins, and two of the four trials have a segment near the threshold."""
    monkeypatch.setattr(cases, "KINDS", (backgrounds.non_stationary,))
    rows = study.study([215], seed=20261224)
    assert (rows["label"] == "delta_sigma_cut").sum() == 4
    assert study.faults(rows).empty


def test_a_knee_is_followed_sharply():
    result, rows, truth = knee(1.65e-4, 1000, trials=1e6)
    assert truth[rows.index == 0.0125893] == pytest.approx(0.0253, abs=1e-4)
    assert deviation(result, "matched_filter", rows.index, truth) < Z
    assert np.ptp(rows.loc[0.0125893, ["false_dismissal_low", "false_dismissal_high"]]) < 0.01
    assert result.checks["verdict"][0] == "equivalent"


@pytest.mark.parametrize(("p", "r"), [(1e-4, 100), (1e-5, 1000)])
def test_a_knee_in_weighted_trials(p, r):
    result, rows, truth = knee(p, r, trials=50_000, min_false_alarm=1e-9)
    assert rows.index.min() == 1e-9
    assert deviation(result, "matched_filter", rows.index, truth) < Z
    assert result.checks["verdict"][0] == "equivalent"


def test_a_knee_that_the_thresholds_miss_is_inside_the_band(monkeypatch):
    monkeypatch.setattr("harness.tallies.thresholds._follow_signals", lambda values, _: values)
    result, rows, truth = knee(1.65e-4, 1000, trials=1e6)
    assert (
        abs(rows["false_dismissal"] - truth).max() > Z * 0.5 / 1000
    )  # more than counting explains
    assert deviation(result, "matched_filter", rows.index, truth) < Z
    assert result.checks["verdict"][0] != "different"


@pytest.mark.parametrize("snrs", [[2, 10], [3, 12], [2, 4, 5.5, 12]])
def test_a_point_that_finds_everything_is_not_interpolated_to(snrs):
    settings = scenario(noise="gaussian", samples=16, trials=200_000, sweep={"snr": snrs})
    result = harness.run(settings, jobs=1)
    row = result.summary.iloc[0]
    if len(snrs) == 2:
        assert np.isnan(row[["snr_50", "snr_90", "relative_volume"]].astype(float)).all()
        assert f"Between snr = {snrs[0]} and {snrs[1]}" in result.warnings[0]
    else:
        error = (row["snr_90_high"] - row["snr_90_low"]) / (2 * 1.96)
        assert abs(row["snr_90"] - 4.572) < Z * error < 0.2


def test_the_exact_curve_of_a_template_in_one_bin():
    noise = {"model": "gaussian", "spectrum": {"model": "power_law"}}
    tone, alarms = {"model": "sinusoid", "frequency": 0.125}, np.array([0.1, 0.01])
    found = harness.exact_curves(
        scenario(noise=noise, signal=tone, snr=4, statistics=["clipped"]), alarms
    )
    expected = laws.dismissal(laws.clipped_bin(2.5), alarms, 4.0)
    np.testing.assert_allclose(found["false_dismissal"], expected, atol=3e-4)


@pytest.mark.parametrize(
    ("samples", "r", "second", "ends"),
    [
        (64, 10, 1, (0.1, 1000)),
        (64, 3, 1, (0.1, 1000)),
        (4, 1000, 5, (1e-3, 1e4)),
        (64, 1000, 1, (1e-3, 1e4)),
    ],
)
def test_a_backgrounds_second_peak(samples, r, second, ends):
    prior = {"model": "log_uniform", "min": ends[0], "max": ends[1], "positive": True}
    noise = mixture(0.5, r, sigma=1.0, second={"sigma": second})
    settings = scenario(samples=samples, noise=noise, signal="stochastic", prior=prior)
    assert max(bayes.errors(settings, trials=6)) < 1


@pytest.mark.parametrize(
    "noise", [{"model": "gaussian", "sigma": 1.0}, mixture(1e-5, 1000, sigma=1.0)]
)
@pytest.mark.parametrize("lowest", [1e-4, 0.025])
def test_a_log_uniform_prior_that_reaches_near_zero(noise, lowest):
    prior = {"model": "log_uniform", "min": lowest, "max": 11.0, "positive": True}
    assert max(bayes.errors(scenario(samples=9, noise=noise, prior=prior), trials=5)) < 1


@given(
    st.floats(-6, 1), st.floats(0.01, 6), st.sampled_from(["log_uniform", "uniform", "gaussian"])
)
def test_the_bayes_factor_never_falls_as_the_matched_filter_rises(lowest, decades, model):
    low, high = 10**lowest, min(10 ** (lowest + decades), 1e6)
    ends = {"log_uniform": {"min": low, "max": high}, "uniform": {"max": high}}
    prior = {"model": model, "positive": True, **ends.get(model, {"scale": high})}
    settings = scenario(
        samples=1, noise="gaussian", signal="constant", prior=prior, statistics=["bayes_factor"]
    )
    scores = harness.score(settings, np.arange(-400, 600)[:, None] / 64)["bayes_factor"]
    assert np.diff(scores).min() > -1e-5


@pytest.mark.long
@pytest.mark.parametrize(("r", "width"), [(3000, 1e4), (7e4, 8000), (1e6, 1e6)])
def test_a_plateau_among_very_wide_outliers(r, width):
    prior = {"model": "gaussian", "scale": width, "positive": False}
    noise = mixture(0.6, r, sigma=1.0, spectrum={"model": "power_law"})
    tone = {"model": "sinusoid", "frequency": 0.25}
    settings = scenario(samples=32, noise=noise, signal=tone, prior=prior)
    assert max(bayes.errors(settings, trials=3)) < 1


@pytest.mark.long
@pytest.mark.parametrize(("samples", "warned"), [(16, True), (256, True), (4096, False)])
def test_an_approximation_outside_its_measured_range_says_so(caplog, samples, warned):
    changes = {"signal": "stochastic", "assume": {"known": False}, "statistics": ["bayes_factor"]}
    result = harness.run(scenario(samples=samples, trials=20, **changes), jobs=1)
    assert any("Laplace's approximation" in text for text in result.warnings) == warned
    assert ("Laplace's approximation" in caplog.text) == warned


def test_a_plug_in_width_is_not_passed_off_as_an_integral(caplog):
    harness.load(scenario(statistics=["bayes_factor"], assume={"known": False}))
    assert "does not marginalise" in caplog.text


@pytest.mark.long
@pytest.mark.parametrize("scale", [3, 1e-21])
@pytest.mark.parametrize("frozen", [False, True])
def test_a_scipy_distributions_scale_is_its_width(caplog, scale, frozen):
    given = (
        {"distribution": stats.norm(0, scale)}
        if frozen
        else {"distribution": "norm", "options": {"scale": scale}}
    )
    names = ["matched_filter", "clipped", "bayes_factor"]
    theirs = scenario(noise={"model": "scipy", **given}, statistics=names)
    data = harness.simulate(theirs, 2000, snr=3)
    assert (data @ harness.load(theirs).template).mean() / scale == pytest.approx(
        3, abs=Z / 2000**0.5
    )
    ours = scenario(noise={"model": "gaussian", "sigma": scale}, statistics=names)
    np.testing.assert_allclose(harness.score(theirs, data), harness.score(ours, data), atol=1e-3)
    assert not caplog.text


@pytest.mark.parametrize(("width", "warned"), [(3, True), (0.1, True), (1.2, False)])
def test_noise_far_from_its_sigma_gets_a_warning(caplog, width, warned):
    harness.load(
        scenario(noise={"model": "python", "sampler": lambda rng, n: rng.normal(0, width, n)})
    )
    assert ("times as wide as its sigma" in caplog.text) == warned


@pytest.mark.parametrize("fault", [0.0896, np.nan])
def test_a_miscompiled_kernel_stops_the_run(monkeypatch, fault):
    original = selfcheck.fill_normal
    monkeypatch.setattr(
        selfcheck, "fill_normal", lambda rng, out: (original(rng, out), out.__iadd__(fault))
    )
    selfcheck.verify_kernels.cache_clear()
    for action in (harness.run, lambda settings: harness.simulate(settings, 1)):
        with pytest.raises(harness.RunError, match=r"numba \d.* wrongly"):
            action(scenario())


def test_a_volume_that_rests_on_two_light_injections():
    """Heavier ones were as likely to be found, and the band must allow for them."""
    noise = {"model": "gaussian_mixture", "tail_probability": 4.366e-5, "tail_scale": 57.09}
    more = {"snr": "population", "population": {"min": 2.091, "max": 10.156}, "seed": 4}
    more |= {"samples": 151, "trials": 26_420, "min_false_alarm": 1e-12, "signal": "constant"}
    settings = scenario(
        noise=noise, prior={"positive": True}, statistics=["matched_filter"], **more
    )
    rows = harness.run(settings, jobs=1).volume.query("1e-6 < false_alarm < 1e-5")
    law = laws.shifted(laws.binomial_sum(151, 4.366e-5, 57.09), True)
    truth = laws.volume(law, rows["false_alarm"].to_numpy(), 2.091, 10.156)
    assert (truth > 5 * rows["volume"]).any()
    assert (truth - rows["volume"] < 1.5 * (rows["volume_high"] - rows["volume_low"])).all()
