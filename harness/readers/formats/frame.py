"""Frame files, through gwpy."""

from contextlib import ExitStack
from pathlib import Path

from harness.errors import InputError
from harness.readers.columns import Column, Table
from harness.readers.formats import Source, needing


def read(path: Path, source: Source, channel: str | None, stack: ExitStack) -> Table:
    try:
        from gwpy.io.gwf import get_channel_names
        from gwpy.timeseries import TimeSeries

        names = list(get_channel_names(str(path)))
        name = names[0] if channel is None and len(names) == 1 else channel
        if name not in names:
            problem = "several channels" if channel is None else f"no channel {channel!r}"
            raise InputError(
                f"{path}: has {problem}. Set channel to one of: {', '.join(names[:40])}."
            )
        series = TimeSeries.read(str(path), name, format="gwf")
    except ImportError:
        raise needing(path, "a frame file", "gwpy", "gwpy") from None
    facts = {"dt": series.dt.value, "t0": series.t0.value}
    return Table(str(path), [Column(name, series.value, facts)], noun="channel")
