"""Parquet and Feather files, through pyarrow."""

import re
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from harness.readers.columns import Column, Table, require_size
from harness.readers.formats.base import Source, needing, refuse_channel


def read(path: Path, source: Source, channel: str | None, stack: ExitStack) -> Table:
    refuse_channel(path, channel)
    try:
        import pyarrow
        from pyarrow import dataset, feather, ipc, parquet
    except ImportError:
        raise needing(path, "a Parquet or Feather file", "pyarrow", "tables") from None
    file = stack.enter_context(source.open("rb")) if isinstance(source, Path) else source
    mark = file.read(4)
    file.seek(0)
    if mark == b"PAR1":
        opened = parquet.ParquetFile(file)
        about = opened.metadata
        size = sum(about.row_group(k).total_byte_size for k in range(about.num_row_groups))
        require_size(path, about.num_rows * about.num_columns, size)
        table = opened.read(use_threads=False)
    elif mark == b"FEA1":  # the first version of Feather, which is never compressed
        require_size(path, 0, path.stat().st_size)
        table = feather.read_table(file, use_threads=False)
    elif mark != b"ARRO":
        reader, batches, size = ipc.open_stream(file), [], 0
        for batch in reader:
            batches.append(batch)
            require_size(path, 0, size := size + batch.nbytes)
        table = pyarrow.Table.from_batches(batches, reader.schema)
    else:
        fragment = dataset.IpcFileFormat().make_fragment(file)
        require_size(path, fragment.count_rows() * len(fragment.physical_schema))
        table = fragment.to_table(use_threads=False)
    # pandas stores an index that has no name under one of its own.
    names = [re.sub(r"^__index_level_\d+__$", "", name) for name in table.column_names]
    pairs = zip(names, table.columns, strict=True)
    return Table(str(path), [Column(name, _values(column)) for name, column in pairs])


def _values(column: Any) -> Any:
    """Categories are decoded first, since `to_numpy` would give a missing one another's value."""
    plain = getattr(column.type, "value_type", None) if hasattr(column.type, "index_type") else None
    return (column if plain is None else column.cast(plain)).to_numpy()
