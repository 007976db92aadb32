"""A matched-filter search of one long series of data, in its plainest form and without the package.

The noise is Gaussian and white inside the band, glitches arrive at random, and there is one
template at any phase. Nothing is cut into trials.
"""

import numpy as np
from scipy import fft, ndimage, signal

from benchmarks.truth import waveforms

_LONG = 1 << 12  # samples that hold a template, or a glitch


def _power_law(rng, count, low, high, slope):
    return low * (1 - rng.random(count) * (1 - (low / high) ** slope)) ** (-1 / slope)


def _template(settings):
    """Whitened and complex, with each part of unit norm, and its arrival in the middle."""
    long = {**settings, "samples": _LONG}
    series = waveforms.waveform(long)
    real = waveforms.in_time(long, waveforms.template(long))
    return np.roll(signal.hilbert(real), _LONG // 2 - abs(series).argmax())


def _add(data, series, middle):
    data[middle - _LONG // 2 : middle + _LONG // 2] += series


def noise(settings, rng, seconds):
    """Whitened, with the scenario's glitches, which have one waveform each."""
    data = rng.standard_normal(round(seconds * settings["sample_rate"]))
    for table in settings["noise"].get("glitches", []):
        pair = [waveforms.glitch(settings, table, phase, _LONG) for phase in (0, np.pi / 2)]
        count = rng.poisson(table["rate"] * seconds)
        phases, middles = (
            rng.uniform(0, 2 * np.pi, count),
            rng.integers(_LONG, data.size - _LONG, count),
        )
        for snr, phase, middle in zip(
            _power_law(rng, count, *table["snr"].values()), phases, middles, strict=True
        ):
            _add(data, snr * (np.cos(phase) * pair[0] + np.sin(phase) * pair[1]), middle)
    return data


def events(settings, data):
    """The samples and the SNRs of the triggers that are the loudest within a second."""
    with fft.set_workers(1):
        z = signal.oaconvolve(data.astype("f4"), _template(settings)[::-1].conj().astype("c8"))
    snrs = abs(z[_LONG // 2 - 1 : -_LONG // 2])
    (times,) = np.nonzero(snrs == ndimage.maximum_filter1d(snrs, 2 * settings["sample_rate"] + 1))
    return times, snrs[times]


def threshold_and_volume(settings, rng, seconds, rate):
    """At this many false alarms a second: each with its standard error.

    One injection is made every 8 s, evenly in ln SNR, and is found by an event within 0.1 s.
    """
    data, template = noise(settings, rng, seconds), _template(settings)
    alarms, count = np.sort(events(settings, data)[1])[::-1], rate * seconds
    thresholds = alarms[np.rint(count + np.array([0, -1, 1]) * count**0.5).astype(int)]
    (low, high), middles = (
        settings["population"].values(),
        np.arange(_LONG, data.size - _LONG, _LONG),
    )
    snrs = low * (high / low) ** rng.random(middles.size)
    for snr, middle in zip(snrs, middles, strict=True):
        _add(data, snr * (template * np.exp(2j * np.pi * rng.random())).real, middle)
    times, values = events(settings, data)
    near = np.searchsorted(times, middles - 0.1 * settings["sample_rate"]).clip(max=times.size - 1)
    scores = np.where(abs(times[near] - middles) <= 0.1 * settings["sample_rate"], values[near], 0)
    terms = 3 * np.log(high / low) * snrs**-3 * (scores > thresholds[:, None])
    volumes = terms.mean(axis=1)
    error = np.hypot(terms[0].std() / middles.size**0.5, (volumes[2] - volumes[1]) / 2)
    return (thresholds[0], (thresholds[1] - thresholds[2]) / 2), (volumes[0], error)
