"""The manual's pages and their code blocks, and a shell in which to run those."""

import contextlib
import os
import re
import signal
import subprocess
import sys
import tempfile
from typing import NamedTuple

from support import ROOT

PAGES = [
    path.relative_to(ROOT).as_posix() for path in [ROOT / "README.md", *ROOT.glob("docs/**/*.md")]
]
PAGES.sort()

_BLOCK = re.compile(r"(?:Save\sthis\sas\s`([^`]+)`:\n\n)?^```([^\n]*)\n(.*?)^```", re.S | re.M)


class Block(NamedTuple):
    file: str
    """The name that the page says to save it under, if any."""
    language: str
    text: str


def read(page):
    return (ROOT / page).read_text(encoding="utf-8")


def blocks(page):
    return [Block(*parts) for parts in _BLOCK.findall(read(page))]


def prose(page):
    """The page without its blocks."""
    return _BLOCK.sub("", read(page))


def shell(script, **variables):
    """Run commands in bash, with this environment's programs. Gives what they printed.

    The first that fails is an error. Any that were left in the background are ended.
    """
    path = os.pathsep.join([os.path.dirname(sys.executable), os.environ["PATH"]])
    # A program in the background would hold a pipe open, so the output goes to a file.
    with tempfile.TemporaryFile("w+", encoding="utf-8") as output:
        process = subprocess.Popen(
            ["bash", "-e", "-c", script],
            env={**os.environ, "PATH": path, **variables},
            stdout=output,
            stderr=subprocess.STDOUT,
            start_new_session=True,
        )
        try:
            process.wait(timeout=600)
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
        output.seek(0)
        printed = output.read()
    assert process.returncode == 0, f"{script}\n{printed}"
    return printed
