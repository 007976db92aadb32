"""The same jobs without the harness: careful NumPy, and a plain numba loop.

Each NumPy version works on cache-sized blocks, shares what it can between statistics, takes one
logarithm for a run of samples, and integrates on a fixed grid just fine enough for its accuracy.
`speed.py` checks that its Bayes factors agree with the harness's on the same data.
"""

import math

import numba
import numpy as np
from scipy.special import logsumexp

PRIOR_SCALE = 5.0


def log_prior(strengths):
    return -((strengths / PRIOR_SCALE) ** 2) / 2 - math.log(PRIOR_SCALE * math.sqrt(2 * math.pi))


def half_line(count, reach):
    """Gauss–Legendre nodes for a positive strength, and the logs of their weights and prior."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    strengths = reach / 2 * (nodes + 1)
    return strengths, np.log(reach * weights) + log_prior(strengths)


def sum_of_logs(factors):
    runs = factors.reshape(*factors.shape[:-1], -1, math.gcd(factors.shape[-1], 64))
    return np.log(runs.prod(axis=-1)).sum(axis=-1)


def draw(noise, rng, shape):
    """Samples of the shape (parts, trials, M)."""
    if noise.name == "student_t":
        return rng.standard_t(noise.dof, shape)
    if noise.name == "laplace":
        return rng.laplace(size=shape)
    x = rng.standard_normal(shape)
    rows, count = x.reshape(shape[0], -1), shape[1] * shape[2]
    if noise.name == "gaussian_mixture":
        rows[:, rng.integers(count, size=rng.binomial(count, noise.tail_probability))] *= (
            noise.tail_scale
        )
    if noise.name == "huber":
        k = noise.boundary
        surplus = math.sqrt(2 / math.pi) * math.exp(-k * k / 2) / k - math.erfc(k / math.sqrt(2))
        tail = abs(rows[0]) > k
        tail[rng.integers(count, size=rng.poisson(count * math.log1p(surplus)))] = True
        rows[0, tail] = np.copysign(k + rng.standard_exponential(tail.sum()) / k, rows[0, tail])
    return x


def density(noise, parts):
    """Σf over the last axis, and f′/u, as functions of the squared size."""
    if noise.name == "gaussian_mixture":
        p, r = noise.tail_probability, noise.tail_scale
        odds, excess = p / (1 - p) / r**parts, 1 - r**-2

        def core(q):
            return np.exp(np.maximum(-excess / 2 * q, -60))

        def weight(q):
            value = core(q)
            return r**-2 + excess * value / (odds + value)

        return lambda q: q.sum(axis=-1) / (2 * r * r) - sum_of_logs(odds + core(q)), weight
    if noise.name == "student_t":
        dof = noise.dof
        return lambda q: (dof + 1) / 2 * sum_of_logs(1 + q / dof), lambda q: (dof + 1) / (dof + q)
    if noise.name == "laplace":
        return lambda q: np.sqrt(q).sum(axis=-1), lambda q: 1 / np.sqrt(q)
    k = noise.boundary

    def huber(q):
        size = np.sqrt(q)
        inside = np.minimum(size, k)
        return (inside * (size - inside / 2)).sum(axis=-1)

    return huber, lambda q: k / np.maximum(np.sqrt(q), k)


def squares(x):
    return x[0] * x[0] if len(x) == 1 else x[0] * x[0] + x[1] * x[1]


def waveform(noise, templates, known, step, reach):
    """The four usual statistics for (parts, members, M) templates. The Bayes factor is last."""
    strengths = np.arange(-reach, reach + step / 2, step)
    used = templates.any(axis=(0, 1))

    def project(x):
        return sum(part @ rows.T for part, rows in zip(x, templates, strict=True))

    def score(x):
        a, q = project(x), squares(x)
        if not known:
            energy = q.sum(axis=1, keepdims=True)
            logs = -x.shape[2] / 2 * np.log1p((strengths - 2 * a) * strengths / energy)
            return [
                abs(a[:, 0]) / np.sqrt(energy[:, 0]),
                logsumexp(logs + log_prior(strengths), axis=1, b=step),
            ]
        clipped = x.clip(-2.5, 2.5) if len(x) == 1 else x * (2.5 / np.maximum(np.sqrt(q), 2.5))
        scores = [abs(a).max(axis=1), abs(project(clipped)).max(axis=1)]
        if noise.name == "gaussian":
            variance = PRIOR_SCALE**2
            return [
                *scores,
                scores[0],
                (a[:, 0] ** 2 * variance / (1 + variance) - math.log1p(variance)) / 2,
            ]
        total, weight = density(noise, len(x))
        scores.append(abs(project(x * weight(q))).max(axis=1))
        x = np.ascontiguousarray(x[..., used])
        logs = [
            -total(squares(x - e * s[:, None])) + log_prior(e)
            for s in templates[..., used].swapaxes(0, 1)
            for e in strengths
        ]
        return [*scores, logsumexp(logs, axis=0, b=step / templates.shape[1]) + total(squares(x))]

    return score


def wishart(rng, trials, count, snr):
    e = snr / math.sqrt(count)
    along, rest = np.sqrt(rng.chisquare(count, trials)), math.sqrt(1 + e - e * e / (1 + e))
    x, y = (
        math.sqrt(1 + e) * along,
        e / math.sqrt(1 + e) * along + rest * rng.standard_normal(trials),
    )
    return np.array([x * x, y * y + rest * rest * rng.chisquare(count - 1, trials), x * y]) / count


def known_background(count):
    strengths, log_weights = half_line(32, 10.0)
    rise = 2 * strengths / math.sqrt(count)

    def score(rows):
        variance = (rows[0] + rows[1]) / 2 + rows[2]
        logs = count / 2 * (variance[:, None] * (rise / (1 + rise)) - np.log1p(rise))
        return [rows[2], variance - 1, logsumexp(logs + log_weights, axis=1)]

    return score


def unknown_background(count):
    """The two variances are integrated by Gauss–Hermite quadrature, which suits a large N."""
    strengths, log_weights = half_line(24, 12.0)
    nodes, weights = np.polynomial.hermite_e.hermegauss(3)
    logs = np.array(np.meshgrid(nodes, nodes)).reshape(2, -1) * math.sqrt(2 / count)
    shrink, weights = np.exp(-logs.sum(axis=0) / 2), np.outer(weights, weights).ravel()
    own = np.expm1(-logs).sum(axis=0)

    def score(rows):
        widths = np.sqrt(rows[0] * rows[1])
        r = rows[2] / widths
        rho = (np.append(strengths, 0) / math.sqrt(count) / widths[:, None])[..., None] * shrink
        misfit = np.log1p(-rho * rho) + (
            rho * rho * (2 + own) - 2 * rho * shrink * r[:, None, None]
        ) / (1 - rho * rho)
        marginal = logsumexp(-count / 2 * misfit, b=weights, axis=2)
        return [r, logsumexp(marginal[:, :-1] + log_weights, axis=1) - marginal[:, -1]]

    return score


@numba.njit
def plain_loop(rng, template, trials, p=0.01, r=10.0):
    """heavy-tails as one would first write it for numba."""
    out, x = np.zeros((4, trials)), np.empty(template.size)
    odds, excess = p / (1 - p) / r, 1 - r**-2
    for i in range(trials):
        null = 0.0
        for j in range(x.size):
            u = x[j] = rng.standard_normal() * (r if rng.random() < p else 1.0)
            core = math.exp(-excess * u * u / 2)
            null += math.log(odds + core) - u * u / (2 * r * r)
            out[0, i] += u * template[j]
            out[1, i] += min(max(u, -2.5), 2.5) * template[j]
            out[2, i] += u * (r**-2 + excess * core / (odds + core)) * template[j]
        for e in np.arange(-12.0, 12.5):
            total = -null - (e / PRIOR_SCALE) ** 2 / 2
            for j in range(x.size):
                u = x[j] - e * template[j]
                total += math.log(odds + math.exp(-excess * u * u / 2)) - u * u / (2 * r * r)
            out[3, i] += math.exp(total)
    return out
