"""Messages and progress, on standard error. Results go to standard output."""

import contextlib
import io
import logging
import re
import sys
import unicodedata
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rich.console import Console


class Status(Exception):
    """Ends a command with its verdict's exit status. Nothing else may end one with 1."""


class _Outlet(io.FileIO):
    """Output that is dropped once nobody reads it, as after `| head`, so that the work goes on."""

    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except BrokenPipeError:
            return len(data)


_RAISED = "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"
_SPELLED = {
    "−": "-", "–": "-", "±": "+/-", "×": "x", "≤": "<=", "≥": ">=", "≈": "~", "√": "sqrt ",
    "☉": "sun", "′": "'", "″": "''",
}  # fmt: skip


def _spell(piece: str) -> str:
    """A character or a power in ASCII: ⁻⁶ comes to ^-6, α to alpha, and any other to its code."""
    if piece[0] in _RAISED:
        return "^" + unicodedata.normalize("NFKC", piece).replace("−", "-")
    words = unicodedata.name(piece, "").replace("LAMDA", "LAMBDA").split()
    if words[:1] == ["GREEK"] and len(words) == 4:
        return words[-1].lower() if piece.islower() else words[-1].title()
    return _SPELLED.get(piece) or piece.encode("ascii", "backslashreplace").decode()


class _SpellingOut(io.TextIOWrapper):
    """Spells out the characters that its encoding lacks, as the Windows code pages do many."""

    def _encodable(self, found: re.Match[str]) -> str:
        return found[0] if _fits(found[0], self.encoding) else _spell(found[0])

    def write(self, text: str) -> int:
        super().write(re.sub(f"[{_RAISED}]+|[^\\x00-\\x7f]", self._encodable, text))
        return len(text)


def _fits(text: str, encoding: str) -> bool:
    return text.encode(encoding, "ignore").decode(encoding) == text


def outlive_readers() -> None:
    """Replace the standard streams by ones that neither a closed pipe nor a letter can break."""
    for name in ("stdout", "stderr"):
        stream = getattr(sys, name)
        if stream is not None and stream is getattr(sys, f"__{name}__"):
            outlet = io.BufferedWriter(_Outlet(stream.fileno(), "w", closefd=False))
            text = _SpellingOut(outlet, stream.encoding, "replace", line_buffering=True)
            setattr(sys, name, text)


def tell(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def output() -> "Console":
    """For results. A file or a pipe gets lines that are not wrapped to a screen."""
    from rich.console import Console

    width = None if sys.stdout.isatty() else 200
    return Console(highlight=False, markup=False, emoji=False, width=width)


class _Messages(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        in_a_bar = record.name == "harness.progress" and sys.stderr.isatty()
        if record.name != "harness.record" and not in_a_bar:
            with contextlib.suppress(OSError):
                prefix = "Warning: " if record.levelno >= logging.WARNING else ""
                tell(prefix + record.getMessage())


def show_log() -> None:
    logger = logging.getLogger("harness")
    logger.setLevel(logging.INFO)
    logger.addHandler(_Messages())
    # Dask logs a traceback for each thing that a lost scheduler breaks. The run names the cause.
    logging.getLogger("distributed.client").addFilter(lambda record: not record.exc_info)
