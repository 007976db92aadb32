"""The tables in docs/findings.md that no figure has. They go to results/findings/.

`settings` repeats `real-glitches` with one thing changed at a time, and needs the extra `lal`.
`chains` puts several steps before the filter, among the glitches of `glitches`.
`outliers` repeats `sensitive-volume` with other templates and outliers.
`network_outliers` repeats `network` with other noise, detectors and masses.
`network_glitches` repeats `settings` in two detectors, with time slides.
`network_strain` slides real strain, from strain/o2-o3 in the folder that ROC_HARNESS_DATA names.
"""

import argparse
import contextlib
import os
import tempfile
from pathlib import Path

import joblib
import numpy as np
import pandas as pd

import harness
from benchmarks.truth import waveforms

FOLDER = Path(__file__).parents[1] / "results" / "findings"

# A narrow range of masses keeps the banks small, and so the runs short.
_NARROW = {"bank.chirp_mass": {"start": 25, "stop": 35, "minimal_match": 0.97}}
_BLIPS = {"model": "blip", "rate": "1.3/hour"}
_ARCHES = {"model": "scattered_light", "rate": "12/hour"}
GLITCH_SETTINGS = {
    "base": {},
    "band_35": {"band": [35, 250], "noise.glitches": [_BLIPS, _ARCHES | {"frequency": [35, 48]}]},
    "no_merger": {"signal": {"model": "inspiral"}},
    "light": {"bank.chirp_mass": {"start": 14, "stop": 15, "minimal_match": 0.97}},
    "heavy": {"bank.chirp_mass": {"start": 45, "stop": 70, "minimal_match": 0.97}},
    "steep_psd": {"noise.spectrum": {"model": "file", "file": "steep.txt", "quantity": "psd"}},
    "low_arches": {"noise.glitches": [_BLIPS, _ARCHES | {"frequency": 26}]},
    "high_glitches": {
        "noise.glitches": [_BLIPS | {"frequency": [80, 172]}, _ARCHES | {"frequency": [48, 80]}]
    },
}

OUTLIER_SETTINGS = {
    "base": {},
    "narrow_outliers": {"noise.tail_scale": 3},
    "wide_outliers": {"noise.tail_scale": 100},
    "short": {"samples": 256, "sample_rate": 256},
    "long": {"samples": 4096, "sample_rate": 4096},
    "sinusoid": {"signal.model": "sinusoid"},
    "coloured": {"noise.spectrum": {"model": "power_law"}},
    "prior": {"prior.model": "population"},
}

# The Bayes factor's weights are too uneven in these to reach one a day in a short run.
_HOURLY = {"min_false_alarm": "1/hour"}
NETWORK_SETTINGS = {
    "narrow_outliers": {"noise.tail_scale": 3},
    "wide_outliers": _HOURLY | {"noise.tail_scale": 100},
    "student_t": _HOURLY
    | {"noise": {"model": "student_t", "dof": 5, "spectrum": {"model": "advanced_ligo"}}},
    "unequal": _HOURLY | {"noise.L1.sigma": 1.5, "noise.L1.tail_probability": 0.05},
    "three_detectors": _HOURLY | {"network.detectors": ["H1", "L1", "V1"]},
    "heavy": {"bank.chirp_mass": {"start": 30, "stop": 40, "minimal_match": 0.97}},
    "band_35": {"band": [35, 250], "prior": {"model": "gaussian"}},
    "threshold_3": {"network.threshold": 3},
}
STRAIN_SETTINGS = {
    "base": {},
    "threshold": {"network.threshold": 4.5},
    "heavy": {"bank.chirp_mass": {"start": 30, "stop": 60, "minimal_match": 0.97}},
    "band_35": {"band": [35, 400]},
}
_COINCIDENT = {
    "matched_filter": {},
    "capped": {"model": "matched_filter", "cap": 6.5},
    "truncated": {"domain": "time"},
    "reweighted_snr": {},
}
_TRUNCATE, _IN_BINS, _GATE = (
    {"model": "truncate"},
    {"model": "truncate", "domain": "frequency"},
    {"model": "gate"},
)
CHAINS = {
    "gated": [_GATE],
    "clipped": [{"model": "clip"}],
    "truncated": [_TRUNCATE],
    "gated_bins": [_GATE, _IN_BINS],
    "truncated_twice": [_TRUNCATE, _IN_BINS],
    "high_pass_gated": [{"model": "highpass", "frequency": 29}, _GATE],
}


def _against(reference, labels, rate):
    check = {"measure": "volume", "tolerance": 0.05, "false_alarm": [rate, rate]}
    return [{"statistics": [label, reference], **check} for label in labels if label != reference]


def _rows(scenario, jobs):
    """Each check's gap, with the shares of the first statistic's false alarms by their cause."""
    result = harness.run(scenario, jobs=jobs, progress=False)
    gaps = result.gaps[["first", "false_alarm", "gap", "gap_low", "gap_high"]]
    causes = result.causes.pivot(
        index=["statistic", "false_alarm"], columns="cause", values="share"
    )
    if len(causes):
        gaps = gaps.join(
            causes.rename(columns=lambda name: name.replace(" ", "_")), on=["first", "false_alarm"]
        )
    return gaps.drop(columns="false_alarm")


@contextlib.contextmanager
def _glitch_changes(name):
    with tempfile.TemporaryDirectory() as folder:
        # Advanced LIGO's PSD, with a wall that doubles it at 35 Hz and rises as f⁻⁸ under that.
        f, path = np.geomspace(10, 256, 400), Path(folder, "steep.txt")
        psd = waveforms.psd({"noise": {"spectrum": {"model": "advanced_ligo"}}}, f)
        np.savetxt(path, np.c_[f, psd * (1 + (35 / f) ** 8)])
        changes = _NARROW | GLITCH_SETTINGS[name]
        changes |= {"noise.spectrum.file": str(path)} if "noise.spectrum" in changes else {}
        yield changes


def _with_glitches(name):
    with _glitch_changes(name) as changes:
        labels = harness.load("real-glitches", overrides=_NARROW).settings["statistics"]
        # That depth adds subset simulation, without which a gate seldom reaches even one a day.
        changes = {"min_false_alarm": "2/week", "trials": 28_000} | changes
        changes["check"] = _against("optimal", labels, "1/day")
        rows = _rows(harness.load("real-glitches", overrides=changes), 1).assign(setting=name)
        print(rows.round(4).to_string(index=False), flush=True)
        return rows


def settings():
    return pd.concat(joblib.Parallel(-1)(map(joblib.delayed(_with_glitches), GLITCH_SETTINGS)))


def chains():
    statistics = {
        name: {"model": "matched_filter", "conditioning": steps} for name, steps in CHAINS.items()
    }
    statistics |= {
        "reweighted_snr": {},
        "gated_reweighted": {"model": "reweighted_snr", "conditioning": [_GATE]},
    }
    changes = {"events": {}, "statistics": statistics, "trials": 60_000}
    changes["check"] = _against("reweighted_snr", statistics, "1/day")
    return _rows(harness.load("glitches", overrides=changes), None)


def outliers():
    labels = ["matched_filter", "clipped", "truncated", "locally_optimal"]
    common = {"check": _against("bayes_factor", labels, "1/year"), "trials": 100_000}
    return pd.concat(
        _rows(harness.load("sensitive-volume", overrides=common | changes), None).assign(
            setting=name
        )
        for name, changes in OUTLIER_SETTINGS.items()
    )


def _among_outliers(name):
    changes = {"min_false_alarm": "1/day", "trials": 14_000} | NETWORK_SETTINGS[name]
    labels, rate = (
        ["clipped", "locally_optimal", "consistent", "coherent"],
        changes["min_false_alarm"],
    )
    scenario = harness.load(
        "network", overrides=changes | {"check": _against("bayes_factor", labels, rate)}
    )
    rows = _rows(scenario, None).assign(setting=name, rate=rate)
    print(rows.round(4).to_string(index=False), flush=True)
    return rows


def network_outliers():
    return pd.concat(map(_among_outliers, NETWORK_SETTINGS))


def _in_a_network(name):
    with _glitch_changes(name) as changes:
        changes |= {"network": {"detectors": ["H1", "L1"], "slides": True}, "trials": 50_000}
        changes |= {
            "statistics": _COINCIDENT,
            "check": _against("reweighted_snr", _COINCIDENT, "1/day"),
        }
        rows = _rows(harness.load("real-glitches", overrides=changes), 1)
        return rows[["first", "gap", "gap_low", "gap_high"]].assign(setting=name)


def network_glitches():
    """`alone` is the same gap in one detector, from the table `settings`."""
    rows = pd.concat(joblib.Parallel(-1)(map(joblib.delayed(_in_a_network), GLITCH_SETTINGS)))
    shares = 1 + pd.read_csv(FOLDER / "settings.csv").pivot(
        index="setting", columns="first", values="gap"
    )
    alone = shares.div(shares["reweighted_snr"], axis=0).stack().rename("alone") - 1
    return rows.join(alone, on=["setting", "first"])


def _strain_rows(name):
    """The rarest rate that is resolved, and each gap at the rarest that allows a verdict."""
    statistics = _COINCIDENT | {"consistent": {"model": "reweighted_snr", "combine": "consistency"}}
    check = {"tolerance": 0.02, "false_alarm": ["1/day", "60/hour"]}
    files = Path(os.environ["ROC_HARNESS_DATA"], "strain", "o2-o3")
    settings = {
        "samples": 1024, "sample_rate": 1024, "band": [25, 400], "snr": "population",
        "network": {"detectors": ["H1", "L1"], "pool": True},
        "population": {"min": 5, "max": 20}, "events": {"cluster": 0.5},
        "noise": {"model": "recorded", "file": str(files)},
        "signal": {"model": "inspiral", "approximant": "IMRPhenomD"},
        "bank": {"time": True, "chirp_mass": {"start": 18, "stop": 40, "minimal_match": 0.97}},
        "statistics": statistics,
        "check": [each | check for each in _against("reweighted_snr", statistics, "1/day")],
    }  # fmt: skip
    result = harness.run(harness.load(settings, overrides=STRAIN_SETTINGS[name]), progress=False)
    rows = (86400 * result.slides.groupby("statistic")["false_alarm_rate"].min()).reset_index()
    rows.columns = ["first", "resolved_per_day"]
    gaps = result.gaps.sort_values("false_alarm").groupby("first", as_index=False).first()
    gaps["per_day"] = -np.log1p(-gaps["false_alarm"]) * 86400
    rows = rows.merge(gaps[["first", "per_day", "gap", "gap_low", "gap_high"]], how="left")
    return rows.merge(result.checks[["first", "verdict"]], how="left").assign(setting=name)


def network_strain():
    return pd.concat(map(_strain_rows, STRAIN_SETTINGS))


def main():
    studies = {
        each.__name__: each
        for each in (settings, chains, outliers, network_outliers, network_glitches, network_strain)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=studies)
    name = parser.parse_args().table
    table = studies[name]().round(4)
    FOLDER.mkdir(parents=True, exist_ok=True)
    table.to_csv(FOLDER / f"{name}.csv", index=False)
    print(table.to_string(index=False))


if __name__ == "__main__":
    main()
