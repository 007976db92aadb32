"""Which of this machine's fonts a figure uses, with one warning for any that is lacking."""

import contextlib
import functools
import logging
from typing import Any

import matplotlib
from matplotlib import font_manager

_FONT = "DejaVu Sans"


@functools.lru_cache(maxsize=4)
def fonts_for(letters: frozenset[str]) -> list[str]:
    """The usual font, then any on this machine that have the letters which it lacks."""
    names, missing = [], {ord(letter) for letter in letters if letter.isprintable()}
    fonts = sorted(
        font_manager.fontManager.ttflist, key=lambda f: (f.name != _FONT, f.name, f.fname)
    )
    for font in fonts:
        if (
            missing
            and font.style == "normal"
            and font.weight == 400
            and "Last Resort" not in font.name
        ):
            with contextlib.suppress(OSError, RuntimeError):
                found = missing & font_manager.get_font(font.fname).get_charmap().keys()
                names += [font.name] if found else []
                missing -= found
    if missing:
        logging.getLogger("harness").warning(
            "No font that matplotlib knows has the letters %s, so figures show boxes for them. "
            "Install one, such as Noto Sans, and clear matplotlib's cache, or rename the labels.",
            "".join(map(chr, sorted(missing)[:20])),
        )
    return list(dict.fromkeys([_FONT, *names]))


def _members(family: str) -> list[str]:
    """The fonts that a generic family such as "serif" stands for."""
    settings: Any = matplotlib.rcParams
    return settings.get(f"font.{family}", []) if family in font_manager.font_family_aliases else []


@functools.cache
def _has_font(*names: str) -> bool:
    try:
        font_manager.findfont(
            font_manager.FontProperties(family=[names[0]]), fallback_to_default=False
        )
    except ValueError:
        logging.getLogger("harness").warning(
            "The style asks for the font %s, which is not installed, so figures use %s.",
            " or ".join(names[1:4] or names),
            _FONT,
        )
        return False
    return True


def installed(families: list[str]) -> list[str]:
    """Those that there are. Matplotlib would complain of another at each piece of text."""
    return [family for family in families if _has_font(family, *_members(family))]
