"""Which of a result's points is which of a baseline's, and how their settings differ."""

import json
from collections.abc import Iterator, Sequence
from typing import Any

from harness.results.records import PointRecord


def _canonical(value: Any) -> Any:
    """4 is 4.0, a file is its content, and a setting that is not set is absent."""
    if isinstance(value, dict):
        hidden = {"file"} if "sha256" in value else set()
        return {k: _canonical(v) for k, v in value.items() if v is not None and k not in hidden}
    if isinstance(value, list | tuple):
        return list(map(_canonical, value))
    return float(value) if type(value) is int and abs(value) < 2**53 else value


def _resolved(record: PointRecord, key: str) -> Any:
    """What a dotted key came to, with its defaults filled in."""
    top, *path = key.split(".")
    if top == "assume":
        return {label: each.get("assume") for label, each in record.statistics.items()}
    value = record.settings.get(top)
    for part in path:
        if isinstance(value, dict) and part in value:
            value = value[part]
    return value


def pair_points(
    ours: Sequence[PointRecord], theirs: Sequence[PointRecord]
) -> list[PointRecord | None]:
    """For each of their points, ours with the same swept values, however those were written."""
    keys = sorted({*ours[0].swept, *theirs[0].swept})

    def spelling(record: PointRecord) -> str:
        return json.dumps(_canonical(record.swept), sort_keys=True)

    def meaning(record: PointRecord) -> str:
        return json.dumps(_canonical([_resolved(record, key) for key in keys]), sort_keys=True)

    spelt, meant = ({name(record): record for record in ours} for name in (spelling, meaning))
    return [spelt.get(spelling(record)) or meant.get(meaning(record)) for record in theirs]


def _flat(value: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    if isinstance(value, dict):
        for name, item in value.items():
            yield from _flat(item, f"{key}.{name}".lstrip("."))
    elif value is not None:
        yield key, json.dumps(value)


def differences(new: dict[str, Any], old: dict[str, Any]) -> Iterator[str]:
    """A sentence for each setting that differs."""
    shared = new["statistics"].keys() & old["statistics"].keys()
    ours, theirs = (
        dict(
            _flat({**side, "check": None, "statistics": {k: side["statistics"][k] for k in shared}})
        )
        for side in (new, old)
    )
    for key in sorted(ours.keys() | theirs.keys()):
        here, there = ours.get(key, "not set"), theirs.get(key, "not set")
        # By default a statistic assumes the true noise, so its assumption only repeats the noise.
        echo = f"noise.{key.partition('.assume.')[2]}"
        if here != there and (ours.get(echo), theirs.get(echo)) != (here, there):
            yield f"{key} is {here[:80]}, and {there[:80]} in the baseline."
