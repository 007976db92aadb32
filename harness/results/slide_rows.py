"""The rows of `slides.csv`: the false-alarm probability at some thresholds, from time slides."""

from typing import Any

import numpy as np

from harness.analysis.slide_curves import SlideCurve
from harness.arrays import Array

_LOUDEST_EVENTS = 50  # of the slides, among which a dominant stretch of data is looked for


def slide_columns(curve: SlideCurve, alarms: Array) -> list[list[Any]]:
    """The columns of `slides.csv`, at the thresholds just under these resolved false alarms."""
    columns = np.unique(np.maximum(curve.columns(alarms) - 1, 1))
    detectors, times, shares = zip(*map(curve.noise.dominant, columns), strict=True)
    return [
        curve.threshold_at(columns).tolist(),
        curve.noise.events[columns].tolist(),
        *(part.tolist() for part in curve.false_alarms(columns)),
        [curve.sites[k] for k in detectors],
        *np.transpose(times).round(3).tolist(),
        np.round(shares, 4).tolist(),
    ]


def dominance_warning(label: str, curve: SlideCurve) -> list[str]:
    """A warning, if the loudest events of a recording's slides come from one stretch."""
    enough = np.flatnonzero(curve.noise.events[1:] >= _LOUDEST_EVENTS) + 1
    stretch = curve.dominant_stretch(int(enough[-1])) if enough.size else None
    if stretch is None:
        return []
    return [
        f"In the time slides of {label}, over a score of {curve.threshold_at(enough[-1:])[0]:.3g}, "
        f"{stretch}. It may be a glitch or a real signal. To leave it out, use noise.exclude."
    ]
