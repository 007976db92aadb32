"""Λ for a bank that is too large to be worked through, from the exact ℓ at well-chosen points.

The filters give a stand-in for ℓ at every member, phase and strength at once: the Gaussian form of
the data y = f′(x), or near a loud signal m of y = f′(x − m) + Im. Its integral is known. Points are
then spread as its posterior is, and the exact ℓ at them gives the ratio of Λ to that integral. More
are added until the ratio stands still, so the stand-in decides the cost but not the answer.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, logit

from harness.arrays import Array
from harness.kernels.jit import kernel
from harness.kernels.panels import Weight
from harness.kernels.placing import Planes
from harness.kernels.radial import soften
from harness.kernels.vector import decay
from harness.likelihoods.any_phase import Gaussian, over_phase, skews
from harness.likelihoods.gaussian import known_variance
from harness.likelihoods.placed import at_places, null_misfits
from harness.noise.base import Family, profile
from harness.noise.huber import HuberDensity
from harness.signals.bank import Bank

_ERROR = 0.002  # the standard error of ln Λ at which sampling stops
_RUNS = 16  # of points, whose scatter gives that error
_FIRST_POINTS = 512
_CHUNK = 1 << 14
_NEARBY, _LOUDEST_NOISE = 2.0, 5.0  # distances in SNR over which the stand-in should hold
_SPARE = 0.1  # of the points go more evenly among the members
_BROAD = 0.25  # of the points follow a prior that rises towards zero
# Multiples of these fill the unit cube evenly, and are the same for every trial.
_STEPS = np.array([(5**0.5 - 1) / 2, 2**0.5 - 1, 13**0.5 / 2 - 1.5])[:, None]


class _Fit(NamedTuple):
    likelihood: float
    signal: Array


def _logistic(share: Array, centre: Any, scale: Any, low: float, high: float) -> Array:
    """Quantiles of a logistic law that is cut to a range."""
    first, last = expit((low - centre) / scale), expit((high - centre) / scale)
    return np.clip(centre + scale * logit(first + share * (last - first)), low, high)


def _density(x: Array, centre: Any, scale: Any, low: float, high: float) -> Array:
    inside = expit((high - centre) / scale) - expit((low - centre) / scale)
    return expit((x - centre) / scale) * expit((centre - x) / scale) / scale / inside


@kernel
def _shares(logs: Array) -> tuple[float, Array, Array]:
    """ln of the members' mean Λ, how often each is drawn, and the running sum of that."""
    top, shares, ends = logs.max(), np.empty(logs.size), np.empty(logs.size)
    roots = total = 0.0
    for m in range(logs.size):
        shares[m] = decay((logs[m] - top) / 2)
        roots += shares[m]
        total += shares[m] * shares[m]
    running = 0.0
    for m in range(logs.size):
        shares[m] *= shares[m] + _SPARE * total / roots
        ends[m] = running = running + shares[m]
    return top + math.log(total / logs.size), shares, ends


class LargeBank:
    def __init__(self, bank: Bank, noise: Family, weight: Weight) -> None:
        self.bank, self.weight, self.density = bank, weight, noise.density(bank.space.parts)
        self.information = profile(noise, bank.space.parts).information
        root = math.sqrt(self.information)
        typical = np.square(np.square(bank.shapes).sum(axis=0)).sum(axis=1).mean() ** 0.5
        self._blur = typical / root * any(jump for _, jump, _ in noise.knots())
        self.scaled = weight._replace(
            low=weight.low * root,
            high=weight.high * root,
            precision=weight.precision / self.information,
            log_norm=weight.log_norm - (0.0 if weight.reciprocal else math.log(root)),
        )
        """The prior on ε√I, for which the stand-in is the ℓ of unit Gaussian noise."""

    def _pull(self, rest: Array, strength: float = _NEARBY) -> tuple[Array, Array]:
        """f′ of the residuals, and its ratio to them.

        Where f′ jumps, its mean over the shifts that a signal of this strength makes is nearer ℓ.
        """
        sizes = np.sqrt(np.maximum(np.square(rest).sum(axis=0), 1e-18))
        pull = soften(self.density, rest)
        if self._blur:
            pull *= np.minimum(sizes / (strength * self._blur), 1)
        return pull, ((pull * rest).sum(axis=0) / sizes**2)[0]

    def _fit(
        self, trial: Array, guide: Array, data: tuple[Array, Planes, int | None], null: Array
    ) -> _Fit:
        """The loudest member in `guide`, fitted to the trial by reweighted least squares."""
        bank, weight = self.bank, self.weight
        chosen, (peak,) = bank.find_loudest(guide, not weight.two_sided)
        if abs(peak) ** 2 / 2 < np.square(guide).mean() * (math.log(bank.size) + 1):
            return _Fit(0.0, 0 * trial)
        axes = (
            bank.members(chosen.repeat(2), *np.eye(2)) if bank.any_phase else bank.members(chosen)
        )
        rows, x = axes.swapaxes(0, 1).reshape(axes.shape[1], -1), trial.ravel()
        amplitude: NDArray = np.zeros(len(rows))
        for _ in range(30):
            weights = np.tile(
                self._pull(trial - (amplitude @ rows).reshape(trial.shape))[1], len(trial)
            )
            gram = (rows * weights) @ rows.T + (weight.precision + 1e-30) * np.eye(len(rows))
            before, amplitude = amplitude, np.linalg.lstsq(gram, rows @ (weights * x))[0]
            size = math.hypot(*amplitude)
            amplitude *= min(max(size, weight.low), weight.high) / max(size, 1e-300)
            amplitude = amplitude if weight.two_sided else abs(amplitude)
            if math.dist(before, amplitude) * self.information**0.5 < 0.2:
                break
        direction = (
            amplitude if bank.any_phase else np.ravel(bank.places(chosen, chosen)[3:]) * amplitude
        )
        places = bank.places(0 * chosen, chosen, *direction[:, None])
        likelihood = at_places(self.density, *data, places, null)[0]
        likelihood -= weight.precision * (amplitude @ amplitude) / 2
        return _Fit(likelihood, (amplitude @ rows).reshape(trial.shape))

    def _stand_in(self, trial: Array, data: tuple[Array, Planes, int | None], null: Array) -> Array:
        """The data y. A signal so loud that f′ takes it for outliers still shows after clipping."""
        pull, _ = self._pull(trial, _LOUDEST_NOISE)
        guides = pull, soften(HuberDensity(2.5), trial)
        best = max((self._fit(trial, y, data, null) for y in guides), key=lambda fit: fit[0])
        if best.likelihood < math.log(self.bank.size) + 4:
            return pull
        for _ in range(8):
            pull, weights = self._pull(trial - best.signal)
            # The next member's place is clear without this, unless the signal is loud.
            if best.likelihood < 100:
                break
            fit = self._fit(trial, best.signal + pull / np.median(weights), data, null)
            if fit.likelihood < best.likelihood + 0.5:
                break
            best = fit
        return self._pull(trial - best.signal)[0] + self.information * best.signal

    def _strengths(self, shares: Array, peaks: Array) -> tuple[Array, Array]:
        """Sizes of ε√I near each peak, and ln of the prior's density over theirs."""
        weight = self.scaled
        low, high, sharpness = weight.low, weight.high, 1 + weight.precision
        centre = np.clip(peaks / sharpness, low, high)
        scale = 0.7 / (math.sqrt(sharpness) + abs(peaks - centre * sharpness) / 2)
        broad = _BROAD * weight.reciprocal
        sizes = _logistic((shares - broad).clip(1e-12) / (1 - broad), centre, scale, low, high)
        if not broad:
            prior = weight.log_norm - weight.precision * sizes**2 / 2
            return sizes, prior - np.log(_density(sizes, centre, scale, low, high))
        span = math.log(min(high, max(3.0, 2 * low)) / low)
        sizes = np.where(shares < broad, low * np.exp(span * shares / broad), sizes)
        density = (1 - broad) * sizes * _density(sizes, centre, scale, low, high)
        return sizes, weight.log_norm - np.log(
            density + broad / span * (sizes <= low * np.exp(span))
        )

    def _points(self, shares: Array, chosen: NDArray, z: NDArray) -> tuple[NDArray, Array]:
        """Amplitudes, complex with any phase, and ln of the prior's density over theirs."""
        two_sided = self.scaled.two_sided
        sizes, logs = self._strengths(shares[0], abs(z) if two_sided else z)
        pull = sizes * abs(z)
        if self.bank.any_phase:
            scale = 0.75 / np.sqrt(pull + 1e-6)
            turns = _logistic(shares[1], 0.0, scale, -np.pi, np.pi)
            angles = turns + np.angle(z)
            gamma = skews(self.bank.flatness)[chosen // self.bank.shifts.size]
            prior = (1 - gamma**2) / (1 - 2 * gamma * np.cos(2 * angles) + gamma**2)
            logs += np.log(prior / _density(turns, 0.0, scale, -np.pi, np.pi))
            return sizes * np.exp(1j * angles), logs
        if two_sided:
            chance = expit(sizes * z).clip(0.02, 0.98)
            forward = shares[1] < chance
            return np.where(forward, sizes, -sizes), logs - np.log(
                np.where(forward, chance, 1 - chance)
            )
        return sizes, logs

    def log_bayes(self, trial: Array, most: int) -> float:
        """ln Λ for a (parts, 1, M) trial, or NaN if `most` points do not settle it."""
        bank, root, data = self.bank, math.sqrt(self.information), self.bank.laid_out(trial)
        null = null_misfits(self.density, data[0])
        z = bank.correlate(self._stand_in(trial, data, null) / root)
        if bank.any_phase:
            (logs,) = over_phase(Gaussian(self.scaled), z, bank.flatness)
        else:
            (logs,) = known_variance(z, self.scaled)
        stand_in, shares, ends = _shares(logs)

        terms, count = np.empty((2, 0)), _FIRST_POINTS
        while count <= most:
            for first in range(terms.shape[1], count, _CHUNK):
                cube = (0.5 + _STEPS * np.arange(first + 1, min(first + _CHUNK, count) + 1)) % 1
                chosen = np.searchsorted(ends[:-1], cube[0] * ends[-1], "right")
                peaks = z[0, chosen] * np.float64(1)
                amplitudes, ratios = self._points(cube[1:], chosen, peaks)
                ratios -= np.log(shares[chosen])
                rough = (amplitudes.conj() * (peaks - amplitudes / 2)).real
                if bank.any_phase:
                    u, v = amplitudes.real, amplitudes.imag
                else:
                    u, v = np.array(bank.places(chosen, chosen)[3:]) * amplitudes
                places = bank.places(0 * chosen, chosen, u / root, v / root)
                exact = at_places(self.density, *data, places, null)
                terms = np.hstack([terms, [exact + ratios, rough + ratios]])
            highest = terms.max(axis=1, keepdims=True)
            runs = np.exp(terms - highest).reshape(2, _RUNS, -1).sum(axis=2)
            means = runs.mean(axis=1, keepdims=True)
            error = np.subtract(*runs / means).std(ddof=1) / math.sqrt(_RUNS)
            if error < max(_ERROR, 1e-6 * abs(stand_in)):
                return stand_in + float(np.subtract(*highest + np.log(means))[0])
            count *= 2
        return math.nan
