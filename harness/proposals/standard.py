"""The weights that a run gets without asking, because they narrow its bands.

They are made for the noise alone, and to a fixed depth. So adding trials, a check or a statistic
keeps the trials that are stored.
"""

from dataclasses import replace

from harness.experiments.background import WishartBackground
from harness.experiments.base import Experiment
from harness.experiments.setup import Entry, Setup
from harness.experiments.waveform import WaveformExperiment
from harness.statistics.cross_correlation import CrossCorrelation
from harness.statistics.matched_filter import MatchedFilter

DEPTH = 1e-6

_TALLEST = 0.3  # a template's largest sample, beyond which a clip saturates


def serves(experiment: Experiment) -> bool:
    """Whether every statistic's false alarms are of the kinds that these weights draw."""
    setup, families = experiment.setup, experiment.setup.families
    if families is None or setup.has_glitches or not all(noise.is_ordinary() for noise in families):
        return False
    for entry in setup.entries:
        pairs = zip(entry.assumed, families, strict=True)
        told = all(a == b or (a.is_gaussian and a.sigma == b.sigma) for a, b in pairs)
        if not (told and entry.statistic.is_ordinary()):
            return False
    if not isinstance(experiment, WaveformExperiment):
        return isinstance(experiment, WishartBackground)
    known = all(entry.known for entry in setup.entries)
    spread_out = experiment.bank.is_single and experiment.bank.tallest <= _TALLEST
    return spread_out and (known or families[0].is_gaussian)


def stand_in(setup: Setup) -> Setup:
    """The same with one linear statistic. Every proposal adds the likelihood's own direction."""
    statistic = MatchedFilter() if len(setup.noises) == 1 else CrossCorrelation()
    known, assumed = all(entry.known for entry in setup.entries), tuple(setup.families or ())
    entry = Entry(label="", statistic=statistic, assumed=assumed, known=known)
    return replace(setup, entries=(entry,))
