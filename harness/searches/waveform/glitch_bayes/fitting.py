"""Finding, fitting and subtracting the glitches in one trial's whitened time series.

This is matching pursuit (Mallat and Zhang 1993): the likeliest glitch is subtracted, and the search
starts again. Glitches that overlap are then fitted again in turn, which is called backfitting.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import pdtrc

from harness.arrays import Array, Indices
from harness.kernels.fourier import SHORTEST
from harness.kernels.single import F
from harness.kernels.vector import log_total
from harness.models.glitches.base import Glitch
from harness.models.glitches.process import GlitchProcess
from harness.searches.waveform.bank.factory import TemplateFactory
from harness.searches.waveform.glitch_bayes.interpolation import waveforms_at
from harness.searches.waveform.glitch_bayes.lattice import Points, amplitude_of, integrate
from harness.searches.waveform.glitch_bayes.scan import (
    NEGLIGIBLE,
    RECOVERED,
    Found,
    Scan,
    padded_spectra,
)
from harness.searches.waveform.glitch_bayes.shapes import Shapes, shapes_of
from harness.waiting import activity

_FINE, _COARSE = (8.0, 0.55), (5.0, 1.1)
"""The `depth` and the `widths` of `integrate`. Continuous data has the second, which is cheaper.
Its long trials would cost too much otherwise."""

SWEEPS, SETTLED = 8, 0.3
"""The most rounds of backfitting, and the gain in ℓ at which they end."""

MOST_GLITCHES = 24

_SAME_PLACE = 2.0  # times the sum of two waveforms' RMS durations
_NOTICEABLE = 0.2  # standard deviations by which one fit may move another
_LOUDEST = 1e15  # sample that single precision can take


_Start = tuple[Shapes, Array, Indices, float]
"""A class of glitch, then the places, the offsets and the SNR that `integrate` starts from."""


class Peak(NamedTuple):
    """The likelihood of one class of glitch around one place, from `integrate`."""

    shapes: Shapes
    points: Points
    log_odds: Array


class Fit(NamedTuple):
    """One glitch.

    Attributes
    ----------
    peaks
        For each class that it could belong to.
    log_odds
        Of this glitch against none, in the data that it was fitted to.
    log_occam
        The Occam factor: those odds over the likelihood ratio of the best fit.
    series, quadratures
        The best fit, and (2, samples) the same waveform at two phases.
    """

    peaks: list[Peak]
    log_odds: float
    log_occam: float
    series: Array
    quadratures: Array

    @property
    def snr(self) -> float:
        return math.sqrt(self.series @ self.series) + 1e-30


def loudest_in(found: list[Found]) -> float:
    """The largest SNR of a scan."""
    return max(float(each.snrs.max()) for each in found)


def without(data: Array, fits: Sequence[Fit]) -> Array:
    return data - sum(fit.series for fit in fits) if fits else data


def log_evidence(data: Array, fits: Sequence[Fit]) -> float:
    """ln of the odds that the data has these glitches and no others, against none."""
    left = without(data, fits)
    return float((data - left) @ (data + left) / 2) + sum(fit.log_occam for fit in fits)


class GlitchFitter:
    """Fits the glitches that one statistic assumes.

    Attributes
    ----------
    expected
        The mean number in a trial.
    most
        The number after which a pursuit gives up.
    """

    def __init__(self, factory: TemplateFactory, glitches: tuple[Glitch, ...]) -> None:
        self._space, sampling = factory.space, replace(factory.sampling, trial=None)
        self._filled, has_margins = None, factory.sampling.trial is not None
        if self._space.parts == 2:
            self._filled = np.zeros(sampling.samples // 2 + 1, bool)
            self._filled[sampling.bins] = True
        processes = [
            GlitchProcess(
                glitch, sampling, factory.whitening, f"the {glitch.name} of assume.glitches"
            )
            for glitch in glitches
        ]
        longest = max(each.window for each in processes)
        self._depth, self._widths = _COARSE if has_margins else _FINE
        self._size = max(1 << (longest - 1).bit_length(), SHORTEST)
        self._scans = [
            Scan(shapes_of(each, self._filled), sampling.samples, self._size, has_margins)
            for each in processes
        ]
        self.expected = sum(each.mean for each in processes)
        usual = int(np.argmax(np.append(pdtrc(np.arange(MOST_GLITCHES), self.expected), 0) < 1e-6))
        self.most = min(usual + 4, MOST_GLITCHES)

    def scan(self, series: Array) -> list[list[Found] | None]:
        """For each of (trials, samples) series: what each class's scan found, or else None."""
        spectra = padded_spectra(series.clip(-_LOUDEST, _LOUDEST), self._size)
        found = [scan(spectra) for scan in self._scans]
        pairs = zip(self._scans, found, strict=True)
        loud = np.any([each.snrs.max(axis=1) >= scan.least_snr for scan, each in pairs], axis=0)
        return [
            [Found(each.snrs[k], each.offsets[k]) for each in found] if is_loud else None
            for k, is_loud in enumerate(loud.tolist())
        ]

    def in_band(self, series: Array) -> Array:
        """What trials hold of these (count, samples) series."""
        if self._filled is None:
            return series
        return self._space.whitened(self._space.from_whitened(series))

    def _peaks(self, data: Array, starts: list[_Start], depth: float) -> list[Peak]:
        single = data.clip(-_LOUDEST, _LOUDEST).astype(F)
        return [
            Peak(each[0], *integrate(each[0], single, *each[1:], depth, self._widths))
            for each in starts
        ]

    def _fit(self, peaks: list[Peak]) -> Fit | None:
        odds = np.array([log_total(each.log_odds) for each in peaks])
        (shapes, points, _), log_odds = peaks[int(odds.argmax())], log_total(odds)
        if not log_odds > NEGLIGIBLE:
            return None
        (pair,) = waveforms_at(shapes, points.places[:1], points.offsets[:1], self._space.samples)
        pair = self.in_band(pair)
        series = np.array(amplitude_of(shapes.law, points.sums[0])[:2]) @ pair
        peaks = [
            each for each, own in zip(peaks, odds, strict=True) if own > log_odds - self._depth
        ]
        return Fit(peaks, log_odds, log_odds - points.peaks[0], series, pair)

    def likeliest(self, data: Array, found: list[Found] | None = None) -> Fit | None:
        """The next glitch, unless its odds are negligible. `found` is the data's `scan`."""
        found = found or self.scan(data[None])[0]
        if found is None:
            return None
        rows = []
        for scan, (snrs, offsets) in zip(self._scans, found, strict=True):
            times = offsets - scan.shapes.waveforms.shape[2] + scan.middles
            rows.append((scan, snrs * (snrs >= scan.least_snr), offsets, times))
        scan, snrs, _, times = max(rows, key=lambda row: row[1].max())
        top, time, duration = snrs.max(), times[snrs.argmax()], scan.durations[snrs.argmax()]
        # Other waveforms may explain the same glitch. What lies elsewhere waits for its own turn.
        least, starts = RECOVERED * math.sqrt(max(top * top - 2 * self._depth, 1e-9)), []
        for scan, snrs, offsets, times in rows:
            near = abs(times - time) <= _SAME_PLACE * (scan.durations + duration)
            if (chosen := near & (snrs >= least)).any():
                starts.append((scan.shapes, scan.places[chosen], offsets[chosen], float(top)))
        return self._fit(self._peaks(data, starts, self._depth))

    def peaks_near(self, data: Array, fit: Fit, depth: float | None = None) -> list[Peak]:
        """Those of the same glitch in other data."""
        starts = [(s, p.places[:1], p.offsets[:1], fit.snr) for s, p, _ in fit.peaks]
        return self._peaks(data, starts, depth or self._depth)

    def backfitted(self, data: Array, fits: list[Fit], change: Array) -> list[Fit]:
        """Fit again those that a `change` to the rest of the model has moved, until all settle."""
        fits, changes = list(fits), [abs(change)] * len(fits)
        for _ in range(SWEEPS):
            before, k = log_evidence(data, fits), 0
            while k < len(fits):
                old = fits[k]
                if changes[k] @ abs(old.series) > _NOTICEABLE * old.snr:
                    new = self._fit(self.peaks_near(without(data, fits[:k] + fits[k + 1 :]), old))
                    moved = abs(old.series - (new.series if new else 0))
                    changes = [each + moved for each in changes]
                    if new is None:
                        del fits[k], changes[k]
                        continue
                    fits[k], changes[k] = new, 0 * moved
                k += 1
            if len(fits) < 2 or abs(log_evidence(data, fits) - before) < SETTLED:
                break
        return fits

    def with_another(self, data: Array, fits: list[Fit], new: Fit) -> list[Fit]:
        """The fits of `data`, once a glitch that was found in their residual has joined them."""
        if not any(abs(new.series) @ abs(each.series) > _NOTICEABLE * each.snr for each in fits):
            return [*fits, new]
        return self.backfitted(data, [*fits, new], new.series)


@functools.lru_cache(maxsize=4)
@activity("preparing the glitches that the Bayes factor assumes")
def fitter_for(factory: TemplateFactory, glitches: tuple[Glitch, ...]) -> GlitchFitter:
    return GlitchFitter(factory, glitches)
