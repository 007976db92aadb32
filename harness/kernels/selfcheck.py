"""A check of the compiler: the kernels' elementary functions against NumPy's.

They rest on bit tricks and reordered arithmetic, which a version of numba has miscompiled. Every
process checks for itself, since a cluster's processors may differ.
"""

import functools

import numba
import numpy as np

from harness.arrays import Array
from harness.errors import RunError
from harness.kernels.draws import fill_normal
from harness.kernels.jit import kernel
from harness.kernels.vector import decay

_COUNT = 509  # odd, so that both a vector loop and what it leaves over are tried
_TOLERANCE = 1e-6


@kernel
def _decays(values: Array) -> None:
    for j in range(values.size):
        values[j] = decay(values[j])


@functools.cache
def verify_kernels() -> None:
    """Raise `RunError` if compiled code gives wrong numbers."""
    words = np.random.default_rng(0).bit_generator.random_raw(_COUNT)
    sizes = np.sqrt(-2 * np.log(((words >> np.uint64(23)) + 0.5) * 2.0**-41))
    pairs = -sizes * np.exp(2j * np.pi * ((words & np.uint64(2**23 - 1)) + 0.5) * 2.0**-23)
    normals, exponents = np.empty((2, _COUNT)), np.linspace(-600, 0, _COUNT)
    fill_normal(np.random.default_rng(0), normals)
    decays = exponents.copy()
    _decays(decays)
    ratios = np.r_[(normals[0] + 1j * normals[1]) / pairs, decays / np.exp(exponents)]
    error = np.max(abs(ratios - 1))
    if not error < _TOLERANCE:
        raise RunError(
            f"numba {numba.__version__} compiles this machine's kernels wrongly: they are off by "
            f"{error:.2g} from NumPy. Install another version of numba."
        )
