"""Where each swept setting goes in a figure: along the x-axis, or across its columns or rows."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from harness.arrays import Indices
from harness.errors import InputError, suggest
from harness.presentation.labels import axis_labels, point_labels
from harness.results.records import PointRecord
from harness.results.sweep_axes import SweepAxis, axes_of


class Placement(NamedTuple):
    """The user's choices, as keys. Keys with commas between them nest in the columns or rows."""

    x: str | None = None
    columns: str | None = None
    rows: str | None = None


AUTOMATIC = Placement()


class Layout(NamedTuple):
    """The sweep's axes, each in one place. `asked` has what the user chose."""

    x: SweepAxis
    columns: list[SweepAxis]
    rows: list[SweepAxis]
    asked: Placement


class Facets(NamedTuple):
    """The combinations of some axes' values: a label for each, and for each point its index."""

    labels: list[str]
    positions: Indices


def facets(axes: Sequence[SweepAxis], points: int) -> Facets:
    """The first axis varies slowest. With no axes there is one combination, with no label."""
    if not axes:
        return Facets([""], np.zeros(points, int))
    codes = np.ravel_multi_index([axis.positions for axis in axes], [len(axis) for axis in axes])
    _, first, positions = np.unique(codes, return_index=True, return_inverse=True)
    labels = point_labels(axes)
    return Facets([labels[k] for k in first], positions)


def combinations(axes: Sequence[SweepAxis]) -> int:
    return math.prod(map(len, axes))


def _named(option: str, keys: str | None, axes: list[SweepAxis]) -> list[SweepAxis]:
    """A key's last part is enough, if no other key has it."""
    if keys is None:
        return []
    if not isinstance(keys, str):
        raise InputError(f'{option} must be a swept key, such as "snr", but it is {keys!r}.')
    owners, found = {key: axis for axis in axes for key in axis.keys}, []
    for key in (key.strip() for key in keys.split(",")):
        matches = [key] if key in owners else [k for k in owners if k.endswith(f".{key}")]
        if len(matches) != 1:
            raise InputError(
                f"{option} {key}: the sweep has no such setting. {suggest(key, owners)}"
            )
        found.append(owners[matches[0]])
    return list(dict.fromkeys(found))


def _fitness_for_x(axis: SweepAxis) -> tuple[bool, int, bool]:
    """A quantity, with many values. Among equals the SNR, against which curves are familiar."""
    return axis.numbers is not None, len(axis), "snr" in axis.keys


def _room_needed(axis: SweepAxis) -> tuple[bool, int]:
    """A page has room for more rows than columns, and for longer labels beside them."""
    return axis.numbers is None and max(map(len, axis_labels(axis))) > 8, len(axis)


def layout_of(records: Sequence[PointRecord], asked: Placement = AUTOMATIC) -> Layout:
    """Follow the user's choices, and make the others."""
    axes = axes_of(records)
    if not axes:
        raise InputError(
            "this result has no sweep. Add [sweep] to its scenario, or plot its curves."
        )
    x, columns, rows = (_named(*each, axes) for each in asked._asdict().items())
    placed = [*x, *columns, *rows]
    if len(x) > 1:
        raise InputError(f"x {asked.x}: only one setting can be on the axis. Choose one.")
    for axis in placed:
        if placed.count(axis) > 1:
            together = " (they move together)" if len(axis.keys) > 1 else ""
            raise InputError(
                f"{', '.join(axis.keys)} is given two places{together}. Name it in one of x, "
                "columns and rows."
            )
    free = [axis for axis in axes if axis not in placed]
    if not x:
        if not free:
            raise InputError("columns and rows leave no setting for the x-axis. Drop one of them.")
        x = [max(free, key=_fitness_for_x)]
        free.remove(x[0])
    for axis in sorted(free, key=_room_needed, reverse=True):
        both_or_neither = (asked.rows is None) == (asked.columns is None)
        rows_have_room = not rows or (columns and combinations(rows) <= combinations(columns))
        to_rows = rows_have_room if both_or_neither else asked.rows is None
        (rows if to_rows else columns).append(axis)
    return Layout(x[0], columns, rows, asked)
