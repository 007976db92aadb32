"""Frame files, through gwpy."""

from contextlib import ExitStack
from pathlib import Path

from harness.errors import InputError
from harness.readers import quality
from harness.readers.columns import Column, Table
from harness.readers.formats.base import Source, needing


def read(path: Path, source: Source, channel: str | None, stack: ExitStack) -> Table:
    try:
        from gwpy.io.gwf import get_channel_names
        from gwpy.timeseries import TimeSeries

        names = list(get_channel_names(str(path)))
        data = [name for name in names if not quality.is_mask(name)]
        name = data[0] if channel is None and len(data) == 1 else channel
        if name is None or name not in data:
            problem = "several channels" if channel is None else f"no channel of data {channel!r}"
            raise InputError(
                f"{path}: has {problem}. Set channel to one of: {', '.join(data[:40])}."
            )
        series, flags = TimeSeries.read(str(path), name, format="gwf"), {}
        for mask in names:
            if mask not in data and quality.belongs_to(mask, name):
                bits = TimeSeries.read(str(path), mask, format="gwf")
                flags.update(quality.flags_of(mask, bits.value, None, bits.t0.value, bits.dt.value))
    except ImportError:
        raise needing(path, "a frame file", "gwpy 4 or later", "gwpy") from None
    facts = {"dt": series.dt.value, "t0": series.t0.value}
    return Table(str(path), [Column(name, series.value, facts)], noun="channel", flags=flags)
