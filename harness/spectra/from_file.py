"""A spectrum from a table of frequencies and values, interpolated in the logarithm of both."""

from typing import Any, Literal, Self

import numpy as np
from pydantic import PrivateAttr

from harness.arrays import Array
from harness.errors import InputError
from harness.readers.content import Content, read_once
from harness.readers.tables import read_numbers
from harness.settings import Context, Count
from harness.signals.base import Sampling
from harness.spectra.base import Spectrum


class SpectrumFile(Spectrum):
    name = "file"

    file: str
    quantity: Literal["asd", "psd"] | None = None
    column: Count | str | None = None
    _content: Content[tuple[Array, Array]] = PrivateAttr()

    def opened(self, context: Context) -> Self:
        if self.quantity is None:
            raise InputError(f'set quantity to "asd" or "psd", whichever {self.file} holds.')
        Sampling(1, context.sample_rate, context.band).require_physical("a spectrum from a file")
        assert context.band
        content = read_once(read_numbers, context.folder, self.file)
        table, (low, high) = content.value, context.band
        column, f = table.pick(self.column, 1), table.values[:, 0]
        rows = np.flatnonzero(np.isfinite(f) & (f > 0))
        rows = rows[np.argsort(f[rows], kind="stable")]
        good = np.isfinite(table.values[:, column]) & (table.values[:, column] > 0)
        inside = rows[(f[rows] >= low) & (f[rows] <= high)]
        if not good[inside].all():
            raise InputError(
                f"{self.file}: {table.cell(int(inside[good[inside].argmin()]), column)}, inside "
                "band. Values there must be above zero. Correct the row, or narrow band."
            )
        rows = rows[good[rows]]
        if not (rows.size and f[rows[0]] <= low and high <= f[rows[-1]]):
            covered = f"{f[rows[0]]:g} to {f[rows[-1]]:g} Hz" if rows.size else "no frequencies"
            raise InputError(
                f"{self.file} covers {covered}, and band is {low:g} to {high:g} Hz. Narrow band."
            )
        first, last = sorted((rows[f[rows] <= low][-1], rows[f[rows] >= high][0]))
        if not np.isfinite(f[first:last]).all():
            row = first + np.isfinite(f[first:]).argmin()
            raise InputError(f"{self.file}: {table.cell(int(row), 0)}, inside band. Correct it.")
        logs = np.log(f[rows]), np.log(table.values[rows, column])
        return self.holding(_content=Content(content.sha256, logs))

    def describe(self) -> dict[str, Any]:
        return {**super().describe(), "sha256": self._content.sha256}

    def _values(self, frequencies: Array) -> Array:
        return np.exp(np.interp(np.log(frequencies), *self._content.value))

    def power(self, frequencies: Array, sample_rate: float) -> Array:
        return self._values(frequencies) ** (2 if self.quantity == "asd" else 1)

    def cautions(self, sampling: Sampling) -> list[str]:
        size = np.median(self._values(sampling.frequencies[sampling.bins]))
        likely = "psd" if size < 1e-32 else "asd" if 1e-28 < size < 1e-16 else self.quantity
        if likely == self.quantity:
            return []
        return [
            f'{self.file} is declared as quantity = "{self.quantity}", but its values of about '
            f'{size:.0e} are those of a strain {str(likely).upper()}. Set quantity = "{likely}".'
        ]
