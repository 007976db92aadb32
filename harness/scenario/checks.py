"""The `[[check]]` tables, validated against the statistics that there are."""

from typing import Any

from harness.errors import InputError, suggest
from harness.rates import Rates
from harness.scenario.schema import Check


def read_checks(value: Any, labels: list[str], rates: Rates) -> tuple[Check, ...]:
    if not isinstance(value, list | None):
        raise InputError("check must be a list of tables. Write [[check]], with double brackets.")
    checks = []
    for number, table in enumerate(value or [], start=1):
        checks.append(Check.read(rates.table(table, f"check.{number}"), f"check.{number}"))
        for name in checks[-1].statistics:
            if name not in labels:
                raise InputError(
                    f"check.{number}.statistics names {name!r}, which is not among the "
                    f"statistics. {suggest(name, labels)}"
                )
    return tuple(checks)
