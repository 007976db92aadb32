"""Parquet and Feather files, through pyarrow."""

import re
from contextlib import ExitStack
from pathlib import Path

from harness.readers.columns import Column, Table, require_size
from harness.readers.formats import Source, needing, refuse_channel


def read(path: Path, source: Source, channel: str | None, stack: ExitStack) -> Table:
    refuse_channel(path, channel)
    try:
        from pyarrow import dataset, parquet
    except ImportError:
        raise needing(path, "a Parquet or Feather file", "pyarrow", "tables") from None
    file = stack.enter_context(source.open("rb")) if isinstance(source, Path) else source
    is_parquet = file.read(4) == b"PAR1"
    file.seek(0)
    if is_parquet:
        opened = parquet.ParquetFile(file)
        about = opened.metadata
        size = sum(about.row_group(k).total_byte_size for k in range(about.num_row_groups))
        require_size(path, about.num_rows * about.num_columns, size)
        table = opened.read(use_threads=False)
    else:
        fragment = dataset.IpcFileFormat().make_fragment(file)
        require_size(path, fragment.count_rows() * len(fragment.physical_schema))
        table = fragment.to_table(use_threads=False)
    # pandas stores an index that has no name under one of its own.
    names = [re.sub(r"^__index_level_\d+__$", "", name) for name in table.column_names]
    pairs = zip(names, table.columns, strict=True)
    return Table(str(path), [Column(name, column.to_numpy()) for name, column in pairs])
