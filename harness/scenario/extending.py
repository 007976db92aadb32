"""`extends`: a scenario that starts from another one's settings, and gives only what differs."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from harness.errors import InputError, suggest
from harness.scenario.catalogue import all_bundled, is_bundled
from harness.scenario.losses import default_model, replaced
from harness.scenario.sweep import make_way, sweep_axes
from harness.scenario.toml_files import read_toml

KEYS = ("extends", "drop")
"""They are resolved when a file is read, and so can be neither overridden nor swept."""

_FILE_KEYS = ("file", "table")
_FUNCTION_KEYS = ("function", "sampler", "log_density")
_MAX_DEPTH = 32


class Extended(NamedTuple):
    settings: dict[str, Any]
    cautions: list[str]


def extended(settings: dict[str, Any], folder: Path, chain: tuple[Path, ...] = ()) -> Extended:
    """The settings laid over those of the scenario that they extend, if they name one.

    Parameters
    ----------
    settings
        As they were read.
    folder
        Where their relative paths start. So do those of the result.
    chain
        The files that led here, ending with the one that holds `settings`.
    """
    own = {key: value for key, value in settings.items() if key not in KEYS}
    if "extends" not in settings:
        if "drop" in settings:
            raise InputError("drop has no effect without extends. Remove it, or add extends.")
        return Extended(own, [])
    path = _base_file(settings["extends"], folder, chain)
    try:
        base, cautions = extended(read_toml(path), path.parent, (*chain, path))
        base.pop("description", None)
        if "sweep" in base:
            base["sweep"] = sweep_axes(base)
    except InputError as error:
        raise InputError(f"extends {path}: {str(error).removeprefix(f'{path}: ')}") from None
    if not is_bundled(path) and path.parent.resolve() != folder.resolve():
        base = _moved("", base, path.parent, folder)
    _drop(base, settings.get("drop", []))
    if "sweep" in own:
        own["sweep"] = sweep_axes(own)
    for key, value in _changes({k: v for k, v in own.items() if k != "sweep"}):
        make_way(base, key, value)
    return Extended(_merged(base, own, "", cautions), cautions)


def _base_file(name: Any, folder: Path, chain: tuple[Path, ...]) -> Path:
    """A file beside this one comes before a bundled scenario, as on the command line."""
    if not (isinstance(name, str) and name.strip()) or "\0" in name:
        raise InputError(
            f'extends must name one scenario, such as "heavy-tails" or "base.toml", but it is '
            f"{repr(name)[:60]}."
        )
    known, seen = all_bundled(), [path.resolve() for path in chain]
    beside = [folder / os.path.expanduser(name + suffix) for suffix in ("", ".toml")]
    if chain and is_bundled(chain[-1]):
        beside = []
    found = [path for path in (*beside, known.get(name)) if path and os.path.isfile(path)]
    if not found:
        advice = f"Paths start from {folder}." if Path(name).suffix else suggest(name, known)
        raise InputError(f"extends = {name!r}: no such file or bundled scenario. {advice}")
    # A file may extend the bundled scenario of its own name.
    unseen = [path for path in found if path.resolve() not in seen]
    if not unseen or len(chain) > _MAX_DEPTH:
        raise InputError(f"extends = {name!r} goes round in a circle. Remove one of the extends.")
    return unseen[0]


def _moved(key: str, value: Any, old: Path, new: Path) -> Any:
    """A setting whose paths started from `old`, with paths that start from `new`."""
    last = key.rpartition(".")[2].strip()
    if "," in key and isinstance(value, list):  # an axis of several settings
        keys = key.split(",")
        return [
            [_moved(k, item, old, new) for k, item in zip(keys, row, strict=True)]
            if isinstance(row, list) and len(row) == len(keys)
            else row
            for row in value
        ]
    if isinstance(value, list):
        return [_moved(key, item, old, new) for item in value]
    if "options" in key.split("."):  # they mean nothing to the harness
        return value
    if isinstance(value, dict):
        return {k: _moved(k, item, old, new) for k, item in value.items()}
    if not isinstance(value, str) or value.startswith("~"):
        return value
    start = Path(os.path.relpath(old.resolve(), new.resolve()))
    if last in _FILE_KEYS:
        return str(start / value)
    if last in _FUNCTION_KEYS:
        module, _, function = value.rpartition(":")
        file = module if module.endswith(".py") else f"{module}.py"
        if file == module or (old / file).is_file():
            return f"{start / file}:{function}"
    return value


def _drop(base: dict[str, Any], names: Any) -> None:
    """Remove these settings, tables or axes of the sweep."""
    names = [names] if isinstance(names, str) else names
    if not (isinstance(names, list) and all(isinstance(name, str) for name in names)):
        raise InputError(
            f'drop must be a list of names, such as ["check", "noise.spectrum"], but it is '
            f"{repr(names)[:60]}."
        )
    for name in names:
        table: Any = base
        rest = name
        while isinstance(table, dict) and rest not in table and "." in rest:
            first, _, rest = rest.partition(".")
            table = table.get(first)
        if isinstance(table, dict) and rest in table:
            del table[rest]
        elif isinstance(table, list) and rest in table:
            table.remove(rest)
        else:
            known = [*base, *(key for key, _ in _changes(base))]
            raise InputError(
                f"drop names {name!r}, which the extended scenario does not set. "
                f"{suggest(name, dict.fromkeys(known))}"
            )


def _changes(table: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each setting by its dotted name. A table that names a model counts as one setting."""
    for key, value in table.items():
        if isinstance(value, dict) and "model" not in value:
            yield from _changes(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _merged(base: Any, own: Any, name: str, cautions: list[str]) -> Any:
    """Tables merge key by key, unless the new one names another model. The rest is replaced."""
    if name == "statistics" and isinstance(base, list) and isinstance(own, dict):
        base = {str(label): {} for label in base}
    is_choice = isinstance(own, list) and len({k for k in own if isinstance(k, str)}) == len(own)
    if name == "statistics" and isinstance(base, dict) and is_choice:
        return {label: base.get(label, {}) for label in own}  # each keeps its options
    if not (isinstance(base, dict) and isinstance(own, dict)):
        return own
    if name == "sweep":
        return base | own
    old = base.get("model", default_model(name))
    if old is not None and own.get("model", old) != old:
        cautions += replaced(base, own, name, "Another model")
        return own
    return base | {
        key: _merged(base.get(key), value, f"{name}.{key}".lstrip("."), cautions)
        for key, value in own.items()
    }
