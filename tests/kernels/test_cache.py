"""The cache of compiled kernels."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import harness
from harness.kernels import cache


def test_an_edit_to_any_model_renames_the_folder_of_kernels(here):
    package = shutil.copytree(Path(harness.__file__).parent, here / "copy")
    digests = [cache.kernel_digest(package)]
    for name in ("statistics/clipped.py", "statistics/new.py", "tallies/tally.py", "cli/main.py"):
        with (package / name).open("a") as file:
            file.write("\n")
        digests.append(cache.kernel_digest(package))
    assert len(set(digests)) == 4 and digests[-1] == digests[-2]


def test_the_folders_that_the_digest_skips_hold_no_compiled_code():
    for name in cache.NOT_COMPILED:
        for path in Path(harness.__file__).parent.glob(f"{name}/**/*.py"):
            assert "kernels.jit" not in path.read_text(encoding="utf-8"), path


def test_without_the_compiler_a_run_says_so(here):
    environment = {**os.environ, "NUMBA_DISABLE_JIT": "1"}
    done = subprocess.run(
        [sys.executable, "-m", "harness", "run"], env=environment, capture_output=True, text=True
    )
    assert done.returncode == 2 and "Unset it" in done.stderr


@pytest.mark.long
def test_a_damaged_kernel_cache_mends_itself(here):
    code = "import numpy, harness.kernels.vector as v; print(v.energies(numpy.ones((1, 1, 9))))"

    def run():
        env = {**os.environ, "NUMBA_CACHE_DIR": str(here)}
        return subprocess.check_output([sys.executable, "-c", code], env=env, text=True)

    assert run() == "[9.]\n"
    for pattern, damage in (
        ("*.nbi", lambda b: b""),
        ("*.nbc", lambda b: b[:999] + bytes(500) + b[1499:]),
    ):
        (path,) = here.rglob(pattern)
        path.write_bytes(damaged := damage(path.read_bytes()))
        assert run() == "[9.]\n"
        assert path.read_bytes() != damaged
