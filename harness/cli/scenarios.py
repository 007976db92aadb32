"""The commands about scenario files."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from harness.errors import InputError, suggest
from harness.scenario.catalogue import DEFAULT, bundled, descriptions


def list_bundled() -> None:
    """Show the bundled scenarios."""
    for name, description in descriptions().items():
        print(f"{name:<20}{description}")


def new(
    name: Annotated[str, Argument(metavar="NAME", help="Writes NAME.toml.")],
    source: Annotated[
        str, Option("--from", metavar="BUNDLED", help="The scenario to start from.")
    ] = DEFAULT,
) -> None:
    """Write a commented scenario to edit."""
    known, path = bundled(), Path(name.removesuffix(".toml") + ".toml")
    if source not in known:
        raise InputError(f"--from {source}: no such bundled scenario. {suggest(source, known)}")
    header = (
        f"# Started from {source}. Only samples, snr, noise.model and signal.model are required.\n"
        "# Paths are relative to this file. `roc-harness run --dry-run FILE` validates it.\n\n"
    )
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(header + known[source].read_text(encoding="utf-8"))
    except FileExistsError:
        raise InputError(f"{path} exists, and was left as it is. Choose another name.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}). Check the path.") from None
    print(f"Wrote {path}. Edit it, then: roc-harness run {path}")
