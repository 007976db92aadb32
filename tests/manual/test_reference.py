"""The reference has every public name, scenario key and output column, with the code's defaults."""

import re
import tomllib

import pytest
from pydantic_core import to_jsonable_python
from support.manual import read

import harness
from harness.conditioning import STEPS
from harness.models.event_rules import EventRules
from harness.models.glitches import GLITCHES
from harness.models.network import Combination, Network
from harness.models.population import Population
from harness.models.priors import PRIORS
from harness.models.signals import SIGNALS
from harness.models.spectra import SPECTRA
from harness.results.tables import COLUMNS, OPTIONAL
from harness.scenario.bank_table import _Options
from harness.scenario.noise_tables import NOISES
from harness.scenario.schema import Check, Figure, Stop, Top
from harness.scenario.sweep import Range
from harness.statistics import STATISTICS

SECTIONS = {
    "Top level": {"": Top},
    "`[noise]`": NOISES,
    "`[noise.spectrum]`": SPECTRA,
    "`[[noise.glitches]]`": GLITCHES,
    "`[signal]`": SIGNALS,
    "Statistics": STATISTICS,
    "Conditioning steps": STEPS,
    "`[prior]`": PRIORS,
    "`[population]`": {"": Population},
    "`[bank]`": {"": _Options},
    "`[events]`": {"": EventRules},
    "`[network]`": {"": Network},
    "`[[check]]`": {"": Check},
    "`[sweep]`": {"": Range},
    "`[stop]`": {"": Stop},
}
OF_EVERY_STATISTIC = {"legend", "assume", "conditioning", *Combination.model_fields}
"""These are taken out of a statistic's table before its model reads the rest."""
DEPENDS_ON_OTHER_SETTINGS = {"rate", "slides", "min", "max"}

PAGE = read("docs/reference/scenarios.md")


def section(title, page=PAGE):
    return page.split(f"# {title}\n")[1].split("\n#")[0]


def documented(title, page):
    """By each model's name, what the table gives as each key's default."""
    found, model = {}, ""
    for line in re.findall(r"^\|(.*)\|$", section(title, page), re.MULTILINE)[2:]:
        *names, keys, default, _ = (cell.strip() for cell in line.split("|"))
        model = "".join(names).strip("`") or model
        found.setdefault(model, {}).update(dict.fromkeys(re.findall(r"`(\w+)`", keys), default))
    return found


def assert_documented(title, page=PAGE):
    found, models = documented(title, page), SECTIONS[title]
    shared = found.pop("any", {})
    assert set(found) == set(models)
    for name, model in models.items():
        keys = shared | found[name]
        assert set(keys) == set(model.model_fields) | (
            OF_EVERY_STATISTIC if models is STATISTICS else set()
        )
        for key, field in model.model_fields.items():
            if field.default_factory or field.default is None or field.is_required():
                assert not re.fullmatch(r"`[^`]*`", keys[key]), (name, key)
            elif re.fullmatch(r"`[^`]*`", keys[key]):
                value = tomllib.loads(f"value = {keys[key].strip('`')}")["value"]
                # A range may be written as one number, and an empty table is kept as a tuple.
                assert to_jsonable_python(field.default) in (value, [value, value], value or [])
            else:
                assert key in DEPENDS_ON_OTHER_SETTINGS, (name, key)


@pytest.mark.parametrize("title", SECTIONS)
def test_every_scenario_key_is_documented_with_its_default(title):
    assert_documented(title)


@pytest.mark.parametrize("wrong", ["| `dof` | `4` |", "| `degrees` | `3` |", "| | |"])
def test_a_wrong_default_or_a_missing_key_is_noticed(wrong):
    with pytest.raises(AssertionError):
        assert_documented("`[noise]`", PAGE.replace("| `dof` | `3` |", wrong))


def test_every_kind_of_figure_is_documented():
    kinds = Figure.model_json_schema()["properties"]["figure"]["anyOf"][0]["enum"]
    assert all(f"`{kind}`" in section("Kinds of figure") for kind in kinds)


def test_every_public_name_is_documented():
    headings = re.findall(r"^### `(\w+)`", read("docs/reference/python.md"), re.MULTILINE)
    assert {*headings, "__version__"} == set(harness.__all__)
    assert all(getattr(harness, name).__doc__ for name in headings)


def test_every_table_and_column_is_documented():
    page = read("docs/reference/output-files.md")
    for name, columns in (COLUMNS | OPTIONAL).items():
        (row,) = re.findall(rf"^\| `{name}\.csv` .*", page, re.MULTILINE)
        assert [column for column in columns if f"`{column}`" not in row] == []
