"""`bank.table` becomes a waveform for each row of a file."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from harness.errors import InputError
from harness.models.sampling import MAX_SAMPLES, Sampling
from harness.models.signals import SIGNALS
from harness.models.signals.base import Signal, Waveform
from harness.models.signals.parameters import BankOrigin
from harness.readers.banks import MASSES, BankRows, read_bank_rows
from harness.readers.binaries import chirp_mass, read_ranges
from harness.readers.content import read_once
from harness.searches.waveform.bank.placement import MAX_WAVEFORMS
from harness.settings import Context, choose

_NOT_COLUMNS = ("file", "channel", "column", "sample_rate", "distance")
_NAMED = 5  # templates, in a message


@dataclass(frozen=True)
class BankFile:
    """A bank's rows, and the `[signal]` table that gives the settings that they lack."""

    name: str
    sha256: str
    rows: BankRows
    signal: dict[str, Any]

    def settings(self, k: int) -> dict[str, Any]:
        """The signal's settings for row k. The scenario's approximant replaces the file's."""
        row = self.rows.row(k)
        if "approximant" in self.signal:
            row.pop("approximant", None)
        replaced = MASSES if "mass1" in row else ()
        return {key: v for key, v in self.signal.items() if key not in replaced} | row

    def waveform(self, k: int, context: Context) -> Waveform:
        try:
            waveform = choose(SIGNALS, self.settings(k), "signal", context)
        except InputError as error:
            raise InputError(f"{self.name}, row {self.rows.numbers[k]}: {error}") from None
        assert isinstance(waveform, Waveform)
        return waveform.in_bank_file()

    def waveforms(self, context: Context) -> tuple[Waveform, ...]:
        count = self.rows.numbers.size
        if count > MAX_WAVEFORMS:
            raise InputError(
                f"{self.name} gives {count:,} templates, and the limit is {MAX_WAVEFORMS:,}. Take "
                "a part of it, as with bank.keep = { chirp_mass = [20, 40] }."
            )
        return tuple(self.waveform(k, context) for k in range(count))

    def ranges(self) -> dict[str, list[float]]:
        """The lowest and the highest value of each numerical column."""
        numerical = {k: v for k, v in self.rows.columns.items() if v.dtype.kind == "f"}
        return {key: [float(v.min()), float(v.max())] for key, v in numerical.items()}

    def origin(self, sampling: Sampling) -> BankOrigin:
        notes, cautions = [self.rows.reading], list(self.rows.cautions)
        own = {*self.rows.columns.get("approximant", ())} - {self.signal.get("approximant")}
        if own and "approximant" in self.signal:
            notes.append(f"signal.approximant takes the place of its {', '.join(sorted(own))}.")
        given = {*self.rows.columns, *(MASSES if "mass1" in self.rows.columns else ())}
        if replaced := sorted(self.signal.keys() & given - {"approximant"}):
            cautions.append(
                f"The rows of {Path(self.name).name} take the place of the signal's "
                f"{', '.join(replaced)}, in the templates and in any injections from among them."
            )
        if sampling.band and self.rows.highest_start > sampling.band[0] + 1e-3:
            cautions.append(
                f"{Path(self.name).name} starts some templates as high as "
                f"{self.rows.highest_start:.4g} Hz. Here all start at the bottom of band."
            )
        return BankOrigin(self.name, self.sha256, " ".join(notes), tuple(cautions))

    def require_room(self, waveforms: Sequence[Waveform], sampling: Sampling) -> None:
        """Refuse templates that are too long for a trial, and say which they are."""
        needed = np.array([each.samples_needed(sampling) for each in waveforms])
        long = np.flatnonzero(needed > sampling.samples)
        if not long.size:
            return
        long = long[np.argsort(-needed[long], kind="stable")]
        named = "; ".join(self._name(k, needed[k] / sampling.rate) for k in long[:_NAMED])
        named += f"; and {long.size - _NAMED:,} more" if long.size > _NAMED else ""
        remedies = ["raise the bottom of band"]
        if needed.max() <= MAX_SAMPLES:
            remedies.append(f"raise samples to {1 << int(needed.max() - 1).bit_length()}")
        if keep := self._range_that_fits(long):
            remedies.append(keep)
        raise InputError(
            f"{self.name}: {long.size:,} of {needed.size:,} templates are too long for a trial of "
            f"{sampling.samples / sampling.rate:g} s: {named}. Either {', or '.join(remedies)}."
        )

    def _name(self, k: int, seconds: float) -> str:
        row = self.rows.row(k)
        masses = " and ".join(f"{row[key]:.4g}" for key in MASSES if key in row)
        return f"row {self.rows.numbers[k]} (masses {masses}) needs {seconds:.3g} s"

    def _range_that_fits(self, long: np.ndarray) -> str | None:
        masses = chirp_mass(self.rows.columns["mass1"], self.rows.columns["mass2"])
        low = math.floor(100.0001 * masses[long].max() + 1) / 100
        count = int((masses >= low).sum())
        if not count:
            return None
        return (
            f"keep the {count:,} heaviest with bank.keep = "
            f"{{ chirp_mass = [{low:g}, {math.ceil(masses.max()):g}] }}"
        )


def open_bank_file(signal: Any, bank: Any, context: Context) -> BankFile | None:
    """The file that the table `[bank]` names, if it names one."""
    if not isinstance(bank, Mapping):
        return None
    name = bank.get("table")
    if name is None:
        if "keep" in bank:
            raise InputError("bank.keep chooses among the rows of bank.table. Set that too.")
        return None
    if not isinstance(name, str):
        raise InputError(f"bank.table must be a file's name in quotes, but it is {name!r:.60}.")
    model: type[Signal] | None = None
    if isinstance(signal, Mapping) and isinstance(signal.get("model"), str):
        model = SIGNALS.get(signal["model"])
    if model is None or not issubclass(model, Waveform):
        return None  # the signal, or its having a bank, is refused for its own sake
    settings = tuple(key for key in model.model_fields if key not in _NOT_COLUMNS)
    ranges = read_ranges(bank.get("keep"), "bank.keep")
    content = read_once(read_bank_rows, context.folder, name, settings, ranges)
    return BankFile(name, content.sha256, content.value, dict(signal))
