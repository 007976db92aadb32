"""Noise, signal and statistics put together into trials."""

import functools
from dataclasses import replace

from harness.experiments.background import background_experiment
from harness.experiments.base import Experiment, SampledExperiment
from harness.experiments.setup import Setup
from harness.experiments.waveform import WaveformExperiment
from harness.recordings.excerpts import Excerpt
from harness.signals.base import Waveform


@functools.lru_cache(maxsize=3)
def build(setup: Setup) -> Experiment:
    """The experiment for a setup. A combination with no meaning raises `InputError`."""
    if isinstance(setup.signal, Waveform):
        return WaveformExperiment(setup, setup.signal)
    return background_experiment(setup)


def build_for(setup: Setup, excerpt: Excerpt) -> SampledExperiment:
    """The same with templates that went through the filter of an excerpt's own data."""
    experiment = build(replace(setup, noises=excerpt.pieces))
    assert isinstance(experiment, SampledExperiment)
    return experiment
