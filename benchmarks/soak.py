"""Kill a sweep at random moments, again and again. Its tables must equal an unbroken run's."""

import argparse
import random
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

SETTINGS = ["samples=64", "sweep.snr=[2,3]", 'statistics=["clipped","matched_filter"]', "check=[]"]


def start(out, trials):
    words = [sys.executable, "-m", "harness", "run", "--no-plots", "--jobs=2", f"--out={out}"]
    words += [f"--set={setting}" for setting in [*SETTINGS, f"trials={trials}"]]
    return psutil.Popen(words, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)


def running(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def stored(out):
    return sum(int(path.stem.split("-")[1]) for path in out.glob("results/*/store/*/tally-*.npz"))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=100)
    kills, rng, slowest, done, trials = parser.parse_args().kills, random.Random(1), 0.0, 0, 0
    with tempfile.TemporaryDirectory() as folder:
        broken, whole = Path(folder, "broken"), Path(folder, "whole")
        while done < kills:
            # There is always a few seconds' work left, so kills land in every stage of a run.
            trials = max(trials, stored(broken) // 3 + 1_500_000)
            process = start(broken, trials)
            time.sleep(rng.uniform(0.3, 5.5))
            if process.poll() is not None:
                assert process.returncode == 0, process.stderr.read()
                continue
            workers, number = (
                process.children(recursive=True),
                rng.choice([signal.SIGINT, signal.SIGTERM, signal.SIGKILL]),
            )
            process.send_signal(number)
            sent = time.monotonic()
            process.wait()
            slowest, done = max(slowest, time.monotonic() - sent), done + 1
            while any(map(running, workers)):
                assert time.monotonic() < sent + 15, "a worker outlived its parent"
                time.sleep(0.05)
            errors = process.stderr.read()
            assert "damaged" not in errors and process.returncode in (0, 130, -number), errors
        for out in (broken, whole):
            assert start(out, trials).wait() == 0
        one, two = (
            (out / "results/heavy-tails/curves.csv").read_bytes() for out in (broken, whole)
        )
        assert one == two, "the tables differ"
    print(f"{kills} kills, {trials:,} trials, identical tables. Slowest exit: {slowest:.1f} s.")


if __name__ == "__main__":
    main()
