"""The false alarms that the proposals do not aim at, and the statistics that they affect.

An exponential tilt follows a sum over the noise's own independent samples, and so draws as many
outliers as that sum's false alarms take. A statistic that is no such sum has only the component
that moves one sample far out. A second outlier then comes by chance, or not at all.
"""

from scipy.special import bdtrc

from harness.models.noise.base import COMMON_OUTLIERS, Family
from harness.searches.core.setup import Entry, Setup
from harness.tallies.untargeted import UntargetedEvent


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
    chance = noise.outlier_chance()
    event = UntargetedEvent("two or more outliers", float(bdtrc(1, max(places, 1), chance)))
    return {
        entry.label: event
        for entry in setup.entries
        if entry.statistic.takes_many_outliers
        or (places * chance < COMMON_OUTLIERS and not _is_a_sum(entry, noise, parts))
    }
