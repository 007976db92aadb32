"""Scenarios in physical units, with glitches."""

import harness
from harness.scenario.scenario import only_setup
from harness.searches.registry import search_for
from support import scenario

LIGO = {"model": "gaussian", "spectrum": {"model": "advanced_ligo"}}
ANY = {"time": True, "phase": "any"}
INSPIRAL = {"model": "inspiral", "chirp_mass": 25}


def physical(*classes, noise=LIGO, **changes):
    defaults = {"samples": 512, "sample_rate": 512, "band": [32, 250], "signal": INSPIRAL}
    return scenario(noise={**noise, "glitches": list(classes)}, **{**defaults, **changes})


def whitened(settings, data):
    experiment = search_for(only_setup(harness.load(settings))).experiment
    return experiment.space.whitened(experiment.from_time_series(data))
