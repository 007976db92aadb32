"""The store keys and first scores of many scenarios, as a release computed them.

A stored result is found again by its keys, and resumed on the assumption that the same key means
the same scores. `pins.json` holds both. To add a case, or after raising `NUMERICS`, run

    python tests/support/pins.py

It refuses to replace a key or a score while `NUMERICS` is unchanged.

A few cases magnify the rounding that differs between processors: they draw by rejection from
single-precision sums, or fit a model in single precision. Their trials are as valid, but are not
the same trials. The compiler orders a sum differently for each kind of processor, so their scores
are pinned for each kind, which the script adds when it is run on one.
"""

import json
import sys
import tempfile
from pathlib import Path

import numpy as np
from numba.core.registry import cpu_target

import harness
from harness.engine.plan import plan
from harness.engine.reproducibility import first_difference
from harness.scenario.catalogue import bundled
from harness.scenario.scenario import points_of
from harness.version import NUMERICS

FILE = Path(__file__).with_suffix(".json")

_USERS_CODE = """\
import numpy as np

def median_product(data, template):
    return np.median(data * template, axis=1)

def sign_product(data, template):
    return np.sign(data[:, 0] * data[:, 1]).mean(axis=1)

def sampler(rng, shape):
    return rng.logistic(size=shape) / 1.6

def log_density(u):
    return -2 * np.logaddexp(0.8 * u, -0.8 * u)
"""

_MIXTURE = {"model": "gaussian_mixture", "tail_probability": 0.02, "tail_scale": 8.0}
_BLIPS = [{"model": "blip", "rate": 0.5}]
_WAVEFORM = {
    "samples": 64,
    "snr": 4.0,
    "trials": 5000,
    "noise": _MIXTURE,
    "signal": {"model": "chirp"},
    "statistics": ["matched_filter", "clipped"],
}
_BACKGROUND = _WAVEFORM | {
    "signal": {"model": "stochastic"},
    "statistics": ["cross_correlation", "clipped"],
}
_DEEP = {"min_false_alarm": 1e-6}
_RECORDED = {"model": "recorded", "file": "one.npy", "whitening": 0.5}
_RECORDED_PAIR = _RECORDED | {"second": {"file": "two.npy"}}
_SAMPLED = {"sample_rate": 256, "band": [20, 100], "samples": 128}

_OTHER_CASES = {
    "recording": _WAVEFORM | _SAMPLED | {"noise": _RECORDED},
    "recording, bank and population": _WAVEFORM | _SAMPLED | {
        "noise": _RECORDED | {"step": 64},
        "snr": "population",
        "signal": {"model": "sine_gaussian", "frequency": 50},
        "bank": {"time": True, "phase": "any"},
    },
    "recorded white background": _BACKGROUND | _SAMPLED | {"noise": _RECORDED_PAIR},
    "recorded binned background": _BACKGROUND | _SAMPLED | {
        "noise": _RECORDED_PAIR,
        "segments": 2,
        "signal": {"model": "stochastic", "detectors": ["H1", "L1"]},
    },
    "user's statistic": _WAVEFORM | {
        "statistics": {"mine": {"model": "python", "function": "mine.py:median_product"}},
    },
    "user's statistic for a background": _BACKGROUND | {
        "statistics": {"mine": {"model": "python", "function": "mine.py:sign_product"}},
    },
    "user's noise": _WAVEFORM | {
        "noise": {
            "model": "python", "sampler": "mine.py:sampler", "log_density": "mine.py:log_density",
        },
        "statistics": ["matched_filter", "locally_optimal"],
    },
    "SciPy's noise": _WAVEFORM | {"noise": {"model": "scipy", "distribution": "logistic"}},
    "SNRs from the prior": _WAVEFORM | {"snr": "prior"},
    "background from the prior": _BACKGROUND | {"snr": "prior"},
    "Gaussian background from the prior": _BACKGROUND | {
        "snr": "prior", "noise": {"model": "gaussian"}, "statistics": ["cross_correlation"],
    },
    "injections between templates": _WAVEFORM | {
        "snr": "population",
        "bank": {"end_frequency": [0.2, 0.22], "time": True, "phase": 2, "injections": "between"},
    },
    "unlike detectors with glitches": _BACKGROUND | _SAMPLED | {
        "segments": 4,
        "snr": "prior",
        "noise": _MIXTURE | {
            "spectrum": {"model": "power_law"},
            "glitches": _BLIPS,
            "second": {"sigma": 2.0, "spectrum": {"exponent": -1.0}, "glitches": []},
        },
        "statistics": ["cross_correlation", "delta_sigma_cut"],
    },
    "white background with glitches": _BACKGROUND | {
        "sample_rate": 256, "noise": _MIXTURE | {"glitches": _BLIPS},
    },
    "Gaussian binned background": _BACKGROUND | _SAMPLED | {
        "segments": 100,
        "noise": {"model": "gaussian"},
        "signal": {"model": "stochastic", "detectors": ["H1", "V1"]},
        "statistics": ["cross_correlation", "locally_optimal"],
    },
    "deep, one template": _WAVEFORM | _DEEP | {"statistics": ["truncated", "second_order"]},
    "deep, a bank in Gaussian noise": _WAVEFORM | _DEEP | {
        "noise": {"model": "gaussian"}, "bank": {"time": True},
    },
    "deep, a bank among outliers": _WAVEFORM | _DEEP | {"bank": {"time": True}},
    "deep, unknown scale": _WAVEFORM | _DEEP | {"assume": {"known": False}},
    "deep, among glitches": _WAVEFORM | _DEEP | {
        "sample_rate": 256,
        "noise": {"model": "gaussian", "glitches": [{"model": "blip", "rate": 0.01}]},
        "statistics": ["matched_filter"],
    },
    "events": _WAVEFORM | {
        "sample_rate": 64, "bank": {"time": True, "time_step": 8}, "events": {"cluster": 0.25},
        "statistics": ["matched_filter", "reweighted_snr"],
    },
    "deep, a chain": _WAVEFORM | _DEEP | {
        "noise": {"model": "gaussian"},
        "statistics": {
            "chain": {
                "model": "matched_filter",
                "conditioning": [{"model": "highpass", "frequency": 0.05}, {"model": "clip"}],
            },
        },
    },
    "user's function of whole trials": _WAVEFORM | {
        "statistics": {"mine": {"model": "python", "function": "whole.py:energy", "per": "trial"}},
    },
    "deep, a background among outliers": _BACKGROUND | _DEEP,
    "recorded network": _WAVEFORM | _SAMPLED | {
        "network": {"detectors": ["H1", "L1"], "threshold": 0, "pad": 1},
        "noise": _RECORDED | {"L1": {"file": "two.npy"}},
        "signal": {"model": "sine_gaussian", "frequency": 50},
        "bank": {"time": True},
    },
}  # fmt: skip

# The first weighted trial of each of these takes a minute of learning. Their keys are pinned alone.
KEYS_ONLY = ("real-glitches", "network-glitches")
CASES = [*bundled(), *_OTHER_CASES]
_BY_PROCESSOR = ("glitches", "inspiral-search", "network", "stochastic-tails")


def scores_key(case):
    """Under which this processor's scores are pinned."""
    _, processor, _ = cpu_target.target_context.codegen().magic_tuple()
    return f"scores on {processor}" if case in _BY_PROCESSOR else "scores"


def write_inputs(folder):
    """The recordings and the user's functions that the cases name."""
    (folder / "mine.py").write_bytes(_USERS_CODE.encode())
    (folder / "whole.py").write_bytes(
        b"def energy(data, context): return (data * data).sum((1, 2))"
    )
    for seed, name in enumerate(["one.npy", "two.npy"]):
        np.save(folder / name, np.random.RandomState(seed).standard_t(8, 256 * 40).round(6))


def streams_of(case, folder):
    """The noise stream and the signal stream of a case's first point."""
    source = case
    if case in _OTHER_CASES:
        text = json.dumps(_OTHER_CASES[case])
        for name in ("mine.py", "whole.py", "one.npy", "two.npy"):
            text = text.replace(name, (folder / name).as_posix())
        source = json.loads(text)
    return plan(points_of(harness.load(source)))[0].streams


def first_trials(stream, case):
    """Some trials' scores, with a row for each statistic and a last one for any weights.

    The small cases start at a later trial, so that they pin the seeding of a second batch too.
    """
    if case in KEYS_ONLY:
        return np.empty((1, 0))
    start, stop = (0, 4) if case in bundled() else (27, 35)
    if case not in bundled() and not case.startswith("record"):
        start, stop = 16380, 16388
    batches = list(stream.batches(start, stop))
    rows = np.hstack([batch.scores for batch in batches])
    if batches[0].weights is not None:
        rows = np.vstack([rows, np.log(np.hstack([batch.weights for batch in batches]))])
    return rows


def same_scores(pinned, found):
    """Whether they differ by no more than another processor's rounding."""
    pinned = np.array(pinned)
    return pinned.shape == np.shape(found) and all(
        first_difference(old, np.array(new)) is None for old, new in zip(pinned, found, strict=True)
    )


def read():
    return json.loads(FILE.read_text(encoding="utf-8"))


def refresh():
    old = read() if FILE.exists() else {"numerics": None}
    kept = old["cases"] if old["numerics"] == NUMERICS else {}
    cases = {}
    with tempfile.TemporaryDirectory() as name:
        write_inputs(Path(name))
        for case in CASES:
            streams = streams_of(case, Path(name))
            keys = [stream.key for stream in streams]
            scores = [
                [[float(f"{score:.9g}") for score in row] for row in first_trials(stream, case)]
                for stream in streams
            ]
            cases[case] = kept.get(case, {"keys": keys})
            same = all(map(same_scores, cases[case].setdefault(scores_key(case), scores), scores))
            if not same or cases[case]["keys"] != keys:
                sys.exit(f"{case}: its keys or scores have moved. Undo that, or raise NUMERICS.")
    lines = ",\n".join(f"{json.dumps(case)}: {json.dumps(pin)}" for case, pin in cases.items())
    FILE.write_text(f'{{"numerics": {NUMERICS}, "cases": {{\n{lines}\n}}}}\n', encoding="utf-8")


if __name__ == "__main__":
    refresh()
