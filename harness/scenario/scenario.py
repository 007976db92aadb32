"""A validated scenario, as users of the Python interface see it."""

import functools
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from harness.arrays import Array
from harness.errors import InputError
from harness.models.detector import Detector
from harness.models.recordings.recorded import Recorded
from harness.models.sampling import MAX_SAMPLES, Sampling
from harness.scenario.display import Summary, in_brief
from harness.scenario.point import Point
from harness.searches.core.setup import Setup
from harness.searches.registry import search_for


@dataclass(frozen=True, kw_only=True, repr=False)
class Scenario:
    """A validated scenario. Make one with `harness.load`.

    Its arrays raise `InputError` if they would differ between the points of a sweep.

    Attributes
    ----------
    name : str
        The file's stem, which names the output folders.
    description : str
        The scenario's own free text.
    """

    name: str
    description: str
    _points: tuple[Point, ...]
    _load_again: Callable[[], "Scenario"] = field(compare=False)

    def __len__(self) -> int:
        """The number of points in the sweep."""
        return len(self._points)

    def _setup(self, what_matters: Callable[[Setup], Hashable]) -> Setup:
        """The first point's, provided that all points agree in what matters."""
        agree = len({what_matters(point.setup) for point in self._points}) == 1
        return self._points[0].setup if agree else only_setup(self)

    @property
    def settings(self) -> dict[str, Any]:
        """A dict of the settings that all points share, with their defaults filled in.

        A sweep adds ``"sweep"``, with the values of each swept key. Changing this copy changes
        nothing: pass `overrides` to `load`.
        """
        settings = functools.reduce(_shared, (point.describe() for point in self._points))
        sweep = {
            key: list(dict.fromkeys(point.swept[key] for point in self._points))
            for key in self._points[0].swept
        }
        return {**settings, "sweep": sweep} if sweep else settings

    @property
    def template(self) -> Array:
        """The template as a time series of unit norm, of shape (N,). A bank gives its first."""
        setup = self._setup(lambda each: (each.sampling, each.signal, each.parameter_space))
        template = search_for(setup).template
        if template is None:
            raise InputError(f"{self.name}: a {setup.signal.name} signal has no template.")
        return template

    def _short(self, sampling: Sampling) -> Sampling:
        if sampling.samples > MAX_SAMPLES:
            raise InputError(
                f"{self.name}: {sampling.samples:,} samples are too many to list, and the limit is "
                f"{MAX_SAMPLES:,}. Lower samples or segments with load(..., overrides={{...}})."
            )
        return sampling

    @property
    def times(self) -> Array:
        """Each sample's time, in seconds from the trial's start. The default sample rate is 1."""
        return self._short(self._setup(lambda each: each.sampling).sampling).times

    @property
    def frequencies(self) -> Array:
        """The frequency of each bin in the band, in Hz, without zero and the Nyquist frequency."""
        segment = self._short(self._setup(lambda each: each.segment).segment)
        return segment.frequencies[segment.bins]

    @property
    def psd(self) -> Array:
        """The noise's one-sided power spectral density at `frequencies`.

        With several detectors it has a row for each. For simulated noise it is that of Gaussian
        noise with this `sigma` and spectrum, to which heavy tails and glitches add. For a recording
        it is what the whitening measured, in which a line narrower than a bin hardly shows.
        """
        frequencies = self.frequencies
        setup = self._setup(
            lambda each: tuple(
                (k.psd, k.noise if isinstance(k.noise, Recorded) else k.noise.sigma)
                for k in each.detectors
            )
        )
        rows = [_psd(detector, setup.segment, frequencies) for detector in setup.detectors]
        return rows[0] if len(rows) == 1 else np.array(rows)

    def _summary(self) -> Summary:
        settings, first = self.settings, self._points[0]
        sweep = settings.pop("sweep", {})
        as_written = {alarm: text for text, alarm in first.rates.items()}
        settings |= {
            "min_false_alarm": as_written.get(
                first.min_false_alarm or 0, settings.get("min_false_alarm")
            ),
            "statistics": ", ".join(first.setup.labels),
            "check": "; ".join(" vs ".join(check.statistics) for check in first.checks),
        }
        rows = [(f"sweep of {key}", ", ".join(map(str, values))) for key, values in sweep.items()]
        rows += [(key, in_brief(value)) for key, value in settings.items() if key not in sweep]
        return Summary(
            f"Scenario {self.name}" + (f", {len(self):,} points" if sweep else ""),
            self.description.splitlines(),
            [("setting", "value"), *(row for row in rows if row[1])],
        )

    def __repr__(self) -> str:
        return self._summary().text()

    def _repr_html_(self) -> str:
        return self._summary().html()


def _shared(first: dict[str, Any], other: dict[str, Any]) -> dict[str, Any]:
    """What two tables of settings agree on."""
    same = {}
    for key, value in first.items():
        if key in other and value == other[key]:
            same[key] = value
        elif isinstance(value, dict) and isinstance(other.get(key), dict):
            same[key] = _shared(value, other[key])
    return same


def _psd(detector: Detector, segment: Sampling, frequencies: Array) -> Array:
    """White noise of unit variance has the PSD 2/rate."""
    white = np.full(frequencies.size, 2 / segment.rate)
    if isinstance(detector.noise, Recorded):
        colour = detector.noise.colour()
        before_whitening = colour.powers(segment.samples) / np.exp(
            colour.log_gains(segment.samples)
        )
        return white * before_whitening[segment.bins]
    shape = detector.psd.power(frequencies, segment.rate) if detector.psd else white
    return detector.noise.sigma**2 * shape


def points_of(scenario: Scenario) -> tuple[Point, ...]:
    """A scenario's points, which are not part of the public interface."""
    return scenario._points


def _several(scenario: Scenario, what: str) -> InputError:
    return InputError(
        f"{scenario.name}: the sweep has more than one {what}. Fix the swept settings "
        f"({', '.join(points_of(scenario)[0].swept)}) with load(..., overrides={{...}}), or --set."
    )


def only_setup(scenario: Scenario) -> Setup:
    """The setup that all of a scenario's points share."""
    first, *others = points_of(scenario)
    if any(point.setup != first.setup for point in others):
        raise _several(scenario, "setup")
    return first.setup


def only_trials(scenario: Scenario, same_sources: bool = True) -> Point:
    """The first point, provided that the others differ from it only in their statistics."""
    first, *others = points_of(scenario)
    for point in others:
        alike = replace(point.setup, entries=first.setup.entries) == first.setup
        if not alike or (same_sources and point.injections != first.injections):
            raise _several(scenario, "kind of trial")
    return first


def as_it_is_now(scenario: Scenario) -> Scenario:
    """The scenario, loaded again if a file that one of its functions lists has changed since."""
    files = {file for point in points_of(scenario) for file in point.setup.users_files}
    if all(file.is_at(Path(file.source)) for file in files):
        return scenario
    return scenario._load_again()
