"""The dot product of two short runs of single-precision numbers, in vector instructions.

The compiler unrolls so short a loop, and then leaves it scalar.
"""

from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

LENGTH = 16

_FLOAT = ir.FloatType()
_VECTOR = ir.VectorType(_FLOAT, LENGTH)


@intrinsic
def short_dot(typing: Any, first: Any, first_start: Any, second: Any, second_start: Any) -> Any:
    """Of `LENGTH` values from each start, in two flattened arrays. It checks no index."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def load(kind: Any, array: Any, start: Any) -> Any:
            pointer = builder.gep(context.make_array(kind)(context, builder, array).data, [start])
            return builder.load(builder.bitcast(pointer, _VECTOR.as_pointer()), align=4)

        products = builder.fmul(load(first, *arguments[:2]), load(second, *arguments[2:]))
        add_up = cgutils.get_or_insert_function(
            builder.module,
            ir.FunctionType(_FLOAT, [_FLOAT, _VECTOR]),
            f"llvm.vector.reduce.fadd.v{LENGTH}f32",
        )
        return builder.call(add_up, [_FLOAT(-0.0), products], fastmath=["reassoc"])

    return numba.float32(first, numba.intp, second, numba.intp), emit
