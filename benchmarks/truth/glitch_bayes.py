"""The Bayes factor of a signal among glitches by brute force, and the harness's against it.

It is (B_S + μ B_(S+G))/(1 + μ B_G + μ² B_(G+G)/2) on dense grids, for one class of glitch. That is
exact for trials with up to two transients. The bank searches every time, at one phase or at any.
"""

import itertools

import numba
import numpy as np
from scipy.special import i0e, logsumexp

import harness
from benchmarks.truth import waveforms

_DEPTH = 16  # of ℓ under the best fit's, beyond which a waveform and time is left out
_FAINT = 4  # the ℓ that a transient must add
_STEP = 0.01
_SNRS = np.arange(0, 60, _STEP)


def _gauss(low, high, count):
    """Gauss–Legendre nodes, evenly in the logarithm, with weights that add up to 1."""
    nodes, weights = np.polynomial.legendre.leggauss(count if high > low else 1)
    return low * (high / low) ** ((1 + nodes) / 2), weights / 2


def _power_law(low, high, slope, count):
    snrs, weights = _gauss(low, high, count)
    return snrs, weights * snrs**-slope / (weights @ snrs**-slope)


def _in_band(settings, series):
    if not settings["noise"].get("spectrum"):
        return series
    return np.fft.irfft(np.fft.rfft(series) * waveforms.band_of(settings)[0], settings["samples"])


class Transients:
    """Waveforms whose own Bayes factors are known functions of their outputs, with their priors."""

    def __init__(self, pairs, log_priors, law, any_phase=True):
        """`pairs` has each at two phases, and `law` has the SNRs' limits and slope."""
        self.pairs, self.log_priors, self.any_phase = pairs, log_priors, any_phase
        self.axes = np.linalg.qr(pairs.swapaxes(1, 2))[0].swapaxes(1, 2)
        self.axes[:, 1] *= any_phase
        snrs, weights = _power_law(*law, 200)
        products = np.outer(_SNRS, snrs)
        turned = np.log(i0e(products) if any_phase else (1 + np.exp(-2 * products)) / 2)
        self.table = logsumexp(products + turned - snrs**2 / 2, b=weights, axis=1)
        # A uniform phase gives directions in a waveform's plane an angular Gaussian distribution.
        self.inverses = np.linalg.pinv(np.einsum("kan,kbn->kab", self.axes, pairs))
        if any_phase:
            self.inverses /= np.sqrt(abs(np.linalg.det(self.inverses)))[:, None, None]

    def log_odds(self, x):
        """Of any one of them, against noise."""
        parts = zip(self.axes @ x, self.inverses, strict=True)
        own = [_log_bayes(*z, inverse, self.table, self.any_phase) for z, inverse in parts]
        return logsumexp(own + self.log_priors)


@numba.njit
def _log_bayes(x, y, inverse, table, any_phase):
    square = x * x + y * y
    place = np.sqrt(square) / _STEP
    k = min(int(place), table.size - 2)
    found = table[k] + (place - k) * (table[k + 1] - table[k])
    if not any_phase:
        return found
    back = (inverse[0, 0] * x + inverse[0, 1] * y) ** 2 + (
        inverse[1, 0] * x + inverse[1, 1] * y
    ) ** 2
    return found + np.log(square / back)


@numba.njit
def _with_others(b, logs, z, c, inverses, table, any_phase):
    """For each other waveform: ln of the sum over the glitch's (points, 2) amplitudes b."""
    out, rough = np.empty(len(z)), np.empty(logs.size)
    x, y = np.empty(logs.size), np.empty(logs.size)
    for k in range(len(z)):
        for n in range(logs.size):
            x[n] = z[k, 0] - b[n, 0] * c[k, 0, 0] - b[n, 1] * c[k, 1, 0]
            y[n] = z[k, 1] - b[n, 0] * c[k, 0, 1] - b[n, 1] * c[k, 1, 1]
            rough[n] = logs[n] + (x[n] * x[n] + y[n] * y[n]) / 2
        top, total = rough.max(), 0.0
        for n in np.flatnonzero(rough > top - 2 * _DEPTH):
            total += np.exp(logs[n] + _log_bayes(x[n], y[n], inverses[k], table, any_phase) - top)
        out[k] = top + np.log(total)
    return out


def signals_of(settings):
    """Every template of the bank."""
    rows, any_phase = [], settings["bank"].get("phase") == "any"
    for signal in waveforms.signals_of(settings):
        series = waveforms.waveform(settings, signal)
        pair = np.array([series.real, -series.imag * any_phase])
        pair = waveforms.in_time(settings, waveforms.whiten(settings, pair))
        rows += [np.roll(pair, k, axis=1) / abs(pair).max() for k in range(settings["samples"])]
    law = *settings["population"].values(), 3
    return Transients(np.array(rows), np.full(len(rows), -np.log(len(rows))), law, any_phase)


class Glitches:
    """One class: each waveform of a grid at each time at which any of it is in the trial."""

    def __init__(self, settings, table, length, nodes):
        """`length` holds a whole glitch, and `nodes` is the grid's size along a range."""
        self._settings, self._table, self._length = settings, table, length
        self._ranges = {k: v for k, v in table.items() if k not in ("model", "rate", "snr")}
        grids = [zip(*_gauss(*ends, nodes), strict=True) for ends in self._ranges.values()]
        rows = np.array(list(itertools.product(*grids)))
        self._wholes = np.array([self._whole(row) for row in rows[..., 0]])
        self._logs = np.log(rows[..., 1].prod(axis=1) * table["rate"] / settings["sample_rate"])
        self._cut = _in_band(settings, self._placed(self._wholes))  # (shapes, 2, times, samples)
        self._grams = np.einsum("satn,sbtn->stab", self._cut, self._cut)
        snrs, weights = _power_law(*table["snr"].values(), 32)
        phases = np.arange(72) * 2 * np.pi / 72
        self._turns, self._snrs = np.array([np.cos(phases), np.sin(phases)]).T, snrs
        self._weights = np.log(weights / phases.size)
        # A second glitch is taken only where nearly all of it is inside the trial.
        self._is_whole = np.einsum("staa->st", self._grams) > 0.99
        shapes, times = np.nonzero(self._is_whole)
        self._seconds = Transients(
            self._cut[shapes, :, times], self._logs[shapes], table["snr"].values()
        )

    def _whole(self, values):
        shape = {"model": self._table["model"], **dict(zip(self._ranges, values, strict=True))}
        pair = [
            waveforms.glitch_at_any_scale(self._settings, shape, phase, self._length)
            for phase in (0, np.pi / 2)
        ]
        return pair / np.linalg.norm(pair)

    def _placed(self, wholes):
        count = self._settings["samples"]
        padded = np.pad(wholes, [(0, 0)] * (wholes.ndim - 1) + [(count - 1, count - 1)])
        return np.lib.stride_tricks.sliding_window_view(padded, count, axis=-1)[..., ::-1, :]

    def draw(self, rng, time):
        """A glitch of SNR 1, whose middle is at this sample."""
        values = [low * (high / low) ** rng.random() for low, high in self._ranges.values()]
        phase = rng.uniform(0, 2 * np.pi)
        whole = np.array([np.cos(phase), np.sin(phase)]) @ self._whole(values)
        placed = self._placed(whole / np.linalg.norm(whole))[time + self._length // 2 - 1]
        return _in_band(self._settings, placed)

    def _amplitudes(self, shape):
        """(phases, SNRs, 2) multiples of the waveform's two quadratures."""
        norms = np.linalg.norm(self._turns @ self._wholes[shape], axis=1)
        return (self._turns / norms[:, None])[:, None] * self._snrs[:, None]

    def _peaks(self, y, grams):
        """The greatest ℓ for any amplitudes, with a weak prior that keeps them in range."""
        ridge, (u, v) = 0.5 / self._snrs.max() ** 2, np.moveaxis(y, -1, 0)
        a, b, d = grams[..., 0, 0] + ridge, grams[..., 0, 1], grams[..., 1, 1] + ridge
        return (d * u * u - 2 * b * u * v + a * v * v) / (a * d - b * b) / 2

    def _log_likelihoods(self, y, shape, time):
        b = self._amplitudes(shape)
        logs = b @ y[shape, time] - (b @ self._grams[shape, time] * b).sum(axis=2) / 2
        return b.reshape(-1, 2), (logs + self._weights + self._logs[shape]).ravel()

    def _with(self, x, y, others, least, log_factors):
        """ln of the odds of a glitch and one of the others. Fits with an ℓ under `least` are left
        out, and each of the glitch's waveforms and times has a factor."""
        z, terms = others.axes @ x, [-np.inf]
        flat = others.axes.reshape(-1, x.size).T

        def peaks(shape):
            c = (self._cut[shape] @ flat).reshape(2, -1, len(z), 2).transpose(1, 2, 0, 3)
            left = y[shape, :, None] - (c * z[:, None]).sum(axis=3)
            grams = self._grams[shape, :, None] - np.einsum("tkab,tkcb->tkac", c, c)
            return c, np.square(z).sum(axis=1) / 2 + self._peaks(left, grams)

        least = max(least, max(peaks(shape)[1].max() for shape in range(len(y))) - _DEPTH)
        for shape in range(len(y)):
            c, fits = peaks(shape)
            for time in np.flatnonzero(fits.max(axis=1) > least):
                k = np.flatnonzero(fits[time] > least)
                own = z[k], c[time, k], others.inverses[k], others.table, others.any_phase
                logs = _with_others(*self._log_likelihoods(y, shape, time), *own)
                terms.append(
                    np.logaddexp.reduce(logs + others.log_priors[k]) + log_factors[shape, time]
                )
        return logsumexp(terms)

    def log_bayes(self, x, signals):
        """ln Λ of one whitened time series."""
        y = np.einsum("satn,n->sta", self._cut, x)
        fits = self._peaks(y, self._grams)
        # Where nothing stands out, all waveforms and times together add less than μ.
        loud = zip(*np.nonzero(fits > max(fits.max() - _DEPTH, _FAINT)), strict=True)
        one = [np.logaddexp.reduce(self._log_likelihoods(y, *each)[1]) for each in loud]
        two = self._with(x, y, self._seconds, fits.max() + _FAINT, -np.log(2) * self._is_whole)
        best = np.square(signals.axes @ x).sum(axis=1).max() / 2
        both = self._with(x, y, signals, max(best + _FAINT, fits.max() - _FAINT), 0 * fits)
        return np.logaddexp(signals.log_odds(x), both) - logsumexp([0, *one, two])


CONTENTS = ("signal", "glitch", "apart", "overlapping")


def trial(rng, settings, signals, glitches, content):
    """Whitened noise with a signal that is barely detectable, a glitch, or both."""
    count = settings["samples"]
    x = _in_band(settings, rng.standard_normal(count))
    pair, phase = rng.choice(signals.pairs), rng.uniform(0, 2 * np.pi)
    signal, time = np.array([np.cos(phase), np.sin(phase)]) @ pair, np.square(pair).sum(0).argmax()
    if content != "glitch":
        x += rng.uniform(4, 8) * signal / np.linalg.norm(signal)
    if content != "signal":
        shift = {"overlapping": rng.integers(-4, 5), "apart": count // 2}.get(content, 0)
        snr = settings["noise"]["glitches"][0]["snr"]["min"] * 2 ** rng.random() ** 2
        x += snr * glitches.draw(rng, (time + shift) % count)
    return x


def coloured(settings, series):
    """Whitened time series in the noise's own units, as `harness.score` takes them."""
    if not settings["noise"].get("spectrum"):
        return series
    used, f = waveforms.band_of(settings)
    gain = np.sqrt(waveforms.psd(settings, f.clip(f[1])) * settings["sample_rate"] / 2)
    return np.fft.irfft(np.fft.rfft(series) * used * gain, settings["samples"])


def compare(settings, length, seed, repeats=2, nodes=16):
    """The harness's ln Λ and the right one, for so many trials of each of the `CONTENTS`."""
    rng, signals = np.random.default_rng(seed), signals_of(settings)
    glitches = Glitches(settings, *settings["noise"]["glitches"], length, nodes)
    data = np.array([trial(rng, settings, signals, glitches, each) for each in CONTENTS * repeats])
    found = harness.score(settings, coloured(settings, data))["optimal"].to_numpy()
    return found, np.array([glitches.log_bayes(x, signals) for x in data])
