"""Messages and progress, on standard error. Results go to standard output."""

import codecs
import contextlib
import io
import logging
import sys
import unicodedata
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rich.console import Console

    from harness.simulation.progress import Listener, Update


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


def _spell(text: str, place: int) -> str:
    """One character in ASCII: 10⁻⁶ comes to 10^-6, α to alpha, and any other to its code."""
    letter, plain = text[place], unicodedata.normalize("NFKC", text[place])
    if letter in _RAISED:
        starts_a_power = place == 0 or text[place - 1] not in _RAISED
        return ("^" if starts_a_power else "") + _SPELLED.get(plain, plain)
    words = unicodedata.name(letter, "").replace("LAMDA", "LAMBDA").split()
    if words[:1] == ["GREEK"] and len(words) == 4:
        return words[-1].lower() if letter.islower() else words[-1].title()
    return _SPELLED.get(letter) or letter.encode("ascii", "backslashreplace").decode()


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    """For an encoding that lacks some characters, as the Windows code pages do."""
    assert isinstance(error, UnicodeEncodeError)
    text, end = error.object, error.end
    while end < len(text) and text[end] in _RAISED:  # the code page may have the rest of a power
        end += 1
    return "".join(_spell(text, place) for place in range(error.start, end)), end


def outlive_readers() -> None:
    """Replace the standard streams by ones that neither a closed pipe nor a letter can break."""
    codecs.register_error("spell_out", _spell_out)
    for name in ("stdout", "stderr"):
        stream = getattr(sys, name)
        if stream is not None and stream is getattr(sys, f"__{name}__"):
            outlet = io.BufferedWriter(_Outlet(stream.fileno(), "w", closefd=False))
            text = io.TextIOWrapper(outlet, stream.encoding, "spell_out", line_buffering=True)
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
                tell("Warning: " * (record.levelno >= logging.WARNING) + record.getMessage())


def show_log() -> None:
    logger = logging.getLogger("harness")
    logger.setLevel(logging.INFO)
    logger.addHandler(_Messages())
    # Dask logs a traceback for each thing that a lost scheduler breaks. The run names the cause.
    logging.getLogger("distributed.client").addFilter(lambda record: not record.exc_info)


@contextlib.contextmanager
def progress_bar() -> Iterator["Listener | None"]:
    """A bar on a terminal. Anywhere else the log's lines serve."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn

    columns = ("{task.description}", BarColumn(), TaskProgressColumn(), "{task.fields[left]}")
    with Progress(
        *columns, console=Console(stderr=True), transient=True, refresh_per_second=4
    ) as bar:
        task = bar.add_task("Preparing", total=1.0, left="")

        def listen(update: "Update") -> None:
            bar.update(
                task, description=update.stage, completed=update.fraction, left=update.time_left
            )

        yield listen
