"""Settings that the user wrote and that have no effect, as something else takes their place."""

from collections.abc import Iterable, Iterator
from typing import Any

from harness.conditioning import STEPS
from harness.models.priors import PRIORS
from harness.models.signals import SIGNALS
from harness.models.spectra import SPECTRA
from harness.scenario.noise_tables import NOISES
from harness.statistics import STATISTICS

_REGISTRIES: list[dict[str, Any]] = [NOISES, SPECTRA, SIGNALS, PRIORS, STATISTICS, STEPS]
_LISTS_OF_TABLES = ("glitches", "conditioning")


def default_model(table: str) -> str | None:
    """The model of a table that names none, by its dotted name. A statistic's is its label."""
    if table == "prior":
        return "gaussian"
    owner, _, label = table.partition(".")
    return label if owner == "statistics" and label and "." not in label else None


def _would_matter(key: str, value: Any, model: Any) -> bool:
    """Whether a setting applies to this model, and is not its default."""
    fields = [
        each[model].model_fields for each in _REGISTRIES if isinstance(model, str) and model in each
    ]
    known = [each[key] for each in fields if key in each]
    return key != "model" and (any(field.default != value for field in known) or not fields)


def _dropped(old: Any, new: Any, name: str) -> Iterator[str]:
    if name == "statistics" and isinstance(new, list) and isinstance(old, dict):
        new = {label: {} for label in new if isinstance(label, str)}
    if not (isinstance(old, dict) and isinstance(new, dict)):
        return
    model = new.get("model", default_model(name))
    for key, value in old.items():
        if key in new:
            yield from _dropped(value, new[key], f"{name}.{key}")
        elif name != "statistics" and (
            isinstance(value, dict) or key in _LISTS_OF_TABLES or _would_matter(key, value, model)
        ):
            yield f"{name}.{key}"


def replaced(old: Any, new: Any, name: str, by: str, swept: Iterable[str] = ()) -> list[str]:
    """Warn of what is lost when a whole table is replaced. Settings in `swept` are put back."""
    lost = [key for key in _dropped(old, new, name) if key not in swept]
    if not lost:
        return []
    return [
        f"{by} replaces the whole of {name}, and so drops {', '.join(lost)}. To keep that, repeat "
        f"it there, or change single settings, such as {name}.model."
    ]


def shadowed(settings: dict[str, Any], changed: Iterable[str]) -> Iterator[str]:
    """Warn of a point's swept or overridden settings that have no effect."""

    def table(value: Any) -> dict[str, Any]:
        return value if isinstance(value, dict) else {}

    for key in set(table(settings.get("bank"))) - {"phase"}:
        if f"signal.{key}" in changed:
            yield f"signal.{key} has no effect, as bank.{key} gives its values. Change that one."
    shared = table(settings.get("assume"))
    tables = {"assume.second": shared.get("second")} | {
        f"statistics.{label}.assume": table(options).get("assume")
        for label, options in table(settings.get("statistics")).items()
    }
    for name, own in tables.items():
        inherited = {"second", "known"} if name == "assume.second" else set()
        lost = sorted(shared.keys() - table(own).keys() - inherited)
        if own is not None and lost:
            yield (
                f"{name} replaces [assume], so it does not assume {', '.join(lost)}. Repeat "
                "what it should keep."
            )
