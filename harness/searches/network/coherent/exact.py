"""The coherent Bayes factor in non-Gaussian noise, by importance sampling.

The exact log likelihood ratio ℓ is the sum of the detectors' own. `GaussianSum` gives a surrogate
for it, whose integral is known. Quasi-random terms and amplitudes are drawn from near the
surrogate's posterior, and the exact ℓ at them gives the ratio of Λ to that integral. More are added
until the ratio has converged, as for a large bank in one detector.
"""

import math
from collections.abc import Sequence

import numpy as np

from harness.arrays import Array, Complex, Indices, SeriesBlock
from harness.kernels.jit import kernel
from harness.kernels.radial import Density, misfit_of_squares
from harness.kernels.vector import log_total
from harness.models.antenna import kronecker_sequence
from harness.searches.network.assumptions import NetworkAssumptions
from harness.searches.network.coherent.gaussian import GaussianSum, scaled_prior
from harness.searches.network.coherent.terms import Terms
from harness.searches.waveform.likelihoods.amplitudes import draw_amplitudes

_ERROR = 0.05  # the standard error of ln Λ at which sampling stops, if the points were random
_LOUD = 50.0  # ln Λ, from which that error is relative to it
_FIRST_VALUES, _MOST_VALUES = 1 << 16, 1 << 20
"""Points times a detector's samples: in the first round, and in all."""
_FIRST_POINTS, _MOST_POINTS = (64, 2048), (512, 1 << 14)
_AT_ONCE = 1 << 16  # values of the signals
_SPARE = 0.1  # of the points are spread evenly over the terms that were evaluated
_EVEN = kronecker_sequence(_MOST_POINTS[1], 3)


@kernel
def _log_likelihoods(density: Density, length: int, data: Array, signals: SeriesBlock) -> Array:
    """ℓ of each signal in one (parts, size) trial. The density is that of `length` samples."""
    out, squares = np.empty(signals.shape[1]), np.empty(data.shape[1])
    units, null = np.empty(squares.size // length), 0.0
    for i in range(-1, out.size):  # first with no signal
        squares[:], gain, present = 0.0, 0.0, 1.0 if i >= 0 else 0.0
        for part in range(len(data)):
            x, s = data[part], signals[part, i]
            for j in range(x.size):
                squares[j] += (x[j] - present * s[j]) ** 2
                gain += s[j] * (x[j] - s[j] / 2)
        if length > 1:
            units[:] = squares.reshape(-1, length).sum(axis=1)
        misfit = misfit_of_squares(density, units if length > 1 else squares)
        if i < 0:
            null = misfit
        else:
            out[i] = density.quadratic * gain + null - misfit
    return out


class ExactCorrection:
    """Gives ln of the ratio of the exact sum to the surrogate's, over some terms."""

    def __init__(self, assumed: NetworkAssumptions, surrogate: GaussianSum) -> None:
        self._assumed, self._surrogate = assumed, surrogate
        self._densities = [own.noise.joint(own.parts)[0] for own in assumed.detectors]
        space = assumed.detectors[0].bank.space
        self._values = space.parts * space.size
        self._first = int(np.clip(_FIRST_VALUES // self._values, *_FIRST_POINTS))
        self._most = int(np.clip(_MOST_VALUES // self._values, *_MOST_POINTS))

    def _exact(self, trial: Sequence[Array], cells: Indices, amplitudes: Complex) -> Array:
        """ℓ for signals with these (points, detectors) amplitudes."""
        surrogate, (waveforms, columns, sources) = self._surrogate, cells.T.copy()
        delays = surrogate.delays[columns, None] + surrogate.table.delays[sources]
        logs, step = np.zeros(len(cells)), max(_AT_ONCE // self._values, 1)
        for k, (own, templates) in enumerate(
            zip(self._assumed.detectors, surrogate.templates, strict=True)
        ):
            for some in (slice(start, start + step) for start in range(0, logs.size, step)):
                signals = templates.signals(waveforms[some], amplitudes[some, k], delays[some, k])
                found = _log_likelihoods(
                    self._densities[k], own.noise.outlier_length, trial[k], signals
                )
                # A recording's samples are correlated, so their sum counts the same data again.
                logs[some] += found / templates.noise_scales[waveforms[some]] ** 2
        return logs

    def _points(
        self, trial: Sequence[Array], terms: Terms, chosen: Indices, uniforms: Array
    ) -> Array:
        """(2, points): ln of the exact integrand over the density of the amplitudes that were
        drawn, and the same of the surrogate. Both are over the surrogate's term."""
        prior, cells, x = self._surrogate.prior, terms.cells[chosen], terms.outputs[chosen]
        shares = (prior.shares[:, cells[:, 2]] * prior.factors[:, cells[:, 0]]).T
        shares /= np.linalg.norm(shares, axis=1, keepdims=True)
        roots = np.sqrt(abs(shares) ** 2 @ prior.information)
        usual = float(roots.mean())
        snrs, peaks = (
            scaled_prior(self._assumed.detectors[0].prior_density, usual),
            x * usual / roots,
        )
        parts, ratios, _ = draw_amplitudes(uniforms, np.array([peaks.real, peaks.imag]), snrs, True)
        amplitudes = (parts[0] + 1j * parts[1]) / usual
        parabola = (amplitudes.conj() * x).real * roots - abs(amplitudes * roots) ** 2 / 2
        exact = self._exact(trial, cells, shares * amplitudes[:, None])
        return np.array([exact, parabola]) + ratios - terms.log_bayes[chosen]

    def __call__(self, trial: Sequence[Array], terms: Terms, log_bayes: float) -> float:
        """`trial` has each detector's (parts, size) data, and `log_bayes` is the surrogate's."""
        posterior = np.exp(terms.logs - terms.logs.max())
        chances = (1 - _SPARE) * posterior / posterior.sum() + _SPARE / posterior.size
        ends, logs, wanted = chances.cumsum(), np.empty((2, 0)), self._first
        while True:
            uniforms = _EVEN[:, logs.shape[1] : wanted]
            chosen = np.searchsorted(ends[:-1], uniforms[0])
            found = self._points(trial, terms, chosen, uniforms[1:].copy())
            logs = np.hstack([logs, found + terms.logs[chosen] - np.log(chances[chosen])])
            exact, surrogate = map(log_total, logs)
            variance = np.square(np.exp(logs[0] - exact) - np.exp(logs[1] - surrogate)).sum()
            allowed = _ERROR * max((log_bayes + exact - surrogate) / _LOUD, 1.0) ** 2
            if variance <= allowed**2 or wanted == self._most:
                return exact - surrogate
            wanted = min(
                math.ceil(wanted * max(variance / allowed**2, 1.5)), 4 * wanted, self._most
            )
