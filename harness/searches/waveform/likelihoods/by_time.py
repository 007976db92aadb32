"""In Gaussian noise, the sum of the templates' Bayes factors at each arrival time.

A template's Bayes factor is a function F of its SNR x alone: ∫ p(ρ) e^(−ρ²/2) I₀(ρx) dρ at any
phase, and the same with e^(ρx) at a known one. It is read from a table.
"""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from harness.arrays import Array
from harness.kernels.jit import inline, kernel
from harness.kernels.panels import PriorDensity
from harness.kernels.vector import decay
from harness.searches.waveform.likelihoods.any_phase import at_even_phase
from harness.searches.waveform.likelihoods.gaussian import known_variance

_EDGE = 32.0
_STEPS = 128  # in a unit of SNR, for which a straight line is right to 1e-5 in ln F
_FAR_STEPS = 512  # in each factor of e beyond the edge
_FURTHEST = 1e7
_QUIET = 8.0  # an SNR up to which F itself is tabulated, and summed with no exponential
_QUIET_STEPS = 256


class SnrTable(NamedTuple):
    """F, at even steps of x from −32 to 32, and then at even steps of ln x."""

    near: Array
    """ln F."""
    far: Array
    """ln F − x²/2, which varies slowly inside the prior's range."""
    quiet: NDArray[np.float32]
    """F/F(8) for x from −8 to 8."""

    @staticmethod
    @functools.lru_cache(maxsize=8)
    def of(prior: PriorDensity, any_phase: bool) -> "SnrTable":
        if any_phase:
            return SnrTable.from_function(lambda snrs: at_even_phase(abs(snrs), prior))
        return SnrTable.from_function(lambda snrs: known_variance(snrs, prior))

    @staticmethod
    def from_function(logs: Callable[[Array], Array]) -> "SnrTable":
        """`logs` gives ln F at any SNRs."""

        def even(edge: float, steps: int) -> Array:
            return np.arange(-edge * steps, edge * steps + 2) / steps

        loud = _EDGE * np.exp(np.arange(_FAR_STEPS * math.log(_FURTHEST / _EDGE) + 2) / _FAR_STEPS)
        quiet = np.exp(logs(even(_QUIET, _QUIET_STEPS)) - logs(np.array([_QUIET])))
        far = logs(loud) - loud * loud / 2
        return SnrTable(logs(even(_EDGE, _STEPS)), far, quiet.astype(np.float32))


@inline
def _between(values: NDArray, place: float) -> float:
    k = np.uint32(place)
    return values[k] + (place - k) * (values[k + np.uint32(1)] - values[k])


@inline
def log_bayes_at(table: SnrTable, snr: float) -> float:
    """ln F. It levels off beyond the table, where no threshold lies."""
    if snr < _EDGE:
        return _between(table.near, (max(snr, -_EDGE) + _EDGE) * _STEPS)
    x = min(snr, _FURTHEST)
    return x * x / 2 + _between(table.far, math.log(x / _EDGE) * _FAR_STEPS)


@kernel
def log_sums_by_time(snrs: NDArray, table: SnrTable) -> Array:
    """(trials, times) values of ln Σ F, from (trials, templates, times) SNRs."""
    out, unit = np.empty((len(snrs), snrs.shape[2])), log_bayes_at(table, _QUIET)
    sums, tops = np.empty(snrs.shape[2], np.float32), np.empty(snrs.shape[2], snrs.dtype)
    edge, steps = np.float32(_QUIET), np.float32(_QUIET_STEPS)
    for i in range(len(snrs)):
        sums[:], tops[:] = 0, -np.inf
        for row in snrs[i]:
            for j in range(row.size):
                tops[j] = max(tops[j], row[j])
            for j in range(row.size):
                place = (min(max(np.float32(row[j]), -edge), edge) + edge) * steps
                k = np.uint32(place)
                low, high = table.quiet[k], table.quiet[k + np.uint32(1)]
                sums[j] += low + (place - np.float32(k)) * (high - low)
        for j in range(sums.size):
            if tops[j] <= _QUIET and sums[j] > 1e-30:
                out[i, j] = unit + math.log(sums[j])
                continue
            top, total = log_bayes_at(table, tops[j]), 0.0
            for snr in snrs[i, :, j]:
                total += decay(min(log_bayes_at(table, snr) - top, 0.0))
            out[i, j] = top + math.log(total)
    return out
