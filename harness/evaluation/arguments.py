"""The arguments of `evaluate`, validated."""

import math
import numbers
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from harness.errors import InputError, suggest
from harness.evaluation.distance_laws import PARAMETERS, POWERS, Law
from harness.evaluation.rate_axis import require_rates
from harness.evaluation.searches import EventFiles, Searches
from harness.evaluation.segments import Segments, read_segments
from harness.evaluation.target_population import Density
from harness.rates import Rates, seconds_of
from harness.readers.content import hash_of_bytes
from harness.readers.functions import find_function
from harness.readers.listing import files_named
from harness.readers.rows import Source
from harness.results.outside_scores import default_pairs
from harness.scenario.checks import read_checks
from harness.scenario.schema import Check


def as_sources(given: Any, where: str) -> list[Source]:
    """The files that a path, a folder, a pattern or a list of them names, and any DataFrames."""
    found: list[Source] = []
    for each in given if isinstance(given, list | tuple) else [given]:
        if isinstance(each, pd.DataFrame):
            found.append(each)
        elif isinstance(each, str | os.PathLike):
            found += [Path(name).expanduser() for name in files_named(Path(), os.fspath(each))]
        else:
            raise InputError(f"{where} must be paths or DataFrames, not {type(each).__name__}.")
    paths = [
        os.path.realpath(each) for each in found if isinstance(each, Path) and "\0" not in str(each)
    ]
    if not found or len({*paths}) < len(paths):
        raise InputError(f"{where} must name at least one file, and each only once.")
    return found


def as_choice(value: Any, choices: Sequence[str], where: str) -> str | None:
    if value is not None and (not isinstance(value, str) or value not in choices):
        raise InputError(f"{where} is {value!r}. {suggest(value, choices)}")
    return value


def as_law(distribution: Any, parameter: Any, largest: Any) -> Law:
    if largest is not None and not (
        isinstance(largest, numbers.Real) and 0 < float(largest) < math.inf
    ):
        raise InputError(f"max_distance must be a positive number of Mpc, not {largest!r}.")
    return Law(
        as_choice(distribution, [*POWERS], "distribution"),
        as_choice(parameter, PARAMETERS, "distance_param"),
        None if largest is None else float(largest),
    )


def as_event_files(events: Any, live_time: Any, segments: Segments | None) -> dict[str, EventFiles]:
    is_table = isinstance(events, Mapping) and events
    if not (is_table and all(isinstance(v, list | tuple) and len(v) == 2 for v in events.values())):
        raise InputError(
            'events must give each search two files, as {"name": (foreground, background)}.'
        )
    found = {}
    for name, pair in events.items():
        seconds = live_time.get(name) if isinstance(live_time, Mapping) else live_time
        if seconds is None and segments is None:
            raise InputError(
                f"{name} has no live time, which its false-alarm rates need and a list of events "
                "does not state. Give the seconds that its background covers as --live-time, or "
                "live_time= in Python, or give the strain files as --segments."
            )
        seconds = (
            segments.seconds if seconds is None and segments else seconds_of(seconds, "live_time")
        )
        foreground, background = (as_sources(each, f"the events of {name}") for each in pair)
        for both in {k for k in foreground if isinstance(k, Path)} & {
            k for k in background if isinstance(k, Path)
        }:
            raise InputError(
                f"{both}: is both the foreground and the background of {name}. The background "
                "must come from data without the injections."
            )
        found[str(name)] = EventFiles(foreground, background, float(seconds))
    return found


def described(sources: Sequence[Source]) -> list[Any]:
    return [
        {"file": each.name, "sha256": hash_of_bytes(each)} if isinstance(each, Path) else "table"
        for each in sources
    ]


def as_checks(
    searches: Searches, given: Any, options: dict[str, Any], named: Rates
) -> tuple[Check, ...]:
    """The user's tables, or else the default pairs. `options` has what a table does not say."""
    labels = list(searches.curves)
    if given is None:
        runs = dict.fromkeys(searches.runs.get(label) for label in labels)
        groups = ([k for k in labels if searches.runs.get(k) == run] for run in runs)
        given = [{"statistics": pair} for group in groups for pair in default_pairs(group)]
        if options["expect"] and not given:
            raise InputError("expect needs two searches to compare. Add another.")
    if not (isinstance(given, list | tuple) and all(isinstance(each, Mapping) for each in given)):
        raise InputError('checks must be a list of tables, such as [{"statistics": ["a", "b"]}].')
    tables = [{**options, "measure": "volume", **table} for table in given]
    for number, table in enumerate(tables, start=1):
        require_rates(table["false_alarm"], f"check.{number}.false_alarm")
        as_choice(table["measure"], ["volume"], f"check.{number}.measure")
    return read_checks(tables, labels, named)


def as_density(population: Any) -> tuple[Density | None, Any]:
    """The user's function, and what the manifest says of it."""
    if isinstance(population, str):
        function = find_function(population, Path())
        return function.load(), function.describe()
    if not (population is None or callable(population)):
        raise InputError('population must be a function, or name one as "mine.py:density".')
    return population, population and getattr(population, "__name__", "a function")


def as_segments(given: Any) -> Segments | None:
    return None if given is None else read_segments(as_sources(given, "segments"))
