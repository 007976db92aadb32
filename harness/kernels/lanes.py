"""A complex number in each lane of the processor's vector registers, as one value in a kernel.

The compiler vectorises a simple loop by itself, but not the butterflies of a Fourier transform. So
this module gives numba a type that holds `LANES` complex numbers in single precision, with the
usual +, − and ×. LLVM turns it into whatever vector instructions the processor has.

In memory such a value is `LANES` real parts and then `LANES` imaginary parts, in a flat array of
single-precision numbers. No function here checks its index.
"""

import operator
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.core.registry import cpu_target
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from harness.kernels.jit import inline
from harness.kernels.single import Singles

LANES = 16 if "+avx512f" in cpu_target.target_context.codegen().magic_tuple()[2] else 8

_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_PAIR = ir.ArrayType(_VECTOR, 2)
_FUSED = ["contract"]  # lets a product and a sum become one instruction
_CACHE_LINE = 16  # single-precision numbers


class _LanesType(numba.types.Type):
    def __init__(self) -> None:
        super().__init__("ComplexLanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _PAIR)


_LANES = _LanesType()


def empty_lanes(rows: int, length: int) -> Singles:
    """Room for rows of this many complex numbers. No vector straddles two cache lines."""
    width = 2 * (length + -length % LANES)
    room = np.empty(rows * width + _CACHE_LINE, np.float32)
    start = -room.ctypes.data // room.itemsize % _CACHE_LINE
    return room[start : start + rows * width].reshape(rows, width)


def as_lanes(rows: np.ndarray) -> Singles:
    """Rows of complex numbers, laid out for `load` and `element`."""
    out = empty_lanes(*rows.shape)
    if rows.shape[1] % LANES:
        rows = np.pad(rows, ((0, 0), (0, -rows.shape[1] % LANES)))
    values, parts = rows.reshape(-1, LANES), out.reshape(-1, 2, LANES)
    parts[:, 0], parts[:, 1] = values.real, values.imag
    return out


def _parts(builder: Any, value: Any) -> list[Any]:
    return cgutils.unpack_tuple(builder, value, 2)


def _pointers(context: Any, builder: Any, array_type: Any, array: Any, index: Any) -> list[Any]:
    """To the two vectors that make up an array's value number `index`."""
    data = context.make_array(array_type)(context, builder, array).data
    first = builder.gep(builder.bitcast(data, _VECTOR.as_pointer()), [builder.add(index, index)])
    return [first, builder.gep(first, [index.type(1)])]


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    """The array's value number `index`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointers = _pointers(context, builder, array, *arguments)
        return cgutils.pack_array(builder, [builder.load(each, align=4) for each in pointers])

    return _LANES(array, numba.intp), emit


@intrinsic
def store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    """The inverse of `load`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pointers = _pointers(context, builder, array, *arguments[:2])
        for vector, pointer in zip(_parts(builder, arguments[2]), pointers, strict=True):
            builder.store(vector, pointer, align=4)

    return numba.void(array, numba.intp, _LANES), emit


@inline
def element(array: Singles, n: int | np.int64) -> np.complex64:
    """Lane n % LANES of the array's value number n // LANES."""
    at = np.uint64(n + (n & -LANES))
    return np.complex64(complex(array[at], array[at + np.uint64(LANES)]))


@intrinsic
def broadcast(typing: Any, real: Any, imaginary: Any) -> Any:
    """The same complex number in every lane."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        firsts = [builder.insert_element(_VECTOR(None), x, ir.IntType(32)(0)) for x in arguments]
        zeros = ir.VectorType(ir.IntType(32), LANES)(None)
        return cgutils.pack_array(builder, [builder.shuffle_vector(x, x, zeros) for x in firsts])

    return _LANES(numba.float32, numba.float32), emit


class _Real:
    """One vector in generated code, so that the formulas below can be written with operators."""

    def __init__(self, builder: Any, vector: Any) -> None:
        self.builder, self.vector = builder, vector

    def __add__(self, other: "_Real") -> "_Real":
        return _Real(self.builder, self.builder.fadd(self.vector, other.vector, flags=_FUSED))

    def __sub__(self, other: "_Real") -> "_Real":
        return _Real(self.builder, self.builder.fsub(self.vector, other.vector, flags=_FUSED))

    def __mul__(self, other: "_Real") -> "_Real":
        return _Real(self.builder, self.builder.fmul(self.vector, other.vector, flags=_FUSED))


def _emitting(formula: Callable[..., tuple[_Real, _Real]]) -> Callable[..., Any]:
    """Code for a formula from its arguments' real and imaginary parts to those of the result."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        parts = [_Real(builder, part) for each in arguments for part in _parts(builder, each)]
        return cgutils.pack_array(builder, [part.vector for part in formula(*parts)])

    return emit


def _binary(formula: Callable[..., tuple[_Real, _Real]]) -> Any:
    return intrinsic(lambda typing, first, second: (_LANES(_LANES, _LANES), _emitting(formula)))


def _define(operation: Any, formula: Callable[..., tuple[_Real, _Real]]) -> None:
    @type_callable(operation)
    def typing(context: Any) -> Any:
        return lambda first, second: _LANES if first == second == _LANES else None

    lower_builtin(operation, _LANES, _LANES)(_emitting(formula))


_define(operator.add, lambda a, b, c, d: (a + c, b + d))
_define(operator.sub, lambda a, b, c, d: (a - c, b - d))
_define(operator.mul, lambda a, b, c, d: (a * c - b * d, a * d + b * c))

plus_i_times = _binary(lambda a, b, c, d: (a - d, b + c))
"""x + iy."""

minus_i_times = _binary(lambda a, b, c, d: (a + d, b - c))
"""x − iy."""

sizes_squared = _binary(lambda a, b, c, d: (a * a + b * b, c * c + d * d))
"""|x|² + i|y|². Once stored, those are 2·LANES real numbers in their natural order."""


@intrinsic
def add_product(typing: Any, total: Any, first: Any, second: Any) -> Any:
    """total + first × second, in four fused instructions."""
    formula = _emitting(lambda x, y, a, b, c, d: (x + a * c - b * d, y + a * d + b * c))
    return _LANES(_LANES, _LANES, _LANES), formula
