"""Random bits: the very words that a NumPy generator would give, without a call for each."""

import numpy as np
from numpy.random import SFC64, Generator
from numpy.typing import NDArray

from harness.kernels.jit import kernel

Words = NDArray[np.uint64]

_FEW = 4096  # words, for which reading and writing the state costs more than it saves


@kernel
def _sfc64(state: Words, out: Words) -> None:
    """Doty-Humphrey's small fast chaotic generator."""
    a, b, c, counter = state[0], state[1], state[2], state[3]
    # The counter has a loop of its own. Inside the other, the compiler unrolls it into slow code.
    for j in range(out.size):
        out[j] = counter + np.uint64(j)
    for j in range(out.size):
        out[j] = word = a + b + out[j]
        a, b = b ^ (b >> np.uint64(11)), c + (c << np.uint64(3))
        c = ((c << np.uint64(24)) | (c >> np.uint64(40))) + word
    state[0], state[1], state[2], state[3] = a, b, c, counter + np.uint64(out.size)


def random_words(rng: Generator, count: int) -> Words:
    """The same as `rng.bit_generator.random_raw(count)`."""
    source = rng.bit_generator
    if count < _FEW or type(source) is not SFC64:
        return source.random_raw(count)
    state, out = source.state, np.empty(count, np.uint64)
    _sfc64(state["state"]["state"], out)
    source.state = state
    return out
