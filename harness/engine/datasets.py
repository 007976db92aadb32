"""Labelled trials, for training a detector: in memory, or written to HDF5 a piece at a time."""

import json
import os
import shutil
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from harness.arrays import Columns, WhitenedTrials
from harness.engine.streams import Purpose, Stream, joined
from harness.errors import InputError
from harness.files import replacing
from harness.models.injections import Injections
from harness.models.recordings.excerpts import Excerpts
from harness.searches.core.setup import Setup
from harness.version import __version__

DATASET_FORMAT = 1
"""The layout of the HDF5 file."""

_VALUES = 1 << 20  # of each hypothesis, that are held at once
_MARK = "roc_harness_dataset"


@dataclass(frozen=True)
class Dataset:
    """`trials` of noise alone and as many with a signal, in turn, so any first rows are balanced.

    Glitches come at their true rates, and nothing is importance sampled but a population's SNRs.
    """

    setup: Setup
    injections: Injections
    trials: int
    seed: int

    def __post_init__(self) -> None:
        if self.recording and self.trials > self.recording.supply:
            raise InputError(
                f"trials is {self.trials:,}, and the recorded data holds "
                f"{self.recording.supply:,}. Ask for fewer, or lower noise.step to overlap them."
            )

    @property
    def _signals(self) -> Stream:
        return Stream(self.setup, self.seed, self.injections, every_sample=True)

    @property
    def recording(self) -> Excerpts | None:
        return self._signals.experiment.recording

    @property
    def shape(self) -> tuple[int, int, int]:
        return 2 * self.trials, len(self.setup.detectors), self.setup.sampling.samples

    def _draw(self, stream: Stream, start: int, stop: int) -> tuple[WhitenedTrials, Columns]:
        parts = {}
        for batch in stream.schedule(start, stop, Purpose.DATASET):
            for plan in batch.blocks:
                experiment, wanted = plan.experiment.sampled, plan.wanted(start, stop)
                trials = experiment.draw(plan.rng, stream.injections, plan.recorded)
                if trials.block[:, wanted].size:
                    table = {k: v[wanted] for k, v in experiment.describe(trials).items()}
                    parts[plan.first] = experiment.whitened(trials.block)[wanted], table
        data, tables = zip(*(parts[first] for first in sorted(parts)), strict=True)
        return np.concatenate(data), joined(tables)

    def pieces(self) -> Iterator[tuple[slice, WhitenedTrials, Columns]]:
        """Some rows at a time: which they are, their data and their labels."""
        experiment = self._signals.experiment
        unit = experiment.block_trials * experiment.batch_blocks
        step = max(_VALUES // (self.shape[1] * self.shape[2] * unit), 1) * unit
        for start in range(0, self.trials, step):
            stop = min(start + step, self.trials)
            noise, quiet = self._draw(self._signals.noise, start, stop)
            signals, labels = self._draw(self._signals, start, stop)
            table = {"signal": np.tile([0, 1], stop - start)}
            for name, column in labels.items():
                missing = np.full(column.size, "" if column.dtype.kind == "U" else np.nan)
                table[name] = np.stack([quiet.get(name, missing), column], axis=1).ravel()
            places = self.recording.starts_of(start, stop) if self.recording else {}
            table |= {name: column.repeat(2) for name, column in places.items()}
            data = np.stack([noise, signals], axis=1).reshape(-1, *self.shape[1:])
            yield slice(2 * start, 2 * stop), data, table

    def times_used(self) -> list[list[float]]:
        """For a recording, the [start, end] of each stretch that the trials cover."""
        return self.recording.times_of_first(self.trials) if self.recording else []

    def _attributes(self) -> dict[str, Any]:
        context, settings = self.setup.trial_context(), self.setup.describe()
        del settings["statistics"]
        return {
            _MARK: DATASET_FORMAT,
            "roc_harness_version": __version__,
            "sample_rate": context.sample_rate,
            "band": context.band,
            "seed": self.seed,
            "settings": json.dumps(self.injections.describe() | settings),
        }

    def write(self, path: Path) -> None:
        """Write `data` and a dataset for each column. Only an earlier data set is replaced."""
        import h5py

        _require_room(path, 4 * int(np.prod(self.shape, dtype=float)))
        with replacing(path) as partial, h5py.File(partial, "w") as file:
            file.attrs.update(self._attributes())
            if self.recording:
                file["times_used"] = self.times_used()
            for rows, data, table in self.pieces():
                for name, values in {"data": data, **table}.items():
                    is_text = values.dtype.kind == "U"
                    if name not in file:
                        kind = h5py.string_dtype() if is_text else values.dtype
                        file.create_dataset(name, (self.shape[0], *values.shape[1:]), kind)
                    file[name][rows] = values.astype(object) if is_text else values


def _require_room(path: Path, size: int) -> None:
    import h5py

    if os.path.lexists(path):
        is_ours = False
        if path.is_file() and h5py.is_hdf5(path):
            with h5py.File(path) as file:
                is_ours = _MARK in file.attrs
        if not is_ours:
            raise InputError(
                f"{path}: exists, and is not a data set that roc-harness wrote. Choose another "
                "--output."
            )
    free = shutil.disk_usage(next(each for each in path.absolute().parents if each.exists())).free
    if size > free:
        raise InputError(
            f"{path}: the data set takes {size / 1e9:,.3g} GB, and the disk has {free / 1e9:,.3g} "
            "GB free. Lower --trials, or choose another --output."
        )
