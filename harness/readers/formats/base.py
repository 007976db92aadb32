"""What the readers of all formats share: their input, and the wording of their refusals."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from harness.errors import InputError

Source = Path | BinaryIO

COMPLEX = (
    "complex (I/Q), and only real series are read. Shift baseband samples up to a carrier, at "
    "twice their rate or more, and save the real part of that. Of a waveform h₊ − ih×, save h₊."
)
"""The end of a sentence that refuses complex values."""


@contextlib.contextmanager
def damage_reported(path: object, kind: str) -> Iterator[None]:
    """Libraries report a damaged file by every kind of exception that there is."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise InputError(f"{path}: not a whole {kind} file ({cause}). Copy it again.") from None


def refuse_channel(path: Path, channel: str | None) -> None:
    if channel is not None:
        raise InputError(f"{path}: channel does not apply to this kind of file. Use column.")


def needing(path: Path, what: str, library: str, extra: str) -> InputError:
    return InputError(
        f'{path}: {what} needs {library}. Install roc-harness with its extra "{extra}".'
    )
