"""Spectra, templates and scores in every layout: each reads right, or is refused with its cause."""

import base64
import gzip
import pickle
import sys
import tempfile
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat
from support import cli, scenario

import harness
from benchmarks import fuzz
from harness.readers.scores import Choices, read_scores
from harness.readers.series import read_series
from harness.readers.spectrum import read_spectrum

F = np.arange(10, 520, 2.0)
PSD = 1e-47 * (1 + (50 / F) ** 4 + (F / 300) ** 2)
T = np.arange(400) / 4096
H = 1e-21 * np.exp(-(((T - 0.05) / 0.02) ** 2)) * np.cos(2 * np.pi * 200 * T)
BAND = (20.0, 400.0)
PHYSICAL = {"samples": 512, "sample_rate": 1024, "band": [20, 400]}


def hdf5(path, arrays, group="", **attributes):
    with h5py.File(path, "w") as file:
        for name, values in arrays.items():
            file.create_dataset(group + name, data=values).attrs.update(attributes)


def opened(save):
    """For a function that would add a suffix to a path. No file here has one."""

    def write(frame, path):
        with open(path, "wb") as file:
            save(frame, file)

    return write


def arrays(frame):
    return {name: column.to_numpy() for name, column in frame.items()}


def write_as_r(frame, path):
    rows = (
        " ".join([f'"{k + 1}"', *map(str, row)])
        for k, row in enumerate(frame.itertuples(index=False))
    )
    path.write_text("\n".join([" ".join(f'"{name}"' for name in frame), *rows]))


NAMED = {
    "csv": lambda frame, path: frame.to_csv(path, index=False),
    "csv with an index": lambda frame, path: frame.to_csv(path),
    "csv saved twice": lambda frame, path: frame.reset_index().to_csv(path),
    "csv of filtered rows": lambda frame, path: frame.set_index(frame.index * 3 + 7).to_csv(path),
    "csv indexed by a column": lambda frame, path: frame.set_index(frame.columns[0]).to_csv(path),
    "semicolons": lambda frame, path: frame.to_csv(path, sep=";", decimal=","),
    "tabs": lambda frame, path: frame.to_csv(path, sep="\t"),
    "spaces": lambda frame, path: frame.to_csv(path, sep=" "),
    "R": write_as_r,
    "savetxt": lambda frame, path: np.savetxt(path, frame, header="\t".join(frame), delimiter="\t"),
    "parquet": lambda frame, path: frame.to_parquet(path),
    "parquet with an index": lambda frame, path: frame.to_parquet(path, index=True),
    "feather": lambda frame, path: frame.to_feather(path),
    "excel": opened(lambda frame, file: frame.to_excel(file, engine="openpyxl")),
    "excel, offset": opened(
        lambda frame, file: frame.to_excel(
            file, engine="openpyxl", startrow=2, startcol=1, index=False
        )
    ),
    "to_hdf": lambda frame, path: frame.to_hdf(path, key="k"),
    "to_hdf, indexed": lambda frame, path: frame.set_index(frame.columns[0]).to_hdf(path, key="k"),
    "to_hdf table": lambda frame, path: frame.to_hdf(path, key="k", format="table"),
    "to_hdf table, indexed": lambda frame, path: frame.set_index(frame.columns[0]).to_hdf(
        path, key="k", format="table"
    ),
    "records": opened(lambda frame, file: np.save(file, frame.to_records())),
    "npz": opened(lambda frame, file: np.savez(file, **arrays(frame))),
    "npz, packed": opened(lambda frame, file: np.savez_compressed(file, **arrays(frame))),
    "mat": opened(lambda frame, file: savemat(file, arrays(frame))),
    "mat columns": opened(
        lambda frame, file: savemat(file, arrays(frame), oned_as="column", do_compression=True)
    ),
    "mat struct": opened(lambda frame, file: savemat(file, {"s": arrays(frame)})),
    "datasets": lambda frame, path: hdf5(path, arrays(frame)),
    "datasets in a group": lambda frame, path: hdf5(path, arrays(frame), "H1/"),
    "compound dataset": lambda frame, path: hdf5(path, {"table": frame.to_records(index=False)}),
}
UNNAMED = {
    "txt": lambda frame, path: np.savetxt(path, frame),
    "csv": lambda frame, path: frame.to_csv(path, header=False, index=False),
    "csv with an index": lambda frame, path: frame.to_csv(path, header=False),
    "numbered": lambda frame, path: pd.DataFrame(frame.to_numpy()).to_csv(path, index=False),
    "numbered, with an index": lambda frame, path: pd.DataFrame(frame.to_numpy()).to_csv(path),
    "npy": opened(lambda frame, file: np.save(file, frame.to_numpy())),
    "npy rows": opened(lambda frame, file: np.save(file, frame.to_numpy().T)),
    "npz": opened(lambda frame, file: np.savez(file, *frame.to_numpy().T)),
    "mat": opened(lambda frame, file: savemat(file, {"data": frame.to_numpy()})),
    "hdf5": lambda frame, path: hdf5(path, {"data": frame.to_numpy()}),
}


def saved(write, frame, folder, packed=False):
    path = Path(folder, "file")
    write(frame, path)
    if packed:
        path.write_bytes(gzip.compress(path.read_bytes()))
    return path


LAYOUTS = pytest.mark.parametrize(
    "write", [*NAMED.values(), *UNNAMED.values()], ids=[*NAMED, *(f"bare {k}" for k in UNNAMED)]
)


@LAYOUTS
@settings(max_examples=8)
@given(st.sampled_from(["f", "Freq", "FREQUENCY", "frequency_hz"]), st.booleans(), st.booleans())
def test_a_spectrum_in_any_layout(write, name, swapped, packed):
    frame = pd.DataFrame({name: F, "psd": PSD}).iloc[:, :: -1 if swapped else 1]
    with tempfile.TemporaryDirectory() as folder:
        try:
            found = read_spectrum(saved(write, frame, folder, packed), None, None, BAND)
        except harness.InputError as error:
            assert swapped and write in UNNAMED.values(), error
            assert "frequencies" in str(error) or "several columns" in str(error)
        else:
            np.testing.assert_allclose(found[:2], [F, PSD], rtol=1e-12)


@LAYOUTS
@settings(max_examples=8)
@given(
    st.sampled_from(["t", "Time", "times", "time_s"]),
    st.booleans(),
    st.sampled_from([0, -0.05, 1e9]),
)
def test_a_template_in_any_layout(write, name, swapped, start):
    frame = pd.DataFrame({name: start + T, "h": H}).iloc[:, :: -1 if swapped else 1]
    with tempfile.TemporaryDirectory() as folder:
        found = read_series(saved(write, frame, folder), None, None)
    assert (found.rate, found.start) == (4096, start)
    np.testing.assert_allclose(found.values, H, rtol=1e-12)


@pytest.mark.parametrize("layout", NAMED)
@settings(max_examples=8)
@given(
    st.sampled_from(["signal", "y_true", "Label", "target"]),
    st.sampled_from([(0, 1), (-1, 1), (False, True), (0.0, 1.0)]),
    st.permutations(range(3)),
)
def test_scores_in_any_layout(layout, name, marks, order):
    rng = np.random.default_rng(0)
    truth, values = rng.random(50) < 0.5, rng.standard_normal((2, 50))
    columns = {name: np.where(truth, marks[1], marks[0]), "a": values[0], "b": values[1]}
    frame = pd.DataFrame(columns).iloc[:, list(order)]
    if layout == "savetxt":
        frame = frame.astype(float)
    with tempfile.TemporaryDirectory() as folder:
        found = read_scores(saved(NAMED[layout], frame, folder), Choices())
    assert sorted(found.labels) == ["a", "b"]
    np.testing.assert_array_equal(found.is_signal, truth)
    np.testing.assert_allclose(found.values[np.argsort(found.labels)], values, rtol=1e-12)


def ligolw(encode):
    series = (
        '<LIGO_LW Name="REAL8FrequencySeries"><Param Name="f0:param" Type="real_8">10</Param>'
        '<Array Type="real_8" Name="psd:array"><Dim Start="10" '
        f'Scale="2">{F.size}</Dim><Dim>2</Dim>'
        f"{encode(np.array([F - 10, k * PSD]))}</Array>"
        f'<Param Name="instrument:param">{name}</Param></LIGO_LW>'
        for k, name in ((2, "H1"), (1, "L1"))
    )
    return f"<?xml version='1.0'?>\n<LIGO_LW Name=\"psd\">{''.join(series)}</LIGO_LW>".encode()


@pytest.mark.parametrize(
    "encode",
    [
        lambda rows: f'<Stream Delimiter=" ">{" ".join(map(str, rows.T.ravel()))}</Stream>',
        lambda rows: (
            '<Stream Encoding="base64,LittleEndian">'
            f"{base64.b64encode(rows.tobytes()).decode()}</Stream>"
        ),
    ],
)
def test_ligolw_spectra(here, encode):
    Path("psd").write_bytes(gzip.compress(ligolw(encode)))
    for choice in (("L1", None), (None, "l1")):
        np.testing.assert_allclose(read_spectrum(Path("psd"), *choice, BAND)[:2], [F, PSD])
    with pytest.raises(harness.InputError, match="Set channel to one of: H1, L1"):
        read_spectrum(Path("psd"), None, None, BAND)


@pytest.mark.parametrize(
    ("values", "attributes"),
    [
        (np.r_[np.zeros(5), PSD], {"delta_f": 2.0, "epoch": 1e9}),
        (PSD, {"dx": 2.0, "x0": 10.0, "xunit": "Hz"}),
    ],
    ids=["PyCBC", "gwpy"],
)
def test_spectra_with_their_steps_in_attributes(here, values, attributes):
    hdf5("psd", {"data": values}, **attributes)
    np.testing.assert_allclose(read_spectrum(Path("psd"), None, None, BAND)[:2], [F, PSD])
    with pytest.raises(harness.InputError, match="it is a spectrum"):
        read_series(Path("psd"), None, None)


@pytest.mark.parametrize(
    "write",
    [
        lambda: hdf5("h", {"strain": H}, sample_rate=4096),
        lambda: hdf5("h", {"strain": H, "time": T}, Fs="4096"),
        lambda: hdf5("h", {"strain": H, "dt": 1 / 4096}),
        lambda: hdf5("h", {"hp": H, "hc": H[::-1]}, delta_t=1 / 4096),
        lambda: savemat("h", {"strain": H, "fs": 4096}, appendmat=False),
        lambda: np.savetxt("h", H, header="sample rate = 4096 Hz"),
        lambda: np.savetxt("h", np.c_[T, H], fmt=["%.4f", "%.17g"]),
        lambda: np.savetxt("h", np.c_[1000 * T, H], header="time (ms),h", delimiter=","),
        lambda: np.savetxt("h", np.c_[T, H, H[::-1]], header="t hplus hcross"),
    ],
)
def test_a_rate_is_found_wherever_it_is(here, write):
    write()
    found = read_series(Path("h"), None, None)
    assert found.rate == 4096
    np.testing.assert_allclose(found.values, H)


def npy(array, **options):
    np.save("x.npy", array, **options)
    Path("x.npy").rename("x")


def bomb():
    with (
        zipfile.ZipFile("x", "w", zipfile.ZIP_DEFLATED) as archive,
        archive.open("h.npy", "w") as file,
    ):
        np.lib.format.write_array_header_1_0(
            file, {"descr": "<f8", "fortran_order": False, "shape": (10**10,)}
        )


def sparse():
    with h5py.File("x", "w") as file:
        file.create_dataset("h", (10**10,), float, chunks=(1024,)).attrs["fs"] = 1024


def template(**more):
    return scenario(signal={"model": "file", "file": "x", **more}, noise="gaussian", **PHYSICAL)


@pytest.mark.parametrize(
    ("write", "message"),
    [
        (
            lambda: npy(np.c_[1e9 + T, H].astype(np.float32)),
            "column 1 was read as times, and they stop rising",
        ),
        (lambda: np.savetxt("x", np.c_[T + 0.01 * (T > 0.05), H]), "do not rise in even steps"),
        (
            lambda: np.savetxt("x", np.c_[F, PSD, PSD], header="f real imag"),
            "column f was read as frequency",
        ),
        (
            lambda: np.savetxt("x", np.c_[2048 * T, H], header="t/M rh/M"),
            "t/M, which are not in seconds",
        ),
        (lambda: np.savetxt("x", np.c_[2048 * T, H]), "times from column 1.* at 2 Hz.*in seconds"),
        (lambda: hdf5("x", {"h": H, "t": T}, fs=1024), "fs says 1024 Hz, and the times .* 4096 Hz"),
        (lambda: hdf5("x", {"h": H}, fs=1024, dt=1 / 4096), "dt and fs disagree"),
        (lambda: hdf5("x", {"H1": H, "L1": H}), "Set channel to one of: H1, L1"),
        (lambda: npy(H + 0j), "is complex"),
        (lambda: npy(np.array([{}]), allow_pickle=True), "unpickling"),
        (lambda: Path("x").write_bytes(pickle.dumps(H)), "a pickle"),
        (lambda: Path("x").write_bytes(bytes(range(256))), "neither text nor a format"),
        (lambda: Path("x").write_bytes(b"\x93NUMPY\x01"), "not a whole NumPy file"),
        (lambda: Path("x").write_text('<!DOCTYPE a [<!ENTITY b "c">]><LIGO_LW/>'), "entities"),
        (bomb, "unpacks to 10,000,000,000 values"),
        (sparse, "unpacks to 10,000,000,000 values"),
    ],
)
def test_a_template_that_cannot_be_read_names_the_cause(here, caplog, write, message):
    write()
    with pytest.raises(harness.InputError, match=message):
        harness.load(template())
    assert not caplog.text


@pytest.mark.parametrize(
    "layout", ["npz, packed", "mat columns", "parquet", "feather", "excel", "csv"]
)
def test_a_packed_file_is_measured_before_it_is_unpacked(here, monkeypatch, layout):
    path = saved(NAMED[layout], pd.DataFrame({"a": np.zeros(3000), "b": 0.0}), ".", layout == "csv")
    for module in ("columns", "formats.delimited"):
        monkeypatch.setattr(f"harness.readers.{module}.MAX_BYTES", 20_000)
    monkeypatch.setattr("harness.readers.columns.MAX_VALUES", 5000)
    assert path.stat().st_size < 50_000
    with pytest.raises(harness.InputError, match="limit"):
        read_series(path, None, None)


def test_a_missing_library_names_its_extra(here, monkeypatch):
    pd.DataFrame({"signal": [0, 1], "a": [0, 1]}).to_parquet("x")
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(harness.InputError, match='extra "tables"'):
        harness.compare("x")


def test_polarisations_in_text_are_picked_by_name(here):
    pd.DataFrame({"hp": H, "hc": H[::-1]}).to_csv("x", index=False)
    for column, expected in (("hp", H), ("HC", H[::-1]), (None, H)):
        np.testing.assert_allclose(read_series(Path("x"), None, column).values, expected)


@pytest.mark.parametrize("order", [np.arange(2 * F.size), np.argsort(np.tile(F, 2), kind="stable")])
def test_two_curves_in_one_column_are_refused(here, order):
    frame = pd.DataFrame({"frequency": np.tile(F, 2), "psd": np.r_[PSD, 2 * PSD], "ifo": "A"})
    frame.iloc[order].to_csv("x", index=False)
    with pytest.raises(harness.InputError, match=r"repeated \(10, 12, 14 Hz"):
        read_spectrum(Path("x"), None, None, BAND)


def test_a_spectrum_may_fall_and_may_end_within_rounding_of_the_band(here):
    np.savetxt("x", np.c_[np.nextafter(F, np.inf), PSD][::-1])
    np.testing.assert_allclose(read_spectrum(Path("x"), None, None, (10.0, 518.0))[:2], [F, PSD])


@pytest.mark.long
def test_every_run_says_how_it_read_each_input(here):
    pd.DataFrame({"frequency": F, "psd": PSD}).to_csv("s.csv")
    hdf5("h.h5", {"strain": H}, fs=4096)
    spectrum = 'noise.spectrum={model="file", file="s.csv", quantity="psd"}'
    changes = [spectrum, 'signal={model="file", file="h.h5"}', "band=[20, 200]", "check=[]"]
    for more in (["--dry-run"], ["--no-plots"]):
        words = ["run", "coloured-noise", "--trials=100", *(f"--set={c}" for c in changes), *more]
        lines = cli(*words).stdout.splitlines()
        assert lines[:2] == [
            "h.h5: values from array strain, rate from fs; 400 samples at 4096 Hz, from 0 to "
            "0.09765625 s.",
            "s.csv: psd values from column psd, frequencies from column frequency; 255 "
            "frequencies, from 10 to 518 Hz.",
        ]


@pytest.mark.long
@pytest.mark.parametrize("target", fuzz.TARGETS)
def test_a_brief_fuzz(target):
    outcomes = fuzz.campaign(target, range(400))
    assert set(outcomes) == {"read", "refused"}, outcomes
