"""`stochastic-tails` in careful NumPy: all seven statistics, for a block of trials at once.

The unknown noise is fitted by Newton's method and integrated out by the Laplace approximation, as
in the harness. The strength is integrated from a Chebyshev series through a few fits.
"""

import itertools
import math

import numpy as np
from scipy.special import expit, logsumexp

from benchmarks.baselines import half_line, sum_of_logs

PRECISION = 1.5**-2
PAIRS = list(itertools.product((0, 1), repeat=2))


def _components(x, y, theta, e):
    """Each of the four Gaussians' log density, with what its derivatives need."""
    for a, b in PAIRS:
        first, second = np.exp(theta[:, [a]]), np.exp(theta[:, [3 + b]])
        inverse = 1 / (first * second + e * (first + second))
        p, q = ((second + e) * x - e * y) * inverse, ((first + e) * y - e * x) * inverse
        weight = (
            a * theta[:, [2]]
            + b * theta[:, [5]]
            - np.logaddexp(0, theta[:, [2, 5]]).sum(1)[:, None]
        )
        yield weight + np.log(inverse) / 2 - (x * p + y * q) / 2, first, second, inverse, p, q


def _mix(parts):
    logs = np.array([part[0] for part in parts])
    top = logs.max(axis=0)
    shares = np.exp(logs - top)
    total = shares.sum(axis=0)
    return top.sum(axis=1) + sum_of_logs(total), shares, total


def _newton(x, y, theta, e, centre):
    """One step. Returns the new parameters and the Laplace estimate."""
    parts = list(_components(x, y, theta, e))
    value, shares, total = _mix(parts)
    shares /= total
    rows, h = np.zeros((len(x), 6, x.shape[1])), np.zeros((len(x), 6, 6))
    for (a, b), w, (_, first, second, inverse, p, q) in zip(PAIRS, shares, parts, strict=True):
        k1, k2, link = (
            first * (second + e) * inverse,
            second * (first + e) * inverse,
            first * second * e * inverse,
        )
        g1, g2 = (first * p * p - k1) / 2, (second * q * q - k2) / 2
        w1, w2 = w * g1, w * g2
        rows[:, a] += w1
        rows[:, 3 + b] += w2
        n, u, v, k1, k2 = w.sum(1), w1.sum(1), w2.sum(1), k1[:, 0], k2[:, 0]
        h[:, a, a] += (np.vecdot(w1, g1) + u * (1 - 2 * k1) - n * k1 * k1 / 2) / 2
        h[:, 3 + b, 3 + b] += (np.vecdot(w2, g2) + v * (1 - 2 * k2) - n * k2 * k2 / 2) / 2
        h[:, a, 3 + b] += np.vecdot(w1, g2) + link[:, 0] * (
            np.vecdot(w * p, q) + n * e * inverse[:, 0] / 2
        )
        for odds, tail in ((2, a), (5, b)):
            h[:, odds, [a, 3 + b, odds]] += tail * np.c_[u, v, n / 2]
        h[:, 2, 5] += a * b * n
    rows[:, 2], rows[:, 5] = shares[2] + shares[3], shares[1] + shares[3]
    gradient, h = rows.sum(axis=2), h + h.mT - rows @ rows.mT
    for k in (0, 3):
        spread, odds = theta[:, k + 1] - theta[:, k] - centre[1], theta[:, k + 2] - centre[2]
        own, p = 1 / (1 + e * np.exp(-theta[:, k])), expit(theta[:, k + 2])
        value = value + np.log(own) - PRECISION * (spread**2 + odds**2) / 2
        gradient[:, k : k + 3] += np.c_[
            PRECISION * spread + 1 - own, -PRECISION * spread, -PRECISION * odds - x.shape[1] * p
        ]
        h[:, k : k + 3, k : k + 3] -= PRECISION * np.array([[1, -1, 0], [-1, 1, 0], [0, 0, 1]])
        h[:, k, k] -= own * (1 - own)
        h[:, k + 2, k + 2] -= x.shape[1] * p * (1 - p)
    step = np.linalg.solve(-h, gradient[..., None])[..., 0]
    return theta + step.clip(-0.5, 0.5), value + np.vecdot(gradient, step) / 2 - np.linalg.slogdet(
        -h
    )[1] / 2


def _integrate(likelihood, order, reach):
    nodes = np.polynomial.chebyshev.chebpts2(order)
    values = np.array([likelihood(reach / 2 * (node + 1)) for node in nodes])
    series = np.polynomial.chebyshev.chebfit(nodes, values - values[0], order - 1)
    strengths, log_weights = half_line(40, reach)
    return logsumexp(
        np.polynomial.chebyshev.chebval(2 * strengths / reach - 1, series) + log_weights, axis=1
    )


def _coefficient(x, y):
    return np.vecdot(x, y) / np.sqrt(np.vecdot(x, x) * np.vecdot(y, y))


def _weights(q, core, tail, odds):
    """f′/u and the core's share, for a mixture with these log variances and log odds."""
    share = expit((tail - core) / 2 - odds - (np.exp(-core) - np.exp(-tail)) * q / 2)
    return np.exp(-tail) + (np.exp(-core) - np.exp(-tail)) * share, share


def score(data, p=0.01, r=10.0):
    x, y = data
    centre, root = np.array([0, 2 * math.log(r), math.log(p / (1 - p))]), math.sqrt(x.shape[1])
    true, q = np.tile(centre, (len(x), 2)), data * data
    u = data / np.sqrt(np.median(q, axis=2, keepdims=True) / 0.4549)
    null = true
    for _ in range(4):
        null, _ = _newton(x, y, null, 0.0, centre)
    measured = data * _weights(q, *null.T.reshape(2, 3, -1, 1).swapaxes(0, 1))[0]

    def marginal(strength):
        theta, e = null.copy(), strength / root
        theta[:, [0, 3]] = np.log(np.exp(null[:, [0, 3]]) - e)
        return _newton(x, y, _newton(x, y, theta, e, centre)[0], e, centre)[1]

    weight, share = _weights(q, *centre)
    own = ((weight * weight + (1 - r**-2) ** 2 * share * (1 - share)) * q - weight).sum(axis=(0, 2))
    return [
        *(_coefficient(*each) for each in (data, u.clip(-2.5, 2.5), u * (abs(u) <= 3.5), measured)),
        _integrate(marginal, 6, 10.0),
        own + 2 * np.vecdot(*(weight * data)),
        _integrate(lambda t: _mix(list(_components(x, y, true, t / root)))[0], 9, 10.0),
    ]
