"""Random scenarios, each with the true laws of its statistics. Nothing here uses the package."""

import numpy as np
from scipy import stats

from benchmarks.truth import backgrounds, chains, glitches, inspirals, laws, searches, users
from benchmarks.truth.dice import Case, Dice


def _with_twins(settings, survival):
    """The matched filter, and the Bayes factor that assumes Gaussian noise."""
    law = laws.shifted(survival, settings["prior"]["positive"]) if survival else None
    twin = {"model": "bayes_factor", "assume": {"model": "gaussian"}}
    settings = {**settings, "statistics": {"matched_filter": {}, "twin": twin}}
    known = dict.fromkeys(settings["statistics"], law) if law else {}
    return Case(settings, known, (("matched_filter", "twin"),))


def gaussian(dice):
    noise, samples, signal = {"model": "gaussian"}, dice.count(1, 300), dice.waveform()
    if samples > 8 and signal["model"] != "constant" and dice.chance(0.4):
        noise["spectrum"] = {"model": "power_law", "exponent": dice.rng.uniform(-6, 6)}
    return _with_twins(dice.base(noise, samples=samples, signal=signal), laws.normal)


def knee(dice):
    noise, samples = dice.mixture(), dice.count(1, 300)
    survival = laws.binomial_sum(samples, noise["tail_probability"], noise["tail_scale"])
    return _with_twins(dice.base(noise, samples=samples, signal={"model": "constant"}), survival)


def any_noise(dice):
    """No curve is known, but the gap is."""
    return _with_twins(
        dice.base(dice.family(), samples=dice.count(2, 200), signal=dice.waveform()), None
    )


def one_sample(dice, noise=None):
    noise, level = noise or dice.family(), dice.size(0.5, 6)
    statistics = {"matched_filter": {}, "clipped": {"level": level}}
    settings = dice.base(noise, samples=1, signal={"model": "constant"}, statistics=statistics)
    law = laws.shifted(laws.one_sample(noise), settings["prior"]["positive"])
    return Case(
        settings, {"matched_filter": law, "clipped": laws.clipped_at(level, law)}, tied=True
    )


def one_bin(dice):
    noise, samples, level = (
        dice.pick({"model": "gaussian"}, dice.mixture()),
        dice.count(8, 64),
        dice.size(1, 5),
    )
    tone = {
        "model": "sinusoid",
        "frequency": int(dice.rng.integers(1, (samples + 1) // 2)) / samples,
    }
    statistics = {"matched_filter": {}, "clipped": {"level": level}}
    coloured = {**noise, "spectrum": {"model": "power_law"}}
    settings = dice.base(
        coloured, positive=False, samples=samples, signal=tone, statistics=statistics
    )
    known = {"matched_filter": laws.shifted(laws.one_sample(noise), False)}
    if noise["model"] == "gaussian":
        known["clipped"] = laws.clipped_bin(level)
    return Case(settings, known)


def unknown_variance(dice):
    samples, names = dice.count(4, 200), ["matched_filter", "maximum_likelihood"]
    more = {"samples": samples, "signal": dice.waveform(), "assume": {"known": False}}
    settings = dice.base({"model": "gaussian"}, statistics=names, **more)
    law = laws.studentised(samples, settings["prior"]["positive"])
    twins = () if settings["prior"]["positive"] else (tuple(names),)
    return Case(settings, dict.fromkeys(names if twins else names[:1], law), twins)


def ties(dice):
    samples = dice.count(1, 100)
    more = {"samples": samples, "signal": {"model": "constant"}, "statistics": ["locally_optimal"]}
    settings = dice.base({"model": "laplace"}, positive=True, **more)
    return Case(settings, {"locally_optimal": laws.signs(samples)}, tied=True)


def generalized_gaussian(dice):
    """The curves of one sample, or else ln Λ and a gap of zero for any waveform."""
    noise, samples, signal = dice.generalized_gaussian(), dice.count(2, 200), dice.waveform()
    if dice.chance(0.5):
        return one_sample(dice, noise)
    if samples > 8 and signal["model"] != "constant" and dice.chance(0.4):
        noise["spectrum"] = {"model": "power_law"}
    return _with_twins(dice.base(noise, samples=samples, signal=signal), None)


def sign_correlator(dice):
    noise, samples = dice.pick(dice.family(), dice.generalized_gaussian()), dice.count(1, 100)
    more = {"samples": samples, "signal": {"model": "constant"}, "statistics": ["sign"]}
    law = laws.signs(samples, laws.one_sample(noise))
    return Case(dice.base(noise, positive=True, **more), {"sign": law}, tied=True)


def bank(dice):
    size, samples = dice.count(2, 20), dice.count(45, 128)
    more = {"bank": {"frequency": [k / samples for k in range(1, size + 1)]}, "samples": samples}
    settings = dice.base(
        {"model": "gaussian"}, signal={"model": "sinusoid"}, statistics=["matched_filter"], **more
    )
    return Case(
        settings,
        {
            "matched_filter": laws.orthogonal_bank(
                size, laws.shifted(laws.normal, settings["prior"]["positive"])
            )
        },
    )


def background(dice):
    samples, ratio = dice.count(4, dice.pick(300, 1e12)), dice.pick(1.0, dice.size(0.1, 10))
    names = ["cross_correlation", "locally_optimal", "bayes_factor"]
    more = {"samples": samples, "signal": {"model": "stochastic"}, "statistics": names}
    settings = dice.base({"model": "gaussian"}, positive=True, **more)
    settings["noise"]["second"] = {"sigma": settings["noise"]["sigma"] * ratio}
    settings["trials"] = min(settings["trials"], 50_000)
    known = dict.fromkeys(names[1:], laws.common_variance(samples, ratio))
    return Case(
        settings, {names[0]: laws.cross_product(samples, ratio), **known}, (tuple(names[1:]),)
    )


def background_with_tails(dice):
    """Only its ln Λ is known."""
    more = {"samples": dice.count(4, 200), "signal": {"model": "stochastic"}, "trials": 200}
    settings = dice.base(
        dice.mixture(), weighted=0, positive=True, statistics=["bayes_factor"], **more
    )
    if dice.chance(0.5):
        settings["noise"].update(
            tail_probability=dice.size(0.1, 0.9), tail_scale=dice.size(2, 1000)
        )
    settings["noise"]["second"] = {"sigma": settings["noise"]["sigma"] * dice.size(0.2, 5)}
    return Case(settings, {})


def from_the_prior(dice):
    case = dice.pick(gaussian, knee)(dice)
    width, positive = dice.size(1, 30), case.settings["prior"]["positive"]
    shape = dice.pick({"model": "gaussian", "scale": width}, {"model": "uniform", "max": width})
    return case._replace(
        settings={**case.settings, "snr": "prior", "prior": {**shape, "positive": positive}}
    )


def sweep(dice):
    case = dice.pick(gaussian, gaussian, knee, unknown_variance)(dice)
    snrs = sorted({dice.size(1, 16) for _ in range(dice.count(2, 8))})
    settings = {
        **case.settings,
        "trials": min(case.settings["trials"], 50_000),
        "sweep": {"snr": snrs},
    }
    return case._replace(settings=settings)


def scipy_noise(dice):
    name, scale = dice.pick("norm", "logistic", "laplace", "hypsecant"), dice.size(1e-21, 1e3)
    noise = {"model": "scipy", "distribution": name, "options": {"scale": scale}}
    more = {"samples": 1, "signal": {"model": "constant"}, "statistics": ["matched_filter"]}
    settings = dice.base(noise, weighted=0, **more)
    law = laws.shifted(getattr(stats, name).sf, settings["prior"]["positive"])
    return Case(settings, {"matched_filter": law})


def _logistic(rng, shape):
    return rng.logistic(size=shape)


def _correlate(data, template):
    return abs(data @ template)


def own_material(dice):
    """A template from a file, in the user's own noise, with the user's own statistic."""
    samples, path = dice.count(2, 64), dice.folder / "template.npy"
    np.save(path, -dice.size(1e-22, 10) * np.eye(samples)[dice.rng.integers(samples)])
    statistics = {"matched_filter": {}, "own": {"model": "python", "function": _correlate}}
    settings = dice.base(
        {"model": "python", "sampler": _logistic}, weighted=0, positive=False, samples=samples,
        signal={"model": "file", "file": str(path)}, statistics=statistics,
    )  # fmt: skip
    law = laws.shifted(stats.logistic.sf, positive=False)
    return Case(settings, dict.fromkeys(statistics, law), (tuple(statistics),))


def recording(dice):
    """Gaussian noise with a slope and a drift, and templates that crowd the band's edges."""
    rate, seconds, samples = 256, dice.count(64, 1500), dice.count(16, 256)
    white = dice.rng.standard_normal(rate * seconds)
    slope = 1 + (dice.pick(0, 20) / np.maximum(np.fft.rfftfreq(white.size, 1 / rate), 5)) ** 2
    drift = np.exp(dice.pick(0, 2e-4) * np.arange(white.size) / rate)
    path = dice.folder / "strain.npy"
    np.save(path, 1e-21 * drift * np.fft.irfft(np.fft.rfft(white) * slope))
    low, high = dice.size(10, 30), dice.size(60, 128)
    frequency = dice.pick(low, high, dice.size(low, high))
    signal = dice.pick(
        {"model": "sinusoid", "frequency": frequency},
        {"model": "sine_gaussian", "frequency": frequency, "width": dice.size(0.005, 0.05)},
    )
    noise = {"model": "recorded", "file": str(path), "step": samples // dice.pick(1, 1, 2, 8)}
    positive = dice.chance(0.4)
    settings = {
        "samples": samples, "sample_rate": rate, "band": [low, high], "snr": dice.size(1, 5),
        "noise": noise, "signal": signal, "prior": {"positive": positive},
        "statistics": {"matched_filter": {}, "truncated": {"level": 7}, "gated": {}},
    }  # fmt: skip
    law = laws.shifted(laws.normal, positive)
    return Case(settings, {"matched_filter": law}, (("matched_filter", "truncated"),))


def population(dice):
    case = dice.pick(gaussian, knee, knee, one_sample, one_sample, one_bin, bank, recording)(dice)
    low = dice.pick(3.0, dice.size(1, 8), dice.size(0.05, 20), dice.size(0.1, 1))
    limits = {"min": low, "max": low * dice.pick(10, dice.size(1.05, min(1000, 400 / low)))}
    return case._replace(settings={**case.settings, "snr": "population", "population": limits})


KINDS = (
    gaussian, knee, recording, one_sample, background, sweep, one_bin, unknown_variance, knee, ties,
    any_noise, from_the_prior, recording, bank, background_with_tails, scipy_noise, population,
    population, *searches.KINDS, *glitches.KINDS, *backgrounds.KINDS, *inspirals.KINDS,
    own_material, generalized_gaussian, sign_correlator, *chains.KINDS, *users.KINDS,
)  # fmt: skip


def draw(seed, number, folder, kinds=None):
    """The name of its kind, and the case."""
    kinds = kinds or KINDS
    kind = kinds[number % len(kinds)]
    case = kind(Dice([seed, number], folder))
    low = case.settings.get("min_false_alarm") or (0.1 if kind is recording else 0.01)
    checks = [{"statistics": list(pair), "false_alarm": [low, 0.3]} for pair in case.twins]
    if kind is population:
        low = 0.1 if "file" in case.settings["noise"] else low
        pairs = [*case.twins] or [[*case.laws][::-1]] * (len(case.laws) == 2)
        checks = [
            {"statistics": list(pair), "false_alarm": [low, 0.3], "measure": "volume"}
            for pair in pairs
        ]
    if case.optimum:
        low = case.settings.get("min_false_alarm", 0.005)
        checks = [
            {"statistics": [label, case.optimum], "false_alarm": [low, 0.1], "measure": "volume"}
            for label in case.settings["statistics"]
            if label != case.optimum
        ]
    return kind.__name__, case._replace(settings={**case.settings, "check": checks})
