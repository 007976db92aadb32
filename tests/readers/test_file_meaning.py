"""What a file says about its values is heeded: masks, scale factors, categories and layouts."""

import sys
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import tables
from scipy.io import wavfile
from support import scenario
from support.recordings import RATE, START, recorded, strain, write

import harness
from harness.readers.formats import open_table
from harness.readers.rows import open_rows
from harness.readers.scores import Choices, read_scores
from harness.readers.series import read_series
from harness.scenario.scenario import only_setup, points_of

GAIN = 5.9029581035870565e20
FAILS, INJECTED = slice(10, 13), slice(20, 22)
SKIPPED = "3 s failing data quality CBC_CAT1, 2 s with a CBC hardware injection"


def said(settings):
    (point,) = points_of(harness.load(settings))
    return " ".join(point.notes()), " ".join(point.cautions)


def mask(usual, where, value):
    values = np.full(32, usual, "i4")
    values[where] = value
    return values


@pytest.mark.parametrize("failing", [0b1101, 0b1011])
def test_masks_with_the_names_of_s5_and_s6(here, failing):
    with h5py.File(write("old.hdf5", strain(32)), "a") as file:
        file["quality/simple/DQmask"] = mask(0b1111, FAILS, failing)
        file["quality/simple/DQShortnames"] = [b"DATA", b"CBCHIGH_CAT1", b"CBCLOW_CAT1", b"X"]
        file["quality/injections/Injmask"] = mask(0b101, INJECTED, 0b111)
        file["quality/injections/InjShortnames"] = [b"HW", b"HW_CBC", b"HW_CW"]
    notes, warnings = said(recorded("old.hdf5"))
    assert SKIPPED in notes
    assert "CBC_CAT2, BURST_CAT1, BURST_CAT2, NO_BURST_HW_INJ, NO_DETCHAR_HW_INJ were" in warnings


@pytest.mark.long
@pytest.mark.parametrize("name", ["a.gwf", "a.hdf5"])
def test_masks_that_are_channels(here, name):
    gwpy = pytest.importorskip("gwpy.timeseries")
    channels = {
        "H1:GWOSC-4KHZ_R1_STRAIN": (strain(32), RATE),
        "H1:GWOSC-4KHZ_R1_DQMASK": (mask(127, FAILS, 125), 1),
        "H1:GWOSC-4KHZ_R1_INJMASK": (mask(31, INJECTED, 30), 1),
        "L1:GWOSC-4KHZ_R1_DQMASK": (mask(0, FAILS, 0), 1),
    }
    gwpy.TimeSeriesDict({
        key: gwpy.TimeSeries(values, t0=START, sample_rate=rate, name=key, channel=key)
        for key, (values, rate) in channels.items()
    }).write(name)  # fmt: skip
    notes, warnings = said(recorded(name))
    assert SKIPPED in notes and "not applied" not in notes + warnings


def test_a_veto_that_is_not_applied_is_named(here):
    notes, warnings = said(recorded(write("a.hdf5", strain(32))))
    assert "DATA, CBC_CAT1" in notes and not warnings
    assert "CBC_CAT3" in said(recorded("a.hdf5", {"quality": ["CBC_CAT3"]}))[1]
    with h5py.File("a.hdf5", "a") as file:
        file["quality/simple/DQmask"] = np.full(20, 127)
    assert "no complete mask" in said(recorded("a.hdf5", {"hardware_injections": []}))[1]


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "layout", "band"),
    [("a.hdf5", "strain/Strain", (20, 5000)), ("K-K1_a.hdf5", "x", (30, 1500)),
     ("b.hdf5", "K1:STRAIN", (30, 1500)), ("c.hdf5", "x", (20, 6553.6))],
)  # fmt: skip
def test_the_default_band_is_where_the_strain_is_calibrated(here, name, layout, band):
    with h5py.File(name, "w") as file:
        values = np.random.default_rng(0).standard_normal(10 * 16384)
        file.create_dataset(layout, data=values).attrs["dt"] = 1 / 16384
    settings = scenario(noise={"model": "recorded", "file": name}, statistics=["matched_filter"])
    assert only_setup(harness.load(settings)).sampling.band == pytest.approx(band)
    assert ("calibrated only" in said({**settings, "band": [20, 6000]})[1]) == (name != "c.hdf5")


def omega(noise, **more):
    signal = {"model": "stochastic", "detectors": ["H1", "L1"]}
    settings = scenario(noise=noise, signal=signal, statistics=["cross_correlation"], **more)
    return points_of(harness.load({**settings, "band": [30, 200]}))[0].omega


@pytest.mark.parametrize(("quantity", "power"), [("asd", 1), ("psd", 2)])
def test_a_spectrums_dynamic_range_factor(here, quantity, power):
    values, found = (1e-23 * (1 + 40 / np.arange(1, 514))) ** power, []
    for gain in (1, GAIN):
        with h5py.File("a.hdf", "w") as file:
            file.create_dataset("H1/psds/0", data=values * gain**power).attrs["delta_f"] = 0.5
            file.attrs.update({} if gain == 1 else {"dynamic_range_factor": gain})
        spectrum = {"model": "file", "file": "a.hdf", "quantity": quantity}
        found.append(omega({"model": "gaussian", "spectrum": spectrum}, sample_rate=512))
    assert found[1] == pytest.approx(found[0], rel=1e-9, abs=0)


def test_a_recordings_dynamic_range_factor(here):
    found = []
    for gain in (1, GAIN):
        for seed in (1, 2):
            with h5py.File(write(f"{seed}-{gain}", strain(16, seed) * gain), "a") as file:
                file.attrs["dynamic_range_factor"] = gain
        found.append(
            omega({"model": "recorded", "file": f"1-{gain}", "second": {"file": f"2-{gain}"}})
        )
    assert found[1] == pytest.approx(found[0], rel=1e-4, abs=0)


def test_packed_integers_and_their_fill_value(here):
    with h5py.File("a.nc", "w") as file:
        packed = file.create_dataset("x", data=np.array([1, -999, 3], "i2"))
        packed.attrs.update(scale_factor=0.5, add_offset=10.0, _FillValue=-999)
    np.testing.assert_array_equal(
        read_series(Path("a.nc"), None, None).values, [10.5, np.nan, 11.5]
    )


def table():
    rng, signal = np.random.default_rng(0), np.arange(60) % 2
    return pd.DataFrame({"signal": signal, "a": rng.normal(size=60), "b": rng.normal(size=60)})


def categorical(frame):
    words = pd.Categorical(np.where(frame["signal"], "injection", "noise"))
    sites = pd.Categorical(["H1", "L1", None] * 20)
    return frame.assign(signal=words, site=sites)


def dated(frame):
    dates = pd.date_range("2020", periods=60, freq="7s", unit="ns")
    return frame.assign(when=dates, after=dates - dates[0])


def write_enum(frame, path):
    with h5py.File(path, "w") as file:
        kind = h5py.enum_dtype({"injection": 0, "noise": 1}, "i1")
        file.create_dataset("label", data=1 - frame["signal"], dtype=kind)
        file["a"], file["b"] = frame["a"], frame["b"]


def write_stream(frame, path):
    import pyarrow

    converted = pyarrow.Table.from_pandas(frame)
    with pyarrow.ipc.new_stream(path, converted.schema) as stream:
        stream.write(converted)


def write_grouped(separator, delimiter):
    def save(frame, path):
        cells = [f"{5000 + x:,.12f}".replace(",", separator).replace(".", ",") for x in frame["b"]]
        frame.assign(b=cells).to_csv(path, sep=delimiter, decimal=",", index=False)

    return save


WAYS = {
    "categories": lambda f, p: categorical(f).to_hdf(p, key="s", format="table"),
    "categories as data columns": lambda f, p: categorical(f).to_hdf(
        p, key="s", format="table", data_columns=True
    ),
    "categories in parquet": lambda f, p: categorical(f).to_parquet(p),
    "an enum": write_enum,
    "dates": lambda f, p: dated(f).to_hdf(p, key="s"),
    "dates in a table": lambda f, p: dated(f).to_hdf(p, key="s", format="table"),
    "dates in parquet": lambda f, p: dated(f).to_parquet(p),
    "two levels": lambda f, p: f.rename_axis("trial").set_index("signal", append=True).to_hdf(
        p, key="s"
    ),
    "blosc": lambda f, p: f.to_hdf(p, key="s", complevel=5, complib="blosc"),
    "bzip2": lambda f, p: f.to_hdf(p, key="s", complevel=5, complib="bzip2"),
    "feather 1": lambda f, p: f.to_feather(p, version=1),
    "an arrow stream": write_stream,
    "line breaks": lambda f, p: f.assign(note=['say "a",\n1,2,3\n', "", "# x\n"] * 20).to_csv(p),
    "spaces between thousands": write_grouped(" ", ";"),
    "the same with tabs": write_grouped(" ", "\t"),
    "narrow spaces": write_grouped("\u202f", ";"),
}  # fmt: skip


@pytest.mark.parametrize("way", WAYS)
def test_scores_however_they_were_saved(here, way):
    frame = table()
    WAYS[way](frame, "scores")
    found = read_scores(Path("scores"), Choices())
    assert found.labels == ["a", "b"] and (found.is_signal == frame["signal"]).all()
    offset = [[0], [5000 * (found.values.max() > 1000)]]
    np.testing.assert_allclose(found.values - offset, frame[["a", "b"]].T, atol=1e-9)


def test_a_filter_that_is_missing_is_not_called_damage(here, monkeypatch):
    table().to_hdf("a.h5", key="s", complevel=5, complib="blosc")
    monkeypatch.setitem(sys.modules, "hdf5plugin", None)
    monkeypatch.setattr(h5py.h5z, "filter_avail", lambda code: code < 256)
    with pytest.raises(harness.InputError, match=r'compressed with blosc.*extra "tables"'):
        read_scores(Path("a.h5"), Choices())


def test_a_filter_that_a_compound_dataset_lacks_is_named(here):
    with h5py.File("a.h5", "w") as file:
        file.create_dataset("events", (99,), "f8,f8", compression=511, allow_unknown_filter=True)
    refusal = pytest.raises(harness.InputError, match=r'compressed with 511.*extra "tables"')
    with refusal, open_rows(Path("a.h5"), ["events"]):
        pass


def test_booleans_of_one_bit_are_read(here):
    """They are written by PyTables from its version 3.12."""
    marks = np.array([True, False, False, True])
    with tables.open_file("a.h5", "w") as file:
        rows = np.rec.fromarrays([np.arange(4.0), marks], names="snr,found")
        file.create_table("/", "events", rows).attrs.clustered = np.True_
        file.create_array("/", "marks", marks)
    with open_rows(Path("a.h5"), ["events"]) as found:
        assert found.get("snr").tolist() == [0, 1, 2, 3]
        assert found.get("found").tolist() == [1, 0, 0, 1]
        assert found.fact("clustered") == 1
    with open_table(Path("a.h5"), "marks") as found:
        assert found.columns[0].data[1:].tolist() == [0, 0, 1]


def test_counts_give_the_curves_of_the_rows_that_they_stand_for():
    rng, signal = np.random.default_rng(0), np.arange(8000) % 2
    a = rng.normal(2 * signal).round(1)
    rows = pd.DataFrame({"signal": signal, "a": a, "b": (a + rng.normal(0, 0.3, 8000)).round(0)})
    merged = rows.value_counts().rename("weight").reset_index()
    whole, counted = harness.compare(rows), harness.compare(merged, count="weight")
    pd.testing.assert_frame_equal(counted.curves, whole.curves)
    widths = [(each.gaps["gap_high"] - each.gaps["gap_low"]).mean() for each in (whole, counted)]
    assert widths[1] == pytest.approx(widths[0], rel=0.3)
    warnings = " ".join(harness.compare(merged).warnings)
    assert "effective sample size" in warnings and "--count" in warnings


def test_matlab_text_and_empty_arrays_are_no_channels(here):
    with h5py.File("a.mat", "w") as file:
        file.create_dataset("x", data=np.ones((9, 1))).attrs["MATLAB_class"] = b"double"
        file.create_dataset("site", data=np.array([[72], [49]], "u2")).attrs["MATLAB_class"] = (
            b"char"
        )
        file.create_dataset("none", data=[0, 0]).attrs.update(MATLAB_class="double", MATLAB_empty=1)
    assert read_series(Path("a.mat"), None, None).values.size == 9


def wrap(values, width, header=""):
    rows = (" ".join(map(str, values[k : k + width])) for k in range(0, len(values), width))
    Path("a.txt").write_text(header + "\n".join(rows))
    return Path("a.txt")


def test_a_series_with_several_values_to_a_line(here):
    white = np.random.default_rng(0).standard_normal(1203)
    smooth, header = np.convolve(white, np.ones(4), "same"), "TIMESERIES X, 1203 samples, 50 sps\n"
    for values, text, column in ((white, header, 1), (smooth[:1200], "", None), (white, "", "all")):
        found = read_series(wrap(values, 6, text), None, column)
        np.testing.assert_array_equal(found.values, values)
    for values, column in ((white, 1), (white[:1200], None)):
        with pytest.raises(harness.InputError, match='set column = "all"'):
            read_series(wrap(values, 6), None, column)
    channels = smooth[:1200].reshape(3, -1) + [[0], [0], [5]] * smooth[:400]
    found = read_series(wrap(channels.T.ravel(), 3), None, 2)
    np.testing.assert_array_equal(found.values, channels[1])


def test_a_dataset_for_each_stretch_is_pooled(here):
    starts, files = (START, START + 500), []
    for seed, start in enumerate(starts):
        write("all.hdf", strain(16, seed), f"H1/{start}", ("start_time", "delta_t"), start)
        files.append(write(f"{seed}.hdf", strain(16, seed), start=start))
    apart = harness.simulate(recorded(files), 200)
    np.testing.assert_array_equal(harness.simulate(recorded("all.hdf"), 200), apart)
    for start in starts:
        write("all.hdf", strain(16, 7), f"L1/{start}", ("start_time", "delta_t"), start)
    pooled = recorded("all.hdf", {"channel": "H1"})
    np.testing.assert_array_equal(harness.simulate(pooled, 200), apart)
    with pytest.raises(harness.InputError, match="one of: H1, L1, "):
        harness.load(recorded("all.hdf"))


def template_from(times, seconds=1.0, **more):
    """A burst, whose times are saved in a unit of so many seconds."""
    values = np.exp(-(((times - 0.1) / 0.02) ** 2)) * np.cos(2 * np.pi * 150 * times)
    np.savetxt("h.txt", np.c_[times / seconds, values], header="time hplus")
    signal = {"model": "file", "file": "h.txt", **more}
    return harness.load(scenario(samples=512, sample_rate=2048, signal=signal)).template


def test_times_too_uneven_for_a_spline_are_refused(here):
    np.savetxt("a.txt", np.c_[[*range(11), 1e300], np.cos(range(12))], header="time h")
    with pytest.raises(harness.InputError, match="cannot be interpolated"):
        read_series(Path("a.txt"), None, None)


def test_a_templates_uneven_times_are_interpolated(here):
    even, steps = template_from(np.arange(820) / 4096), np.geomspace(5e-4, 5e-5, 1024)
    assert abs(np.correlate(even, template_from(steps.cumsum() - 5e-4), "full")).max() > 0.999
    with pytest.raises(harness.InputError, match="cannot be interpolated"):
        template_from(np.delete(np.arange(820), np.s_[390:430]) / 4096)


def test_a_templates_times_in_masses_get_advice_that_works(here):
    times = np.arange(820) / 4096
    with pytest.raises(harness.InputError, match=r"signal\.sample_rate to the number of rows"):
        template_from(times, 1 / 4096)
    np.testing.assert_allclose(
        template_from(times, 1 / 4096, sample_rate=4096), template_from(times)
    )


@pytest.mark.parametrize(("kind", "middle"), [("i2", 0), ("f4", 0), ("u1", 128)])
def test_wav(here, kind, middle):
    values = np.random.default_rng(0).integers(-100, 100, (50, 2))
    wavfile.write("a.wav", 8000, (values + middle).astype(kind))
    found = read_series(Path("a.wav"), None, 2)
    assert found.rate == 8000 and (found.values == values[:, 1]).all()


@pytest.mark.parametrize("name", ["a.cf32", "a.npy", "a.txt", "a.bin"])
def test_complex_samples_get_their_cause(here, name):
    values = np.exp(1j * np.arange(100)).astype("c8")
    {"a.npy": np.save, "a.txt": np.savetxt}.get(name, lambda path, x: x.tofile(path))(name, values)
    with pytest.raises(harness.InputError, match="complex"):
        read_series(Path(name), None, None)
