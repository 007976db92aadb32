"""The command for other searches' results."""

import os
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from harness.cli.console import Status, output
from harness.cli.inspecting import number_or_text
from harness.cli.running import NoPlots, Out, conclude
from harness.errors import InputError

_MOST_NOTES = 12


def _by_name(words: list[str] | None) -> dict[str, list[str]]:
    """From words such as NAME=VALUE. A value with no name has the name ""."""
    found: dict[str, list[str]] = {}
    for word in words or []:
        name, equals, value = word.partition("=")
        is_named = equals and not os.path.exists(word) and os.sep not in name
        found.setdefault(name if is_named else "", []).append(value if is_named else word)
    return found


def _ranges(words: list[str] | None) -> dict[str, list[float]]:
    found = {}
    for word in words or []:
        name, _, ends = word.partition("=")
        try:
            low, high = ends.split(":")
            found[name] = [float(low or "-inf"), float(high or "inf")]
        except ValueError:
            raise InputError(f"--keep {word}: write it as chirp_mass=LOW:HIGH.") from None
    return found


def _events(foreground: list[str] | None, background: list[str] | None) -> Any:
    fore, back = _by_name(foreground), _by_name(background)
    for name in sorted(fore.keys() ^ back.keys()):
        lacking = "--background" if name in fore else "--foreground"
        raise InputError(
            f"{name or 'The search'} has no {lacking}. Add {lacking} {name and name + '='}FILE."
        )
    return {name or "search": (fore[name], back[name]) for name in fore} or None


def _live_time(words: list[str] | None, events: Any) -> Any:
    given = {name: number_or_text(values[-1]) for name, values in _by_name(words).items()}
    for name in sorted(given.keys() - {"", *(events or given)}):
        raise InputError(f"--live-time names {name}, which has no events. Check the spelling.")
    return {name: given.get(name, given.get("")) for name in events} if events else given or None


def evaluate(
    injections: Annotated[
        list[str],
        Argument(
            metavar="[NAME=]FILE...",
            help="Injections. Files of one name, or of none, are pooled as one search's.",
        ),
    ],
    foreground: Annotated[
        list[str] | None, Option(metavar="NAME=FILE", help="A search's events with the injections.")
    ] = None,
    background: Annotated[
        list[str] | None,
        Option(metavar="NAME=FILE", help="A search's events without the injections."),
    ] = None,
    live_time: Annotated[
        list[str] | None,
        Option(metavar="[NAME=]TIME", help="The background's length, in seconds or as in 30d."),
    ] = None,
    segments: Annotated[
        list[str] | None, Option(metavar="FILE", help="The strain that was searched, or its times.")
    ] = None,
    search: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="A search or a column of rates. Default: all."),
    ] = None,
    rate_unit: Annotated[
        str | None,
        Option(metavar="UNIT", help="Rates are per year (the default), month or day, or in Hz."),
    ] = None,
    keep: Annotated[
        list[str] | None,
        Option(metavar="KEY=LOW:HIGH", help="Count only these injections, as in chirp_mass=10:50."),
    ] = None,
    distribution: Annotated[
        str | None,
        Option(help="How distances were drawn: log, uniform, distancesquared or volume."),
    ] = None,
    distance_param: Annotated[
        str | None, Option(help="Which was drawn: distance or chirp_distance.")
    ] = None,
    max_distance: Annotated[
        float | None, Option(metavar="MPC", help="The largest distance that could be drawn.")
    ] = None,
    population: Annotated[
        str | None, Option(metavar="FILE.py:NAME", help="A density to weight the injections to.")
    ] = None,
    expect: Annotated[str | None, Option(help="Expect equivalent, different or better.")] = None,
    tolerance: Annotated[
        float, Option(help="The largest gap that counts as equivalent, as a fraction of a volume.")
    ] = 0.01,
    false_alarm: Annotated[
        tuple[str, str] | None,
        Option(metavar="LOW HIGH", help="The range of rates, such as 1/year 1/month."),
    ] = None,
    out: Out = Path(),
    name: Annotated[str | None, Option(help="The result's name. Default: the file's stem.")] = None,
    no_plots: NoPlots = False,
) -> None:
    """Volumes and verdicts for searches run elsewhere."""
    groups, events = _by_name(injections), _events(foreground, background)
    if "" in groups and len(groups) > 1:
        raise InputError(
            f"{groups[''][0]} has no name, and other files do. Write each as NAME=FILE, with a "
            'pattern in quotes, as in "one=run/*.hdf".'
        )
    from harness.api import evaluating
    from harness.presentation.terminal import show_lines
    from harness.presentation.words import folded, notes

    result = evaluating.evaluate(
        groups.get("") or groups,
        events,
        _live_time(live_time, events),
        segments=segments or None,
        searches=search,
        rate_unit=rate_unit,
        keep=_ranges(keep),
        distribution=distribution,
        distance_param=distance_param,
        max_distance=max_distance,
        population=population,
        expect=expect,
        tolerance=tolerance,
        false_alarm=false_alarm,
        out=out,
        name=name,
        plots=not no_plots,
    )
    show_lines(output(), folded(notes(result), result.manifest["input_files"]), limit=_MOST_NOTES)
    raise Status(conclude(result, out, not no_plots))
