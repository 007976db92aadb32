"""The Bayes factor Λ of a large bank, by importance sampling over templates, phase and strength.

One pass of the matched filter gives a surrogate for ℓ everywhere at once. It is the Gaussian
likelihood of the data y = ψ(x) or, near a loud signal m, of y = ψ(x − m) + Im, where I is the
Fisher information. The surrogate's integral is known.

Quasi-random points are then drawn from the surrogate's posterior, and the exact ℓ at them gives the
ratio of Λ to that integral. More are added until the ratio has converged, so the surrogate decides
the cost but not the answer.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, logit

from harness.arrays import Array
from harness.kernels.jit import kernel
from harness.kernels.panels import PriorDensity
from harness.kernels.radial import apply_psi
from harness.kernels.vector import decay
from harness.models.noise.base import Family, profile
from harness.models.noise.huber import HuberDensity
from harness.searches.waveform.bank.templates import Bank
from harness.searches.waveform.likelihoods.any_phase import Gaussian, over_phase, skews
from harness.searches.waveform.likelihoods.gaussian import known_variance
from harness.searches.waveform.likelihoods.on_demand import OnDemandLikelihood

CLIP = HuberDensity(2.5)

_LOUD = 2.0  # the median of a signal's taller samples
_ERROR = 0.002  # the standard error of ln Λ at which sampling stops
_BATCHES = 16  # of points, whose scatter gives that error
_FIRST_POINTS = 512
_MANY_POINTS = (
    1 << 17
)  # together they lie far more evenly than a batch does, whose scatter overstates
_CHUNK = 1 << 14
_NEARBY, _LOUDEST_NOISE = 2.0, 5.0  # distances in SNR over which the surrogate should hold
_SPARE = 0.1  # of the points go more evenly among the templates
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
    """ln of the templates' mean Λ, how often each is drawn, and the running sum of that."""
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
    """Computes ln Λ for one trial at a time, given the bank, the assumed noise and the prior."""

    def __init__(self, bank: Bank, noise: Family, prior: PriorDensity) -> None:
        self.bank, self.prior, self.density = bank, prior, noise.density(bank.space.parts)
        self.noise, self.information = noise, profile(noise, bank.space.parts).information
        root = math.sqrt(self.information)
        typical = np.square(np.square(bank.waveforms).sum(axis=0)).sum(axis=1).mean() ** 0.5
        self._blur = typical / root if any(jump for _, jump, _ in noise.knots()) else 0.0
        self.scaled = prior._replace(
            low=prior.low * root,
            high=prior.high * root,
            precision=prior.precision / self.information,
            log_norm=prior.log_norm - (0.0 if prior.reciprocal else math.log(root)),
        )
        """The prior on ε√I, for which the surrogate is the ℓ of unit Gaussian noise."""

    def _psi(self, rest: Array, strength: float = _NEARBY) -> tuple[Array, Array]:
        """ψ of the residuals, and its ratio to them.

        Where ψ jumps, its mean over the shifts that a signal of this strength makes is nearer ℓ.
        """
        sizes = np.sqrt(np.maximum(np.square(rest).sum(axis=0), 1e-18))
        psi = apply_psi(self.density, rest)
        if self._blur:
            psi *= np.minimum(sizes / (strength * self._blur), 1)
        return psi, ((psi * rest).sum(axis=0) / sizes**2)[0]

    def _is_loud(self, trial: Array, axes: Array, peak: complex) -> bool:
        """Whether a signal along the peak's template is so tall that it passes for outliers."""
        template = np.array([peak.real, peak.imag][: axes.shape[1]]) @ axes / max(abs(peak), 1e-300)
        sizes = np.linalg.norm(template, axis=0)
        tall = sizes > sizes.max() / 2
        along = (trial[:, 0] * template).sum(axis=0)[tall] / sizes[tall]
        return bool(tall.any() and np.median(along) > _LOUD)

    def _axes(self, chosen: NDArray) -> Array:
        """(parts, 1 or 2, size): a template, or with any phase its two quadratures."""
        if self.bank.any_phase:
            return self.bank.make_templates(chosen.repeat(2), *np.eye(2))
        return self.bank.make_templates(chosen)

    def _fit(self, trial: Array, axes: Array) -> Array:
        """A template's best fit to the trial, by iteratively reweighted least squares."""
        prior, rows = self.prior, axes.swapaxes(0, 1).reshape(axes.shape[1], -1)
        amplitude: NDArray = np.zeros(len(rows))
        for _ in range(30):
            _, weights = self._psi(trial - (amplitude @ rows).reshape(trial.shape))
            weighed = rows * np.tile(weights, len(trial))
            gram = weighed @ rows.T + (prior.precision + 1e-30) * np.eye(len(rows))
            before, amplitude = amplitude, np.linalg.lstsq(gram, weighed @ trial.ravel())[0]
            size = math.hypot(*amplitude)
            amplitude *= min(max(size, prior.low), prior.high) / max(size, 1e-300)
            amplitude = amplitude if prior.two_sided else abs(amplitude)
            if math.dist(before, amplitude) * self.information**0.5 < 0.2:
                break
        return (amplitude @ rows).reshape(trial.shape)

    def _surrogate(self, trial: Array, however_loud: bool) -> Array | None:
        """The data y, or None if the trial holds a signal that is too loud for any."""
        bank, (psi, _) = self.bank, self._psi(trial, _LOUDEST_NOISE)
        # What ψ takes for outliers still shows after clipping.
        clipped, positive = apply_psi(CLIP, trial), not self.prior.two_sided
        chosen, (peak,) = bank.find_loudest(clipped, positive)
        axes = self._axes(chosen)
        if not however_loud and self._is_loud(trial, axes, complex(peak)):
            return None
        # How far the peak stands above the sum over the rest of the bank.
        lead = abs(peak) ** 2 / 2 / max(np.square(clipped).mean(), 1e-300) - math.log(bank.size)
        if lead < 3:
            return psi
        signal = self._fit(trial, axes)
        psi, _ = self._psi(trial - signal, _NEARBY if lead > 8 else _LOUDEST_NOISE)
        return psi + self.information * signal

    def _strengths(self, shares: Array, peaks: Array) -> tuple[Array, Array]:
        """Sizes of ε√I near each peak, and ln of the prior's density over theirs."""
        prior = self.scaled
        low, high, sharpness = prior.low, prior.high, 1 + prior.precision
        centre = np.clip(peaks / sharpness, low, high)
        scale = 0.7 / (math.sqrt(sharpness) + abs(peaks - centre * sharpness) / 2)
        broad = _BROAD if prior.reciprocal else 0.0
        sizes = _logistic((shares - broad).clip(1e-12) / (1 - broad), centre, scale, low, high)
        if not broad:
            log_prior = prior.log_norm - prior.precision * sizes**2 / 2
            return sizes, log_prior - np.log(_density(sizes, centre, scale, low, high))
        span = math.log(min(high, max(3.0, 2 * low)) / low)
        sizes = np.where(shares < broad, low * np.exp(span * shares / broad), sizes)
        density = (1 - broad) * sizes * _density(sizes, centre, scale, low, high)
        return sizes, prior.log_norm - np.log(
            density + broad / span * (sizes <= low * np.exp(span))
        )

    def _points(self, shares: Array, chosen: NDArray, z: NDArray) -> tuple[NDArray, Array]:
        """Amplitudes, complex with any phase, and ln of the prior's density over theirs."""
        two_sided = self.scaled.two_sided
        sizes, logs = self._strengths(shares[0], abs(z) if two_sided else z)
        concentration = sizes * abs(z)
        if self.bank.any_phase:
            scale = 0.75 / np.sqrt(concentration + 1e-6)
            turns = _logistic(shares[1], 0.0, scale, -np.pi, np.pi)
            angles = turns + np.angle(z)
            gamma = skews(self.bank.axis_ratio)[chosen // self.bank.shifts.size]
            log_prior = (1 - gamma**2) / (1 - 2 * gamma * np.cos(2 * angles) + gamma**2)
            logs += np.log(log_prior / _density(turns, 0.0, scale, -np.pi, np.pi))
            return sizes * np.exp(1j * angles), logs
        if two_sided:
            chance = expit(sizes * z).clip(0.02, 0.98)
            forward = shares[1] < chance
            return np.where(forward, sizes, -sizes), logs - np.log(
                np.where(forward, chance, 1 - chance)
            )
        return sizes, logs

    def log_bayes(self, trial: Array, most: int, however_loud: bool = False) -> float:
        """ln Λ for one trial, or NaN if it cannot be had in this way.

        Parameters
        ----------
        trial
            (parts, 1, size), in units of the assumed sigma.
        most
            The largest number of points to use.
        however_loud
            Whether to go on even with a signal so loud that its samples pass for outliers.
        """
        pseudo = self._surrogate(trial, however_loud)
        if pseudo is None:
            return math.nan
        bank, root = self.bank, math.sqrt(self.information)
        likelihood = OnDemandLikelihood(self.noise, bank, trial)
        z = bank.correlate(pseudo / root)
        if bank.any_phase:
            (logs,) = over_phase(Gaussian(self.scaled), z, bank.axis_ratio)
        else:
            (logs,) = known_variance(z, self.scaled)
        surrogate, shares, ends = _shares(logs)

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
                    u, v = np.array(bank.pairings(chosen, chosen)[3:]) * amplitudes
                pairings = bank.pairings(0 * chosen, chosen, u / root, v / root)
                exact = likelihood.at(pairings)
                terms = np.hstack([terms, [exact + ratios, rough + ratios]])
            highest = terms.max(axis=1, keepdims=True)
            batches = np.exp(terms - highest).reshape(2, _BATCHES, -1).sum(axis=2)
            means = batches.mean(axis=1, keepdims=True)
            error = np.subtract(*batches / means).std(ddof=1) / math.sqrt(_BATCHES)
            if error < (_ERROR if count < _MANY_POINTS else 1.5 * _ERROR):
                return surrogate + float(np.subtract(*highest + np.log(means))[0])
            count *= 2
        return math.nan
