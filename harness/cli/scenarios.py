"""The commands about scenario files."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from harness.errors import InputError, suggest
from harness.scenario.catalogue import DEFAULT, all_bundled, bundled, descriptions


def show_catalogue(files: dict[str, Path]) -> None:
    width = max(map(len, files)) + 1
    for name, description in descriptions(files).items():
        print(f"{name:<{width}}{description}")


def list_bundled() -> None:
    """Show the bundled scenarios. `figures --list` has the sweeps that extend them."""
    show_catalogue(bundled())


def new(
    name: Annotated[str, Argument(metavar="NAME", help="Writes NAME.toml.")],
    source: Annotated[
        str, Option("--from", metavar="BUNDLED", help="The scenario to start from.")
    ] = DEFAULT,
) -> None:
    """Write a commented scenario to edit."""
    known, path = all_bundled(), Path(name.removesuffix(".toml") + ".toml")
    if source not in known:
        raise InputError(f"--from {source}: no such bundled scenario. {suggest(source, known)}")
    advice = "Only samples, snr, noise.model and signal.model are required."
    if source not in bundled():
        advice = f"`roc-harness figures {path.name}` makes its figure."
    header = (
        f"# Started from {source}. {advice}\n"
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
