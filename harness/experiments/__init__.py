"""Noise, signal and statistics put together into trials."""

import functools

from harness.experiments.background import background_experiment
from harness.experiments.base import Experiment
from harness.experiments.setup import Setup
from harness.experiments.waveform import WaveformExperiment
from harness.signals.base import Waveform


@functools.lru_cache(maxsize=2)
def build(setup: Setup) -> Experiment:
    """The experiment for a setup. A combination with no meaning raises `InputError`."""
    if isinstance(setup.signal, Waveform):
        return WaveformExperiment(setup, setup.signal)
    return background_experiment(setup)
