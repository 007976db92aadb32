"""The files that a user's function lists, and what its faults may cost."""

import shutil
from pathlib import Path

import pandas as pd
import pytest
from support import curve, scenario

import harness

NET = """
import time
from pathlib import Path
from users_layers import activation

class Net:
    def __init__(self, context):
        self.sign = float(Path(context.files["model"], "sign.txt").read_text())
        self.template = context.templates[0]

    def __call__(self, data):
        if Path("fault").exists():
            return eval(Path("fault").read_text())
        return activation(self.sign * data[:, 0] @ self.template)
"""


@pytest.fixture
def settings(here):
    Path("code/model").mkdir(parents=True)
    Path("code/net.py").write_text(NET.replace('"model"', '"code/model"'))
    Path("code/users_layers.py").write_text("def activation(x): return x")
    train(1)
    files = ["code/model", "code/users_layers.py"]
    net = {"model": "python", "function": "code/net.py:Net", "per": "trial", "files": files}
    return scenario(statistics={"net": net}, trials=3000, prior={"positive": True})


def train(sign):
    Path("code/model/sign.txt").write_text(f"{sign:+}")


def run(source, **options):
    return harness.run(source, **{"out": ".", "jobs": 1, "plots": False, **options})


def misses(result):
    return curve(result, "net").loc[0.1, "false_dismissal"]


def test_changed_weights_give_new_results_and_the_old_trials_are_kept(settings):
    loaded = harness.load(settings)
    first = run(loaded)
    assert set(first.manifest["input_files"]) > {"code/model/sign.txt", "code/users_layers.py"}
    train(-1)
    second = run(loaded)
    assert misses(first) < 0.5 < misses(second)
    assert second.manifest["trials_reused"] == 0
    train(1)
    assert run(settings).manifest["trials_reused"] == 6000
    Path("code/users_layers.py").write_text("def activation(x): return -x")
    assert misses(run(settings)) == misses(second)


def test_another_batch_size_keeps_the_trials(settings):
    run(settings)
    settings["statistics"]["net"]["batch"] = 10
    assert run(settings).manifest["trials_reused"] == 6000


@pytest.mark.parametrize(
    "fault",
    [
        "1 / 0",
        "data",
        "data[:, 0, 0] * float('nan')",
        pytest.param("time.sleep(600)", marks=pytest.mark.long),
    ],
)
def test_a_fault_costs_nothing_that_was_stored(settings, fault):
    before, more = run(settings), {**settings, "trials": 6000}
    Path("fault").write_text(fault)
    if "sleep" in fault:
        assert run(more, time_limit=4).manifest["state"] == "time limit"
    else:
        with pytest.raises(harness.RunError, match=r"statistics\.net"):
            run(more)
    pd.testing.assert_frame_equal(harness.open_result("results/scenario").curves, before.curves)
    Path("fault").unlink()
    assert run(more).manifest["trials_reused"] == 6000


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::RuntimeWarning:distributed")
def test_files_travel_to_a_cluster_that_cannot_see_them(settings, here, monkeypatch):
    distributed = pytest.importorskip("distributed")
    from harness.readers.users_files import UsersFile

    # The originals vanish once they have been read for sending, as if on another machine.
    content, unread = UsersFile.content, []

    def read_and_hide(file):
        found = content(file)
        unread.pop()
        if not unread:
            shutil.move("code", "hidden")
        return found

    monkeypatch.setenv("ROC_HARNESS_CACHE", str(here / "workers-cache"))
    place = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": here / "dask"}
    found = []
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, **place) as cluster:
        for sign in (1, -1):
            train(sign)
            with monkeypatch.context() as patch:
                patch.setattr(UsersFile, "content", read_and_hide)
                unread[:] = "sign", "layers"
                found.append(run(settings, scheduler=cluster.scheduler_address))
            shutil.move("hidden", "code")
    assert misses(found[0]) < 0.5 < misses(found[1])
    pd.testing.assert_frame_equal(found[1].curves, run(settings, out=None).curves)
