"""Backgrounds bin by bin, and popcorn, by brute force. Nothing here uses the package."""

import functools
import itertools

import numpy as np
from scipy import interpolate, optimize, stats
from scipy.special import logsumexp, ndtr, ndtri

from benchmarks.truth import likelihoods

# Latitude, longitude and the arms' bearings north of east, in degrees, on the WGS 84 ellipsoid.
# They leave out the arms' slight tilts, which changes γ by about 1e-4.
_PLACES = {
    "H1": (46.455147, -119.407657, 125.9994, 215.9994),
    "L1": (30.562894, -90.774240, 197.7165, 287.7165),
}


def _site(name):
    lat, lon, *bearings = np.radians(_PLACES[name])
    up = np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    east = np.array([-np.sin(lon), np.cos(lon), 0])
    radius = 6378137 / np.sqrt(1 - 6.69438e-3 * np.sin(lat) ** 2)
    arms = [np.cos(b) * east + np.sin(b) * np.cross(up, east) for b in bearings]
    return np.array([radius * up * [1, 1, 1 - 6.69438e-3], *arms])


def sky_overlap(first, second, frequencies):
    """The antenna patterns of two (vertex, arm, arm) sites, integrated over the sky."""
    cosines, weights = np.polynomial.legendre.leggauss(60)
    z, phi = (each.ravel() for each in np.meshgrid(cosines, np.arange(120) * np.pi / 60))
    ring = np.sqrt(1 - z * z)
    m = np.array([z * np.cos(phi), z * np.sin(phi), -ring])
    n = np.array([-np.sin(phi), np.cos(phi), 0 * z])
    patterns = [
        ((x @ (m + 1j * n)) ** 2 - (y @ (m + 1j * n)) ** 2) / 2
        for _, x, y in map(np.array, (first, second))
    ]
    delays = np.subtract(first[0], second[0]) @ np.cross(m, n, axis=0) / 299_792_458
    both = (patterns[0] * patterns[1].conj()).real * np.tile(weights, 120) * np.pi / 60
    return 5 / (8 * np.pi) * np.cos(2 * np.pi * np.outer(frequencies, delays)) @ both


def detectors(settings):
    first = {"sigma": 1.0, **settings["noise"]}
    return first, {**first, **first.get("second", {})}


def spectra(settings):
    """The bins in use, their frequencies, and each detector's spectrum."""
    rate, (low, high) = settings["sample_rate"], settings["band"]
    f = np.fft.rfftfreq(settings["samples"], 1 / rate)
    used = (f >= low) & (f <= high) & (f > 0) & (f < rate / 2)
    exponents = [each.get("spectrum", {"exponent": 0})["exponent"] for each in detectors(settings)]
    sigmas = [each["sigma"] for each in detectors(settings)]
    powers = [
        2 / rate * s * s * (4 * f[used] / rate) ** e for s, e in zip(sigmas, exponents, strict=True)
    ]
    return used, f[used], np.array(powers)


def shape(settings, sites=None):
    """a₁, a₂ and c at an SNR of 1, and that SNR's Ω."""
    (_, f, powers), signal = spectra(settings), settings["signal"]
    hubble = 67.66 / 3.085677581e19
    common = 3 * hubble**2 * (f / 25) ** signal.get("spectral_index", 0) / (10 * np.pi**2 * f**3)
    pair = [sites[name] if sites else _site(name) for name in signal.get("detectors", ())]
    c = (sky_overlap(*pair, f) if pair else 1) * common / np.sqrt(powers[0]) / np.sqrt(powers[1])
    omega = (
        1
        / np.sqrt(2 * settings.get("segments", 1))
        / np.linalg.norm(c / abs(c).max())
        / abs(c).max()
    )
    return np.array([*common / powers, c]) * omega, omega


def whitened(settings, trial):
    """Complex (2, segments, bins) data, each of whose parts has unit variance."""
    (used, _, powers), count = spectra(settings), settings["samples"]
    bins = np.fft.rfft(trial.reshape(2, -1, count))[..., used]
    return bins / np.sqrt(powers * settings["sample_rate"] * count / 4)[:, None]


def _components(noise):
    p, r = noise.get("tail_probability", 0), noise.get("tail_scale", 1)
    return [(1 - p, 1.0), (p, r * r)] if noise["model"] != "gaussian" else [(1.0, 1.0)]


def _log_density(settings, u, scales, rises):
    """Of each bin, with variances of scale × a component's + rise, and the covariance rises[2]."""
    terms = []
    for (p, one), (q, two) in itertools.product(*map(_components, detectors(settings))):
        v1, v2, c = scales[0] * one + rises[0], scales[1] * two + rises[1], rises[2]
        rest = np.maximum(v2 - c * c / v1, 1e-100)
        form = abs(u[0]) ** 2 / v1 + abs(u[1] - c / v1 * u[0]) ** 2 / rest
        terms.append(np.log(p * q / (v1 * rest)) - form / 2)
    return functools.reduce(np.logaddexp, terms)


def known_likelihood(settings, trial, sites=None):
    u, (sizes, _) = whitened(settings, trial), shape(settings, sites)
    null = _log_density(settings, u, (1, 1), (0, 0, 0))
    return lambda strengths: np.array(
        [(_log_density(settings, u, (1, 1), t * sizes) - null).sum() for t in strengths]
    )


def unknown_likelihood(settings, trial, sites=None):
    """With each band's two levels summed on a grid that is laid around their peak."""
    u, c = whitened(settings, trial), shape(settings, sites)[0][2]
    count = max(c.size // int(np.ceil(64 / u.shape[1])), 1)
    edges, steps = np.arange(count + 1) * c.size // count, np.linspace(-7, 7, 21)

    def log_integral(own, covariance):
        def log_density(m, d):
            scales = np.exp([m + d, m - d])[..., None, None]
            return _log_density(settings, own, scales, (0, 0, covariance)).sum(axis=(-2, -1))

        middle, tilt = np.log(np.median(abs(own) ** 2, axis=(1, 2)) / 1.386) @ [
            [0.5, 0.5],
            [0.5, -0.5],
        ]
        start = np.log(np.exp(middle) + abs(covariance).max()), tilt
        m, d = optimize.fmin(lambda x: -log_density(*x), start, xtol=1e-3, ftol=1e-2, disp=False)
        top, h = log_density(m, d), 1e-3
        widths = [
            h / np.sqrt(2 * top - log_density(m + a, d + b) - log_density(m - a, d - b))
            for a, b in ((h, 0), (0, h))
        ]
        grid = np.meshgrid(m + widths[0] * steps, d + widths[1] * steps)
        return logsumexp(log_density(*grid)) + np.log(np.prod(widths))

    def total(t):
        return sum(log_integral(u[..., a:b], t * c[a:b]) for a, b in itertools.pairwise(edges))

    null = total(0.0)
    return lambda strengths: np.array([total(t) - null for t in strengths])


def smooth_log_bayes(likelihood, prior, high):
    """For an ℓ that is dear, smooth, and negligible beyond `high`."""
    series = np.polynomial.Chebyshev.interpolate(likelihood, 12, domain=[0, high])
    return likelihoods.log_bayes(series, {**prior, "positive": True}, reach=high)


def filtered_product(settings):
    """The law of Σ c u₁·u₂, by inverting its generating function along lines through saddles."""
    (a1, a2, c), count = shape(settings)[0], settings.get("segments", 1)

    @functools.cache
    def normal_scores(snr):
        widths = np.sqrt((1 + snr * a1) * (1 + snr * a2))
        rates = np.r_[c * (snr * c + widths), c * (snr * c - widths)]
        reach, width, rows = 0.95 / abs(rates).max(), np.sqrt(count * rates @ rates), []
        for tilt in reach * np.tanh(np.linspace(-9, 9, 30) / width / reach):
            tilted = rates / (1 - tilt * rates)
            t, step = (
                count * tilted.sum(),
                min(abs(tilt) / 4, 0.3 / np.sqrt(count * tilted @ tilted)),
            )
            s = tilt + 1j * step * (np.arange(600) + 0.5)
            logs = -count * np.log(1 - np.outer(s, rates)).sum(axis=1) - s * t
            tail = abs((np.exp(logs) / s).real.sum() * step / np.pi)
            rows.append((t, -np.sign(tilt) * ndtri(tail)))
        places, scores = np.transpose(rows)
        spline = interpolate.CubicSpline(places, scores)
        return lambda t: spline(np.clip(t, places[0], places[-1]))

    return lambda t, snr: ndtr(-normal_scores(float(snr))(t))


def popcorn_likelihood(settings, trial):
    (first, second), duty = detectors(settings), settings["signal"].get("duty_cycle", 1.0)
    x, y = trial / np.sqrt(first["sigma"] * second["sigma"])
    ratio = second["sigma"] / first["sigma"]

    def log_density(v):
        terms = []
        for (p, one), (q, two) in itertools.product(_components(first), _components(second)):
            one, two = one / ratio, two * ratio
            rest = two + v * one / (one + v)
            own = stats.norm.logpdf(x, 0, np.sqrt(one + v))
            terms.append(
                np.log(p * q) + own + stats.norm.logpdf(y, x * v / (one + v), np.sqrt(rest))
            )
        return functools.reduce(np.logaddexp, terms)

    def likelihood(strengths):
        ratios = log_density(strengths[:, None] / duty / np.sqrt(x.size)) - log_density(0.0)
        return np.logaddexp(np.log(max(1 - duty, 1e-300)), np.log(duty) + ratios).sum(axis=1)

    return likelihood


def popcorn_fit(trial, sigmas=None):
    """The highest ℓ in Gaussian noise, from many starts. Without `sigmas` those are fitted too."""
    x, y = trial
    own = np.log(np.square(sigmas) if sigmas else np.square(trial).mean(axis=1))

    def null(one, two):
        return -(x.size * np.log(one * two) + x @ x / one + y @ y / two) / 2

    def loss(p):
        duty, v, one, two = np.exp(p + np.r_[0, own.mean(), own])
        w = 1 / one + 1 / two
        ratios = (x / one + y / two) ** 2 / (2 * (w + 1 / v)) - np.log1p(v * w) / 2
        terms = np.logaddexp(np.log(max(1 - duty, 1e-300)), np.log(duty) + ratios)
        return null(*np.exp(own)) - null(one, two) - terms.sum()

    bounds = [(-15, 0), (-10, 20), *[(0, 0) if sigmas else (-12, 2)] * 2]
    starts = itertools.product((0, -2, -4, -6), (-3, -1, 1, 3), [0], [0])
    options = {"ftol": 1e-13, "gtol": 1e-6}
    return max(
        0, *(-optimize.minimize(loss, s, bounds=bounds, options=options).fun for s in starts)
    )


def loudest_sample(count, duty, ratio):
    def tail(t, snr):
        width = np.sqrt(1 + snr * ratio / duty / np.sqrt(count))
        each = 2 * (duty * ndtr(-t / width) + (1 - duty) * ndtr(-t))
        return -np.expm1(count * np.log1p(-np.minimum(each, 1 - 1e-16)))

    return tail
