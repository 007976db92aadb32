"""The list of commands, and how each way of ending becomes an exit status."""

import contextlib
import gc
import os
import sys
from typing import Annotated

import typer

from harness.cli import evaluating, inspecting, material, plotting, running, scenarios
from harness.cli.console import Status, outlive_readers, show_log, tell
from harness.errors import InputError, RunError
from harness.version import __version__
from harness.waiting import activity

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    epilog="Exit status: 0 every check holds, 1 a check fails, 2 bad input, 3 a check is "
    "inconclusive, 4 the run could not finish, 130 interrupted.",
)
app.command()(running.run)
app.command()(inspecting.check)
app.command()(plotting.plot)
app.command()(inspecting.report)
app.command()(inspecting.table)
app.command()(inspecting.status)
app.command()(inspecting.baseline)
app.command()(plotting.figures)
app.command()(material.compare)
app.command()(evaluating.evaluate)
app.command()(material.dataset)
app.command()(material.fit)
app.command("list")(scenarios.list_bundled)
app.command()(scenarios.new)


def _version(wanted: bool) -> None:
    if wanted:
        print(f"roc-harness {__version__}")
        raise typer.Exit


@app.callback()
def _top(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Find out which detection statistic is better in non-Gaussian noise, and by how much."""


def _run() -> int:
    try:
        with activity("working"):
            app(prog_name="roc-harness")
    except Status as status:
        return int(status.args[0])
    except SystemExit as ending:
        # The command line's own library ends with 1 on what it does not expect.
        return ending.code if isinstance(ending.code, int) and ending.code != 1 else 4
    except (InputError, RunError, OSError) as error:
        with contextlib.suppress(OSError):
            tell(f"Error: {error}")
        return 2 if isinstance(error, InputError) else 4
    except Exception:
        sys.excepthook(*sys.exc_info())
        tell("This is a fault in roc-harness. The trials stored so far are kept.")
        return 4
    return 0


def main() -> None:
    """Run the command line."""
    outlive_readers()
    # The linear algebra here is tiny, and idle BLAS threads would only take the workers' time.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    show_log()
    # Importing makes a million objects and no garbage. Looking for it took a fifth of a short run.
    gc.set_threshold(1_000_000, 20, 100)
    status = _run()
    gc.freeze()
    sys.exit(status)
