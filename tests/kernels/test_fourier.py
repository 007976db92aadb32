"""Our inverse Fourier transform, against NumPy's."""

import os
import subprocess
import sys

import numba
import numpy as np
import pytest

from harness.kernels.fourier import inverse_transform, plan_for
from harness.kernels.lanes import LANES, as_lanes, element, empty_lanes


@numba.njit
def transformed(plan, parts, first, z, out):
    inverse_transform(plan, parts[0], parts[1], first, z)
    for n in range(out.size):
        out[n] = element(z, n)
    return out


@pytest.mark.parametrize("length", [1 << k for k in range(6, 17)])
def test_every_length_and_band(length):
    rng, step = np.random.default_rng(length), length // LANES
    for first, folds in (0, 1), (3, 2), (-2, 5), (-LANES // 2, LANES + 1):
        parts = rng.standard_normal((2, folds * step)).astype(np.float32)
        spectrum = np.zeros(length, complex)
        np.add.at(spectrum, (first * step + np.arange(folds * step)) % length, [1, 1j] @ parts)
        right = np.fft.ifft(spectrum, norm="forward")
        room = empty_lanes(1, length)[0], np.empty(length, complex)
        found = transformed(plan_for(length), parts, first * step, *room)
        assert abs(found - right).max() < 1e-6 * right.std()


def test_rows_of_any_length_are_laid_out_and_aligned():
    rows = np.random.default_rng(0).standard_normal((3, 37, 2)) @ [1, 1j]
    laid_out = as_lanes(rows)
    assert all(row.ctypes.data % (4 * LANES) == 0 for row in laid_out)
    found = [[element.py_func(row, n) for n in range(37)] for row in laid_out]
    np.testing.assert_allclose(found, rows, rtol=1e-6)


@pytest.mark.long
def test_on_a_processor_without_wide_vectors():
    env = {**os.environ, "NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}
    command = [sys.executable, "-m", "pytest", "-q", f"{__file__}::test_every_length_and_band"]
    done = subprocess.run(command, env=env, capture_output=True, text=True)
    assert "11 passed" in done.stdout, done.stdout
