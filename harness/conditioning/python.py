"""The user's own step: `function(data, context)`, which returns data of the same shape."""

import numpy as np

from harness.arrays import Array
from harness.conditioning.base import Change, Stage, Step
from harness.errors import RunError
from harness.models.spaces import in_single_precision
from harness.models.users_function import UsersFunction, calling_users_code


class PythonStep(UsersFunction, Step):
    name = "python"
    users_code = True

    def prepare(self, stage: Stage) -> Change:
        function = self.on_whole_trials(stage.context)

        def change(series: Array) -> Array:
            data = in_single_precision(np.ascontiguousarray(series)[:, None])
            returned = function(data)
            with calling_users_code():
                changed = np.asarray(returned)
            if changed.shape not in (data.shape, series.shape) or changed.dtype.kind not in "fiu":
                raise RunError(
                    f"returned {changed.dtype} values of shape {changed.shape}. It must return "
                    f"real data of the shape that it was given, {data.shape}."
                )
            if not np.isfinite(changed).all():
                raise RunError("returned a NaN or an infinity. It must return finite data.")
            return changed.astype(float).reshape(series.shape)

        return change
