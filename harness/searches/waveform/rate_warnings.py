"""Where a false-alarm rate from separate trials is not that of a search of continuous data."""

import math

import numpy as np

from harness.models.signals.parameters import ParameterSpace
from harness.searches.core.setup import Setup
from harness.searches.waveform.bank.matching import Bank

_THRESHOLD = 3.0  # a low SNR for a trigger, at which a trial's edges matter most
_NOTICEABLE = 0.1

RATES_AMONG_GLITCHES = (
    "Among glitches, results at a false-alarm rate depend on samples. A glitch at a trial's edge "
    "is cut and wraps around, and a long one counts in several trials. So volumes can be tens of "
    "percent off a continuous search's. Add [events] to search continuous data."
)


def whole_stretch_bins(setup: Setup) -> list[str]:
    """With `[events]`, a warning for whatever takes the frequency bins of a whole stretch one by
    one. Continuous data has no such bins."""
    (detector,), families = setup.detectors, setup.families
    if detector.psd is None or families is None:
        return []
    named = [
        entry.label for entry in setup.entries if entry.statistic.limits_every_bin(entry.assumed[0])
    ]
    if not families[0].is_gaussian:
        what = "Outliers in coloured noise strike"
    elif named:
        what = f"{', '.join(named)} will act on"
    else:
        return []
    return [
        f"{what} the frequency bins of all {setup.sampling.duration:g} s of a trial and its "
        "margins. So results at a false-alarm rate depend on that length, even with [events]."
    ]


def _bandwidth(bank: Bank) -> float:
    """The templates' mean RMS bandwidth, in radians per sample."""
    space, variances = bank.space, []
    for axes in bank.axes_in_portions():
        power = np.square([space.fourier(axis) for axis in axes]).sum(axis=(0, 1))
        power /= power.sum(axis=1, keepdims=True)
        frequencies = 2 * np.pi * (space.first_bin + np.arange(power.shape[1])) / space.samples
        variances.append(power @ frequencies**2 - (power @ frequencies) ** 2)
    return float(np.sqrt(np.maximum(np.hstack(variances), 1e-12)).mean())


def short_span(bank: Bank, parameter_space: ParameterSpace) -> str | None:
    """A warning, if so little of each recorded trial is searched that its rates are too high.

    By Rice's formula, the envelope of a filter's output in Gaussian noise rises through the
    threshold x at the rate w·x·exp(−x²/2)/√(2π), where w is the filter's RMS bandwidth. A trial of
    τ samples is also a false alarm if it starts above x, which has the chance exp(−x²/2). A
    continuous search would have counted that excursion already. So the rate from trials is too
    high by the fraction √(2π)/(w·x·τ). Looks that are a whole excursion apart share none.
    """
    span, rate = parameter_space.searched_samples(), bank.sampling.rate
    if span is None or bank.sampling.trial:
        return None
    excursion = math.sqrt(2 * math.pi) / (_bandwidth(bank) * _THRESHOLD)
    shared = excursion - (parameter_space.time_step or 1)
    if shared < _NOTICEABLE * span:
        return None
    enough = bank.space.samples - span + math.ceil(shared / _NOTICEABLE)
    return (
        f"False-alarm rates may be {1 + shared / span:.2g} times too high. Only "
        f"{span / rate:.2g} s of each trial is searched, and the filter's output is correlated "
        f"over about {excursion / rate:.2g} s, so one false alarm counts in several trials. Raise "
        f"samples to {enough:,} or more."
    )
