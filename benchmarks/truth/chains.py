"""Cases with chains of conditioning steps in front of a statistic."""

import numpy as np

from benchmarks.truth import inspirals, laws, waveforms
from benchmarks.truth.dice import Case


def soft_limit(data, context, level):
    return level * np.tanh(data / level)


def _step(dice, band):
    level, domain = dice.size(1, 4), dice.pick("time", "frequency")
    return dice.pick(
        {"model": "highpass", "frequency": band[0] * dice.size(0.8, 1.3)},
        {"model": "gate", "level": level + 1, "pad": dice.size(1e-3, 0.03), "taper": 0.02},
        {"model": "clip", "level": level, "domain": domain},
        {"model": "truncate", "level": level, "domain": domain},
        {"model": "python", "function": soft_limit, "options": {"level": level}},
    )


def any_chain(dice):
    """Steps in any order, before several statistics. Only their scores are known."""
    noise = dice.pick({"model": "gaussian"}, {"model": "student_t", "dof": 3.0})
    settings = inspirals.inspiral_search(dice, noise, 0, trials=200)
    models = {"matched_filter": {}, "locally_optimal": {}, "reweighted_snr": {"bins": 2}}
    if dice.chance(0.5):
        settings["bank"] = {"time": True, "phase": "any"}
        del models["locally_optimal"]
    statistics = {}
    for name, options in models.items():
        steps = [_step(dice, settings["band"]) for _ in range(dice.count(1, 5))]
        statistics[f"chain and {name}"] = {"model": name, "conditioning": steps, **options}
    return Case({**settings, "statistics": statistics}, {}, scored=tuple(statistics))


def high_pass(dice):
    """In Gaussian noise it costs a matched filter the part of the signal that it removes."""
    settings = inspirals.inspiral_search(dice, {"model": "gaussian"}, 0.8)
    used, f = waveforms.band_of(settings)
    power = abs(waveforms.template(settings)) ** 2
    cutoff = float(f[used][np.searchsorted(power.cumsum(), dice.size(0.05, 0.7))])
    left, whole = power[f[used] >= cutoff].sum() ** 0.5, laws.shifted(laws.normal, False)
    chain = {
        "model": "matched_filter",
        "conditioning": [{"model": "highpass", "frequency": cutoff}],
    }
    statistics = {"matched_filter": {}, "chain": chain}
    known = {"matched_filter": whole, "chain": lambda t, snr: whole(t, left * snr)}
    return Case({**settings, "statistics": statistics}, known)


def two_limiters(dice):
    """One sample of any family, which is truncated and then clipped."""
    noise, clip = dice.family(), dice.size(0.5, 4)
    cut = clip * dice.size(1.1, 3)
    steps = [{"model": "truncate", "level": cut}, {"model": "clip", "level": clip}]
    statistics = {"chain": {"model": "matched_filter", "conditioning": steps}}
    more = {"samples": 1, "signal": {"model": "constant"}, "statistics": statistics}
    size = laws.shifted(laws.one_sample(noise), False)

    def law(t, snr):
        kept = size(t, snr) - size(np.full(len(t), cut), snr)
        return np.where(t < 0, 1.0, np.where(t < clip, kept, 0.0))

    return Case(dice.base(noise, positive=False, **more), {"chain": law}, tied=True)


KINDS = (any_chain, high_pass, two_limiters)
