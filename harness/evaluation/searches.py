"""The user's files become a volume curve for each search, with notes on how they were read."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from harness.errors import InputError
from harness.evaluation.distance_laws import Law
from harness.evaluation.event_lists import Matcher, read_events
from harness.evaluation.injection_files import InjectionFile, Reading, read_injection_file
from harness.evaluation.injection_sets import InjectionSet, name_of, pool
from harness.evaluation.volume_curves import VolumeCurve
from harness.rates import name_span
from harness.readers.listing import stem_of
from harness.readers.rows import Source

_RUN = re.compile(r"(?i)(o\d[a-z]*)_")
_AS_GIVEN = (
    "The files hold no background, so the false-alarm rates are taken as the searches gave them. "
    "The intervals leave out any error in those."
)


class EventFiles(NamedTuple):
    """One search's, and the seconds that its background covers."""

    foreground: Sequence[Source]
    background: Sequence[Source]
    live_time: float


@dataclass
class Searches:
    """By label, with what the user should know of them.

    Attributes
    ----------
    runs
        By label, the observing run of a search that covers only one of a mixture.
    is_partial
        Whether some rates cover only a part of the time that volumes are a mean over.
    """

    curves: dict[str, VolumeCurve] = field(default_factory=dict)
    runs: dict[str, str] = field(default_factory=dict)
    is_partial: bool = False
    notes: list[str] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)

    def read(
        self, sources: Sequence[Source], reading: Reading, law: Law
    ) -> tuple[list[InjectionFile], InjectionSet]:
        """Read and pool some files of injections."""
        files = [read_injection_file(source, reading) for source in sources]
        injections = pool(files, law, with_events=reading.with_events)
        self.notes += [*(" ".join(file.notes) for file in files), *injections.notes]
        self.cautions += [*(text for file in files for text in file.cautions), *injections.cautions]
        self.is_partial |= any(file.is_partial for file in files)
        if reading.keep and files[0].generated:
            self.notes.append(
                "Sources outside the ranges that are kept count as missed, so a volume is that of "
                "the part of the population within them. Ratios do not depend on that."
            )
        return files, injections

    def add(self, label: str, curve: VolumeCurve) -> None:
        if label in self.curves:
            raise InputError(f"Two searches are named {label}. Rename one.")
        self.curves[label] = curve


def _default_name(source: Source) -> str:
    return stem_of(source) if isinstance(source, Path) else "search"


def from_rates(groups: Mapping[str, Sequence[Source]], reading: Reading, law: Law) -> Searches:
    """For files that give each injection's rates. `groups` has those to pool, by any name."""
    searches = Searches(cautions=[_AS_GIVEN])
    for name, sources in groups.items():
        files, injections = searches.read(sources, reading, law)
        own = files[0].rates
        for column in own:
            label = "_".join(filter(None, [name, column])) if len(own) > 1 else name or column
            label = label or (
                "pycbc" if files[0].layout == "HDFINJFIND" else _default_name(sources[0])
            )
            rates = np.concatenate([file.rates[column] for file in files])
            searches.add(label, VolumeCurve(injections, rates, None))
            if files[0].layout == "LVK" and (run := _RUN.match(column)):
                searches.runs[label] = run[1].lower()
        if files[0].layout == "LVK" and len(own) > 1 and not (reading.keep or reading.population):
            searches.cautions.append(
                "These searches may cover different masses, and a ratio then reflects that. "
                "Choose a range that all cover, as with --keep chirp_mass=10:50."
            )
    searches.is_partial |= len({*searches.runs.values()}) > 1
    if searches.is_partial:
        searches.cautions.append(
            "This is a mixture of observing runs, and a search has rates for only some of its "
            "time. Its volume is a mean over the whole time, so there is no sensitive distance."
        )
    return searches


def from_events(
    sources: Sequence[Source], lists: Mapping[str, EventFiles], reading: Reading, law: Law
) -> Searches:
    """For one set of injections, and each search's foreground and background."""
    searches = Searches()
    files, injections = searches.read(sources, reading, law)
    every_time = np.concatenate([file.every_time for file in files if file.every_time is not None])
    matcher = Matcher(injections.parameters["time"], every_time, name_of(files))
    for seed, (label, own) in enumerate(lists.items()):
        foreground = read_events(own.foreground, is_foreground=True)
        noise = read_events(own.background, is_foreground=False)
        rates, background, cautions = matcher.rates(
            foreground, noise, own.live_time, seed, has_segments=reading.segments is not None
        )
        searches.add(label, VolumeCurve(injections, rates, background))
        searches.cautions += cautions
        searches.notes.append(
            f"{label}: {foreground.scores.size:,} events in {foreground.name}, and "
            f"{background.size:,} in {name_span(own.live_time)} of background in {noise.name}."
        )
    return searches
