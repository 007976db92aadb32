"""A quick matched-filter search for one class of glitch, which says where to look more closely.

It uses a few of the class's waveforms, at coarse steps of time. The data is padded with zeros, so a
glitch that the data's end cuts is found in its own place. That doubles the cost, and is not worth
it for short glitches in a trial with margins.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy  # its subpackages load when first used

from harness.arrays import Array, Indices
from harness.kernels.fourier import SHORTEST, Plan, has_plan, plan_for
from harness.kernels.jit import kernel
from harness.kernels.lanes import LANES, empty_lanes
from harness.kernels.single import F, Singles
from harness.searches.waveform.bank.filters import (
    Weights,
    fill_output,
    fill_powers,
    room_for_products,
)
from harness.searches.waveform.glitch_bayes.lattice import log_marginals
from harness.searches.waveform.glitch_bayes.shapes import Shapes

NEGLIGIBLE = -5.0
"""ln of the odds under which a glitch is ignored."""

RECOVERED = 0.8
"""The share of a glitch's SNR that the scan is nearly sure to find."""

_USUALLY_RECOVERED = 0.92  # for long data, in which noise would often pass the lower limit
_MATCH = 0.92  # of every waveform with one that is used
_TIME_STEP = 0.8  # over the RMS bandwidth, which loses up to 8% of the SNR
_LEFT_OUT = 0.004  # of a filter's power, at each end of its band
_SHORT = 0.01  # of the data's length, for an RMS duration
_LEAST_INSIDE = 0.01  # of a glitch's power


def _covering(waveforms: Singles) -> Indices:
    """The numbers of some waveforms that match all the others, at the same time and any phase."""
    first = waveforms[:, 0] / np.linalg.norm(waveforms[:, 0], axis=1, keepdims=True).clip(1e-9)
    best, chosen, k = np.zeros(len(first)), [], len(first) // 2
    while best[k] < _MATCH:
        chosen.append(k)
        best = np.maximum(best, np.linalg.norm(first @ waveforms[k].T, axis=1))
        best[k] = 1.0
        # The next is the nearest that is not matched, so that few are needed.
        unmatched = np.where(best < _MATCH, abs(best - 0.8), np.inf)
        k = int(unmatched.argmin())
    return np.sort(chosen)


@kernel
def _loudest(
    plan: Plan,
    spectra: Singles,
    weights: Weights,
    filters: Indices,
    gains: Singles,
    z: Singles,
    out: tuple[Array, Indices],
) -> None:
    """For these filters, fill (trials, filters) arrays with the largest SNR and its step."""
    products, powers = room_for_products(LANES * plan.values), z[: z.size // 2]
    for row, k in enumerate(filters):
        gain = gains[row]
        for i in range(len(spectra)):
            fill_output(plan, spectra[i], weights, k, products, z, False)
            fill_powers(z, None, powers)
            bits, last = np.int32(0), np.int32(0)
            for j in range(powers.size):
                powers[j] *= gain[j]
                bits = max(bits, F(powers[j]).view(np.int32))
            top = np.int32(bits).view(F)
            for j in range(powers.size):
                last = max(last, np.int32(j) if powers[j] == top else np.int32(0))
            out[0][i, k], out[1][i, k] = math.sqrt(top), last


class Found(NamedTuple):
    """Each waveform's loudest time, as (trials, waveforms) arrays or one trial's rows of them."""

    snrs: Array
    offsets: Indices


def padded_spectra(series: Array, size: int) -> Singles:
    """(trials, 2, frequencies) from time series, as `Scan` takes them."""
    padded = np.zeros((len(series), size), F)
    padded[:, : series.shape[1]] = series
    bins = scipy.fft.rfft(padded)
    return np.stack([bins.real, bins.imag], axis=1)


class Scan:
    """The search for one class.

    Attributes
    ----------
    places
        (waveforms, axes): where those that it uses lie on the class's grid.
    middles, durations
        (waveforms,) the mean time of each one's power from its first sample, and its RMS spread.
    least_snr
        Under this, what it finds has `NEGLIGIBLE` odds.
    """

    def __init__(self, shapes: Shapes, samples: int, size: int, has_margins: bool) -> None:
        """For data of this many samples, padded to a `size` that is a power of two."""
        self.shapes, self._length = shapes, shapes.waveforms.shape[2]
        self._samples, chosen = samples, _covering(shapes.waveforms)
        places = np.unravel_index(chosen, shapes.counts) if shapes.counts.size else ()
        self.places = np.array(places, float).T.reshape(chosen.size, -1).copy()
        power, times = np.square(shapes.waveforms[chosen]).mean(axis=1), np.arange(self._length)
        self.middles = power @ times
        self.durations = np.sqrt((power * (times - self.middles[:, None]) ** 2).sum(axis=1))
        is_short = self.durations.max() < _SHORT * samples and self._length < samples
        self._size = samples if has_margins and is_short and has_plan(samples) else size
        self._bin_step = size // self._size
        self._weights = self._filters(chosen)
        steps = np.maximum(_TIME_STEP / shapes.bandwidths[chosen], 1)
        needed = np.maximum(
            np.maximum(np.diff(self._weights.offsets), self._size / steps), SHORTEST
        )
        self._lengths = (2 ** np.ceil(np.log2(needed))).astype(int)
        self._groups = []
        for length in np.unique(self._lengths).tolist():
            filters = np.flatnonzero(self._lengths == length)
            self._groups.append((length, filters, self._gains(chosen[filters], length)))
        self.least_snr = self._least_snr() * (_USUALLY_RECOVERED if has_margins else RECOVERED)

    def _filters(self, chosen: Indices) -> Weights:
        rows, lowest = [], []
        for pair in self.shapes.waveforms[chosen].astype(float):
            series = max(pair, key=np.linalg.norm)
            spectrum = scipy.fft.rfft(series / np.linalg.norm(series), self._size)
            power = np.cumsum(abs(spectrum) ** 2)
            start, last = np.searchsorted(power / power[-1], [_LEFT_OUT, 1 - _LEFT_OUT])
            rows.append(spectrum[start : last + 1].conj() * 2 / self._size)
            lowest.append(start - spectrum.size // 2)  # `fill_products` counts from the middle
        values, offsets = np.concatenate(rows), np.cumsum([0, *map(len, rows)])
        return Weights(values.real.astype(F), values.imag.astype(F), offsets, np.array(lowest))

    def _offsets(self, steps: Indices, lengths: Indices | int) -> Indices:
        """If the transform wraps around, they are those whose middles are inside the data."""
        first = self._length // 2 if self._bin_step > 1 else 0
        return (steps * (self._size // lengths) + self._length - first) % self._size + first

    def _gains(self, chosen: Indices, length: int) -> Singles:
        """At each step, 1 over the share of each waveform's power that is inside the data."""
        offsets, own = self._offsets(np.arange(length), length), self._length
        start, stop = np.maximum(own - offsets, 0), (self._samples + own - offsets).clip(0, own)
        grams = self.shapes.entered[chosen][:, start] - self.shapes.left[chosen][:, stop]
        inside = np.maximum((grams[..., 0] + grams[..., 2]) / 2, _LEAST_INSIDE)
        return np.ascontiguousarray((stop > 0) / inside, F)

    def _least_snr(self) -> float:
        """A peak of SNR ρ is about 3/ρ wide along each axis, and in time."""
        shapes, snrs = self.shapes, np.geomspace(0.5, 1e6, 1000)
        samples = np.maximum(3 / (snrs * shapes.bandwidths.min()), 1).clip(max=self._length)
        share = np.minimum(6 / np.outer(snrs, shapes.lengths).clip(1e-9), 1).prod(axis=1)
        odds = shapes.log_rate + np.log(samples * share) + log_marginals(shapes.law, snrs)
        return float(snrs[np.argmax(odds > NEGLIGIBLE)])

    def __call__(self, spectra: Singles) -> Found:
        spectra = np.ascontiguousarray(spectra[:, :, :: self._bin_step])
        shape = len(spectra), self._lengths.size
        out = np.empty(shape), np.empty(shape, np.int64)
        for length, filters, gains in self._groups:
            (z,) = empty_lanes(1, length)
            _loudest(plan_for(length), spectra, self._weights, filters, gains, z, out)
        return Found(out[0], self._offsets(out[1], self._lengths))
