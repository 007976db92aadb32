"""What a network costs: a trial against one detector's, and time slides against the filtering."""

import argparse
import logging
import resource
import tempfile
import time
from pathlib import Path
from unittest import mock

import h5py
import numpy as np

import harness
from benchmarks.timing import least_seconds
from harness.engine import runner
from harness.engine.plan import plan
from harness.scenario.load import read_settings
from harness.scenario.scenario import points_of
from harness.scenario.sweep import override

RATE = 1024
_PSD = {"spectrum": {"model": "advanced_ligo"}}
NOISES = {"Gaussian": {"model": "gaussian"} | _PSD, "mixture": {"model": "gaussian_mixture"} | _PSD}
SEARCHES = {
    "1 template": {"bank": {"time": True, "phase": "any"}, "signal.chirp_mass": 25},
    "10 templates": {"bank.phase": "any"},
    "10 templates, events": {"bank.phase": "any", "events": {}},
    "a large bank": {
        "bank.phase": "any", "bank.chirp_mass.start": 10, "samples": 4096,
        "sample_rate": 1024, "band": [25, 500],
    },
}  # fmt: skip
STATISTICS = [
    ("matched_filter", "Gaussian"),
    ("reweighted_snr", "Gaussian"),
    ("bayes_factor", "Gaussian"),
    ("bayes_factor", "mixture"),
]


def trial_seconds(*scenarios):
    """For each, to draw and score a trial: the mean of noise alone and of the injections."""
    jobs = [job for each in scenarios for job in plan(points_of(harness.load(each)))]
    streams = [stream for job in jobs for stream in job.streams]
    runs = [lambda own=own: list(own.batches(0, 2 * own.block_trials)) for own in streams]
    seconds = least_seconds(*runs, calls=3) / [2 * own.block_trials for own in streams]
    return seconds.reshape(len(jobs), -1).mean(axis=1)


def trials():
    print("search, statistic, noise: µs in one detector, µs in two, ratio")
    for search, changes in SEARCHES.items():
        for statistic, noise in STATISTICS:
            settings = _settings(changes | {"noise": NOISES[noise], "statistics": [statistic]})
            alone = {key: value for key, value in settings.items() if key != "network"}
            one, two = trial_seconds(alone, settings)
            print(
                f"{search}, {statistic}, {noise}:",
                f"{1e6 * one:,.0f}, {1e6 * two:,.0f}, {two / one:.1f}",
                flush=True,
            )


def _settings(changes):
    settings = read_settings("network").settings
    for key, value in {"check": [], "sampling": "plain", **changes}.items():
        override(settings, key, value)
    return settings


def write_strain(folder, hours):
    """Files of an hour, with a glitch every few minutes."""
    f, glitch = (
        np.fft.rfftfreq(3600 * RATE, 1 / RATE),
        np.diff(np.exp(-(np.linspace(-4, 4, 24) ** 2))),
    )
    for hour in range(hours):
        for k, site in enumerate(("H1", "L1")):
            rng = np.random.default_rng([hour, k])
            white = rng.standard_normal(3600 * RATE)
            for start in rng.integers(white.size - glitch.size, size=rng.poisson(15)):
                white[start : start + glitch.size] += (
                    7 * rng.random() ** -0.75 * glitch / np.linalg.norm(glitch)
                )
            strain = 1e-22 * np.fft.irfft(np.fft.rfft(white) * (1 + (50 / np.maximum(f, 9)) ** 4))
            with h5py.File(folder / f"{site[0]}-{site}_{hour:02}.hdf5", "w") as file:
                data = file.create_dataset("strain/Strain", data=strain.astype(np.float32))
                data.attrs.update(Xstart=1_200_000_000 + 3600 * hour, Xspacing=1 / RATE)


def slides(hours):
    """In one process, so that its memory is all that there is."""
    spent, count = [], runner.count_slides

    def timed(*arguments):
        start = time.perf_counter()
        count(*arguments)
        spent.append(time.perf_counter() - start)

    with (
        tempfile.TemporaryDirectory() as folder,
        mock.patch.dict("os.environ", ROC_HARNESS_CACHE=f"{folder}/cache"),
    ):
        write_strain(Path(folder), hours)
        changes = {
            "noise": {"model": "recorded", "file": f"{folder}/*.hdf5"},
            "events": {},
            "samples": 4096,
        }
        changes |= {
            "sample_rate": RATE,
            "statistics": ["matched_filter", "reweighted_snr"],
            "trials": 10**9,
        }
        with mock.patch.object(runner, "count_slides", timed):
            result = harness.run(_settings(changes), jobs=1, progress=False)
    filtering = (result.summary["seconds_per_trial"] * result.summary["noise_trials"]).sum()
    print(
        f"{hours} hours: {filtering:.1f} s to filter the noise, {sum(spent):.1f} s to count "
        f"{result.slides['events'].max():,.0f} events of slides, and at most "
        f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.2f} GB. The rarest resolved "
        f"rate is {86400 * result.slides['false_alarm_rate'].min():.2g} a day."
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=["trials", "slides"])
    parser.add_argument("--hours", type=int, default=24)
    options = parser.parse_args()
    logging.getLogger("harness").disabled = True
    trials() if options.study == "trials" else slides(options.hours)


if __name__ == "__main__":
    main()
