"""The harness's scores for a few trials, and its placed banks, against brute force."""

import numpy as np

import harness
from benchmarks.truth import scores, waveforms

SCORE = 1e-3
"""How near a score must be, or as a fraction of one over 1."""
MATCH = 0.01
"""How far a match may fall short, where an inspiral's end makes it uneven between two templates."""


def _signals(settings, result):
    """Those of a placed bank are read from the manifest."""
    if "bank" not in settings:
        return [settings["signal"]]
    shapes = result.manifest["scenario"]["bank"]["shapes"]
    return [{key: value for key, value in shape.items() if value is not None} for shape in shapes]


def score_errors(case, result):
    """For each statistic and trial, the error over what is allowed."""
    settings, found = case.settings, []
    loaded = harness.load(settings) if case.scored else None
    for seed, snr in enumerate((0, 0, 4, 12) if case.scored else ()):
        (trial,) = data = harness.simulate(loaded, 1, snr=snr, seed=seed)
        theirs = harness.score(loaded, data).iloc[0]
        for label in case.scored:
            options = settings["statistics"][label]
            if options["model"] == "delta_sigma_cut":
                right = scores.delta_sigma_cut(settings, options, trial)
            else:
                right = scores.of_waveform(settings, options, trial, _signals(settings, result))
            if np.isfinite(right):
                found.append((label, abs(theirs[label] - right) / max(abs(right), 1) / SCORE))
    return found


def match_shortfalls(settings, result):
    """For signals across a placed bank's range, the match's shortfall over what is allowed."""
    masses = settings.get("bank", {}).get("chirp_mass")
    if not isinstance(masses, dict):
        return []
    bank = np.array([waveforms.template(settings, each) for each in _signals(settings, result)])
    found, count = [], settings["samples"]
    for mass in np.linspace(masses["start"], masses["stop"], 100):
        signal = waveforms.template(settings, {"model": "inspiral", "chirp_mass": mass})
        match = count * abs(np.fft.ifft(signal * bank.conj(), count)).max()
        found.append(max(masses["minimal_match"] - match, 0) / MATCH)
    return found
