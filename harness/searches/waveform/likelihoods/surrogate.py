"""A surrogate for the log likelihood ratio ℓ of every template at once.

It is the ℓ of Gaussian noise for other data y, so one pass of the matched filter gives it. Those
are y = ψ(x) or, near a loud signal m, y = ψ(x − m) + Im, where I is the Fisher information. It need
only be close: `large_bank.py` corrects it with the exact ℓ.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from harness.arrays import Array, Mask, SeriesBlock
from harness.kernels.jit import helper, kernel
from harness.kernels.panels import PriorDensity
from harness.kernels.radial import Influence, apply_psi
from harness.kernels.vector import clamp, energies
from harness.models.noise.base import Family, profile
from harness.models.noise.huber import HuberDensity
from harness.searches.waveform.bank.matching import Bank

CLIP = HuberDensity(2.5)

_LOUD = 2.0  # the median of a signal's larger samples
_NEARBY, _LOUDEST_NOISE = 2.0, 5.0  # distances in SNR over which the surrogate should hold


class _Ramped(NamedTuple):
    """An influence function that rises to its own value over `width`, in place of a jump at zero.

    That is its mean over the shifts that a signal makes, which is nearer ℓ.
    """

    influence: Any
    width: float

    def weight(self, q: float) -> float:
        q = max(q, 1e-18)
        return self.influence.weight(q) * min(math.sqrt(q) / self.width, 1.0)


@helper
def _least_squares(
    influence: Influence, trial: Array, axes: Array, u: float, v: float, precision: float
) -> tuple[float, float]:
    """The best (u, v), if each sample keeps the weight that its residual has at the given ones."""
    cc = cs = ss = xc = xs = 0.0
    both = len(trial) - 1.0  # with one part, the second terms are repeats
    x, c, s = trial[0], axes[0, 0], axes[1, 0]
    y, c2, s2 = trial[-1], axes[0, -1], axes[1, -1]
    for j in range(x.size):
        first, second = x[j] - u * c[j] - v * s[j], y[j] - u * c2[j] - v * s2[j]
        weight = influence.weight(first * first + both * second * second)
        cc += weight * (c[j] * c[j] + both * c2[j] * c2[j])
        cs += weight * (c[j] * s[j] + both * c2[j] * s2[j])
        ss += weight * (s[j] * s[j] + both * s2[j] * s2[j])
        xc += weight * (x[j] * c[j] + both * y[j] * c2[j])
        xs += weight * (x[j] * s[j] + both * y[j] * s2[j])
    ridge = precision + 1e-12 * (cc + ss) + 1e-100
    cc, ss = cc + ridge, ss + ridge
    determinant = cc * ss - cs * cs
    return (xc * ss - xs * cs) / determinant, (xs * cc - xc * cs) / determinant


@kernel
def _fit(
    influence: Influence, trial: Array, axes: Array, prior: PriorDensity, tolerance: float
) -> Array:
    """The best fit u·c + v·s to a (parts, size) trial, by iteratively reweighted least squares.

    `axes` is (2, parts, size), with c and s.
    """
    u = v = 0.0
    for _ in range(30):
        new_u, new_v = _least_squares(influence, trial, axes, u, v, prior.precision)
        size = math.hypot(new_u, new_v)
        allowed = clamp(size, prior.low, prior.high) / max(size, 1e-300)
        new_u, new_v = allowed * (new_u if prior.two_sided else abs(new_u)), allowed * new_v
        moved, u, v = math.hypot(new_u - u, new_v - v), new_u, new_v
        if moved < tolerance:
            break
    return u * axes[0] + v * axes[1]


@kernel
def _pass_for_outliers(data: SeriesBlock, templates: SeriesBlock) -> Mask:
    """Whether each trial exceeds `_LOUD`, along its template, at most of that one's larger
    samples."""
    out, both = np.empty(data.shape[1], np.bool_), len(data) - 1.0
    for i in range(out.size):
        x, y, c, c2 = data[0, i], data[-1, i], templates[0, i], templates[-1, i]
        highest, large, loud = 0.0, 0, 0
        for j in range(x.size):
            highest = max(highest, c[j] * c[j] + both * c2[j] * c2[j])
        for j in range(x.size):
            square, along = c[j] * c[j] + both * c2[j] * c2[j], x[j] * c[j] + both * y[j] * c2[j]
            large += square > highest / 4
            loud += (square > highest / 4) & (along * abs(along) > _LOUD**2 * square)
        out[i] = 2 * loud > large
    return out


class Surrogate:
    """Makes the data y, given the bank, the assumed noise and the prior."""

    def __init__(self, bank: Bank, noise: Family, prior: PriorDensity) -> None:
        self.bank, self.prior, parts = bank, prior, bank.space.parts
        self.information = profile(noise, parts).information
        self._near: Influence = noise.density(parts)
        self._far: Influence = self._near
        if any(jump for _, jump, _ in noise.knots()):
            rows = (bank.spanning_series(portion)[0] for portion in bank.portions)
            fourth = np.hstack([(np.square(each).sum(axis=0) ** 2).sum(axis=1) for each in rows])
            shift = math.sqrt(fourth.mean() / self.information)  # of a typical sample, at SNR 1
            self._far = _Ramped(self._near, _LOUDEST_NOISE * shift)
            self._near = _Ramped(self._near, _NEARBY * shift)

    def __call__(self, data: SeriesBlock) -> tuple[SeriesBlock, Mask]:
        """For a block in units of the assumed sigma: y over √I, which has the scale of unit noise,
        and which trials hold a signal so loud that its samples pass for outliers."""
        bank, prior = self.bank, self.prior
        # What ψ takes for outliers still shows after clipping.
        clipped = apply_psi(CLIP, data)
        chosen, peaks = bank.find_loudest(clipped, not prior.two_sided)
        if bank.any_phase:
            axes = np.array(
                [bank.make_templates(chosen, *np.outer(k, chosen >= 0)) for k in np.eye(2)]
            )
        else:
            axes = np.array([bank.make_templates(chosen), np.zeros_like(data)])
        # How far the peak stands above the sum over the rest of the bank.
        variances = np.maximum(energies(clipped) / data[:, 0].size, 1e-300)
        leads = abs(peaks) ** 2 / 2 / variances - math.log(bank.size)
        y, root = apply_psi(self._far, data), math.sqrt(self.information)
        for i in np.flatnonzero(leads >= 3):
            trial, own = np.ascontiguousarray(data[:, i]), np.ascontiguousarray(axes[:, :, i])
            signal = _fit(self._near, trial, own, prior, 0.2 / root)
            psi = apply_psi(self._near if leads[i] > 8 else self._far, (trial - signal)[:, None])
            y[:, i] = psi[:, 0] + self.information * signal
        templates = axes[0] * peaks.real[:, None] + axes[1] * peaks.imag[:, None]
        return y / root, _pass_for_outliers(data, templates)
