"""A clip or a truncation among rare glitches, far under their rate, where the exact law is known.

A short burst is sought in white noise at steps longer than itself, so each arrival time is an
independent look. Given a glitch, a look's score Σ ψ(x_i) h_i is a sum of independent terms, and its
distribution is the convolution of theirs. Glitches are so rare that two never share a look.
"""

import functools
import math

import numpy as np
from scipy import fft
from scipy.special import ndtr

from benchmarks.truth import waveforms
from benchmarks.truth.dice import Case

RATE = 256
_CELL, _CELLS = 0.01, 4096  # of the grid of scores
_EDGES = (np.arange(_CELLS + 1) - _CELLS // 2 - 0.5) * _CELL
_PHASES, _SNRS = 12, 6


def _term_cdfs(template, mean, model, level):
    """(samples, edges): the distribution function of each h·ψ(mean + noise)."""
    mean, y = np.c_[mean * np.sign(template)], _EDGES / np.c_[abs(template)]
    inside = ndtr(y.clip(-level, level) - mean)
    if model == "clipped":
        return np.where(y < -level, 0, np.where(y >= level, 1, inside))
    lost = ndtr(-level - mean) + ndtr(mean - level)
    return inside - ndtr(-level - mean) + (y >= 0) * lost


def _sizes(template, mean, model, level):
    """The chance that the score's magnitude is in each cell from 0 up, for data of this mean."""
    used = abs(template) > _CELL / 10
    cells = np.diff(_term_cdfs(template[used], mean[used], model, level))
    total = fft.irfft(fft.rfft(fft.ifftshift(cells, axes=1)).prod(axis=0)).clip(0)
    return np.r_[total[0], (total[1:] + total[:0:-1])[: _CELLS // 2]]


def _with_a_glitch(settings, template, step, sizes):
    """`sizes`, averaged over a glitch at any of `step` times around the template."""
    (glitch,) = settings["noise"]["glitches"]
    low, high, slope = glitch["snr"].values()
    nodes, weights = np.polynomial.legendre.leggauss(_SNRS)
    snrs = low * (high / low) ** ((nodes + 1) / 2)
    weights = weights * snrs**-slope / (weights @ snrs**-slope)
    total = 0.0
    for phase in np.pi * (np.arange(_PHASES) + 0.5) / _PHASES:
        shape = waveforms.glitch(settings, glitch, phase, 4 * template.size)
        for delay in range(-(step // 2), step - step // 2):
            first = (shape.size - template.size) // 2 - delay
            mean = shape[first : first + template.size]
            is_far = abs(mean * template).sum() < 1e-3
            total += sizes(0 * mean) if is_far else weights @ [sizes(snr * mean) for snr in snrs]
    return total / (_PHASES * step)


def law(settings, label):
    """Of the score of a whole trial."""
    step, level = settings["bank"]["time_step"], settings["statistics"][label]["level"]
    looks, template = settings["samples"] // step, waveforms.template(settings | {"samples": step})
    sizes = functools.partial(_sizes, template, model=label, level=level)
    chance = settings["noise"]["glitches"][0]["rate"] * step / RATE
    noise = sizes(0 * template)
    noise += chance * (_with_a_glitch(settings, template, step, sizes) - noise)
    above = np.cumsum(noise[::-1])[::-1] - noise / 2
    log_under = np.log1p(-np.minimum(above, 1 - 1e-16))

    @functools.cache
    def cells(snr):
        """The chance of each score. With events, only a look at the signal can find it."""
        own = sizes(snr * template) if snr else noise
        if "events" in settings:  # A look must beat its rivals on both sides.
            rivals = 2 * int(settings["events"]["cluster"] * RATE / step)
            return own * np.exp(rivals * log_under) * (1 if snr else looks)
        own_under = own.cumsum() - own / 2
        others = (looks - 1) * noise * np.exp((looks - 2) * log_under)
        return own * np.exp((looks - 1) * log_under) + own_under * others

    def tail(t, snr):
        logs = np.log(np.cumsum(cells(snr)[::-1])[::-1] + 1e-300)
        return np.exp(np.interp(t, _EDGES[_CELLS // 2 : -1], logs[:-1], right=-np.inf))

    return tail


def settings_for(width, label, level, low, chance, depth, events):
    """Three looks, among glitches of SNR `low` to 1.5 times that, with this `chance` in a trial."""
    step = 2 * math.ceil(7 * width)
    shape = {"model": "sine_gaussian", "frequency": 50.0}
    glitch = {
        **shape, "quality": 2 * math.pi * 50 * width / RATE, "rate": chance * RATE / (3 * step),
        "snr": {"min": low, "max": 1.5 * low, "slope": 1.5},
    }  # fmt: skip
    return {
        "samples": 3 * step, "sample_rate": RATE, "snr": 1.5 * low + 2, "trials": 20_000,
        "min_false_alarm": depth, "noise": {"model": "gaussian", "glitches": [glitch]},
        "signal": {**shape, "width": width / RATE}, "bank": {"time": True, "time_step": step},
        "statistics": {label: {"level": level}},
        **({"events": {"cluster": 2.5 * step / RATE, "found_within": 0.0}} if events else {}),
    }  # fmt: skip


def limited_among_rare_glitches(dice):
    label, level = dice.pick(("truncated", dice.size(3, 4.5)), ("clipped", dice.size(2, 3.5)))
    chance, far_under = dice.size(1e-7, 1e-6), dice.size(1e-5, 5e-4)
    how = dice.size(3, 5), label, level, dice.size(4, 7), chance, chance * far_under
    settings = settings_for(*how, events=dice.chance(0.5)) | {"seed": dice.count(1, 1e9)}
    return Case(settings, {label: law(settings, label)})
