"""The formulas in their plainest form. Nothing here uses the package."""

import numpy as np
from scipy.special import logsumexp


def penalty(noise, size, parts=1):
    """f, up to a constant, for samples of this size."""
    size = abs(size)
    match noise["model"]:
        case "gaussian":
            return size**2 / 2
        case "gaussian_mixture":
            p, r = noise["tail_probability"], noise["tail_scale"]
            core, tail = np.log1p(-p) - size**2 / 2, np.log(p / r**parts) - (size / r) ** 2 / 2
            return -np.logaddexp(core, tail)
        case "huber":
            k = noise["boundary"]
            return np.where(size <= k, size**2 / 2, k * size - k * k / 2)
        case "student_t":
            return (noise["dof"] + parts) / 2 * np.log1p(size**2 / noise["dof"])
        case "laplace":
            return size


def log_likelihood(noise, x, s, strengths):
    """ℓ at each strength. Complex samples have two parts."""
    parts, x, s = 1 + np.iscomplexobj(x), x[s != 0], s[s != 0]
    null = penalty(noise, x, parts)
    return np.array([(null - penalty(noise, x - e * s, parts)).sum() for e in strengths])


def prior_pieces(prior):
    """The intervals on which a prior is positive, and its log density there."""
    match prior["model"]:
        case "gaussian":
            scale, low, high = prior["scale"], 0.0, np.inf

            def log_density(e):
                return -((e / scale) ** 2) / 2 + np.log(np.sqrt(2 / np.pi) / scale)
        case "uniform":
            low, high = 0.0, prior["max"]

            def log_density(e):
                return np.full(e.shape, -np.log(high))
        case "log_uniform":
            low, high = prior["min"], prior["max"]

            def log_density(e):
                return -np.log(abs(e) * np.log(high / low))

    if prior.get("positive"):
        return [(low, high)], log_density
    return [(-high, -low), (low, high)], lambda e: log_density(e) - np.log(2)


def log_integral(log_integrand, low, high, step, order=12):
    """Scan in even steps, then sum every step that matters by Gauss–Legendre quadrature."""
    edges = np.linspace(low, high, int((high - low) / step) + 2)
    scan = log_integrand(edges)
    tops = np.maximum(scan[:-1], scan[1:])
    nodes, weights = np.polynomial.legendre.leggauss(order)
    pieces = []
    for k in np.flatnonzero(tops > tops.max() - 22):
        # Where the integrand is steep, the steps shrink geometrically towards its higher end.
        steep = abs(scan[k + 1] - scan[k]) > 8
        cuts = np.append(0, 0.25 ** np.arange(14)[::-1]) if steep else np.array([0.0, 1.0])
        start, stop = (k, k + 1) if scan[k] > scan[k + 1] else (k + 1, k)
        cuts = edges[start] + cuts * (edges[stop] - edges[start])
        halves = np.diff(cuts)[:, None] / 2
        places = cuts[:-1, None] + halves * (1 + nodes)
        pieces.append(logsumexp(log_integrand(places.ravel()), b=(abs(halves) * weights).ravel()))
    return logsumexp(pieces)


def log_bayes(likelihood, prior, reach=80.0, step=0.25):
    """ln ∫ p e^ℓ over strengths of up to `reach`."""
    intervals, log_prior = prior_pieces(prior)
    ranges = np.clip(intervals, -reach, reach)
    return logsumexp(
        [log_integral(lambda e: likelihood(e) + log_prior(e), *ends, step) for ends in ranges]
    )
