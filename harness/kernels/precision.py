"""For a loop that is written once, and compiled in whichever precision its data allows."""

from typing import Any, NamedTuple

import numpy as np

from harness.kernels.jit import method
from harness.kernels.single import F, power_of_two
from harness.kernels.vector import LOG2_E, decay


class Double(NamedTuple):
    """`real` rounds a number to this precision, and `decay` is e^t for t ≤ 0."""

    zero: float = 0.0

    def real(self, value: Any) -> Any:
        return np.float64(value)

    def decay(self, t: Any) -> Any:
        return decay(t)


class Single(NamedTuple):
    zero: F = F(0)

    def real(self, value: Any) -> Any:
        return F(value)

    def decay(self, t: Any) -> Any:
        return power_of_two(t * F(LOG2_E))


Precision = Single | Double

method("real", Double.real, inlined=True)
method("decay", Double.decay, inlined=True)
