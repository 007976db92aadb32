"""False alarms that importance sampling does not aim at, and how far a curve can go regardless."""

from typing import NamedTuple

NOISE_SHARE = 0.125
"""Of a proposal's trials, those drawn from the noise itself. It keeps every weight under 8."""

_SEEN = 20  # such trials above a threshold, among which any large kind of false alarm shows
HARMLESS = 0.05  # of a false alarm


class UntargetedEvent(NamedTuple):
    """A kind of trial that may make false alarms, and that is drawn only as often as it occurs."""

    what: str
    chance: float
    """That a trial is of this kind."""

    def floor(self, trials: int) -> float:
        """The least false alarm at which such trials are either seen, or too rare to matter."""
        return min(_SEEN / (NOISE_SHARE * trials), self.chance / HARMLESS)
