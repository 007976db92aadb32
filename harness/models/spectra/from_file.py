"""A PSD from a file of frequencies and values, interpolated in the logarithm of both."""

import re
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
from pydantic import PrivateAttr

from harness.arrays import Array
from harness.errors import InputError
from harness.models.sampling import Sampling
from harness.models.spectra.base import Psd
from harness.readers.content import Content, read_once
from harness.readers.spectrum import Curve, read_spectrum
from harness.settings import Context, Count


class PsdFile(Psd):
    name = "file"

    file: str
    quantity: Literal["asd", "psd"] | None = None
    channel: str | None = None
    column: Count | str | None = None
    _content: Content[Curve] = PrivateAttr()

    def opened(self, context: Context) -> Self:
        if self.quantity is None:
            raise InputError(f'set quantity to "asd" or "psd", whichever {self.file} holds.')
        Sampling(1, context.sample_rate, context.band).require_physical("a spectrum from a file")
        options = (self.channel, self.column, context.band)
        return self.holding(_content=read_once(read_spectrum, context.folder, self.file, *options))

    def describe(self) -> dict[str, Any]:
        return {**super().describe(), "sha256": self._content.sha256}

    def _values(self, frequencies: Array) -> Array:
        curve = self._content.value
        values = curve.values / curve.gain ** (2 if self.quantity == "psd" else 1)
        return np.exp(np.interp(np.log(frequencies), np.log(curve.frequencies), np.log(values)))

    def power(self, frequencies: Array, sample_rate: float) -> Array:
        return self._values(frequencies) ** (2 if self.quantity == "asd" else 1)

    def notes(self, sampling: Sampling) -> list[str]:
        return [f"{Path(self.file).name}: {self.quantity} {self._content.value.reading}."]

    def cautions(self, sampling: Sampling) -> list[str]:
        size = np.median(self._values(sampling.frequencies[sampling.bins]))
        name = self._content.value.name
        likely = "psd" if size < 1e-32 else "asd" if 1e-28 < size < 1e-16 else self.quantity
        reason = f"its values of about {size:.0e} are those of a strain {str(likely).upper()}"
        for said in re.findall(r"(?<![a-z])[ap]sd(?![a-z])", name.lower())[-1:]:
            if likely == self.quantity and "sqrt" not in name.lower():
                likely, reason = said, f"its values are named {name}"
        if likely == self.quantity:
            return []
        return [
            f'{self.file} is declared as quantity = "{self.quantity}", but {reason}. '
            f'Set quantity = "{likely}".'
        ]
