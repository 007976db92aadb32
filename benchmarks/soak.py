"""Kill runs at random moments, again and again. Their tables must equal an unbroken run's.

Each round starts with no result and no whitened data, and goes on until a run survives. The runs
are forks of one process that has done its importing, so that the kills land in their work.
"""

import argparse
import collections
import os
import random
import shutil
import signal
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

import harness
from harness.cli.main import main as command
from harness.engine import collector

COMMON = 'samples = 64\nstatistics = ["clipped", "matched_filter"]\nsignal.model = "chirp"\n'
SCENARIOS = {
    "simulated": 'snr = 3\ntrials = 4e5\nsweep.snr = [2, 3]\nnoise.model = "gaussian_mixture"',
    "recorded": 'snr = "population"\nsample_rate = 1024\n'
    'noise = { model = "recorded", file = "*.npy", step = 32 }',
}
TABLES = ("curves", "volume", "loudest")


def start(name, out, jobs):
    pid = os.fork()
    if pid:
        return psutil.Process(pid)
    os.environ["ROC_HARNESS_CACHE"] = f"{out}/cache"
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    os.dup2(os.open("errors", os.O_WRONLY | os.O_CREAT | os.O_TRUNC), 2)
    sys.argv[1:] = ["run", f"{name}.toml", "--no-plots", f"--jobs={jobs}", f"--out={out}"]
    try:
        command()
    except SystemExit as ending:
        os._exit(ending.code)
    finally:
        os._exit(130)  # interrupted before the command could see to it


def running(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def tables(name, out):
    paths = (Path(out, "results", name, f"{table}.csv") for table in TABLES)
    return [path.read_bytes() for path in paths if path.exists()]


def kill(process, number):
    """Returns the seconds that it took to end."""
    workers, sent = process.children(recursive=True), time.monotonic()
    process.send_signal(number)
    status, seconds = process.wait(), time.monotonic() - sent
    while any(map(running, workers)):
        assert time.monotonic() < sent + 15, "a worker outlived its parent"
        time.sleep(0.05)
    errors = Path("errors").read_text()
    assert "damaged" not in errors and status in (0, 130, -number), (status, errors)
    return seconds


def soak(kills):
    rng, stages, slowest, rounds = random.Random(1), collections.Counter(), 0.0, 0
    for k in range(6):
        np.save(f"{k}.npy", np.random.default_rng(k).standard_normal(300 * 1024))
    spans = {}
    for name, text in SCENARIOS.items():
        Path(f"{name}.toml").write_text(COMMON + text)
        if name == "simulated":
            harness.run(f"{name}.toml", jobs=1)
        began = time.monotonic()
        assert start(name, "whole", 1).wait() == 0, Path("errors").read_text()
        spans[name] = time.monotonic() - began
    while stages.total() < kills:
        name, jobs, rounds = [*SCENARIOS][rounds % 2], 1 + (rounds % 9 == 8), rounds + 1
        shutil.rmtree("broken", ignore_errors=True)
        span = spans[name] / 5 * jobs**3
        while True:
            process = start(name, "broken", jobs)
            time.sleep(rng.uniform(0.01, span))
            if not running(process):
                assert process.wait() == 0, Path("errors").read_text()
                break
            slowest = max(slowest, kill(process, rng.choice([signal.SIGINT, signal.SIGTERM, 9, 9])))
            whitened = len(list(Path("broken/cache").rglob("*.json")))
            stages["whitening" if name == "recorded" and whitened < 6 else name] += 1
            span *= 1.1
        assert tables(name, "broken") == tables(name, "whole"), f"round {rounds}: the tables differ"
    print(f"{stages.total()} kills {dict(stages)} in {rounds} rounds, all with identical tables.")
    print(f"The slowest exit took {slowest:.1f} s.")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=1000)
    collector._SAVE_SECONDS = 0.05  # so that many kills land near a write
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        soak(parser.parse_args().kills)


if __name__ == "__main__":
    main()
