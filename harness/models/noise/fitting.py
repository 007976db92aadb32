"""Fitting a family to samples, by maximum likelihood."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from harness.arrays import Array
from harness.errors import InputError
from harness.models.noise.base import Family
from harness.models.noise.gaussian import Gaussian
from harness.models.noise.gaussian_mixture import GaussianMixture

MEDIAN_SIZE = 0.6744897501960817
"""Of a unit normal variate."""

PER_UNIT = 200
"""Bins to a unit of asinh(size)."""

_BINS = 4000


class Sizes(NamedTuple):
    """A histogram of magnitudes: each narrow bin's RMS in units of `scale`, and its count."""

    values: Array
    counts: Array
    scale: float


class Fitted(NamedTuple):
    family: Family
    log_likelihood: float
    criterion: float  # Bayesian information criterion: lower is better


def count_sizes(samples: Array) -> Array:
    """(2, bins): each bin's count and sum of squares, for samples of about unit variance.

    Histograms of different data can be added together.
    """
    u = abs(samples)
    place = np.minimum(np.arcsinh(u) * PER_UNIT, _BINS - 1).astype(int)
    return np.array([np.bincount(place, minlength=_BINS), np.bincount(place, u * u, _BINS)], float)


def sizes_from(counted: Array, scale: float) -> Sizes:
    counts, squares = counted[:, counted[0] > 0]
    return Sizes(np.sqrt(squares / counts), counts, scale)


def bin_sizes(samples: Array) -> Sizes:
    scale = float(np.median(abs(samples))) / MEDIAN_SIZE
    if not scale > 0:
        raise InputError("most samples are zero, so no noise model fits them. Set [assume].")
    return sizes_from(count_sizes(samples / scale), scale)


def fit_family(model: type[Family], sizes: Sizes) -> Fitted:
    """The maximum-likelihood parameters of a family, to four figures, by the Nelder–Mead method."""
    from scipy.optimize import minimize

    names = [name for name, field in model.model_fields.items() if field.annotation is float]
    total = sizes.counts.sum()

    def cost(logs: Array) -> float:
        try:
            family = model.read(dict(zip(names, map(float, np.exp(logs)), strict=True)))
        except InputError:
            return 1e100
        if (family.components() or (0, 1))[0] > 0.5:  # outliers must be the minority
            return 1e100
        logs = family.log_pdf(sizes.values / family.sigma) - math.log(family.sigma)
        return -float(sizes.counts @ logs)

    # Tails can fit in more than one way, so the search starts from the best of a coarse grid.
    defaults = np.log([model.model_fields[name].default for name in names])
    offsets = itertools.product([0.0], *[[-6.0, -3.0, -1.0, 0.0, 1.0, 2.5]] * (len(names) - 1))
    start = min((defaults + offset for offset in offsets), key=cost)
    simplex = np.vstack([start, start + 0.2 * np.eye(len(names))])
    options = {"initial_simplex": simplex, "xatol": 1e-5, "fatol": 1e-3, "maxfev": 800}
    best = minimize(cost, start, method="Nelder-Mead", options=options)
    values = dict(zip(names, np.exp(best.x), strict=True))
    values["sigma"] *= sizes.scale
    rounded = {name: float(f"{value:.4g}") for name, value in values.items()}
    if cost(np.log([1.0, *list(rounded.values())[1:]])) >= 1e100:  # rounded onto a limit
        rounded = {name: float(value) for name, value in values.items()}
    log_likelihood = -best.fun - total * math.log(sizes.scale)
    criterion = len(names) * math.log(total) - 2 * log_likelihood
    return Fitted(model.read(rounded), log_likelihood, criterion)


def fit_mixture(sizes: Sizes, independent: float = 1.0) -> Family:
    """The best mixture, which has no tail unless the samples show one.

    `independent` is how many independent samples each one is worth. Gaussian samples fit many
    mixtures equally well, and the Gaussian component's scale would be arbitrary.
    """
    mixture, plain = fit_family(GaussianMixture, sizes), fit_family(Gaussian, sizes)
    gain = independent * (mixture.log_likelihood - plain.log_likelihood)
    if gain > math.log(sizes.counts.sum() * independent):
        return mixture.family
    return GaussianMixture(sigma=plain.family.sigma, tail_probability=0.0)
