"""The axes of a sweep, recovered from the swept values that its points record."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from harness.arrays import Array, Indices
from harness.rates import per_second


class Swept(Protocol):
    """A point of a scenario, or its record in a result."""

    @property
    def swept(self) -> dict[str, Any]: ...


def name_value(value: Any, figures: int = 6) -> str:
    return f"{value:.{figures}g}" if isinstance(value, float) else str(value)


def name_swept(swept: dict[str, Any]) -> str:
    """Such as "snr = 3, noise.dof = 5"."""
    return ", ".join(f"{key} = {name_value(value)}" for key, value in swept.items())


@dataclass(frozen=True, kw_only=True, eq=False)
class SweepAxis:
    """One setting of a sweep, or several that move together.

    Attributes
    ----------
    keys
        The settings' dotted names.
    values
        Each distinct combination, by key. They are in rising order if they have `numbers`.
    numbers
        (values,) the size of each, if the setting is numerical and not categorical.
    positions
        (points,) the index in `values` of each point's.
    leading_keys
        The one key that is enough to tell the values apart, or else all of them.
    """

    keys: tuple[str, ...]
    values: list[dict[str, Any]]
    numbers: Array | None
    positions: Indices
    leading_keys: tuple[str, ...]

    def __len__(self) -> int:
        return len(self.values)

    @property
    def name(self) -> str:
        return ", ".join(self.leading_keys)

    def texts(self) -> list[str]:
        """The values as the tables give them, with enough figures to tell them apart."""
        for figures in (6, 12, 17):
            texts = [
                ", ".join(name_value(row[key], figures) for key in self.leading_keys)
                for row in self.values
            ]
            if len(set(texts)) == len(texts):
                break
        return texts


def _size(key: str, value: Any) -> float | None:
    """The quantity that a value stands for. It may be a rate, or a list of one number."""
    if isinstance(value, str):
        try:
            (value,) = json.loads(value) if value.startswith("[") else [per_second(value, key)]
        except ValueError:
            return None
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    return float(value) if is_number and key != "seed" else None


def _count(records: Sequence[Swept], keys: Sequence[str]) -> int:
    return len({tuple(record.swept[key] for key in keys) for record in records})


def _axis(records: Sequence[Swept], keys: tuple[str, ...]) -> SweepAxis:
    rows = [tuple(record.swept[key] for key in keys) for record in records]
    distinct = list(dict.fromkeys(rows))
    telling = [k for k in range(len(keys)) if len({row[k] for row in distinct}) == len(distinct)]
    leading, numbers = tuple(keys[k] for k in telling[:1]) or keys, None
    for k in telling:
        sizes = [_size(keys[k], row[k]) for row in distinct]
        if None not in sizes and len(set(sizes)) == len(sizes):
            distinct = [distinct[index] for index in np.argsort(np.array(sizes))]
            leading, numbers = (keys[k],), np.sort(np.array(sizes))
            break
    index = {row: k for k, row in enumerate(distinct)}
    return SweepAxis(
        keys=keys,
        values=[dict(zip(keys, row, strict=True)) for row in distinct],
        numbers=numbers,
        positions=np.array([index[row] for row in rows]),
        leading_keys=leading,
    )


def axes_of(records: Sequence[Swept]) -> list[SweepAxis]:
    """In the scenario's order. A setting with one value is left out, unless all have one.

    Two settings move together if some combination of their values does not occur.
    """
    keys = list(records[0].swept)
    groups: list[tuple[str, ...]] = []
    for key in [key for key in keys if _count(records, [key]) > 1] or keys[:1]:
        last = groups[-1] if groups else ()
        if _count(records, [*last, key]) < _count(records, last) * _count(records, [key]):
            groups[-1] += (key,)
        else:
            groups.append((key,))
    return [_axis(records, group) for group in groups]
