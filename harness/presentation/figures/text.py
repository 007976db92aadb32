"""Text in figures: kept as the user wrote it, measured, and fitted into the room that there is."""

import functools
import re
from collections.abc import Sequence

from matplotlib import rcParams
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

LINE = 1.25
"""The height of a line of text, over its font size."""

_MAX_LETTERS = 400
_WORD = re.compile(r"(?:\S+ [=×≤≥] )*(?:[^\s-]{4,}-(?=[^\W\d]{4})|\S+) ?")
"""What stays on one line, such as "N = 64". A line may also end at a hyphen between words."""


def plain(text: str, limit: int = 90) -> str:
    """Users' text as it is, which matplotlib would otherwise read as mathematics.

    Text over the limit loses its middle, since names tend to differ at their ends.
    """
    shown = re.sub(r"[\x00-\x09\x0b-\x1f\x7f]", " ", text)
    if len(shown) > limit + shown.count("\n"):
        shown = f"{shown[: limit // 2]}…{shown[-(limit // 2 - 1) :]}"
    return shown.replace("$", r"\$").replace("M☉", r"M$_\odot$")


@functools.lru_cache(maxsize=4096)
def _points_wide(line: str, font: FontProperties) -> float:
    return text_to_path.get_text_width_height_descent(line, font, ismath=False)[0]


def size_of(setting: str) -> float:
    """A font size of the current style, such as "xtick.labelsize", in points."""
    return FontProperties(size=rcParams[setting]).get_size_in_points()  # type: ignore[index]


def inches_wide(text: str, size: float) -> float:
    """The width of the longest line, at this font size. Hinting may add a few percent."""
    font = FontProperties(size=size)
    return 1.04 * max(_points_wide(line, font) for line in text.split("\n")) / 72


def wrapped(text: str, room: float, size: float, *, split_words: bool = True) -> str:
    """On as few lines as fit in `room` inches, and made `plain`.

    Without `split_words`, a word that is too long sticks out.
    """
    lines = [""]
    for word in _WORD.findall(" ".join(text.split())[:_MAX_LETTERS]):
        if lines[-1] and inches_wide((lines[-1] + word).rstrip(), size) > room:
            lines.append("")
        lines[-1] += word
        while (
            split_words and len(last := lines[-1]) > 4 and inches_wide(last.rstrip(), size) > room
        ):
            fits = max(int(len(last) * room / inches_wide(last, size)) - 1, 2)
            natural = max(last.rfind(mark, 0, fits) for mark in " _/-") + 1
            cut = natural if natural > fits // 3 else fits
            lines[-1:] = last[:cut], last[cut:]
    return plain("\n".join(map(str.strip, lines)), _MAX_LETTERS)


def widest_word(texts: Sequence[str], size: float) -> float:
    """The inches that each of them needs, if it may take many lines."""
    return max(
        inches_wide(word.strip(), size) for text in texts for word in _WORD.findall(text) or [""]
    )


def lines_in(texts: Sequence[str]) -> int:
    """The most lines that any of them has."""
    return max((text.count("\n") + 1 for text in texts if text), default=0)
