"""One file of injections: PyCBC's HDFINJFIND, a release of the LVK's, or any table."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from harness.arrays import Array, Mask
from harness.errors import InputError
from harness.evaluation.rate_columns import chosen_searches, rate_columns, read_rates
from harness.evaluation.segments import PADDING, Segments
from harness.evaluation.target_population import Density, target_weights
from harness.rates import UNITS
from harness.readers.binaries import Ranges, chirp_mass, component_masses, name_ranges, rows_within
from harness.readers.found_injections import found_by_pycbc
from harness.readers.rows import Rows, Source, open_table_or_frame

_PLACES = ("sim_inspiral", "injections", "events", "")
_NETWORK_SNRS = (
    "optimal_snr_net", "snr_net", "network_snr", "optimal_snr", "injected_snr", "snr",
)  # fmt: skip
_SURVEYED = "N_exp/R(z=0)"
"""The attribute in which the LVK gives its whole population's volume × time, in Gpc³ years."""


class Reading(NamedTuple):
    """What the user says of the files of injections.

    Attributes
    ----------
    searches, rate_unit
        The searches to take, if not all, and the unit of their rates, if not per year.
    keep, segments
        The ranges and the times within which injections count.
    population
        The density to weight them to.
    with_events
        Whether their rates come from lists of events, and not from the files themselves.
    """

    searches: Sequence[str] = ()
    rate_unit: str | None = None
    keep: Ranges = ()
    segments: Segments | None = None
    population: Density | None = None
    with_events: bool = False


@dataclass(kw_only=True)
class InjectionFile:
    """The injections that count. Each array has an entry for each.

    Attributes
    ----------
    parameters
        Those that it gives of `time`, `distance`, `chirp_mass` and `snr`.
    rates
        Each search's false-alarm rates per second, with infinity for a missed injection.
    weights, are_volumes
        Their own weights, and whether a mean of those over all draws is a volume in Mpc³.
    generated
        The number of draws, if the weights are relative to that. Some draws may have no row.
    seconds
        The time that was searched, if it is stated.
    has_chirp_distance
        Whether it has that column, and so was presumably drawn in chirp distance.
    is_partial
        Whether the rates cover only a part of its time, as in a mixture of observing runs.
    every_time
        The times of all its injections, whether they count or not.
    """

    name: str
    layout: Literal["HDFINJFIND", "LVK", "table"]
    parameters: dict[str, Array]
    rates: dict[str, Array] = field(default_factory=dict)
    weights: Array
    are_volumes: bool = False
    generated: float | None = None
    seconds: float | None = None
    has_chirp_distance: bool
    is_partial: bool = False
    every_time: Array | None
    notes: list[str]
    cautions: list[str] = field(default_factory=list)


def _snrs(rows: Rows) -> Array | None:
    """The network's optimal SNR, from its own column or from each detector's."""
    own = [k for k, name in enumerate(rows.names) if name.lower().startswith("optimal_snr_")]
    network = rows.find(*_NETWORK_SNRS)
    columns = [rows.table.columns[k].numbers() for k in (own if network is None else [network])]
    return np.sqrt(np.nansum(np.square(columns), axis=0)) if columns else None


def _parameters(rows: Rows, *, needs_times: bool) -> dict[str, Array]:
    times = None
    with contextlib.suppress(*([] if needs_times else [InputError])):  # as for dates in words
        times = rows.times()
    masses = component_masses(rows)
    if masses is None and (masses := component_masses(rows, source_frame=True)):
        redshifts = rows.get("redshift", 0)
        stretch = 1 if redshifts is None else 1 + redshifts
        masses = masses[0] * stretch, masses[1] * stretch
    found = {
        "time": times,
        "distance": rows.get("distance", 0),
        "chirp_mass": chirp_mass(*masses) if masses else None,
        "snr": _snrs(rows),
    }
    return {name: values for name, values in found.items() if values is not None}


def _loudness(parameters: dict[str, Array]) -> Array | None:
    if "snr" in parameters or "distance" not in parameters:
        return parameters.get("snr")
    return parameters.get("chirp_mass", 1.0) ** (5 / 6) / parameters["distance"]


def _without_rates(rows: Rows) -> str:
    """What a file with no rates seems to be, and what to do."""
    if rows.find("stat") is not None and rows.find("distance") is None:
        return (
            "is a list of events, and not of injections. Name the file of injections first, and "
            "give this one as a search's foreground or background."
        )
    if rows.find("distance", "time") is not None:
        return (
            "holds injections, but no search's false-alarm rates. Give the searches' foreground "
            "and background events too, or name the columns of rates with --search. "
            f"{rows.listing()}"
        )
    kind = "looks like a template bank" if rows.find("mass1") is not None else "is no such table"
    return (
        f"injections are needed, with columns such as far_NAME, and this {kind}. {rows.listing()}"
    )


def _without_searches(rows: Rows) -> Mask:
    """The rows from O1 and O2, whose sensitivity the LVK estimates from the SNR alone."""
    run, snr = rows.find("name"), rows.find("semianalytic_observed_phase_maximized_snr_net")
    if run is not None:
        return np.isin(np.char.lower(rows.table.columns[run].words()), ["o1", "o2"])
    return np.zeros(len(rows), bool) if snr is None else rows.table.columns[snr].numbers() > 0


def _counted(rows: Rows, usable: Mask, reading: Reading) -> tuple[Mask, int, list[str]]:
    """The rows that count, the number before `keep` is applied, and phrases on the others."""
    said = []
    if reading.segments:
        times = rows.times()
        assert times is not None
        inside = reading.segments.hold(times)
        if not (usable & inside).any():
            raise rows.refuse(
                f"none of its injections, at {times.min():.0f} to {times.max():.0f} s, is in the "
                f"segments, at {reading.segments.starts[0]:.0f} to {reading.segments.ends[-1]:.0f} "
                "s. Check that they are of the same data."
            )
        usable = usable & inside
        said.append(
            f"{(~inside).sum():,} are outside the segments or {PADDING:g} s from their ends"
        )
    kept = rows_within(rows, reading.keep, "keep")
    if reading.keep:
        frame = " in the source frame" if rows.find("mass1_source") is not None else ""
        said.append(f"{(usable & ~kept).sum():,} are outside {name_ranges(reading.keep)}{frame}")
    if not (usable & kept).any():
        raise rows.refuse(
            "has no injection that was analysed and is kept. Check the file and keep."
        )
    return usable & kept, int(usable.sum()), said


def _add_rates(
    file: InjectionFile, rows: Rows, counted: Mask, reading: Reading, loudness: Array | None
) -> None:
    columns = rate_columns(rows, reading.searches)
    if not columns:
        raise rows.refuse(_without_rates(rows))
    for name in chosen_searches(list(columns), reading.searches, rows):
        file.rates[name], cautions = read_rates(
            rows, columns[name], reading.rate_unit, counted, loudness
        )
        file.cautions += cautions
    if any(not column.unit for name in file.rates for column in columns[name] if column):
        unit = "in Hz" if reading.rate_unit == "Hz" else f"per {reading.rate_unit or 'year'}"
        file.notes.append(f"Its rates are read as {unit}.")


def _add_weights(
    file: InjectionFile, rows: Rows, counted: Mask, draws: int, reading: Reading
) -> None:
    """`draws` is their number if the file does not say."""
    if (own := rows.find("mixture_weight", "weights", "weight")) is not None:
        file.weights = rows.numbers(own, 0, closed=True)[counted]
        file.notes.append(f"Each has its {rows.names[own]}.")
        if not file.weights.any():
            raise rows.refuse(f"{rows.names[own]} is 0 for every injection. Remove that column.")
    if reading.population:
        weights, note, cautions = target_weights(rows, counted, reading.population)
        file.weights, file.are_volumes = file.weights * weights, True
        file.generated = file.generated or draws
        file.notes.append(note)
        file.cautions += cautions
    elif file.generated and file.seconds and (surveyed := rows.fact(_SURVEYED)):
        volume = 1e9 * surveyed * UNITS["year"] / file.seconds
        file.weights, file.are_volumes = file.weights * volume, True


def _generated(rows: Rows, reading: Reading) -> float | None:
    accepted, rejected = rows.fact("n_accepted"), rows.fact("n_rejected")
    total = rows.fact("total_generated") or (accepted + rejected if accepted and rejected else None)
    if total and total < len(rows):
        raise rows.refuse(f"has {len(rows):,} rows of {total:,.0f} generated. Correct that number.")
    if total and reading.segments:
        raise rows.refuse(
            "does not have a row for every draw, so it cannot be cut to segments. Leave them out."
        )
    return total


def read_injection_file(source: Source, reading: Reading) -> InjectionFile:
    """Read a file or a DataFrame, and keep the injections that count."""
    with open_table_or_frame(source, _PLACES) as rows:
        if not len(rows):
            raise rows.refuse("holds no injections. Check that it is the right file.")
        pycbc = found_by_pycbc(source, len(rows)) if isinstance(source, Path) else None
        generated, early = _generated(rows, reading), np.zeros(len(rows), bool)
        if generated:
            early = _without_searches(rows)
        usable = pycbc.analysed if pycbc else ~early
        rows.unused = ~usable
        parameters = _parameters(rows, needs_times=reading.with_events)
        if reading.with_events and (
            pycbc or "time" not in parameters or rows.find("stat") is not None
        ):
            raise rows.refuse(
                "is not a list of injections with their times, tc, which events are matched to. "
                f"Name that file first. {'It has rates of its own.' if pycbc else rows.listing()}"
            )
        counted, draws, said = _counted(rows, usable, reading)
        if not usable.all():
            why = (
                "are vetoed or were not analysed"
                if pycbc
                else "are from O1 or O2 and have no rates"
            )
            said.insert(0, f"{(~usable).sum():,} {why}")
        head = f"{rows.name}: {counted.sum():,} of {len(rows):,} injections count"
        file = InjectionFile(
            name=rows.name,
            layout="HDFINJFIND" if pycbc else "LVK" if generated else "table",
            parameters={name: values[counted] for name, values in parameters.items()},
            weights=np.ones(counted.sum()),
            generated=generated,
            seconds=rows.fact("analysis_time_s", "total_analysis_time"),
            has_chirp_distance=rows.find("chirp_distance") is not None,
            is_partial=bool(early.any()),
            every_time=parameters.get("time"),
            notes=["; ".join([head, *said]) + "."],
        )
        if pycbc:
            file.rates[""] = pycbc.rates[counted]
            chosen_searches([""], reading.searches, rows)
        elif not reading.with_events:
            _add_rates(file, rows, counted, reading, _loudness(parameters))
        _add_weights(file, rows, counted, draws, reading)
    return file
