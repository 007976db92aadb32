"""The parameters that were drawn for injections, as the columns of a table."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from harness.arrays import Columns, Indices
from harness.models.signals.base import Waveform, arrival
from harness.models.signals.parameters import OffGrid, OnGrid, ParameterSpace
from harness.searches.waveform.bank.templates import Templates


def _column(values: list[Any]) -> NDArray[Any]:
    is_number = all(isinstance(value, int | float) for value in values)
    return np.array(values, float) if is_number else np.array([str(value) for value in values])


class InjectionParameters:
    """Gives `time`, and each setting of the signal that differs between its injections."""

    def __init__(self, parameter_space: ParameterSpace, bank: Templates) -> None:
        self._bank, between = bank, parameter_space.between
        waveforms = between.kinds if between else parameter_space.waveforms
        ranged = {key for key, _, _ in between.ranges} if between else set()
        fields = type(waveforms[0]).model_fields
        if parameter_space.phases != (0.0,):
            ranged.add("phase")
        self._keys = [
            key
            for key in fields
            if key in ranged or len({getattr(each, key) for each in waveforms}) > 1
        ]
        self._of_the_bank = None if between else self._of(list(waveforms))

    def _of(self, waveforms: list[Waveform]) -> tuple[Indices, Columns]:
        peaks = np.array([arrival(each.placed(self._bank.sampling)) for each in waveforms])
        return peaks, {k: _column([getattr(each, k) for each in waveforms]) for k in self._keys}

    def columns(self, parameters: OnGrid | OffGrid) -> Columns:
        """`time` is that of the waveform's greatest amplitude, from the start of its data."""
        if isinstance(parameters, OffGrid):
            (peaks, settings), delays = self._of(parameters.waveforms), parameters.delays
        else:
            assert self._of_the_bank
            numbers, phases, delays = self._bank.as_waveforms(parameters)
            peaks = self._of_the_bank[0][numbers]
            settings = {key: values[numbers] for key, values in self._of_the_bank[1].items()}
            if "phase" in settings:
                settings["phase"] = (settings["phase"] + phases) % (2 * np.pi)
        sampling = self._bank.sampling
        return {"time": (peaks + delays) % sampling.samples / sampling.rate, **settings}
