"""`[events]` makes a setup a search of continuous data, whose trials have margins."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from harness.errors import InputError
from harness.models.detector import Detector
from harness.models.event_rules import EventRules
from harness.models.noise.base import Family
from harness.models.sampling import Sampling
from harness.models.signals.base import Waveform
from harness.searches.core.setup import Setup
from harness.searches.waveform.bank.factory import TemplateFactory, factory_for
from harness.searches.waveform.events.stretch import design_sampling, stretch_sampling


def read_events(value: Any, bank: Any, sampling: Sampling) -> EventRules:
    """Read the table. `bank` is the table `[bank]`, or None."""
    rules = EventRules.read(value, "events")
    if sampling.sample_rate is None:
        raise InputError("events needs a sample_rate, in Hz. Add one, such as 1024.")
    if not (isinstance(bank, Mapping) and bank.get("time")):
        raise InputError("events needs a search over arrival times. Set bank.time = true.")
    return rules


def design_factory(
    detector: Detector, trial: Sampling, waveforms: Sequence[Waveform]
) -> TemplateFactory:
    """What makes templates before the margins are known, which depend on them."""
    return factory_for(detector, design_sampling(trial, waveforms))


def with_events(setup: Setup, rules: EventRules) -> Setup:
    """The same search of continuous data. Injections and events lie in the trial."""
    trial, parameter_space = setup.sampling, setup.parameter_space
    assert parameter_space
    assert parameter_space.time_step
    step, waveforms = parameter_space.time_step, parameter_space.to_hold
    if trial.samples % step:
        raise InputError(
            f"with [events], samples must be a multiple of bank.time_step, which is {step:,}. "
            f"Set samples = {trial.samples + -trial.samples % step}."
        )
    if parameter_space.between and step > 2 * rules.found_within * trial.rate + 1:
        raise InputError(
            f"bank.time_step is {step / trial.rate:g} s, so no arrival time need be within "
            "events.found_within of a signal. Lower it, or raise events.found_within."
        )
    noises = [*setup.noises, *(noise for entry in setup.entries for noise in entry.assumed)]
    multiple = math.lcm(*(each.outlier_length for each in noises if isinstance(each, Family)))
    reach = max(entry.statistic.reach(trial) for entry in setup.entries)
    reach += setup.network.widest_window if setup.network else 0.0
    designs = [design_factory(detector, trial, waveforms) for detector in setup.detectors]
    return replace(
        setup,
        events=rules,
        sampling=stretch_sampling(designs, waveforms, rules, reach, multiple),
        parameter_space=replace(parameter_space, reach=(0, trial.samples - 1)),
    )
