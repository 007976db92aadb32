"""Every trial's scores, as a CSV file for each point."""

from pathlib import Path

import numpy as np
import pandas as pd

from harness.files import replacing
from harness.results.csv_files import guard
from harness.results.records import PointRecord
from harness.tallies.store import Store


def export_scores(folder: Path, record: PointRecord, store: Store) -> None:
    """Write `scores/point-N.csv` a piece at a time, so that its size does not matter."""
    labels = [guard(label) for label in record.statistics]
    weighted = record.sampling == "importance" or record.population
    columns = [*labels, "weight"] if weighted else labels
    header = True
    with replacing(folder / "scores" / f"point-{record.point}.csv") as file:
        for signal, (key, done) in enumerate(record.done_by_stream()):
            first = 0
            for scores in store.scores(key, done):
                rows = np.vstack([scores, np.ones(scores.shape[1])])[: len(columns)]
                frame = pd.DataFrame(rows.T, columns=columns)
                frame.insert(0, "signal", signal)
                frame.insert(1, "trial", np.arange(first, first + len(frame)))
                frame.to_csv(file, index=False, header=header, lineterminator="\n")
                first, header = first + len(frame), False
