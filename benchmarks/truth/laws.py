"""True curves. Nothing here uses the package.

A law is `tail(t, snr)`: the chance that a statistic, or any rising function of it, exceeds t.
"""

import numpy as np
from scipy import special, stats
from scipy.special import ndtr


def thresholds(tail, alarms):
    """By bisection, in a variable that reaches thresholds of any size."""
    low, high = np.full(len(alarms), -200.0), np.full(len(alarms), 200.0)
    for _ in range(60):
        middle = (low + high) / 2
        under = tail(np.sinh(middle), 0.0) > alarms
        low, high = np.where(under, middle, low), np.where(under, high, middle)
    return np.sinh(low), np.sinh(high)


def dismissal(tail, alarms, snrs, shares=(1.0,)):
    """Over signals of these strengths. Across a tie it is that of a randomised test."""
    low, high = thresholds(tail, alarms)
    x0, x1 = tail(low, 0.0), tail(high, 0.0)
    y0, y1 = (np.dot(shares, [tail(t, snr) for snr in np.atleast_1d(snrs)]) for t in (low, high))
    return 1 - y1 - (y0 - y1) * np.clip((alarms - x1) / np.maximum(x0 - x1, 1e-300), 0, 1)


def shifted(survival, positive):
    """The statistic is snr plus a symmetric variate, or the size of that."""
    if positive:
        return lambda t, snr: survival(t - snr)
    return lambda t, snr: np.where(t > 0, survival(t - snr) + survival(t + snr), 1.0)


def normal(t):
    return ndtr(-t)


def binomial_sum(count, p, r):
    """The normalised sum of `count` samples of a mixture: Gaussian, given how many are outliers."""
    k = np.arange(count + 1)
    widths, chances = np.sqrt(1 + k * (r * r - 1) / count), stats.binom.pmf(k, count, p)
    return lambda t: ndtr(-np.asarray(t)[..., None] / widths) @ chances


def _spread_onto_grid(places, chances, size):
    """Each chance is shared between the two nearest whole places, which keeps its mean."""
    below, beyond = np.divmod(np.ravel(places), 1)
    shared = np.r_[np.ravel(chances) * (1 - beyond), np.ravel(chances) * beyond]
    return np.bincount(np.r_[below, below + 1].astype(int), shared, size)


def compound_poisson(mean, overlaps, chances, low, high, slope, step=0.04):
    """Unit Gaussian noise plus a Poisson number of glitches, each its SNR times an overlap.

    The overlaps have these relative chances, and either sign. SNRs follow a power law.
    """
    nodes, weights = np.polynomial.legendre.leggauss(120)
    snrs, levels = low * (high / low) ** ((nodes + 1) / 2), np.arange(2002) / 2000
    by_level = _spread_onto_grid(np.minimum(abs(overlaps), 1) * 2000, chances, levels.size)
    edge = int(1.001 * high / step) + 2
    places, shares = (
        np.outer(snrs, levels) / step + edge,
        np.outer(weights * snrs**-slope, by_level),
    )
    one = _spread_onto_grid(places, shares, 2 * edge + 1)
    one = (one + one[::-1]) / (2 * one.sum())
    total, term = np.zeros(12 * edge + 1), np.eye(1, 12 * edge + 1, 6 * edge)[0]
    for count in range(int(stats.poisson.isf(1e-15, mean)) + 2):
        total += stats.poisson.pmf(count, mean) * term
        term = np.convolve(term, one, "same")
    reach = round(12 / step)
    total = np.pad(total, 2 * reach + 1)
    grid, beyond = (np.arange(total.size) - total.size // 2) * step, total[::-1].cumsum()[::-1]

    def survival(t):
        """Sums far above t always pass it, and those far below never do."""
        t = np.asarray(t, float)
        middle = np.searchsorted(grid, t).clip(reach, grid.size - reach - 1)
        near = middle[..., None] + np.arange(-reach, reach)
        return (ndtr(grid[near] - t[..., None]) * total[near]).sum(axis=-1) + beyond[middle + reach]

    return survival


def matched_glitches(rate, width, low, high, slope):
    """Unit Gaussian noise, plus sine-Gaussian glitches that have the template's own shape.

    `rate` and `width` are in samples. One that is Δ late adds ρ·exp(−Δ²/4w²)·cos φ.
    """
    delays = np.arange(-int(9 * width), int(9 * width) + 1)
    cosines = np.cos(np.pi * (np.arange(100) + 0.5) / 100)
    overlaps = np.outer(np.exp(-((delays / width) ** 2) / 4), cosines).ravel()
    return compound_poisson(rate * delays.size, overlaps, np.ones(overlaps.size), low, high, slope)


def one_sample(noise):
    """The survival function of a single sample of a family."""
    match noise["model"]:
        case "gaussian":
            return normal
        case "gaussian_mixture":
            return binomial_sum(1, noise["tail_probability"], noise["tail_scale"])
        case "student_t":
            return stats.t(noise["dof"]).sf
        case "laplace":
            return stats.laplace.sf
        case "generalized_gaussian":
            return stats.gennorm(noise["shape"], scale=noise["shape"] ** (1 / noise["shape"])).sf
    k = noise["boundary"]

    def outer(t):
        core = np.sqrt(2 * np.pi) * np.maximum(ndtr(-t) - ndtr(-k), 0)
        return core + np.exp(k * k / 2 - k * np.maximum(t, k)) / k

    return lambda t: (
        np.where(t >= 0, outer(abs(t)), 2 * outer(0.0) - outer(abs(t))) / outer(0.0) / 2
    )


def clipped_at(level, tail):
    return lambda t, snr: np.where(t < level, np.where(t < -level, 1.0, tail(t, snr)), 0.0)


def _chi_square_nodes(dof, reach=9.0, count=1201):
    z = np.linspace(-reach, reach, count)
    values = np.where(z < 0, stats.chi2.ppf(ndtr(z), dof), stats.chi2.isf(ndtr(-z), dof))
    return values, stats.norm.pdf(z) / stats.norm.pdf(z).sum()


def studentised(count, positive):
    """The matched filter over the root mean square of what it leaves."""
    squares, shares = _chi_square_nodes(count - 1)
    scales, plain = np.sqrt(squares / (count - 1)), shifted(normal, positive)
    return lambda t, snr: plain(np.outer(t, scales), snr) @ shares


def reweighted(snr_law, freedom):
    """An SNR with this law, lowered by an independent χ² of so many degrees of freedom."""
    squares, shares = _chi_square_nodes(freedom, 7.0, 281)
    factors = ((1 + np.maximum(squares / freedom, 1) ** 3) / 2) ** (1 / 6)
    return lambda t, snr: snr_law(np.outer(t, factors).ravel(), snr).reshape(len(t), -1) @ shares


def orthogonal_bank(size, one):
    """The largest of independent statistics with the law `one`. A signal is in one of them."""

    def tail(t, snr):
        with np.errstate(divide="ignore"):
            others = special.xlog1py(size - 1, -np.minimum(one(t, 0.0), 1))
            return -np.expm1(others + np.log1p(-np.minimum(one(t, snr), 1)))

    return tail


def radius(p, r):
    """The length of a vector of two parts, which are both wide with the chance p."""

    def tail(t, snr):
        each = (
            stats.rice.sf(t / w, snr / w) if snr else np.exp(-((t / w) ** 2) / 2) for w in (1, r)
        )
        return np.where(t > 0, np.dot([1 - p, p], [*each]), 1.0)

    return tail


def over_the_median(count, survival):
    """One sample's size over the upper median of all `count` sizes."""
    places = np.linspace(-14, 6, 200)
    shares, one = special.expit(places), shifted(survival, False)
    sizes = thresholds(one, 1 - shares)[1]

    def tail(t, snr):
        # The median is one of two of the others, as this sample is above it or below.
        rank = np.where(t >= 1, count // 2 + 1, count // 2)[:, None]
        weights = stats.beta.pdf(shares, rank, count - rank) * shares * (1 - shares)
        return (one(np.outer(t, sizes), snr) * weights).sum(axis=1) / weights.sum(axis=1)

    return tail


def agreeing_signs(count):
    """How many pairs have the same sign, in two detectors' Laplace noise with a background."""
    z = np.linspace(-8, 8, 801)

    def tail(t, snr):
        above = stats.laplace.cdf(z * (snr / count**0.5) ** 0.5)
        agree = np.average(above**2 + (1 - above) ** 2, weights=stats.norm.pdf(z))
        return stats.binom.sf(np.floor(t), count, agree)

    return tail


def signs(count, survival=stats.laplace.sf):
    """How many of a constant signal's samples are positive, given one noise sample's survival."""
    return lambda t, snr: stats.binom.sf(np.floor(t), count, survival(-snr / count**0.5))


def clipped_bin(level):
    """|cos θ|·min(r, level) for one Gaussian frequency bin, integrated over r in closed form."""
    nodes, weights = np.polynomial.legendre.leggauss(200)

    def one_side(t, snr):
        edge = np.arccos(np.clip(t / level, 0, 1))[:, None]
        cosine, sine = np.cos(edge * (nodes + 1) / 2), np.sin(edge * (nodes + 1) / 2)
        z, mean = np.clip(t, 0, level)[:, None] / cosine - snr * cosine, snr * cosine
        radial = np.exp(-z * z / 2) + mean * np.sqrt(2 * np.pi) * ndtr(-z)
        return (np.exp(-((snr * sine) ** 2) / 2) * radial * edge) @ weights / (2 * np.pi)

    return lambda t, snr: one_side(t, snr) + one_side(t, -snr)


def common_variance(count, ratio):
    """The variance along a background's direction, in standard deviations over its mean."""

    def tail(t, snr):
        rise = 1 + snr / count**0.5 * (ratio + 1 / ratio)
        return stats.chi2.sf((count + t * (2 * count) ** 0.5) / rise, count)

    return tail


def cross_product(count, ratio):
    """Σx₁x₂/√N, which is Gaussian given Σx₁²."""
    squares, shares = _chi_square_nodes(count, 12.0)

    def tail(t, snr):
        e = snr / count**0.5
        spread = np.sqrt(((1 + e * ratio) * (1 + e / ratio) - e * e) * squares)
        return ndtr((e * squares - t[:, None] * count**0.5) / spread) @ shares

    return tail


def population_nodes(low, high):
    """Strengths, and the volume that each stands for."""
    edges = np.geomspace(low, high, int(np.clip(high * np.log(high / low), 40, 500)))
    nodes, weights = np.polynomial.legendre.leggauss(3)
    halves = np.diff(edges)[:, None] / 2
    snrs = edges[:-1, None] + halves * (1 + nodes)
    return snrs.ravel(), (3 * snrs**-4 * halves * weights).ravel()


def volume(tail, alarms, low=3, high=30):
    snrs, volumes = population_nodes(low, high)
    return volumes.sum() * (1 - dismissal(tail, alarms, snrs, volumes / volumes.sum()))


def prior_nodes(prior):
    """Strengths and their shares, for injections drawn from a prior."""
    u = (np.arange(400) + 0.5) / 400
    u, shares = (1 - np.cos(np.pi * u)) / 2, np.sin(np.pi * u)
    sizes = {
        "gaussian": lambda: stats.halfnorm(scale=prior["scale"]),
        "uniform": lambda: stats.uniform(0, prior["max"]),
        "log_uniform": lambda: stats.loguniform(prior["min"], prior["max"]),
    }[prior["model"]]()
    return sizes.ppf(u), shares / shares.sum()
