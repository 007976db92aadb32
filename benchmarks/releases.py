"""Whole runs beside those of another checkout, such as the last release, on one core.

Both run the other checkout's scenario files, at the same time and each on a processor of its own,
so that they share any drift in the machine's speed. The quicker is repeated until the slower has
ended.
"""

import argparse
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

HERE = Path(__file__).resolve().parents[1]


def python(checkout, scratch, *words):
    """Run a checkout's own code, from compiled bytecode as an installed package has it."""
    env = {**os.environ, "PYTHONPATH": str(checkout), "PYTHONPYCACHEPREFIX": str(scratch / "pyc")}
    env.pop("PYTHONDONTWRITEBYTECODE", None)
    command = [sys.executable, "-m", *map(str, words)]
    done = subprocess.run(command, cwd=checkout, env=env, capture_output=True, text=True)
    assert done.returncode in (0, 1, 3), done.stderr
    return done.stdout


def seconds(checkout, scratch, file, *flags):
    start = time.perf_counter()
    python(checkout, scratch, "harness", "run", file, "--jobs=1", f"--out={scratch}", *flags)
    return time.perf_counter() - start


def afresh(checkout, scratch, file):
    shutil.rmtree(scratch / "results")
    return seconds(checkout, scratch, file)


def width_ratio(ours, theirs, table, column, keys):
    """The median, over the rows that both have, of our interval's width over theirs."""
    widths = []
    for folder in (ours, theirs):
        rows = pd.read_csv(folder / f"{table}.csv")
        rows = rows.assign(false_alarm=np.log10(rows["false_alarm"]).round(2)).groupby(keys).first()
        widths.append(rows[f"{column}_high"] - rows[f"{column}_low"])
    return (widths[0] / widths[1]).median()


def to_a_verdict(other, scratches, name):
    file = other / "scenarios" / f"{name}.toml"
    for checkout, scratch in zip((HERE, other), scratches, strict=True):
        seconds(checkout, scratch, file, "--trials=64")  # compiles the kernels
    with ThreadPoolExecutor(1) as pool:
        waiting, times = pool.submit(afresh, other, scratches[1], file), []
        while not waiting.done():
            times.append(afresh(HERE, scratches[0], file))
    ours, theirs = statistics.mean(times), waiting.result()
    folders = [scratch / "results" / name for scratch in scratches]
    volumes = width_ratio(*folders, "volume", "volume", ["statistic", "false_alarm"])
    gaps = width_ratio(*folders, "gaps", "gap", ["check", "false_alarm"])
    print(
        f"{name}: {ours:.0f} s against {theirs:.0f} s, a ratio of {ours / theirs:.3f}. Intervals "
        f"are {volumes:.2f} times as wide for volumes, and {gaps:.2f} for gaps.",
        flush=True,
    )


def again(other, scratches, name):
    file, pairs = (
        other / "scenarios" / f"{name}.toml",
        list(zip((HERE, other), scratches, strict=True)),
    )
    times = np.array([[seconds(*pair, file) for pair in pairs] for _ in range(10)])[1:]
    ours, theirs = np.median(times, axis=0)
    ratio = np.median(times[:, 0] / times[:, 1])
    print(f"{name} again: {ours:.2f} s against {theirs:.2f} s, a ratio of {ratio:.2f}.", flush=True)


def a_trial(other, scratches, name):
    def cost(checkout, scratch):
        return float(
            python(checkout, scratch, "benchmarks.speed", name).splitlines()[-1].split("|")[2]
        )

    costs = np.array([[*map(cost, (HERE, other), scratches)] for _ in range(3)])
    ours, theirs = np.median(costs, axis=0)
    print(f"A plain trial of {name}: {ours:.2f} normal variates a sample, against {theirs:.2f}.")


STUDIES = {
    "glitches": (to_a_verdict, "glitches"),
    "inspiral-search": (to_a_verdict, "inspiral-search"),
    "again": (again, "heavy-tails"),
    "trial": (a_trial, "heavy-tails"),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checkout", type=Path, help="the folder of the other checkout")
    parser.add_argument("names", nargs="*", help=f"some of: {', '.join(STUDIES)}")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as root:
        scratches = Path(root, "ours"), Path(root, "theirs")
        for study, name in (STUDIES[each] for each in arguments.names or STUDIES):
            study(arguments.checkout.resolve(), scratches, name)


if __name__ == "__main__":
    main()
