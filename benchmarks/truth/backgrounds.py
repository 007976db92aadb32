"""Cases with separated detectors, coloured backgrounds and popcorn."""

import numpy as np

from benchmarks.truth import spectra
from benchmarks.truth.dice import Case


def coloured(dice, noise, segments, samples, **more):
    slope = {"model": "power_law", "exponent": dice.rng.uniform(-6, 2)}
    signal = {"model": "stochastic", "spectral_index": dice.rng.uniform(-2, 5)}
    settings = dice.base(
        {**noise, "spectrum": slope}, weighted=0, positive=True, samples=samples, signal=signal,
        segments=segments, sample_rate=256, band=[dice.size(8, 30), dice.size(100, 128)], **more,
    )  # fmt: skip
    own = {**slope, "exponent": dice.pick(slope["exponent"], dice.rng.uniform(-6, 2))}
    sigma = settings["noise"]["sigma"] * dice.size(0.2, 5)
    settings["noise"]["second"] = {"sigma": sigma, "spectrum": own}
    return settings


def separated(dice):
    names = {"cross_correlation": {}, "twin": {"model": "clipped", "level": 1e6}}
    segments = dice.count(16, dice.pick(100, 1e6))
    names = names if segments < 40 else ["cross_correlation"]
    settings = coloured(dice, {"model": "gaussian"}, segments, dice.count(16, 64), statistics=names)
    settings["signal"] |= dice.pick({}, {"detectors": ["H1", "L1"]}, {"detectors": ["L1", "H1"]})
    settings["trials"] = min(settings["trials"], 30_000)
    law = spectra.filtered_product(settings)
    return Case(settings, {"cross_correlation": law}, (tuple(names),) * (len(names) - 1))


def coloured_with_tails(dice):
    """Only its ln Λ is known."""
    noise = dice.pick({"model": "gaussian"}, dice.mixture(), dice.mixture())
    more = {"statistics": ["bayes_factor"], "trials": 200}
    return Case(coloured(dice, noise, dice.count(1, 8), dice.count(8, 32), **more), {})


def popcorn(dice):
    samples, duty, ratio = (
        dice.count(4, 300),
        dice.size(1e-4, 1),
        dice.pick(1.0, dice.size(0.1, 10)),
    )
    noise = dice.pick({"model": "gaussian"}, {"model": "gaussian"}, dice.mixture())
    settings = dice.base(
        noise, weighted=0, positive=True, samples=samples, statistics=["loudest_sample"],
        signal={"model": "stochastic", "duty_cycle": duty},
    )  # fmt: skip
    settings["noise"]["second"] = {"sigma": settings["noise"]["sigma"] * ratio}
    settings["trials"] = min(settings["trials"], 50_000)
    known = {"loudest_sample": spectra.loudest_sample(samples, duty, ratio)}
    return Case(settings, known if noise["model"] == "gaussian" else {})


def non_stationary(dice):
    """Only its scores are known."""
    options = {"bins": dice.count(4, 32), "threshold": dice.size(0.1, 0.5)}
    statistics = {"delta_sigma_cut": {"model": "delta_sigma_cut", **options}}
    tails = {"tail_probability": dice.size(1e-3, 0.03), "tail_scale": dice.size(2, 10)}
    noise, sizes = {"model": "gaussian_mixture", **tails}, (dice.count(3, 12), dice.count(128, 512))
    settings = coloured(dice, noise, *sizes, statistics=statistics, trials=200)
    return Case(settings, {}, scored=("delta_sigma_cut",))


def likelihood(settings, trial):
    """ℓ, and strengths near all its peaks."""
    make = spectra.known_likelihood if "segments" in settings else spectra.popcorn_likelihood
    return make(settings, trial), np.geomspace(1e-4, 1e7, 200)


KINDS = (separated, coloured_with_tails, popcorn, non_stationary)
