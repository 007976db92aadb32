"""What a second run computes, and what it leaves alone."""

import errno
import json
import os
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import MIXTURE, ROOT, scenario

import harness
from harness.engine import tasks
from harness.results.folder import claim
from harness.version import FORMAT

CHECK = {"statistics": ["clipped", "matched_filter"], "false_alarm": [0.01, 0.1]}
FOLDER = Path("results/scenario")


@pytest.fixture
def run(here, monkeypatch):
    """Runs in this process, and returns the result and the trials that it computed."""
    counts, original = [], tasks.Stretch.run

    def counting(self):
        counts.append(self.stop - self.start)
        return original(self)

    def go(keep_scores=False, **changes):
        counts.clear()
        settings = scenario(**{"check": [CHECK], **changes})
        return harness.run(settings, out=".", jobs=1, plots=False, keep_scores=keep_scores), sum(
            counts
        )

    monkeypatch.setattr(tasks.Stretch, "run", counting)
    return go


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_only_new_work_is_computed(run):
    first, count = run()
    assert count == 40_000
    assert run(description="other", check=[{**CHECK, "tolerance": 0.2}])[1] == 0
    assert run(sweep={"snr": [3, 4, 5]})[1] == 40_000  # they share their noise trials
    assert run(noise={**MIXTURE, "tail_scale": 5})[1] == 40_000
    again, count = run()
    assert count == 0
    pd.testing.assert_frame_equal(again.curves, first.curves)
    more, count = run(trials=30_001)
    assert count == 20_002
    pd.testing.assert_frame_equal(more.curves, harness.run(scenario(trials=30_001), jobs=1).curves)
    pd.testing.assert_frame_equal(run()[0].curves, first.curves)


def test_other_numerics_are_never_mixed_in(run, monkeypatch):
    run()
    before = contents(FOLDER / "store")
    monkeypatch.setattr("harness.engine.streams.NUMERICS", 0)
    assert run()[1] == 40_000
    assert before.items() <= contents(FOLDER / "store").items()


def test_a_stored_result_reads_back_as_it_was(run):
    result, _ = run(sweep={"snr": [2, 3.5], "noise": [MIXTURE, {"model": "laplace"}]})
    opened = harness.open_result(FOLDER)
    for table in ("curves", "checks", "gaps", "summary"):
        pd.testing.assert_frame_equal(getattr(opened, table), getattr(result, table))
    assert opened.manifest["trials_done"] == 6 * 20_000


def test_without_out_nothing_is_written(here):
    harness.run(scenario(), jobs=1)
    assert not list(here.iterdir())


@pytest.mark.parametrize("pattern", ["tally-*.npz", "thresholds.npz"])
@pytest.mark.parametrize(
    "damage",
    [
        lambda b: b"",
        lambda b: b[:900],
        lambda b: b[:900] + bytes(~c & 255 for c in b[900:910]) + b[910:],
    ],
)
def test_a_damaged_file_is_reported_and_recomputed(run, caplog, pattern, damage):
    first, _ = run()
    path = min(FOLDER.rglob(pattern))
    path.write_bytes(damage(path.read_bytes()))
    pd.testing.assert_frame_equal(run()[0].curves, first.curves)
    assert f"{path} is damaged" in caplog.text


def test_a_full_disk_leaves_the_store_valid(run, monkeypatch):
    run()

    def full(descriptor):
        if "tally" in os.readlink(f"/proc/self/fd/{descriptor}"):
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full)
        with pytest.raises(harness.RunError, match="The disk is full"):
            run(trials=30_000)
    assert harness.open_result(FOLDER).exit_status == 4
    assert run(trials=30_000)[1] == 20_000


def test_a_second_run_on_the_same_result_is_refused(run):
    with claim(FOLDER), pytest.raises(harness.InputError, match="another run"):
        run()


def test_a_newer_format_is_refused_untouched(run):
    result, _ = run()
    (FOLDER / "manifest.json").write_text(json.dumps({**result.manifest, "format_version": 99}))
    before = contents(FOLDER)
    for action in (run, lambda: harness.open_result(FOLDER)):
        with pytest.raises(harness.InputError, match="format 99"):
            action()
    assert contents(FOLDER) == before


@pytest.mark.parametrize("version", range(1, FORMAT + 1))
def test_a_result_in_each_format_opens_whole(here, version):
    """The fixtures stand for results that users hold. Never regenerate them."""
    shutil.copytree(ROOT / f"tests/format_{version}", FOLDER)
    stored = harness.open_result(FOLDER)
    assert (stored.exit_status, len(stored.manifest["points"])) == (0, 2)
    (FOLDER / "manifest.json").write_text(json.dumps({**stored.manifest, "state": "unfinished"}))
    from_tallies = harness.open_result(FOLDER).curves
    np.testing.assert_allclose(
        from_tallies["false_dismissal"], stored.curves["false_dismissal"], atol=1e-6
    )


@pytest.mark.parametrize("text", ["", "[]", '{"format_version": 2}', '{"format_version": 2, "po'])
def test_a_damaged_manifest_is_named_and_a_rerun_loses_no_trials(run, text):
    first, _ = run()
    (FOLDER / "manifest.json").write_text(text)
    with pytest.raises(harness.InputError, match=r"manifest\.json"):
        harness.open_result(FOLDER)
    again, count = run()
    assert count == 0
    pd.testing.assert_frame_equal(again.curves, first.curves)


def test_kept_scores_give_the_same_curves(run):
    run()
    result, _ = run(keep_scores=True)
    scores = pd.read_csv(FOLDER / "scores/point-0.csv")
    assert list(scores.columns) == ["signal", "trial", "matched_filter", "clipped"]
    assert len(scores) == len(scores.drop_duplicates(["signal", "trial"])) == 40_000
    direct = harness.compare(scores).curves
    half = (direct["false_dismissal_high"] - direct["false_dismissal_low"]) / 2
    assert (abs(direct["false_dismissal"] - result.curves["false_dismissal"]) < half / 2).all()


def test_the_store_hardly_grows_with_trials(run):
    sizes = []
    for trials in (1e5, 1e6):
        shutil.rmtree(FOLDER, ignore_errors=True)
        run(trials=trials, samples=8)
        sizes.append(sum(map(len, contents(FOLDER / "store").values())))
    assert sizes[1] < 1.2 * sizes[0]


@pytest.mark.long
def test_a_time_limit_leaves_every_point_usable(here):
    harness.run(scenario(), jobs=1)  # compiles
    result = harness.run(scenario(trials=1e10, sweep={"snr": [2, 3, 4]}), jobs=1, time_limit=4)
    assert result.exit_status == 4
    assert set(result.summary["stopped"]) == {"time limit"}
    assert result.summary["signal_trials"].max() <= 2 * result.summary["signal_trials"].min()
    assert set(result.curves["point"]) == {0, 1, 2}
