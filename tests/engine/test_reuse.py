"""Stored trials, whitened data and machine code are reused only while they are still right."""

import logging
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
from support import cli, scenario
from support.recordings import RATE, START, recorded, strain, write

import harness
from harness.engine.reproducibility import first_difference

LOADS = """
weight = float(open("weight.txt").read())
def score(data, template): return data @ template + weight * data[:, 0]
def draw(rng, shape): return weight * rng.standard_normal(shape)
"""
OWN = {"model": "python", "function": "mine.py:score"}


@pytest.fixture
def train(here):
    Path("mine.py").write_text(LOADS)
    return lambda weight: Path("weight.txt").write_text(repr(weight))


def run(settings, **options):
    return harness.run(settings, **{"out": ".", "jobs": 1, "plots": False, **options})


def small(**changes):
    return scenario(**{"trials": 3000, "statistics": {"own": OWN}, **changes})


def assert_as_if_fresh(result, settings):
    fresh = harness.run(settings, jobs=1)
    pd.testing.assert_frame_equal(result.curves, fresh.curves, check_exact=True)


@pytest.mark.parametrize(
    "later",
    [{}, {"trials": 5000}, {"snr": 4}, {"statistics": {"own": OWN, "clipped": {}}}],
    ids=["the same", "more trials", "another snr", "another statistic"],
)
def test_a_retrained_model_starts_afresh(train, caplog, later):
    train(0.5)
    run(small())
    train(0.501)
    result = run(small(**later))
    assert result.manifest["trials_reused"] == 0
    assert "because own no longer gives the stored scores" in caplog.text
    assert_as_if_fresh(result, small(**later))


@pytest.mark.long
def test_a_loaded_scenario_and_its_idle_workers_see_the_new_model(train):
    train(0.5)
    loaded = harness.load(small())
    before = run(loaded, jobs=2)
    train(-2.0)
    after = run(loaded, jobs=2)
    assert not after.curves.equals(before.curves)
    assert_as_if_fresh(after, small())


def test_a_changed_sampler_or_imported_module_starts_afresh(train):
    Path("mine.py").write_text(LOADS.replace('float(open("weight.txt").read())', "helper.WEIGHT"))
    Path("mine.py").write_text("import reuse_helper as helper\n" + Path("mine.py").read_text())
    noise = {"model": "python", "sampler": "mine.py:draw"}
    settings = small(noise=noise, statistics=["matched_filter"], assume={"model": "gaussian"})
    thresholds = []
    for weight in ("1", "1.25"):
        Path("reuse_helper.py").write_text(f"WEIGHT = {weight}")
        thresholds.append(run(settings).curves["threshold"])
    np.testing.assert_allclose(thresholds[1], 1.25 * thresholds[0], rtol=0.01)


def test_trials_that_were_counted_between_discarded_thresholds_go_with_them(train):
    """The change spares the loud signals' scores, so only their thresholds are stale."""
    Path("mine.py").write_text(
        'floor = float(open("weight.txt").read())\n'
        "def score(data, template): x = data @ template; return x + floor * (x - 9) * (x < 9)"
    )
    train(0.0)
    run(small(snr=14, noise="gaussian"))
    train(0.5)
    run(small(noise="gaussian"))
    assert run(small(snr=14, noise="gaussian")).manifest["trials_reused"] == 3000


def test_rounding_is_no_change(train):
    train(0.5)
    run(small())
    train(0.5 + 1e-7)
    assert run(small()).manifest["trials_reused"] == 6000
    old = np.array([-np.inf, 0.0, 2.0, 1e9])
    assert first_difference(old, old * (1 + 1e-6) + 1e-6) is None
    assert first_difference(old, old + np.array([0, 0, 1e-3, 0])) == 2


def test_every_run_counts_what_it_reused_and_fresh_reuses_nothing(here, caplog):
    def reused(fresh=False, **changes):
        return run(scenario(**{"trials": 3000, **changes}), fresh=fresh).manifest["trials_reused"]

    assert [reused(), reused(), reused(snr=5), reused(trials=4000)] == [0, 6000, 3000, 6000]
    assert reused(fresh=True, statistics=["clipped"]) == 0
    assert reused(fresh=True) == 0
    with caplog.at_level(logging.INFO, "harness"):
        reused()
    assert "Reused 6,000 stored trials, of 6,000 in all." in caplog.text


@pytest.mark.long
def test_the_command_says_what_it_reused(here):
    words = "run", "gaussian", "--trials", 500, "--set", "check=[]", "--no-plots"
    said = [cli(*words, *more).stdout for more in ([], [], ["--fresh"])]
    counts = [text.partition("Reused ")[2].partition(" stored")[0] for text in said]
    assert counts == ["0", "1,000", "0"]


@pytest.mark.parametrize("kind", ["virtual", "external"])
def test_values_that_lie_in_another_file_are_watched(here, kind):
    values = strain(16)
    with h5py.File("joined.hdf5", "w") as file:
        if kind == "virtual":
            layout = h5py.VirtualLayout(values.shape, float)
            layout[:] = h5py.VirtualSource("part", "strain/Strain", values.shape)
            dataset = file.create_virtual_dataset("x", layout)
        else:
            dataset = file.create_dataset("x", values.shape, float, external="part")
        dataset.attrs.update(t0=START, dt=1 / RATE)
    template = scenario(signal={"model": "file", "file": "joined.hdf5"}, samples=values.size)
    for seed in (1, 2):
        Path("part").unlink(missing_ok=True)
        values = strain(16, seed)
        write("part", values) if kind == "virtual" else values.tofile("part")
        twin = harness.simulate(recorded(write(f"twin{seed}.hdf5", values)), 20)
        np.testing.assert_array_equal(harness.simulate(recorded("joined.hdf5"), 20), twin)
        assert harness.load(template).template @ values == pytest.approx(np.linalg.norm(values))
