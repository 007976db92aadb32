"""Random numbers for the samplers. The bits always come from a NumPy generator.

Handing a generator to a kernel costs about 10 µs, so each sampler is a single kernel.
"""

from numpy.random import Generator

from harness.kernels.jit import Array, inline


@inline
def fill_normal(rng: Generator, out: Array) -> None:
    """Fill a contiguous array with unit normal variates."""
    flat = out.ravel()
    for j in range(flat.size):
        flat[j] = rng.standard_normal()


@inline
def gap_to_next(rng: Generator, mean_gap: float) -> int:
    """How many samples to step to the next rare event; mean_gap = −1/ln(1 − its probability)."""
    return 1 + int(min(rng.standard_exponential() * mean_gap, 1e15))
