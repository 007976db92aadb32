"""The harness's ln Λ for a few trials of a scenario, against brute force."""

import numpy as np

import harness
from benchmarks.truth import backgrounds, banks, likelihoods, spectra, waveforms
from benchmarks.truth.dice import Dice

FAMILIES = ("gaussian", "gaussian_mixture", "huber", "student_t", "laplace", "generalized_gaussian")
_AROUND = np.array([-30, -10, -5, -2, 0, 2, 5, 10, 30])


def _waveform(settings, data):
    noise, count = settings["noise"], settings["samples"]
    x, s = waveforms.whiten(settings, data / noise["sigma"]), waveforms.template(settings)
    parts, matched, energy = 1 + np.iscomplexobj(x), np.vdot(s, x).real, np.vdot(x, x).real
    if "assume" in settings:
        rest = np.linalg.norm(x - matched * s) ** 2
        marks = matched + _AROUND * (rest / count) ** 0.5
        return lambda e: count / 2 * np.log(energy / (rest + (e - matched) ** 2)), marks
    if "tail_length" in noise:
        runs = [each.reshape(-1, noise["tail_length"]) for each in (x, s)]
        sizes = np.linalg.norm(runs[1], axis=1).clip(1e-12)[:, None]
        own = ((runs[0] * runs[1]).sum(axis=1)[:, None] / sizes + _AROUND[2:-2]) / sizes
        null = likelihoods.run_penalties(noise, x[None])

        def lasting(e):
            return null - likelihoods.run_penalties(noise, x - e[:, None] * s)

        return lasting, np.r_[matched + _AROUND, np.arange(-60, 61, 2), own.ravel()]
    x, s = x[abs(s) > 1e-12], s[abs(s) > 1e-12]
    null = likelihoods.minus_log_density(noise, x, parts)

    def likelihood(e):
        return (null - likelihoods.minus_log_density(noise, x - e[:, None] * s, parts)).sum(axis=1)

    own = (x / s).real[:, None] + _AROUND[2:-2:2] / abs(s)[:, None]
    return likelihood, np.r_[matched + _AROUND, np.arange(-60, 61, 2), own.ravel()]


def _background(settings, data):
    noise, count = settings["noise"], settings["samples"]
    sigmas = np.array([noise["sigma"], noise["second"]["sigma"]])
    x, y = data / np.sqrt(sigmas.prod())
    p, r = noise.get("tail_probability", 0.5), noise.get("tail_scale", 1.0)
    detectors = [[(1 - p, v), (p, v * r * r)] for v in sigmas / sigmas[::-1]]

    def likelihood(t):
        values = likelihoods.mixture_log_likelihood(
            x, y, *detectors, np.r_[0, t][:, None] / count**0.5
        )
        return values[1:] - values[0]

    return likelihood, np.geomspace(0.01, 1e7, 200)


def _bank_errors(settings):
    members, found = banks.templates(settings, 64), []
    for seed, snr in enumerate((0, 4, 12)):
        data = harness.simulate(settings, 1, snr=snr, seed=seed)
        right = banks.log_bayes(settings, data[0], members, step=0.75)
        found.append(abs(harness.score(settings, data)["bayes_factor"][0] - right) / 0.01)
    return found


def errors(settings, trials=1):
    """For each trial, its error over the bound that the manual gives. Some scenarios have none."""
    noise = settings["noise"]
    if "bank" in settings and settings["statistics"] == ["bayes_factor"]:
        return _bank_errors(settings)
    plug_in = "assume" in settings and noise["model"] != "gaussian"
    unlisted = settings["signal"]["model"] == "stochastic" and "second" not in noise
    if (
        noise["model"] not in FAMILIES
        or "bank" in settings
        or plug_in
        or unlisted
        or settings["samples"] > 300
        or settings.get("segments", 1) > 8
    ):
        return []
    keys = ("samples", "segments", "sample_rate", "band", "noise", "signal", "prior", "assume")
    settings = {key: settings[key] for key in keys if key in settings}
    scenario = harness.load({**settings, "snr": 1, "statistics": ["bayes_factor"]})
    found = []
    for seed, snr in enumerate((0, 4, 40) * trials):
        (trial,) = data = harness.simulate(scenario, 1, snr=snr, seed=seed)
        further = "segments" in settings or "duty_cycle" in settings["signal"]
        if further:
            likelihood, landmarks = backgrounds.likelihood(settings, trial)
        elif "second" in noise:
            likelihood, landmarks = _background(settings, trial)
        else:
            likelihood, landmarks = _waveform(settings, trial)
        right = likelihoods.log_bayes_anywhere(likelihood, settings["prior"], landmarks)
        kinked = noise["model"] in ("huber", "laplace", "generalized_gaussian")
        bound = 1e-3 if further or kinked else 1e-4
        error = harness.score(scenario, data)["bayes_factor"][0] - right
        found.append(abs(error) / max(bound, 1e-9 * abs(right)))
    return found


def unknown_mixtures(seed):
    """The error in ln Λ for a scenario inside the range where the harness gives no warning."""
    rng = np.random.default_rng(seed)
    count = int(rng.choice([512, 512, 1024, 4096]))
    p, r, ratio = np.exp(rng.uniform(np.log([20.1 / count, 8, 0.5]), np.log([0.1, 100, 2])))
    noise = {"model": "gaussian_mixture", "tail_probability": p, "tail_scale": r}
    scale, snr = rng.uniform(2, count**0.5 / 4), rng.choice([0.0, 3.0, 6.0])
    scenario = harness.load({
        "samples": count, "snr": snr, "noise": {**noise, "second": {"sigma": ratio}},
        "signal": {"model": "stochastic"}, "statistics": ["bayes_factor"],
        "assume": {"known": False}, "prior": {"scale": scale},
    })  # fmt: skip
    ((x, y),) = data = harness.simulate(scenario, 1, snr=snr, seed=seed)
    nodes, weights = np.polynomial.legendre.leggauss(14)
    low, high = max(snr - 6, 0), snr + 6
    strengths = low + (high - low) * (nodes + 1) / 2
    logs = [
        likelihoods.over_unknown_mixtures(x, y, t * ratio / count**0.5, p, r)
        for t in (0, *strengths)
    ]
    _, log_prior = likelihoods.prior_pieces({"model": "gaussian", "scale": scale, "positive": True})
    right = np.log(np.exp(logs[1:] + log_prior(strengths) - logs[0]) @ weights * (high - low) / 2)
    return harness.score(scenario, data)["bayes_factor"][0] - right


def unknown_psds(seed):
    """The same for a background in the frequency domain. Even seeds have Gaussian noise."""
    dice = Dice(seed, ".")
    tails = {"tail_probability": dice.size(1e-3, 0.1), "tail_scale": dice.size(2, 100)}
    noise = {"model": "gaussian_mixture", **tails} if seed % 2 else {"model": "gaussian"}
    segments = dice.count(1, 128)
    more = {"statistics": ["bayes_factor"], "assume": {"known": False}}
    settings = backgrounds.coloured(dice, noise, segments, 16 * -(-64 // segments), **more)
    settings["signal"] |= dice.pick({}, {"detectors": ["H1", "L1"]})
    high = min(9, 0.99 / abs(spectra.shape(settings)[0][2]).max())
    settings["prior"] = {"model": "uniform", "max": high}
    data = harness.simulate(settings, 1, snr=dice.pick(0, high / 3, high / 1.5), seed=seed)
    likelihood = spectra.unknown_likelihood(settings, data[0])
    right = spectra.smooth_log_bayes(likelihood, settings["prior"], high)
    return harness.score(settings, data)["bayes_factor"][0] - right
