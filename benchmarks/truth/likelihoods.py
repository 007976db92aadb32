"""The formulas in their plainest form. Nothing here uses the package."""

import itertools

import numpy as np
from scipy import optimize, stats
from scipy.special import logsumexp


def minus_log_density(noise, size, parts=1):
    """f, up to a constant, for samples of this size."""
    size = abs(size)
    match noise["model"]:
        case "gaussian":
            return size**2 / 2
        case "gaussian_mixture":
            p, r = noise["tail_probability"], noise["tail_scale"]
            core, tail = (
                np.log1p(-p) - size**2 / 2,
                np.log(p) - parts * np.log(r) - (size / r) ** 2 / 2,
            )
            return -np.logaddexp(core, tail)
        case "huber":
            k = noise["boundary"]
            return np.where(size <= k, size**2 / 2, k * size - k * k / 2)
        case "student_t":
            return (noise["dof"] + parts) / 2 * np.log1p(size**2 / noise["dof"])
        case "laplace":
            return size
        case "generalized_gaussian":
            return size ** noise["shape"] / noise["shape"]


def run_penalties(noise, rows):
    """Σ f for each row of samples, where whole runs of `tail_length` are wide together."""
    m = noise["tail_length"]
    return minus_log_density(noise, np.linalg.norm(rows.reshape(len(rows), -1, m), axis=2), m).sum(
        axis=1
    )


def log_likelihood(noise, x, s, strengths):
    """ℓ at each strength. Complex samples have two parts."""
    parts, x, s = 1 + np.iscomplexobj(x), x[s != 0], s[s != 0]
    null = minus_log_density(noise, x, parts)
    return np.array([(null - minus_log_density(noise, x - e * s, parts)).sum() for e in strengths])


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
        case "population":
            low, high = prior["min"], prior["max"]

            def log_density(e):
                return np.log(3 / (low**-3 - high**-3) / e**4)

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


def log_bayes_anywhere(likelihood, prior, landmarks):
    """The same for a prior of any width, halving each step until its sum stands still.

    The first steps end at `landmarks`, which must come within a few widths of every peak.
    """
    intervals, log_prior = prior_pieces(prior)
    nodes, weights = np.polynomial.legendre.leggauss(8)

    def sums(low, high):
        places = low[:, None] + (high - low)[:, None] * (1 + nodes) / 2
        logs = (likelihood(places.ravel()) + log_prior(places.ravel())).reshape(places.shape)
        return logsumexp(logs + np.log(weights), axis=1) + np.log((high - low) / 2)

    scales, ends = np.geomspace(1e-9, 1e9, 120), []
    for low, high in np.clip(intervals, -1e9, 1e9):
        edges = np.unique(np.clip(np.r_[landmarks, scales, -scales, 0, low, high], low, high))
        ends.append(np.array([edges[:-1], edges[1:]]))
    low, high = np.hstack(ends)
    whole, done = sums(low, high), [-np.inf]
    for _ in range(60):
        middle = (low + high) / 2
        apart = (low < middle) & (middle < high)
        done += list(whole[~apart])
        low, middle, high, whole = (each[apart] for each in (low, middle, high, whole))
        left, right = sums(low, middle), sums(middle, high)
        finer = np.logaddexp(left, right)
        total = logsumexp([*done, *finer, *whole])
        moved = abs(np.exp(finer - total) - np.exp(whole - total)) > 1e-8 + 1e-14 * abs(total)
        done += list(finer[~moved])
        low, high = np.r_[low[moved], middle[moved]], np.r_[middle[moved], high[moved]]
        whole = np.r_[left[moved], right[moved]]
        if not moved.any():
            break
    return logsumexp([*done, *whole])


def pair_log_density(x, y, first, second, e):
    """Of a bivariate Gaussian with the noise variances `first` and `second` and a background e."""
    determinant = first * second + e * (first + second)
    return (
        -(np.log(determinant) + (second * x * x + first * y * y + e * (x - y) ** 2) / determinant)
        / 2
    )


def mixture_log_likelihood(x, y, first, second, e):
    """Each detector is a list of (probability, variance), whose items may be arrays."""
    terms = [
        np.log(p * q) + pair_log_density(x, y, u, v, e)
        for (p, u), (q, v) in itertools.product(first, second)
    ]
    return np.logaddexp.reduce(terms).sum(axis=-1)


def over_unknown_variances(x, y, e):
    """The log likelihood of a background e, over the logs of two variances of at least e."""
    nodes, weights = np.polynomial.legendre.leggauss(90)
    u, count, axes = (nodes + 1) / 2, x.size, []
    for total in (x @ x, y @ y):
        half = 18 / count**0.5
        low = max(np.log(total / count) - half, np.log(e + 1e-300))
        length = max(np.log(total / count) + half - low, half)
        # Nodes crowd towards the floor, where the covariance is nearly singular.
        axes.append((np.exp(low + length * u**1.5), length * 0.75 * u**0.5 * weights))
    (one, w), (two, v) = axes
    one, determinant = one[:, None], np.outer(one, two) - e * e
    misfit = (two * (x @ x) + one * (y @ y) - 2 * e * (x @ y)) / determinant
    return logsumexp(-(count * np.log(determinant) + misfit) / 2, b=np.outer(w, v))


def over_unknown_mixtures(x, y, e, p, r, draws=2000):
    """The same over all six parameters of two mixtures, by importance sampling, good to 0.01."""
    variances = np.log(np.median([x * x, y * y], axis=1) / 0.455)
    centre = np.ravel([(v, np.log(r * r), np.log(p / (1 - p))) for v in variances])

    def log_posterior(theta):
        """Each detector has its core's log total variance, a log variance ratio and log odds."""
        detectors = []
        for total, ratio, odds in np.moveaxis(theta, -1, 0)[..., None].reshape(2, 3, -1, 1):
            core, share = np.maximum(np.exp(total) - e, 1e-9), 1 / (1 + np.exp(-odds))
            detectors.append([(1 - share, core), (share, core * np.exp(ratio))])
        noise_prior = np.square(np.atleast_2d(theta - centre)[:, [1, 2, 4, 5]]).sum(axis=1)
        return mixture_log_likelihood(x, y, *detectors, e) - noise_prior / (2 * 1.5**2)

    start = centre.copy()
    start[::3] = np.maximum(start[::3], np.log(1.3 * e + 1e-300))
    best = optimize.minimize(lambda theta: -log_posterior(theta)[0], start)
    steps, signs = 0.01 * np.eye(6), itertools.product([1, -1], repeat=2)
    corners = [(a * b, best.x + a * steps[:, None] + b * steps) for a, b in signs]
    hessian = sum(sign * log_posterior(thetas.reshape(-1, 6)) for sign, thetas in corners)
    proposal = stats.multivariate_t(best.x, np.linalg.inv(-hessian.reshape(6, 6) / 4e-4), 8, seed=0)
    thetas = proposal.rvs(draws)
    return logsumexp(log_posterior(thetas) - proposal.logpdf(thetas))
