"""A run's progress as a bar, in a terminal or in a notebook."""

import contextlib
import html
import multiprocessing
import sys
import time
from collections.abc import Iterator

from harness.engine.progress import Listener, Update, duration

_REFRESH_SECONDS = 0.25


def in_notebook() -> bool:
    """Whether this is a Jupyter kernel. One has loaded IPython already."""
    ipython = sys.modules.get("IPython")
    return hasattr(ipython and ipython.get_ipython(), "kernel")


@contextlib.contextmanager
def _in_terminal() -> Iterator[Listener]:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn

    columns = ("{task.description}", BarColumn(), TaskProgressColumn(), "{task.fields[left]}")
    with Progress(
        *columns,
        console=Console(stderr=True),
        transient=True,
        refresh_per_second=1 / _REFRESH_SECONDS,
        redirect_stdout=sys.stdout.isatty(),
    ) as bar:
        task = bar.add_task("Preparing", total=1.0, left="")
        yield lambda update: bar.update(
            task, description=update.stage, completed=update.fraction, left=update.time_left
        )


def _bundle(text: str, fraction: float | None) -> dict[str, str]:
    """For a notebook to show. A bar with no value shows only that work is going on."""
    value = "" if fraction is None else f' value="{fraction:.3f}"'
    return {"text/html": f"<progress{value}></progress> {html.escape(text)}", "text/plain": text}


@contextlib.contextmanager
def _in_notebook() -> Iterator[Listener]:
    """Plain HTML, which needs no widgets and is kept when the notebook is saved."""
    from IPython.display import display

    handle = display(_bundle("Preparing", None), raw=True, display_id=True)
    start, shown, stage, fraction = time.monotonic(), 0.0, "", 0.0

    def listen(update: Update) -> None:
        nonlocal shown, stage, fraction
        if update.stage != stage or time.monotonic() - shown > _REFRESH_SECONDS:
            shown, stage, fraction = time.monotonic(), update.stage, update.fraction
            handle.update(_bundle(str(update), fraction), raw=True)

    try:
        yield listen
    except BaseException:
        handle.update(_bundle("Stopped", fraction), raw=True)
        raise
    handle.update(_bundle(f"Ended after {duration(time.monotonic() - start)}", 1), raw=True)


def progress_bar(wanted: bool = True) -> contextlib.AbstractContextManager[Listener | None]:
    """Gives a listener that draws the bar, or None where nobody is watching."""
    if wanted and in_notebook():
        return _in_notebook()
    is_worker = multiprocessing.current_process().name != "MainProcess"  # it shares the terminal
    if wanted and not is_worker and sys.stderr and sys.stderr.isatty():
        return _in_terminal()
    return contextlib.nullcontext()
