"""Cases in physical units: inspirals, detectors' spectra, χ², placed banks and shaped glitches."""

import numpy as np

from benchmarks.truth import laws, scores, waveforms
from benchmarks.truth.dice import Case

RATE = 256


def spectrum(dice):
    kind = dice.pick("advanced_ligo", "advanced_ligo", "file", "power_law")
    if kind != "file":
        slope = {"exponent": dice.rng.uniform(-4, 2)} if kind == "power_law" else {}
        return {"model": kind, **slope}
    f, quantity = np.geomspace(10, 200, 30), dice.pick("asd", "psd")
    asd = 1e-23 * (1 + (40 / f) ** 2) * np.exp(0.1 * dice.rng.standard_normal(f.size))
    np.savetxt(path := dice.folder / "curve.txt", np.c_[f, asd ** (1 + (quantity == "psd"))])
    return {"model": "file", "file": str(path), "quantity": quantity}


def inspiral_search(dice, noise, weighted=0.35, **more):
    """An inspiral that nearly fills a trial of 0.5 to 2 s, in coloured noise."""
    samples, low = dice.pick(128, 256, 256, 512), dice.size(24, 36)
    # The chirp mass whose Newtonian inspiral from the bottom of the band lasts as long as a trial.
    lightest = (5 / 256 / (np.pi * low) ** (8 / 3) / (samples / RATE)) ** 0.6 / waveforms.SOLAR_MASS
    mass = float(f"{lightest * dice.size(1.1, 1.3):.4g}")
    signal = dice.pick(
        {"chirp_mass": mass},
        {"chirp_mass": mass, "mass_ratio": dice.size(0.5, 1)},
        {"mass1": 1.4 * mass, "mass2": 0.96 * mass},
    )
    settings = dice.base(
        {**noise, "spectrum": spectrum(dice)}, weighted, positive=False, samples=samples,
        sample_rate=RATE, band=[low, dice.size(90, 128)], **more,
        signal={"model": "inspiral", "phase": dice.rng.uniform(0, 6), **signal},
    )  # fmt: skip
    return {**settings, "trials": min(settings["trials"], 20_000)}


def _limiters(dice):
    level, in_time = dice.size(1, 4), {"domain": "time"}
    return {
        "clipped": {"model": "clipped", "level": level},
        "truncated": {"model": "truncated", "level": level},
        "clipped in time": {"model": "clipped", "level": level, **in_time},
        "truncated in time": {"model": "truncated", "level": level, **in_time},
        "gated": {
            "model": "gated",
            "level": level + 1,
            "pad": dice.size(1e-3, 0.03),
            "taper": 0.02,
        },
    }


def every_statistic(dice):
    """Only its scores are known."""
    tails = {"tail_probability": dice.size(0.01, 0.2), "tail_scale": dice.size(2, 30)}
    noise = dice.pick({"model": "gaussian_mixture", **tails}, {"model": "student_t", "dof": 3.0})
    names = ("matched_filter", "locally_optimal", "second_order", "maximum_likelihood")
    statistics = {name: {"model": name} for name in names} | _limiters(dice)
    statistics["reweighted_snr"] = {"model": "reweighted_snr", "bins": dice.count(2, 8)}
    settings = inspiral_search(dice, noise, 0, statistics=statistics, trials=200)
    return Case(settings, {}, scored=tuple(statistics))


def chi_square_test(dice):
    bins, any_phase = dice.count(2, 16), dice.chance(0.5)
    statistics = {"reweighted_snr": {"model": "reweighted_snr", "bins": bins}}
    bank = {"bank": {"phase": "any"}} if any_phase else {}
    settings = inspiral_search(dice, {"model": "gaussian"}, statistics=statistics, **bank)
    parts = scores.chi_square_parts(waveforms.template(settings), bins)[1].size
    snr = laws.radius(0, 1) if any_phase else laws.shifted(laws.normal, False)
    law = laws.reweighted(snr, (parts - 1) * (1 + any_phase))
    settings["snr"] = min(settings["snr"], 20.0)
    return Case(settings, {"reweighted_snr": law}, scored=("reweighted_snr",))


def placed_bank(dice):
    """Its scores, and the matches of signals between its templates."""
    statistics = {"matched_filter": {"model": "matched_filter"}, **_limiters(dice)}
    statistics["reweighted_snr"] = {"model": "reweighted_snr", "bins": 2}
    settings = inspiral_search(dice, {"model": "gaussian"}, 0, statistics=statistics, trials=200)
    mass = settings["signal"].get("chirp_mass") or settings["signal"]["mass1"] / 1.4
    stop = min(mass * dice.size(1.1, 1.6), 40.0)
    masses = {"start": mass, "stop": stop, "minimal_match": dice.rng.uniform(0.9, 0.99)}
    bank = {"time": True, "phase": "any", "chirp_mass": masses}
    settings |= {"signal": {"model": "inspiral"}, "bank": bank}
    return Case(settings, {}, scored=tuple(statistics))


def shaped_glitches(dice, model):
    """A class of glitch, at a rate of up to one in ten trials, against one inspiral."""
    settings = inspiral_search(dice, {"model": "gaussian"}, 0.7, statistics=["matched_filter"])
    centre, low = dice.size(40, 60), dice.size(3, 8)
    shape = {
        "blip": {"frequency": [centre, centre * dice.size(1, 2)], "sharpness": dice.size(1, 4)},
        "scattered_light": {"frequency": centre, "duration": dice.size(0.3, 2)},
    }[model]
    snr = {"min": low, "max": low * dice.size(1, 3), "slope": dice.size(0.5, 3)}
    glitch = {"model": model, "rate": dice.size(1e-3, 0.1), "snr": snr, **shape}
    settings["noise"]["glitches"] = [glitch]
    if "min_false_alarm" in settings:
        settings["min_false_alarm"] = max(settings["min_false_alarm"], 1e-8)
    return Case(settings, {"matched_filter": laws.shifted(glitch_survival(settings), False)})


def glitch_survival(settings):
    """Of the matched filter. A glitch adds its SNR times its overlap with the template."""
    (glitch,), count, rate = settings["noise"]["glitches"], 4096, settings["sample_rate"]
    template = waveforms.in_time(settings, waveforms.template(settings))
    nodes, weights = np.polynomial.legendre.leggauss(8)
    low, high = np.broadcast_to(glitch["frequency"], 2)
    overlaps = []
    for node in nodes:
        shape = {**glitch, "frequency": low * (high / low) ** ((node + 1) / 2)}
        phases = np.pi * (np.arange(24) + 0.5) / 24
        series = np.array([waveforms.glitch(settings, shape, phase, count) for phase in phases])
        overlaps.append(np.fft.irfft(np.fft.rfft(series) * np.fft.rfft(template, count).conj()))
    chances = np.repeat(weights, np.size(overlaps[0]))
    mean = glitch["rate"] * count / rate
    return laws.compound_poisson(mean, np.ravel(overlaps), chances, *glitch["snr"].values())


def blips(dice):
    return shaped_glitches(dice, "blip")


def scattered_light(dice):
    return shaped_glitches(dice, "scattered_light")


KINDS = (every_statistic, chi_square_test, placed_bank, blips, scattered_light)
