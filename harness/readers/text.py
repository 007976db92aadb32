"""The one place where bytes become text."""

import codecs
import contextlib
import gzip
import logging
import zlib
from collections.abc import Iterator
from io import BufferedReader
from pathlib import Path

from harness.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@contextlib.contextmanager
def _opened(path: Path) -> Iterator[BufferedReader]:
    try:
        with path.open("rb") as file:
            yield file
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file. Check the path.") from None
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise InputError(f"{path}: the gzip data is damaged or cut short. Copy it again.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None


def read_start(path: Path) -> bytes:
    """A file's first bytes, which tell its kind."""
    with _opened(path) as file:
        return file.read(4096)


def _read_bytes(path: Path, limit: int) -> bytes:
    """A file's content, unpacked if it is gzipped. Past `limit` bytes it is refused."""
    with _opened(path) as file:
        packed = file.peek(2)[:2] == b"\x1f\x8b"
        too_large = not packed and path.stat().st_size > limit
        content = b"" if too_large else (gzip.open(file) if packed else file).read(limit + 1)  # noqa: SIM115
    if too_large or len(content) > limit:
        raise InputError(f"{path}: the limit for this kind of file is {limit >> 20:,} MB.")
    return content


def read_text(path: Path, limit: int) -> str:
    """A file's text with plain line ends: UTF-8, UTF-16, UTF-32 or else Windows-1252."""
    content = _read_bytes(path, limit)
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), "utf-8")
    head = content[:256]
    if encoding == "utf-8" and head.count(0) > len(head) // 4:
        encoding = "utf-16-be" if head[::2].count(0) > head[1::2].count(0) else "utf-16-le"
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError:
        # Numbers and keys are ASCII in every legacy code page, so a wrong guess only touches prose.
        text = content.decode("cp1252", errors="replace")
        logging.getLogger("harness").warning(
            "%s is not UTF-8, and was read as Windows-1252. If its text looks wrong, save it as "
            "UTF-8.",
            path,
        )
    if "\0" in text:
        raise InputError(f"{path}: this is not a text file. Save it as plain UTF-8 text.")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
