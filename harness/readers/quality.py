"""The Open Science Center's masks of data quality and hardware injections, in any of its layouts.

A mask is a series of integers, usually one a second, each of whose bits is a flag. Here every flag
gets the name that it has had since the first observing run, O1, and the sense that it has there: a
set bit means that the second is good.
"""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from harness.arrays import Mask

_QUALITY = "DATA CBC_CAT1 CBC_CAT2 CBC_CAT3 BURST_CAT1 BURST_CAT2 BURST_CAT3"
_INJECTIONS = "NO_CBC_HW_INJ NO_BURST_HW_INJ NO_DETCHAR_HW_INJ NO_CW_HW_INJ NO_STOCH_HW_INJ"
_BEFORE_O1 = (7e8, 1.1e9)  # GPS times of the runs S5 and S6, whose bits have another order
_CHANNEL = re.compile(r"(?:^|[-_:/])(DQ|INJ)_?MASK$", re.IGNORECASE)


class Flag(NamedTuple):
    """Whether each step of time passes one test."""

    passes: Mask
    start: float | None = None
    """On the file's clock. None is the start of the data."""
    step: float = 1.0
    """In seconds."""


Flags = Mapping[str, Flag]


def injection_flag(kind: str) -> str:
    return f"NO_{kind}_HW_INJ"


def _usual_name(name: str) -> tuple[str, bool]:
    """A flag's name since O1, and whether its own set bit means good."""
    name = name.strip().upper()
    if older := re.fullmatch(r"HW_(\w+)|((?!NO_)\w+)_HW_INJ", name):
        return injection_flag(older[1] or older[2]), False
    # S5 and S6 have categories for searches of high and of low mass. A second must pass both.
    return re.sub(r"^CBC(HIGH|LOW)_", "CBC_", name), True


def is_mask(name: str) -> bool:
    """Whether a channel or a dataset is a mask, as H1:GWOSC-4KHZ_R1_DQMASK is."""
    return bool(_CHANNEL.search(name))


def belongs_to(mask: str, channel: str) -> bool:
    """Whether a mask may be of the channel's detector. A file may hold several detectors."""
    sites = [re.findall(r"(?:^|/)([A-Z]\d)[:/]", name)[-1:] for name in (mask, channel)]
    return not all(sites) or sites[0] == sites[1]


def flags_of(
    mask: str,
    values: ArrayLike,
    names: Sequence[str] | None,
    start: float | None,
    step: float = 1.0,
) -> dict[str, Flag]:
    """The flags in the mask of this name. Bits that the file does not name have O1's order."""
    bits = np.ravel(np.nan_to_num(values)).astype(np.int64)
    if names is None:
        if start is not None and _BEFORE_O1[0] < start < _BEFORE_O1[1]:
            return {}
        names = (_QUALITY if re.search("DQ_?MASK$", mask.upper()) else _INJECTIONS).split()
        if "OSC" not in mask:  # a mask that someone else made may have fewer bits
            names = names[: max(int(bits.max(initial=0)).bit_length(), 1)]
    found: dict[str, Flag] = {}
    for place, given in enumerate(names[:63]):
        name, set_is_good = _usual_name(given)
        passes = (bits >> place & 1) == set_is_good
        found[name] = Flag(passes & found[name].passes if name in found else passes, start, step)
    return found
