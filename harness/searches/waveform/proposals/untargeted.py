"""The false alarms that the proposals do not aim at, and the statistics that they affect.

An exponential tilt follows a sum over the noise's own independent samples, and so draws as many
outliers as that sum's false alarms take. A statistic that is no such sum has only the component
that moves one sample far out. A second outlier then comes by chance, or not at all.
"""

import numpy as np
from scipy.special import bdtrc, ndtr

from harness.models.noise.base import Family
from harness.searches.core.setup import Entry, Setup
from harness.tallies.untargeted import UntargetedEvent

_OUTLIER = 4.0  # σ
_COMMON = 0.05
"""Outliers in a trial. From here up, trials with several are drawn often enough to be seen."""


def _outlier_chance(noise: Family) -> float:
    """A mixture's own, or else what the tails add to a Gaussian's chance of a large sample."""
    if components := noise.components():
        return 0.0 if noise.is_gaussian else components[0]
    sizes = np.geomspace(_OUTLIER, 1e12, 4000)
    tails = 2 * np.trapezoid(np.exp(noise.log_pdf(sizes)), sizes)
    return float(np.clip(tails - 2 * ndtr(-_OUTLIER), 0, 1))


def _is_a_sum(entry: Entry, noise: Family, parts: int) -> bool:
    """Whether the statistic is a sum over the noise's independent samples, or a function of one."""
    assumed, statistic = entry.assumed[0], entry.statistic
    over_the_rms = assumed.is_gaussian and not entry.known
    other_blocks = (
        assumed.outlier_length not in (1, noise.outlier_length) and not statistic.needs_only_scale
    )
    return statistic.is_by_sample(parts) and not (over_the_rms or other_blocks)


def untargeted_events(setup: Setup) -> dict[str, UntargetedEvent]:
    """The kind of trial that may be missed, by the label of each statistic that it could affect."""
    families = setup.families
    if not families or families[0].is_gaussian:
        return {}
    (noise,), parts, bins = families, 2 if setup.detectors[0].psd else 1, setup.sampling.bins
    places = (
        bins.stop - bins.start if parts == 2 else setup.sampling.samples // noise.outlier_length
    )
    chance = _outlier_chance(noise)
    event = UntargetedEvent("two or more outliers", float(bdtrc(1, max(places, 1), chance)))
    return {
        entry.label: event
        for entry in setup.entries
        if entry.statistic.takes_many_outliers
        or (places * chance < _COMMON and not _is_a_sum(entry, noise, parts))
    }
