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
    except ValueError:
        raise InputError(f"{str(path)!r} is not a path. Correct it.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None


def _is_packed(file: BufferedReader) -> bool:
    return file.peek(2)[:2] == b"\x1f\x8b"


def read_start(path: Path, *, unpack: bool = False) -> bytes:
    """A file's first bytes, which tell its kind."""
    with _opened(path) as file:
        return (gzip.GzipFile(fileobj=file) if unpack and _is_packed(file) else file).read(4096)


def read_bytes(path: Path, limit: int) -> bytes:
    """A file's content, unpacked if it is gzipped. Past `limit` bytes it is refused."""
    with _opened(path) as file:
        if not _is_packed(file):
            size = path.stat().st_size
            content = file.read(limit + 1) if size <= limit else b""
        else:
            # Measured first, so that one that unpacks to far too much never fills the memory.
            packed, size = gzip.GzipFile(fileobj=file), 0
            while size <= limit and (part := packed.read(1 << 24)):
                size += len(part)
            packed.rewind()
            content = packed.read() if size <= limit else b""
    if max(size, len(content)) > limit:
        raise InputError(
            f"{path}: the limit for this kind of file is {limit >> 20:,} MB, once unpacked. Split "
            "it."
        )
    return content


def read_text(path: Path, limit: int) -> str:
    """A file's text with plain line ends: UTF-8, UTF-16, UTF-32 or else Windows-1252."""
    content = read_bytes(path, limit)
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), "utf-8")
    head = content[:256]
    if encoding == "utf-8" and head.count(0) > len(head) // 4:
        encoding = "utf-16-be" if head[::2].count(0) > head[1::2].count(0) else "utf-16-le"
    not_text = InputError(
        f"{path}: this is neither text nor a format that is read here. A scenario must be UTF-8 "
        "text. Raw binary samples do not say their type, or whether they are complex: load them "
        "with numpy.fromfile, and save a real series as .npy."
    )
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError:
        # Numbers and keys are ASCII in every legacy code page, so a wrong guess only touches prose.
        text = content.decode("cp1252", errors="replace")
        if "\0" in text:
            raise not_text from None
        logging.getLogger("harness").warning(
            "%s is not UTF-8, and was read as Windows-1252. If its text looks wrong, save it as "
            "UTF-8.",
            path,
        )
    if "\0" in text:
        raise not_text
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
