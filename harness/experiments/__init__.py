"""Noise, signal and statistics put together into trials."""

from dataclasses import replace

from harness.errors import InputError
from harness.experiments.background import background_experiment
from harness.experiments.base import Experiment, SampledExperiment
from harness.experiments.setup import Setup
from harness.experiments.spectral import spectral_experiment
from harness.experiments.waveform import WaveformExperiment
from harness.noise.base import Family
from harness.readers import users_code
from harness.recordings.excerpts import Excerpt
from harness.signals.base import Waveform
from harness.signals.stochastic import WHITE, Stochastic


@users_code.cache(maxsize=3)
def build(setup: Setup) -> Experiment:
    """The experiment for a setup. A combination with no meaning raises `InputError`."""
    if isinstance(setup.signal, Waveform):
        return WaveformExperiment(setup, setup.signal)
    signal, told = setup.signal, [noise for entry in setup.entries for noise in entry.assumed]
    assert isinstance(signal, Stochastic)
    if any(isinstance(n, Family) and n.run_length > 1 for n in (*setup.noises, *told)):
        raise InputError("tail_length does not apply to a stochastic signal. Remove it.")
    flat = signal.spectral_index is None or (
        signal.spectral_index == WHITE and not setup.sampling.band
    )
    if flat and not (signal.detectors or setup.spectrum):
        return background_experiment(setup, signal)
    return spectral_experiment(setup, signal)


def build_for(setup: Setup, excerpt: Excerpt) -> SampledExperiment:
    """The same with templates that went through the filter of an excerpt's own data."""
    experiment = build(replace(setup, noises=excerpt.pieces))
    assert isinstance(experiment, SampledExperiment)
    return experiment
