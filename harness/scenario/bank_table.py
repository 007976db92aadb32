"""`[bank]` becomes the parameter space of a template bank."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from harness.errors import InputError, suggest
from harness.models.signals import SIGNALS
from harness.models.signals.base import Signal, Waveform
from harness.models.signals.parameters import ParameterSpace, Region
from harness.scenario.sweep import listed
from harness.searches.waveform.bank.factory import TemplateFactory
from harness.searches.waveform.bank.placement import MAX_WAVEFORMS, place
from harness.searches.waveform.bank.quadratures import unwrapped_reach
from harness.settings import Context, Count, Settings, as_table, choose


def _phase(value: Any) -> Any:
    if value != "any" and not (isinstance(value, int | float) and value >= 0 and value % 1 == 0):
        raise ValueError('must be "any", true or a number of phases')
    return value


class _Options(Settings):
    time: bool = False
    time_step: Count | None = None
    phase: Annotated[bool | Count | Literal["any"], BeforeValidator(_phase)] = False
    injections: Literal["members", "between"] = "members"

    def phases(self, positive: bool) -> tuple[float, ...] | None:
        if self.phase == "any":
            return None
        # A two-sided search covers the second half of the circle through the amplitude's sign.
        halves = 2 if positive else 1
        count = 8 * halves if self.phase is True else int(self.phase)
        _require_few(count)
        return tuple(halves * math.pi * k / count for k in range(count)) or (0.0,)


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


def read_bank(
    value: Any,
    settings: Any,
    signal: Signal,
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
    factory_for
        Given the waveforms at the ends of the ranges: what whitens any, to compute their matches.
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
    covered = _covered(table, signal)
    grids = {key: listed(values, f"bank.{key}") for key, values in table.items()}
    step = (options.time_step or 1) if options.time else None
    parameter_space = ParameterSpace((), options.phases(positive), step)
    _require_few(math.prod(map(len, grids.values())) * len(parameter_space.phases or [0]))

    def waveforms(values: dict[str, list[Any]]) -> Any:
        rows = (dict(zip(values, row, strict=True)) for row in itertools.product(*values.values()))
        return tuple(choose(SIGNALS, {**settings, **row}, "bank", context) for row in rows)

    ends = {key: sorted([each.start, each.stop]) for key, each in covered.items()}
    found = waveforms(grids | ends)
    factory = factory_for(found)
    if covered:
        factory.bank(
            replace(parameter_space, waveforms=found, time_step=None)
        )  # refuses impossible ends
        ranges = tuple((key, low, high) for key, (low, high) in ends.items())
        region = Region(waveforms(grids | {key: pair[:1] for key, pair in ends.items()}), ranges)
        match = max(each.minimal_match for each in covered.values())
        found = place(factory, parameter_space, region, match, positive)
    parameter_space = replace(parameter_space, waveforms=found)
    if factory.filtered and options.time and not factory.sampling.trial:
        axes = factory.bank(ParameterSpace(found)).quadratures.axes
        parameter_space = replace(parameter_space, reach=unwrapped_reach(axes))
    if options.injections == "between":
        ends |= {k: [min(v), max(v)] for k, v in grids.items() if _is_continuous(signal, k)}
        kinds = waveforms(grids | {key: pair[:1] for key, pair in ends.items()})
        ranges = tuple((key, float(low), float(high)) for key, (low, high) in ends.items())
        parameter_space = replace(parameter_space, between=Region(kinds, ranges))
    return parameter_space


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
