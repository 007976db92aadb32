"""The manual's tables of what combines with what, found by asking the code to load each case."""

import collections
import tempfile
from pathlib import Path

import numpy as np

import harness
from harness.statistics import STATISTICS

_BACKGROUND = {"model": "stochastic"}
SEARCHES = {
    "waveform": {"samples": 64, "signal": {"model": "chirp"}},
    "white background": {"samples": 128, "segments": 4, "signal": _BACKGROUND},
    "frequency-domain background": {
        "samples": 128,
        "segments": 4,
        "signal": _BACKGROUND | {"spectral_index": 2.5},
    },
    "network": {
        "samples": 64,
        "signal": {"model": "chirp"},
        "network": {"detectors": ["H1", "L1"]},
    },
}
"""The settings that select each search."""

_CONDITIONS = {
    "`known = false`": {"assume": {"known": False}},
    "`gaussian_mixture`": {"noise": {"model": "gaussian_mixture"}},
    "`student_t`": {"noise": {"model": "student_t"}},
    "`laplace`": {"noise": {"model": "laplace"}},
}


def _correlate(data, template):
    """A user's statistic for any search."""
    return abs(data @ template) if data.ndim == 2 else (data[:, 0] * data[:, 1]).sum(axis=1)


def options_for(name):
    """The settings that a statistic cannot do without."""
    return {"model": name, "function": _correlate} if name == "python" else {"model": name}


def _loads(search, statistic, changes):
    settings = {"snr": 3, "noise": {"model": "gaussian"}, **SEARCHES[search]}
    settings["statistics"] = {statistic: options_for(statistic)}
    try:
        harness.load(settings, overrides=changes)
    except harness.InputError:
        return False
    return True


def _cell(search, statistic):
    if not _loads(search, statistic, {}):
        return "no"
    refused = [name for name, each in _CONDITIONS.items() if not _loads(search, statistic, each)]
    return f"not with {', '.join(refused)}" if refused else "yes"


def _features(folder):
    for seed in (1, 2):
        np.save(folder / f"{seed}.npy", np.random.default_rng(seed).standard_normal(256 * 32))
    recorded = {"model": "recorded", "file": str(folder / "1.npy"), "whitening": 0.5}
    pair = recorded | {"second": {"file": str(folder / "2.npy")}}
    sites = recorded | {"L1": pair["second"]}
    glitches = {"sample_rate": 256, "noise.glitches": [{"model": "blip"}]}
    # A feature is there if the search takes it in any of these forms.
    return {
        "`[bank]`": [{"sample_rate": 256, "bank": {"time": True}}],
        "`[events]`": [{"sample_rate": 256, "bank": {"time": True}, "events": {}}],
        '`snr = "population"`': [{"snr": "population"}],
        "`conditioning`": [{"statistics.clipped.conditioning": [{"model": "gate"}]}],
        "`segments`": [{"segments": 2}],
        "`signal.duty_cycle`": [{"signal.duty_cycle": 0.1}],
        "`noise.tail_length`": [{"noise": {"model": "gaussian_mixture", "tail_length": 4}}],
        "`[[noise.glitches]]`": [glitches],
        "recorded noise": [{"sample_rate": 256, "noise": each} for each in (recorded, pair, sites)],
        "your own noise": [{"noise": {"model": "scipy", "distribution": "logistic"}}],
        "importance sampling": [{"sampling": "importance"}],
        "the same among glitches": [glitches | {"sampling": "importance"}],
    }


def _table(first, rows):
    lines = [[first, *SEARCHES], *rows]
    head, *body = (f"| {' | '.join(cells)} |\n" for cells in lines)
    return "".join([head, "|---" * len(lines[0]) + "|\n", *body])


def tables():
    alike = collections.defaultdict(list)
    for name in STATISTICS:
        alike[tuple(_cell(search, name) for search in SEARCHES)].append(f"`{name}`")
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for name, forms in _features(Path(folder)).items():
            taken = (any(_loads(search, "clipped", form) for form in forms) for search in SEARCHES)
            rows.append([name, *("yes" if each else "no" for each in taken)])
    statistics = [[", ".join(names), *cells] for cells, names in alike.items()]
    return f"\n{_table('statistic', statistics)}\n{_table('setting', rows)}\n"
