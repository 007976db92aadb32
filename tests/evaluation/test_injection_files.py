"""Injections that come with each search's false-alarm rates."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import integrate
from support.searches import YEAR, chirp_masses, injections, volume_at, write_hdf, write_hdfinjfind

import harness

POWERS = {"log": (3, 0), "uniform": (2, 5 / 6), "distancesquared": (1, 5 / 3), "volume": (0, 5 / 2)}


def pycbcs_volume(table, distribution, in_chirp_distance=True):
    k, q = POWERS[distribution]
    masses = chirp_masses(table) if in_chirp_distance else np.ones(len(table))
    weights = table["distance"] ** k * masses**q
    norm = (weights * (masses.max() / masses) ** 2.5).sum()
    return 4 / 3 * np.pi * table["distance"].max() ** 3 * weights[table["far"] <= 1].sum() / norm


@pytest.mark.parametrize("distribution", POWERS)
@pytest.mark.parametrize("parameter", [None, "distance"])
def test_hdfinjfind_counts_what_is_not_vetoed(here, distribution, parameter):
    table = injections()
    path = write_hdfinjfind("found.hdf", table, vetoed=slice(300))
    result = harness.evaluate(path, distribution=distribution, distance_param=parameter)
    expected = pycbcs_volume(table[300:], distribution, parameter is None)
    assert volume_at(result) == pytest.approx(expected, rel=1e-7)
    assert result.summary["distance_at_1/year"][0] == pytest.approx(
        np.cbrt(3 * expected / 4 / np.pi)
    )
    assert result.summary["injections"][0] == 1700
    warnings = " ".join(result.warnings)
    assert "taken as the searches gave them" in warnings
    assert ("do not follow" in warnings) == ((distribution, parameter) != ("volume", None))


def test_the_real_hdfinjfind_files(real_data):
    """The volumes are those of `pycbc.sensitivity.volume_montecarlo`, in PyCBC 2.11."""
    first, second = sorted(real_data.glob("searches/*HDFINJFIND*"))
    result = harness.evaluate(first, distribution="uniform")
    counts = result.summary[["injections", "found", "found_at_1/year"]]
    assert counts.to_numpy().tolist() == [[1586, 219, 168]]
    assert volume_at(result) == pytest.approx(45064897, rel=1e-7)
    pooled = harness.evaluate([first, second], distribution="uniform", max_distance=500)
    assert volume_at(pooled) == pytest.approx(52616640, rel=1e-7)


def test_the_law_of_the_distances_is_asked_for(here):
    path = write_hdfinjfind("found.hdf", injections())
    with pytest.raises(
        harness.InputError, match="fit --distribution volume --distance-param chirp"
    ):
        harness.evaluate(path)
    result = harness.evaluate(injections())
    assert "distance" not in result.volume
    assert volume_at(result) == pytest.approx((injections()["far"] <= 1).mean())
    assert "only the share" in " ".join(result.warnings)


def test_files_are_pooled_and_a_range_of_masses_is_kept(here):
    parts = [injections(seed=k, start=1.2e9 + 1e6 * k) for k in range(3)]
    for k, part in enumerate(parts):
        write_hdfinjfind(f"run-{k}.hdf", part)
    result = harness.evaluate("run-*.hdf", distribution="volume", keep={"chirp_mass": (20, 30)})
    table = pd.concat(parts)
    kept = table[chirp_masses(table).between(20, 30)]
    assert volume_at(result) == pytest.approx(pycbcs_volume(kept, "volume"), rel=1e-7)
    write_hdfinjfind("again.hdf", parts[0])
    with pytest.raises(harness.InputError, match=r"run-0.hdf and again.hdf hold the same"):
        harness.evaluate(["run-*.hdf", "again.hdf"], distribution="volume")


def lvk_table(count=4000):
    """Masses uniform from 10 to 50, redshifts uniform to 1, and two spins with the density 1/2."""
    rng, table = np.random.default_rng(2), injections(count)
    return pd.DataFrame({
        "mass1_source": table["mass1"], "mass2_source": table["mass2"],
        "redshift": 1 - rng.random(count), "optimal_snr_net": table["snr"],
        "spin1z": rng.uniform(-1, 1, count), "mixture_weight": rng.uniform(0.5, 1.5, count),
        "sampling_pdf": 1 / 40**2 / 2, "far": table["far"],
    })  # fmt: skip


def write_gwtc3(path, table, more=(), **attributes):
    columns = {f"injections/{k}": table[k] for k in table if k != "far"}
    for name, missed in (("gstlal", 0.0), ("mbta", np.inf), ("cwb", np.nan)):
        columns[f"injections/far_{name}"] = table["far"].replace(np.inf, missed)
        columns[f"injections/ifar_{name}"] = 1 / table["far"]
    attributes = {"total_generated": 50_000, "analysis_time_s": YEAR / 2, **attributes}
    return write_hdf(path, columns | dict(more), **attributes)


def test_gwtc3_with_every_mark_of_a_missed_injection(here):
    table = lvk_table()
    share = table["mixture_weight"][table["far"] <= 1].sum() / 50_000
    result = harness.evaluate(write_gwtc3("o3.hdf5", table))
    assert list(result.summary["statistic"]) == ["cwb", "gstlal", "mbta"]
    np.testing.assert_allclose(result.summary["volume_at_1/year"], share, rtol=1e-7)
    assert "distance" not in result.volume
    assert "different masses" in " ".join(result.warnings)
    surveyed = write_gwtc3("o3.hdf5", table, **{"N_exp/R(z=0)": 900.0})
    assert volume_at(harness.evaluate(surveyed)) == pytest.approx(1.8e12 * share, rel=1e-7)


def test_rows_from_o1_and_o2_do_not_count(here):
    table, runs = lvk_table(), np.repeat([b"o1", b"o3"], [1000, 3000])
    table.loc[:999, ["redshift", "far"]] = np.nan
    path = write_gwtc3("mixed.hdf5", table, {"injections/name": runs}, **{"N_exp/R(z=0)": 900.0})
    result = harness.evaluate(path, searches="mbta")
    assert result.summary["injections"].tolist() == [3000]
    assert "distance" not in result.volume


def test_runs_are_pooled_by_their_times(here):
    table = lvk_table()
    one = write_gwtc3("a.hdf5", table[:1000], total_generated=20_000, analysis_time_s=3e7)
    two = write_gwtc3("b.hdf5", table[1000:], total_generated=30_000, analysis_time_s=1e7)
    found = table["mixture_weight"] * (table["far"] <= 1)
    expected = 0.75 * found[:1000].sum() / 20_000 + 0.25 * found[1000:].sum() / 30_000
    assert volume_at(harness.evaluate([one, two])) == pytest.approx(expected, rel=1e-7)
    write_gwtc3(two, table[1000:], analysis_time_s=3e7)
    assert "same length of time" in " ".join(harness.evaluate([one, two]).warnings)


def write_gwtc4(path, table, searches):
    columns = table.rename(columns={"redshift": "z", "mixture_weight": "weights"})
    columns = columns.drop(columns=["far", "sampling_pdf"]).assign(
        lnpdraw_mass1_source=-np.log(40), lnpdraw_mass2_source_GIVEN_mass1_source=-np.log(40),
        lnpdraw_z=0.0, lnpdraw_spin1z=-np.log(2), **{f"{k}_far": table["far"] for k in searches},
    )  # fmt: skip
    events = {"events": columns.to_records(index=False)}
    return write_hdf(
        path, events, total_generated=50_000, total_analysis_time=1e7, searches=searches
    )


def test_gwtc4_and_its_mixtures(here):
    table = lvk_table()
    result = harness.evaluate(write_gwtc4("o4.hdf", table, ["pycbc", "cwb-bbh"]))
    assert list(result.summary["statistic"]) == ["pycbc", "cwb-bbh"]
    share = table["mixture_weight"][table["far"] <= 1].sum() / 50_000
    assert volume_at(result) == pytest.approx(share, rel=1e-7)
    names = ["o3_gstlal", "o3_mbta", "o4a_gstlal", "o4a_mbta"]
    result = harness.evaluate(write_gwtc4("mixture.hdf", table, names))
    assert result.checks[["first", "second"]].to_numpy().ravel().tolist() == names
    assert "mixture of observing runs" in " ".join(result.warnings)


def comoving_shell(z):
    def expansion(z):
        return np.sqrt(0.3065 * (1 + z) ** 3 + 0.6935)

    distance = integrate.quad(lambda x: 1 / expansion(x), 0, z)[0]
    return 4 * np.pi * (299792.458 / 67.9) ** 3 * distance**2 / expansion(z) / (1 + z)


@pytest.mark.parametrize("layout", ["GWTC-3", "GWTC-4", "GWTC-4, with spins as drawn"])
def test_a_target_population(here, layout):
    table = lvk_table(1000)
    path = write_gwtc3("f.hdf", table) if layout == "GWTC-3" else write_gwtc4("f.hdf", table, ["a"])
    spins = "" if "as drawn" in layout else " * (1 + t['spin1z']) / 2"
    Path("mine.py").write_text(
        f"def density(t):\n    return t['mass1_source'] / 1200 / 40{spins}\n"
    )
    ratios = table["mass1_source"] / 30 * (1 + table["spin1z"] if spins else 1)
    weights = ratios * table["mixture_weight"] * table["redshift"].map(comoving_shell)
    result = harness.evaluate(path, population="mine.py:density")
    assert volume_at(result) == pytest.approx(weights[table["far"] <= 1].sum() / 50_000, rel=1e-5)
    assert "distance" in result.volume


@pytest.mark.parametrize(
    ("name", "convert", "options"),
    [
        ("FAR (Hz)", lambda far: far / YEAR, {}),
        ("mine_ifar_days", lambda far: 365.25 / far, {}),
        ("far", lambda far: far / YEAR, {"rate_unit": "Hz"}),
        ("rate of mine", lambda far: far.replace(np.inf, np.nan), {"searches": "rate of mine"}),
        ("far", lambda far: far.replace(np.inf, 0), {}),
        ("far", lambda far: far.where(far > 1e-3, 0), {}),
    ],
)
def test_rates_as_tables_give_them(here, name, convert, options):
    table = injections()
    table.drop(columns="far").assign(**{name: convert(table["far"])}).to_csv("t.csv", index=False)
    result = harness.evaluate("t.csv", **options)
    assert result.summary["found_at_1/year"][0] == (table["far"] <= 1).sum()


def test_rates_that_look_like_hertz_get_a_warning():
    table = injections()
    assert "--rate-unit Hz" in " ".join(
        harness.evaluate(table.assign(far=table.far / YEAR)).warnings
    )


def test_no_volume_is_given_under_a_searchs_lowest_rate():
    table = injections()
    table = table.assign(far_a=table["far"], far_b=table["far"].clip(lower=3)).drop(columns="far")
    result = harness.evaluate(table, expect="equivalent")
    assert result.summary["volume_at_1/year"].isna().tolist() == [False, True]
    assert "b gives no injection so low a rate" in result.checks["explanation"][0]
    assert result.exit_status == 3


@pytest.mark.parametrize(
    ("datasets", "options", "cause"),
    [
        ({"mass1": [1, 2], "mass2": [1, 2]}, {}, "looks like a template bank"),
        ({"time": [1, 2], "stat": [1, 2]}, {}, "is a list of events"),
        ({"tc": [1, 2], "distance": [1, 2]}, {}, "no search's false-alarm rates"),
        ({"H1/1": [1, 2], "L1/1": [1, 2]}, {}, "holds no table"),
        ({"far": [0, 1, 2]}, {}, "missed injection or a very loud one"),
        ({"far": [1, 2], "distance": [1, -1]}, {}, "row 2, column distance"),
        ({"far": [1, 2]}, {"keep": {"chirp_mass": (1, 2)}}, "keep names chirp_mass"),
        ({"far": [1, 2], "z": [1, 2]}, {"keep": {"z": (5, 6)}}, "runs from 1 to 2"),
        ({"far": [1, 2], "z": [1, 2]}, {"population": lambda t: 1}, "does not give the density"),
        ({"far": [1, 2]}, {"population": lambda t: t["q"]}, "asks for 'q'"),
        ({"far_mbta": [1, 2]}, {"searches": "mbat"}, "Did you mean mbta"),
        ({"injections/tc": [1, 2], "missed/all": [0]}, {}, "has no missed/after_vetoes"),
    ],
)
def test_a_wrong_file_is_named_with_the_cause(here, datasets, options, cause):
    with pytest.raises(harness.InputError, match=rf"wrong\.hdf.*{cause}"):
        harness.evaluate(write_hdf("wrong.hdf", datasets), **options)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"false_alarm": (0.01, 0.1)}, "two rates with their units"),
        ({"false_alarm": ("1/day", "1/year")}, "lower number first"),
        ({"false_alarm": ()}, "two rates"),
        ({"tolerance": 5}, "less than 1"),
        ({"expect": "better"}, "needs two searches"),
        ({"distribution": "volumes"}, "Did you mean volume"),
        ({"distribution": "volume", "max_distance": 100}, "Raise it"),
        ({"live_time": 5}, "only with lists of events"),
    ],
)
def test_a_wrong_argument_is_explained(options, cause):
    with pytest.raises(harness.InputError, match=cause):
        harness.evaluate(injections(), **options)
