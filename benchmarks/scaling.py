"""How whole runs scale: with workers, trials, points and N, and from a cold cache."""

import argparse
import contextlib
import os
import pickle
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import h5py
import numpy as np
import psutil

import harness
from harness.engine.streams import Stream
from harness.engine.tasks import Pilot, Stretch
from harness.scenario.scenario import points_of
from harness.tallies.store import FolderStore

LIGHT = ["samples=16", 'statistics=["matched_filter","clipped","truncated","locally_optimal"]']
PLAIN = ("--no-plots", "--set=sampling=plain")
ONE_CHECK = "check=[{statistics=['clipped','locally_optimal']}]"


def command(out, *settings, jobs=2, more=PLAIN, scenario="heavy-tails", **options):
    """Run one. Returns its seconds, and the peak megabytes of its largest process and of all."""
    words = [
        sys.executable,
        "-m",
        "harness",
        "run",
        scenario,
        f"--out={out}",
        f"--jobs={jobs}",
        *more,
    ]
    start, largest, total = time.monotonic(), 0, 0
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    process = psutil.Popen([*words, *(f"--set={text}" for text in settings)], **quiet, **options)
    while process.poll() is None:
        with contextlib.suppress(psutil.Error):
            sizes = [
                each.memory_info().rss for each in [process, *process.children(recursive=True)]
            ]
            largest, total = max(largest, *sizes), max(total, sum(sizes))
        time.sleep(0.2)
    assert process.returncode in (0, 1, 3), process.returncode
    return time.monotonic() - start, largest / 1e6, total / 1e6


def megabytes(folder):
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file()) / 1e6


def startup(root):
    """The first run, a cached one, and the wait before a cached one simulates."""
    env = {**os.environ, "NUMBA_CACHE_DIR": str(root / "cache")}
    cold, warm = (command(root / name, more=(), env=env)[0] for name in ("cold", "warm"))
    began = time.time()
    command(root / "start", "trials=1000", jobs=1, env=env)
    first = min(path.stat().st_mtime for path in root.glob("start/results/*/store/*/*.npz")) - began
    began = time.monotonic()
    subprocess.run([sys.executable, "-m", "harness", "--help"], capture_output=True, check=True)
    print(
        f"demo: {cold:.1f} s cold, {warm:.1f} s cached; pilot stored after {first:.1f} s; "
        f"--help {time.monotonic() - began:.2f} s"
    )


def cores(root):
    """Without the start-up, which a run of few trials measures."""
    ratios = []
    for k in range(5):
        spent = [
            command(root / f"{k}-{jobs}-b", "trials=1220000", jobs=jobs)[0]
            - command(root / f"{k}-{jobs}-a", "trials=20000", jobs=jobs)[0]
            for jobs in (1, 2)
        ]
        ratios.append(spent[0] / spent[1])
    print("two workers over one:", *(f"{ratio:.2f}" for ratio in sorted(ratios)))


def memory(root):
    for trials in ("1e6", "1e7"):
        _, _, total = command(root / trials, *LIGHT, ONE_CHECK, f"trials={trials}")
        print(
            f"{trials} trials: {total:.0f} MB in all processes, "
            f"{megabytes(root / trials):.3f} MB stored"
        )
    _, largest, _ = command(root / "long", "samples=1048576", "trials=100")
    print(f"N = 1,048,576: {largest:.0f} MB in the largest process")


def sweep(root):
    axes = ("snr={start=1,stop=5.5,count=10}", "noise.tail_scale={start=2,stop=20,count=10}")
    axes += ("noise.tail_probability={start=1e-3,stop=0.2,count=10,spacing='log'}",)
    spent, _, total = command(
        root, *LIGHT, ONE_CHECK, "trials=3e4", *(f"sweep.{axis}" for axis in axes), more=PLAIN[1:]
    )
    page = (root / "results/heavy-tails/report.html").stat().st_size / 1e6
    print(
        f"1,000 tiny points: {spent:.0f} s, {total:.0f} MB in all processes, "
        f"{megabytes(root):.0f} MB stored, {page:.1f} MB report"
    )


def coordinator(root):
    """What the parent spends on one task, and a run on anything but trials."""
    stream = Stream(points_of(harness.load("heavy-tails"))[0].setup, 1)
    task = Stretch(stream, 5000, 10_000, Pilot(stream).run())
    counted, store, start = task.run(), FolderStore(root), time.perf_counter()
    for _ in range(50):
        pickle.dumps(task)
        total = counted.tally + pickle.loads(pickle.dumps(counted)).tally
    merged = time.perf_counter()
    for _ in range(50):
        store.save("key", total)
    print(
        f"a task: {(merged - start) * 20:.1f} ms to send and merge, "
        f"{(time.perf_counter() - merged) * 20:.1f} ms to store"
    )

    changes = {"trials": 70_000, "sweep": {"snr": {"start": 2, "stop": 5, "count": 16}}}
    result = harness.run(
        harness.load("heavy-tails", overrides=changes), out=root, jobs=1, plots=False
    )
    keys = {key for record in result.manifest["points"] for key in record["streams"].values()}
    inside = sum(
        FolderStore(result.folder / "store").latest(key, 70_000).seconds[-1] for key in keys
    )
    whole = result.manifest["seconds"]
    print(
        f"points of {whole / 16:.1f} s: {1 - inside / whole:.1%} of the time is not spent on trials"
    )


def strain(root):
    """Files of 4096 s at 4096 Hz, searched at 1024 Hz. Twenty-two of them are a day."""
    settings = ["sample_rate=1024", "band=[20,400]", "check=[]", "trials=1e9", LIGHT[1]]
    settings += [f"noise={{model='recorded',file='{root}/*.hdf5'}}"]
    command(root / "compile", LIGHT[1], "check=[]", "trials=1000")
    for count in (1, 10, 22):
        for k in range(len(list(root.glob("*.hdf5"))), count):
            with h5py.File(root / f"{k}.hdf5", "w") as file:
                values = 1e-21 * np.random.default_rng(k).standard_normal(4096 * 4096)
                stored = file.create_dataset("strain/Strain", data=values)
                stored.attrs.update(Xstart=1e9 + 4096 * k, Xspacing=1 / 4096)
        env = {**os.environ, "ROC_HARNESS_CACHE": str(root / f"cache-{count}")}
        (first, largest, total), (again, *_) = (
            command(root / f"out-{count}", *settings, env=env) for _ in range(2)
        )
        print(
            f"{count} files of strain: {first:.1f} s, then {again:.1f} s again; {largest:.0f} MB "
            "in "
            f"the largest process and {total:.0f} MB in all; a cache of "
            f"{megabytes(root / f'cache-{count}'):.0f} MB"
        )


def main():
    studies = {
        study.__name__: study for study in (startup, cores, memory, sweep, coordinator, strain)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"some of: {', '.join(studies)}")
    parser.add_argument("--keep", type=Path, help="a folder to leave the runs in")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        for name in arguments.names or studies:
            root = Path(arguments.keep or folder, name)
            root.mkdir(parents=True)
            studies[name](root)


if __name__ == "__main__":
    main()
