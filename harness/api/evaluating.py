"""Volumes and verdicts from other searches' own files."""

import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from harness.api.comparing import as_names, store_outside_result
from harness.api.running import Folder
from harness.errors import InputError
from harness.evaluation.arguments import (
    as_checks,
    as_choice,
    as_density,
    as_event_files,
    as_law,
    as_segments,
    as_sources,
    described,
)
from harness.evaluation.injection_files import Reading
from harness.evaluation.rate_axis import DURATION, RateAxis, require_rates, usual_range
from harness.evaluation.rate_columns import RATE_UNITS
from harness.evaluation.searches import from_events, from_rates
from harness.evaluation.tables import as_result
from harness.evaluation.target_population import Density
from harness.rates import Rates
from harness.readers.binaries import read_ranges
from harness.readers.listing import stem_of
from harness.results.result import Result
from harness.scenario.load import require_folder_name
from harness.scenario.schema import Check
from harness.waiting import activity

Tables: TypeAlias = Folder | pd.DataFrame | Sequence[Folder | pd.DataFrame]
Seconds = float | str


def evaluate(
    injections: Tables | Mapping[str, Tables],
    events: Mapping[str, tuple[Tables, Tables]] | None = None,
    live_time: Seconds | Mapping[str, Seconds] | None = None,
    *,
    segments: Folder | Sequence[Folder] | None = None,
    searches: str | Sequence[str] | None = None,
    rate_unit: str | None = None,
    keep: Mapping[str, Sequence[float]] | None = None,
    distribution: str | None = None,
    distance_param: str | None = None,
    max_distance: float | None = None,
    population: Density | str | None = None,
    expect: str | None = None,
    tolerance: float = 0.01,
    false_alarm: tuple[str, str] | None = None,
    checks: Sequence[Mapping[str, Any]] | None = None,
    out: Folder | None = None,
    name: str | None = None,
    plots: bool = True,
) -> Result:
    """Sensitive volumes and verdicts for searches that were run elsewhere.

    Parameters
    ----------
    injections : path, DataFrame, list or dict
        Injections with each search's false-alarm rate: the LVK's files, PyCBC's HDFINJFIND, or any
        table. The files of a list or a pattern are pooled, and those of a dict are separate
        searches. With `events` they need only their times.
    events : dict, optional
        By each search's name, its foreground and its background events, as in MLGWSC-1.
    live_time : float, str or dict, optional
        The seconds that the background covers, or text such as ``"30d"``, or either by name.
    segments : path or list, optional
        The strain files that were searched, or a table of ``start`` and ``end``. Only injections
        inside them count, and they give the default `live_time`.
    searches : list of str, optional
        The searches in the files to take, or any columns that hold rates. The default is all.
    rate_unit : {"year", "month", "day", "Hz"}, optional
        That of rates whose column's name gives none. The default is per year.
    keep : dict, optional
        Ranges outside which injections do not count, such as ``{"chirp_mass": (10, 50)}``.
    distribution : {"log", "uniform", "distancesquared", "volume"}, optional
        How the distances were drawn, by PyCBC's names. With `events` the default is ``"volume"``.
    distance_param : {"distance", "chirp_distance"}, optional
        Which was drawn so. The default is the chirp distance, if the file has that column.
    max_distance : float, optional
        The largest that could be drawn, in Mpc. By default the furthest injection sets the scale.
    population : callable or str, optional
        A function, or ``"mine.py:density"``, from a dict of the file's columns to the probability
        density of the masses and any spins. The injections are weighted to it.
    expect, tolerance
        As in a scenario's ``[[check]]``, with the tolerance as a fraction of a volume. They apply
        to every pair of searches or, with more than five, to the first against each of the others.
    false_alarm : (str, str), optional
        The range of the checks, as rates. The default is one a year to one a month, or the lowest
        such range that the background is long enough for.
    checks : list of dict, optional
        ``[[check]]`` tables to use in place of those pairs.
    out : str or path, optional
        The root of ``results/NAME`` and ``plots/NAME``. Without it no file is written.
    name : str, optional
        The default is the stem of a single file of injections, or ``"evaluation"``.
    plots : bool
        Whether to draw figures under `out`.
    """
    start, is_named = time.monotonic(), isinstance(injections, Mapping)
    named_tables = injections if isinstance(injections, Mapping) else {"": injections}
    groups = {str(label): as_sources(each, "injections") for label, each in named_tables.items()}
    sources = [source for group in groups.values() for source in group]
    if not sources:
        raise InputError("injections must name at least one file.")
    if events is None and (live_time is not None or segments is not None):
        raise InputError("live_time and segments apply only with lists of events. Leave them out.")
    if events is not None and (is_named or searches or rate_unit):
        raise InputError(
            "Lists of events name their own searches, and share one set of injections. Give those "
            "without names, and leave out searches and rate_unit."
        )
    if false_alarm is not None:
        require_rates(false_alarm, "false_alarm")
    is_single = len(sources) == 1 and isinstance(sources[0], Path)
    name = require_folder_name(name or (stem_of(sources[0]) if is_single else "evaluation"))
    law = as_law(distribution, distance_param, max_distance)
    density, density_name = as_density(population)
    reading = Reading(
        searches=as_names(searches),
        rate_unit=as_choice(rate_unit, [*RATE_UNITS], "rate_unit"),
        keep=read_ranges(keep, "keep"),
        segments=as_segments(segments),
        population=density,
        with_events=events is not None,
    )
    lists = {} if events is None else as_event_files(events, live_time, reading.segments)
    with activity("evaluating the searches"):
        found = (
            from_events(sources, lists, reading, law) if lists else from_rates(groups, reading, law)
        )
        curves, named = list(found.curves.values()), Rates(DURATION)
        ends = [end.strip() for end in false_alarm or usual_range(curves)]
        options = {"expect": expect, "tolerance": tolerance, "false_alarm": ends}
        Check.read({"statistics": ["a", "b"], **named.table(options, "")})
        valid = as_checks(found, checks, options, named)
        settings = {
            "injections": {label or "files": described(group) for label, group in groups.items()},
            "events": {
                label: {
                    "foreground": described(own.foreground),
                    "background": described(own.background),
                    "live_time": own.live_time,
                }
                for label, own in lists.items()
            },
            "keep": {key: limits for key, *limits in reading.keep},
            "distribution": law.distribution,
            "distance_param": law.parameter,
            "max_distance": law.largest,
            "population": density_name,
            "false_alarm": ends,
        }
        result = as_result(found, valid, RateAxis(named, curves), name, settings)
    result.manifest["seconds"] = round(time.monotonic() - start, 2)
    return store_outside_result(result, out, plots)
