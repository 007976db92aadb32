"""`statistics` becomes a setup's entries, each with any conditioning steps in front of it."""

from typing import Any

from harness.conditioning import STEPS
from harness.conditioning.base import Step
from harness.errors import InputError
from harness.models.detector import Detector
from harness.models.glitches.base import Glitch
from harness.models.network import Network
from harness.models.recordings.recorded import Recorded
from harness.scenario.network_table import read_combination
from harness.scenario.noise_tables import read_assumed, read_assumed_glitches
from harness.scenario.schema import Top
from harness.searches.core.search import Search
from harness.searches.core.setup import Entry
from harness.searches.core.statistic import Statistic
from harness.settings import Context, as_table, choose
from harness.statistics import STATISTICS

MAX_STATISTICS = 64
MAX_STEPS = 16
_RESERVED_LABELS = ("signal", "trial", "weight")


def _steps(value: Any, where: str, context: Context) -> tuple[Step, ...]:
    """A step is a table, or a model's name, or through the Python interface a function."""
    if not isinstance(value, list) or len(value) > MAX_STEPS:
        raise InputError(
            f"{where} must be a list of up to {MAX_STEPS} steps, such as "
            f'[{{ model = "gate", level = 6 }}], but it is {repr(value)[:60]}.'
        )
    steps = []
    for number, step in enumerate(value, start=1):
        if callable(step):
            step = {"model": "python", "function": step}
        table = {"model": step} if isinstance(step, str) else step
        steps.append(choose(STEPS, table, f"{where}.{number}", context))
    return tuple(steps)


def _statistic(
    table: dict[str, Any], label: str, kind: type[Search], context: Context
) -> Statistic:
    where = f"statistics.{label}"
    steps = _steps(table.pop("conditioning", []), f"{where}.conditioning", context)
    statistic = choose(STATISTICS, table, where, context, label)
    try:
        return kind.with_conditioning(statistic, steps) if steps else statistic
    except InputError as error:
        raise InputError(f"{where}.{error}") from None


def _assumed_glitches(
    assume: Any, where: str, kind: type[Search], detector: Detector, context: Context
) -> tuple[Glitch, ...]:
    value = as_table({} if assume is None else assume, where).get("glitches", False)
    if value is not False:
        kind.check_option("assumed glitches")
    return read_assumed_glitches(value, detector, where, context)


def read_entries(
    top: Top,
    kind: type[Search],
    detectors: tuple[Detector, ...],
    network: Network | None,
    context: Context,
) -> tuple[Entry, ...]:
    """Each statistic of a scenario, with the noise that it assumes."""
    value, noises = top.statistics, tuple(detector.noise for detector in detectors)
    if value is None:
        value = list(kind.default_statistics)
    if isinstance(value, list) and all(isinstance(name, str) for name in value):
        if len(set(value)) < len(value):
            raise InputError(
                "statistics lists a name twice. To use a model twice, give each its own table, "
                'such as [statistics.clip3] with model = "clipped".'
            )
        value = {name: {} for name in value}
    if not isinstance(value, dict) or not 1 <= len(value) <= MAX_STATISTICS:
        raise InputError(
            f"statistics must be a list of 1 to {MAX_STATISTICS} names, or a table for each, "
            f"but it is {repr(value)[:60]}."
        )
    sites = network.detectors if network else ()
    read_assumed(top.assume, noises, sites, "assume", context)
    _assumed_glitches(top.assume, "assume", kind, detectors[0], context)
    entries = []
    for label, options in value.items():
        where = f"statistics.{label}"
        if not str(label).strip() or label in _RESERVED_LABELS:
            raise InputError(f"statistics: {label!r} cannot be a label. Choose another name.")
        if callable(options):
            options = {"model": "python", "function": options}
        table, assume, key = as_table(options, where), top.assume, "assume"
        if "assume" in table:
            assume, key = table.pop("assume"), f"{where}.assume"
        legend = table.pop("legend", None)
        if legend is not None and not (isinstance(legend, str) and legend.strip()):
            raise InputError(
                f'{where}.legend must be a name in quotes, such as "Soft clip", '
                f"but it is {repr(legend)[:60]}."
            )
        can_model = STATISTICS.get(str(table.get("model", label)), Statistic).models_glitches
        combining: dict[str, Any] = {
            key: table.pop(key) for key in ("combine", "cap") if key in table
        }
        statistic = _statistic(table, label, kind, context)
        glitches = _assumed_glitches(assume, key, kind, detectors[0], context)
        if glitches and not can_model and key != "assume":
            raise InputError(f"{key}.glitches applies only to bayes_factor. Remove it.")
        glitches = glitches if can_model else ()
        if glitches and isinstance(noises[0], Recorded):
            # The glitches take the place of the outliers that would otherwise be fitted.
            assume = {"model": "gaussian", **assume}
        assumed, known = read_assumed(
            assume, noises, sites, key, context, statistic.needs_only_scale
        )
        entries.append(
            Entry(
                label=str(label),
                statistic=statistic,
                assumed=assumed,
                known=known,
                glitches=glitches,
                legend=legend,
                combination=read_combination(combining, statistic, network, where),
            )
        )
    return tuple(entries)
