"""Noise recorded by a detector: files of strain, whitened."""

import collections
import functools
import hashlib
import itertools
import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, PrivateAttr

from harness.errors import InputError
from harness.models.noise.base import Family, Noise
from harness.models.noise.fitting import Sizes, count_sizes, fit_mixture, sizes_from
from harness.models.recordings.cache import Recipe, whitened_files
from harness.models.recordings.usable import Vetoes
from harness.models.recordings.whitened import Whitened
from harness.models.recordings.whitening import MIN_SEGMENTS, Colour
from harness.readers.formats import segments_of
from harness.readers.listing import files_named
from harness.settings import Context, Count, Names, OneOrMore, Ordered

_DETECTOR = re.compile(r"(?:[A-Z]-)?([A-Z]\d)(?![A-Za-z0-9])")
_GPS = 1e8  # a later time is on that clock, and an earlier one is not


def detectors_named(files: Sequence[str]) -> list[str]:
    """Each file's, if all the names tell as the Open Science Center's do, and otherwise ""."""
    found = [_DETECTOR.match(Path(name).name) for name in files]
    return [each[1] if each and all(found) else "" for each in found]


def _intervals(value: Any) -> Any:
    if not (isinstance(value, list | tuple) and all(isinstance(v, list | tuple) for v in value)):
        raise ValueError("must be a list of times, [[start, end], ...]")
    return tuple(value)


class Filtered(Noise):
    """Noise that has been through a whitening filter, and so fills only a band."""

    def colour(self) -> Colour:
        raise NotImplementedError

    def average(self) -> "Piece":
        """A piece with the mean colour of the whole recording."""
        raise NotImplementedError


class Piece(Filtered):
    """Stands for a recording in a worker, which is sent the samples and needs only their colour."""

    name = "recorded"

    identity: str
    _colour: Colour = PrivateAttr()
    _average: "Piece | None" = PrivateAttr(default=None)

    def colour(self) -> Colour:
        return self._colour

    def average(self) -> "Piece":
        return self._average or self

    def assumption(self) -> Family:
        raise NotImplementedError

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Piece) and other.identity == self.identity

    def __hash__(self) -> int:
        return hash(self.identity)


Quality = Literal[
    "DATA", "CBC_CAT1", "CBC_CAT2", "CBC_CAT3", "BURST_CAT1", "BURST_CAT2", "BURST_CAT3",
    "STOCH_CAT1", "CW_CAT1",
]  # fmt: skip
Injection = Literal["CBC", "BURST", "DETCHAR", "CW", "STOCH"]


class Recorded(Filtered):
    name = "recorded"

    file: Names
    channel: str | None = None
    column: Count | str | None = None
    exclude: Annotated[
        tuple[Annotated[tuple[float, float], Ordered], ...], BeforeValidator(_intervals)
    ] = ()
    quality: Annotated[tuple[Quality, ...], OneOrMore] = (
        "DATA", "CBC_CAT1", "CBC_CAT2", "BURST_CAT1", "BURST_CAT2",
    )  # fmt: skip
    hardware_injections: Annotated[tuple[Injection, ...], OneOrMore] = (
        "CBC", "BURST", "DETCHAR",
    )  # fmt: skip
    whitening: float = Field(default=2.0, ge=0.01, le=256)
    step: Count | None = Field(default=None, ge=1)
    _files: tuple[Whitened, ...] = PrivateAttr()
    _asked_for_vetoes: bool = PrivateAttr()

    def opened(self, context: Context) -> Self:
        if "sigma" in self.model_fields_set:
            raise InputError("sigma does not apply to a recording, which is whitened. Remove it.")
        names = tuple(name for given in self.file for name in files_named(context.folder, given))
        if not names:
            raise InputError("file is an empty list. Name a file, a folder or a pattern.")
        vetoes = Vetoes(self.exclude, self.quality, self.hardware_injections)
        recipe = Recipe(
            self.channel, self.column, context.sample_rate, context.band, self.whitening, vetoes
        )
        paths = {name: context.folder / os.path.expanduser(name) for name in names}
        # A file that has a dataset for each stretch of data is listed once for each.
        parts = [(n, channel) for n in names for channel in segments_of(paths[n], self.channel)]
        files = whitened_files([(paths[n], recipe._replace(channel=each)) for n, each in parts])
        opened = self.holding(
            file=tuple(name for name, _ in parts),
            _files=tuple(files),
            _asked_for_vetoes=bool(self.model_fields_set & {"quality", "hardware_injections"}),
        )
        opened._require_data()
        opened._require_separate_times()
        return opened

    def _require_data(self) -> None:
        if not any(file.stretches for file in self._files):
            usable = self._files[0].skipped.get("too short to whiten", 0)
            raise InputError(
                f"{self.file[0]}: too short to whiten. It has {usable:g} s of usable data, and "
                f"needs {(MIN_SEGMENTS + 1) * self.whitening / 2:g} s in one piece. Use a longer "
                f"file, or lower noise.whitening. {self._skipped(self._files[0]).capitalize()}."
            )
        first, last = self._span()
        for start, end in self.exclude:
            if (end < _GPS < first) or (last < _GPS < start):
                raise InputError(
                    f"exclude has [{start:.13g}, {end:.13g}], but the data covers {first:.13g} to "
                    f"{last:.13g}. Give the times on that clock."
                )

    @property
    def detectors(self) -> list[str]:
        return detectors_named(self.file)

    def _require_separate_times(self) -> None:
        rows = zip(self.detectors, self._files, self.file, strict=True)
        named = sorted(rows, key=lambda row: (row[0], row[1].span, row[1].key))
        for (site, one, a), (other, two, b) in itertools.pairwise(named):
            if one.rate != two.rate:
                raise InputError(f"{a} and {b} have different rates. Set sample_rate to the lower.")
            if one.band != two.band:
                raise InputError(f"{a} and {b} are valid at different frequencies. Set band.")
            overlap = one.has_clock and two.span[0] < one.span[1] - 0.5 / one.rate
            if one == two or (overlap and site == other):
                raise InputError(
                    f"{a} and {b} cover the same times, which would count twice. Keep one of them. "
                    "If they are of two detectors, start their names with H-H1_, L-L1_ or the like."
                )

    def _span(self) -> tuple[float, float]:
        return min(f.span[0] for f in self._files), max(f.span[1] for f in self._files)

    def describe(self) -> dict[str, Any]:
        pairs = zip(self.file, self._files, strict=True)
        return {**super().describe(), "file": [{"file": n, "sha256": f.sha256} for n, f in pairs]}

    @property
    def files(self) -> tuple[Whitened, ...]:
        return self._files

    @property
    def rate(self) -> float:
        return self._files[0].rate

    @property
    def band(self) -> tuple[float, float]:
        return self._files[0].band[0], self._files[0].band[1]

    def sizes(self) -> Sizes:
        """A histogram of the magnitudes of all the whitened samples."""
        counts = count_sizes(np.empty(0))
        for file in self._files:
            bins, *rows = np.reshape(file.sizes, (-1, 3)).T
            counts[:, bins.astype(int)] += rows
        return sizes_from(counts, 1.0)

    def colour(self) -> Colour:
        """The mean over all pieces, for data that comes from none in particular."""
        return _mean_colour(self._files)

    def average(self) -> Piece:
        keys = hashlib.sha256(" ".join(file.key for file in self._files).encode())
        return Piece(identity=keys.hexdigest()).holding(_colour=self.colour())

    def assumption(self) -> Family:
        return _fitted(self)

    @staticmethod
    def _skipped(*files: Whitened) -> str:
        skipped: dict[str, float] = collections.defaultdict(float)
        for cause, time in (each for file in files for each in file.skipped.items()):
            skipped[cause] += time
        causes = ", ".join(f"{time:g} s {cause}" for cause, time in skipped.items())
        total = sum(file.span[1] - file.span[0] for file in files)
        return f"skipped {sum(skipped.values()):g} s of {total:g} s ({causes})"

    def report(self) -> list[str]:
        """How each file was read, and how much of it was skipped and why."""
        pairs = zip(self.file, self._files, strict=True)
        lines = [f"{Path(name).name}: {f.reading}; {self._skipped(f)}." for name, f in pairs]
        sites = sorted(set(self.detectors))
        pooled = f"Trials of {' and '.join(sites)} are pooled. Each is a search of one detector."
        if len(sites) > 1:
            lines.append(pooled)
        if len(self.file) > 1:
            lines.append(f"In all {len(self.file):,} files, {self._skipped(*self._files)}.")
        return lines + [text for text, matters in self._vetoes_not_applied() if not matters]

    def _vetoes_not_applied(self) -> Iterator[tuple[str, bool]]:
        """A sentence for each set of them, and whether the user could have counted on them."""
        names: dict[tuple[tuple[str, ...], bool], list[str]] = collections.defaultdict(list)
        for name, file in zip(self.file, self._files, strict=True):
            if file.missing_flags:
                names[tuple(file.missing_flags), file.has_flags].append(Path(name).name)
        for (flags, has_others), files in names.items():
            others = len(set(files)) - 1
            where = f"{files[0]} and {others:,} more files have" if others else f"{files[0]} has"
            what = "no complete mask for them" if has_others else "no masks that are known here"
            text = f"The vetoes {', '.join(flags)} were not applied, as {where} {what}."
            matters = has_others or self._asked_for_vetoes
            remedy = " Give bad times in exclude, or leave these out of quality and "
            yield text + (f"{remedy}hardware_injections." if matters else ""), matters

    def cautions(self) -> list[str]:
        found = [text for text, matters in self._vetoes_not_applied() if matters]
        first, last = self._span()
        if self.exclude and not any(start < last and end > first for start, end in self.exclude):
            found.append(
                f"exclude leaves nothing out of {Path(self.file[0]).name}: the data covers "
                f"{first:.13g} to {last:.13g}. Check that its times are on that clock."
            )
        for name, file in zip(self.file, self._files, strict=True):
            low, high = file.valid_band
            if self.band[0] < low or self.band[1] > high:
                found.append(
                    f"band is {self.band[0]:g} to {self.band[1]:g} Hz, and the strain in "
                    f"{Path(name).name} is calibrated only from {low:g} to {high:g} Hz. Narrow it."
                )
                break
        return found


@functools.lru_cache(maxsize=4)
def _mean_colour(files: tuple[Whitened, ...]) -> Colour:
    pieces = [(file, k) for file in files for k in range(len(file.edges) - 1)]
    colours = [file.colour(k) for file, k in pieces[:: 1 + len(pieces) // 256]]
    return Colour(*(np.mean(parts, axis=0) for parts in zip(*colours, strict=True)))


@functools.lru_cache(maxsize=4)
def _fitted(recorded: Recorded) -> Family:
    low, high = recorded.band
    return fit_mixture(recorded.sizes(), independent=2 * (high - low) / recorded.rate)
