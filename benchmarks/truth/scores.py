"""Each cheap statistic's score for one trial, in its plainest form, without the package."""

import itertools

import numpy as np
from scipy import optimize

from benchmarks.truth import likelihoods, spectra, waveforms


def gate(series, level, pad, taper):
    """`pad` and `taper` are in samples."""
    loud = np.flatnonzero(abs(series) > level)
    distance = abs(np.arange(series.size)[:, None] - loud).min(axis=1, initial=10**9)
    return series * np.sin(np.pi / 2 * np.clip((distance - pad) / (taper + 1), 0, 1)) ** 2


def chi_square_parts(template, parts):
    """The edges of bands with nearly equal shares of a template's power, and those shares."""
    power = np.append(0, np.cumsum(abs(template) ** 2))
    edges = np.array(
        [0, *(abs(power - k / parts).argmin() for k in range(1, parts)), template.size]
    )
    shares = np.diff(power[edges])
    return np.append(edges[:-1][shares > 1e-9], template.size), shares[shares > 1e-9]


def reweighted(terms, template, parts, any_phase):
    """From each frequency bin's term of the matched filter."""
    edges, shares = chi_square_parts(template, parts)
    z = np.add.reduceat(terms if any_phase else terms.real, edges[:-1])
    misfit = (abs(z - shares * z.sum()) ** 2 / shares).sum()
    reduced = max(misfit / (shares.size - 1) / (1 + any_phase), 1)
    return abs(z.sum()) / ((1 + reduced**3) / 2) ** (1 / 6)


def _limit(values, level, clip):
    """Values over the level are scaled down to it if `clip`, and otherwise zeroed."""
    kept = level * values / np.maximum(abs(values), 1e-300) if clip else 0
    return np.where(abs(values) > level, kept, values)


def _limited(settings, options, x):
    """The data as a statistic with a level changes it."""
    level = options["level"]

    def limit(values):
        if options["model"] == "gated":
            rate = settings.get("sample_rate", 1)
            return gate(values, level, options["pad"] * rate, options["taper"] * rate)
        return _limit(values, level, options["model"] == "clipped")

    if not np.iscomplexobj(x) or (options["model"] != "gated" and "domain" not in options):
        return limit(x)
    count, (used, _) = settings["samples"], waveforms.band_of(settings)
    width = np.sqrt(2 * x.size / count)
    changed = limit(waveforms.in_time(settings, x) / width) * width
    return np.fft.rfft(changed)[used] / np.sqrt(count / 2)


def conditioned(settings, steps, series):
    """A whitened series after a chain of steps, and which of its bins the high-passes have left."""
    count, rate = settings["samples"], settings.get("sample_rate", 1)
    used, f = waveforms.band_of(settings)
    filled = used if settings["noise"].get("spectrum") else f >= 0
    passed, parts = f >= 0, np.where((f == 0) | (f == rate / 2), 1, 2)
    for step in steps:
        sigma = np.sqrt(parts[filled & passed].sum() / count)  # of Gaussian noise, by now
        if step["model"] == "highpass":
            passed = passed & (f >= step["frequency"])
            series = np.fft.irfft(np.fft.rfft(series) * (f >= step["frequency"]), count)
        elif step["model"] == "gate":
            series = gate(series, step["level"] * sigma, step["pad"] * rate, step["taper"] * rate)
        elif step["model"] == "python":
            series = sigma * step["function"](series / sigma, None, **step["options"])
        elif step["domain"] == "time":
            series = _limit(series, step["level"] * sigma, step["model"] == "clip")
        else:
            levels = step["level"] * np.sqrt(count / parts)
            bins = _limit(np.fft.rfft(series), levels, step["model"] == "clip")
            series = np.fft.irfft(bins, count)
    return series, passed


def _from_likelihood(settings, model, x, s):
    """For one template of known phase and either sign. Derivatives are central differences."""

    def likelihood(strengths):
        return likelihoods.log_likelihood(settings["noise"], x, s, np.atleast_1d(strengths))

    step = 1e-3
    below, above = likelihood([-step, step])
    a, b = (above - below) / (2 * step), -(above + below) / (2 * step**2)
    if model == "locally_optimal":
        return abs(a)
    if model == "second_order":
        return a * a / (4 * b) if b > 0.01 else np.nan
    grid = np.linspace(-60, 60, 1201)
    best = grid[likelihood(grid).argmax()]
    ends = best - 0.1, best + 0.1
    return -optimize.minimize_scalar(lambda e: -likelihood(e)[0], bounds=ends).fun


def of_waveform(settings, options, series, signals):
    """The largest over these signals.

    A chain, or a bank with times or phases, needs coloured noise.
    """
    x = waveforms.whiten(settings, series) / settings["noise"].get("sigma", 1)
    model, bank, best = options["model"], settings.get("bank", {}), []
    x = _limited(settings, options, x) if "level" in options else x
    templates = [waveforms.template(settings, signal) for signal in signals]
    if "conditioning" in options:
        count, (used, _) = settings["samples"], waveforms.band_of(settings)
        series, passed = conditioned(
            settings, options["conditioning"], waveforms.in_time(settings, x)
        )
        x = np.fft.rfft(series)[used] / np.sqrt(count / 2)
        templates = [s * passed[used] / np.linalg.norm(s * passed[used]) for s in templates]
    for s in templates:
        if model in ("locally_optimal", "second_order", "maximum_likelihood"):
            best.append(_from_likelihood(settings, model, x, s))
            continue
        terms, any_phase = (x * s.conj())[None], bank.get("phase") == "any"
        if bank.get("time"):
            count, bins = settings["samples"], np.flatnonzero(waveforms.band_of(settings)[0])
            terms = terms * np.exp(2j * np.pi * np.outer(np.arange(count), bins) / count)
        sizes = abs(terms.sum(axis=1) if any_phase else terms.sum(axis=1).real)
        if model == "reweighted_snr":
            best.append(reweighted(terms[sizes.argmax()], s, options["bins"], any_phase))
        else:
            best.append(sizes.max())
    return max(best)


def delta_sigma_cut(settings, options, trial):
    """Cross-correlation of the segments whose σ is like their neighbours' for every index."""
    u, c = spectra.whitened(settings, trial), spectra.shape(settings)[0][2]
    segments, count = u.shape[1], max(c.size // options["bins"], 1)
    bands = [*itertools.pairwise(np.arange(count + 1) * c.size // count)]

    def sigma(chosen, index):
        signal = {**settings["signal"], "spectral_index": index}
        weights, total = spectra.shape({**settings, "signal": signal})[0][2] ** 2, 0
        for low, high in bands:
            power, values = np.mean(abs(u[:, chosen, low:high]) ** 2, axis=(1, 2)), high - low
            total += weights[low:high].sum() * (1 - 1 / values / len(chosen)) ** 2 / power.prod()
        return total**-0.5

    kept = []
    for k in range(segments):
        neighbours = sorted(range(segments), key=lambda j, k=k: abs(j - k))[1:3]
        changes = [sigma([k], index) / sigma(neighbours, index) - 1 for index in (-5, 0, 3)]
        if max(map(abs, changes)) <= options["threshold"]:
            kept.append(k)
    products = (u[0, kept] * u[1, kept].conj()).real
    return (products @ c).sum() * np.sqrt(segments / max(len(kept), 1))
