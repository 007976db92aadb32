"""The hot loops must be vector code. One stray branch or library call would undo that silently."""

import ast
import platform
import re
from pathlib import Path

import numba
import numpy as np
import pytest

from harness.kernels import draws, polar, radial
from harness.models.noise import FAMILIES, student_t

pytestmark = pytest.mark.skipif(
    platform.machine() != "x86_64" or not numba.core.config.ENABLE_AVX, reason="reads x86 AVX code"
)
X = np.linspace(0.1, 0.4, 64)


def packed_arithmetic(function, *arguments):
    """Compiled afresh, since cached code cannot be inspected."""
    options = {key: function.targetoptions[key] for key in ("fastmath", "error_model")}
    fresh = numba.njit(**options)(function.py_func)
    fresh(*arguments)
    return len(
        re.findall(r"v(fn?madd\d+|mul)p[sd]\s.*%[yz]mm", fresh.inspect_asm(fresh.signatures[0]))
    )


@pytest.mark.long
@pytest.mark.parametrize("name", ["gaussian_mixture", "huber", "student_t", "laplace"])
@pytest.mark.parametrize("across", [None, X])
def test_sums_over_samples(name, across):
    density = FAMILIES[name]().density(1)
    assert packed_arithmetic(radial.misfit, density, X, across, X, 1.0, None) >= 2
    assert packed_arithmetic(radial.at_origin, density, X, across, X) >= 2
    assert packed_arithmetic(radial.slope, density, X, across, X) >= 2


def test_drawing():
    singles = [X.astype(np.float32) for _ in range(3)]
    assert packed_arithmetic(polar._polar, np.arange(128, dtype=np.uint32), *singles) >= 2
    assert packed_arithmetic(polar._with_turns, np.arange(128, dtype=np.uint32), *singles[:2]) >= 2
    assert packed_arithmetic(student_t._sizes, singles[0], 3.0) >= 2
    assert packed_arithmetic(draws._normal_pairs, *singles, X.copy(), X.copy()) >= 2


def test_a_scalar_loop_would_be_noticed():
    @numba.njit(fastmath=False, error_model="numpy")
    def scalar(x):
        return sum([np.exp(value) for value in x])

    assert packed_arithmetic(scalar, X) == 0


def test_no_borrowed_array_reaches_code_that_counts_references():
    """The rule in `jit.inline`. Breaking it frees an array twice, and only in some orders."""
    files = Path(radial.__file__).parents[1].rglob("*.py")
    trees = [ast.parse(path.read_text(encoding="utf-8")) for path in files]
    nodes = [node for tree in trees for node in ast.walk(tree)]
    holders = ["Array", "Singles"] + [
        node.name
        for node in nodes
        if isinstance(node, ast.ClassDef) and ": Array" in ast.unparse(node)
    ]
    kinds = {
        node: {ast.unparse(each) for each in node.decorator_list}
        for node in nodes
        if isinstance(node, ast.FunctionDef)
    }
    shared = [
        node.name
        for node, kind in kinds.items()
        if "inline" in kind and re.search("|".join(holders), ast.unparse(node.returns))
    ]
    assert "align" in shared
    texts = {node: ast.unparse(node.body) for node in kinds}
    for name in shared:
        callers = [kinds[n] for n, text in texts.items() if re.search(rf"(?<![\w.]){name}\(", text)]
        counting = {
            bool(kind & {"kernel", "allocating"}) for kind in callers if "inline" not in kind
        }
        assert len(counting) <= 1, name
