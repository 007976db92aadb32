"""Λ for a bank that is too large to be worked through, from the exact ℓ at well-chosen points.

The filters give a stand-in for ℓ at every member, phase and strength at once: the Gaussian form of
the data y = f′(x), or near a loud signal m of y = f′(x − m) + Im. Its integral is known. Points are
then spread as its posterior is, and the exact ℓ at them gives the ratio of Λ to that integral. More
are added until the ratio stands still, so the stand-in decides the cost but not the answer.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, logit

from harness.arrays import Array
from harness.kernels.jit import kernel
from harness.kernels.panels import Weight
from harness.kernels.radial import soften
from harness.kernels.vector import decay
from harness.models.noise.base import Family, profile
from harness.models.noise.huber import HuberDensity
from harness.searches.waveform.bank.templates import Bank
from harness.searches.waveform.likelihoods.any_phase import Gaussian, over_phase, skews
from harness.searches.waveform.likelihoods.gaussian import known_variance
from harness.searches.waveform.likelihoods.on_demand import Placed

CLIP = HuberDensity(2.5)

_LOUD = 2.0  # the median of a signal's taller samples
_ERROR = 0.002  # the standard error of ln Λ at which sampling stops
_RUNS = 16  # of points, whose scatter gives that error
_FIRST_POINTS = 512
_MANY_POINTS = (
    1 << 17
)  # together they lie far more evenly than a run does, whose scatter overstates
_CHUNK = 1 << 14
_NEARBY, _LOUDEST_NOISE = 2.0, 5.0  # distances in SNR over which the stand-in should hold
_SPARE = 0.1  # of the points go more evenly among the members
_BROAD = 0.25  # of the points follow a prior that rises towards zero
# Multiples of these fill the unit cube evenly, and are the same for every trial.
_STEPS = np.array([(5**0.5 - 1) / 2, 2**0.5 - 1, 13**0.5 / 2 - 1.5])[:, None]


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
        self.noise, self.information = noise, profile(noise, bank.space.parts).information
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

    def _is_loud(self, trial: Array, axes: Array, peak: complex) -> bool:
        """Whether a signal along the peak's template is so tall that it passes for outliers."""
        template = np.array([peak.real, peak.imag][: axes.shape[1]]) @ axes / max(abs(peak), 1e-300)
        sizes = np.linalg.norm(template, axis=0)
        tall = sizes > sizes.max() / 2
        along = (trial[:, 0] * template).sum(axis=0)[tall] / sizes[tall]
        return bool(tall.any() and np.median(along) > _LOUD)

    def _axes(self, chosen: NDArray) -> Array:
        """(parts, 1 or 2, M): a member, or the axes of its plane."""
        if self.bank.any_phase:
            return self.bank.members(chosen.repeat(2), *np.eye(2))
        return self.bank.members(chosen)

    def _fit(self, trial: Array, axes: Array) -> Array:
        """A member, fitted to the trial by reweighted least squares."""
        weight, rows = self.weight, axes.swapaxes(0, 1).reshape(axes.shape[1], -1)
        amplitude: NDArray = np.zeros(len(rows))
        for _ in range(30):
            _, weights = self._pull(trial - (amplitude @ rows).reshape(trial.shape))
            weighed = rows * np.tile(weights, len(trial))
            gram = weighed @ rows.T + (weight.precision + 1e-30) * np.eye(len(rows))
            before, amplitude = amplitude, np.linalg.lstsq(gram, weighed @ trial.ravel())[0]
            size = math.hypot(*amplitude)
            amplitude *= min(max(size, weight.low), weight.high) / max(size, 1e-300)
            amplitude = amplitude if weight.two_sided else abs(amplitude)
            if math.dist(before, amplitude) * self.information**0.5 < 0.2:
                break
        return (amplitude @ rows).reshape(trial.shape)

    def _stand_in(self, trial: Array, however_loud: bool) -> Array | None:
        """The data y, or None if the trial holds a signal that is too loud for any."""
        bank, (pull, _) = self.bank, self._pull(trial, _LOUDEST_NOISE)
        # What f′ takes for outliers still shows after clipping.
        clipped, positive = soften(CLIP, trial), not self.weight.two_sided
        chosen, (peak,) = bank.find_loudest(clipped, positive)
        axes = self._axes(chosen)
        if not however_loud and self._is_loud(trial, axes, complex(peak)):
            return None
        # How far the peak stands above the sum over the rest of the bank.
        lead = abs(peak) ** 2 / 2 / max(np.square(clipped).mean(), 1e-300) - math.log(bank.size)
        if lead < 3:
            return pull
        signal = self._fit(trial, axes)
        pull, _ = self._pull(trial - signal, _NEARBY if lead > 8 else _LOUDEST_NOISE)
        return pull + self.information * signal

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

    def log_bayes(self, trial: Array, most: int, however_loud: bool = False) -> float:
        """ln Λ for a (parts, 1, M) trial, or NaN if it is loud or `most` points do not do."""
        pseudo = self._stand_in(trial, however_loud)
        if pseudo is None:
            return math.nan
        bank, root = self.bank, math.sqrt(self.information)
        likelihood = Placed(self.noise, bank, trial)
        z = bank.correlate(pseudo / root)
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
                exact = likelihood.at(places)
                terms = np.hstack([terms, [exact + ratios, rough + ratios]])
            highest = terms.max(axis=1, keepdims=True)
            runs = np.exp(terms - highest).reshape(2, _RUNS, -1).sum(axis=2)
            means = runs.mean(axis=1, keepdims=True)
            error = np.subtract(*runs / means).std(ddof=1) / math.sqrt(_RUNS)
            if error < (_ERROR if count < _MANY_POINTS else 1.5 * _ERROR):
                return stand_in + float(np.subtract(*highest + np.log(means))[0])
            count *= 2
        return math.nan
