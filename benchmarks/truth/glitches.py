"""Cases with outliers that last, and with glitches."""

import math

from benchmarks.truth import laws
from benchmarks.truth.dice import Case


def lasting_outliers(dice):
    length, runs = dice.count(2, 64), dice.count(1, 16)
    noise = {**dice.mixture(), "tail_length": length}
    signal = dice.pick({"model": "constant"}, {"model": "constant"}, dice.waveform())
    more = {"samples": length * runs, "signal": signal, "statistics": ["matched_filter"]}
    settings = dice.base(noise, weighted=0.7, **more)
    settings["trials"] = min(settings["trials"], 30_000)
    survival = laws.binomial_sum(runs, noise["tail_probability"], noise["tail_scale"])
    law = laws.shifted(survival, settings["prior"]["positive"])
    return Case(settings, {"matched_filter": law} if signal["model"] == "constant" else {})


def matched_glitches(width, rate, low, high, slope):
    """Settings at 1024 Hz, and the survival function of their matched filter."""
    snr = {"min": low, "max": high, "slope": slope}
    shape = {"model": "sine_gaussian", "frequency": 256.0}
    glitch = {**shape, "quality": math.pi / 2 * width, "rate": rate, "snr": snr}
    settings = {
        "samples": 2 * math.ceil(6 * width), "sample_rate": 1024, "statistics": ["matched_filter"],
        "signal": {**shape, "width": width / 1024},
        "noise": {"model": "gaussian", "glitches": [glitch]},
    }  # fmt: skip
    return settings, laws.matched_glitches(rate / 1024, width, low, high, slope)


def glitches(dice):
    low = dice.size(1, 10)
    how = dice.size(3, 8), dice.size(1e-5, 3), low, low * dice.size(1.1, 4), dice.size(0.3, 4)
    more, survival = matched_glitches(*how)
    settings = dice.base(more.pop("noise"), weighted=0.7, **more)
    settings["trials"] = min(settings["trials"], 30_000)
    if "min_false_alarm" in settings:
        settings["min_false_alarm"] = max(settings["min_false_alarm"], 1e-10)
    return Case(settings, {"matched_filter": laws.shifted(survival, settings["prior"]["positive"])})


def several_glitches(dice):
    """Glitches of nearly one SNR, so that the deepest false alarms take two or more."""
    snr, width = dice.size(4, 30), dice.size(3, 8)
    more, survival = matched_glitches(width, dice.size(1e-3, 1), snr, snr * dice.pick(1, 1.1), 1.0)
    settings = dice.base(more.pop("noise"), weighted=1, **more)
    settings["snr"] = snr * dice.size(1, 2.5)
    settings["trials"] = min(settings["trials"], 30_000)
    settings["min_false_alarm"] = max(settings["min_false_alarm"], 1e-12)
    return Case(settings, {"matched_filter": laws.shifted(survival, settings["prior"]["positive"])})


KINDS = (lasting_outliers, glitches, several_glitches)
