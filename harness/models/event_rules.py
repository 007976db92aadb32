"""The rules by which a search of continuous data counts its events."""

from pydantic import Field

from harness.settings import Settings


class EventRules(Settings):
    """The table `[events]`. A trigger is a time at which a statistic peaks, with its value there.

    Attributes
    ----------
    cluster
        A trigger counts only if it is the loudest within this many seconds of itself.
    found_within
        An injection is found only by a trigger within this many seconds of it.
    """

    cluster: float = Field(default=1.0, ge=0, le=1e6)
    found_within: float = Field(default=0.1, ge=0, le=1e6)
