"""Text and tables as LaTeX or Markdown, in which users' text stays text."""

import logging
import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from harness.scenario.display import without_controls


class Table(NamedTuple):
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    names: int
    """The first so many columns are text, and the rest numbers."""


_GREEK = {
    letter: unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda")
    for letter in "αβγδεζηθικλμνξπρστυφχψω"
}
_GREEK |= {letter: _GREEK[letter.lower()].title() for letter in "ΓΔΘΛΞΠΣΥΦΨΩ"}
_SIGNS = {"±": "pm", "×": "times", "≤": "leq", "≥": "geq", "≈": "approx", "≠": "neq", "µ": "mu"}
_LATEX = {
    **{letter: f"\\{letter}" for letter in "#$%&_"},
    # Braces stop ligatures, and keep the line break before a row from taking [ or * as its own.
    **{letter: f"{{{letter}}}" for letter in "[*"},
    **{letter: f"${letter}$" for letter in "<>|"},
    **{letter: f"$\\{name}$" for letter, name in (_GREEK | _SIGNS).items()},
    "{": r"$\{$", "}": r"$\}$", "\\": r"$\backslash$", "~": r"\~{}", "^": r"\^{}", "`": r"\`{}",
    '"': r'\texttt{"}', "−": "$-$", "–": "--{}", "—": "---{}", "☉": r"$_\odot$", "′": "$'$",
}  # fmt: skip
_RAISED, _LOWERED = "⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "₀₁₂₃₄₅₆₇₈₉"


def _one_line(text: str) -> str:
    return " ".join(without_controls(text).split())


def as_markdown(text: str) -> str:
    text = _one_line(text).replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    return re.sub(r"([\\`*\[\]|$~#]|(?<![^\W_])_|_(?![^\W_]))", r"\\\1", text)


def as_latex(text: str) -> str:
    def convert(found: re.Match[str]) -> str:
        piece = found[0]
        if piece[0] in _RAISED + _LOWERED:
            digits = unicodedata.normalize("NFKC", piece).replace("−", "-")
            return f"${'^' if piece[0] in _RAISED else '_'}{{{digits}}}$"
        doubled = piece in "-'," and found.string[found.end() :].startswith(piece)
        return _LATEX.get(piece, piece) + ("{}" if doubled else "")

    text = unicodedata.normalize("NFC", _one_line(text))
    return re.sub(f"[{_RAISED}]+|[{_LOWERED}]+|.", convert, text)


def markdown_table(table: Table) -> str:
    def row(cells: Sequence[str]) -> str:
        return f"| {' | '.join(map(as_markdown, cells))} |"

    rule = "|" + "---|" * table.names + "--:|" * (len(table.header) - table.names)
    title = [as_markdown(table.title), ""] if table.title else []
    return "\n".join([*title, row(table.header), rule, *map(row, table.rows)])


def latex_table(table: Table) -> str:
    """A bare `tabular`, which needs no package. Its title is a comment, for the caption."""

    def row(cells: Sequence[str]) -> str:
        return " & ".join(map(as_latex, cells)) + r" \\"

    columns = "l" * table.names + "r" * (len(table.header) - table.names)
    lines = [f"% {as_latex(table.title)}", rf"\begin{{tabular}}{{{columns}}}", r"\hline"]
    lines += [row(table.header), r"\hline", *map(row, table.rows), r"\hline", r"\end{tabular}"]
    text = "\n".join(lines)
    if foreign := sorted({letter for letter in text if ord(letter) > 0x17F}):
        logging.getLogger("harness").warning(
            "pdfLaTeX may lack the letters %s. Use XeLaTeX or LuaLaTeX with a font that has them, "
            "or give the statistic a legend.",
            "".join(foreign[:20]),
        )
    return text
