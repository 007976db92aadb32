"""Sums over a bank of a function f of each template's SNR, without evaluating f for them all.

The Bayes factor and the weights of importance sampling are such sums. With any phase, each has an f
that is a mixture of I₀(θ|z|) over θ, so f is a series in |z|² whose terms are all positive. For
the quiet templates, whose |z|² is under a fixed share of the loudest one's, a polynomial of low
degree is therefore as good as f. If f rises slowly the polynomial fits it, and if f rises steeply
the loudest template dwarfs the error.

The sum of a polynomial needs only the moments Σ|z|²ᵏ. From those comes an interpolatory quadrature
rule: a few nodes, with weights, that stand for all of the quiet templates. In noise they are over
95% of a large bank. The others are listed one by one.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from harness.arrays import Array, Complex, Indices, SeriesBlock
from harness.kernels.fourier import Plan
from harness.kernels.jit import allocating, helper, kernel
from harness.kernels.lanes import element, empty_lanes
from harness.kernels.single import F, Singles
from harness.kernels.vector import beyond, dot
from harness.searches.waveform.bank.filters import (
    Filters,
    Weights,
    fill_output,
    fill_powers,
    room_for_products,
)

NODE = -1
"""In place of a template's number, for a node of the rule."""

MOST_QUIET = 0.45
"""The highest share of the largest |z|² up to which a template may count as quiet."""

_NODES = (1 - np.cos(np.pi * (np.arange(9) + 0.5) / 9)) / 2  # Chebyshev's, over the quiet range
_FROM_MOMENTS = np.ascontiguousarray(np.linalg.inv(np.vander(_NODES, increasing=True).T))


class Summands(NamedTuple):
    """For each trial of a block in turn, terms such that Σ weights·f(z) is the sum over
    templates."""

    starts: Indices
    """(trials + 1,) where each trial's terms start."""
    templates: Indices
    """Each term's template, in rising order. So any `NODE` comes first."""
    z: NDArray[Any]
    """The matched filter's output, as `Bank.correlate` gives it."""
    weights: Array
    """1 for a template. A node's may be negative."""


def joined(parts: Sequence[tuple[NDArray[Any], ...]]) -> tuple[NDArray[Any], ...]:
    """Tuples of arrays, end to end. A lone one is not copied."""
    return parts[0] if len(parts) == 1 else tuple(map(np.concatenate, zip(*parts, strict=True)))


def every_template(z: NDArray[Any], first: int) -> Summands:
    """One term for each of the (trials, templates) outputs, from the template numbered `first`."""
    trials, count = z.shape
    templates = np.tile(np.arange(first, first + count), trials)
    return Summands(np.arange(trials + 1) * count, templates, z.ravel(), np.ones(z.size))


@helper
def _add_moments(powers: Singles, limit: F, moments: Array) -> None:
    """Add to `moments[k]` the sum of (power/limit)ᵏ, over the powers that are within the limit."""
    m0 = m1 = m2 = m3 = m4 = m5 = m6 = m7 = m8 = F(0)
    scale = F(1) / limit
    for j in range(powers.size):
        x = powers[j] * scale if powers[j] <= limit else F(0)
        x2 = x * x
        x3, x4 = x2 * x, x2 * x2
        m0 += F(1) if powers[j] <= limit else F(0)
        m1, m2, m3, m4 = m1 + x, m2 + x2, m3 + x3, m4 + x4
        m5, m6, m7, m8 = m5 + x4 * x, m6 + x4 * x2, m7 + x4 * x3, m8 + x4 * x4
    for k, moment in enumerate((m0, m1, m2, m3, m4, m5, m6, m7, m8)):
        moments[k] += moment


@allocating
def _with_room(values: NDArray[Any], size: int) -> NDArray[Any]:
    if size <= values.size:
        return values
    larger = np.empty(2 * size, values.dtype)
    for k in range(values.size):
        larger[k] = values[k]
    return larger


@allocating
def _terms(
    listed: Indices, outputs: NDArray[np.complex64], limit: F, moments: Array, scale: float
) -> tuple[Indices, Complex, Array]:
    """The nodes, and then the listed templates that are still over the limit in the end."""
    powers, found = np.empty(listed.size, F), np.empty(listed.size, np.uint32)
    for j, value in enumerate(outputs):
        powers[j] = value.real * value.real + value.imag * value.imag
    _add_moments(powers, limit, moments)
    size = _NODES.size + beyond(powers, limit, found)
    templates, z, weights = np.empty(size, np.int64), np.empty(size, np.complex128), np.ones(size)
    for k in range(_NODES.size):
        templates[k], z[k] = NODE, np.sqrt(_NODES[k] * limit) * scale
        weights[k] = dot(_FROM_MOMENTS[k], moments)
    for k in range(_NODES.size, size):
        j = found[k - _NODES.size]
        templates[k], z[k] = listed[j], outputs[j] * scale
    return templates, z, weights


@kernel
def _condense(
    plan: Plan | None,
    spectrum: Singles,
    scale: float,
    weights: Weights,
    waveforms: Indices,
    shifts: Indices | None,
    rows: Singles,
    quiet: float,
) -> tuple[Indices, Complex, Array]:
    """Filter one trial, and keep only what sums need. No row of z has to leave the cache.

    Parameters
    ----------
    plan, spectrum, weights
        As for `fill_output`.
    scale
        The trial's entry of `Spectra.scales`.
    waveforms
        The numbers of those to use.
    shifts
        The delays to use, or None for all.
    rows
        Without a plan, each waveform's z. With one, room for a single row.
    quiet
        The share of the largest |z|² up to which a template is quiet.

    Returns
    -------
    The trial's `templates`, `z` and `weights`, as in `Summands`.
    """
    times = rows.shape[1] // 2 if shifts is None else shifts.size
    powers, found = np.empty(times, F), np.empty(times, np.uint32)
    templates, loud, count = np.empty(4 * times, np.int64), np.empty(4 * times, np.complex64), 0
    moments, limit = np.zeros(_NODES.size), F(1e-30)
    products = room_for_products(rows.shape[1] // 2)
    for row, k in enumerate(waveforms):
        z = rows[row if plan is None else 0]
        if plan is not None:
            fill_output(plan, spectrum, weights, k, products, z, True)
        # The limit rises with the loudest so far, so what was quiet stays quiet.
        top = fill_powers(z, shifts, powers)
        before, limit = limit, max(limit, F(quiet) * top)
        for order in range(moments.size if limit > before else 0):
            moments[order] *= (np.float64(before) / limit) ** order
        _add_moments(powers, limit, moments)
        if top <= limit:
            continue
        templates, loud = _with_room(templates, count + times), _with_room(loud, count + times)
        for j in found[: beyond(powers, limit, found)]:
            templates[count] = k * times + j
            loud[count] = element(z, np.int64(j) if shifts is None else shifts[j])
            count += 1
    return _terms(templates[:count], loud[:count], limit, moments, scale)


def condensed(
    filters: Filters, block: SeriesBlock, waveforms: Indices, shifts: Indices, quiet: float
) -> Summands:
    """Terms for the templates of these waveforms and delays, with nodes for the quiet ones."""
    plan, columns, parts = filters.plan, filters.columns(shifts), []
    rows = empty_lanes(1, filters.space.samples)
    for spectrum, scale in zip(*filters.spectra(block), strict=True):
        if plan is None:
            rows = filters.outputs(spectrum[None], 0 * waveforms, waveforms)
        parts.append(
            _condense(plan, spectrum, scale, filters.weights, waveforms, columns, rows, quiet)
        )
    starts = np.array([0, *(len(part[0]) for part in parts)]).cumsum()
    return Summands(starts, *joined(parts))
