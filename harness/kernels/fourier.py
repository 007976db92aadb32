"""The inverse Fourier transform of a band of frequencies, in single precision.

For a length N that is a power of two, and coefficients P_k in a band of K frequencies,

    z[n] = Σ_k P_k e^(2πi kn/N).

Each of the L lanes of a vector takes every Lth output. With n = Lm + r and M = N/L, lane r has

    z[Lm + r] = Σ_j Y_j[r] e^(2πi jm/M),    Y_j[r] = Σ P_k e^(2πi kr/N) over the k = j modulo M.

So the band is first folded onto M frequencies, at a cost that goes as K and not as N. What remains
is one transform of length M, which is the same in every lane: Cooley and Tukey's, by decimation in
time with radix 4. No number ever moves between lanes, and the outputs come in their natural order.
"""

import functools
from typing import Any, NamedTuple

import numpy as np

from harness.arrays import Indices
from harness.kernels.jit import helper, inline
from harness.kernels.lanes import (
    LANES,
    add_product,
    as_lanes,
    broadcast,
    load,
    minus_i_times,
    plus_i_times,
    store,
)
from harness.kernels.single import F, Singles

SHORTEST = 64
"""The least length of a transform."""

_CACHED = 2048 // LANES  # values that stay in the first-level cache while they are transformed


class Plan(NamedTuple):
    """The tables for one length of transform. `plan_for` makes them."""

    values: int
    """M."""
    places: Indices
    """(M/4,): each j with its bits reversed, which is where decimation in time wants Y_j."""
    coarse: Singles
    """4L values. For k = j + qM/4, e^(2πi kr/N) is the product of number q here..."""
    fine: Singles
    """...and number j of these M/4."""
    twiddles: Singles
    """(M, 6): row s + j has w, w² and w³ as real and imaginary parts, for w = e^(2πi j/4s)."""


def has_plan(length: int) -> bool:
    return length >= SHORTEST and length.bit_count() == 1


@functools.cache
def plan_for(length: int) -> Plan:
    count, lanes = length // LANES, np.arange(LANES)
    order, turns = np.zeros(1, np.int64), [np.zeros(1)]
    while order.size < count:
        turns.append(np.arange(order.size) / (4 * order.size))
        order = np.concatenate([2 * order, 2 * order + 1])
    twiddles = np.exp(2j * np.pi * np.outer(np.concatenate(turns), [1, 2, 3]))
    return Plan(
        values=count,
        places=order[: count // 4],
        coarse=as_lanes(
            np.exp(2j * np.pi * np.outer(np.arange(4 * LANES), lanes) / (4 * LANES))
        ).ravel(),
        fine=as_lanes(np.exp(2j * np.pi * np.outer(np.arange(count // 4), lanes) / length)).ravel(),
        twiddles=twiddles.astype(np.complex64).view(F),
    )


@inline
def _butterfly(z: Singles, at: int, span: int, a: Any, b: Any, c: Any, d: Any) -> None:
    """Store the four-point transform of (a, b, c, d), `span` apart."""
    even, even_difference, odd, odd_difference = a + c, a - c, b + d, b - d
    store(z, at, even + odd)
    store(z, at + span, plus_i_times(even_difference, odd_difference))
    store(z, at + 2 * span, even - odd)
    store(z, at + 3 * span, minus_i_times(even_difference, odd_difference))


@inline
def _coefficient(real: Singles, imaginary: Singles, k: int) -> Any:
    return broadcast(real[np.uint64(k)], imaginary[np.uint64(k)])


@inline
def _fold(plan: Plan, real: Singles, imaginary: Singles, first: int, z: Singles) -> None:
    """Compute the Y_j, four at a time, and make the first pass of the transform over them."""
    quarter, folds, lowest = plan.places.size, real.size // plan.values, first // plan.values
    coarse = plan.coarse
    for j in range(quarter):
        a = b = c = d = broadcast(F(0), F(0))
        for q in range(folds):
            k, turn = j + q * plan.values, 4 * ((lowest + q) & (LANES - 1))
            a = add_product(a, _coefficient(real, imaginary, k), load(coarse, turn))
            b = add_product(b, _coefficient(real, imaginary, k + quarter), load(coarse, turn + 1))
            c = add_product(
                c, _coefficient(real, imaginary, k + 2 * quarter), load(coarse, turn + 2)
            )
            d = add_product(
                d, _coefficient(real, imaginary, k + 3 * quarter), load(coarse, turn + 3)
            )
        fine = load(plan.fine, j)
        _butterfly(z, plan.places[j], 1, a * fine, b * fine, c * fine, d * fine)


@inline
def _twiddle(plan: Plan, row: int, power: int) -> Any:
    flat = plan.twiddles
    return broadcast(flat[np.uint64(row), 2 * power - 2], flat[np.uint64(row), 2 * power - 1])


@inline
def _join_four(plan: Plan, z: Singles, start: int, stop: int, span: int) -> None:
    """Join each four neighbouring transforms of length `span` into one."""
    for j in range(span):
        row, at = span + j, start + j
        w1, w2, w3 = _twiddle(plan, row, 1), _twiddle(plan, row, 2), _twiddle(plan, row, 3)
        while at < stop:
            # With the bits reversed, the second of the four has the inputs that are 2 modulo 4.
            b, c = load(z, at + 2 * span) * w1, load(z, at + span) * w2
            _butterfly(z, at, span, load(z, at), b, c, load(z, at + 3 * span) * w3)
            at += 4 * span


@inline
def _join_halves(plan: Plan, z: Singles) -> None:
    span = plan.values // 2
    for j in range(span):
        even, odd = load(z, j), load(z, j + span) * _twiddle(plan, span + j, 2)
        store(z, j, even + odd)
        store(z, j + span, even - odd)


@helper
def inverse_transform(
    plan: Plan, real: Singles, imaginary: Singles, first: int, z: Singles
) -> None:
    """Compute z.

    Parameters
    ----------
    plan
        For the length N.
    real, imaginary
        (K,) the parts of the coefficients, padded with zeros for K to be a multiple of M.
    first
        The frequency k of the first. It is a multiple of M too, and may be negative.
    work
        A row from `empty_lanes`, for z.
    """
    _fold(plan, real, imaginary, first, z)
    size, span = min(plan.values, _CACHED), 4
    for start in range(0, plan.values, size):
        # Transforms are joined as soon as all four are ready, while they are still in the cache.
        span, stop = 4, start + size
        while 4 * span <= plan.values and not stop & (4 * span - 1):
            _join_four(plan, z, min(start, stop - 4 * span), stop, span)
            span *= 4
    if span < plan.values:  # M is not a power of four
        _join_halves(plan, z)
