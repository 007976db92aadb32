"""Template banks from files, with spins, and injections from ranges of their own."""

import gzip
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import scenario
from support.searches import write_hdf

import harness

lal, simulation = pytest.importorskip("lal"), pytest.importorskip("lalsimulation")

ROWS = pd.DataFrame({
    "mass1": [36.0, 15.0, 60.0], "mass2": [29.0, 40.0, 20.5],
    "spin1z": [0.25, 0.75, -0.5], "spin2z": [-0.5, 0.0, 0.875],
})  # fmt: skip
ANY = {"time": True, "phase": "any"}


def search(table, signal=None, samples=1024, **bank):
    signal = {"approximant": "IMRPhenomD"} if signal is None else signal
    return scenario(
        samples=samples, sample_rate=512, band=[25, 250], statistics=["matched_filter"],
        noise={"model": "gaussian", "spectrum": {"model": "advanced_ligo"}},
        signal={"model": "inspiral", **signal},
        bank={"table": table, **ANY, **bank},
    )  # fmt: skip


def templates(settings):
    return pd.DataFrame(harness.load(settings).settings["bank"]["shapes"]).fillna({"spin2z": 0})


def write_ligolw(path):
    """As older programs do: with the table's name before each column's, and empty cells."""
    names = ["ifo", *ROWS, "mchirp", "alpha"]
    headings = "".join(
        f'<Column Name="sngl_inspiral:{k}" Type="{"lstring" if k == "ifo" else "real_4"}"/>'
        for k in names
    )
    lines = ",\n\t".join(f'"H1,L1",{",".join(map(str, row))},0,' for row in ROWS.to_numpy())
    text = (
        '<?xml version="1.0"?>\n<LIGO_LW><Table Name="process:table"/>'
        f'<Table Name="sngl_inspiral:table">{headings}<Stream Delimiter=",">\n\t{lines},\n'
        "</Stream></Table></LIGO_LW>"
    )
    Path(path).write_bytes(gzip.compress(text.encode()))


def test_every_format_gives_the_same_templates(here):
    extras = {"template_hash": [1, 2, 3], "compressed_waveforms/1/phase": np.zeros(9)}
    write_hdf("bank.hdf", {**ROWS.astype("float32"), **extras})
    write_ligolw("bank.xml.gz")
    ROWS.set_axis(["m1", "M2 (Msun)", "chi_1", "s2z"], axis=1).to_csv(
        "bank.csv", sep=";", decimal=","
    )
    ROWS.to_parquet("bank.parquet")
    ROWS.to_hdf("pandas.h5", key="bank")
    for name in ("bank.hdf", "bank.xml.gz", "bank.csv", "bank.parquet", "pandas.h5"):
        pd.testing.assert_frame_equal(templates(search(name))[[*ROWS]], ROWS)
    assert len(templates(search(write_hdf("one.hdf", ROWS[:1])))) == 1


def test_a_table_serves_any_waveform_and_equals_a_list(here):
    Path("tones.csv").write_text("frequency\n0.05\n0.2\n")
    banks = {"table": "tones.csv"}, {"frequency": [0.05, 0.2]}
    one, two = (scenario(signal="sinusoid", bank=bank) for bank in banks)
    data = harness.simulate(one, 5)
    pd.testing.assert_frame_equal(harness.score(one, data), harness.score(two, data))


def test_the_snr_is_that_of_a_plain_filter_with_lalsuites_waveforms(here):
    """Whole samples are tried as the time of the merger, as in PyCBC."""
    loaded = harness.load(search(write_hdf("bank.hdf", ROWS)))
    data, bins = harness.simulate(loaded, 8, snr=9), np.rint(2 * loaded.frequencies).astype(int)
    snrs = []
    for m1, m2, s1, s2 in ROWS.to_numpy():
        plus, _ = simulation.SimInspiralChooseFDWaveform(
            m1 * lal.MSUN_SI, m2 * lal.MSUN_SI, 0, 0, s1, 0, 0, s2, 1e22, *[0] * 5, 0.5, 25, 256,
            25, None, simulation.IMRPhenomD,
        )  # fmt: skip
        h, product = plus.data.data[bins], np.zeros(data.shape, complex)
        product[:, bins] = np.fft.rfft(data)[:, bins] / 512 * h.conj() / loaded.psd
        sigma = np.sqrt(4 * 0.5 * np.sum(abs(h) ** 2 / loaded.psd))
        snrs.append(abs(4 * 0.5 * 1024 * np.fft.ifft(product)).max(axis=1) / sigma)
    assert len({*np.argmax(snrs, axis=0)}) > 1
    found = harness.score(loaded, data)["matched_filter"]
    np.testing.assert_allclose(found, np.max(snrs, axis=0), rtol=1e-5)


def test_long_templates_are_counted_and_named_and_the_advice_works(here):
    light = pd.DataFrame({"mass1": [3.0, 10.0], "mass2": [1.5, 10.0], "spin1z": 0, "spin2z": 0})
    path = write_hdf("bank.hdf", pd.concat([ROWS, light]))
    with pytest.raises(
        harness.InputError, match=r"2 of 5 templates .* row 4 \(masses 3 and 1.5\)"
    ) as error:
        harness.load(search(path))
    low, high = map(float, re.search(r"chirp_mass = \[(.*), (.*)\]", str(error.value)).groups())
    settings = search(path, keep={"chirp_mass": [low, high]})
    assert len(templates(settings)) == 3
    result = harness.run({**settings, "trials": 50}, jobs=1)
    assert "takes the 3 with chirp_mass" in result.manifest["points"][0]["notes"][0]
    assert "bank.hdf" in result.manifest["input_files"]
    samples = int(re.search(r"raise samples to (\d+)", str(error.value))[1])
    assert len(templates(search(path, samples=samples))) == 5


def test_injections_from_ranges_of_their_own(here):
    ranges = {"mass1": [30, 40], "mass2": 29, "spin1z": [-0.2, 0.4]}
    settings = search(write_hdf("bank.hdf", ROWS), injections=ranges)
    drawn = harness.dataset(settings, 60)[1].query("signal == 1")
    for key in ("mass1", "spin1z"):
        low, high = ranges[key]
        assert low <= drawn[key].min() < low + (high - low) / 4 < drawn[key].max() <= high


def test_the_matches_of_such_injections_are_reported(here):
    def least_match(mass1):
        ranges = {"mass1": mass1, "mass2": 29, "spin1z": 0.25, "spin2z": -0.5}
        result = harness.run({**search("bank.hdf", injections=ranges), "trials": 50}, jobs=1)
        return float(re.search(r"at least ([01]\.\d+)", str(result.manifest["points"][0]))[1])

    write_hdf("bank.hdf", ROWS[:1])
    assert least_match([35.99, 36.01]) >= 0.999
    assert least_match([25, 45]) < 0.9


def test_continuous_data_has_room_for_injections_that_outlast_the_templates(here):
    path = write_hdf("bank.hdf", ROWS)
    lengths = [
        len(harness.load({**search(path, injections=injections), "events": {}}).times)
        for injections in ("members", {"chirp_mass": [4, 30]})
    ]
    assert lengths[1] >= 2 * lengths[0]


def test_the_files_own_approximants_and_what_is_not_used(here):
    more = {"approximant": [b"SPAtmplt", b"IMRPhenomD", b"IMRPhenomD"], "spin1x": [0, 0.1, 0]}
    path = write_hdf("bank.hdf", {**ROWS, **more, "f_lower": [20, 20, 31]})
    assert list(templates(search(path, {}))["approximant"]) == ["TaylorF2", *["IMRPhenomD"] * 2]
    signal = {"approximant": "IMRPhenomD", "chirp_mass": 30}
    result = harness.run({**search(path, signal), "trials": 50}, jobs=1)
    assert "takes the place of its TaylorF2" in result.manifest["points"][0]["notes"][0]
    assert re.search(
        "spin1x, which were not used.*chirp_mass.*as high as 31 Hz", " ".join(result.warnings)
    )


def test_a_table_is_found_beside_the_scenario_that_names_it(here):
    Path("base").mkdir()
    Path("base/tones.csv").write_text("frequency\n0.05\n0.2\n")
    Path("base/s.toml").write_text(
        'samples = 64\nsnr = 3\nnoise.model = "gaussian"\n'
        'signal.model = "sinusoid"\nbank.table = "tones.csv"'
    )
    assert len(harness.load({"extends": "base/s.toml"}).settings["bank"]["shapes"]) == 2


@pytest.mark.parametrize(
    ("rows", "changes", "cause"),
    [
        (ROWS, {"signal": {}}, "row 1: .*spins need a waveform of LALSuite's"),
        (ROWS, {"signal": {"approximant": "EOBNRv2"}}, "EOBNRv2 has no spins"),
        (ROWS.assign(spin1z=[0, 1.5, 0]), {}, "row 2: signal.spin1z must be at most 1"),
        (ROWS.assign(mass2=[1, 2, np.nan]), {}, "row 3, column mass2"),
        ({"time": [1, 2], "stat": [3, 4]}, {}, "is no bank of inspirals"),
        (ROWS[:0], {}, "holds no templates"),
        (ROWS, {"mass1": [3, 4]}, "use bank.keep.mass1"),
        (ROWS, {"keep": {"total_mass": [1, 2]}}, "runs from 55 to 80.5"),
        (ROWS, {"keep": [1, 2]}, "bank.keep must give a low and a high"),
        (ROWS, {"injections": {"spin1z": [0, 1]}}, "does not give mass"),
        (ROWS, {"injections": {"chirp_mass": [1, 30]}}, "bank.injections, at the ends .* lasts"),
        (ROWS, {"injections": {"chirp_mass": 30, "spin1z": [0, 2]}}, "spin1z must be at most 1"),
    ],
)
def test_a_bad_bank_is_refused_with_the_cause(here, rows, changes, cause):
    with pytest.raises(harness.InputError, match=cause):
        harness.load(search(write_hdf("bank.hdf", rows), **changes))


def test_injections_beside_a_grid_must_give_all_that_it_varies():
    bank = {"frequency": [0.1, 0.2], "width": [2, 4], "injections": {"frequency": [0.1, 0.3]}}
    with pytest.raises(harness.InputError, match="does not give width"):
        harness.load(scenario(signal="sine_gaussian", bank=bank))


def test_the_real_bank(real_data):
    path = str(real_data / "searches/SMALLER_BANK_FOR_GW150914.hdf")
    with pytest.raises(harness.InputError, match=r"1 of 255 templates .* row 1 \(masses 2.668"):
        harness.load(search(path, samples=4096))
    assert len(templates(search(path, samples=4096, keep={"chirp_mass": [2, 50]}))) == 254
