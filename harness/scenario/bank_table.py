"""`[bank]` becomes the parameter space of a template bank."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from harness.errors import InputError, suggest
from harness.models.signals import SIGNALS
from harness.models.signals.base import Signal, Waveform
from harness.models.signals.parameters import ParameterSpace, Region
from harness.readers.banks import MASSES
from harness.readers.binaries import read_ranges
from harness.scenario.bank_files import BankFile
from harness.scenario.sweep import listed
from harness.searches.waveform.bank.factory import TemplateFactory
from harness.searches.waveform.bank.placement import MAX_WAVEFORMS, place
from harness.searches.waveform.bank.quadratures import unwrapped_reach
from harness.settings import Context, Count, Settings, as_table, choose


def _phase(value: Any) -> Any:
    if value != "any" and not (isinstance(value, int | float) and value >= 0 and value % 1 == 0):
        raise ValueError('must be "any", true or a number of phases')
    return value


def _injections(value: Any) -> Any:
    if not isinstance(value, Mapping) and value not in ("members", "between"):
        raise ValueError('must be "members", "between" or a table of ranges')
    return value


class _Options(Settings):
    time: bool = False
    time_step: Count | None = None
    phase: Annotated[bool | Count | Literal["any"], BeforeValidator(_phase)] = False
    injections: Annotated[Any, BeforeValidator(_injections)] = "members"
    table: Any = None
    keep: Any = None

    def phases(self, positive: bool) -> tuple[float, ...] | None:
        if self.phase == "any":
            return None
        # A two-sided search covers the second half of the circle through the amplitude's sign.
        halves = 2 if positive else 1
        count = 8 * halves if self.phase is True else int(self.phase)
        _require_few(count)
        return tuple(halves * math.pi * k / count for k in range(count)) or (0.0,)

    def parameter_space(self, waveforms: tuple[Waveform, ...], positive: bool) -> ParameterSpace:
        step = (self.time_step or 1) if self.time else None
        return ParameterSpace(waveforms, self.phases(positive), step)


class _Covered(Settings):
    """A range whose values are placed by their match."""

    start: float
    stop: float
    minimal_match: float = Field(ge=0.5, le=0.9999)


def _require_few(waveforms: int) -> None:
    if waveforms > MAX_WAVEFORMS:
        raise InputError(f"bank must have from 1 to {MAX_WAVEFORMS:,} waveforms, phases included.")


def _is_continuous(signal: Signal, key: str) -> bool:
    return "float" in str(type(signal).model_fields[key].annotation)


def _covered(table: dict[str, Any], signal: Signal) -> dict[str, _Covered]:
    """Take the ranges that have a minimal match out of the table."""
    found = {}
    for key, value in list(table.items()):
        if isinstance(value, Mapping) and any("match" in str(name) for name in value):
            if "count" in value or not _is_continuous(signal, key):
                raise InputError(
                    f"bank.{key}.minimal_match is for a setting that may be any number, and takes "
                    "the place of count. Remove it, or count."
                )
            found[key] = _Covered.read(table.pop(key), f"bank.{key}")
    return found


def _as_ranges(ends: Mapping[str, Sequence[float]]) -> tuple[tuple[str, float, float], ...]:
    return tuple((key, float(low), float(high)) for key, (low, high) in ends.items())


def _require_given(varied: Sequence[str], table: Mapping[str, Any]) -> None:
    """Refuse a table of injections that leaves open a setting in which the templates differ."""
    for key in varied:
        if key not in table and not (key in MASSES and any(each in table for each in MASSES)):
            raise InputError(
                f"bank.injections does not give {key}, which differs between the templates. Make "
                "it a table with a value or a range [low, high] for that."
            )


def _separate_region(
    table: Mapping[str, Any], settings: dict[str, Any], context: Context
) -> Region:
    """Injections whose settings are each one value, or uniform between two. The rest are these."""
    where = "bank.injections"
    ranged = {key: value for key, value in table.items() if isinstance(value, list | tuple)}
    ranges = read_ranges(ranged, where)
    if any(key in MASSES for key in table):
        settings = {key: value for key, value in settings.items() if key not in MASSES}
    low, _ = (
        choose(
            SIGNALS, {**settings, **table, **{row[0]: row[end] for row in ranges}}, where, context
        )
        for end in (1, 2)
    )
    assert isinstance(low, Waveform)
    return Region((low,), ranges, is_separate=True)


def _from_file(
    file: BankFile, options: _Options, context: Context
) -> tuple[tuple[Waveform, ...], Region | None]:
    """The templates, and where injections come from if not from among them."""
    waveforms = file.waveforms(context)
    if options.injections == "members":
        return waveforms, None
    table = file.ranges() if options.injections == "between" else options.injections
    varied = [key for key, values in file.rows.columns.items() if np.unique(values).size > 1]
    _require_given([k for k in varied if k not in file.signal and not k.startswith("spin")], table)
    # Injections have no spins unless they are given some.
    first = {key: value for key, value in file.settings(0).items() if not key.startswith("spin")}
    spins = {key: value for key, value in file.signal.items() if key.startswith("spin")}
    region = _separate_region(table, first | spins, context)
    return waveforms, replace(region, kinds=(region.kinds[0].in_bank_file(),))


def _from_grids(
    table: dict[str, Any],
    settings: Any,
    signal: Signal,
    options: _Options,
    factory_for: Callable[[Sequence[Waveform]], TemplateFactory],
    positive: bool,
    context: Context,
) -> tuple[tuple[Waveform, ...], Region | None]:
    """The same for lists of values, and for ranges whose templates are placed by their match."""
    covered = _covered(table, signal)
    grids = {key: listed(values, f"bank.{key}") for key, values in table.items()}
    empty = options.parameter_space((), positive)
    _require_few(math.prod(map(len, grids.values())) * len(empty.phases or [0]))

    def waveforms(values: dict[str, list[Any]]) -> Any:
        rows = (dict(zip(values, row, strict=True)) for row in itertools.product(*values.values()))
        return tuple(choose(SIGNALS, {**settings, **row}, "bank", context) for row in rows)

    def region(ends: dict[str, list[float]]) -> Region:
        kinds = waveforms(grids | {key: pair[:1] for key, pair in ends.items()})
        return Region(kinds, _as_ranges(ends))

    ends = {key: sorted([each.start, each.stop]) for key, each in covered.items()}
    found = waveforms(grids | ends)
    if covered:
        factory = factory_for(found)
        factory.bank(replace(empty, waveforms=found, time_step=None))  # refuses impossible ends
        match = max(each.minimal_match for each in covered.values())
        found = place(factory, empty, region(ends), match, positive)
    if options.injections == "members":
        return found, None
    if options.injections != "between":
        _require_given([k for k, v in (grids | ends).items() if len(v) > 1], options.injections)
        return found, _separate_region(options.injections, dict(settings), context)
    ends |= {k: [min(v), max(v)] for k, v in grids.items() if _is_continuous(signal, k)}
    return found, region(ends)


def read_bank(
    value: Any,
    settings: Any,
    signal: Signal,
    file: BankFile | None,
    factory_for: Callable[[Sequence[Waveform]], TemplateFactory],
    positive: bool,
    context: Context,
) -> ParameterSpace:
    """Read the table, and place the templates of any range that has a minimal match.

    Parameters
    ----------
    value
        The table.
    settings, signal
        The `[signal]` table, some of whose values the bank replaces, and its model.
    file
        The one that `bank.table` names, if any.
    factory_for
        Given the longest waveforms among others: what whitens any, to compute their matches.
    positive
        Whether the signal's sign is known.
    context
        Where to find files.
    """
    table = as_table(value, "bank")
    options = _Options.read({k: table.pop(k) for k in _Options.model_fields if k in table}, "bank")
    if options.time_step is not None and (options.time_step < 1 or not options.time):
        raise InputError("bank.time_step must be at least 1 sample, and needs bank.time = true.")
    choices = [*_Options.model_fields, *type(signal).model_fields]
    for key in table:
        if key not in choices:
            raise InputError(f"bank.{key} is not a setting here. {suggest(key, choices)}")
        if file:
            raise InputError(
                f"bank.{key} does not apply with bank.table, whose rows are the templates. To take "
                f"some of them, use bank.keep.{key}. To draw signals, use bank.injections.{key}."
            )
    if file:
        found, between = _from_file(file, options, context)
    else:
        found, between = _from_grids(
            table, settings, signal, options, factory_for, positive, context
        )
    space = replace(options.parameter_space(found, positive), between=between)
    _require_few(len(found) * len(space.phases or [0]))
    factory = factory_for(space.to_hold)
    if file:
        file.require_room(found, factory.sampling)
        space = replace(space, origin=file.origin(factory.sampling))
    if between and between.is_separate:
        try:
            factory.bank(ParameterSpace(between.corners()))
        except InputError as error:
            raise InputError(f"bank.injections, at the ends of its ranges: {error}") from None
    if factory.filtered and options.time and not factory.sampling.trial:
        axes = factory.bank(ParameterSpace(space.to_hold)).quadratures.axes
        space = replace(space, reach=unwrapped_reach(axes))
    return space


def with_first_values(signal: Any, bank: Any) -> Any:
    """The signal's settings, which need not repeat those that the bank gives."""
    if not (isinstance(signal, Mapping) and isinstance(bank, Mapping)):
        return signal
    model = SIGNALS.get(signal["model"]) if isinstance(signal.get("model"), str) else None
    given = {}
    for key, values in bank.items():
        if model and key in model.model_fields and key not in _Options.model_fields:
            first = values.get("start") if isinstance(values, Mapping) else None
            given[key] = values[0] if isinstance(values, list) and values else first
    return {**{key: value for key, value in given.items() if value is not None}, **signal}
