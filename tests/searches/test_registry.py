"""Each search owns its choices, and the manual says what they are."""

import ast

from support import ROOT, scenario

import harness
from docs.generate import combinations
from harness.scenario.scenario import points_of
from harness.searches.registry import SEARCHES

PACKAGE = ROOT / "harness"
KINDS = ("waveform", "stochastic", "network")


def imports_in(path):
    nodes = ast.walk(ast.parse(path.read_text(encoding="utf-8")))
    return [node.module for node in nodes if isinstance(node, ast.ImportFrom)]


def test_the_manuals_table_of_combinations_has_a_column_for_each_search():
    settings = [scenario(**each, statistics=["clipped"]) for each in combinations.SEARCHES.values()]
    loaded = [harness.load(each) for each in settings]
    assert tuple(type(points_of(each)[0].search) for each in loaded) == SEARCHES


def test_kinds_that_share_a_signal_read_a_scenario_alike():
    names = ("detector_count", "default_statistics", "refusals")
    for kind in (kind for kind in SEARCHES if not kind.is_network):
        first = next(other for other in SEARCHES if other.signal_type is kind.signal_type)
        assert all(getattr(kind, name) == getattr(first, name) for name in names)


def test_no_code_outside_a_search_knows_which_kind_it_is():
    """Statistics implement a kind's interface. The parser of `[bank]` places templates, and that of
    `[events]` sizes the margins. A network is built on the search in one detector."""
    for path in PACKAGE.rglob("*.py"):
        name = path.relative_to(PACKAGE).as_posix()
        if name.startswith("statistics/") or name == "searches/registry.py":
            continue
        others = [kind for kind in KINDS if not name.startswith(f"searches/{kind}/")]
        others = ["stochastic"] if name.startswith("searches/network/") else others
        for module in imports_in(path):
            parsed = ".waveform.bank." in module or module.endswith(".waveform.events.stretch")
            if not (name.startswith("scenario/") and parsed):
                assert not any(module.startswith(f"harness.searches.{k}") for k in others), name
