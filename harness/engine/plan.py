"""Which trials each point needs, and when it may stop."""

import math
from dataclasses import dataclass

from harness.analysis.resolution import MIN_EVENTS
from harness.engine.streams import Stream
from harness.results.records import Keys, PointRecord
from harness.scenario.point import Point
from harness.scenario.weighting import Weighting

_FIRST_LOOK = 4096


@dataclass
class Job:
    """A point during a run."""

    number: int
    point: Point
    noise: Stream
    signal: Stream
    looks: list[int]
    """The numbers of trials at which the point is examined. The last is all of them."""
    look: int = 0
    stopped: str | None = None
    error: str | None = None

    @property
    def streams(self) -> tuple[Stream, Stream]:
        return self.noise, self.signal

    @property
    def trials(self) -> int:
        """The trials wanted for the next look."""
        return self.looks[self.look]

    def record(self) -> PointRecord:
        record = PointRecord(
            point=self.number,
            swept=self.point.swept,
            settings=self.point.describe(),
            streams=Keys(noise=self.noise.key, signal=self.signal.key),
            sampling="importance" if self.noise.depth else "plain",
            overlap=self.point.overlap,
            looks=len(self.looks),
            trials=self.trials if self.stopped else self.looks[-1],
            stopped=self.stopped or "unfinished",
            error=self.error,
            notes=tuple(self.point.notes()),
            cautions=self.point.cautions,
        )
        optional: dict[str, object] = {"rates": self.point.rates or None, "omega": self.point.omega}
        optional["standard_weights"] = self.noise.standard or None
        if self.signal.population and self.signal.experiment.has_distances:
            optional["has_distances"] = True
        if self.noise.depth and not self.noise.standard:
            optional["blind_spots"] = self.point.search.untargeted_events() or None
        return record.changed(**{k: v for k, v in optional.items() if v is not None})


def _looks(point: Point, weighted: bool) -> list[int]:
    """The numbers of trials at which a point may stop: `trials`, halved again and again.

    A check can be "different" once the top of its range is resolved. The width of an interval is
    judged over the whole of its range.
    """
    trials = point.trials
    if point.stop is None:
        return [trials]
    alarms = [check.false_alarm[1] for check in point.deciding_checks]
    alarms += [point.stop.false_alarm[0]] if point.stop.band_width else []
    fewest = max(0 if weighted else MIN_EVENTS / min(alarms), _FIRST_LOOK)
    halvings = max(math.floor(math.log2(trials / fewest)), 0)
    return [trials >> shift for shift in range(halvings, -1, -1)]


def plan(points: tuple[Point, ...], keep_scores: bool = False) -> list[Job]:
    """A job for each point. Points that differ only in SNR name the same noise stream."""
    jobs = []
    for number, point in enumerate(points):
        # Whoever reads the scores expects no weights that they did not ask for.
        weighting = Weighting() if keep_scores and point.weighting.standard else point.weighting
        signal = Stream(point.setup, point.seed, point.injections, *weighting)
        jobs.append(Job(number, point, signal.noise, signal, _looks(point, bool(signal.depth))))
    return jobs
