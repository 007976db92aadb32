"""Importance sampling: noise drawn so that rare false alarms are common, with exact weights."""

import functools

from harness.experiments import build
from harness.experiments.background import SampledBackground, WishartBackground
from harness.experiments.base import Experiment
from harness.experiments.setup import Setup
from harness.experiments.waveform import WaveformExperiment
from harness.proposals.base import Proposal
from harness.proposals.covariances import Covariances
from harness.proposals.gaussian_search import GaussianSearch
from harness.proposals.known_waveform import KnownWaveform


class Uncovered(Exception):
    """Names a kind of experiment that no proposal serves."""


def covering(experiment: Experiment) -> type[Proposal]:
    """The kind of proposal for an experiment. One that has none raises `Uncovered`."""
    setup = experiment.setup
    families = setup.families
    if families is None:
        case = "noise that is recorded or your own"
    elif isinstance(experiment, WaveformExperiment):
        if experiment.bank.size == 1 and all(entry.known for entry in setup.entries):
            return KnownWaveform
        if families[0].is_gaussian:
            return GaussianSearch
        unknown = "a bank" if experiment.bank.size > 1 else "known = false"
        case = f"{unknown} in non-Gaussian noise"
    elif all(noise.is_gaussian for noise in families):
        assert isinstance(experiment, SampledBackground | WishartBackground)
        return Covariances
    else:
        case = "a stochastic signal in non-Gaussian noise"
    raise Uncovered(case)


@functools.lru_cache(maxsize=2)
def propose(setup: Setup, depth: float) -> Proposal:
    """The proposal that takes every statistic of a setup down to the false alarm `depth`."""
    experiment = build(setup)
    return covering(experiment)(experiment, depth)
