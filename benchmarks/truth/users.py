"""Cases with a statistic of the user's own, which sees whole trials, far into its tail."""

import functools

import numpy as np
from scipy import stats

from benchmarks.truth import glitches, laws, waveforms
from benchmarks.truth.dice import Case


def energy(data, context):
    return np.square(data, dtype=float).sum(axis=(1, 2))


def largest_sample(data, context):
    return abs(data).max(axis=(1, 2))


def median_sample(data, context):
    return np.sort(data[:, 0], axis=1)[:, data.shape[2] // 2]


def loudest_bin(data, context):
    return abs(np.fft.rfft(data[:, 0].astype(float))[:, 1:-1]).max(axis=1)


def correlation(data, context):
    return abs(data[:, 0] @ context.templates[0])


def last_sample_or_energy(data, context, share):
    """Two kinds of false alarm, of which either may take over far out."""
    rest = np.square(data[:, 0, :-1], dtype=float).sum(axis=1)
    return np.maximum(abs(data[:, 0, -1]), share * np.sqrt(rest))


def own(function, **options):
    table = {"model": "python", "function": function, "per": "trial", "options": options}
    return {function.__name__: table}


def chi_square(dof):
    """The energy of so many Gaussian values, over its mean in noise."""
    return lambda t, snr: (stats.ncx2(dof, snr * snr) if snr else stats.chi2(dof)).sf(t * dof)


def largest_of(count, survival):
    """The largest size among samples that each hold an equal part of the signal."""
    one = laws.shifted(survival, False)

    def tail(t, snr):
        with np.errstate(divide="ignore"):
            return -np.expm1(count * np.log1p(-np.minimum(one(t, snr / count**0.5), 1)))

    return tail


def median_of(count, survival):
    above = count - count // 2
    return lambda t, snr: stats.binom.sf(above - 1, count, survival(t - snr / count**0.5))


def _deep(dice, function, law, noise, positive=False, options=(), **more):
    more = {"signal": {"model": "constant"}, **more}
    statistics = own(function, **dict(options))
    settings = dice.base(noise, weighted=1, positive=positive, statistics=statistics, **more)
    settings["trials"] = min(settings["trials"], 40_000)
    settings["min_false_alarm"] = max(settings["min_false_alarm"], 1e-10)
    return Case(settings, {function.__name__: law})


def own_energy(dice):
    """In white or coloured Gaussian noise, or else the loudest bin of a periodogram."""
    samples, noise = 2 * dice.count(4, 128), {"model": "gaussian"}
    if dice.chance(0.3):
        tone = {"model": "sinusoid", "frequency": 2 / samples}
        law = laws.orthogonal_bank(samples // 2 - 1, laws.radius(0, 1))
        return _deep(dice, loudest_bin, law, noise, samples=samples, signal=tone)
    dof = samples
    if dice.chance(0.4):
        noise["spectrum"] = {"model": "power_law"}
        dof = 2 * waveforms.band_of({"samples": samples})[0].sum()
    more = {"samples": samples, "signal": {"model": "chirp"}}
    return _deep(dice, energy, chi_square(dof), noise, **more)


def own_order_statistic(dice):
    """The largest sample or the median, in any family of noise."""
    samples, noise = dice.count(2, 200), dice.pick(dice.family(), dice.generalized_gaussian())
    survival = laws.one_sample(noise)
    if dice.chance(0.5):
        law = median_of(samples, survival)
        return _deep(dice, median_sample, law, noise, positive=True, samples=samples)
    case = _deep(dice, largest_sample, largest_of(samples, survival), noise, samples=samples)
    case.settings["snr"] *= samples**0.5
    return case


def own_two_kinds(dice):
    """The signal is in the last sample alone. The other kind of false alarm is the energy's."""
    samples, path = dice.count(4, 64), dice.folder / "template.npy"
    np.save(path, np.eye(samples)[-1])
    # The two kinds are equally common at a false alarm of 1e-2 to 1e-8.
    equal = dice.size(1e-8, 1e-2)
    share = float(stats.norm.isf(equal / 2) / stats.chi.isf(equal, samples - 1))
    sample = laws.shifted(laws.normal, False)

    def law(t, snr):
        one, other = sample(t, snr), stats.chi.sf(t / share, samples - 1)
        return one + other - one * other

    more = {"samples": samples, "signal": {"model": "file", "file": str(path)}}
    noise, options = {"model": "gaussian"}, {"share": share}
    return _deep(dice, last_sample_or_energy, law, noise, options=options, **more)


def glitch_energies(settings, count, rng):
    """The energy that so many whitened sine-Gaussians put into a trial, for many random sets."""
    (glitch,), samples, sets = settings["noise"]["glitches"], settings["samples"], 20_000
    width, omega = glitch["quality"] * 2 / np.pi, np.pi / 2  # at a quarter of the sample rate
    margin, total = int(6 * width), np.zeros((sets, samples))
    for _ in range(count):
        t = np.arange(samples) - rng.integers(-margin, samples + margin, (sets, 1))
        wave = np.exp(-((t / width) ** 2) / 2) * np.cos(
            omega * t + rng.uniform(0, 2 * np.pi, (sets, 1))
        )
        total += glitch["snr"] * wave / (width * np.pi**0.5 / 2) ** 0.5
    return np.square(total).sum(axis=1), glitch["rate"] * (samples + 2 * margin) / 1024


def energy_among_glitches(settings):
    """Given the glitches, the energy over its mean in Gaussian noise is from a noncentral χ²."""
    rng, nodes, chances, dof = np.random.default_rng(0), [], [], settings["samples"]
    for count in range(7):
        energies, mean = glitch_energies(settings, count, rng)
        counts, edges = np.histogram(energies, 60)
        nodes += [
            np.histogram(energies, edges, weights=energies)[0][counts > 0] / counts[counts > 0]
        ]
        chances += [stats.poisson.pmf(count, mean) * counts[counts > 0] / counts.sum()]
    nodes, chances = np.concatenate(nodes) + 1e-9, np.concatenate(chances)
    return lambda t, snr: stats.ncx2.sf(np.c_[t] * dof, dof, nodes + snr * snr) @ chances


def own_energy_among_glitches(dice):
    """The signal is constant, and so all but orthogonal to the glitches."""
    samples, rate = dice.count(24, 48), dice.size(1e-3, 2)
    shape = {"model": "sine_gaussian", "frequency": 256.0, "quality": dice.size(4, 7)}
    noise = {"model": "gaussian", "glitches": [{**shape, "rate": rate, "snr": dice.size(2, 8)}]}
    lazily = functools.cache(lambda: energy_among_glitches({"noise": noise, "samples": samples}))

    def law(t, snr):
        return lazily()(t, snr)

    case = _deep(dice, energy, law, noise, samples=samples, sample_rate=1024)
    case.settings["min_false_alarm"] = max(case.settings["min_false_alarm"], 1e-8)
    case.settings["trials"] = min(case.settings["trials"], 20_000)
    return case


def own_correlation(dice):
    """A matched filter, whose false alarms may be rare outliers, blocks of them, or glitches."""
    if dice.chance(0.35):
        low = dice.size(1, 10)
        how = dice.size(3, 8), dice.size(1e-5, 3), low, low * dice.size(1.1, 4), dice.size(0.3, 4)
        more, survival = glitches.matched_glitches(*how)
        del more["statistics"]
        return _deep(dice, correlation, laws.shifted(survival, False), **more)
    length, blocks = dice.pick(1, 1, dice.count(2, 16)), dice.count(1, 32)
    noise = {**dice.mixture(), "tail_length": length}
    survival = laws.binomial_sum(blocks, noise["tail_probability"], noise["tail_scale"])
    return _deep(dice, correlation, laws.shifted(survival, False), noise, samples=length * blocks)


KINDS = (own_energy, own_order_statistic, own_two_kinds, own_energy_among_glitches, own_correlation)
