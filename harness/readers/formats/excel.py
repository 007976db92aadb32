"""Excel workbooks, through pandas. A sheet is read as text is, so it may have a title above."""

from contextlib import ExitStack
from pathlib import Path

import pandas as pd

from harness.errors import InputError
from harness.readers.columns import Table, require_size
from harness.readers.formats.base import Source, needing
from harness.readers.formats.delimited import parse


def read(path: Path, source: Source, channel: str | None, stack: ExitStack) -> Table:
    file = stack.enter_context(source.open("rb")) if isinstance(source, Path) else source
    try:
        book = stack.enter_context(pd.ExcelFile(file))
    except ImportError:
        raise needing(path, "an Excel file", "openpyxl and xlrd", "tables") from None
    names = list(map(str, book.sheet_names))
    if channel is not None and channel not in names:
        raise InputError(f"{path}: set channel to one of its sheets: {', '.join(names)}.")
    for name in names if channel is None else [channel]:
        if book.engine == "openpyxl":  # one far cell would have pandas fill all before it
            sheet = book.book[name]
            require_size(path, (sheet.max_row or 0) * (sheet.max_column or 0))
        cells = pd.read_excel(book, name, header=None, dtype=object, na_filter=False)
        if cells.map(lambda cell: isinstance(cell, int | float)).any(axis=None):
            cells = cells.loc[:, (cells != "").any()].replace(r"\s+", " ", regex=True)
            table = parse(path, cells.to_csv(sep=";", header=False, index=False))
            return table.saying(f"sheet {name}") if len(names) > 1 else table
    raise InputError(f"{path}: holds no rows of numbers. Check that it is the right file.")
