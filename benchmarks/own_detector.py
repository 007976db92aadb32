"""What does the harness add to a function of whole trials, and what memory does a data set take?

`overhead` times a function that does nothing against the drawing of its trials, in one process.
`dataset` writes data sets of 1 GB and of 10 GB, and needs that much free disk.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from threadpoolctl import threadpool_limits

import harness
from benchmarks.timing import least_seconds
from harness.engine.plan import plan
from harness.engine.streams import Purpose
from harness.engine.tasks import Pilot, Stretch
from harness.scenario.scenario import points_of

SCENARIOS = ("gaussian", "heavy-tails", "coloured-noise", "glitches", "inspiral-search")
SAMPLES = 1 << 24  # in one timing


def nothing(data, context):
    return data[:, 0, 0]


def _costs(name):
    """Microseconds a trial, over both hypotheses: to draw it, and for all of a worker's task."""
    statistics = {"nothing": {"model": "python", "function": nothing, "per": "trial"}}
    changes = {"statistics": statistics, "check": [], "sampling": "plain"}
    (job,) = plan(points_of(harness.load(name, overrides=changes)))
    trials, thresholds = SAMPLES // job.point.setup.sampling.samples, Pilot(job.noise).run()

    def draw():
        for stream in job.streams:
            for batch in stream.schedule(0, trials, Purpose.RUN):
                for block in batch.blocks:
                    block.experiment.draw(block.rng, stream.injections)

    def run():
        for stream in job.streams:
            Stretch(stream, 0, trials, thresholds).run()

    return least_seconds(draw, run) / (2 * trials) * 1e6


def overhead():
    print("| scenario | drawing (µs) | with the function (µs) | overhead over drawing |")
    with threadpool_limits(1):
        for name in SCENARIOS:
            drawing, whole = _costs(name)
            print(f"| `{name}` | {drawing:.1f} | {whole:.1f} | {whole / drawing - 1:.2f} |")


def dataset():
    print("| size (GB) | seconds | peak memory (MB) |")
    for gigabytes in (0.001, 1, 10):  # the first only compiles the kernels
        with tempfile.TemporaryDirectory() as folder:
            path, start = Path(folder, "data.h5"), time.perf_counter()
            words = [
                "dataset",
                "glitches",
                "--trials",
                int(gigabytes * 1e9 / 8192),
                "--output",
                path,
            ]
            command = [sys.executable, "-m", "harness", *map(str, words)]
            process = subprocess.Popen(
                command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
            )
            _, status, usage = os.wait4(process.pid, 0)
            assert status == 0
            size, seconds = path.stat().st_size / 1e9, time.perf_counter() - start
            if gigabytes >= 1:
                print(f"| {size:.1f} | {seconds:.0f} | {usage.ru_maxrss / 1024:.0f} |")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=["overhead", "dataset"])
    {"overhead": overhead, "dataset": dataset}[parser.parse_args().table]()


if __name__ == "__main__":
    main()
