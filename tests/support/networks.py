"""Small scenarios of a network, and recordings of two detectors."""

import numpy as np

from support import scenario
from support.recordings import RATE, START, strain, write

PAIR = ["H1", "L1"]
BURSTS = {"model": "sine_gaussian", "width": 0.02}


def network(rules=None, **changes):
    """Three short waveforms at any time, in Gaussian noise."""
    settings = {
        "samples": 128,
        "sample_rate": 512,
        "snr": 7.0,
        "noise": "gaussian",
        "signal": BURSTS,
        "bank": {"time": True, "frequency": [60.0, 90.0, 140.0]},
        "statistics": ["matched_filter"],
    }
    return scenario(network={"detectors": PAIR, **(rules or {})}, **{**settings, **changes})


def write_pair(folder, seconds=64, added=(0.0, 0.0), starts=(START, START)):
    """Files of H1 and L1, with these whitened samples added. Returns a pattern for both."""
    for k, site in enumerate(PAIR):
        white = np.random.default_rng(k).standard_normal(seconds * RATE) + added[k]
        write(folder / f"{site[0]}-{site}_TEST.hdf5", strain(white=white), start=starts[k])
    return str(folder / "*_TEST.hdf5")


def recorded_network(pattern, rules=None, **changes):
    settings = {"samples": 256, "band": [30, 230], "noise": {"model": "recorded", "file": pattern}}
    return network(rules, **{**settings, **changes})
