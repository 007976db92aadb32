"""Verdicts for a CI service: JUnit XML and a Markdown summary."""

import itertools
import re
from xml.etree import ElementTree

import pandas as pd

from harness.presentation.markup import Table, as_markdown, markdown_table
from harness.presentation.words import check_lines, headline

_MAX_ROWS = 200
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_ELEMENTS = {"fails": "failure", "inconclusive": "error"}


def junit(name: str, checks: pd.DataFrame, troubles: list[str], remarks: list[str]) -> str:
    """A case for each check. An inconclusive one is an error, so that it never looks green."""
    suite = ElementTree.Element("testsuite", name=name)
    taken: set[str] = set()

    def add_case(title: str) -> ElementTree.Element:
        """Some services keep only the first case of a name, so a repeated name gets a number."""
        title = _NOT_XML.sub(" ", title)
        numbered = (f"{title} ({number})" for number in itertools.count(2))
        free = next(each for each in itertools.chain([title], numbered) if each not in taken)
        taken.add(free)
        return ElementTree.SubElement(suite, "testcase", classname=name, name=free)

    for line in check_lines(checks):
        case = add_case(f"{line.pair} at {line.where}" if line.where else line.pair)
        text = f"{line.verdict}. {line.explanation}"
        if line.outcome in _ELEMENTS:
            ElementTree.SubElement(case, _ELEMENTS[line.outcome], message=text).text = text
        else:
            ElementTree.SubElement(case, "system-out").text = text
    for text in troubles:
        ElementTree.SubElement(add_case("the run finished"), "error", message=text)
    for key, path in (("tests", "testcase"), ("failures", "*/failure"), ("errors", "*/error")):
        suite.set(key, str(len(suite.findall(path))))
    ElementTree.SubElement(suite, "system-out").text = "\n".join(remarks)
    ElementTree.indent(suite)
    return _NOT_XML.sub(" ", ElementTree.tostring(suite, "unicode", xml_declaration=True)) + "\n"


def markdown(name: str, checks: pd.DataFrame, troubles: list[str], remarks: list[str]) -> str:
    """The same as a table, with what needs attention first, and then the largest differences."""
    status = " ".join([headline(checks), *map(as_markdown, troubles)])
    rows, lines = (
        [f"### {as_markdown(name)}", "", status, ""],
        check_lines(checks, urgent_first=True),
    )
    if lines:
        cells = [(k.outcome, k.pair, k.where, k.verdict, k.explanation) for k in lines[:_MAX_ROWS]]
        header = ("outcome", "check", "point", "verdict", "detail")
        rows.append(markdown_table(Table("", header, cells, len(header))))
    if len(lines) > _MAX_ROWS:
        rows += ["", f"And {len(lines) - _MAX_ROWS:,} more."]
    return "\n".join([*rows, "", *(f"- {as_markdown(text)}" for text in remarks), ""])
