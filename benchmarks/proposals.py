"""Does importance sampling miss any kind of false alarm? Exits 1 if it does.

The effective sample size cannot show false alarms that are never drawn. So at each threshold that
an importance-sampled run reports, the true false alarm is bounded from below in another way: by
trials that have exactly 1, 2, 3... outliers, weighted with their binomial chances.
"""

import argparse
import itertools
import logging
import re
import sys

import numpy as np
from scipy import stats

import harness

SAMPLES, DEPTH = 64, 1e-14
ALLOWED = 1.6
"""The largest ratio of true to reported false alarm. The reported one is good to about 10%."""

OUTLIERS = {"rare and vast": (1e-6, 300), "less so": (1e-4, 10)}
"""The probability and the width of the mixture's tail."""
STRUCTURES = {
    "white": {},
    "coloured": {"spectrum": {"model": "power_law", "exponent": 0}},
    "in runs": {"tail_length": 4},
}
SEARCHES = {
    "chirp": {"signal": {"model": "chirp"}},
    "burst": {"signal": {"model": "sine_gaussian", "width": 2}},
}
OVER_THE_RMS = {"assume": {"model": "gaussian", "known": False}}
OVER_THE_MEDIAN = {"assume": {"known": False}}
FOR_BOTH = {
    "clipped": {"model": "clipped"},
    "clipped far out": {"model": "clipped", "level": 30},
    "truncated far out": {"model": "truncated", "level": 30},
    "clipped over the median": {"model": "clipped", **OVER_THE_MEDIAN},
    "clipped over the RMS": {"model": "clipped", **OVER_THE_RMS},
    "locally_optimal": {"model": "locally_optimal"},
    "bayes_factor": {"model": "bayes_factor"},
}
FOR_A_WAVEFORM = FOR_BOTH | {
    "reweighted_snr": {"model": "reweighted_snr", "bins": 4},
    "gated": {"model": "gated", "pad": 1, "taper": 1},
    "clipped in time": {"model": "clipped", "domain": "time"},
    "truncated in time": {"model": "truncated", "domain": "time"},
    "matched_filter over the RMS": {"model": "matched_filter", **OVER_THE_RMS},
    "second_order": {"model": "second_order"},
    "assuming runs": {"model": "locally_optimal", "assume": {"tail_length": 8}},
    "assuming no runs": {"model": "bayes_factor", "assume": {"tail_length": 1}},
}
FOR_A_BACKGROUND = FOR_BOTH | {
    "cross_correlation": {"model": "cross_correlation"},
    "cross_correlation over the RMS": {"model": "cross_correlation", **OVER_THE_RMS},
    "generalized": {"model": "generalized_cross_correlation", **OVER_THE_MEDIAN},
}


def scenario(statistic, outliers, structure, search):
    probability, width = outliers
    noise = {"model": "gaussian_mixture", "tail_probability": probability, "tail_scale": width}
    depth = {"trials": 20_000, "min_false_alarm": DEPTH}
    own = {"noise": noise | structure, "statistics": {"statistic": statistic}}
    return {"samples": SAMPLES, "snr": 3, **depth, **own, **search}


def settings():
    """Each setting's name and scenario. Some of these combinations are refused."""
    background = {"white": {}}, {"background": {"signal": {"model": "stochastic"}}}
    for tables in (
        (FOR_A_WAVEFORM, OUTLIERS, STRUCTURES, SEARCHES),
        (FOR_A_BACKGROUND, OUTLIERS, *background),
    ):
        for names in itertools.product(*tables):
            yield ", ".join(names), scenario(*(t[n] for t, n in zip(tables, names, strict=True)))


def with_outliers(rng, settings, outliers, trials):
    """Time series that have exactly this many outliers, and the number of places for one."""
    noise, detectors = settings["noise"], 1 + (settings["signal"]["model"] == "stochastic")
    length = 2 if "spectrum" in noise else noise.get("tail_length", 1)
    places = detectors * SAMPLES // length - ("spectrum" in noise)
    values = rng.standard_normal((trials, places, length))
    chosen = rng.random((trials, places)).argpartition(outliers, axis=1)[:, :outliers]
    values[np.arange(trials)[:, None], chosen] *= noise["tail_scale"]
    if "spectrum" in noise:
        bins = np.pad(values @ [1, 1j], ((0, 0), (1, 1)))
        return np.fft.irfft(bins) * np.sqrt(SAMPLES / 2), places
    return values.reshape(trials, *[2] * (detectors - 1), SAMPLES), places


def compare(settings, trials=20_000):
    """The least false alarm reported, and the largest ratio of the true one to the reported."""
    loaded, rng = harness.load(settings), np.random.default_rng(0)
    curve = harness.run(loaded, jobs=1).curves
    thresholds = curve["threshold"] + 1e-6 * abs(curve["threshold"])
    at_least = np.zeros(len(curve))
    for outliers in range(1, 5):
        data, places = with_outliers(rng, settings, outliers, trials)
        scores = np.sort(harness.score(loaded, data)["statistic"])
        louder = trials - np.searchsorted(scores, thresholds, "right")
        chance = stats.binom.pmf(outliers, places, settings["noise"]["tail_probability"])
        at_least += chance * np.maximum(louder - 2 * np.sqrt(louder), 0) / trials
    return curve["false_alarm"].min(), np.max(at_least / curve["false_alarm"])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="", help="a regular expression for settings' names")
    options = parser.parse_args()
    logging.getLogger("harness").setLevel(logging.ERROR)
    ratios = []
    for name, each in settings():
        if re.search(options.only, name):
            try:
                reach, ratio = compare(each)
            except harness.InputError:
                continue
            print(f"{name:70} reaches {reach:7.1e}, true/reported {ratio:8.2f}", flush=True)
            ratios.append(ratio)
    wrong = sum(ratio > ALLOWED for ratio in ratios)
    print(f"{len(ratios)} settings, of which {wrong} are wrong. The largest is {max(ratios):.2f}.")
    sys.exit(1 if wrong else 0)


if __name__ == "__main__":
    main()
