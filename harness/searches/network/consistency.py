"""The consistency of two triggers with a source.

It is the density p of their differences in time and in phase, and of the ratio of their SNRs.
Noise has no preferred differences, and sources do, so 2 ln p is added to a coincidence's squared
SNR. This follows Nitz et al. (arXiv 1705.01513). Here p is a histogram of simulated sources at the
network SNR `_REFERENCE_SNR`, with the errors that Gaussian noise gives their measurement, and it is
relative to an even spread. Waveforms that are alike in frequency and in σ share a histogram.
"""

import functools
import math

import numpy as np

from harness.arrays import Array, Indices, Triggers
from harness.models.antenna import even_sources
from harness.models.sites import Site
from harness.searches.network.templates import ComplexTemplates

_REFERENCE_SNR = 8.0
_WEAKEST = 3.0  # the SNR in one detector, under which a source is taken to make no trigger
_SOURCES = 1 << 17
_PHASE_BINS, _RATIO_BINS = 16, 12
_FLOOR = 0.02  # of the density, which is spread evenly
_ALIKE = 0.15  # the step in the logarithm of a frequency or of a σ, between histograms


def _bins(
    lags: Array, phases: Array, first: Array, second: Array, width: int, reach: int
) -> tuple[Indices, ...]:
    """Lags have bins of `width` samples, `reach` to each side. Those of a ratio are even in its
    arctangent."""
    by_lag = np.clip(np.rint(lags / width), -reach, reach) + reach
    by_phase = np.floor(phases / (2 * np.pi) * _PHASE_BINS) % _PHASE_BINS
    by_ratio = np.clip(np.arctan2(second, first) / (np.pi / 2) * _RATIO_BINS, 0, _RATIO_BINS - 1)
    return tuple(each.astype(np.int64) for each in (by_lag, by_phase, by_ratio))


@functools.lru_cache(maxsize=64)
def _histogram(
    sites: tuple[Site, Site], rate: float, step: int | None, window: int, kind: tuple[float, ...]
) -> tuple[Array, int]:
    """ln p, and the width of a bin of lags.

    `step` is that between the arrival times, and `kind` has the ratio of the two σ, then the
    templates' mean frequency and their bandwidth in cycles per sample.
    """
    (ratio, frequency, bandwidth), rng = kind, np.random.default_rng(0)
    shares, delays = even_sources(sites, np.array([1, ratio]), _SOURCES)
    z = _REFERENCE_SNR * shares + rng.standard_normal((_SOURCES, 4)).view(complex)
    sizes, times = np.maximum(abs(z), 1.0), np.zeros(z.shape)
    if step:
        true = delays * rate + step * rng.random((_SOURCES, 1))
        errors = rng.standard_normal(z.shape) / (2 * np.pi * bandwidth * sizes)
        times = step * np.rint((true + errors) / step)
        z = z * np.exp(2j * np.pi * frequency * (times - true))
    # Over one bin of lags the phase turns by no more than one of its own bins.
    width = (step or 1) * max(int(1 / (_PHASE_BINS * frequency * (step or 1))), 1)
    reach, lags = round(window / width), times[:, 1] - times[:, 0]
    bins = _bins(lags, np.angle(z[:, 1] * z[:, 0].conj()), sizes[:, 0], sizes[:, 1], width, reach)
    counts = np.zeros((2 * reach + 1, _PHASE_BINS, _RATIO_BINS))
    np.add.at(counts, bins, (sizes.min(axis=1) >= _WEAKEST) & (abs(lags) <= window))
    # Only the ratios that sources have count towards an even spread.
    even = counts.sum() / max(counts.any(axis=(0, 1)).sum() * counts[..., 0].size, 1)
    return np.log(_FLOOR + (1 - _FLOOR) * counts / max(even, 1e-300)), width


class Consistency:
    """ln p for one pair of detectors."""

    def __init__(
        self,
        sites: tuple[Site, Site],
        templates: ComplexTemplates,
        ratios: Array,
        step: int | None,
        window: int,
    ) -> None:
        """Sort the waveforms by the histogram that they need.

        Parameters
        ----------
        sites, templates
            The two detectors, and the first one's templates.
        ratios
            (waveforms,) the second detector's σ over the first's.
        step, window
            In samples: that between arrival times or None if they are known, and the largest lag.
        """
        properties = [ratios.clip(1e-3, 1e3), templates.frequencies, templates.bandwidths]
        rounded = np.rint(np.log(np.transpose(properties)) / _ALIKE)
        kinds, self._kinds = np.unique(rounded, axis=0, return_inverse=True)
        self._settings = [
            (
                sites,
                templates.bank.sampling.rate,
                step,
                window,
                tuple(math.exp(_ALIKE * x) for x in kind),
            )
            for kind in kinds
        ]

    def __call__(self, first: Triggers, second: Triggers, lags: Indices) -> Array:
        """For pairs of triggers, the second of which comes `lags` samples later."""
        logs, kinds = np.empty(lags.size), self._kinds.ravel()[first["waveform"]]
        measured = lags, second["phase"] - first["phase"], first["value"], second["value"]
        for kind in np.unique(kinds):
            (table, width), own = _histogram(*self._settings[kind]), kinds == kind
            lag, phase, one, two = (each[own].astype(float) for each in measured)
            logs[own] = table[_bins(lag, phase, one, two, width, len(table) // 2)]
        return logs
