"""What .npz and .xlsx files share: a zip archive, whose directory says how large it unpacks."""

import zipfile
from pathlib import Path

from harness.readers.columns import require_size
from harness.readers.formats.base import Source, damage_reported


def members(path: Path, source: Source) -> list[str]:
    """The names inside. `zipfile` never unpacks a member past the size that is listed."""
    with damage_reported(path, "zip"), zipfile.ZipFile(source) as archive:
        require_size(path, 0, sum(item.file_size for item in archive.infolist()))
        return archive.namelist()
