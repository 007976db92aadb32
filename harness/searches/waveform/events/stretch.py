"""The stretch of data that holds a trial and its margins.

A trigger in the trial competes with others up to `cluster` away. Each of those depends on the data
under its template, and conditioning reaches further still. The margins hold all of that, so nothing
that counts depends on the stretch's ends, where Fourier transforms wrap around.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from harness.errors import InputError
from harness.models.event_rules import EventRules
from harness.models.sampling import MAX_SAMPLES, Sampling, Span
from harness.models.signals.base import Waveform
from harness.models.signals.parameters import ParameterSpace
from harness.searches.waveform.bank.factory import TemplateFactory
from harness.searches.waveform.bank.quadratures import unwrapped_reach

LEAST_REACH = 1.0
"""Seconds that the margins allow for conditioning and for the ringing of whitening, in any case."""

_SHORTEST_FOR_DESIGN = 4.0  # seconds, which resolve a PSD well enough to compare waveforms
_MEASURED = 16  # waveforms of a bank, besides the longest


def _power_of_two(samples: float) -> int:
    """The transforms are fastest at these lengths."""
    length = 1 << max(math.ceil(samples) - 1, 1).bit_length()
    if length > MAX_SAMPLES:
        raise InputError(
            f"events: a trial with its margins takes {math.ceil(samples):,} samples, and the limit "
            f"is {MAX_SAMPLES:,}. Lower samples, events.cluster or sample_rate, or shorten the "
            "template."
        )
    return length


def design_sampling(trial: Sampling, waveforms: Sequence[Waveform]) -> Sampling:
    """A stretch that holds any of these waveforms whole, in which to compare and measure them.

    It does not depend on the trial's length unless they do, and so nor does a bank that is placed.
    """
    longest = max(each.samples_to_hold(trial) for each in waveforms)
    length = _power_of_two(max(2 * longest, min(_SHORTEST_FOR_DESIGN * trial.rate, 1 << 16)))
    return replace(trial, samples=length, trial=Span(length // 2, trial.samples))


def template_extent(factory: TemplateFactory, waveforms: Sequence[Waveform]) -> tuple[int, int]:
    """The samples that whitened templates take before their arrival time, and after it."""
    sampling = factory.sampling
    assert sampling.trial
    start, trial = (
        sampling.trial.start,
        replace(sampling, samples=sampling.trial.length, trial=None),
    )
    longest = max(waveforms, key=lambda each: each.samples_to_hold(trial))
    some = (longest, *waveforms[:: 1 + len(waveforms) // _MEASURED])
    bank = factory.bank(ParameterSpace(some))
    series = np.array([bank.space.whitened(axis)[None] for axis in bank.quadratures.axes])
    earliest, latest = unwrapped_reach(series)
    return max(start + earliest, 0), max(sampling.samples - start - latest, 0)


def stretch_sampling(
    designs: Sequence[TemplateFactory],
    waveforms: Sequence[Waveform],
    rules: EventRules,
    reach: float,
    multiple: int,
) -> Sampling:
    """The time axis of a trial with its margins.

    Parameters
    ----------
    designs
        For each detector, what makes its templates with the `design_sampling`.
    waveforms
        Those of the bank.
    rules
        The settings of `[events]`.
    reach
        The seconds over which any statistic's conditioning spreads a sample.
    multiple
        A number that must divide the stretch's length.
    """
    sampling = designs[0].sampling
    assert sampling.trial
    before, after = np.max([template_extent(each, waveforms) for each in designs], axis=0).tolist()
    margin = (rules.cluster + 2 * rules.found_within + max(reach, LEAST_REACH)) * sampling.rate
    needed = sampling.trial.length + before + after + 2 * math.ceil(margin)
    length = _power_of_two(max(needed, *(each.samples_needed(sampling) for each in waveforms)))
    length += -length % multiple
    start = (length - sampling.trial.length + before - after) // 2
    return replace(sampling, samples=length, trial=Span(start, sampling.trial.length))
