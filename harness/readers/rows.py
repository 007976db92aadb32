"""A table whose rows are templates, injections or events, and whose columns are found by name."""

import contextlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from harness.arrays import Array, Mask
from harness.errors import InputError, first_few
from harness.readers.columns import Column, Table, key_of
from harness.readers.formats import kind_of_file, open_table
from harness.readers.formats.base import damage_reported

if TYPE_CHECKING:
    import pandas as pd

Source: TypeAlias = "Path | pd.DataFrame"

_SPELLINGS = {
    "mass1": ("mass1", "m1", "mass1detector", "mass1det", "m1det"),
    "mass2": ("mass2", "m2", "mass2detector", "mass2det", "m2det"),
    "mass1_source": ("mass1source", "m1source", "srcmass1", "m1src"),
    "mass2_source": ("mass2source", "m2source", "srcmass2", "m2src"),
    "chirp_mass": ("chirpmass", "mchirp", "mc"),
    "mass_ratio": ("massratio", "q"),
    "eta": ("eta", "symmetricmassratio"),
    "spin1z": ("spin1z", "s1z", "chi1", "chi1z"),
    "spin2z": ("spin2z", "s2z", "chi2", "chi2z"),
    "distance": ("distance", "luminositydistance", "dist", "dl"),
    "redshift": ("redshift", "z"),
    "time": (
        "tc", "time", "geocenttime", "timegeocenter", "geocentendtime", "endtime", "gpstime", "gps",
    ),
}  # fmt: skip
"""The names that other programs give a quantity, without case or punctuation."""
_USUAL_UNITS = ("", "msun", "m", "solarmasses", "mpc", "s")
_LISTED = 25  # columns, in a message


class Rows:
    """The named columns of one table. Those of a file can be read only while it is open.

    Attributes
    ----------
    unused
        The rows that may hold anything, as their values will not be used.
    """

    def __init__(self, table: Table) -> None:
        self.table, self.name = table, Path(table.origin).name
        self.names = [column.name or "" for column in table.columns]
        self.unused: Mask | bool = False

    def __len__(self) -> int:
        return len(self.table.columns[0])

    def refuse(self, problem: str) -> InputError:
        return self.table.refuse(problem)

    def listing(self) -> str:
        """A sentence that names the columns."""
        return f"Its columns are: {first_few(self.names, _LISTED)}."

    def find(self, *names: str) -> int | None:
        """The number of the first of these columns that is there, in any usual spelling."""
        keys = list(map(key_of, self.names))
        for name in names:
            for spelling in _SPELLINGS.get(name, (key_of(name),)):
                units = _USUAL_UNITS if name in _SPELLINGS else ("",)
                found = [k for k, key in enumerate(keys) if key in (spelling + u for u in units)]
                if len(found) > 1:
                    raise self.refuse(f"has {len(found)} columns for {name}. Keep one of them.")
                if found:
                    return found[0]
        return None

    def numbers(self, k: int, low: float = -np.inf, *, closed: bool = False) -> Array:
        """A column whose values must be finite and above `low`, or if `closed` at least that."""
        values = self.table.columns[k].numbers()
        valid = np.isfinite(values) & ((values >= low) if closed else (values > low)) | self.unused
        if not valid.all():
            bound = "" if low == -np.inf else f" of {low:g} or more" if closed else f" over {low:g}"
            where = self.table.cell(int(valid.argmin()), k)
            raise self.refuse(f"{where}. It must be a number{bound}. Correct or remove that row.")
        return values

    def get(self, name: str, low: float = -np.inf) -> Array | None:
        """The `numbers` of the column of this name, or None if there is none."""
        k = self.find(name)
        return None if k is None else self.numbers(k, low)

    def times(self) -> Array | None:
        """LIGO_LW keeps a time's nanoseconds in a column of their own."""
        k = self.find("time")
        if k is None:
            return None
        nanoseconds = self.get(f"{self.names[k]}_ns")
        return self.numbers(k) if nanoseconds is None else self.numbers(k) + 1e-9 * nanoseconds

    def fact(self, *names: str) -> float | None:
        """The first of these that the file states as a positive number, beside its columns."""
        for name in names:
            with contextlib.suppress(KeyError, TypeError, ValueError):
                if 0 < float(self.table.facts[name]) < np.inf:
                    return float(self.table.facts[name])
        return None


def _named(table: Table) -> Rows:
    if not table.columns or table.columns[0].name is None:
        raise table.refuse(
            f"has no header that names all {len(table.columns)} of its columns. Add one, or check "
            "that it is the right file. If numbers have decimal commas, separate with ;."
        )
    return Rows(table.without_group_names())


@contextlib.contextmanager
def open_rows(path: Path, places: Sequence[str]) -> Iterator[Rows]:
    """The table in a file of any format.

    Parameters
    ----------
    path
        The file.
    places
        Where to look, in order, if a file may hold several tables: the names of LIGO_LW tables, and
        of HDF5 groups or compound datasets. The root of an HDF5 file is "".
    """
    kind = kind_of_file(path)
    with contextlib.ExitStack() as stack, np.errstate(all="ignore"):
        table = None
        if kind == "hdf5":
            from harness.readers.formats import hdf5_tables

            with damage_reported(path, "HDF5"):
                table = hdf5_tables.read(path, places, stack)
        elif kind == "ligolw":
            from harness.readers.formats import ligolw

            with damage_reported(path, "LIGO_LW"):
                table = ligolw.read_table(path, places)
        yield _named(table or stack.enter_context(open_table(path)))


def frame_table(frame: "pd.DataFrame") -> Table:
    """A DataFrame's columns, and any index that has a name."""

    def convert(column: "pd.Series") -> np.ndarray:
        if column.dtype.kind in "fiub":
            return column.to_numpy(dtype=float, na_value=np.nan)
        return column.to_numpy(dtype=object, na_value=None)

    if any(frame.index.names) and not set(frame.index.names) & set(frame.columns):
        frame = frame.reset_index()
    columns = [Column(str(name).strip(), convert(column)) for name, column in frame.items()]
    facts: dict[str, Any] = {str(key): value for key, value in frame.attrs.items()}
    return Table("table", columns, facts, row_names=frame.index)


@contextlib.contextmanager
def open_table_or_frame(source: Source, places: Sequence[str]) -> Iterator[Rows]:
    """As `open_rows`, but for a DataFrame too."""
    if isinstance(source, Path):
        with open_rows(source, places) as rows:
            yield rows
    else:
        with np.errstate(all="ignore"):
            yield _named(frame_table(source))
