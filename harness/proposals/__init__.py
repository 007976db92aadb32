"""Importance sampling: noise drawn so that rare false alarms are common, with exact weights."""

from dataclasses import replace
from typing import Any

from harness.experiments import build
from harness.experiments.background import SampledBackground, WishartBackground
from harness.experiments.base import Experiment
from harness.experiments.setup import Setup
from harness.experiments.waveform import WaveformExperiment
from harness.proposals.any_search import FEWEST_MEASURED, AnySearch
from harness.proposals.base import Proposal, Sampler
from harness.proposals.covariances import Covariances
from harness.proposals.gaussian_search import GaussianSearch
from harness.proposals.glitched import Glitched
from harness.proposals.known_waveform import KnownWaveform
from harness.proposals.lasting import MOST_SAMPLES, Lasting, distinct_samples
from harness.proposals.pairs import FEWEST_MEASURED_PAIRS, Pairs
from harness.readers import users_code


class Uncovered(Exception):
    """Names a kind of experiment that no proposal serves."""


def covering(experiment: Experiment) -> type[Proposal]:
    """The kind of proposal for an experiment. One that has none raises `Uncovered`."""
    setup = experiment.setup
    families = setup.families
    if families is None:
        raise Uncovered("noise that is recorded or your own")
    known = all(entry.known for entry in setup.entries)
    gaussian = all(noise.is_gaussian for noise in families)
    if not isinstance(experiment, WaveformExperiment):
        if not isinstance(experiment, SampledBackground | WishartBackground):
            raise Uncovered("a background that is sought bin by bin")
        bursts = any(entry.statistic.seeks_bursts for entry in setup.entries)
        if bursts or setup.has_glitches or experiment.search(setup.entries[0]).duty_cycle < 1:
            raise Uncovered("popcorn, its statistics, delta_sigma_cut or glitches in a background")
        if gaussian or known or setup.sampling.samples >= FEWEST_MEASURED_PAIRS:
            return Covariances if gaussian else Pairs
        raise Uncovered(f"known = false in this noise with under {FEWEST_MEASURED_PAIRS} samples")
    if (length := families[0].run_length) > 1:
        curved = any(entry.statistic.divides_by_curvature for entry in setup.entries)
        if curved or not known or distinct_samples(experiment.bank, length) > MOST_SAMPLES:
            raise Uncovered("tail_length with second_order, known = false or a large bank")
        return Lasting
    if experiment.bank.is_single and known:
        return KnownWaveform
    if gaussian and not experiment.bank.any_phase:
        return GaussianSearch
    if not known and experiment.space.parts * experiment.space.size < FEWEST_MEASURED:
        raise Uncovered(f"known = false in this search with under {FEWEST_MEASURED} samples")
    if not gaussian and any(entry.statistic.divides_by_curvature for entry in setup.entries):
        raise Uncovered("second_order with a bank, or with known = false, in non-Gaussian noise")
    return AnySearch


def depends_on(experiment: Experiment) -> list[Any]:
    """All that weighted trials take from the statistics. Equal lists mean equal trials."""
    learned = [entry.describe() for entry in experiment.setup.entries if experiment.setup.glitches]
    return covering(experiment).depends_on(experiment) + learned


@users_code.cache(maxsize=2)
def propose(setup: Setup, depth: float) -> Sampler:
    """The proposal that takes every statistic of a setup down to the false alarm `depth`."""
    experiment, quiet = build(setup), build(replace(setup, glitches=()))
    proposal = covering(quiet)(quiet, depth)
    if isinstance(experiment, WaveformExperiment) and any(each.rate for each in setup.glitches):
        return Glitched(experiment, proposal, depth)
    return proposal
