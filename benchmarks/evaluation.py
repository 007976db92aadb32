"""What do a million injections and ten million background events cost `roc-harness evaluate`?

Each case runs as a command, figures and report included. The ratio is to a process that only reads
the same files and sorts each background.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import h5py
import numpy as np

from benchmarks.truth.evaluations import DAY, Mock

WRITE = """
import sys
sys.path.append({!r})
from benchmarks import evaluation
evaluation.write_files()
"""
READ_AND_SORT = """
import glob, h5py
for name in glob.glob("*.hdf"):
    with h5py.File(name) as file:
        columns = {key: file[key][()] for key in file}
    columns.get("stat", columns.get("tc")).sort()
"""


def _write(name, columns):
    with h5py.File(name, "w") as file:
        for key, values in columns.items():
            file[key] = np.asarray(values)


def write_files():
    mock = Mock(injections=10**6, masses=True, live_time=300 * DAY, loudest_rate=1e7 / 300 / DAY)
    rng = np.random.default_rng(0)
    (table, scores), (times, noise) = mock.table(rng), mock.background(rng)
    _write("injections.hdf", table)
    for k, name in enumerate("ab"):
        # The foreground has as much noise as the background has, beside the injections.
        both = {"time": np.r_[table["tc"], times], "stat": np.r_[scores[k], noise[k]]}
        _write(f"{name}-foreground.hdf", both | {"var": np.full(both["time"].size, 0.1)})
        _write(f"{name}-background.hdf", {"time": times, "stat": noise[k], "var": 0.1 + 0 * times})
        order = rng.permutation(len(table))
        _write(f"{name}.h5", table.assign(far=mock.rate(k, scores[k]) * 365.25 * DAY).iloc[order])


def _cost(*words):
    """The seconds and the largest resident memory, in MB, of a Python process."""
    start = time.perf_counter()
    child = subprocess.Popen([sys.executable, *words], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    assert status == 0
    return time.perf_counter() - start, usage.ru_maxrss / 1024


def main():
    argparse.ArgumentParser(description=__doc__).parse_args()
    here = Path.cwd()
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        # In a process of its own, since a child's peak memory starts from its parent's.
        _cost("-c", WRITE.format(str(here)))
        floor, _ = _cost("-c", READ_AND_SORT)
        events = [
            f"--{kind}={name}={name}-{kind}.hdf"
            for name in "ab"
            for kind in ("foreground", "background")
        ]
        cases = {
            "two searches' events": ["injections.hdf", *events, "--live-time=300d"],
            "two files of rates, shuffled": ["a=a.h5", "b=b.h5", "--distribution=volume"],
        }
        for name, words in cases.items():
            seconds, memory = _cost("-m", "harness", "evaluate", *words)
            print(f"{name}: {seconds:.1f} s, {seconds / floor:.1f} times reading, {memory:,.0f} MB")
        os.chdir(here)


if __name__ == "__main__":
    main()
