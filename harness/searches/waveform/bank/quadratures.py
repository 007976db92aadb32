"""The geometry of a bank's waveforms: their quadratures, their extent, and the noise along them."""

import numpy as np

from harness.arrays import Array, Indices
from harness.models.sampling import Sampling
from harness.models.signals.base import Waveform

_VECTOR = 16  # samples; what a vector loop leaves over is done one by one, and costs more
_WRAPPED = 0.01  # of a template's power


def waves(waveforms: tuple[Waveform, ...], sampling: Sampling) -> Array:
    """(2, waveforms, samples): each as it is, and a quarter of a cycle on."""
    rows = np.array([each.placed(sampling) for each in waveforms])
    pairs = np.array([rows.real, -rows.imag])
    pairs /= np.maximum(abs(pairs).max(axis=(0, 2)), 1e-300)[:, None]
    return pairs


def filter_gain(response: Array, frequencies: Array, rate: float) -> Array:
    """At these frequencies, from its `response` at even steps up to the Nyquist frequency."""
    return np.interp(frequencies, np.linspace(0, rate / 2, response.size), response)


def share_inside(series: Array, sampling: Sampling) -> float:
    """The least share of any of these time series' power that is inside the band."""
    power = abs(np.fft.rfft(series)) ** 2
    return float((power[:, sampling.bins].sum(axis=1) / (power.sum(axis=1) + 1e-300)).min())


def principal_axes(pairs: Array) -> tuple[Array, Array, Array]:
    """Orthonormal quadratures for (2, parts, waveforms, size) pairs, and the ratio of their norms.

    The phase is turned until the two are orthogonal, with the first as the longer. That turn, in
    radians, is the last result.
    """
    axes = pairs / abs(pairs).max(axis=(0, 1, 3))[:, None]
    (one, cross), (_, two) = np.einsum("apkm,bpkm->abk", axes, axes)
    turn = np.arctan2(2 * cross, one - two) / 2
    rotation = [[np.cos(turn), np.sin(turn)], [-np.sin(turn), np.cos(turn)]]
    axes = np.einsum("abk,bpkm->apkm", rotation, axes, order="C")
    norms = np.sqrt(np.einsum("apkm,apkm->ak", axes, axes))
    axis_ratio = norms[1] / norms[0]
    norms[1, axis_ratio < 1e-9] = np.inf
    axes /= norms[:, None, :, None]
    return axes, axis_ratio, turn


def supports(sizes: Array) -> Indices:
    """(rows, 2): the start and stop of the samples outside which a row is only rounding error."""
    used, size = sizes > 1e-15, sizes.shape[1]
    start, stop = used.argmax(axis=1), size - used[:, ::-1].argmax(axis=1)
    length = np.minimum(stop - start + (start - stop) % _VECTOR, size)
    start = np.minimum(start, size - length)
    return np.stack([start, start + length], axis=1)


def unwrapped_reach(axes: Array) -> tuple[int, int]:
    """The earliest and latest delays at which next to nothing of any series wraps around."""
    power = np.square(axes).sum(axis=(0, 1))
    power /= power.sum(axis=1, keepdims=True)
    early, late = (
        (each.cumsum(axis=1) <= _WRAPPED).sum(axis=1) for each in (power, power[:, ::-1])
    )
    return -int(early.min()), int(late.min())


def filtered_noise_scales(waveforms: Array, correlation: Array) -> Array:
    """(waveforms, samples): the standard deviation √(sᵀCs) of correlated noise along each waveform
    s, at each delay. The templates wrap around, and the noise does not.
    """
    size = waveforms.shape[1]
    lags = np.pad(correlation[:size], (0, max(size - correlation.size, 0)))
    own = np.fft.irfft(abs(np.fft.rfft(waveforms, 2 * size)) ** 2)[:, :size]
    first = 2 * own @ lags - own[:, 0] * lags[0]
    # Each step of delay takes the last sample to the front, which turns its lags d into N − d.
    change = np.append(0.0, lags[:0:-1] - lags[1:])
    steps = 2 * waveforms * np.fft.irfft(np.fft.rfft(waveforms) * np.fft.rfft(change), size)
    variances = first[:, None] + np.cumsum(steps[:, ::-1], axis=1) - steps[:, ::-1]
    return np.sqrt(np.maximum(variances, 1e-12))
