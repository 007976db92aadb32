"""Noise recorded by a detector: one file of strain or several, whitened."""

import functools
import itertools
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, PrivateAttr

from harness.arrays import Array
from harness.errors import InputError
from harness.noise.base import Family, Noise
from harness.noise.fitting import bin_sizes, fit_family
from harness.noise.gaussian_mixture import GaussianMixture
from harness.readers.content import Content, read_once
from harness.readers.series import read_series
from harness.recordings.whitening import Whitened, whiten
from harness.settings import Context, Count, Ordered


def _files(value: Any) -> Any:
    names = [value] if isinstance(value, str) else value
    if not (isinstance(names, list | tuple) and names and all(isinstance(n, str) for n in names)):
        raise ValueError("must be a path in quotes, or a list of them")
    return tuple(names)


def _intervals(value: Any) -> Any:
    if not (isinstance(value, list | tuple) and all(isinstance(v, list | tuple) for v in value)):
        raise ValueError("must be a list of times, [[start, end], ...]")
    return tuple(value)


def _prepare(path: Path, channel: str | None, column: int | str | None, *options: Any) -> Whitened:
    return whiten(path, read_series(path, channel, column), *options)


class Recorded(Noise):
    name = "recorded"

    file: Annotated[tuple[str, ...], BeforeValidator(_files)]
    channel: str | None = None
    column: Count | str | None = None
    exclude: Annotated[
        tuple[Annotated[tuple[float, float], Ordered], ...], BeforeValidator(_intervals)
    ] = ()
    whitening: float = Field(default=2.0, ge=0.01, le=256)
    step: Count | None = Field(default=None, ge=1)
    _contents: tuple[Content[Whitened], ...] = PrivateAttr()

    def opened(self, context: Context) -> Self:
        if "sigma" in self.model_fields_set:
            raise InputError("sigma does not apply to a recording, which is whitened. Remove it.")
        options = (context.sample_rate, context.band, self.whitening, self.exclude)
        contents = tuple(
            read_once(_prepare, context.folder, name, self.channel, self.column, *options)
            for name in self.file
        )
        files = [content.value for content in contents]
        for a, b in itertools.combinations(range(len(files)), 2):
            one, two, names = files[a], files[b], f"{self.file[a]} and {self.file[b]}"
            if one.rate != two.rate:
                raise InputError(f"{names} have different rates. Set sample_rate to the lower.")
            overlap = one.span[0] and max(one.span[0], two.span[0]) < min(one.span[1], two.span[1])
            if overlap or contents[a] == contents[b]:
                raise InputError(
                    f"{names} cover the same times, which would count twice. Keep one of them. "
                    "A second detector goes in [noise.second]."
                )
        for start, end in self.exclude:
            if not any(start < file.span[1] and end > file.span[0] for file in files):
                spans = ", ".join(f"{file.span[0]:.13g} to {file.span[1]:.13g}" for file in files)
                raise InputError(
                    f"exclude has [{start:.13g}, {end:.13g}], but the data covers {spans}. "
                    "Give the times on that clock."
                )
        return self.holding(_contents=contents)

    def describe(self) -> dict[str, Any]:
        pairs = zip(self.file, self._contents, strict=True)
        files = [{"file": name, "sha256": content.sha256} for name, content in pairs]
        return {**super().describe(), "file": files}

    @property
    def files(self) -> list[Whitened]:
        return [content.value for content in self._contents]

    def samples(self) -> Array:
        """All of the whitened data."""
        return np.concatenate([white for file in self.files for _, white in file.stretches])

    def response(self, frequencies: Array) -> Array:
        """The whitening filter's gain, averaged over the files."""
        gains = [np.interp(frequencies, file.frequencies, file.response) for file in self.files]
        return np.mean(gains, axis=0)

    def assumption(self) -> Family:
        return _fitted(self, self.files[0].rate, self.files[0].band)

    def report(self) -> list[str]:
        """How much of each file was skipped, and why."""
        lines = []
        for name, file in zip(self.file, self.files, strict=True):
            total, skipped = file.span[1] - file.span[0], sum(file.skipped.values())
            causes = ", ".join(
                f"{time:g} s {cause}" for cause, time in file.skipped.items() if time
            )
            lines.append(f"{Path(name).name}: skipped {skipped:g} s of {total:g} s ({causes}).")
        return lines


@functools.lru_cache(maxsize=4)
def _fitted(recorded: Recorded, rate: float, band: tuple[float, float]) -> Family:
    return fit_family(GaussianMixture, bin_sizes(recorded.samples())).family
