"""A short summary of an object, as text for `repr` and as HTML for a notebook."""

import html
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

_MAX_LETTERS = 400  # in a cell
_MAX_ITEMS = 4  # in a list


def without_controls(text: str) -> str:
    """With a space for each control character, line breaks included."""
    return re.sub(r"[\x00-\x1f\x7f]", " ", text)


def in_brief(value: Any) -> str:
    """A described setting, without what is unset. A long list is only counted."""
    if isinstance(value, dict):
        texts = {
            key: in_brief(item) for key, item in value.items() if key not in ("model", "sha256")
        }
        inner = ", ".join(f"{key} = {text}" for key, text in texts.items() if text)
        return f"{value['model']}({inner})".removesuffix("()") if "model" in value else inner
    if isinstance(value, list | tuple):
        return (
            f"{len(value):,} entries"
            if len(value) > _MAX_ITEMS
            else f"[{', '.join(map(in_brief, value))}]"
        )
    return "" if value is None else f"{value:g}" if isinstance(value, float) else str(value)


class Summary(NamedTuple):
    """A title, lines of text, and a table whose first row is its header. All are plain text."""

    title: str
    lines: Sequence[str]
    table: Sequence[Sequence[str]]

    def _cells(self) -> list[list[str]]:
        return [
            [
                k if len(k) <= _MAX_LETTERS else f"{k[:_MAX_LETTERS]}…"
                for k in map(without_controls, row)
            ]
            for row in self.table
        ]

    def text(self) -> str:
        cells = self._cells()
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        rows = ("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)
        return "\n  ".join([*map(without_controls, [self.title, *self.lines]), *rows])

    def html(self) -> str:
        """The classes keep a notebook from reading users' text as mathematics."""
        lines = html.escape("\n".join(map(without_controls, self.lines)))
        rows = [
            "".join(f'<{tag} style="text-align: left">{html.escape(cell)}</{tag}>' for cell in row)
            for k, row in enumerate(self._cells())
            for tag in ["td" if k else "th"]
        ]
        return (
            f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{html.escape(self.title)}</b></p>'
            f'<p style="white-space: pre-wrap">{lines}</p>'
            f"<table>{''.join(f'<tr>{row}</tr>' for row in rows)}</table></div>"
        )
