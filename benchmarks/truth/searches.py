"""Cases over time and phase, and weighted trials for the searches of non-Gaussian noise."""

from benchmarks.truth import laws
from benchmarks.truth.dice import Case

SPIKE = {"model": "sine_gaussian", "width": 0.01}
"""A single sample."""


def _fewer(settings):
    return {**settings, "trials": min(settings["trials"], 30_000)}


def spike_at_any_time(dice):
    noise, samples = dice.family(), dice.count(2, 128)
    more = {"samples": samples, "signal": SPIKE, "bank": {"time": True}}
    settings = dice.base(noise, weighted=0.7, statistics=["matched_filter"], **more)
    one = laws.shifted(laws.one_sample(noise), settings["prior"]["positive"])
    return Case(_fewer(settings), {"matched_filter": laws.orthogonal_bank(samples, one)})


def constant_at_any_time(dice):
    """A bank of long templates, which are all the same."""
    noise, samples = dice.mixture(), dice.count(2, 128)
    more = {"samples": samples, "signal": {"model": "constant"}, "bank": {"time": True}}
    settings = dice.base(noise, weighted=0.7, statistics=["matched_filter"], **more)
    survival = laws.binomial_sum(samples, noise["tail_probability"], noise["tail_scale"])
    law = laws.shifted(survival, settings["prior"]["positive"])
    return Case(_fewer(settings), {"matched_filter": law})


def tones_at_any_phase(dice, size=None, samples=None):
    any_time = size is not None
    size, samples = size or dice.count(1, 20), samples or dice.count(45, 128)
    noise = dice.pick({"model": "gaussian"}, dice.mixture())
    law = laws.radius(noise.get("tail_probability", 0), noise.get("tail_scale", 1))
    if "tail_scale" in noise or dice.chance(0.5):
        noise["spectrum"] = {"model": "power_law"}
    tones = [k / samples for k in range(1, size + 1)]
    bank = {"phase": "any", "frequency": tones, "time": any_time or dice.chance(0.3)}
    more = {"samples": samples, "signal": {"model": "sinusoid"}, "bank": bank}
    statistics = {
        "matched_filter": {},
        "twin": {"model": "bayes_factor", "assume": {"model": "gaussian"}},
    }
    twins = (("matched_filter", "twin"),) * (size == 1)
    settings = dice.base(noise, 0.6, statistics=statistics if twins else ["matched_filter"], **more)
    known = dict.fromkeys(settings["statistics"], laws.orthogonal_bank(size, law))
    return Case(_fewer({**settings, "snr": min(settings["snr"], 20.0)}), known, twins)


def many_tones(dice):
    """Enough templates for the quiet ones to be summed by a rule, with either kind of transform."""
    case = tones_at_any_phase(dice, dice.count(33, 60), dice.pick(128, 256, dice.count(129, 300)))
    return case._replace(settings={**case.settings, "trials": min(case.settings["trials"], 6000)})


def measured_width(dice):
    noise, samples = dice.family(), dice.count(32, 300)
    noise = {"model": "laplace"} if noise["model"] == "gaussian" else noise
    more = {"samples": samples, "signal": SPIKE, "assume": {"known": False}}
    settings = dice.base(noise, 0.7, positive=False, statistics=["matched_filter"], **more)
    law = laws.over_the_median(samples, laws.one_sample(noise))
    return Case(_fewer(settings), {"matched_filter": law}, tied=True)


def signs_of_a_background(dice):
    samples, name = dice.count(64, 400), "generalized_cross_correlation"
    more = {"samples": samples, "signal": {"model": "stochastic"}, "statistics": [name]}
    more["assume"] = {"known": dice.chance(0.5)}
    settings = dice.base({"model": "laplace"}, 0.8, positive=True, **more)
    return Case(_fewer(settings), {name: laws.agreeing_signs(samples)}, tied=True)


def bayes_factor_of_a_bank(dice):
    """Only its ln Λ is known."""
    noise, samples = dice.family(), dice.count(24, 96)
    signal = dice.pick(
        {"model": "chirp", "end_frequency": dice.size(0.1, 0.45)},
        {"model": "sine_gaussian", "frequency": dice.size(0.1, 0.3), "width": dice.size(2, 12)},
    )
    if dice.chance(0.3):
        noise["spectrum"] = {"model": "power_law", "exponent": dice.rng.uniform(-2, 2)}
    bank = {"phase": "any", "time": True, "time_step": dice.count(samples // 16, samples)}
    width = dice.size(0.5, 8)
    prior = dice.pick(
        {"model": "gaussian", "scale": width},
        {"model": "uniform", "max": 3 * width},
        {"model": "log_uniform", "min": width / dice.size(1, 100), "max": 3 * width},
    )
    more = {"samples": samples, "signal": signal, "bank": bank, "prior": prior, "trials": 50}
    return Case(dice.base(noise, 0, statistics=["bayes_factor"], snr=4.0, **more), {})


KINDS = (
    spike_at_any_time, constant_at_any_time, tones_at_any_phase, measured_width,
    signs_of_a_background, bayes_factor_of_a_bank, many_tones,
)  # fmt: skip
