"""Cases with `[events]`, the population as the prior, and the Bayes factor among glitches."""

import math

import numpy as np
from scipy import fft
from scipy.special import ndtr

from benchmarks.truth import laws
from benchmarks.truth.dice import Case
from benchmarks.truth.limited_bursts import limited_among_rare_glitches

RATE = 256
OPTIMAL = {"model": "bayes_factor", "assume": {"glitches": True}}


def clustered_looks(looks, rivals, positive):
    """The law of a trial that has so many independent looks at Gaussian noise, each of which must
    beat this many others. The looks are each other's rivals, so at most one is an event."""
    places = np.linspace(-9, 9, 3601)
    chances = np.exp(-(places**2) / 2) / np.exp(-(places**2) / 2).sum()
    one = laws.shifted(laws.normal, positive)

    def tail(t, snr):
        if snr == 0:
            under = np.log1p(-np.minimum(one(np.asarray(t), 0.0), 1 - 1e-16))
            return -looks * np.expm1((rivals + 1) * under) / (rivals + 1)
        values = snr + places if positive else abs(snr + places)
        wins = chances * (1 - one(values, 0.0)) ** rivals
        return ndtr((values - np.asarray(t)[..., None]) / 0.005) @ wins

    return tail


def separate_looks(dice):
    """A burst that is sought at steps longer than itself, so that clustering has a closed form."""
    step, looks = dice.count(16, 40), dice.count(1, 6)
    radius = looks + dice.count(1, 6) - 1
    more = {
        "samples": looks * step, "sample_rate": RATE, "bank": {"time": True, "time_step": step},
        "signal": {"model": "sine_gaussian", "width": 1.2 / RATE},
        "events": {"cluster": (radius + 0.5) * step / RATE, "found_within": 0.0},
        "statistics": ["matched_filter", "bayes_factor"],
    }  # fmt: skip
    settings = dice.base({"model": "gaussian"}, **more)
    settings["trials"] = min(settings["trials"], 20_000)
    settings["prior"] = {"model": "population", "positive": dice.chance(0.3)}
    law = clustered_looks(looks, 2 * radius, settings["prior"]["positive"])
    return Case(settings, dict.fromkeys(more["statistics"], law))


def population_prior(dice):
    """Only its ln Λ is known."""
    low = dice.size(0.01, 30)
    more = {"samples": dice.count(2, 200), "signal": dice.waveform(), "trials": 200}
    settings = dice.base(dice.family(), weighted=0, statistics=["bayes_factor"], **more)
    prior = {"model": "population", "min": low, "max": low * dice.size(1.05, 1000)}
    return Case({**settings, "prior": {**prior, "positive": dice.chance(0.3)}}, {})


def _glitch(dice, rate, loudest):
    frequency, spread = dice.size(30, 60), dice.pick(1, dice.size(1.1, 1.3))
    low = dice.size(5, 9)
    shape = dice.pick(
        {"model": "blip", "sharpness": [dice.size(1, 3)] * 2},
        {"model": "sine_gaussian", "quality": [dice.size(3, 8)] * 2},
        {"model": "scattered_light", "duration": [dice.size(0.2, 0.4)] * 2},
    )
    snr = {"min": low, "max": loudest, "slope": dice.size(1, 2)}
    return {
        "model": shape.pop("model"),
        "frequency": [frequency, frequency * spread],
        **shape,
        "rate": rate,
        "snr": snr,
    }


def _among_glitches(dice, glitches, samples):
    noise, band = {"model": "gaussian", "glitches": glitches}, {}
    if dice.chance(0.5):
        noise["spectrum"], band = {"model": "advanced_ligo"}, {"band": [dice.size(18, 26), 120]}
    burst = {"frequency": dice.size(35, 70), "width": dice.size(0.008, 0.025)}
    return {
        "samples": samples, "sample_rate": RATE, **band, "noise": noise, "seed": dice.count(1, 1e9),
        "signal": {"model": "sine_gaussian", **burst},
        "bank": {"time": True, **dice.pick({"phase": "any"}, {"phase": "any"}, {})},
        "snr": "population", "population": {"min": dice.size(3, 5), "max": 50},
        "prior": {"model": "population"},
    }  # fmt: skip


def small_with_glitches(dice):
    """Small enough for brute force over a signal and a glitch, and over two glitches."""
    settings = _among_glitches(dice, [_glitch(dice, dice.size(3e-4, 3e-3), 30)], 64)
    return Case(
        {**settings, "trials": 200, "statistics": {"optimal": OPTIMAL}}, {}, optimum="optimal"
    )


def optimum(dice):
    """No curve is known, but none can be above that of the Bayes factor."""
    glitches = [
        _glitch(dice, dice.size(2e-3, 0.05), dice.size(20, 300)) for _ in range(dice.count(1, 2))
    ]
    settings = _among_glitches(dice, glitches, 1024)
    if dice.chance(0.4) and "band" in settings:
        mass = dice.size(18, 30)
        settings["signal"] = {"model": "inspiral"}
        settings["bank"] |= {"phase": "any", "chirp_mass": [mass, 1.1 * mass, 1.2 * mass]}
    if dice.chance(0.6):
        settings["events"] = {"cluster": dice.size(0.2, 1), "found_within": dice.size(0.03, 0.2)}
    statistics = {
        "optimal": OPTIMAL, "matched_filter": {}, "bayes_factor": {}, "gated": {},
        "reweighted_snr": {"bins": 4}, "truncated": {"domain": "time", "level": dice.size(3, 6)},
    }  # fmt: skip
    depth = {"min_false_alarm": 10.0 ** -dice.count(4, 6)} if dice.chance(0.5) else {}
    return Case(
        {**settings, **depth, "trials": 3000, "statistics": statistics}, {}, optimum="optimal"
    )


def length_of(settings):
    """The samples over which a small case's glitches are simulated, which cuts their far tails."""
    (glitch,) = settings["noise"]["glitches"]
    low = glitch["frequency"][0]
    seconds = {
        "blip": lambda: (10 + 2 * glitch["sharpness"][1] ** 0.5) / low,
        "sine_gaussian": lambda: 6 * glitch["quality"][1] / (np.pi * low),
        "scattered_light": lambda: 2 * glitch["duration"][1],
    }[glitch["model"]]() + ("band" in settings)
    return 2 * fft.next_fast_len(max(math.ceil(seconds * RATE / 2), 16), True)


KINDS = (
    separate_looks,
    population_prior,
    small_with_glitches,
    optimum,
    limited_among_rare_glitches,
)
