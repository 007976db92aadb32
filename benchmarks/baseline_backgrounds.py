"""`separated-detectors` and `popcorn` in careful NumPy, for a block of trials at once."""

import math

import numpy as np
from scipy.special import logsumexp

from benchmarks import baselines
from benchmarks.baselines import half_line, sum_of_logs

_WEIGHT = (0.99, 0.01 / 100)  # of the core and the tail, at zero
_SCALES = [(a, b, _WEIGHT[a < 1] * _WEIGHT[b < 1]) for a in (1, 0.01) for b in (1, 0.01)]


def draw_separated(noise, rng, shape, trials, segments):
    """`shape` has a₁, a₂ and c for each bin."""
    (a1, a2, c), size = shape[:, :, None], (trials, shape.shape[1], segments)
    x, y = (baselines.draw(noise, rng, (2, trials, size[1] * segments)) for _ in range(2))
    common, own = rng.standard_normal((2, 2, *size))
    x += (a1**0.5 * common).reshape(x.shape)
    y += (c / a1**0.5 * common + (a2 - c * c / a1) ** 0.5 * own).reshape(y.shape)
    return np.concatenate([x, y])


def _newton(x, y, z, square):
    """Each bin's Laplace estimate and its step, from products over the levels."""
    total = g1 = g2 = h11 = h12 = h22 = 0
    for s1, s2, chance in _SCALES:
        i, cross = 1 / (1 - square * s1 * s2), z * (s1 * s2)
        a, b = x * (s1 / 2) - cross, y * (s2 / 2) - cross
        j, q = i - 1, a + b + cross
        share, common = np.exp(-i * q) * (chance * i), j * q - 1
        d1, d2 = i * (common + a), i * (common + b)
        w1, w2 = share * d1, share * d2
        total, g1, g2 = total + share, g1 + w1, g2 + w2
        h11 = h11 + w1 * (d1 - i - j) - share * (i * i)
        h22 = h22 + w2 * (d2 - i - j) - share * (i * i)
        h12 = h12 + w1 * (d2 - j) + share * (i * (cross - j * (i * q + b)))
    g1, g2 = g1 / total, g2 / total
    a, b, d = (
        np.vecdot(u, v) - (h / total).sum(axis=-1)
        for u, v, h in ((g1, g1, h11), (g1, g2, h12), (g2, g2, h22))
    )
    g1, g2, determinant = g1.sum(axis=-1), g2.sum(axis=-1), a * d - b * b
    step = np.array([d * g1 - b * g2, a * g2 - b * g1]) / determinant
    gain = step[0] * (g1 + 1) + step[1] * (g2 + 1) - np.log(determinant)
    return np.log(total).sum(axis=-1) + gain / 2, step


def separated(noise, c, segments):
    weight = baselines.density(noise, 2)[1]
    nodes = 4 - 4 * np.cos(np.pi * np.arange(7) / 6)
    strengths, logs = half_line(32, 8)
    vander = np.polynomial.chebyshev.chebvander
    spread = vander(strengths / 4 - 1, 6) @ np.linalg.inv(vander(nodes / 4 - 1, 6))

    def score(block):
        u = block.reshape(2, 2, -1, c.size, segments)
        q, xy = np.square(u).sum(axis=1), (u[0] * u[1]).sum(axis=0)

        def correlate(weights, levels):
            w = c / levels.prod(axis=0)
            return np.vecdot(np.vecdot(weights, xy), w) / np.sqrt(2 * segments * w @ c)

        levels = np.median(q, axis=-1) / 1.4
        for _ in range(2):
            levels = np.vecdot(weight(q / levels[..., None]), q) / (2 * segments)
        own = q / levels[..., None]
        transformed = np.minimum(2.5 / np.sqrt(own), 1), own < 3.5**2, weight(own)
        rows = [correlate(np.ones(segments), q.mean(axis=-1) / 2)]
        rows += [correlate(each[0] * each[1], levels) for each in transformed]
        theta, values = np.log(levels), []
        for t in nodes:
            for _ in range(2):
                p = np.exp(-theta)[..., None]
                scaled = t * c[:, None] * p[0] * p[1]
                value, step = _newton(
                    q[0] * p[0], q[1] * p[1], scaled * xy, scaled * t * c[:, None]
                )
                value, theta = value - segments * theta.sum(axis=0), theta + step
            values.append(value.sum(axis=1))
        curve = spread @ (np.array(values) - values[0])
        return np.array([*rows, logsumexp(curve + logs[:, None], axis=0)])

    return score


def draw_popcorn(rng, shape, duty, snr):
    data, count = rng.standard_normal((2, *shape)), math.prod(shape)
    bursts = rng.choice(count, rng.binomial(count, duty), replace=False)
    variance = snr / duty / math.sqrt(shape[1])
    data.reshape(2, -1)[:, bursts] += variance**0.5 * rng.standard_normal(bursts.size)
    return data


def popcorn(duty):
    roots, weights = np.polynomial.legendre.leggauss(16)
    strengths = 6 * ((roots + 1) / 2) ** 2
    logs = np.log(weights * 6 * (roots + 1)) + baselines.log_prior(strengths)

    def ratios(q, g):
        return np.exp(q * (g / (2 + 2 * g)) - math.log1p(g) / 2) - 1

    def score(data):
        count, q = data.shape[2], np.square(data.sum(axis=0)) / 2
        transformed = data, data.clip(-2.5, 2.5), data * (abs(data) <= 3.5)
        rows = [np.vecdot(*each) / count for each in transformed]
        share, profile = np.full((len(q), 1), 1e-3), []
        for g in np.geomspace(30, 0.03, 12):
            excess = ratios(q, g)
            for _ in range(3):
                pull = excess / (1 + share * excess)
                step = (pull.sum(axis=1) / np.vecdot(pull, pull))[:, None]
                share = np.clip(share + step, share / 4, 1)
            profile.append(np.log1p(share * excess).sum(axis=1))
        gains = 2 * strengths / duty / math.sqrt(count)
        curve = np.array([sum_of_logs(1 + duty * ratios(q, g)) for g in gains])
        fitted, loudest = np.max(profile, axis=0).clip(0), abs(data[0]).max(axis=1)
        return np.array([*rows, loudest, fitted, logsumexp(curve + logs[:, None], axis=0)])

    return score
